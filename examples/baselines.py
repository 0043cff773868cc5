"""Other ways to forecast new traits, to compare with. Each takes a samples × traits matrix."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.sparse import csr_array
from scipy.stats import binom


def accumulation(X: csr_array) -> np.ndarray:
    """Return the number of traits seen after 1, 2, ... samples."""
    by_trait = X.tocsc()
    first = by_trait.indices[by_trait.indptr[:-1][np.diff(by_trait.indptr) > 0]]
    return np.cumsum(np.bincount(first, minlength=X.shape[0]))


def good_toulmin(X: csr_array, n_more: int) -> float:
    """Return the Good-Toulmin estimate, with binomial smoothing of its alternating series."""
    n, t = X.shape[0], n_more / X.shape[0]
    times, n_traits = np.unique(np.unique(X.indices, return_counts=True)[1], return_counts=True)
    if t <= 1:
        return float(-((-t) ** times) @ n_traits)
    terms = int(np.ceil(np.log(n * t**2 / (t - 1)) / np.log(3) / 2))
    kept = times <= terms
    damping = binom.sf(times[kept] - 1, terms, 2 / (t + 2))
    return max(float(-((-t) ** times[kept] * damping) @ n_traits[kept]), 0.0)


def heaps_law(X: csr_array, n_more: int) -> float:
    """Extend the power law that fits the last three quarters of the accumulation curve."""
    curve, n = np.maximum(accumulation(X), 1), X.shape[0]
    sizes = np.arange(max(n // 4, 1), n + 1)
    exponent = np.polyfit(np.log(sizes), np.log(curve[sizes - 1]), 1)[0]
    return curve[-1] * ((1 + n_more / n) ** exponent - 1)


def chao(X: csr_array, n_more: int) -> float:
    """Return Chao's extrapolation for incidence data, which is iNEXT's."""
    n, frequency = X.shape[0], np.bincount(X.indices)
    once, twice = np.sum(frequency == 1), np.sum(frequency == 2)
    unseen = (n - 1) / n * (once**2 / (2 * twice) if twice else once * (once - 1) / 2)
    return float(unseen * (1 - (1 - once / (n * unseen + once)) ** n_more)) if unseen else 0.0


@contextmanager
def misfits_expected() -> Iterator[None]:
    """Silence the processes' warning that data reject them, where the point is to see the cost."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The traits' totals do not follow")
        yield
