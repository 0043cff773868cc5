"""Special functions, in logs, that stay accurate for very small and very large arguments."""

import numpy as np
from scipy.special import bernoulli, comb, digamma, exprel, gammaln, logsumexp, roots_sh_legendre

from sklearn_tsp._utils.arrays import Array, Real, blocks

# From here up, the asymptotic series below are right to double precision.
_ASYMPTOTIC = 20.0
_TINY_STEP = 1e-5  # Below this, a difference of log gammas is better taken as a derivative.


def log_rising(x: Real, a: Real) -> Array:
    """Return log Γ(x + a) − log Γ(x), for x > 0 and a ≥ 0.

    The plain difference loses every digit once x is much larger than a.
    """
    x, a = np.asarray(x, dtype=float), np.asarray(a, dtype=float)
    has_tiny = a.min(initial=1.0) < _TINY_STEP
    if x.size and x.max() < _ASYMPTOTIC and not has_tiny:
        return gammaln(x + a) - gammaln(x)
    large = np.maximum(x, _ASYMPTOTIC)
    end = large + a
    result = np.asarray(
        (large - 0.5) * np.log1p(a / large)
        + a * (np.log(end) - 1)
        + (_stirling_remainder(end) - _stirling_remainder(large))
    )
    if x.size and x.min() < _ASYMPTOTIC:
        x, a = np.broadcast_arrays(x, a)
        small = x < _ASYMPTOTIC
        result[small] = gammaln(x[small] + a[small]) - gammaln(x[small])
    if has_tiny:
        x, a = np.broadcast_arrays(x, a)
        tiny = a < _TINY_STEP * np.minimum(x, 1)
        result[tiny] = a[tiny] * digamma(x[tiny] + a[tiny] / 2)
    return result


def _stirling_remainder(x: Array) -> Array:
    inverse = 1 / x
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))


def log_beta(a: Real, b: Real) -> Array:
    """Return log B(a, b); ``scipy.special.betaln`` cancels when a / b is large but under 1e6."""
    smaller = np.minimum(a, b)
    return gammaln(smaller) - log_rising(np.maximum(a, b), smaller)


def log_beta_ratio(b: Real, x: Real, z: Real) -> Array:
    """Return log B(b + x, z) − log B(b, z), which is symmetric in x ≥ 0 and z ≥ 0."""
    smaller, larger = np.minimum(x, z), np.maximum(x, z)  # Stepping by the larger would cancel.
    return log_rising(b, smaller) - log_rising(b + larger, smaller)


def _gamma_ratio_series(u: Array, n_terms: int) -> Array:
    """Return the coefficients of 1 / b^k, k ≥ 1, in log Γ(b + u) − log Γ(b) − u log b."""
    numbers = bernoulli(n_terms)
    return np.array(
        [
            sum(comb(k + 1, j) * numbers[j] * u ** (k + 1 - j) for j in range(k + 1))
            * ((-1) ** (k + 1) / (k * (k + 1)))
            for k in range(1, n_terms + 1)
        ]
    )


_SHIFTS, _SHIFT_WEIGHTS = roots_sh_legendre(12)
_SHIFT_SERIES = np.vstack([-_SHIFTS, _gamma_ratio_series(_SHIFTS, 6)]).T


def log_gamma_process_integral(b: Real, q: Real) -> Array:
    """Return log J(b, q) = log ∫ e^(−bs) (1 − e^(−s))^q ds / s, for b ≥ 1 and q ≥ 1.

    As (1 − e^(−s)) / s = ∫₀¹ e^(−us) du, J = ∫₀¹ B(b + u, q) du. That integrand is positive and
    smooth, so a short Gauss-Legendre rule is enough wherever the first one peaks.
    """
    shape = np.broadcast_shapes(np.shape(b), np.shape(q))
    b, q = (np.broadcast_to(np.asarray(value, dtype=float), shape).ravel() for value in (b, q))
    result = log_beta(b, q)
    for part in blocks(np.ones(b.size), 2048):  # Stay in the processor's cache.
        result[part] += np.log(_SHIFT_WEIGHTS @ np.exp(_log_beta_shifts(b[part], q[part])))
    return result.reshape(shape)


def _log_beta_shifts(b: Array, q: Array) -> Array:
    """Return log B(b + u, q) − log B(b, q) at each node u."""
    terms = np.empty((_SHIFT_SERIES.shape[1], b.size))
    terms[0] = np.log1p(q / b)
    near, far = 1 / b, 1 / (b + q)
    near_power, far_power = near, far
    for term in terms[1:]:
        np.subtract(near_power, far_power, out=term)
        near_power, far_power = near_power * near, far_power * far
    shifts = _SHIFT_SERIES @ terms
    small = b < _ASYMPTOTIC
    if small.any():
        starts, position = np.unique([b[small], b[small] + q[small]], return_inverse=True)
        rising = log_rising(starts, _SHIFTS[:, None])[:, position.reshape(2, -1)]
        shifts[:, small] = rising[:, 0] - rising[:, 1]
    return shifts


def log_jump_integral(b: Real, m: Real, p: Real) -> Array:
    """Return log ∫ s^p (1 − e^(−s))^m e^(−bs) ds, for b ≥ 1, m > −2 and p + m > −1.

    This is the trapezoid rule in log s, centred on the peak and scaled to its width. The nodes
    spread out exponentially to the left, where the integrand may fall as slowly as s^(p + m + 1).
    """
    shape = np.broadcast_shapes(np.shape(b), np.shape(m), np.shape(p))
    b, m, p = (np.broadcast_to(np.asarray(v, dtype=float), shape).ravel() for v in (b, m, p))
    power = np.maximum(p + m + 1, 1e-16)
    peak, width = _peak(b, m, power + 1)
    step = 0.3
    z = step * np.arange(-np.ceil((3 + np.log(80 / power.min(initial=1.0))) / step), 28)
    stretch = np.exp(-z - 3)
    result = np.empty(b.size)
    for part in blocks(np.full(b.size, z.size), 2**16):
        log_s = np.log(peak[part, None]) + width[part, None] * (z - stretch)
        s = np.exp(log_s)
        log_f = power[part, None] * log_s - b[part, None] * s + m[part, None] * np.log(exprel(-s))
        result[part] = logsumexp(log_f + np.log1p(stretch), axis=1)
    return (result + np.log(step * width)).reshape(shape)


def sample_jumps(b: Real, m: Real, p: Real, rng: np.random.Generator) -> Array:
    """Draw s exactly from the density that `log_jump_integral` integrates.

    The log density of log s is concave, so its tangents on either side of the peak lie above it.
    They make a two-sided exponential, from which draws are proposed until one is accepted.
    """
    b, m, p = np.broadcast_arrays(b, m, p)
    power = np.maximum(p + m + 1, 1e-16)
    peak, width = _peak(b, m, power)

    def log_density(offset: Array, rows: Array | slice) -> Array:
        """Return it, up to a constant, at these offsets from the log of the peak."""
        s = peak[rows] * np.exp(offset)
        return power[rows] * offset - b[rows] * s + m[rows] * np.log(exprel(-s))

    def tangent(offset: Array) -> tuple[Array, Array]:
        s = peak * np.exp(offset)
        slope = power - b * s + m * (1 / exprel(np.minimum(s, 500)) - 1)
        return slope, log_density(offset, slice(None)) - slope * offset

    # A wide density has a long left tail, and still ends abruptly on the right.
    rise, left_height = tangent(-width)
    fall, right_height = tangent(np.log1p(width + width**2))
    apex = (right_height - left_height) / (rise - fall)
    top = left_height + rise * apex

    offsets, pending = np.empty(b.size), np.arange(b.size)
    while pending.size:
        is_left = rng.random(pending.size) < fall[pending] / (fall - rise)[pending]
        drop = rng.standard_exponential(pending.size)
        offsets[pending] = apex[pending] - drop / np.where(is_left, rise[pending], fall[pending])
        gap = top[pending] - drop - log_density(offsets[pending], pending)
        pending = pending[rng.standard_exponential(pending.size) < gap]
    return peak * np.exp(offsets)


def _peak(b: Array, m: Array, power: Array) -> tuple[Array, Array]:
    """Return the mode of s^power e^(−bs) ((1 − e^(−s)) / s)^m, and its width in log s."""
    # Newton's method is monotone from these starts: the slope is convex or concave as m's sign.
    s = np.where(m > 0, power / (b + np.abs(m) / 2), (power - m) / b)
    for _ in range(8):
        clipped = np.clip(s, 1e-6, 500)
        ratio = 1 / exprel(clipped)
        curvature = b - m * ratio * (1 - ratio - clipped) / clipped
        s = s + (power - b * s + m * (1 / exprel(np.minimum(s, 500)) - 1)) / curvature
    return s, 1 / np.sqrt(s * curvature)
