"""The hierarchical stable process, by quadrature over each trait's shared jump s.

This is Definition 3.2 and Theorem 3.3 of Beraha and Favaro, for a stable prior.

Group j's own jump τ has 1 − e^(−τ) ~ Beta(z, b), with z = coupling·s and b = group_scale.
Integrating τ out leaves R_j(z, q) = B(b + x_j, z + q) / B(b, z) for a total q in samples of size
x_j, and then Ψ = ∫ (1 − Π_j R_j(z, 0)) ρ(s) ds and w = ∫ Π_j R_j(z, q_j) ρ(s) ds.

Both integrals are trapezoid rules on a lattice in log z. Below its first node each integrand is
a power of z, so the rest of the lattice is a geometric series.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import digamma

from sklearn_tsp._model.empirical_bayes import Values, central_slopes, free_ranges, maximize
from sklearn_tsp._model.likelihoods import NegativeBinomial
from sklearn_tsp._model.marginal import Summary, fraction_seen
from sklearn_tsp._model.priors import StablePrior
from sklearn_tsp._model.special import log_beta_ratio, log_rising
from sklearn_tsp._utils.arrays import Array, Real, blocks, distinct, distinct_pairs, segment_sums
from sklearn_tsp._utils.sparse import entry_rows, renumber_columns, take_rows

_COARSEST_STEP = 0.3
_FINEST_STEP = 0.01
_MAX_TABLE_CELLS = 2**23
_REACH = 60  # In refined steps. A peak that needed them is at most four wide.


class Part(NamedTuple):
    """Some patterns, with the (group, total) pairs that they use."""

    chosen: Array
    n_groups: Array
    pairs: csr_array
    group: Array
    total: Array


class Patterns:
    """The distinct ways in which traits spread their totals over the groups."""

    def __init__(self, totals: csr_array) -> None:
        """Index a traits × groups matrix with no empty row."""
        # Under fractional weights a trait is a fraction of one whose totals sum to 1, and a total
        # under 1 in a group is a fraction of a total of 1 there.
        self.fraction_seen = fraction_seen(segment_sums(totals.data, totals.indptr))
        rescaled = totals.data / self.fraction_seen[entry_rows(totals)]
        self.group, self.total, pair = distinct_pairs(totals.indices, np.maximum(rescaled, 1))
        shape = (totals.shape[0], max(self.total.size, 1))
        pairs = csr_array((fraction_seen(rescaled), pair, totals.indptr), shape=shape)

        # Most traits show in one group, and repeat one another. The others are kept apart.
        key = np.arange(shape[0]) + shape[1]
        alone = np.diff(pairs.indptr) == 1
        key[alone] = pair[pairs.indptr[:-1][alone]]
        keys, self.pattern_of_trait = distinct(key)
        example = np.empty(keys.size, dtype=np.intp)
        example[self.pattern_of_trait] = np.arange(shape[0])
        self.pairs: csr_array = pairs[example]
        self.n_traits = np.bincount(self.pattern_of_trait, self.fraction_seen, keys.size)
        self.n_groups = segment_sums(self.pairs.data, self.pairs.indptr)

    def parts(self, chosen: Array, n_nodes: int) -> Iterator[Part]:
        """Yield the chosen patterns in parts whose tables of pairs × nodes are of bounded size."""
        all_fit = self.total.size * n_nodes <= _MAX_TABLE_CELLS
        max_pairs = np.inf if all_fit else _MAX_TABLE_CELLS / n_nodes
        for rows in blocks(np.diff(self.pairs.indptr)[chosen], max_pairs):
            some = chosen[rows]
            pairs = self.pairs[some]
            used, pair = distinct(pairs.indices)
            pairs = renumber_columns(pairs, pair, used.size)
            yield Part(some, self.n_groups[some], pairs, self.group[used], self.total[used])

    @classmethod
    def of_groups(cls, totals: csr_array) -> "Patterns":
        """Index the seen columns of a groups × columns matrix, in order."""
        columns, trait = distinct(totals.indices)
        return cls(renumber_columns(totals, trait, columns.size).T.tocsr()[: columns.size])


@dataclass(frozen=True)
class Hierarchy:
    """The hyperparameters; None marks one to estimate. `size` holds x_j for each group."""

    discount: Real = None
    concentration: Real = None
    dispersion: Real = None
    coupling: Real = None
    group_scale: Real = None

    likelihoods = ("negative_binomial",)

    @classmethod
    def build(cls, values: dict) -> "Hierarchy":
        """Take the hyperparameters that the model has."""
        return cls(*(values.get(field.name) for field in fields(cls)))

    @property
    def prior(self) -> StablePrior:
        """The prior of the shared jumps."""
        return StablePrior(self.discount, self.concentration)

    def log_absence(self, size: Real, z: Array) -> Array:
        """Return log R(z, 0): the log chance that a group's samples lack a trait."""
        return log_beta_ratio(self.group_scale, size, z)

    def absence_rate(self, size: Array) -> float:
        """Return the slope of −Σ_j log R_j(z, 0) at z = 0, which is its steepest."""
        tiny = 1e-8 * min(self.group_scale, 1)
        return float(-self.log_absence(size, np.array(tiny)).sum() / tiny)

    def discovery_nodes(self, size: Array) -> tuple[Array, Array]:
        """Return nodes z and log weights for ∫ f ρ ds, where f is bounded and linear near 0."""
        z = self._lattice(size, 50 * self.coupling, _COARSEST_STEP, 1e-10)
        log_weights = self._log_measure(z, _COARSEST_STEP)
        log_weights[0] += self._log_tail(1.0, _COARSEST_STEP)
        return z, log_weights

    def discovery(self, size: Array) -> float:
        """Return Ψ."""
        z, log_weights = self.discovery_nodes(size)
        return float(np.exp(log_weights) @ -np.expm1(self.log_all_absent(size, z)))

    def log_all_absent(self, size: Array, z: Array) -> Array:
        """Return Σ_j log R_j(z, 0)."""
        sizes, n_groups = np.unique(size, return_counts=True)
        return n_groups @ self.log_absence(sizes[:, None], z)

    def with_best_mass(self, size: Array, n_traits: float) -> "Hierarchy":
        """Return the model with its concentration estimated, unless it is given."""
        prior = self.prior.with_best_mass(n_traits, self.discovery(size))
        return replace(self, concentration=float(prior.concentration))

    def log_marginal(self, summary: Summary, totals: csr_array) -> float:
        """Return the log marginal likelihood of all groups."""
        patterns = Patterns.of_groups(totals)
        log_weights = self.integrate(self.dispersion * summary.exposure, patterns)[0]
        traits = float(patterns.n_traits @ log_weights)
        return traits + self._log_shared_factors(summary, patterns.n_traits.sum())

    def integrate(self, size: Array, patterns: Patterns) -> tuple[Array, Array]:
        """Return each pattern's log w, and its posterior mean of z."""
        log_weights, mean, spread = np.empty((3, patterns.n_traits.size))
        if not mean.size:
            return log_weights, mean
        highest = self._highest_node(size, patterns)
        step = _COARSEST_STEP
        pending, lowest = np.arange(mean.size), self._lattice(size, highest, step, 1e-8)[0]
        while pending.size:
            # Refine the lattice for the patterns whose peak is too narrow for it, around the peaks.
            z = self._lattice(size, highest, step, 1e-8)
            if step < _COARSEST_STEP:
                reach = np.exp(_REACH * step)
                z = z[(z > mean[pending].min() / reach) & (z < mean[pending].max() * reach)]
            for part in patterns.parts(pending, z.size):
                for rows, log_w, posterior in self._posteriors(size, part, z, step):
                    chosen = part.chosen[rows]
                    log_weights[chosen], mean[chosen] = log_w, posterior @ z
                    spread[chosen] = posterior.max(axis=1)
            # A normal peak with 0.3 on its top node is integrated to about 1e-14.
            is_narrow = (spread[pending] > 0.3) & (mean[pending] > 1e3 * lowest)
            pending = pending[is_narrow & (step > _FINEST_STEP)]
            step /= 3
        return log_weights, mean

    def log_marginal_and_slopes(
        self, summary: Summary, patterns: Patterns, names: list[str]
    ) -> tuple[float, Values]:
        """Return the log marginal on a coarse lattice, and its slopes on the search scale.

        The slope of log w is the posterior mean of the slope of the log integrand.
        """
        size, step = self.dispersion * summary.exposure, _COARSEST_STEP
        z = self._lattice(size, self._highest_node(size, patterns), step, 1e-4)
        everything = np.arange(patterns.n_traits.size)
        value, at_node = 0.0, np.zeros(z.size)
        at_tail, pair_slope = np.zeros(everything.size), np.zeros(size.size)
        for part in patterns.parts(everything, z.size):
            at_pair = np.zeros((part.total.size, z.size))
            for rows, log_w, posterior in self._posteriors(size, part, z, step):
                chosen = part.chosen[rows]
                value += float(patterns.n_traits[chosen] @ log_w)
                posterior *= patterns.n_traits[chosen, None]
                at_node += posterior.sum(axis=0)
                at_pair += take_rows(part.pairs, rows).T @ posterior
                at_tail[chosen] = posterior[:, 0]
            # The pairs' terms depend on the hyperparameters through b + x_j alone.
            start = self.group_scale + size[part.group, None] + z
            at_pair *= digamma(start) - digamma(start + part.total[:, None])
            pair_slope += np.bincount(part.group, at_pair.sum(axis=1), size.size)
        n_traits = patterns.n_traits.sum()

        def expected(values: Values) -> float:
            moved = replace(self, **values)
            moved_size = moved.dispersion * summary.exposure
            return (
                at_node @ (moved._log_measure(z, step) + moved.log_all_absent(moved_size, z))
                + at_tail @ moved._log_tail(patterns.n_groups, step)
                + pair_slope @ (moved.group_scale - self.group_scale + moved_size - size)
                + moved._log_shared_factors(summary, n_traits)
            )

        slopes = central_slopes(expected, {name: getattr(self, name) for name in names})
        return value + self._log_shared_factors(summary, n_traits), slopes

    def _log_shared_factors(self, summary: Summary, n_traits: float) -> float:
        """Return log M and the log coefficients."""
        discovery = self.discovery(self.dispersion * summary.exposure)
        prior = self.prior.with_best_mass(n_traits, discovery)
        coefficients = summary.scores.log_coefficients(NegativeBinomial(), self.dispersion)
        return float(prior.log_mass_factor(n_traits, discovery) + coefficients.sum())

    def _posteriors(
        self, size: Array, part: Part, z: Array, step: float
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield, by blocks of the part's patterns, log w and the posterior on the nodes."""
        totals, level = distinct(part.total)
        start = self.group_scale + size[part.group]
        table = log_rising(z, totals[:, None])[level]
        for pairs in blocks(np.full(level.size, z.size), 2**13):
            table[pairs] -= log_rising(start[pairs, None] + z, totals[level[pairs], None])
        shared = self._log_measure(z, step) + self.log_all_absent(size, z)
        for rows in blocks(np.full(part.chosen.size, z.size), 2**18):
            log_f = take_rows(part.pairs, rows) @ table
            log_f += shared
            log_f[:, 0] += self._log_tail(part.n_groups[rows], step)
            peak = log_f.max(axis=1)
            log_f -= peak[:, None]
            f = np.exp(np.maximum(log_f, -300, out=log_f), out=log_f)  # Denormals are slow.
            total = f.sum(axis=1)
            f /= total[:, None]
            yield rows, peak + np.log(total), f

    def _highest_node(self, size: Array, patterns: Patterns) -> float:
        """Return a z beyond which no pattern's integrand has any mass."""
        z = self.coupling * 2.0 ** np.arange(-40, 64, 2)
        # Past z, the absences and the prior lower the density faster than any total raises it.
        largest = np.zeros(size.size)
        np.maximum.at(largest, patterns.group, patterns.total)
        start, total = self.group_scale + size[:, None], largest[:, None]
        push = digamma(z + total) - digamma(z) + digamma(self.group_scale + z)
        slope = z * ((push - digamma(start + z + total)).sum(axis=0) - 1 / self.coupling)
        return float(z[min(np.flatnonzero(slope > -30).max(initial=0) + 1, z.size - 1)])

    def _lattice(self, size: Array, highest: float, step: float, tolerance: float) -> Array:
        """Return nodes from where the integrands are powers of z, to within `tolerance`."""
        steepness = self.absence_rate(size) + 1 / self.coupling + 1 / self.group_scale + 10
        lowest = tolerance / steepness
        first, last = np.floor(np.log(lowest) / step), np.ceil(np.log(highest) / step)
        return np.exp(step * np.arange(first, max(last, first) + 1))

    def _log_measure(self, z: Array, step: float) -> Array:
        jumps = z / self.coupling
        return self.prior.log_levy_density(jumps) + np.log(jumps * step)

    def _log_tail(self, power: Real, step: float) -> Array:
        """Return the log factor that adds to the first node all those below it, for f ∝ z^power."""
        return -np.log(-np.expm1(-step * (np.maximum(power, 1) - self.discount)))


def fit_hierarchy(
    model: Hierarchy, summary: Summary, totals: csr_array, min_size: float = 0.0
) -> Hierarchy:
    """Fill in the hyperparameters by empirical Bayes."""
    patterns = Patterns.of_groups(totals)
    ranges = free_ranges(vars(model), summary.exposure, min_size)

    def objective(values: Values) -> tuple[float, Values]:
        return replace(model, **values).log_marginal_and_slopes(summary, patterns, list(ranges))

    scale = 10 * float(summary.totals.n_traits.sum())
    model = replace(model, **maximize(objective, ranges, scale, polish=True))
    return model.with_best_mass(model.dispersion * summary.exposure, patterns.n_traits.sum())
