"""The laws of a trait's score in one sample, given the trait's jump s.

Under each of them a sample of size r (dispersion times exposure) lacks the trait with probability
e^(−rs), so that all share one prior and one law of new traits. They are those of sections
2.3.1 to 2.3.3, and of appendix B.3, of Beraha and Favaro.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import gammaln

from sklearn_tsp._model.special import log_beta
from sklearn_tsp._utils.arrays import Array, Real

MAX_COUNT = 1e15  # Whole numbers are exact in a double a little beyond this.


class Kernel(NamedTuple):
    """A trait's likelihood in s: e^(−decay·s) (1 − e^(−s))^presence_power s^jump_power."""

    decay: Real
    presence_power: Real | None = None
    jump_power: Real | None = None

    def with_zeros(self) -> tuple[Real, ...]:
        """Return the three numbers, with 0 for a power that the kernel lacks."""
        return tuple(0.0 if value is None else value for value in self)


class Likelihood(ABC):
    """A score law, as a coefficient for each score times a kernel for each trait."""

    has_dispersion: ClassVar[bool] = False

    def summarize(self, scores: Array) -> Array:
        """Return what each non-zero score adds to its trait's totals."""
        return scores

    def count(self, totals: Array) -> Array:
        """Return the total that is 0 for an unseen trait and at least 1 for a seen one."""
        return totals

    def at_least_once(self, totals: Array) -> Array:
        """Raise totals under those of a trait seen once, as fractional weights make them."""
        return np.maximum(totals, 1.0)

    @abstractmethod
    def kernel(self, size: Real, totals: Array) -> Kernel:
        """Return the kernel of a trait with these totals, in samples of this total size."""

    @abstractmethod
    def log_coefficient(self, scores: Array, size: Real) -> Array:
        """Return the log factor, free of s, of non-zero scores in samples of this size."""

    @abstractmethod
    def sample_present(self, jumps: Array, size: float, rng: np.random.Generator) -> Array:
        """Draw a score for each jump, given that it is not zero."""


class NegativeBinomial(Likelihood):
    """P(a) = C(a + r − 1, a) (1 − e^(−s))^a e^(−rs)."""

    has_dispersion = True

    def kernel(self, size: Real, totals: Array) -> Kernel:
        return Kernel(size, presence_power=totals)

    def log_coefficient(self, scores: Array, size: Real) -> Array:
        return -np.log(scores) - log_beta(scores, size)

    def sample_present(self, jumps: Array, size: float, rng: np.random.Generator) -> Array:
        # The score sums a Poisson number of logarithmic bursts. After the first burst, the rest
        # of the sample is an ordinary negative binomial. Beyond s = 100 every score is capped.
        jumps = np.minimum(jumps, 100)
        miss = np.exp(-jumps * rng.random(jumps.size))
        with np.errstate(divide="ignore"):
            first = 1 + np.floor(rng.standard_exponential(jumps.size) / -np.log1p(-miss))
        later_bursts = rng.standard_gamma(size * _fraction_after_first_event(size * jumps, rng))
        return _add_poisson(first, later_bursts * np.expm1(jumps), rng)


class Poisson(Likelihood):
    """P(a) = (rs)^a e^(−rs) / a!."""

    has_dispersion = True

    def kernel(self, size: Real, totals: Array) -> Kernel:
        return Kernel(size, jump_power=totals)

    def log_coefficient(self, scores: Array, size: Real) -> Array:
        return scores * np.log(size) - gammaln(scores + 1)

    def sample_present(self, jumps: Array, size: float, rng: np.random.Generator) -> Array:
        mean = size * jumps
        return _add_poisson(1, mean * _fraction_after_first_event(mean, rng), rng)


class Bernoulli(Likelihood):
    """P(present) = 1 − e^(−s); any non-zero score is a presence."""

    def summarize(self, scores: Array) -> Array:
        return np.ones_like(scores)

    def kernel(self, size: Real, totals: Array) -> Kernel:
        return Kernel(np.maximum(size - totals, 0), presence_power=totals)

    def log_coefficient(self, scores: Array, size: Real) -> Array:
        return np.zeros(np.broadcast(scores, size).shape)

    def sample_present(self, jumps: Array, size: float, rng: np.random.Generator) -> Array:
        return np.ones(jumps.size, dtype=np.int64)


@dataclass(frozen=True)
class Gaussian(Likelihood):
    """Present with probability 1 − e^(−s), and then normal with this mean and variance 1 / s.

    Totals have a leading axis of two: the presences, and the squared deviations.
    """

    mean: float = 0.0

    def summarize(self, scores: Array) -> Array:
        return np.stack([np.ones_like(scores), (scores - self.mean) ** 2])

    def count(self, totals: Array) -> Array:
        return totals[0]

    def at_least_once(self, totals: Array) -> Array:
        return np.stack([super().at_least_once(totals[0]), totals[1]])

    def kernel(self, size: Real, totals: Array) -> Kernel:
        presences, squares = totals
        return Kernel(size - presences + squares / 2, presences, presences / 2)

    def log_coefficient(self, scores: Array, size: Real) -> Array:
        return np.full(np.broadcast(scores, size).shape, -np.log(2 * np.pi) / 2)

    def sample_present(self, jumps: Array, size: float, rng: np.random.Generator) -> Array:
        return np.clip(rng.normal(self.mean, 1 / np.sqrt(jumps)), -MAX_COUNT, MAX_COUNT)


LIKELIHOODS: dict[str, Likelihood] = {
    "negative_binomial": NegativeBinomial(),
    "poisson": Poisson(),
    "bernoulli": Bernoulli(),
    "gaussian": Gaussian(),
}


def _fraction_after_first_event(mean: Array, rng: np.random.Generator) -> Array:
    """Draw the part of a sample left after a Poisson process's first event, given one."""
    return np.maximum(1 + np.log1p(rng.random(mean.size) * np.expm1(-mean)) / mean, 0)


def _add_poisson(start: Real, mean: Array, rng: np.random.Generator) -> Array:
    """Add Poisson draws to `start`, with a cap, as the heavy tail would overflow an int64."""
    draws = rng.poisson(np.minimum(mean, MAX_COUNT))
    return np.minimum(start + draws, MAX_COUNT).astype(np.int64)
