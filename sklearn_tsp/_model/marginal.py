"""A prior composed with a likelihood, and the marginal likelihood of the data under it.

This is Theorem 2.3 of Beraha and Favaro, with the largest jump integrated out as in their section
2.3. For the gamma process, it is their Theorem 2.1 and appendix C.2.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._model.interpolation import node_values, spread_on_log_grid
from sklearn_tsp._model.likelihoods import Likelihood
from sklearn_tsp._model.priors import Prior
from sklearn_tsp._utils.arrays import Array, Real, distinct, distinct_pairs, ranges, segment_sums
from sklearn_tsp._utils.sparse import entry_rows, keep_entries

_MIN_FRACTIONS_FOR_GRID = 300  # In the mean group. Fewer make no more bins than the grid has.
_NEARLY_ONE = 1e-12


class TotalsHistogram(NamedTuple):
    """How many traits have each total, sorted by group; group j is ``indptr[j]:indptr[j + 1]``."""

    indptr: Array
    totals: Array
    n_traits: Array

    @classmethod
    def of(cls, totals: csr_array) -> "TotalsHistogram":
        """Tally a groups × traits matrix. A total q < 1 is a fraction q of a trait seen once."""
        group, levels, position = distinct_pairs(entry_rows(totals), np.maximum(totals.data, 1))
        n_traits = np.bincount(position, fraction_seen(totals.data), levels.size)
        return cls(np.searchsorted(group, np.arange(totals.shape[0] + 1)), levels, n_traits)

    @classmethod
    def on_grid(cls, totals: csr_array) -> "TotalsHistogram":
        """Tally as `of` does, for a likelihood whose weight is smooth in the total.

        Under fractional weights, every trait has a total of its own. Many such totals are spread
        on the log grid by their excess over 1, which leaves a few hundred bins in a group.
        """
        n_groups, n_fractions = totals.shape[0], np.count_nonzero(totals.data % 1)
        if n_fractions < _MIN_FRACTIONS_FOR_GRID * n_groups:
            return cls.of(totals)
        is_repeated = totals.data > 1 + _NEARLY_ONE
        repeated = keep_entries(totals, is_repeated)
        excess = repeated.data - 1
        parts = np.ones(excess.size), np.arange(excess.size), repeated.indptr
        by_node = csr_array(parts, shape=(n_groups, excess.size + 1))
        by_node = by_node @ spread_on_log_grid(np.append(excess, 1))
        n_once = segment_sums(fraction_seen(totals.data) * ~is_repeated, totals.indptr)
        starts = by_node.indptr[:-1]
        levels = np.insert(1 + node_values(by_node.indices), starts, 1)
        n_traits = np.insert(by_node.data, starts, n_once)
        return cls(by_node.indptr + np.arange(n_groups + 1), levels, n_traits)

    @property
    def group(self) -> Array:
        """The group of each bin."""
        return np.repeat(np.arange(self.indptr.size - 1), np.diff(self.indptr))

    @property
    def traits_by_group(self) -> Array:
        """The number of distinct traits in each group, k."""
        return segment_sums(self.n_traits, self.indptr)

    def take(self, groups: Array | slice) -> "TotalsHistogram":
        """Return the histogram of some groups."""
        n_bins = np.diff(self.indptr)[groups]
        bins, indptr = ranges(self.indptr[:-1][groups], n_bins), np.append(0, n_bins.cumsum())
        return TotalsHistogram(indptr, self.totals[..., bins], self.n_traits[bins])


class ScoreHistogram(NamedTuple):
    """Each group's weight of non-zero scores at each (score, exposure of the sample)."""

    scores: Array
    exposures: Array
    weights: csr_array

    def take(self, groups: Array) -> "ScoreHistogram":
        """Return the histogram of some groups, with only the bins that they use."""
        weights = self.weights[groups]
        bins, position = distinct(weights.indices)
        weights = csr_array((weights.data, position, weights.indptr), (groups.size, bins.size))
        return ScoreHistogram(self.scores[bins], self.exposures[bins], weights)

    def log_coefficients(self, likelihood: Likelihood, dispersion: Real) -> Array:
        """Return each group's sum of log coefficients."""
        if np.ndim(dispersion) == 0:
            sizes = dispersion * self.exposures
            return self.weights @ likelihood.log_coefficient(self.scores, sizes)
        bins = self.weights.indices
        sizes = dispersion[entry_rows(self.weights)] * self.exposures[bins]
        terms = self.weights.data * likelihood.log_coefficient(self.scores[bins], sizes)
        return segment_sums(terms, self.weights.indptr)


class Summary(NamedTuple):
    """All that the marginal needs to know of each group's samples."""

    exposure: Array
    totals: TotalsHistogram
    scores: ScoreHistogram

    def take(self, groups: Array) -> "Summary":
        """Return the summary of some groups, which may repeat."""
        return Summary(self.exposure[groups], self.totals.take(groups), self.scores.take(groups))


def fraction_seen(count: Array) -> Array:
    """Return how much of a trait has been seen: 0, 1, or between under fractional weights."""
    return np.minimum(count, 1.0)


@dataclass(frozen=True)
class TraitModel:
    """An independent trait process for each group; None marks a hyperparameter to estimate."""

    prior: Prior
    likelihood: Likelihood
    dispersion: Real

    @classmethod
    def build(cls, prior_type: Any, likelihood: Likelihood, values: dict) -> "TraitModel":
        """Compose a model from hyperparameters by name, ignoring those that it lacks."""
        names = {field.name for field in fields(prior_type)} & values.keys()
        prior = prior_type(**{name: values[name] for name in names})
        dispersion = values["dispersion"] if likelihood.has_dispersion else 1.0
        return cls(prior, likelihood, dispersion)

    @property
    def hyperparameters(self) -> dict[str, Real]:
        """The hyperparameters by name."""
        return {**vars(self.prior), "dispersion": self.dispersion}

    def updated(self, values: dict[str, Real]) -> "TraitModel":
        """Return the model with some hyperparameters replaced."""
        return self.build(type(self.prior), self.likelihood, self.hyperparameters | values)

    def take(self, groups: Array | slice | int) -> "TraitModel":
        """Return the model whose per-group hyperparameters are indexed by `groups`."""
        varying = {name: v[groups] for name, v in self.hyperparameters.items() if np.ndim(v)}
        return self.updated(varying)

    def with_best_mass(self, summary: Summary) -> "TraitModel":
        """Return the model with each group's concentration or mass estimated, unless given."""
        discovery = self.prior.discovery(self.dispersion * summary.exposure)
        prior = self.prior.with_best_mass(summary.totals.traits_by_group, discovery)
        return replace(self, prior=prior)

    def log_weight(self, size: Real, totals: Array) -> Array:
        """Return log w of traits with these totals, in samples of this total size."""
        return self.prior.log_weight(self.likelihood.kernel(size, totals))

    def log_weights_by_bin(self, size: Array, histogram: TotalsHistogram) -> Array:
        """Return Σ log w over the traits of each bin; `size` has the groups on its last axis."""
        group = histogram.group
        return histogram.n_traits * self.take(group).log_weight(size[..., group], histogram.totals)

    def log_marginal(self, summary: Summary) -> Array:
        """Return each group's log marginal likelihood: log M + Σ log w + Σ log coefficient."""
        size, totals = self.dispersion * summary.exposure, summary.totals
        return (
            self.prior.log_mass_factor(totals.traits_by_group, self.prior.discovery(size))
            + segment_sums(self.log_weights_by_bin(size, totals), totals.indptr)
            + summary.scores.log_coefficients(self.likelihood, self.dispersion)
        )
