"""How many traits were found how often, and what follows from that with no model."""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._model.special import log_rising
from sklearn_tsp._utils.arrays import Array


class Spectrum(NamedTuple):
    """`n_traits[i]` traits were each found `frequencies[i]` times in `n` trials."""

    frequencies: Array
    n_traits: Array
    n: float

    @property
    def n_finds(self) -> float:
        """The sum of the traits' frequencies."""
        return float(self.frequencies @ self.n_traits)

    def between(self, edges: Array) -> Array:
        """Return the number of traits with a frequency over each edge, and up to the next."""
        bins = np.searchsorted(edges, self.frequencies)
        return np.bincount(bins, self.n_traits, edges.size + 1)[1:-1]

    def rarefied(self, sizes: Array) -> Array:
        """Return the mean number of traits in subsets of these sizes, from 0 to `n`.

        m trials miss a trait of frequency k with chance C(n − k, m) / C(n, m).
        """
        n, k, m = self.n, self.frequencies, sizes[..., None]
        spare = n - k - m + 1
        can_miss = spare > 0
        few = np.minimum(k, m)  # The chance is symmetric in the two.
        log_chance = log_rising(np.where(can_miss, spare, 1), few) - log_rising(n - few + 1, few)
        found = np.where(can_miss, -np.expm1(np.minimum(log_chance, 0)), 1)
        return found @ self.n_traits

    def chao_bound(self) -> float:
        """Return Chao's lower bound on the number of traits that exist."""
        once, twice = self.between(np.arange(3))
        unseen = once**2 / (2 * twice) if twice else once * (once - 1) / 2
        return float(self.n_traits.sum() + (self.n - 1) / self.n * unseen)

    def turing_missing(self) -> float:
        """Return Good and Turing's share of the next trial's finds that will be new.

        It has Chao and Jost's correction, which matters where there are few trials.
        """
        once, twice = self.between(np.arange(3))
        still_unseen = (self.n - 1) * once / max((self.n - 1) * once + 2 * twice, 1)
        return float(once / self.n_finds * still_unseen)
