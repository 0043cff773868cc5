"""Operations on CSR matrices whose cost depends only on the stored entries.

A matrix of hashed n-grams has up to 2⁴⁸ columns, nearly all of them empty. SciPy's methods may sort
the entries, copy them, or allocate an array as long as a row, so these functions work on `data`,
`indices` and `indptr` directly. Their results may share those arrays with their arguments.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np
from scipy.sparse import csr_array, issparse, vstack

from sklearn_tsp._utils.arrays import Array, Matrix, blocks, positions_in, ranges

_BLOCK_ENTRIES = 2**16
_MAX_DENSE_CELLS, _CELLS_AN_ENTRY = 2**23, 16


def entry_rows(X: csr_array) -> Array:
    """Return the row of each stored entry."""
    return np.repeat(np.arange(X.shape[0]), np.diff(X.indptr))


def entries_of_rows(X: csr_array, rows: Array) -> Array:
    """Return the positions of some rows' stored entries."""
    return ranges(X.indptr[rows], np.diff(X.indptr)[rows])


def with_data(X: csr_array, data: Array) -> csr_array:
    """Return a matrix with other entries, which shares the index arrays of `X`."""
    result = copy(X)  # The constructor's checks would be much of a small fit's time.
    result.data = data
    return result


def renumber_columns(X: csr_array, columns: Array, n_columns: int) -> csr_array:
    """Return `X` with each stored entry moved to its place in `columns`."""
    # SciPy before 1.12 has no matrix without columns.
    shape = (X.shape[0], max(n_columns, 1))
    dtype = np.int32 if max(n_columns, X.nnz) < 2**31 else np.int64
    parts = X.data, columns.astype(dtype, copy=False), X.indptr.astype(dtype, copy=False)
    return csr_array(parts, shape=shape)


def in_columns(X: csr_array, columns: Array) -> csr_array:
    """Return ``X[:, columns]`` for sorted columns, at a cost that does not grow with the width."""
    return select_columns(X, positions_in(columns, X.indices), columns.size)


def select_columns(X: csr_array, columns: Array, n_columns: int) -> csr_array:
    """Renumber as `renumber_columns` does, and drop the entries whose column is -1."""
    kept = np.flatnonzero(columns >= 0)
    indptr = np.searchsorted(kept, X.indptr).astype(X.indptr.dtype)
    parts = X.data[kept], columns[kept].astype(indptr.dtype), indptr
    return csr_array(parts, shape=(X.shape[0], max(n_columns, 1)))


def as_dense(X: Matrix) -> Array:
    """Return a sparse or dense matrix as an array."""
    return X.toarray(order="C") if issparse(X) else X


def is_small(X: Matrix) -> bool:
    """Tell whether a sparse matrix would take little memory as an array, or not much more."""
    n_cells = X.shape[0] * X.shape[1]
    is_well_filled = n_cells <= _CELLS_AN_ENTRY * X.nnz
    return bool(n_cells <= _MAX_DENSE_CELLS * (2 if is_well_filled else 1))


def dense_if_small(X: Matrix) -> Matrix:
    """Return a sparse matrix as an array, unless that would take much memory."""
    return as_dense(X) if is_small(X) else X.tocsr()


def keep_entries(X: csr_array, keep: Array) -> csr_array:
    """Return `X` with only the stored entries where `keep` is true."""
    if keep.all():
        return X
    kept = np.flatnonzero(keep)
    indptr = np.searchsorted(kept, X.indptr).astype(X.indptr.dtype)
    return csr_array((X.data[kept], X.indices[kept], indptr), shape=X.shape)


def with_rows(X: csr_array, filled: Array) -> csr_array:
    """Return a matrix that has the rows of `X` where `filled` is true, and is empty elsewhere."""
    indptr = X.indptr[np.append(0, filled.cumsum())]
    return csr_array((X.data, X.indices, indptr), shape=(filled.size, X.shape[1]))


def indicator(columns: Array, n_columns: int, weight: Array | None = None) -> csr_array:
    """Return the matrix whose row i holds `weight[i]`, or 1, in column `columns[i]`."""
    data = np.ones(columns.size) if weight is None else weight
    indptr = np.arange(columns.size + 1, dtype=np.int32)
    return csr_array((data, columns.astype(np.int32), indptr), shape=(columns.size, n_columns))


def weighted_means(X: Array, group: Array, weight: Array) -> Array:
    """Return the weighted mean of each group's rows of a dense array, in its precision."""
    total_weight = np.bincount(group, weight)
    fractions = indicator(group, total_weight.size, weight / total_weight[group])
    return fractions.T.tocsr().astype(X.dtype) @ X


def take_rows(X: csr_array, rows: slice) -> csr_array:
    """Return consecutive rows of `X`, without copying their entries."""
    if rows.stop - rows.start == X.shape[0]:
        return X
    indptr = X.indptr[rows.start : rows.stop + 1]
    entries = slice(indptr[0], indptr[-1])
    parts = X.data[entries], X.indices[entries], indptr - indptr[0]
    return csr_array(parts, shape=(indptr.size - 1, X.shape[1]))


def row_blocks(X: csr_array) -> list[csr_array]:
    """Cut `X` into at least one block of rows, each small enough for the processor's cache."""
    return [take_rows(X, rows) for rows in blocks(np.diff(X.indptr) + 1, _BLOCK_ENTRIES)] or [X]


def stack_rows(matrices: Sequence[csr_array]) -> csr_array:
    """Return the rows of several matrices, in order."""
    return matrices[0] if len(matrices) == 1 else csr_array(vstack(matrices, format="csr"))


def cells_of(X: csr_array, rows: Array, columns: Array) -> Array:
    """Return the value at each row and column."""
    if not rows.size:
        return np.zeros(0)
    return np.asarray(X[rows, columns], dtype=float).ravel()
