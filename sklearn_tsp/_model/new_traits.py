"""The law of the number of new traits, averaged over what the data leave uncertain.

At a given discount, it is the negative binomial of section 2.3.2 of Beraha and Favaro.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from sklearn_tsp._model.empirical_bayes import SEARCH_RANGES
from sklearn_tsp._utils.arrays import Array, Real
from sklearn_tsp._utils.parameters import as_generator


class NewTraitsDistribution:
    """A mixture of count laws, with the methods of a frozen `scipy.stats` distribution.

    Its shape is that of the horizons that it forecasts, and arguments broadcast against that.
    """

    def __init__(self, components: Any, weights: Array) -> None:
        """Mix a frozen distribution over the last axis of its parameters."""
        self._components = components
        self._weights = weights / weights.sum()
        with np.errstate(divide="ignore"):  # Old SciPy also computes a point mass's skewness.
            self._means, self._variances = components.stats("mv")

    def __repr__(self) -> str:
        mean, std = (np.array2string(np.asarray(v), precision=4) for v in (self.mean(), self.std()))
        return f"NewTraitsDistribution(mean={mean}, std={std})"

    def mean(self) -> Real:
        """Return the expected number of new traits."""
        return self._means @ self._weights

    def var(self) -> Real:
        """Return the variance."""
        deviations = self._means - np.expand_dims(self.mean(), -1)
        return (self._variances + deviations**2) @ self._weights

    def std(self) -> Real:
        """Return the standard deviation."""
        return np.sqrt(self.var())

    def pmf(self, k: ArrayLike) -> Real:
        """Return the probability of exactly `k` new traits."""
        return self._components.pmf(np.expand_dims(k, -1)) @ self._weights

    def cdf(self, k: ArrayLike) -> Real:
        """Return the probability of at most `k` new traits."""
        return np.minimum(self._components.cdf(np.expand_dims(k, -1)) @ self._weights, 1)

    def sf(self, k: ArrayLike) -> Real:
        """Return the probability of more than `k` new traits."""
        return np.minimum(self._components.sf(np.expand_dims(k, -1)) @ self._weights, 1)

    def ppf(self, q: ArrayLike) -> Real:
        """Return the smallest count whose `cdf` reaches `q`."""
        level = np.asarray(q, dtype=float)
        if not np.all((level >= 0) & (level <= 1)):
            raise ValueError(f"A probability must be between 0 and 1; got {q!r}.")
        # Bisect up to Cantelli's bound on the quantile.
        odds = level / np.maximum(1 - level, 1e-17)
        high = np.ceil(self.mean() + self.std() * np.sqrt(odds))
        low = np.full(np.shape(high), -1.0)
        for _ in range(int(np.log2(np.max(high, initial=0) + 1)) + 1):
            middle = np.ceil((low + high) / 2)
            enough = self.cdf(middle) >= level
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        largest = np.max(self._components.support()[1], axis=-1)
        quantile = np.where(level > 0, np.abs(high), 0)
        is_top = (level == 1) & (self.mean() > 0)
        return np.where(is_top, largest, np.minimum(quantile, largest))[()]

    def median(self) -> Real:
        """Return the median."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike = 0.95) -> tuple[Real, Real]:
        """Return the ends of the equal-tailed interval with this probability."""
        level = np.asarray(confidence, dtype=float)
        if not np.all((level >= 0) & (level <= 1)):
            raise ValueError(f"confidence must be between 0 and 1; got {confidence!r}.")
        return self.ppf((1 - level) / 2), self.ppf((1 + level) / 2)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Real:
        """Draw counts, independently for each horizon."""
        rng = as_generator(random_state)
        shape = np.shape(self.mean()) if size is None else tuple(np.atleast_1d(size))
        chosen = rng.choice(self._weights.size, size=(*shape, 1), p=self._weights)
        parameters = (
            np.take_along_axis(np.broadcast_to(p, (*shape, self._weights.size)), chosen, -1)[..., 0]
            for p in self._components.args
        )
        return self._components.dist.rvs(*parameters, random_state=rng)


def discount_posterior(log_marginal: Callable[[float], float]) -> tuple[Array, Array]:
    """Return a grid of discounts and their posterior weights, under a uniform prior."""
    low, _, high = SEARCH_RANGES["discount"]
    while True:
        edges = np.linspace(low, high, 33)
        grid = (edges[1:] + edges[:-1]) / 2
        values = np.array([log_marginal(discount) for discount in grid])
        plausible = np.flatnonzero(values > values.max() - 12)
        if np.ptp(plausible) >= 16 or high - low < 1e-9:
            return grid, softmax(values)
        low, high = edges[max(plausible[0] - 1, 0)], edges[min(plausible[-1] + 2, grid.size)]
