"""Check class labels, combine the classes of batches, and read values that come by label."""

from collections.abc import Mapping, Set, Sized
from itertools import islice
from numbers import Number, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from sklearn_tsp._utils.arrays import Array, as_python_scalar, distinct_items

MAX_CLASSES = 100_000
_ROWS_TO_INSPECT = 100  # A list further down is still refused, but with no advice.
_MIXED_TYPES = (
    "{name} mixes label types, so 1 and '1' could be one class or two. Use only strings or only "
    "numbers, as with [str(label) for label in {name}]."
)
_FRAME_REMEDY = (
    "A vectorizer reads a data frame as one document for each column's name: pass it a Series, "
    "as in frame['text'], not frame[['text']]. Otherwise, give one label for each row."
)
_ENCODED_LABELS = (
    " Tools such as cross_val_predict and VotingClassifier turn the labels into 0, 1, 2 and so on. "
    "Inside those, give class_prior as a list, in the order of the sorted labels."
)


def encode_labels(y: Any, n_samples: int | None = None, name: str = "y") -> tuple[Array, Array]:
    """Return the sorted classes, and each label's position among them."""
    if y is None:
        raise ValueError(f"Fitting requires {name} to be passed, but the target {name} is None.")
    if isinstance(y, str):
        raise ValueError(f"{name} is a single string. Pass the labels, as in frame[{y[:40]!r}].")
    y = exact_cells(y)
    check_not_missing(y, name)
    if isinstance(y, list | tuple):  # NumPy would silently make all of a mixed list into strings.
        types = set(map(type, np.asarray(y, dtype=object).ravel()))
        if len({issubclass(kind, str) for kind in types}) > 1:
            raise ValueError(_MIXED_TYPES.format(name=name))
    is_plain = type(y) is np.ndarray and y.ndim == 1 and y.dtype.kind in "biuU"
    if not is_plain:
        y = column_or_1d(with_plain_strings(y), warn=True)
    if y.dtype.kind == "O" and all(isinstance(label, Real | np.bool_) for label in y):
        y = _as_numbers(y.tolist())  # As the values of a nullable column come.
    if n_samples is not None:
        may_be_column_names = n_samples <= min(y.size / 2, 20)
        remedy = _FRAME_REMEDY if may_be_column_names else "Give one label for each row."
        check_same_length(name, n_samples, y.size, remedy)
    try:
        classes, codes = np.unique(y, return_inverse=True)
    except TypeError as error:
        raise ValueError(_MIXED_TYPES.format(name=name)) from error
    if classes.dtype.kind == "f" and not np.isfinite(classes).all():
        raise ValueError(f"Input {name} contains infinity. Drop the rows with no label.")
    _check_number_of_classes(classes)
    if classes.dtype.kind not in "biuU":
        # Twice over, or scikit-learn warns that one document a class looks like regression.
        check_classification_targets(np.tile(classes, 2))
    return classes, codes


def check_same_length(name: str, n_rows: int, n_values: int, remedy: str) -> None:
    """Refuse values that are more or fewer than the rows of X."""
    if n_values != n_rows:
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: {n_rows} and {n_values}. {remedy}"
        )


def exact_cells(column: Any) -> Any:
    """Return a column that has types of its own as an array of objects, and anything else as it is.

    NumPy's conversion would turn pandas's nullable integers and booleans into floats, and the nulls
    of a chunked Arrow dictionary into its last value.
    """
    if getattr(column, "shape", ())[1:] == (1,) and hasattr(column, "columns"):
        # A frame of one column stays a column vector, of which scikit-learn warns.
        (name,) = column.columns if hasattr(column, "dtypes") else column.column_names
        return np.asarray(exact_cells(column[name]))[:, None]
    if not isinstance(getattr(column, "dtype", None), np.dtype):
        for method in ("to_pylist", "tolist", "to_list"):  # Arrow, pandas and polars.
            if hasattr(column, method):
                return np.array(getattr(column, method)(), dtype=object)
    return column


def _as_numbers(labels: list) -> Array:
    """Return an array of numbers. NumPy would make floats of whole ones on both sides of 2**63."""
    if any(isinstance(label, int | np.integer) and label >= 2**63 for label in labels):
        if min(labels) < 0 or max(labels) >= 2**64:
            raise ValueError("The labels do not all fit in 64 bits. Pass them as strings.")
        return np.array(labels, dtype=np.uint64)
    return np.array(labels)


def in_one_type(first: Array, second: Array) -> tuple[Array, Array]:
    """Return two arrays of labels that compare exactly, as signed and unsigned ones may not."""
    if {first.dtype.kind, second.dtype.kind} != {"i", "u"}:
        return first, second
    both = _as_numbers(first.tolist() + second.tolist())
    return both[: first.size], both[first.size :]


def with_plain_strings(labels: Any) -> Any:
    """Turn a list's members of a subclass of `str`, such as an Enum, into the strings they equal.

    NumPy would print each, and cut it to the length of its value: "Queue.A" to "Q".
    """
    if isinstance(labels, str):
        return str.__str__(labels)
    if isinstance(labels, list | tuple) and not set(map(type, labels)) <= {str, int}:
        return [with_plain_strings(label) for label in labels]
    return labels


def unite_classes(first: Array, second: Array) -> Array:
    """Return the sorted classes that are in either array."""
    if isinstance(first[0], str) != isinstance(second[0], str):
        raise ValueError(
            f"Labels mix strings and numbers: {first[:1].tolist()} and {second[:1].tolist()}. "
            "Use one type in every batch."
        )
    classes = np.union1d(*in_one_type(first, second))
    _check_number_of_classes(classes)
    return classes


def has_several_labels(y: Any) -> bool:
    """Tell whether documents have several labels. One column is a list of them, to scikit-learn."""
    shape: tuple[int, ...] = getattr(y, "shape", ())
    if len(shape) == 2:
        return shape[1] > 1
    if isinstance(y, list | tuple):
        rows = filter(is_collection, y)
        return any(isinstance(row, Set) or len(row) != 1 for row in rows)
    return len(shape) == 1 and any(map(is_collection, islice(y, _ROWS_TO_INSPECT)))


def check_one_label_each(y: Any) -> None:
    """Refuse several labels a document."""
    if has_several_labels(y):
        raise ValueError(
            "y should be a 1d array, with one label for each document, not lists or one-hot "
            "columns. If a text can have several labels, use TraitMultiLabelClassifier."
        )


def is_collection(value: Any) -> bool:
    """Tell whether a value holds several others. A string does not."""
    return isinstance(value, list | tuple | Set) or len(getattr(value, "shape", ())) > 0


def check_not_missing(y: Any, name: str = "y") -> None:
    """Refuse labels that have gaps."""
    if (row := first_missing(exact_cells(y))) is not None:
        raise ValueError(
            f"Input {name} contains NaN or other missing labels, first in row {row}. Drop the "
            "rows with no label."
        )


def is_missing(value: Any) -> bool:
    """Tell whether a value is None, NaN, or pandas's NA or NaT."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, Number) and value != value


def first_missing(y: Any) -> int | None:
    """Return the position of the first gap, before NumPy turns a NaN among strings into "nan"."""
    kind = y.dtype.kind if isinstance(getattr(y, "dtype", None), np.dtype) else "O"
    if np.ma.is_masked(y):
        missing = np.ma.getmaskarray(y)
    elif kind in "biuSU" or issparse(y):
        return None
    elif kind in "fcmM":
        missing = np.isnan(np.asarray(y))
    else:
        labels = np.asarray(y, dtype=object).ravel().tolist()
        if set(map(type, labels)) <= {str, np.str_, int}:
            return None
        missing = np.array([is_missing(label) for label in labels])
    return int(missing.argmax()) if missing.any() else None


def _check_number_of_classes(classes: Array) -> None:
    if classes.size > MAX_CLASSES:
        raise ValueError(
            f"Found {classes.size:,} classes, but at most {MAX_CLASSES:,} are supported. "
            "Check that the labels are not identifiers or the texts, or group the rare classes."
        )


def by_label(name: str, values: Any, labels: list) -> Mapping | None:
    """Return the values by label, or None if they are to be read by position.

    A frame may have the labels on either axis. An axis that pandas merely numbered has none,
    unless those numbers are the labels.
    """
    if isinstance(values, Mapping):
        return values
    if hasattr(values, "coords") and hasattr(values, "to_pandas"):  # xarray
        values = values.to_pandas()
    axes = [axis.tolist() for axis in getattr(values, "axes", [])]
    named = [axis for axis in axes if axis != list(range(len(axis)))]
    known = set(labels)
    for axis in [*named[::-1], *axes[-1:]]:
        if set(axis) <= known:
            if len(set(axis)) < len(axis):
                raise ValueError(f"The index of {name} repeats a label. Give each one once.")
            return dict((values if axis is axes[-1] else values.T).items())
    if axes and axes[-1] in named:
        raise ValueError(
            f"The index or columns of {name}, {axes[-1][:5]}, are not among the labels "
            f"{labels[:5]}. Use those labels, or pass {name}.to_numpy() to go by position."
        )
    return None


def check_row_values(name: str, values: Any, n_samples: int) -> Array:
    """Return a finite, non-negative float for each row; None means 1."""
    try:
        if np.iscomplexobj(np.asarray(values)):
            raise TypeError("they are complex")
        result = np.asarray(1.0 if values is None else values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from error
    if result.ndim == 0:
        result = np.full(n_samples, result)
    if result.shape != (n_samples,):
        raise ValueError(
            f"{name} must have one value for each of the {n_samples} rows of X; "
            f"got shape {result.shape}."
        )
    if not np.isfinite(result).all():
        raise ValueError(f"{name} contains NaN or infinity. Give each row a finite value.")
    if (result < 0).any():
        raise ValueError(f"{name} contains negative values. Give each row 0 or more.")
    return result


def check_class_prior(class_prior: ArrayLike, classes: list, has_data: Array) -> Array:
    """Return the user's prior in the order of the classes, with 0 for those that have no data."""
    advice = _ENCODED_LABELS if classes == list(range(len(classes))) else ""
    try:
        labelled = by_label("class_prior", class_prior, classes)
        if labelled is not None and set(labelled) != set(classes):
            raise ValueError(f"class_prior must name every class, and no other: {classes[:10]}.")
    except ValueError as error:
        raise ValueError(f"{error}{advice}") from None
    if labelled is not None:
        class_prior = [labelled[label] for label in classes]
    try:
        prior = np.asarray(class_prior, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"class_prior must be a list or a dictionary of numbers; got {class_prior!r}. To make "
            "the classes equally likely, pass fit_prior=False."
        ) from error
    if prior.shape != has_data.shape:
        raise ValueError(
            f"class_prior must have one value for each of the {has_data.size} classes; got shape "
            f"{prior.shape}. In partial_fit, declare every class with classes=."
        )
    if not np.isfinite(prior).all() or (prior < 0).any() or not prior[has_data].any():
        raise ValueError(
            "class_prior must be finite and not negative, and positive for some class that has "
            f"data; got {class_prior!r}."
        )
    return prior * has_data


def encode_groups(groups: Any, n_samples: int) -> tuple[Array, Array]:
    """Return the distinct values of `groups`, and each row's position among them."""
    is_sized = isinstance(groups, Sized) and not isinstance(groups, str | bytes | Mapping | Set)
    shape = getattr(groups, "shape", (len(groups),) if is_sized else ())
    if shape not in ((n_samples,), (n_samples, 1)):
        raise ValueError(
            f"groups must have one value for each of the {n_samples} rows of X; got shape {shape}. "
            "If several columns name a group together, join them into one."
        )
    groups = exact_cells(groups)
    if hasattr(groups, "shape"):  # `tolist` gives None for a masked value.
        groups = np.ma.asarray(groups, dtype=object).ravel().tolist()
    values = list(map(as_python_scalar, groups))
    if (row := first_missing(np.fromiter(values, object))) is not None:
        raise ValueError(
            f"groups has a missing value, first in row {row}. Give each row that belongs to "
            "no group a value of its own, such as its row number."
        )
    try:
        names, codes = distinct_items(values)
    except TypeError as error:
        raise ValueError(f"groups must hold strings, numbers or dates ({error}).") from error
    return np.fromiter(names, object, len(names)), codes
