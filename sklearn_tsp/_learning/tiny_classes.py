"""Keep a tiny class beside large ones from being scored by a text's shortness.

A class of two texts has seen few words, so nearly every word counts against it, and the shortest
text scores best. Its own texts are too few to teach otherwise. But the other classes' texts show
how its score falls with a text's total weight of words, and that slope is taken out.
"""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._utils.arrays import Array

# A class is mended in full up to the first size, and not at all from the second.
_TINY_SIZES = 10, 20
_RATIOS = 5, 10  # Likewise, as a typical document's class grows to so many times its size.
# Where all classes but one are tiny, a word that they share with it says little unless it is rare.
_WEIGHTS_OF_A_SEARCH = np.array([0.0, 5.0, 0.0, 0.0])


class LengthTerms(NamedTuple):
    """scores += slopes · (a document's total weight of words − usual_total)."""

    slopes: Array  # For each output.
    usual_total: float

    def of(self, totals: Array) -> Array:
        """Return outputs × documents."""
        return np.outer(self.slopes, totals - self.usual_total)


def tininess(size: Array, typical_size: float) -> Array:
    """Return how far classes of these sizes need mending, from 0 to 1."""
    ratio = typical_size / np.maximum(size, 1)
    return np.interp(size, _TINY_SIZES, [1, 0]) * np.interp(ratio, _RATIOS, [0, 1])


def starting_weights(usual: Array, class_count: Array) -> Array:
    """Return the coefficients of `word_weights` toward which the learning is drawn."""
    share = tininess(class_count.sum() - class_count.max(), class_count.max())
    return (1 - share) * usual + share * _WEIGHTS_OF_A_SEARCH


def fit_length_terms(scores: Array, totals: Array, weight: Array, is_tiny: Array) -> LengthTerms:
    """Regress outputs × documents of scores on the documents' totals, for the tiny outputs."""
    usual_total = float(np.average(totals, weights=weight))
    deviations = totals - usual_total
    # The second term keeps the slopes small where all the documents are equally long.
    variance = weight @ deviations**2 + 1e-3 * weight.sum() * usual_total**2 + 1e-12
    return LengthTerms(-is_tiny * (scores @ (weight * deviations)) / variance, usual_total)
