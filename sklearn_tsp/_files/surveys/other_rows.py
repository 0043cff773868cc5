"""Mark the rows of a survey that are not data: units, footnotes and sums."""

import re

import numpy as np

from sklearn_tsp._files.grid import Grid
from sklearn_tsp._files.surveys.headings import TOTAL

_ROWS_TO_SEARCH = 50
_MAX_SUBHEADINGS, _MAX_SUMS_AT_THE_END = 3, 4
_MIN_ROWS_FOR_A_SUM = 5  # Fewer may add up by chance.
_PROSE = re.compile(r"^[#*(]|:|(\S+ ){3}")


def subheadings(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Mark the first rows if they have no digit, where the others have."""
    cells, marked = grid.cells[:_ROWS_TO_SEARCH], np.zeros(grid.lines.size, dtype=bool)
    has_digit = np.array([any(cell[:1].isdigit() for cell in row) for row in cells])
    is_wordy = ~has_digit & ((cells != "").sum(axis=1) > 1)
    if not has_digit[-1] or is_wordy.mean() > 0.5:
        return marked
    # A row that has a name is data, such as a sample with dashes, unless it is long and all text.
    is_all_text = np.isinf(values[:_ROWS_TO_SEARCH, 1:]).all(axis=1) & (cells.shape[1] > 5)
    is_heading = is_wordy & ((cells[:, 0] == "") | is_all_text)
    marked[: min(np.argmin(is_heading), _MAX_SUBHEADINGS)] = True
    return marked


def footnotes(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Mark rows of one cell that is prose, or stands where other rows write their zeros."""
    first, rest = grid.cells[:, 0], grid.cells[:, 1:]
    is_alone = (rest == "").all(axis=1) & np.isinf(values[:, 0]) & bool(rest.size)
    if (rest == "0").any():
        return is_alone
    is_prose = np.array([bool(_PROSE.search(cell)) for cell in first])
    return is_alone & is_prose & (is_prose.mean() < 0.5)


def sums(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Mark the rows that are named as sums, or are the sum of many others."""
    named = _named_as_sums(grid.cells)
    if named.any() or len(values) < 3:
        return named
    counts = np.where(np.isfinite(values), values, 0)
    if counts.shape[1] > 2:
        counts = counts[:, 1:]  # The first column may number the rows.
    marked = np.zeros(len(counts), dtype=bool)
    for row in 0, -1:
        is_sum = np.allclose(2 * counts[row], counts.sum(axis=0), atol=0)
        marked[row] = is_sum and counts[row].max() > 1
    if len(counts) >= _MIN_ROWS_FOR_A_SUM or not marked.any():
        return marked
    if np.count_nonzero(counts.any(axis=0)) < 2:
        return named
    raise ValueError(
        f"line {grid.lines[marked][0]} is the sum of the others. Remove it if it holds totals, or "
        "move it between them if not."
    )


def _named_as_sums(cells: np.ndarray) -> np.ndarray:
    names = ([cell.casefold().rstrip(":") for cell in row[:2]] for row in cells)
    named = np.array([any(map(TOTAL.fullmatch, row)) for row in names])
    if cells.shape[1] <= 3:  # In a list of words, "all" and "mean" are words too.
        named[1:-_MAX_SUMS_AT_THE_END] = False
    return named
