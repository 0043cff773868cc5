"""How well the training texts know a text's n-grams: a view's signs of novelty."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.novelty import DILUTION, FAMILIARITY, IN_CORPUS
from sklearn_tsp._learning.source import NamedSigns
from sklearn_tsp._utils.arrays import Array, segment_sums
from sklearn_tsp._utils.sparse import cells_of


class NgramUse(NamedTuple):
    """How the training texts have used the n-grams of some texts, in one view."""

    indptr: Array  # Where each text's entries lie. An entry is a distinct n-gram of a text.
    in_best_class: Array  # For each entry, the number of texts of its text's best class with it.
    in_any_class: Array
    emphasis: Array
    n_unknown: Array  # For each text, its n-grams that have no entry.
    n_texts: float  # In the training set.

    def signs(self, dilution: Array) -> NamedSigns:
        """Return the view's signs, given the factor by which references made each text longer."""
        return {
            FAMILIARITY: self._familiarity(self.in_best_class),
            IN_CORPUS: self._familiarity(self.in_any_class),
            DILUTION: dilution,
        }

    def _familiarity(self, n_uses: Array) -> Array:
        """Return how well each text's n-grams are known, from 0 to 1. Rare ones count most."""
        weight = self.emphasis * _rarity(self.in_any_class, self.n_texts)
        known = segment_sums(weight * n_uses / (n_uses + 1), self.indptr)
        total = segment_sums(weight, self.indptr) + self.n_unknown * _rarity(0.0, self.n_texts)
        return known / np.maximum(total, 1e-12)


def count_in_class(presences: csr_array, X: csr_array, classes: Array) -> Array:
    """Look up each entry of `X` in words × classes, by its word and by its row's class."""
    return cells_of(presences, X.indices, np.repeat(classes, np.diff(X.indptr)))


def _rarity(frequency: Array | float, n_texts: float) -> Array:
    return np.maximum(np.log((n_texts + 1) / (frequency + 0.5)), 0)
