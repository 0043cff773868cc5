"""Test whether traits' totals follow the law that a process gives them."""

import numpy as np
from scipy import stats
from scipy.sparse import csr_array
from scipy.special import kl_div

from sklearn_tsp._model.hierarchy import Hierarchy, Patterns
from sklearn_tsp._model.likelihoods import Bernoulli, NegativeBinomial
from sklearn_tsp._model.marginal import TraitModel
from sklearn_tsp._model.special import log_beta
from sklearn_tsp._utils.arrays import Array

_EDGES = np.array([0, 1, 2, 4, 8, 16, 32, 64, 128, 256])
_TOTALS = np.arange(1.0, _EDGES[-1] + 1)
_MIN_EXPECTED = 5
_MIN_TRAITS = 30
_LEVEL = 1e-4


def law_of_totals(model: TraitModel, exposure: float) -> Array:
    """Return the chance that a trait which has been seen has the total 1, 2, and so on.

    For scores that are not counts, the total is the number of samples that show the trait.
    """
    size, totals = model.dispersion * exposure, _TOTALS
    if model.likelihood.has_dispersion:
        log_ways = model.likelihood.log_coefficient(totals, size)
    else:
        model, totals = TraitModel(model.prior, Bernoulli(), 1.0), totals[totals <= size]
        log_ways = -np.log1p(size) - log_beta(totals + 1, size - totals + 1)
    return np.exp(log_ways + model.log_weight(size, totals)) / model.prior.discovery(size)


def law_of_group_totals(model: Hierarchy, exposure: float) -> Array:
    """Return the same for the traits of one group."""
    size, patterns = np.array([model.dispersion * exposure]), Patterns(csr_array(_TOTALS[:, None]))
    log_weights = model.integrate(size, patterns)[0][patterns.pattern_of_trait]
    log_ways = NegativeBinomial().log_coefficient(_TOTALS, size)
    return np.exp(log_ways + log_weights) / model.discovery(size)


def rejects(law: Array, totals: Array) -> bool:
    """Tell whether a likelihood-ratio test plainly rejects the law."""
    chances = np.bincount(np.searchsorted(_EDGES, _TOTALS[: law.size]), law, _EDGES.size)[1:]
    expected = totals.size * np.append(chances, max(1 - law.sum(), 0))
    observed = np.bincount(np.searchsorted(_EDGES, totals.round()), minlength=_EDGES.size + 1)[1:]
    # Bins are joined until each expects enough traits for the test's approximation.
    starts, filled = [0], 0.0
    for index, value in enumerate(expected):
        if filled >= _MIN_EXPECTED and expected[index:].sum() >= _MIN_EXPECTED:
            starts.append(index)
            filled = 0.0
        filled += value
    if len(starts) < 2 or totals.size < _MIN_TRAITS:
        return False
    observed, expected = np.add.reduceat(observed, starts), np.add.reduceat(expected, starts)
    return bool(stats.chi2.sf(2 * kl_div(observed, expected).sum(), len(starts) - 1) < _LEVEL)
