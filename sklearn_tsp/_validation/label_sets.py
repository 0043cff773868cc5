"""Read several labels a document, in any of the forms that users hold, and answer in that form."""

from collections import Counter
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from itertools import chain, pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, csr_matrix, issparse, isspmatrix

from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import keep_entries, with_data
from sklearn_tsp._validation.labels import (
    check_same_length,
    encode_labels,
    first_missing,
    is_collection,
    is_missing,
    unite_classes,
    with_plain_strings,
)

_COLLECTIONS: dict[str, type] = {"lists": list, "sets": set, "tuples": tuple}
_SPLITTING = (
    "as in [[tag.strip() for tag in cell.split(',') if tag.strip()] for cell in cells], where each "
    "cell is a string such as 'a, b', or '' for no label."
)


@dataclass(frozen=True)
class LabelNames:
    """The labels of a `y`, and its form. Those of batches add up."""

    names: Array
    # One of `_COLLECTIONS`, "pandas", "polars", "array", "sparse array" or "sparse matrix".
    form: str

    def __add__(self, other: "LabelNames") -> "LabelNames":
        if self.are_collections and other.are_collections:
            filled = [names for names in (self.names, other.names) if names.size] or [self.names]
            return LabelNames(unite_classes(*filled) if filled[1:] else filled[0], self.form)
        if self.are_collections != other.are_collections:
            raise ValueError(
                "Some Dask blocks of y read as lists of labels, and others as rows of 0 and 1. If "
                "0 and 1 are labels, pass a set for each text. If they are not, pass an array."
            )
        if not np.array_equal(self.names, other.names):
            raise ValueError("The Dask blocks of y have different columns. Give all the same.")
        return self

    @property
    def are_collections(self) -> bool:
        """Whether each document lists its labels, and does not have a row of 0 and 1."""
        return self.form in _COLLECTIONS

    @property
    def are_positions(self) -> bool:
        """Whether the labels are only the numbers of a table's columns."""
        return not self.are_collections and self.names.tolist() == list(range(self.names.size))

    def answer(self, has_label: csr_array, index: Any = None) -> Any:
        """Return documents × labels in this form. `index` is that of a pandas frame."""
        if self.are_collections:
            names, collect = self.names[has_label.indices].tolist(), _COLLECTIONS[self.form]
            return [collect(names[start:stop]) for start, stop in pairwise(has_label.indptr)]
        if self.form.startswith("sparse"):
            return (csr_matrix if self.form == "sparse matrix" else csr_array)(has_label, dtype=int)
        table = has_label.toarray().astype(int)
        if self.form == "pandas":
            return import_module("pandas").DataFrame(table, index, self.names.tolist())
        if self.form == "polars":
            return import_module("polars").DataFrame(table, self.names.tolist(), orient="row")
        return table


_MIN_TEXTS_WITH_ONE_LABEL = 20  # Fewer may well have no pair of labels by chance.


class LabelSets(NamedTuple):
    """A checked `y`."""

    labels: LabelNames
    has_label: csr_array  # documents × labels, of ones. With no labels it has one empty column.


def read_label_sets(y: Any, n_samples: int, fitted: LabelNames | None = None) -> LabelSets:
    """Read a table of 0 and 1, or a collection of labels for each document.

    Where lists of 0 and 1 could be either, they have the form of a model's `fitted` labels.
    """
    if y is None:
        raise ValueError("Fitting requires y to be passed, but the target y is None.")
    if isinstance(y, str | bytes | Mapping | Set) or not isinstance(y, Iterable):
        raise ValueError(f"y must have each text's labels, in order; got a {type(y).__name__}.")
    is_table = len(getattr(y, "shape", ())) > 1
    sets = _read_table(y) if is_table else _read_rows(_as_rows(y), fitted)
    remedy = "Give each text its labels, or an empty list."
    check_same_length("y", n_samples, sets.has_label.shape[0], remedy)
    return sets


def check_label_names(labels: LabelNames) -> None:
    """Warn of the labels that splitting a cell at its commas leaves behind."""
    names = [name for name in labels.names.tolist() if isinstance(name, str)]
    n_spellings = Counter("".join(name.split()) for name in names)
    odd = [name for name in names if not name.strip() or n_spellings["".join(name.split())] > 1]
    if odd:
        warn(
            f"The labels {odd[:6]} are empty, or differ only in spaces, but each is learned as a "
            f"label of its own. Strip the spaces and drop the empty ones, {_SPLITTING}"
        )


def positions_among(given: LabelNames, fitted: LabelNames) -> Array:
    """Return where each given label is among the fitted ones, or -1 if it is new."""
    both_are_tables = not fitted.are_collections and not given.are_collections
    by_position = given.are_positions or (fitted.are_positions and both_are_tables)
    if by_position and given.names.size != fitted.names.size:
        raise ValueError(
            f"y has {given.names.size} columns, but the model has {fitted.names.size} labels. Give "
            "it the columns of classes_, or pass a set of labels for each text."
        )
    if by_position:
        return np.arange(given.names.size)
    position_of = {name: position for position, name in enumerate(fitted.names.tolist())}
    positions = np.array([position_of.get(name, -1) for name in given.names.tolist()], dtype=int)
    if positions.size and isinstance(given.names[0], str) != isinstance(fitted.names[0], str):
        raise ValueError(
            f"y has labels such as {given.names.tolist()[0]!r}, but the model's are such as "
            f"{fitted.names.tolist()[0]!r}. Use the labels of classes_."
        )
    return positions


def _as_rows(y: Any) -> list:
    rows = list(y.to_pylist() if hasattr(y, "to_pylist") else y)
    for number, row in enumerate(rows):
        if is_missing(row):
            raise ValueError(
                f"y is missing in row {number}. Drop the rows that nobody labelled, and give an "
                "empty list to those that have no label."
            )
        if isinstance(row, Mapping):
            raise ValueError(f"y has a dict in row {number}. List the labels that the text has.")
        if isinstance(row, str) and row.startswith(("[", "{", "(")):
            raise ValueError(
                f"y has a printed list in row {number}, not a list. Parse it with "
                "ast.literal_eval. Dask prints lists unless 'dataframe.convert-string' is False."
            )
        if not is_collection(row):
            raise ValueError(
                f"y has a single label or string in row {number}, not a list of labels. For one "
                "label per text, use TraitTextClassifier. If a string holds several labels, split "
                f"it, {_SPLITTING}"
            )
    python_types = list | tuple | Set
    return [row if isinstance(row, python_types) else np.asarray(row).tolist() for row in rows]


def _read_rows(rows: list, fitted: LabelNames | None) -> LabelSets:
    labels, sizes = list(chain.from_iterable(rows)), list(map(len, rows))
    are_sets = any(isinstance(row, Set) for row in rows)
    if not are_sets and _look_like_a_table(rows, labels, fitted):
        return _read_table(np.array(rows))
    if any(map(is_collection, labels)):
        raise ValueError("y has lists inside its lists. Give each text one flat list of labels.")
    names, codes = encode_labels(labels) if labels else (np.zeros(0), np.zeros(0, dtype=int))
    entries = np.ones(codes.size), codes, np.cumsum([0, *sizes])
    has_label = csr_array(entries, shape=(len(rows), max(names.size, 1)))
    has_label.sum_duplicates()
    are_tuples = all(isinstance(row, tuple) for row in rows)
    form = "sets" if are_sets else "tuples" if are_tuples else "lists"
    return LabelSets(LabelNames(names, form), with_data(has_label, np.ones(has_label.nnz)))


def _look_like_a_table(rows: list, values: list, fitted: LabelNames | None) -> bool:
    """Tell rows of marks from lists of numbered labels, of which a text has each only once."""
    sizes = set(map(len, rows))
    if not values or not all(isinstance(value, Real | np.bool_) for value in values):
        return False
    are_binary = set(values) <= {0, 1}
    if are_binary and len(sizes) > 1 and max(sizes) > 2:
        raise ValueError("The rows of 0 and 1 in y differ in length. Give each one cell per label.")
    n_with_repeat = sum(len(set(row)) < len(row) for row in rows)
    if fitted is not None and fitted.are_collections:
        if not n_with_repeat and set(values) <= set(fitted.names.tolist()):
            return False
    elif fitted is not None and are_binary and sizes == {fitted.names.size}:
        return True
    mostly_repeat = 2 * n_with_repeat > len(rows)
    return len(sizes) == 1 and max(sizes) > 1 and (are_binary or mostly_repeat)


def _read_table(y: Any) -> LabelSets:
    if len(y.shape) > 2 or not y.shape[1]:
        raise ValueError(f"y has shape {y.shape}. Give it a column for each label.")
    has_label = _ones_of(y)
    if not hasattr(y, "columns"):
        form = "sparse matrix" if isspmatrix(y) else "sparse array" if issparse(y) else "array"
        return LabelSets(LabelNames(np.arange(y.shape[1]), form), has_label)
    names = list(getattr(y, "column_names", y.columns))
    if len(set(names)) < len(names):
        raise ValueError("Two columns of y have the same name. Give each label one column.")
    if len({isinstance(name, str) for name in names}) > 1 or any(map(is_collection, names)):
        raise ValueError("The columns of y must be named by strings alone, or by numbers alone.")
    form = "polars" if type(y).__module__.startswith("polars") else "pandas"
    return LabelSets(LabelNames(np.array(with_plain_strings(names)), form), has_label)


def _ones_of(y: Any) -> csr_array:
    with suppress(TypeError, ValueError):
        numbers = y if issparse(y) else np.ma.filled(np.asanyarray(y).astype(float), np.nan)
        table = csr_array(numbers, copy=True)
        table.sum_duplicates()
        if np.isin(table.data, (0, 1)).all():
            return keep_entries(table, table.data != 0).astype(float)
    if first_missing(y.data if issparse(y) else y) is not None:
        raise ValueError(
            "A table y must hold only 0 and 1, but it has gaps. If a gap means that nobody judged "
            "that label, do not fill it: fit a TraitTextClassifier for each label, on the rows "
            "where y[label].notna(). Only if a gap means no, pass y.fillna(0)."
        )
    raise ValueError(
        "A table y must hold only 0 and 1, with a column for each label. If its cells are the "
        "labels, pass a set of them for each text; if they are scores, threshold them, as in "
        "y > 0. For one label per text, use TraitTextClassifier."
    )


def check_some_have_two(has_label: csr_array, n_used_labels: int) -> None:
    """Warn if a model of these texts can only learn that the labels exclude one another."""
    n_labels = np.diff(has_label.indptr)
    are_many = n_labels.sum() >= max(_MIN_TEXTS_WITH_ONE_LABEL, n_labels.size / 2)
    if are_many and n_labels.max() == 1 and n_used_labels > 1:
        warn(
            "No training text has more than one label, so the model will seldom give a text two. "
            "If new texts can have several, add rows that each join two training texts, with both "
            "their labels. If they cannot, use TraitTextClassifier."
        )
