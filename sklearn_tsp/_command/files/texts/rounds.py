"""A table that a person labels a round at a time, in which `suggest` keeps three columns."""

import re
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sklearn_tsp._command.files.names import (
    MISSING,
    NUMBER,
    spelling_key,
    tidy,
    unused_names,
)
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.texts import columns
from sklearn_tsp._command.files.texts.corpus import Corpus, read_documents
from sklearn_tsp._command.files.texts.table import TextTable

_RANK = re.compile(r"[1-9]\d*([.,]0+)?")


def read_round(table: TextTable, options: Namespace) -> tuple[Corpus, dict[str, type]]:
    """Return the documents, and the name and the type of each column that `suggest` is to write.

    Those are its three, in the place of an earlier round's. If the labels have no column yet, a
    blank one comes before them.
    """
    earlier = columns.names_of_suggest(table.names)
    ours = earlier or unused_names(columns.SUGGEST_COLUMNS, table.names)
    types: dict[str, type] = dict(zip(ours, (int, str, float), strict=True))
    position = _label_column(table, options.label_column)
    if position is None:
        name = options.label_column[0] if options.label_column else "label"
        note(f"Added the column {name!r}, for the labels. To use another, pass --label-column.")
        position, types = len(table.names), {name: str} | types
        cells = np.column_stack([table.grid.cells, np.full(table.grid.lines.size, "")])
        table = table._replace(names=[*table.names, name], grid=table.grid._replace(cells=cells))
    corpus = read_documents(table, [position], options, [], [])
    _check_no_label_is_misplaced(table, {label for d in corpus.documents for label in d.labels})
    return corpus, types


def _label_column(table: TextTable, asked: Sequence[str]) -> int | None:
    """Return the column in which labels are being typed, or None if there is none yet."""
    if len(asked) > 1:
        raise ValueError("suggest needs one label per text. Name one --label-column.")
    if asked:
        exists = asked[0].isdecimal() or tidy(asked[0]).casefold() in map(str.casefold, table.names)
        return columns.named_columns(table, asked, "--label-column")[0] if exists else None

    ours = columns.columns_of_suggest(table.names)
    cells = {p: table.column(p) for p in range(len(table.names)) if p not in ours}
    named = columns.named_as_labels(table)
    candidates = [p for p in named if "" in cells[p]] or named
    if len(candidates) == 1 and (any(cells[candidates[0]]) or not ours):
        return candidates[0]
    # Labels may have been typed under a name that we do not know.
    begun = [p for p in cells if any(cells[p]) and cells[p].count("") > len(cells[p]) / 2]
    candidates = sorted({*candidates, *(p for p in begun if _holds_short_names(cells[p]))})
    if len(candidates) > 1 or (candidates and not named):
        raise ValueError(
            f"the labels may be in {[table.names[p] for p in candidates[:12]]}. Choose with "
            "--label-column, which may also name a new column."
        )
    return candidates[0] if candidates else None


def _holds_short_names(cells: list[str]) -> bool:
    return np.median([len(cell.split()) for cell in cells if cell]).item() <= 3


def _check_no_label_is_misplaced(table: TextTable, classes: set[str]) -> None:
    """Refuse to replace a label that was typed over one of our own cells."""
    keys = set(map(spelling_key, classes))
    for position in columns.columns_of_suggest(table.names):
        name, cells = table.names[position], table.column(position)
        kind, counts = name.casefold().rstrip("_0123456789"), Counter(cells)
        for number, cell in zip(table.grid.numbers, cells, strict=True):
            if kind == "label_next":  # Ours are 1, 2, 3 and so on, once each.
                is_ours = bool(_RANK.fullmatch(cell)) and counts[cell] == 1
            elif kind == "predicted":
                is_ours = spelling_key(cell) in keys
            else:
                is_ours = bool(NUMBER.fullmatch(cell.rstrip("% ")))
            if cell and cell not in MISSING and not is_ours:
                raise ValueError(
                    f"row {number} has {cell[:40]!r} under {name}, which each round replaces. Move "
                    "it to the column of labels, or delete it."
                )
