"""The general transform-scaled process, by quadrature: Theorems 2.3 and 2.4 of Beraha and Favaro.

Given the largest jump Δ = ζ, the other jumps over ζ are a Poisson process on (0, 1) with intensity
θ ζ ρ(ζu), and a trait's jump is T(u). Integrals over u are trapezoid rules in logit(u), and the
one over ζ is a trapezoid rule in log ζ that zooms in on the mass.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, log_expit, logsumexp, roots_sh_legendre

from sklearn_tsp._utils.arrays import Array, distinct, segment_sums

_LOGIT_RANGE = (-120.0, 35.0)
# Below this logit(u), users' score laws round badly, so they are continued as powers of u.
_POWER_LAW_BELOW = -23.0
_LOG_SCALE_LIMIT = 200.0
_N_SCALES = 400
_NODES, _WEIGHTS = roots_sh_legendre(16)


class ScalePosterior(NamedTuple):
    """The posterior of Δ on a grid, and the log marginal likelihood that normalises it."""

    scales: Array
    weights: Array
    log_marginal: float


@dataclass(frozen=True)
class GeneralModel:
    """A user's prior and score law; `TransformScaledProcess` describes the functions."""

    log_levy: Callable
    log_tilt: Callable | None
    transform: Callable | None
    log_score: Callable
    mass: float
    max_jump: float

    def log_normalizer(self) -> float:
        """Return the log integral of Δ's tilted density, and refuse an invalid model."""
        grid, log_density = self._zoom(self._log_prior)
        plausible = self._scales(grid[log_density > log_density.max() - 20])
        if not np.isfinite(self.discovery(np.ones(1), plausible)).all():
            raise ValueError(
                "This prior gives every sample infinitely many traits: ∫ π(T(u)) ρ(ζu) du diverges "
                "at 0, where π = 1 - P(score 0). Use a Lévy density with fewer small jumps, or a "
                "transform or score law under which they show less often. Note that levy must "
                "return a log density."
            )
        return float(logsumexp(log_density) + np.log(grid[1] - grid[0]))

    def posterior(
        self, by_trait: csr_array, n_samples: int, log_normalizer: float
    ) -> ScalePosterior:
        """Condition on a traits × samples matrix of scores, with no empty row."""
        step, log_kernels = self._resolved_kernels(by_trait, n_samples)

        def log_joint(grid: Array) -> Array:
            scales = self._scales(grid)
            log_weights = self._log_integrals(log_kernels, scales, step) + np.log(self.mass)
            discovery = self.discovery(np.array([n_samples]), scales)[0]
            with np.errstate(invalid="ignore", over="ignore"):
                result = self._log_prior(grid) - self.mass * discovery + log_weights.sum(axis=0)
            return np.where(np.isfinite(result), result, -np.inf)

        grid, log_density = self._zoom(log_joint)
        log_total = logsumexp(log_density)
        log_marginal = log_total + np.log(grid[1] - grid[0]) - log_normalizer
        return ScalePosterior(self._scales(grid), np.exp(log_density - log_total), log_marginal)

    def discovery(self, n_samples: Array, scales: Array) -> Array:
        """Return ψ_n(ζ), the traits expected per unit of mass, for each n > 0 and ζ."""
        step = 0.2
        with np.errstate(divide="ignore", over="ignore"):
            log_shown = np.log(-np.expm1(n_samples[:, None] * self._log_scores(np.zeros(1), step)))
            return np.exp(self._log_integrals(log_shown, scales, step))

    def _resolved_kernels(self, by_trait: csr_array, n_samples: int) -> tuple[float, Array]:
        """Return a step that resolves every trait's peak, and their log likelihoods in u."""
        scores, level = distinct(by_trait.data)
        n_absent = n_samples - np.diff(by_trait.indptr)
        for step in 0.2 / 2.0 ** np.arange(6):
            table = np.maximum(self._log_scores(np.append(scores, 0.0), step), -1e200)
            of_absences = n_absent[:, None] * table[-1]
            log_kernels = segment_sums(table[level], by_trait.indptr) + of_absences
            if (log_kernels.max(axis=1) <= -1e200).any():
                raise ValueError("X holds a score that the score law never gives. Check both.")
            v = _logits(step)[-table.shape[1] :]
            shape = log_kernels + log_expit(-v)
            if np.all(shape.max(axis=1) - logsumexp(shape, axis=1) < np.log(0.3)):
                return step, log_kernels
        raise ValueError(
            "X has counts too large for quadrature: some trait's likelihood is too sharp. "
            "TransformScaledProcess is for small data; use StableProcess or GammaProcess."
        )

    def _log_scores(self, scores: Array, step: float) -> Array:
        v = _logits(step)
        u = expit(v[v >= _POWER_LAW_BELOW])
        jumps = u if self.transform is None else _evaluate("transform", self.transform, u)
        result = _evaluate("score", self.log_score, scores[:, None], jumps)
        if (result[scores == 0] > 1e-12).any():
            raise ValueError("score(0, s) is positive, but score must return log probabilities.")
        return np.where(scores[:, None] == 0, np.minimum(result, 0), result)

    def _log_integrals(self, log_kernels: Array, scales: Array, step: float) -> Array:
        """Return log ∫ kernel(u) ζ ρ(ζu) du for each kernel and ζ; inf where it diverges."""
        v, unit = _logits(step), round(1 / step)
        log_u = log_expit(v)
        log_kernels = np.maximum(log_kernels, -1e200)
        power = (log_kernels[:, [unit]] - log_kernels[:, :1]) / (unit * step)
        below = step * np.arange(log_kernels.shape[1] - v.size, 0)
        # A factor u moves from the kernel to the measure, so that neither overflows at 0.
        left = np.hstack([log_kernels[:, :1] + power * below, log_kernels]) - log_u
        log_levy = _evaluate("levy", self.log_levy, np.exp(log_u)[:, None] * scales)
        right = np.maximum(log_levy, -1e200) + np.log(scales) + (2 * log_u + log_expit(-v))[:, None]
        left_peak, right_peak = left.max(axis=1, keepdims=True), right.max(axis=0)
        left, right = left - left_peak, right - right_peak
        decay = (left[:, [unit]] - left[:, :1] + right[unit] - right[0]) / unit
        first = np.exp(left[:, :1] + right[0])
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            tail = np.where(decay > 1e-4 * step, first / np.expm1(decay), np.inf)
            total = np.exp(left) @ np.exp(right) + np.where(first > 0, tail, 0)
            return np.log(total * step) + left_peak + right_peak

    def _scales(self, grid: Array) -> Array:
        return 1 / (np.exp(-grid) + 1 / self.max_jump)

    def _log_levy_on_grid(self, grid: Array) -> Array:
        """Return the log of ρ(ζ) dζ / dt."""
        scales = self._scales(grid)
        return _evaluate("levy", self.log_levy, scales) + 2 * np.log(scales) - grid

    def _log_prior(self, grid: Array) -> Array:
        """Return the log of h(ζ) θ ρ(ζ) exp(−θ ∫_ζ^∞ ρ) dζ / dt."""
        top = self._top
        edges = np.union1d(grid, np.append(np.arange(grid[0], top), top))
        widths = np.diff(edges)
        log_levy = self._log_levy_on_grid(edges[:-1, None] + widths[:, None] * _NODES)
        pieces = widths * (np.exp(np.minimum(log_levy, 600)) @ _WEIGHTS)
        inner, last = np.maximum(self._log_levy_on_grid(np.array([top - 1, top])), [-1e4, -2e4])
        if inner - last < 1e-4:
            raise ValueError(
                "The Lévy density has infinitely many large jumps, so none is the largest. Make "
                "it integrable at infinity. Note that levy must return a log density."
            )
        above = np.cumsum(np.append(pieces, np.exp(last) / (inner - last))[::-1])[::-1]
        result = self._log_levy_on_grid(grid) - self.mass * above[np.searchsorted(edges, grid)]
        if self.log_tilt is not None:
            result = result + _evaluate("tilt", self.log_tilt, self._scales(grid))
        return result + np.log(self.mass)

    @property
    def _top(self) -> float:
        return _LOG_SCALE_LIMIT if np.isinf(self.max_jump) else np.log(self.max_jump) + 30

    def _zoom(self, log_density: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Return a grid of t that spans a density's mass, and the log density on it."""
        low, high = -_LOG_SCALE_LIMIT, self._top
        while True:
            grid = np.linspace(low, high, _N_SCALES)
            values = log_density(grid)
            if not np.isfinite(values.max()) or max(values[[0, -1]]) > values.max() - 12:
                raise ValueError(
                    "The density of the largest jump does not vanish at both ends of its range, "
                    "so it cannot be normalised. Use a tilt with lighter tails, as a logarithm."
                )
            inside = np.flatnonzero(values > values.max() - 45)
            if np.ptp(inside) > _N_SCALES // 2:
                return grid, values
            low, high = grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, _N_SCALES - 1)]


def _logits(step: float) -> Array:
    return np.arange(*_LOGIT_RANGE, step)


def _evaluate(name: str, function: Callable, *arguments: Array) -> Array:
    """Call a user's function, which may well overflow far out on the grid."""
    with np.errstate(all="ignore"):
        result = np.asarray(function(*arguments), dtype=float)
    if np.isnan(result).any() or np.isposinf(result).any():
        raise ValueError(
            f"{name} returned NaN or +inf. It must hold for very small and very large arguments, "
            "so write it with log, log1p and expm1; set max_jump if the jumps are bounded."
        )
    return np.broadcast_to(result, np.broadcast_shapes(*(a.shape for a in arguments)))
