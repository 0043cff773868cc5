"""Array helpers that NumPy and SciPy lack."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, issparse

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = Any  # A float, or an array that broadcasts with the other arguments.
Matrix: TypeAlias = Any  # What users pass as X: array-like, data frame or sparse.


def distinct(values: Array) -> tuple[Array, Array]:
    """Return the sorted distinct values, and each value's position among them.

    Small whole numbers, the usual case, are tallied instead of sorted.
    """
    if values.size and values.min() >= 0 and values.max() <= 8 * values.size:
        whole = values.astype(np.intp, copy=False)
        if values.dtype.kind == "i" or np.array_equal(whole, values):
            occurs = np.zeros(whole.max() + 1, dtype=bool)
            occurs[whole] = True
            levels = np.flatnonzero(occurs)
            position = np.empty(occurs.size, dtype=np.intp)
            position[levels] = np.arange(levels.size)
            return levels.astype(values.dtype), position[whole]
    if values.dtype.kind == "i" and values.size and 0 <= values.min() <= values.max() < 2**44:
        return _distinct_by_packing(values)
    return np.unique(values, return_inverse=True)


def _distinct_by_packing(values: Array) -> tuple[Array, Array]:
    """Sort each value together with its place, several times faster than `np.unique` does it."""
    position, levels = np.empty(values.size, dtype=np.intp), []
    chunks = [slice(start, start + 2**19) for start in range(0, values.size, 2**19)]
    for chunk in chunks:
        packed = values[chunk].astype(np.int64) << 19
        packed |= np.arange(packed.size)
        packed.sort()
        is_first = np.diff(packed >> 19, prepend=-1) != 0
        levels.append(packed[is_first] >> 19)
        position[chunk][packed & 2**19 - 1] = np.cumsum(is_first) - 1
    merged = np.sort(np.concatenate(levels))
    merged = merged[np.diff(merged, prepend=-1) != 0]
    for chunk, own in zip(chunks, levels, strict=True):
        position[chunk] = np.searchsorted(merged, own)[position[chunk]]
    return merged.astype(values.dtype), position


def distinct_pairs(index: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return the sorted distinct (index, value) pairs, and each pair's position among them."""
    levels, level = distinct(values)
    indices, index = distinct(index)
    # Each index gets only as many keys as it needs, so that the keys can be tallied.
    widths = np.zeros(indices.size, dtype=np.intp)
    np.maximum.at(widths, index, level + 1)
    starts = np.cumsum(widths) - widths
    keys, position = distinct(starts[index] + level)
    owner = np.searchsorted(starts, keys, side="right") - 1
    return indices[owner], levels[keys - starts[owner]], position


def entry_rows(X: csr_array) -> Array:
    """Return the row of each stored entry."""
    return np.repeat(np.arange(X.shape[0]), np.diff(X.indptr))


def with_data(X: csr_array, data: Array) -> csr_array:
    """Return a matrix with other entries, which shares the index arrays of `X`."""
    return csr_array((data, X.indices, X.indptr), shape=X.shape)


def renumber_columns(X: csr_array, columns: Array, n_columns: int) -> csr_array:
    """Return `X` with each stored entry moved to its place in `columns`."""
    # SciPy before 1.12 has no matrix without columns.
    shape = (X.shape[0], max(n_columns, 1))
    dtype = np.int32 if max(n_columns, X.nnz) < 2**31 else np.int64
    parts = X.data, columns.astype(dtype), X.indptr.astype(dtype, copy=False)
    return csr_array(parts, shape=shape)


def select_columns(X: csr_array, columns: Array, n_columns: int) -> csr_array:
    """Renumber as `renumber_columns` does, and drop the entries whose column is -1."""
    kept = np.flatnonzero(columns >= 0)
    indptr = np.searchsorted(kept, X.indptr).astype(X.indptr.dtype)
    parts = X.data[kept], columns[kept].astype(indptr.dtype), indptr
    return csr_array(parts, shape=(X.shape[0], max(n_columns, 1)))


def as_dense(X: Matrix) -> Array:
    """Return a sparse or dense table as an array."""
    return X.toarray(order="C") if issparse(X) else X


def segment_sums(values: Array, indptr: Array) -> Array:
    """Sum `values` along its first axis between consecutive `indptr`."""
    filled = indptr[1:] > indptr[:-1]
    if filled.all() and filled.size:
        return np.add.reduceat(values, indptr[:-1], axis=0)
    sums = np.zeros((indptr.size - 1, *values.shape[1:]), dtype=values.dtype)
    sums[filled] = np.add.reduceat(values, indptr[:-1][filled], axis=0)
    return sums


def keep_entries(X: csr_array, keep: Array) -> csr_array:
    """Return `X` with only the stored entries where `keep` is true."""
    if keep.all():
        return X
    kept = np.flatnonzero(keep)
    indptr = np.searchsorted(kept, X.indptr).astype(X.indptr.dtype)
    return csr_array((X.data[kept], X.indices[kept], indptr), shape=X.shape)


def keep_span(X: csr_array, span: tuple[int, int] | None) -> csr_array:
    """Return `X` with only the entries in a range of columns; None means all."""
    return X if span is None else keep_entries(X, (X.indices >= span[0]) & (X.indices < span[1]))


def join_rows(first: csr_array, second: csr_array) -> csr_array:
    """Add two matrices that share no cell, with no sorting and no cost for each column."""
    sizes = np.column_stack([np.diff(first.indptr), np.diff(second.indptr)]).ravel()
    is_first = np.repeat(np.tile([True, False], first.shape[0]), sizes)
    data, indices = np.empty(is_first.size), np.empty(is_first.size, first.indices.dtype)
    for part, places in (first, is_first), (second, ~is_first):
        data[places], indices[places] = part.data, part.indices
    return csr_array((data, indices, first.indptr + second.indptr), shape=first.shape)


def with_rows(X: csr_array, filled: Array) -> csr_array:
    """Return a matrix that has the rows of `X` where `filled` is true, and is empty elsewhere."""
    indptr = X.indptr[np.append(0, filled.cumsum())]
    return csr_array((X.data, X.indices, indptr), shape=(filled.size, X.shape[1]))


def indicator(columns: Array, n_columns: int, weight: Array | None = None) -> csr_array:
    """Return the matrix whose row i holds `weight[i]`, or 1, in column `columns[i]`."""
    data = np.ones(columns.size) if weight is None else weight
    indptr = np.arange(columns.size + 1, dtype=np.int32)
    return csr_array((data, columns.astype(np.int32), indptr), shape=(columns.size, n_columns))


def ranges(starts: Array, lengths: Array) -> Array:
    """Concatenate ``arange(start, start + length)`` for each pair."""
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)


def blocks(costs: Array, budget: float) -> Iterator[slice]:
    """Cut rows into consecutive slices that cost at most `budget`, or hold one row."""
    spent = np.concatenate([[0], np.cumsum(costs)])
    start = 0
    while start < costs.size:
        stop = int(np.searchsorted(spent, spent[start] + budget, side="right")) - 1
        stop = max(stop, start + 1)
        yield slice(start, stop)
        start = stop


def take_rows(X: csr_array, rows: slice) -> csr_array:
    """Return consecutive rows of `X`, without copying their entries."""
    if rows.stop - rows.start == X.shape[0]:
        return X
    indptr = X.indptr[rows.start : rows.stop + 1]
    entries = slice(indptr[0], indptr[-1])
    parts = X.data[entries], X.indices[entries], indptr - indptr[0]
    return csr_array(parts, shape=(indptr.size - 1, X.shape[1]))
