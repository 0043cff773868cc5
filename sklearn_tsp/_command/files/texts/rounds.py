"""A table that a person labels a round at a time: its texts, and every cell to write back."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import starmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._command.files.grid import Grid, with_shared_cells
from sklearn_tsp._command.files.names import (
    LABEL_NAME,
    MISSING,
    NUMBER,
    as_words,
    spelling_key,
    tidy,
    unused_names,
)
from sklearn_tsp._command.files.notes import counting, note
from sklearn_tsp._command.files.options import TextOptions
from sklearn_tsp._command.files.rows import Origin, Output, Table
from sklearn_tsp._command.files.tables import open_table
from sklearn_tsp._command.files.texts import columns
from sklearn_tsp._command.files.texts.corpus import Corpus, Expected, read_body
from sklearn_tsp._command.files.texts.header import Body, check_widths, split_header
from sklearn_tsp._command.files.texts.table import (
    in_batches,
    names_and_start,
    padded,
)

_RANK = re.compile(r"[1-9]\d*([.,]0+)?")
_KNOWN_NAMES = ["text", "label", "label_next"]


class Sheet(NamedTuple):
    """A whole table, with a column for the labels."""

    corpus: Corpus
    names: list[str]
    rows: list[tuple[Any, list[Any]]]  # With their numbers, which are the documents' places.
    origin: Origin
    titles: tuple[list[Any], ...]
    new_label_column: bool

    def with_suggestions(self, cells_by_place: dict[Any, tuple]) -> Output:
        """Return the table with the three columns of `suggest`, in place of an earlier round's."""
        ours = columns.names_of_suggest(list(map(tidy, self.names)))
        ours = ours or unused_names(columns.SUGGEST_COLUMNS, self.names)
        keys = [tidy(name).casefold() for name in self.names]
        added = [name for name in ours if name not in keys]
        positions = list(map([*keys, *added].index, ours))
        types: dict[int, Any] = dict(zip(positions, (int, str, float), strict=True))
        if self.new_label_column:
            types[len(self.names) - 1] = str

        def filled(place: Any, own: list[Any]) -> list[Any]:
            row = own + [None] * len(added)
            for position, cell in zip(
                positions, cells_by_place.get(place, [None] * 3), strict=True
            ):
                row[position] = cell
            return row

        rows = in_batches(starmap(filled, self.rows))
        return Output([*self.names, *added], rows, types, self.origin, self.titles)


@contextmanager
def open_sheet(path: Path, options: TextOptions) -> Iterator[Sheet]:
    """Open a table whose labels may be blank, or have no column yet."""
    known = [*options.mentioned, *_KNOWN_NAMES]
    with open_table(
        path, options, is_held_whole=True, known_names=known, may_be_prose=not options.text_column
    ) as table:
        yield _read_sheet(table, replace(options, self_train=True))


def _read_sheet(table: Table, options: TextOptions) -> Sheet:
    rows = list(with_shared_cells(counting(table.rows, "Rows read")))
    grid = Grid.of(rows, is_named=table.is_named)
    body = split_header(grid, [*(options.text_column), *(options.label_column)])
    if not body.grid.lines.size:
        raise ValueError("the table has a header, but no rows.")
    check_widths(body)
    names, start = names_and_start(rows, grid, body)

    of_labels = _label_column(body, options.label_column)
    is_new = of_labels is None
    if of_labels is None:
        name = options.label_column[0] if options.label_column else "label"
        note(f"Added the column {name!r}, for the labels. To use another, pass --label-column.")
        of_labels, names = len(names), [*names, name]
        cells = np.column_stack([body.grid.cells, np.full(body.grid.lines.size, "")])
        body = body._replace(names=[*body.names, name], grid=body.grid._replace(cells=cells))
    corpus = read_body(body, [of_labels], options, Expected([], []))
    _check_no_label_is_misplaced(body, {own for d in corpus.documents for own in d.labels})

    numbered = enumerate(rows[start:], start + (not table.is_named))
    kept = [(row.number or n, own) for n, row in numbered for own in padded([row], len(names))]
    titles = tuple(row.cells for row in rows[: max(start - 1, 0)])
    return Sheet(corpus, names, kept, table.origin, titles, is_new)


def _label_column(body: Body, asked: Sequence[str]) -> int | None:
    """Return the column in which labels are being typed, or None if there is none yet."""
    if asked and len(asked) > 1:
        raise ValueError("suggest serves one label a text. Name one --label-column.")
    if asked:
        exists = asked[0].isdecimal() or tidy(asked[0]).casefold() in map(str.casefold, body.names)
        return columns.named_columns(body, asked, "--label-column")[0] if exists else None

    ours = columns.columns_of_suggest(body.names)
    cells = {p: body.column(p) for p in range(len(body.names)) if p not in ours}
    named = [p for p in cells if LABEL_NAME.fullmatch(as_words(body.names[p]))]
    candidates = [p for p in named if "" in cells[p]] or named
    if len(candidates) == 1 and (any(cells[candidates[0]]) or not ours):
        return candidates[0]
    # Labels may have been typed under a name that we do not know.
    begun = [p for p in cells if any(cells[p]) and cells[p].count("") > len(cells[p]) / 2]
    candidates = sorted({*candidates, *(p for p in begun if _holds_short_names(cells[p]))})
    if len(candidates) > 1 or (candidates and not named):
        raise ValueError(
            f"the labels may be in {[body.names[p] for p in candidates[:12]]}. Choose with "
            "--label-column, which may also name a new column."
        )
    return candidates[0] if candidates else None


def _holds_short_names(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return np.median([len(cell.split()) for cell in filled]).item() <= 3


def _check_no_label_is_misplaced(body: Body, classes: set[str]) -> None:
    """Refuse to replace a label that was typed over one of our own cells."""
    keys = set(map(spelling_key, classes))
    for position in columns.columns_of_suggest(body.names):
        name, cells = body.names[position], body.column(position)
        kind, counts = name.casefold().rstrip("_0123456789"), Counter(cells)
        for number, cell in zip(body.grid.numbers, cells, strict=True):
            if not cell or cell in MISSING:
                continue
            if kind == "label_next":  # Ours are 1, 2, 3 and so on, once each.
                is_ours = bool(_RANK.fullmatch(cell)) and counts[cell] == 1
            else:
                is_ours = spelling_key(cell) in keys if kind == "predicted" else _is_number(cell)
            if not is_ours:
                raise ValueError(
                    f"row {number} has {cell[:40]!r} under {name}, which each round replaces. Move "
                    "it to the column of labels, or delete it."
                )


def _is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell.rstrip("% ")))
