"""How unlike the training texts a text is, judged against how those looked when left out."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.ngrams.view_tables import Matched
from sklearn_tsp._text.tokens import text_blocks
from sklearn_tsp._text.views import View
from sklearn_tsp._utils.arrays import Array, segment_sums
from sklearn_tsp._utils.sparse import cells_of, stack_rows

_MAX_QUANTILES = 400
_MIN_UNTAGGED_FRACTION = 0.05  # With fewer, having no label is itself a sign of a strange text.
_MIN_TEXTS_OF_A_KIND = 20  # Fewer could not tell the strangest 5%.

OfBest = Callable[[Array], Array]  # From each text's best class to a number for each text.


class NgramUse(NamedTuple):
    """How the training texts have used the n-grams of some texts, in one view."""

    indptr: Array  # Where each text's entries lie. An entry is a distinct n-gram of a text.
    in_best_class: Array  # For each entry, the number of texts of its text's best class with it.
    in_any_class: Array
    emphasis: Array
    n_unknown: Array  # For each text, its n-grams that have no entry.
    n_texts: float  # In the training set.

    def familiarity(self, n_uses: Array) -> Array:
        """Return how well each text's n-grams are known, from 0 to 1. Rare ones count most."""
        weight = self.emphasis * _rarity(self.in_any_class, self.n_texts)
        known = segment_sums(weight * n_uses / (n_uses + 1), self.indptr)
        total = segment_sums(weight, self.indptr) + self.n_unknown * _rarity(0.0, self.n_texts)
        return known / np.maximum(total, 1e-12)


UseOfBest = Callable[[Array], NgramUse]  # From each text's best class.


def count_in_class(presences: csr_array, X: csr_array, classes: Array) -> Array:
    """Look up each entry of `X` in words × classes, by its word and by its row's class."""
    return cells_of(presences, X.indices, np.repeat(classes, np.diff(X.indptr)))


class Signs(NamedTuple):
    """What shows some texts to be usual. A higher value is more so."""

    of_best: Array  # signs × texts, judged by each text's best class or label.
    # In multi-label data, a text that seems to have no label is judged by the whole corpus.
    seems_untagged: Array
    in_corpus: Array

    @classmethod
    def of(
        cls,
        scores: Array,
        log_prior: Array,
        dilution: Array,
        uses: list[UseOfBest],
        closeness: OfBest | None,
    ) -> "Signs":
        """Put the signs together, for left-out and new texts alike.

        They are the familiarity in the views, the best class's lead over the mean and, with an
        encoder, the closeness to that class's centre. `scores` is classes × texts, and `dilution`
        is the factor by which each text's references have shrunk them.
        """
        best = scores.argmax(axis=0)
        by_view = [use_of(best) for use_of in uses]
        lead = (scores.max(axis=0) - scores.mean(axis=0)) * dilution
        signs = [np.mean([use.familiarity(use.in_best_class) for use in by_view], axis=0), lead]
        if closeness is not None:
            signs.append(closeness(best))
        in_corpus = np.mean([use.familiarity(use.in_any_class) for use in by_view], axis=0)
        return cls(np.array(signs), (scores + log_prior).max(axis=0) < 0, in_corpus[None])


class Novelty(NamedTuple):
    """The scales of the kinds of usual text."""

    of_tagged: "NoveltyScale"
    of_untagged: "NoveltyScale | None"  # Only in multi-label data with many untagged texts.

    @classmethod
    def fit(cls, signs: Signs, weight: Array, is_untagged: Array) -> "Novelty":
        """Take the signs of left-out texts, and whether each truly has no label."""
        seems = signs.seems_untagged
        are_many = np.average(is_untagged, weights=weight) >= _MIN_UNTAGGED_FRACTION
        if not are_many or np.count_nonzero(seems) < _MIN_TEXTS_OF_A_KIND:
            return cls(NoveltyScale.fit(signs.of_best, weight), None)
        tagged = ~seems if np.count_nonzero(~seems) >= _MIN_TEXTS_OF_A_KIND else np.ones_like(seems)
        return cls(
            NoveltyScale.fit(signs.of_best[:, tagged], weight[tagged]),
            NoveltyScale.fit(signs.in_corpus[:, seems], weight[seems]),
        )

    def to_state(self) -> dict[str, Any]:
        """Return plain arrays."""
        return self.of_tagged._asdict() | {
            "untagged": self.of_untagged and self.of_untagged._asdict()
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Novelty":
        """Undo `to_state`."""
        untagged = state.get("untagged")
        tagged = NoveltyScale(*(state[name] for name in NoveltyScale._fields))
        return cls(tagged, untagged and NoveltyScale(**untagged))

    def of(self, signs: Signs) -> Array:
        """Return a number from 0 to 1 for each text."""
        novelty = self.of_tagged.novelty(signs.of_best)
        if self.of_untagged is None:
            return novelty
        return np.where(signs.seems_untagged, self.of_untagged.novelty(signs.in_corpus), novelty)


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


def with_plain_texts(
    whole: dict[View, Matched],
    rows: Array,
    plain_texts: Array,
    match: Callable[[Array], dict[View, Matched]],
) -> tuple[dict[View, Matched], Array]:
    """Put texts without their references in the place of some rows.

    Also return for each row the factor by which its references had made it longer.
    """
    n_rows = next(iter(whole.values())).lengths.size
    if not rows.size:
        return whole, np.ones(n_rows)
    parts = [match(plain_texts[block]) for block in text_blocks(plain_texts)]
    order = np.arange(n_rows)
    order[rows] = n_rows + np.arange(rows.size)
    plain = {}
    for view in parts[0]:
        known, lengths, n_unknown = zip(whole[view], *(part[view] for part in parts), strict=True)
        plain[view] = Matched(
            stack_rows(known)[order],
            np.concatenate(lengths)[order],
            np.concatenate(n_unknown)[order],
        )
    return plain, np.mean([whole[view].lengths / plain[view].lengths for view in plain], axis=0)
