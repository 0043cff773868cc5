"""Keep a file's columns of text apart for the classifiers, and say how much each one counts."""

from typing import Any

import numpy as np

from sklearn_tsp._classifiers.text.raw_text import BaseTextClassifier
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.texts.corpus import JoinedCells
from sklearn_tsp._text.table import Layout, Table
from sklearn_tsp._validation.tables import as_table, read_for_fit

_MAX_SHUFFLED_ROWS = 500


def for_a_fit(texts: list[str]) -> list[str] | Table:
    """Return the texts or, if they were joined, the table of their cells."""
    if not isinstance(texts[0], JoinedCells):
        return texts
    return read_for_fit(texts[0].names, _columns_of(texts), np.ones(len(texts)))


def for_a_prediction(model: Any, texts: list[str]) -> list[str] | Table:
    """Return the table that a model was fitted on, if the texts were joined from its columns."""
    layout = _layout_of(model)
    order = layout and _order_of_columns(layout, texts[0])
    if not order:
        return list(map(str, texts))
    columns = _columns_of(texts)
    return as_table([columns[position] for position in order], layout)


def check_columns(model: Any, text: str) -> None:
    """Say so if a model of several columns is given a text that does not have them."""
    layout = _layout_of(model)
    if layout and layout.has_cells and not _order_of_columns(layout, text):
        note(
            f"The model was trained on the columns {list(layout.names)}. Without them, it reads "
            "each row as one text, which can be less accurate."
        )


def column_shares(model: Any, texts: list[str]) -> list[dict[str, Any]]:
    """Return how far shuffling each column moves the scores, as a share of all such moves."""
    table = for_a_prediction(model, texts[:: 1 + len(texts) // _MAX_SHUFFLED_ROWS])
    if not isinstance(table, Table) or table.layout is None:
        return []
    scorer, moves = _own(model)._scorer, []
    scores = scorer.linear_scores(table)
    order = np.random.default_rng(0).permutation(table.texts.size)
    for position, column in enumerate(table.columns):
        columns = [*table.columns[:position], column[order], *table.columns[position + 1 :]]
        change = scorer.linear_scores(Table.of(table.layout, columns)) - scores
        moves.append(np.ptp(change, axis=1).mean() if change.shape[1] > 1 else abs(change).mean())
    shares = np.array(moves) / (sum(moves) or 1)
    by_column = zip(table.layout.names, shares.tolist(), strict=True)
    return [{"column": name, "share": share} for name, share in by_column]


def _own(model: Any) -> Any:
    return model._classifier() if hasattr(model, "_classifier") else model


def _layout_of(model: Any) -> Layout | None:
    own = _own(model)
    return own._scorer.layout if isinstance(own, BaseTextClassifier) else None


def _order_of_columns(layout: Layout, text: str) -> list[int]:
    """Return the place of each of the model's columns among a text's cells, if it has them."""
    if not isinstance(text, JoinedCells) or len(text.cells) != len(layout.names):
        return []
    fitted = [str(name).casefold() for name in layout.names]
    given = [name.casefold() for name in text.names]
    if given == fitted or not given or isinstance(layout.names[0], int):
        return list(range(len(fitted)))
    return list(map(given.index, fitted)) if sorted(set(given)) == sorted(fitted) else []


def _columns_of(texts: list[Any]) -> list[list[str]]:
    return list(map(list, zip(*(text.cells for text in texts), strict=True)))
