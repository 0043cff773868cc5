"""Find the row that names the columns of a table of texts."""

import csv
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from sklearn_tsp._command.files.grid import Grid
from sklearn_tsp._command.files.names import LABEL_NAME, TEXT_NAME, as_words, tidy

_ROWS_TO_SEARCH, _ROWS_TO_COUNT = 20, 100_000
_MAX_NAME_LENGTH, _MAX_NAME_WORDS = 40, 4
_NUMBER = re.compile(r"[-+.,\d]+")


def check_widths(grid: Grid, names: list[str]) -> None:
    """Refuse a row whose text has spilled into cells that have no name, and that most rows lack."""
    usual = int(np.bincount(grid.widths, minlength=1).argmax())
    width = max([usual, *(number for number, name in enumerate(names, 1) if name)])
    spilled = (grid.cells[:, width:] != "").any(axis=1)
    if spilled.any():
        raise too_many_cells(grid.lines[spilled][0])


def too_many_cells(line: int) -> csv.Error:
    """Return the error for a row that is wider than its table. `open_table` adds its advice."""
    advice = "Put quotation marks around a text that holds the separator."
    return csv.Error(f"line {line} has more cells than the others. {advice}")


def find_header(grid: Grid, known_names: Iterable[str]) -> int | None:
    """Return the row that has known names or, failing that, is short and never recurs."""
    rows = [[cell for cell in row if cell] for row in grid.cells[:_ROWS_TO_SEARCH]]
    if _names_texts_and_labels(rows[0]):
        return 0
    # Files that were joined repeat their header, so equal rows count once.
    distinct_rows = set(map(tuple, grid.cells[:_ROWS_TO_COUNT].tolist()))
    counts = Counter(cell for row in distinct_rows for cell in row)
    known = {tidy(name).casefold() for name in known_names if not name.isdecimal()}
    is_narrow = (grid.cells != "").any(axis=0).sum() <= 2
    for position, cells in enumerate(rows):
        # A title may be a known name too, but it fills only one cell of a wider table.
        is_known = not known.isdisjoint(map(str.casefold, cells)) and (is_narrow or len(cells) > 1)
        is_all_names = all(_could_be_a_name(cell) and counts[cell] < 3 for cell in cells)
        has_usual_names = is_all_names and _names_texts_and_labels(cells)
        # In a header that `suggest` or `predict` wrote, the other names may be only numbers.
        if is_known or has_usual_names or {"predicted", "probability"} <= set(cells):
            return position
    if grid.cells.shape[1] == 1:
        name = as_words(rows[0][0])
        return 0 if len(name.split()) < 3 and TEXT_NAME.fullmatch(name) else None
    if (grid.widths == 1).mean() > 0.5:  # Lines of prose, of which a few hold the separator.
        return None
    return _row_of_unknown_names(rows, counts)


def _names_texts_and_labels(cells: list[str]) -> bool:
    words = [as_words(cell) for cell in cells if _could_be_a_name(cell)]
    return any(map(TEXT_NAME.fullmatch, words)) and any(map(LABEL_NAME.fullmatch, words))


def _row_of_unknown_names(rows: list[list[str]], counts: Counter[str]) -> int | None:
    """Return the first row under any titles, if its cells are short and do not recur."""
    for position, cells in enumerate(rows):
        if len(cells) < 2:
            continue
        if cells == [str(n) for n in range(len(cells))]:  # As pandas names columns.
            return position
        is_unique = all(counts[cell] < 2 for cell in cells)
        if is_unique and all(map(_could_be_a_name, cells)):
            return position
        # Go on only past a title with a number in it, such as "Year, 2020".
        if not (is_unique and any(map(_NUMBER.fullmatch, cells))):
            break
    return None


def _could_be_a_name(cell: str) -> bool:
    is_short = len(cell) <= _MAX_NAME_LENGTH and len(cell.split()) <= _MAX_NAME_WORDS
    return is_short and not _NUMBER.fullmatch(cell) and not cell.endswith(("!", "。"))
