"""How unlike the training texts a text is, judged against how those looked when left out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.rows import Rows
from sklearn_tsp._learning.source import FittedSource, NamedSigns
from sklearn_tsp._text.passage import Passage, PlainTexts
from sklearn_tsp._text.references import without_references
from sklearn_tsp._text.table import Table
from sklearn_tsp._utils.arrays import Array

# The signs that the views give. A source may add any other, under a name of its own.
FAMILIARITY = "familiarity in the best class"
IN_CORPUS = "familiarity in the corpus"
DILUTION = "dilution"  # The factor by which a text's references have shrunk its scores.

# More would slow a large fit. With these, a 5% rate of false alarms has a standard error of 0.4%.
_MAX_TEXTS = 3000
_MAX_QUANTILES = 400
_MIN_UNTAGGED_FRACTION = 0.05  # With fewer, having no label is itself a sign of a strange text.
_MIN_TEXTS_OF_A_KIND = 20  # Fewer could not tell the strangest 5%.


class Signs(NamedTuple):
    """What shows some texts to be usual. A higher value is more so."""

    of_best: Array  # signs × texts, judged by each text's best class or label.
    # In multi-label data, a text that seems to have no label is judged by the whole corpus.
    seems_untagged: Array
    in_corpus: Array

    @classmethod
    def of(cls, scores: Array, log_prior: Array, by_source: Sequence[NamedSigns]) -> "Signs":
        """Put the signs together, for left-out and new texts alike. `scores` is classes × texts.

        The sources' signs of one name are averaged. The familiarity comes first, then the best
        class's lead over the mean, and then any others. Saved models depend on that order.
        """
        names = dict.fromkeys(name for signs in by_source for name in signs)
        means = {
            name: np.mean([signs[name] for signs in by_source if name in signs], axis=0)
            for name in names
        }
        lead = (scores.max(axis=0) - scores.mean(axis=0)) * means.pop(DILUTION)
        familiarity, in_corpus = means.pop(FAMILIARITY), means.pop(IN_CORPUS)
        of_best = np.array([familiarity, lead, *means.values()])
        return cls(of_best, (scores + log_prior).max(axis=0) < 0, in_corpus[None])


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


def fit_novelty(sources: Sequence[FittedSource], held_out: ValidationScores, rows: Rows) -> Novelty:
    """Set the scale, by how usual the sampled rows look when they are left out."""
    assert rows.table is not None
    held_out = held_out.take(held_out.evenly_spaced(_MAX_TEXTS))
    changed, plain_texts = without_references(rows.table.texts[held_out.rows])
    plain, best = PlainTexts(changed, Passage(Table(plain_texts))), held_out.scores.argmax(axis=0)
    by_source = [source.novelty_signs(held_out, plain, best) for source in sources]
    is_untagged = np.zeros(best.size, dtype=bool)
    if rows.labelled.labels is not None:
        is_untagged = np.diff(rows.labelled.labels.indptr)[held_out.rows] == 0
    signs = Signs.of(held_out.scores, held_out.log_prior, by_source)
    return Novelty.fit(signs, held_out.weight, is_untagged)
