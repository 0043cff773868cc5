"""Exact draws from the priors and posteriors: no grid, and no limit on the number of traits."""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._model.hierarchy import Hierarchy
from sklearn_tsp._model.likelihoods import Likelihood, NegativeBinomial
from sklearn_tsp._model.marginal import TraitModel
from sklearn_tsp._model.priors import sample_beta_jumps, sample_shown_beta_jumps
from sklearn_tsp._utils.arrays import Array, Real, ranges

_MAX_DRAWS = 1e8

Cells = tuple[Array, Array, Array]  # The sample, the trait and the jump of each non-zero score.


def sample_further(
    model: TraitModel, exposure: float, totals: Array, n_samples: int, rng: np.random.Generator
) -> csr_array:
    """Draw further samples, after some of this exposure in which the traits had these totals.

    By the paper's Theorem 2.4, each seen trait has a jump of its own, and the others are a process
    like the prior, thinned by their absence so far. The columns are the seen traits, then the new
    in order of appearance. With no exposure and no totals, this draws from the prior.
    """
    r, n_seen = model.dispersion, totals.shape[-1]
    seen_jumps = model.prior.sample_seen_jumps(model.likelihood.kernel(r * exposure, totals), rng)
    first, new_jumps = _sample_births(model, n_samples, rng, exposure=exposure, n_seen=n_seen)
    first, jumps = np.append(np.full(n_seen, -1), first), np.append(seen_jumps, new_jumps)
    cells = _sample_cells(first, jumps, n_samples, r, rng)
    return _sample_scores(cells, (n_samples, first.size), model.likelihood, r, rng)


def sample_hierarchy(model: Hierarchy, n_samples: Array, rng: np.random.Generator) -> csr_array:
    """Draw the samples of each group in turn, as the rows of one matrix."""
    r, b = model.dispersion, model.group_scale
    # A trait shows with a chance under 1 − e^(−Cs), so thin the traits of a plain stable sample.
    n_rows = n_samples.sum(dtype=float)
    _check_draws(n_rows + n_rows * model.concentration * model.discovery(np.array([r])))
    bound = model.coupling * model.absence_rate(r * n_samples)
    jumps = _sample_births(TraitModel(model.prior, NegativeBinomial(), bound), 1, rng)[1]
    # A trait first shows where the log chance of its absence so far falls below its threshold.
    threshold = np.log1p(rng.random(jumps.size) * np.expm1(-bound * jumps))
    z = model.coupling * jumps
    shown = np.zeros(jumps.size, dtype=bool)
    parts = []
    for n, offset in zip(n_samples, np.cumsum(n_samples) - n_samples, strict=True):
        log_absent = model.log_absence(r * n, z)
        old, new = np.flatnonzero(shown), np.flatnonzero(~shown & (log_absent < threshold))
        first = _first_samples(model, z[new], threshold[new], n)
        old_jumps = sample_beta_jumps(z[old], b, rng)
        new_jumps = sample_shown_beta_jumps(z[new], b + r * first, r, rng)
        first = np.concatenate([np.full(old.size, -1), first])
        rows, traits, cell_jumps = _sample_cells(first, np.append(old_jumps, new_jumps), n, r, rng)
        parts.append((rows + offset, np.concatenate([old, new])[traits], cell_jumps))
        shown[new] = True
        threshold -= log_absent
    rows, traits, cell_jumps = map(np.concatenate, zip(*parts, strict=True))
    cells = rows, (np.cumsum(shown) - 1)[traits], cell_jumps
    return _sample_scores(cells, (n_samples.sum(), shown.sum()), NegativeBinomial(), r, rng)


def _sample_births(
    model: TraitModel, n: int, rng: np.random.Generator, *, exposure: float = 0, n_seen: int = 0
) -> tuple[Array, Array]:
    """Draw the first sample and the jump of every new trait in `n` samples, after any others."""
    prior, r = model.prior, model.dispersion
    before = prior.discovery(r * exposure) if exposure else 0.0
    mass = prior.sample_mass(n_seen, float(before), rng)
    # No sample has more new traits than the first.
    _check_draws(n + n * mass * (prior.discovery(r * (exposure + 1)) - before))
    expected = mass * np.maximum(np.diff(prior.discovery(r * (exposure + np.arange(n + 1)))), 0)
    first = np.repeat(np.arange(n), rng.poisson(expected))
    return first, prior.sample_new_jumps(r * (exposure + first), r, rng)


def _first_samples(model: Hierarchy, z: Array, threshold: Array, n: int) -> Array:
    """Find by bisection the first sample at which each log absence is under its threshold."""
    low, high = np.zeros(z.size, dtype=int), np.full(z.size, n)
    while np.any(high - low > 1):
        middle = (low + high) // 2
        under = model.log_absence(model.dispersion * middle, z) < threshold
        low, high = np.where(under, low, middle), np.where(under, middle, high)
    return low


def _sample_cells(first: Array, jumps: Array, n: int, r: float, rng: np.random.Generator) -> Cells:
    """Draw where each trait shows: in its `first` sample, unless that is −1, and perhaps later."""
    rate, n_later = r * jumps, n - 1 - first
    _check_draws(n_later @ np.minimum(rate, 1))
    # A rare trait shows wherever a Poisson process has an event; a common one is tried everywhere.
    rare, common = np.flatnonzero(rate < 1), np.flatnonzero(rate >= 1)
    rare = np.repeat(rare, rng.poisson(rate[rare] * n_later[rare]))
    rare_rows = rng.integers(first[rare] + 1, np.full(rare.size, n))
    common_rows = ranges(first[common] + 1, n_later[common])
    common = np.repeat(common, n_later[common])
    shows = rng.standard_exponential(common.size) < rate[common]
    born = np.flatnonzero(first >= 0)
    rows = np.concatenate([first[born], rare_rows, common_rows[shows]])
    traits = np.concatenate([born, rare, common[shows]])
    traits, rows = np.divmod(np.unique(traits * n + rows), max(n, 1))
    return rows, traits, jumps[traits]


def _sample_scores(
    cells: Cells, shape: tuple[int, int], likelihood: Likelihood, r: float, rng: np.random.Generator
) -> csr_array:
    rows, traits, jumps = cells
    index = rows.astype(np.int32), traits.astype(np.int32)
    return csr_array((likelihood.sample_present(jumps, r, rng), index), shape=shape)


def _check_draws(expected: Real) -> None:
    if expected > _MAX_DRAWS:
        raise ValueError(
            f"This sample would take about {expected:.1e} draws, but the limit is {_MAX_DRAWS:.0e}."
            " Ask for fewer samples, or lower the concentration, the mass or the dispersion."
        )
