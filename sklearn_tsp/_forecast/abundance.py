"""Learn how many traits have each probability, and forecast new traits from that.

The unknown g is the log of the expected number of traits at each point of a grid of log odds. A
power law is a straight g, so the prior is on its curvature. See docs/model.md for the method, and
docs/forecasting.md for the backtest on which the constants were chosen.
"""

import numpy as np
from scipy import linalg, stats
from scipy.special import expit, kl_div, log_expit, softmax

from sklearn_tsp._model.spectrum import Spectrum
from sklearn_tsp._utils.arrays import Array

_STEP = 0.4  # In log odds; a binomial count cannot resolve less among rare traits.
_DEPTH = 9.0  # The grid reaches traits that would take e⁹ times the sample to find.
_SINGLE_BINS = 8
_BIN_GROWTH = 1.35
_MAX_FREQUENCY = 100  # Commoner traits say nothing about the unseen ones.
_MEAN_CURVATURE = -0.06  # Real populations run out of traits sooner than a power law does.
_PERSISTENCE = 0.9  # The curvature's correlation from step to step: a bend goes on for a while.
_CURVATURE_SCALES = (0.03, 0.06, 0.12, 0.25, 0.5)  # From almost straight to a sharp bend.
_DRIFT = 0.025  # The error for each factor e of growth that no amount of data removes.
# Where no trait is rare, the log's variance is huge only because of its low tail.
_MAX_SPREAD = 1.2

# The log of the further effort, over the effort so far, at which forecasts are tabulated.
LOG_EFFORTS = np.arange(-140, 351) / 10


def forecast_curves(spectrum: Spectrum, overdispersion: float) -> dict[str, Array]:
    """Fit the density, and forecast; `overdispersion` is 1 if all the trials are alike.

    Returns
    -------
    log_efforts : where the other three are tabulated.
    log_new, spread : the log of the expected number of new traits, and its standard deviation.
    missing : the fraction of the next trial's finds that will still be new.
    """
    n, edges = spectrum.n, _bin_edges(spectrum)
    top = min(np.log(n) + 2, np.log(edges[-1] / max(n - edges[-1], 1 / n)) + 2)
    grid = np.arange(-np.log(n) - _DEPTH, top + _STEP, _STEP)
    counts, kernel = spectrum.between(edges), _bin_chances(edges, n, grid)
    fits = [
        _posterior(counts, kernel, *_prior(grid + np.log(n), scale, counts))
        for scale in _CURVATURE_SCALES
    ]
    weights = softmax([evidence for *_, evidence in fits])

    log_absent, more = log_expit(-grid), n * np.exp(LOG_EFFORTS)[:, None]
    log_new, variance, missing = np.empty((3, len(fits), LOG_EFFORTS.size))
    for index, (g, covariance, _) in enumerate(fits):
        unseen = np.exp(np.maximum(g + n * log_absent, -600))
        # A density too steep for the grid can predict traits seen once where there are none.
        unseen *= min((counts[0] + 4 * np.sqrt(counts[0]) + 1) / (n * unseen @ np.exp(grid)), 1)
        found = unseen * -np.expm1(more * log_absent)
        total = found.sum(axis=1)
        slopes = found / total[:, None]
        log_new[index] = np.log(total)
        variance[index] = ((slopes @ covariance) * slopes).sum(axis=1)
        missing[index] = np.exp(more * log_absent) @ (unseen * expit(grid))
    mean = weights @ log_new
    variance = weights @ (variance + (log_new - mean) ** 2)
    variance += (overdispersion - 1) / max(counts[0], 1)
    variance += (_DRIFT * np.log1p(np.exp(LOG_EFFORTS))) ** 2
    spread = np.minimum(np.sqrt(variance), _MAX_SPREAD)
    share = _missing_share(weights @ missing, spectrum)
    return {"log_new": mean, "spread": spread, "missing": share, "log_efforts": LOG_EFFORTS.copy()}


def _missing_share(new_finds: Array, spectrum: Spectrum) -> Array:
    """Turn the expected new finds of a trial into a share of its finds.

    Where most finds are of traits seen once, the fit's small error is large beside the share that
    is covered. Good and Turing's estimate is precise there, so the curve starts nearer to it.
    """
    missing, turing = new_finds * spectrum.n / spectrum.n_finds, spectrum.turing_missing()
    fitted = min(missing[0], 1)
    start = turing + (1 - turing) * (fitted - turing)
    return missing * (start / max(missing[0], 1e-300))


def _bin_edges(spectrum: Spectrum) -> Array:
    """Return bins up to the highest frequency, since tables often leave out the common traits."""
    last = min(max(spectrum.frequencies.max(), _SINGLE_BINS), _MAX_FREQUENCY, spectrum.n)
    wide = np.floor(
        _SINGLE_BINS * _BIN_GROWTH ** np.arange(np.log(_MAX_FREQUENCY) / np.log(_BIN_GROWTH))
    )
    return np.unique(np.minimum(np.append(np.arange(_SINGLE_BINS), wide), last))


def _bin_chances(edges: Array, n: float, grid: Array) -> Array:
    """Return bins × grid chances, each a mean over its cell, which a narrow bin may fall within."""
    inside = grid[:, None] + _STEP * (np.arange(4) - 1.5) / 4
    beyond = stats.binom.sf(edges[:, None, None], n, expit(inside)).mean(axis=2)
    return np.maximum(-np.diff(beyond, axis=0), 1e-300)


def _prior(position: Array, scale: float, counts: Array) -> tuple[Array, Array]:
    """Return the mean and a square root of the covariance of g.

    `position` is 0 for a trait that the sample should show once.
    """
    steps = np.arange(position.size)
    bends = position[1:-1]
    size = scale * (1 + 3 * expit(bends - 3))  # Freer among common traits, which matter little.
    root = size[:, None] * linalg.cholesky(linalg.toeplitz(_PERSISTENCE ** steps[:-2]), lower=True)
    # Each bend turns the part of g that lies beyond it, as seen from position 0.
    turned = _STEP * np.maximum(np.where(bends < 0, 1, -1) * (bends - position[:, None]), 0)
    # The level and the slope get priors that only an empty table notices.
    mean = np.log(counts[:3].sum() + 1) - 2 - position / 4 + _MEAN_CURVATURE * turned.sum(axis=1)
    return mean, np.column_stack([np.full(steps.size, 3.0), position, turned @ root])


def _posterior(
    counts: Array, kernel: Array, mean: Array, root: Array
) -> tuple[Array, Array, float]:
    """Return the mode of g, its covariance and the log evidence, by Laplace's method.

    The counts are Poisson with means kernel @ exp(g), where g = mean + root @ z for normal z.
    Fisher scoring needs a few dozen steps here, where SciPy's quasi-Newton methods need thousands.
    """

    def evaluate(z: Array) -> tuple[float, Array, Array]:
        parts = kernel * np.exp(np.clip(mean + root @ z, -300, 300))
        expected = np.maximum(parts.sum(axis=1), 1e-300)
        return float(kl_div(counts, expected).sum() + z @ z / 2), parts, expected

    z = np.zeros(root.shape[1])
    loss, parts, expected = evaluate(z)
    for _ in range(200):
        slopes = (parts / expected[:, None]) @ root
        precision = np.eye(z.size) + slopes.T @ (np.maximum(expected, counts)[:, None] * slopes)
        gradient = slopes.T @ (expected - counts) + z
        step = -np.linalg.solve(precision, gradient)
        for length in 0.5 ** np.arange(30):
            trial = evaluate(z + length * step)
            if trial[0] < loss:
                break
        else:
            break
        z, gain, (loss, parts, expected) = z + length * step, loss - trial[0], trial
        if gain < 1e-7:
            break
    evidence = -loss - np.linalg.slogdet(precision)[1] / 2
    return mean + root @ z, root @ np.linalg.solve(precision, root.T), float(evidence)
