"""A pool of texts, of which only some have a label."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.utils import _safe_indexing  # Public and documented, despite its name.
from sklearn.utils.validation import column_or_1d

from sklearn_tsp._classifiers.text.text_classifier import TraitTextClassifier
from sklearn_tsp._learning.counting import hash_texts
from sklearn_tsp._text.table import Table
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._validation.columns import read_columns
from sklearn_tsp._validation.labels import (
    check_row_values,
    check_same_length,
    encode_groups,
    encode_labels,
    exact_cells,
    has_several_labels,
)
from sklearn_tsp._validation.tables import read_for_fit
from sklearn_tsp._validation.texts import is_blank

_GAPS_AS_TEXT = {"-1", "-1.0", "nan", "None", "<NA>"}


class Pool:
    """The user's texts, once they are checked, and what is known of them.

    Attributes
    ----------
    table : the texts, as the model reads them.
    hashes : one for each row. Copies share one, and a blank text has 0.
    is_labelled, labels : which rows have a label, and the labels of those rows.
    weight : each row's weight.
    """

    def __init__(
        self, model: TraitTextClassifier, X: Any, y: Any, weight: Any = None, groups: Any = None
    ) -> None:
        columns = {} if isinstance(X, Table) else read_columns(X)
        n_rows = len(next(iter(columns.values()))) if columns else X.texts.size
        self.is_labelled, self.labels = split_labels(y, n_rows)
        self.weight = check_row_values("sample_weight", weight, n_rows)
        self._groups = None if groups is None else encode_groups(groups, n_rows)[1]
        table = X
        if columns:
            table = read_for_fit(columns, self.weight, model.column_roles, verbose=model.verbose)
        self.table, self.hashes = table, hash_texts(table, model._reader())
        # A table of one column has no name, so a fit must see the user's frame to record it.
        is_one_column = len(columns) == 1 and None not in columns and hasattr(X, "__len__")
        self._frame = X if is_one_column else None

    @property
    def n_classes(self) -> int:
        """The number of classes that have a labelled row of some weight."""
        return len(set(self.labels[self.weight[self.is_labelled] > 0].tolist()))

    def unlabelled(self) -> Array:
        """Return the rows that have a text and a weight, but no label."""
        return np.flatnonzero(~self.is_labelled & (self.hashes != 0) & (self.weight > 0))

    def unknown(self) -> Array:
        """Return the `unlabelled` rows that are no copies of labelled ones."""
        rows, known = self.unlabelled(), self.hashes[self.is_labelled & (self.weight > 0)]
        return rows[~np.isin(self.hashes[rows], known)]

    def groups_of(self, rows: Array) -> Array | None:
        """Return the groups of some rows, if the user gave any."""
        return None if self._groups is None else self._groups[rows]

    def fit_labelled(self, model: TraitTextClassifier) -> None:
        """Fit a model on the labelled rows alone."""
        rows = np.flatnonzero(self.is_labelled)
        X = self.table[rows] if self._frame is None else _safe_indexing(self._frame, rows)
        model.fit(X, self.labels, self.weight[rows], groups=self.groups_of(rows))


@contextmanager
def new_model(estimator: Any) -> Iterator[TraitTextClassifier]:
    """Yield an unfitted copy. Inside the block, it and its clones encode a text only once."""
    if estimator is not None and not isinstance(estimator, TraitTextClassifier):
        raise ValueError(
            "estimator must be a TraitTextClassifier, which reads raw text and gives each one "
            f"label, or None for the default one; got {type(estimator).__name__}. Apply any "
            "earlier steps of a Pipeline to the texts first."
        )
    model = TraitTextClassifier() if estimator is None else clone(estimator)
    model._check_parameters()
    encoder = model.encoder
    model._remember_vectors()
    yield model
    model.set_params(encoder=encoder)


def split_labels(y: Any, n_rows: int) -> tuple[Array, Array]:
    """Return which rows have a label, and those labels."""
    if y is None:
        raise ValueError(
            "This requires y to be passed, but the target y is None. Give a label, or None, for "
            "each row."
        )
    if issparse(y) or has_several_labels(y):
        raise ValueError("y must have one label, or None, for each row; got multi-label data.")
    y = exact_cells(y)
    if hasattr(y, "tolist"):  # A masked array gives None for its gaps.
        y = y.tolist()
    cells = column_or_1d(np.array(y, dtype=object), warn=True).tolist()
    check_same_length("y", n_rows, len(cells), "Give a label, or None, for each row.")
    is_labelled = np.array([not is_blank(cell) and not _is_minus_one(cell) for cell in cells])
    given = [cell for cell, has_label in zip(cells, is_labelled, strict=True) if has_label]
    if not given:
        return is_labelled, np.zeros(0)
    classes, codes = encode_labels(given)
    _warn_of_doubtful_gaps(cells, classes.tolist())
    return is_labelled, classes[codes]


def _is_minus_one(cell: Any) -> bool:
    return isinstance(cell, Real) and cell == -1


def _warn_of_doubtful_gaps(cells: list, classes: list) -> None:
    """Warn of a class that may be meant as no label, and of the reverse."""
    has_blanks = any(map(is_blank, cells))
    if has_blanks and any(map(_is_minus_one, cells)):
        warn(
            "y has both blanks and -1, and both are read as no label. If -1 is a class, give the "
            "labels as strings."
        )
    spelled = _GAPS_AS_TEXT.intersection(classes)
    are_numbers = all(str(name).lstrip("+-").replace(".", "").isdecimal() for name in classes)
    if spelled and not (are_numbers or has_blanks or any(map(_is_minus_one, cells))):
        warn(
            f"Every row has a label, and the text {min(spelled)!r} is read as a class. If it means "
            "no label, put None in its place."
        )
