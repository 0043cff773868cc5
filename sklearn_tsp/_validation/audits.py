"""Check what an audit or a comparison is given: predictions, and labels for some of their rows."""

from collections.abc import Iterable
from operator import eq
from typing import Any

import numpy as np
from narwhals import from_native
from narwhals.dependencies import is_into_dataframe
from scipy.sparse import issparse

from sklearn_tsp._utils.arrays import Array, as_python_scalar, distinct_items
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._validation.labels import (
    check_not_missing,
    exact_cells,
    has_several_labels,
    is_collection,
)
from sklearn_tsp._validation.texts import is_blank

ONE_LABEL_EACH = (
    "Audits and comparisons need one label a row, not lists or columns of them. In multi-label "
    "data, take each label by itself, as False or True. To audit its probability p, pass the two "
    "columns 1 - p and p, and classes=[False, True]."
)
_MAX_ERROR_OF_SUM = 1e-3  # Probabilities may have been rounded for a file.
_MAX_DEVIATIONS = 4.5


def read_probabilities(proba: Any, classes: Any) -> tuple[Array, list]:
    """Return rows × classes, and the classes."""
    names = list(map(as_python_scalar, classes.tolist() if hasattr(classes, "tolist") else classes))
    if any(map(is_collection, names)):
        raise ValueError(ONE_LABEL_EACH)
    if len(set(names)) < len(names):
        raise ValueError("classes names a label twice. Pass the model's classes_.")
    matrix = np.asarray(proba)
    matrix = matrix if matrix.dtype.kind == "f" else matrix.astype(float)
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or not matrix.size:
        raise ValueError(
            f"proba has shape {matrix.shape}, but needs at least one row, and a column for each of "
            f"the {len(names)} classes. Pass the model's predict_proba(X) and classes_."
        )
    if is_into_dataframe(proba):
        matrix = matrix[:, _column_of_each_class(from_native(proba).columns, names)]
    is_wrong = ~(np.abs(matrix.sum(axis=1) - 1) <= _MAX_ERROR_OF_SUM)
    if is_wrong.any() or matrix.min() < 0:
        row = int((is_wrong | (matrix < 0).any(axis=1)).argmax())
        raise ValueError(
            f"Each row of probabilities must sum to 1, with none negative, but row {row} sums to "
            f"{matrix[row].sum():.4g}. Pass the predict_proba of a model of one label per row."
        )
    return matrix, names


def as_labels(y: Any, n_rows: int | None = None) -> Array:
    """Return an array with a label, or a gap, for each row. None means that no row has one."""
    if y is None:
        return np.full(n_rows or 0, None)
    if hasattr(y, "factorize") and not isinstance(y.dtype, np.dtype):
        # One of pandas's own types. It is quicker to convert each different label only once.
        codes, values = y.factorize(use_na_sentinel=False)
        y = exact_cells(values)[codes]
    y = exact_cells(y)
    if len(getattr(y, "shape", ())) == 2:
        if issparse(y) or has_several_labels(y):
            raise ValueError(ONE_LABEL_EACH)
        y = np.ma.ravel(y)
    if np.ma.isMaskedArray(y) or not hasattr(y, "__array__"):
        # Left to choose a type, NumPy would turn a NaN among strings into the label "nan".
        y = np.fromiter(y.tolist() if hasattr(y, "tolist") else y, dtype=object)
    y = np.asarray(y)
    if n_rows not in (None, y.size):
        raise ValueError(
            f"y has {y.size:,} values, but there are {n_rows:,} rows. Give one for each row, "
            "with None where it was not checked."
        )
    return y


def read_predictions(old_labels: Any, new_labels: Any) -> tuple[Array, Array, Array]:
    """Return two models' predictions, and the rows where they differ."""
    old, new = as_labels(old_labels), as_labels(new_labels)
    if old.size != new.size or not old.size:
        raise ValueError(
            f"There are {old.size:,} old labels and {new.size:,} new ones. Give each model's "
            "prediction for every row, and at least one row."
        )
    if is_collection(old[0]) or is_collection(new[0]):
        raise ValueError(ONE_LABEL_EACH)
    check_not_missing(old, "old_labels")
    check_not_missing(new, "new_labels")
    if any(labels.dtype.kind == "f" and (labels % 1).any() for labels in (old, new)):
        raise ValueError("The predictions are fractions, not labels. Pass each model's predict(X).")
    if old.dtype.kind != new.dtype.kind:
        old, new = old.astype(object), new.astype(object)
    differing = np.flatnonzero(old != new)
    if differing.size == old.size and any(map(eq, map(_spelling, old), map(_spelling, new))):
        raise ValueError(
            f"The models never agree, as they spell their labels differently: {old.item(0)!r} and "
            f"{new.item(0)!r}, for example. Give their predictions one type and one spelling, and "
            "pass them to Comparison.from_predictions."
        )
    return old, new, differing


def read_checked_labels(y: Array, classes: list) -> tuple[Array, Array, list]:
    """Return the checked rows, their labels' positions, and the classes with any new labels."""
    values, position = _distinct_labels(y.tolist())
    code_of = {label: code for code, label in enumerate(classes)}
    for value in values:
        if not is_blank(value):
            code_of.setdefault(value, len(code_of))
    codes = np.array([code_of.get(value, -1) for value in values], dtype=int)[position]
    checked = np.flatnonzero(codes >= 0)
    return checked, codes[checked], list(code_of)


def find_checked_rows(y: Array) -> Array:
    """Return the positions of the rows that have a label."""
    return read_checked_labels(y, [])[0]


def check_random_draw(sorted_tops: Array, checked_tops: Array) -> None:
    """Warn if the model is much more or less sure of the checked rows than of them all."""
    n, n_rows = checked_tops.size, sorted_tops.size
    if n in (0, n_rows):
        return
    checked_tops = np.sort(checked_tops)
    below, up_to = (np.searchsorted(sorted_tops, checked_tops, side) for side in ("left", "right"))
    mean_rank = (below + up_to).mean() / (2 * n_rows)
    if abs(mean_rank - 0.5) > _MAX_DEVIATIONS * np.sqrt((1 - n / n_rows) / (12 * n)):
        warn(
            f"The model is much {'more' if mean_rank > 0.5 else 'less'} sure of the checked rows "
            "than of the others, so they are no random draw, and the audit is wrong. Check rows "
            "that were drawn at random, as frame.sample(200) does, and give only their labels."
        )


def _column_of_each_class(columns: list, classes: list) -> list[int]:
    """Find the classes among a frame's columns by name or, if none is named so, by position."""
    # In polars and Arrow, the column of the class 1 can only be called "1".
    for names in classes, list(map(str, classes)):
        if set(names) == set(columns):
            return list(map(columns.index, names))
    if any(column in names and column != name for column, name in zip(columns, names, strict=True)):
        raise ValueError(
            f"Only some columns of proba are named after the classes, {classes[:10]}. Name them "
            "all so, or pass an array whose columns are in the order of classes."
        )
    return list(range(len(classes)))


def _distinct_labels(cells: list) -> tuple[list, Array]:
    # Every NaN would be a value of its own.
    cells = [None if type(cell) is float and cell != cell else cell for cell in cells]
    try:
        values, position = distinct_items(cells)
    except TypeError:
        raise ValueError(ONE_LABEL_EACH) from None
    if any(map(is_collection, values)):
        raise ValueError(ONE_LABEL_EACH)
    values = list(map(as_python_scalar, values))
    # Whole numbers beside a NaN come as floats.
    return [int(v) if isinstance(v, float) and v.is_integer() else v for v in values], position


def check_new_labels(labels: list, classes: Iterable) -> None:
    """Notice labels that are none of the classes, but stand for one of them, or for no label."""
    by_spelling = {_spelling(name): name for name in classes}
    for value in labels:
        if _spelling(value) in by_spelling:
            raise ValueError(
                f"y has the label {value!r}, but the model's class is "
                f"{by_spelling[_spelling(value)]!r}. Use the types and the spelling of its "
                "classes_."
            )
        if _spelling(value) in ("-1", "nan", "none", "<na>"):
            warn(
                f"The label {value!r} is read as a class that the model lacks, so its rows count "
                "as errors. If it means that a row was not checked, put None in its place."
            )


def _spelling(label: Any) -> str:
    return str(label).strip().casefold().removesuffix(".0")
