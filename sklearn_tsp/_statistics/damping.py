"""Keep repeated words from ruling a document, and long documents from ruling a class."""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.sparse import with_data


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
