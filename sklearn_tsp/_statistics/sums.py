"""Batches of documents, and their sparse sums by class or by label, which add across batches.

In multi-label data a label travels as a key, a hash of its name, so batches need no shared list.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import reduce
from hashlib import blake2b
from operator import add
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array, issparse

from sklearn_tsp._model.interpolation import N_NODES, node_values, spread_on_log_grid
from sklearn_tsp._model.marginal import ScoreHistogram, Summary, TotalsHistogram
from sklearn_tsp._utils.arrays import (
    Array,
    blocks,
    distinct,
    distinct_pairs,
    positions_in,
    segment_sums,
)
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import (
    entry_rows,
    indicator,
    keep_entries,
    renumber_columns,
    select_columns,
    stack_rows,
    take_rows,
    with_data,
)
from sklearn_tsp._validation.labels import in_one_type, unite_classes

# Past this many documents the prior has no say, and rounding would swamp a ratio of marginals.
_MAX_TOTAL_WEIGHT = 1e10
# Smaller weights, such as boosting's, are relative. Read as fractions of a document they would
# leave every word almost unseen, and a class would score best on the words that it lacks.
_MIN_TYPICAL_WEIGHT = 0.1 - 1e-9
_BLOCK_ENTRIES = 2**20

Self = TypeVar("Self", bound="ClassSums")
Rows = TypeVar("Rows", bound="Labelled")
_N_KEYS = 2**62


@dataclass(frozen=True)
class Labelled:
    """What is known of some documents, their content aside. Row i has ``classes[codes[i]]``."""

    classes: Array
    codes: Array
    weight: Array
    # Documents × `label_keys`, in multi-label data. Those rows all have the dummy class 0.
    labels: csr_array | None = None
    # Documents × `label_keys` of the user's groups. Copies that were merged can have several.
    groups: csr_array | None = None

    @staticmethod
    def stack(parts: Sequence["Labelled"]) -> "Labelled":
        """Return the documents of several parts, whose classes may differ."""
        classes = reduce(unite_classes, (part.classes for part in parts))
        return Labelled(
            classes,
            np.concatenate([part.with_classes(classes).codes for part in parts]),
            np.concatenate([part.weight for part in parts]),
            None if parts[0].labels is None else stack_rows([part.labels for part in parts]),
            None if parts[0].groups is None else stack_rows([part.groups for part in parts]),
        )

    def take_rows(self: Rows, rows: Array | slice) -> Rows:
        """Return the documents at some positions."""
        by_row = {name: table for name, table in vars(self).items() if table is not None}
        del by_row["classes"]
        return replace(self, **{name: table[rows] for name, table in by_row.items()})

    def with_classes(self: Rows, classes: Array) -> Rows:
        """Return the documents, with their codes among other sorted classes."""
        codes = np.searchsorted(*in_one_type(classes, self.classes))[self.codes]
        return replace(self, classes=classes, codes=codes)

    def with_weight(self: Rows, weight: Array) -> Rows:
        """Return the documents with other weights."""
        return replace(self, weight=weight)

    def with_counts(self, X: csr_array) -> "Batch":
        """Return the documents with these counts."""
        return Batch(self.classes, self.codes, self.weight, self.labels, self.groups, X=X)

    def membership(self) -> csr_array:
        """Return classes × documents, with each document's weight in the row of its class."""
        return indicator(self.codes, self.classes.size, self.weight).T.tocsr()

    def sum_by_class(self, values: Array | float) -> Array:
        """Return each class's weighted sum of a value for each document."""
        with np.errstate(over="ignore"):  # Reported by `ClassSums.check`.
            return np.bincount(self.codes, self.weight * values, self.classes.size)

    def class_sums(self) -> tuple[Array, Array, Array]:
        """Return the fields of `ClassSums`."""
        root_weight = np.bincount(self.codes, np.sqrt(self.weight), self.classes.size)
        return self.classes, self.sum_by_class(1.0), root_weight

    def sum_rows_by_class(self, X: csr_array) -> csr_array:
        """Return each class's weighted sum of the rows of `X`."""
        return sum_rows(self.membership(), X)


@dataclass(frozen=True)
class Batch(Labelled):
    """Checked documents, as counts."""

    X: csr_array = field(kw_only=True)

    def summed(self, count: "Callable[[Batch], Any]", n_jobs: int | None) -> Any:
        """Add up `count` over blocks of bounded size."""

        def count_block(rows: slice) -> Any:
            X = take_rows(self.X, rows)
            return count(Batch(self.classes, self.codes[rows], self.weight[rows], X=X))

        parts = blocks(np.diff(self.X.indptr) + 1, _BLOCK_ENTRIES)
        return reduce(add, map_in_threads(count_block, parts, n_jobs))


@dataclass(frozen=True)
class ClassSums:
    """Weighted sums over documents. Every field but `classes` has a row for each class."""

    classes: Array
    class_count: Array
    root_weight: Array  # Σ √weight, which tells the size of a typical weight.

    def __add__(self: Self, other: Self) -> Self:
        classes = unite_classes(self.classes, other.classes)
        mine, theirs = self.with_classes(classes)._sums(), other.with_classes(classes)._sums()
        with np.errstate(over="ignore"):  # Reported by `check`.
            sums = {name: mine[name] + theirs[name] for name in mine}
        return replace(self, classes=classes, **sums)

    def with_classes(self: Self, classes: Array) -> Self:
        """Return the sums for other sorted classes; a class that was absent has zeros."""
        known, wanted = in_one_type(self.classes, classes)
        if np.array_equal(known, wanted):
            return self
        source = np.minimum(np.searchsorted(known, wanted), known.size - 1)
        source[known[source] != wanted] = known.size
        sums = {name: _with_zero_row(value)[source] for name, value in self._sums().items()}
        return replace(self, classes=classes, **sums)

    def check(self) -> None:
        """Refuse sums that no model can be fitted to."""
        if not self.class_count.any():
            raise ValueError("Every sample_weight is zero. Give some document a positive weight.")
        for value in self._sums().values():
            if not np.isfinite(value.data if issparse(value) else value).all():
                raise ValueError("The weighted sums overflow. Divide sample_weight by a constant.")

    @property
    def n_documents(self) -> Array:
        """The number of documents in each class, if their weights are equal, and else fewer."""
        return (self.root_weight / np.sqrt(np.maximum(self.class_count, 1e-300))) ** 2

    @property
    def typical_weight(self) -> float:
        """A mean of the sample weights that tiny ones hardly move."""
        return float((self.class_count.sum() / self.root_weight.sum()) ** 2)

    @property
    def weight_scale(self) -> float:
        """The factor that brings the sample weights into the range that the model can use."""
        excess = (self.class_count / _MAX_TOTAL_WEIGHT).sum()
        if excess > 1:
            return 1 / excess
        typical = self.typical_weight
        return 1.0 if typical >= _MIN_TYPICAL_WEIGHT else 1 / max(typical, 1e-308)

    def rescaled(self: Self) -> Self:
        """Return the sums with every weight multiplied by `weight_scale`."""
        scale = self.weight_scale
        return self if scale == 1 else self.scaled(np.full(self.classes.size, scale))

    def scaled(self: Self, factors: Array) -> Self:
        """Return the sums with each class's weights multiplied by its factor."""
        sums = {
            name: with_data(value, value.data * factors[entry_rows(value)])
            if issparse(value)
            else value * factors
            for name, value in self._sums().items()
        }
        return replace(self, **sums | {"root_weight": self.root_weight * np.sqrt(factors)})

    def to_arrays(self) -> dict[str, Any]:
        """Return the sums as plain arrays."""
        return {"classes": self.classes} | {
            name: sparse_to_arrays(value) if issparse(value) else value
            for name, value in self._sums().items()
        }

    @classmethod
    def from_arrays(cls: type[Self], arrays: dict[str, Any]) -> Self:
        """Undo `to_arrays`."""
        values: dict[str, Any] = {
            name: sparse_from_arrays(value) if isinstance(value, dict) else np.asarray(value)
            for name, value in arrays.items()
        }
        return cls(**values)

    def _sums(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self)[1:]}


@dataclass(frozen=True)
class TraitStatistics(ClassSums):
    """The sufficient statistics of a trait process for each class."""

    length: Array  # Σ weight · length, where a length is an exposure in any unit.
    totals: csr_array  # Σ weight · count, for each column.
    score_grid: csr_array  # The weight of non-zeros at length node · N_NODES + count node.

    @classmethod
    def count(cls, batch: Batch, length: Array) -> "TraitStatistics":
        """Sum a batch whose documents have these lengths."""
        return cls(
            *batch.class_sums(),
            batch.sum_by_class(length),
            batch.sum_rows_by_class(batch.X),
            _score_grid(batch, length),
        )

    @property
    def mean_length(self) -> float:
        """The mean length of a document, or 1 if all are empty."""
        return float(self.length.sum() / self.class_count.sum()) or 1.0

    def summary(self, unit: float, histogram: TotalsHistogram | None = None) -> Summary:
        """Return the marginal's inputs, where a length of `unit` is an exposure of 1."""
        histogram = histogram or TotalsHistogram.of(self.totals)
        return Summary(self.length / unit, histogram, self.scores(unit))

    def scores(self, unit: float) -> ScoreHistogram:
        """Return the histogram of the non-zero counts, and of their documents' exposures."""
        grid = self.score_grid
        cells, cell = distinct(grid.indices)
        cells = cells if cells.size else np.array([N_NODES * N_NODES // 2 + N_NODES // 2])
        weights = csr_array((grid.data, cell, grid.indptr), shape=(grid.shape[0], cells.size))
        length_nodes, count_nodes = np.divmod(cells, N_NODES)
        return ScoreHistogram(node_values(count_nodes), node_values(length_nodes) / unit, weights)


def sum_rows(membership: csr_array, X: csr_array) -> csr_array:
    """Return `membership` @ `X`, with each row sorted."""
    if X.shape[1] <= max(X.nnz, 2**17):
        return _sorted(membership @ X)
    # SciPy's product has a cost per column, so leave out the unused ones.
    columns, words = distinct(X.indices)
    sums = _sorted(membership @ renumber_columns(X, words, columns.size))
    parts = sums.data, columns[sums.indices], sums.indptr
    return csr_array(parts, shape=(membership.shape[0], X.shape[1]))


def row_sums(X: csr_array) -> Array:
    """Return the length of each document."""
    return segment_sums(X.data, X.indptr)


def damp_counts(counts: Array) -> Array:
    """Return 1 + log(count), as the tenth use of a word is less news than the first."""
    damped = np.log(counts, dtype=float)
    damped += 1
    return damped


def damp(X: csr_array) -> csr_array:
    """Return a matrix of `damp_counts`."""
    return with_data(X, damp_counts(X.data))


def length_weight(length: Array) -> Array:
    """Return the weight, up to a constant, that keeps long documents from ruling a class."""
    return 1 / np.sqrt(np.maximum(length, 1))


def sparse_to_arrays(X: csr_array) -> dict[str, Any]:
    """Return a CSR matrix as plain arrays."""
    index_type = np.int32 if max(X.nnz, X.shape[1]) < 2**31 else np.int64
    return {
        "data": X.data,
        "indices": X.indices.astype(index_type, copy=False),
        "indptr": X.indptr.astype(index_type, copy=False),
        "n_columns": int(X.shape[1]),
    }


def sparse_from_arrays(arrays: dict[str, Any]) -> csr_array:
    """Undo `sparse_to_arrays`."""
    parts = tuple(np.asarray(arrays[name]) for name in ("data", "indices", "indptr"))
    return csr_array(parts, shape=(parts[2].size - 1, arrays["n_columns"]))


def _score_grid(batch: Batch, length: Array) -> csr_array:
    X = batch.X
    shape = (batch.classes.size, N_NODES * N_NODES)
    if not X.nnz:
        return csr_array(shape)
    by_count = _count_nodes(X)
    by_length = spread_on_log_grid(np.where(length > 0, length, 1.0))
    rows = entry_rows(by_length)
    codes, length_nodes, pair = distinct_pairs(batch.codes[rows], by_length.indices)
    with np.errstate(over="ignore"):  # Reported by `ClassSums.check`.
        parts = by_length.data * batch.weight[rows], pair, by_length.indptr
    grid = _sorted(csr_array(parts, shape=(X.shape[0], codes.size)).T.tocsr() @ by_count)
    cells = np.repeat(length_nodes * N_NODES, np.diff(grid.indptr)) + grid.indices
    indptr = grid.indptr[np.searchsorted(codes, np.arange(shape[0] + 1))]
    return csr_array((grid.data, cells, indptr), shape=shape)


def _count_nodes(X: csr_array) -> csr_array:
    """Return each document's histogram of counts on the log grid."""
    # Most counts are 1, and cost nothing to tally apart.
    repeated = keep_entries(X, X.data != 1)
    n_ones = (np.diff(X.indptr) - np.diff(repeated.indptr)).astype(float)
    nodes = csr_array(n_ones[:, None]) @ spread_on_log_grid(np.ones(1))
    if not repeated.nnz:
        return nodes
    counts, level = distinct(repeated.data)
    parts = np.ones(level.size), level.astype(X.indptr.dtype), repeated.indptr
    return nodes + csr_array(parts, shape=(X.shape[0], counts.size)) @ spread_on_log_grid(counts)


def _sorted(X: csr_array) -> csr_array:
    """Sort each row by transposing twice, which is faster than `sort_indices` on long rows."""
    return X.tocsc().tocsr()


def _with_zero_row(values: Any) -> Any:
    if not issparse(values):
        return np.append(values, np.float64(0))
    indptr = np.append(values.indptr, values.indptr[-1])
    return csr_array((values.data, values.indices, indptr), (indptr.size - 1, values.shape[1]))


def label_keys(names: Array) -> Array:
    """Return the key of each label. 1 and 1.0 are one label, and '1' is another."""

    def key(name: object) -> int:
        spelled = ascii(str(name)) if isinstance(name, str) else ascii(name).removesuffix(".0")
        digest = blake2b(spelled.encode(), digest_size=8).digest()
        return int.from_bytes(digest, "little") % _N_KEYS

    return np.array([key(name) for name in names.tolist()], dtype=np.int64)


def by_key(has_label: csr_array, names: Array) -> csr_array:
    """Return documents × labels with a column for every possible key, as `Labelled.labels` is."""
    return renumber_columns(has_label, label_keys(names)[has_label.indices], _N_KEYS)


class ByLabel(NamedTuple):
    """Sums as `Labelled` does, but a document counts whole in each of its labels."""

    classes: Array  # The labels' keys.
    has_label: csr_array  # documents × classes
    weight: Array

    @classmethod
    def of(cls, documents: Labelled, keys: Array) -> "ByLabel":
        """Take the labels that have these keys, in this order."""
        assert documents.labels is not None
        order = np.argsort(keys)
        position = positions_in(keys[order], documents.labels.indices)
        columns = np.where(position >= 0, order[position], -1)
        return cls(keys, select_columns(documents.labels, columns, keys.size), documents.weight)

    @classmethod
    def of_all_labels(cls, documents: Labelled) -> "ByLabel":
        """Take the documents' own labels, and a spare one, since sums need at least one class."""
        assert documents.labels is not None
        return cls.of(documents, np.union1d(documents.labels.indices, [0]))

    def with_weight(self, weight: Array) -> "ByLabel":
        """Return the documents with other weights."""
        return self._replace(weight=weight)

    def membership(self) -> csr_array:
        """Return labels × documents, with each document's weight in the rows of its labels."""
        return with_data(self.has_label, self.weight[entry_rows(self.has_label)]).T.tocsr()

    def sum_by_class(self, values: Array | float) -> Array:
        """Return each label's weighted sum of a value for each document."""
        return self.has_label.T @ (self.weight * values)

    def class_sums(self) -> tuple[Array, Array, Array]:
        """Return the fields of `ClassSums`."""
        return self.classes, self.sum_by_class(1.0), self.has_label.T @ np.sqrt(self.weight)

    def sum_rows_by_class(self, X: csr_array) -> csr_array:
        """Return each label's weighted sum of the rows of `X`."""
        return sum_rows(self.membership(), X)
