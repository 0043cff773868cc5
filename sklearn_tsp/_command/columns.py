"""Hand a file's columns of text to a classifier, and say how much each one counts.

Throughout, `rows` has a list of tidy strings for each row, with one for each column of text, and
`names` are those columns' names, or empty if the file has no header.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_tsp._classifiers.text.raw_text import BaseTextClassifier
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.texts.corpus import Document
from sklearn_tsp._text.table import Layout, Table
from sklearn_tsp._validation.tables import as_table, read_for_fit
from sklearn_tsp.inspection._wrappers import unwrap

_MAX_SHUFFLED_ROWS = 500


def rows_of(documents: list[Document]) -> list[list[str]]:
    """Return each document's cells."""
    return [document.cells for document in documents]


def for_a_fit(names: Sequence[str], rows: list[list[str]]) -> list[str] | Table:
    """Return the texts of one column, or the table of several."""
    columns = _columns_of(rows)
    if len(columns) == 1:
        return columns[0]
    keys = names if len(set(names)) == len(columns) else range(len(columns))
    by_name = dict(zip(keys, columns, strict=True))
    return read_for_fit(by_name, np.ones(len(rows)), digits_are_numbers=True)


def for_a_prediction(model: Any, names: Sequence[str], rows: list[list[str]]) -> list[str] | Table:
    """Return the table that a model was fitted on or, without its columns, a text for each row."""
    layout = _layout_of(model)
    order = layout and _order_of_columns(layout, names, len(rows[0]))
    if not order:
        return ["\n".join(filter(None, cells)) for cells in rows]
    columns = _columns_of(rows)
    return as_table([columns[position] for position in order], layout)


def check_columns(model: Any, names: Sequence[str], n_columns: int) -> None:
    """Say so if a model of several columns is given other ones."""
    layout = _layout_of(model)
    if layout and layout.has_cells and not _order_of_columns(layout, names, n_columns):
        note(
            f"The model was trained on the columns {list(layout.names)}. Without them, it reads "
            "each row as one text, which can be less accurate."
        )


def column_shares(model: Any, names: Sequence[str], rows: list[list[str]]) -> list[dict[str, Any]]:
    """Return how far shuffling each column moves the scores, as a share of all such moves."""
    table = for_a_prediction(model, names, rows[:: 1 + len(rows) // _MAX_SHUFFLED_ROWS])
    if not isinstance(table, Table) or table.layout is None:
        return []
    scorer, moves = _classifier_of(model)._scorer, []
    scores = scorer.linear_scores(table)
    order = np.random.default_rng(0).permutation(table.texts.size)
    for position, column in enumerate(table.columns):
        columns = [*table.columns[:position], column[order], *table.columns[position + 1 :]]
        change = scorer.linear_scores(Table.of(table.layout, columns)) - scores
        moves.append(np.ptp(change, axis=1).mean() if change.shape[1] > 1 else abs(change).mean())
    shares = np.array(moves) / (sum(moves) or 1)
    by_column = zip(table.layout.names, shares.tolist(), strict=True)
    return [{"column": name, "share": share} for name, share in by_column]


def _layout_of(model: Any) -> Layout | None:
    classifier = _classifier_of(model)
    return classifier._scorer.layout if isinstance(classifier, BaseTextClassifier) else None


def _classifier_of(model: Any) -> Any:
    model = unwrap(model)
    return model._classifier() if hasattr(model, "_classifier") else model


def _order_of_columns(layout: Layout, names: Sequence[str], n_columns: int) -> list[int]:
    """Return the place of each of the model's columns among a row's cells, if it has them."""
    if n_columns != len(layout.names):
        return []
    fitted = [str(name).casefold() for name in layout.names]
    given = [name.casefold() for name in names]
    if given == fitted or not given or isinstance(layout.names[0], int):
        return list(range(len(fitted)))
    return list(map(given.index, fitted)) if sorted(set(given)) == sorted(fitted) else []


def _columns_of(rows: list[list[str]]) -> list[list[str]]:
    return [[cells[position] for cells in rows] for position in range(len(rows[0]))]
