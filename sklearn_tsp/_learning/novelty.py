"""How unlike the training texts a text is, judged against how those looked when left out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._utils.arrays import Array, segment_sums
from sklearn_tsp._utils.sparse import cells_of

_MAX_QUANTILES = 400

OfBestClass = Callable[[Array], Array]  # From each text's best class to a number for each text.


class NgramUse(NamedTuple):
    """How the training texts have used the n-grams of some texts, in one view."""

    indptr: Array  # Where each text's entries lie. An entry is a distinct n-gram of a text.
    in_best_class: Array  # For each entry, the number of texts of its text's best class with it.
    in_any_class: Array
    emphasis: Array
    n_unknown: Array  # For each text, its n-grams that have no entry.


def familiarity(use: NgramUse, n_texts: float) -> Array:
    """Return how well each text's best class knows its n-grams, from 0 to 1; rare ones most."""
    weight = use.emphasis * _rarity(use.in_any_class, n_texts)
    known = segment_sums(weight * use.in_best_class / (use.in_best_class + 1), use.indptr)
    total = segment_sums(weight, use.indptr) + use.n_unknown * _rarity(0.0, n_texts)
    return known / np.maximum(total, 1e-12)


def count_in_class(presences: csr_array, X: csr_array, classes: Array) -> Array:
    """Look up each entry of `X` in words × classes, by its word and by its row's class."""
    return cells_of(presences, X.indices, np.repeat(classes, np.diff(X.indptr)))


def signs_of_being_usual(
    scores: Array, familiarities: list[OfBestClass], closeness: OfBestClass | None
) -> Array:
    """Return signs × texts, for left-out and new texts alike, given classes × texts of scores.

    The signs are the familiarity in the views, the best class's lead over the mean and, with an
    encoder, the closeness to that class's centre.
    """
    best = scores.argmax(axis=0)
    mean_familiarity = np.mean([of_view(best) for of_view in familiarities], axis=0)
    signs = [mean_familiarity, scores.max(axis=0) - scores.mean(axis=0)]
    if closeness is not None:
        signs.append(closeness(best))
    return np.array(signs)


class NoveltyScale(NamedTuple):
    """Turns signs of being usual into the fraction of left-out texts that showed more of them."""

    means: Array
    deviations: Array
    quantiles: Array

    @classmethod
    def fit(cls, signs: Array, weight: Array) -> "NoveltyScale":
        """Take signs × left-out texts, where a higher value is more usual."""
        means = np.average(signs, axis=1, weights=weight)
        variances = np.average((signs - means[:, None]) ** 2, axis=1, weights=weight)
        scale = cls(means, np.maximum(np.sqrt(variances), 1e-3), np.zeros(0))
        usualness = scale._combine(signs)
        order = np.argsort(usualness)
        n_quantiles = min(order.size, _MAX_QUANTILES)
        levels = (np.arange(n_quantiles) + 0.5) / n_quantiles
        places = np.searchsorted(weight[order].cumsum(), levels * weight.sum())
        return scale._replace(quantiles=usualness[order[places]])

    def novelty(self, signs: Array) -> Array:
        """Return a number from 0 to 1 for each text."""
        n_as_strange = np.searchsorted(self.quantiles, self._combine(signs) + 1e-9)
        return 1 - n_as_strange / self.quantiles.size

    def _combine(self, signs: Array) -> Array:
        """Let the worst sign count most, as one is enough to make a text strange."""
        standardised = (signs - self.means[:, None]) / self.deviations[:, None]
        return standardised.min(axis=0) + standardised.mean(axis=0)


def _rarity(frequency: Array | float, n_texts: float) -> Array:
    return np.maximum(np.log((n_texts + 1) / (frequency + 0.5)), 0)
