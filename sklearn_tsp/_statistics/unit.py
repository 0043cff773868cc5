"""Find the value that stands for one use of a word, in a matrix that may have been rescaled.

The classifiers learn most from the words that were used once, so they must know which value means
once. That is the *unit*, and every value is read as max(value / unit, 1). It is one number for the
whole matrix. A rule for each row fails on counts per 10,000 words, where some rows are whole by
chance.
"""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._model.likelihoods import MAX_COUNT
from sklearn_tsp._utils.arrays import Array, count_values, distinct
from sklearn_tsp._utils.sparse import with_data

_MAX_DENSITY, _QUANTILE = 0.25, 0.05
_MAX_SHARE_OF_FRACTIONS, _MIN_SHARE_OF_ONES = 0.2, 0.05  # Of the non-zero entries.
_MIN_ROWS_TO_RESCALE_COUNTS = 20  # In fewer, the counts could all be even, or large, by chance.
# A few rows always fill much of the columns that they use, as the TF-IDF of a toy corpus does.
_FEW_ROWS, _MAX_DENSITY_OF_FEW_ROWS = 100, 2 / 3


def find_count_unit(X: csr_array, weight: Array, keep_large_counts: bool) -> float:
    """Return the unit of the rows that have a weight.

    A model that takes logarithms needs the entries of a dense matrix to start near 1, or little is
    left of their differences. One that models the counts themselves can `keep_large_counts`.
    """
    has_weight = weight > 0
    if not has_weight.all():
        X, weight = X[has_weight], weight[has_weight]
    n_ones = np.count_nonzero(X.data == 1)
    if 2 * n_ones >= X.nnz and X.data.min(initial=1.0) == 1:
        return 1.0  # A shortcut for the counts of ordinary text.
    rounded = X.data.round()
    is_whole = (np.abs(X.data - rounded) < 1e-6) & (rounded > 0)
    are_fractions = np.count_nonzero(is_whole) < (1 - _MAX_SHARE_OF_FRACTIONS) * X.nnz
    if not are_fractions and X.shape[0] < _MIN_ROWS_TO_RESCALE_COUNTS:
        return 1.0
    if (are_fractions or not keep_large_counts) and _is_dense(X):
        # Nearly every word is present, so all the signal is in the sizes of the entries.
        return min(_low_entry(X, weight), 1.0 if keep_large_counts else np.inf)
    if are_fractions:
        # Many entries of exactly 1 are counts, beside blends of them or columns of another kind.
        # Otherwise each row or column has its own scale, as in TF-IDF, and only presence is known.
        return 1.0 if n_ones > _MIN_SHARE_OF_ONES * X.nnz else np.inf
    return 1.0 if n_ones else float(np.gcd.reduce(rounded[is_whole].astype(np.int64)))


def in_units(X: csr_array, unit: float) -> csr_array:
    """Return the counts that a matrix stands for."""
    if unit == 1 and X.data.min(initial=1.0) >= 1:
        return X
    counts = np.clip(X.data, unit, MAX_COUNT * unit) / unit if unit < np.inf else np.ones(X.nnz)
    return with_data(X, counts)


def _is_dense(X: csr_array) -> bool:
    """Tell whether a matrix is well filled, but for unused columns such as hashing leaves."""
    n_rows, n_columns = X.shape
    if n_rows < _FEW_ROWS:
        return X.nnz > _MAX_DENSITY_OF_FEW_ROWS * n_rows * n_columns
    return X.nnz > _MAX_DENSITY * n_rows * count_values(X.indices)[0].size


def _low_entry(X: csr_array, weight: Array) -> float:
    """Return a low quantile of the entries, in which a row of weight 2 counts as two rows."""
    values, position = distinct(X.data)
    below = np.bincount(position, np.repeat(weight / weight.max(), np.diff(X.indptr))).cumsum()
    # The margin keeps rounding from settling a tie.
    return float(values[np.searchsorted(below, (_QUANTILE - 1e-9) * below[-1])])
