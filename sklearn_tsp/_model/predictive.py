"""The log predictive ratio of new samples: the marginal with a sample over that without it.

It equals the predictive law of Theorem 2.4 of Beraha and Favaro.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._model.marginal import TotalsHistogram, TraitModel, fraction_seen
from sklearn_tsp._utils.arrays import Array, Real, blocks, distinct, segment_sums
from sklearn_tsp._utils.sparse import entry_rows


class Posterior:
    """The groups' processes after their samples. Results have the groups on the last axis."""

    def __init__(self, model: TraitModel, exposure: Array, histogram: TotalsHistogram) -> None:
        self.model = model
        self.exposure = exposure
        self.histogram = histogram
        self.size = model.dispersion * exposure
        self.n_traits = histogram.traits_by_group
        self._log_weights = model.log_weights_by_bin(self.size, histogram)
        discovery = model.prior.discovery(self.size)
        self._log_mass_factor = model.prior.log_mass_factor(self.n_traits, discovery)

    def select(self, groups: slice) -> "Posterior":
        """Return the posterior of consecutive groups."""
        if groups.stop - groups.start == self.exposure.size:
            return self
        model, histogram = self.model.take(groups), self.histogram.take(groups)
        return Posterior(model, self.exposure[groups], histogram)

    def size_after(self, exposure: Array) -> Array:
        """Return each group's total size, once a sample of each exposure has joined it."""
        return self.size + self.model.dispersion * exposure[:, None]

    def log_mass_ratio(self, size: Array, level: Array, n_new: Real) -> Array:
        """Return the change in log M, for the sizes `size[level]` and `n_new` more traits."""
        prior = self.model.prior
        after = prior.log_mass_factor(self.n_traits + n_new, prior.discovery(size)[level])
        return after - self._log_mass_factor

    def log_absence(self, size: Array) -> Array:
        """Return the log probability that no trait seen so far shows, as the size grows."""
        result = np.empty(size.shape)
        for rows in blocks(np.full(len(size), self._log_weights.size), 2**16):
            change = self.model.log_weights_by_bin(size[rows], self.histogram) - self._log_weights
            result[rows] = segment_sums(change.T, self.histogram.indptr).T
        return result


class Terms(NamedTuple):
    """A log predictive ratio in parts: one for each stored entry, and a remainder for each row."""

    entries: Array
    remainder: Array

    def total(self, X: csr_array) -> Array:
        """Return the log predictive ratio of each row."""
        return segment_sums(self.entries, X.indptr) + self.remainder


def log_seen_weight(model: TraitModel, size: Real, totals: Array) -> Array:
    """Return a trait's part of the log marginal, which is 0 while it is unseen."""
    fraction = fraction_seen(model.likelihood.count(totals))
    return fraction * model.log_weight(size, model.likelihood.at_least_once(totals))


def predictive_terms(
    posterior: Posterior, X: csr_array, exposure: Array, totals: Array, log_base: Real = 0.0
) -> Terms:
    """Evaluate the ratio directly, for every entry of `X` and every group.

    `totals` holds each group's totals so far for the trait of each entry. A trait that is new to
    a group pays the entry's `log_base`.
    """
    model, likelihood = posterior.model, posterior.model.likelihood
    levels, level = distinct(exposure)
    sizes = posterior.size_after(levels)
    rows = entry_rows(X)
    size = sizes[level[rows]]
    novelty = 1 - fraction_seen(likelihood.count(totals))
    # The growth of M with the number of traits is shared among the new ones.
    n_new = segment_sums(novelty, X.indptr)
    none_new, all_new = posterior.log_mass_ratio(sizes, level, np.stack([0 * n_new, n_new]))
    per_new = (all_new - none_new) / np.where(n_new > 0, n_new, 1)
    entries = (
        model.log_weight(size, totals + likelihood.summarize(X.data)[..., None])
        - log_seen_weight(model, size, totals)
        + likelihood.log_coefficient(X.data[:, None], model.dispersion * exposure[rows, None])
        + novelty * (per_new[rows] + np.reshape(log_base, (-1, 1)))
    )
    return Terms(entries, none_new + posterior.log_absence(sizes)[level])
