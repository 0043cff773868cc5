"""Hand a file's columns to a classifier, and say how much each one counts.

A document has a tidy string for each of those columns. Throughout, `names` are their names, or
empty if the file has no header.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_tsp import TraitSelfTrainingClassifier
from sklearn_tsp._classifiers.text.raw_text import BaseTextClassifier
from sklearn_tsp._command.files.grid import tidy_cell
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.rows import Row
from sklearn_tsp._command.files.texts.corpus import Document
from sklearn_tsp._command.models import inner_classifier
from sklearn_tsp._text.table import Layout, Table
from sklearn_tsp._validation.tables import CellError, TableSample, as_table
from sklearn_tsp.inspection._wrappers import unwrap

Input = list[str] | Table

_MAX_SHUFFLED_ROWS = 500


def find_layout(names: Sequence[str], documents: list[Document]) -> Layout | None:
    """Give each of several columns its role, and say which."""
    n_columns = len(documents[0].cells)
    if n_columns == 1:
        return None
    keys = names if len(set(names)) == n_columns else range(n_columns)
    columns = {key: [row.cells[n] for row in documents] for n, key in enumerate(keys)}
    sample = TableSample.of(columns, np.ones(len(documents)))
    return sample.layout(digits_are_numbers=True, verbose=True)


def for_a_fit(layout: Layout | None, documents: list[Document]) -> Input:
    """Return the texts of one column, or the table of several."""
    if layout is None:
        return [row.text for row in documents]
    return _as_table(documents, range(len(layout.names)), layout)


def for_a_prediction(model: Any, names: Sequence[str], documents: list[Document]) -> Input:
    """Return the table that a model was fitted on or, without its columns, a text for each row."""
    layout = layout_of(model)
    if layout and (order := _order_of_columns(layout, names, len(documents[0].cells))):
        return _as_table(documents, order, layout)
    return [row.text for row in documents]


def read_line(model: Any, line: Row) -> dict | str | ValueError | None:
    """Return what a line of standard input holds for a model of a table.

    That is a row if it is a JSON object, the error if the model cannot read that row, None if it
    is blank, and otherwise a whole text.
    """
    text = line.cells[0].strip()
    if not text.startswith("{"):
        return tidy_cell(text) or None
    try:
        row = json.loads(text)
        table = inner_classifier(model)._check_documents([row], reset=False)
    except (json.JSONDecodeError, RecursionError):
        return ValueError("The line is not JSON. Write one whole object on each line.")
    except CellError as error:
        return ValueError(error.message(f"line {line.number}"))
    except ValueError as error:
        return ValueError(str(error))
    return None if table.are_blank()[0] else row


def check_columns(model: Any, names: Sequence[str], n_columns: int) -> None:
    """Say so if a model of several columns is given other ones."""
    layout = layout_of(model)
    if layout and layout.has_cells and not _order_of_columns(layout, names, n_columns):
        note(
            f"The model was trained on the columns {list(layout.names)}. Without them, it reads "
            "each row as one text, which can be less accurate."
        )


def column_shares(model: Any, names: Sequence[str], documents: list[Document]) -> list[dict]:
    """Return how far shuffling each column moves the scores, as a share of all such moves."""
    table = for_a_prediction(model, names, documents[:: 1 + len(documents) // _MAX_SHUFFLED_ROWS])
    if not isinstance(table, Table) or table.layout is None:
        return []
    scorer, moves = inner_classifier(model)._scorer, []
    scores = scorer.linear_scores(table)
    order = np.random.default_rng(0).permutation(table.texts.size)
    for position, column in enumerate(table.columns):
        columns = [*table.columns[:position], column[order], *table.columns[position + 1 :]]
        change = scorer.linear_scores(Table.of(table.layout, columns)) - scores
        moves.append(np.ptp(change, axis=1).mean() if change.shape[1] > 1 else abs(change).mean())
    shares = np.array(moves) / (sum(moves) or 1)
    by_column = zip(table.layout.names, shares.tolist(), strict=True)
    return [{"column": name, "share": share} for name, share in by_column]


def layout_of(model: Any) -> Layout | None:
    """Return how a model reads its columns, if it was fitted on a table."""
    reads_tables = isinstance(unwrap(model), BaseTextClassifier | TraitSelfTrainingClassifier)
    return inner_classifier(model)._scorer.layout if reads_tables else None


def _order_of_columns(layout: Layout, names: Sequence[str], n_columns: int) -> list[int]:
    """Return the place of each of the model's columns among a row's cells, if it has them."""
    if n_columns != len(layout.names):
        return []
    fitted = [str(name).casefold() for name in layout.names]
    given = [name.casefold() for name in names]
    if given == fitted or not given or isinstance(layout.names[0], int):
        return list(range(len(fitted)))
    return list(map(given.index, fitted)) if sorted(set(given)) == sorted(fitted) else []


def _as_table(documents: list[Document], order: Sequence[int], layout: Layout) -> Table:
    """Read some columns, and number any row that does not fit as a spreadsheet would."""
    try:
        return as_table([[row.cells[position] for row in documents] for position in order], layout)
    except CellError as error:
        raise ValueError(error.message(f"row {documents[error.row].place}")) from None
