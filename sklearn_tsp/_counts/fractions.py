"""Warn of fractions that a model of counts would misread."""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._utils.warnings import warn

_MIN_ROWS = 20  # A toy corpus has so few words that its TF-IDF is dense too.


def check_not_dense_fractions(X: csr_array, was_sparse: bool) -> None:
    """Warn where presence says so little that reading fractions as presences loses the signal."""
    limit = 0.9 if X.shape[0] < _MIN_ROWS else 0.6 if was_sparse else 0.25
    n_cells = X.shape[0] * X.shape[1]
    if X.nnz > limit * n_cells and np.count_nonzero(X.data < 1) > X.nnz / 2:
        warn(
            f"X is {X.nnz / n_cells:.0%} full, mostly of fractions under 1, such as proportions. "
            "Each is read as a count of 1, so their sizes are lost. Pass raw counts, or multiply X "
            "by 100 and round it. For dense features, LogisticRegression suits better."
        )


def check_whole_counts(X: csr_array, was_sparse: bool) -> None:
    """Warn of relative abundances, in which a trait that was seen once cannot be told."""
    if np.count_nonzero(np.abs(X.data - X.data.round()) > 1e-6) > X.nnz / 5:
        warn(
            "X holds fractions, such as relative abundances, but this process models whole counts, "
            "and reads any under 1 as 1. Pass the raw counts, or read presence alone, with "
            "TraitForecaster or StableProcess('bernoulli')."
        )
