"""How unlike the training texts a text is, judged against how those looked when left out.

Each text gets a few *features*, all of which are higher if it is usual:

1. Its familiarity to its best class: the mean over its n-grams of u / (u + 1), where u is the
   number of that class's texts with the n-gram. Rare n-grams weigh most.
2. The lead of its best class's score over the mean score.
3. With an encoder, the cosine of its vector with the mean vector of its best class.

The features are standardised and combined into one number. A text's novelty is the share of the
left-out training texts for which that number was higher, so it is uniform on usual texts.

*References*, such as identifiers, links and dates, are always new, and say nothing of a text. So
familiarity is judged on the *plain* text, which is the text without them.
"""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.counting import view_features
from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.rows import Features, Rows
from sklearn_tsp._learning.stacking import SourceFit
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.references import without_references
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.versioned import State

# What one source finds, by name: a number for each text. Those of one name are averaged,
# and a source gives NaN for a text that it cannot judge.
NamedFeatures = dict[str, Array]
FAMILIARITY = "familiarity in the best class"
IN_CORPUS = "familiarity in the corpus"
DILUTION = "dilution"  # The factor by which a text's references have shrunk its scores.

# More would slow a large fit. With these, a 5% rate of false alarms has a standard error of 0.4%.
_MAX_TEXTS = 3000
_MAX_QUANTILES = 400
_MIN_UNTAGGED_FRACTION = 0.05  # With fewer, having no label is itself strange.
_MIN_TEXTS_OF_A_SCALE = 20  # Fewer could not tell the strangest 5%.


class PlainTexts(NamedTuple):
    """Those of some texts that have references, and what the sources read of them without."""

    rows: Array
    features: Features


class NoveltyFeatures(NamedTuple):
    """The features of some texts."""

    of_best: Array  # features × texts, judged by each text's best class or label.
    # In multi-label data, a text that seems to have no label is judged by the whole corpus.
    seems_untagged: Array
    in_corpus: Array

    @classmethod
    def of(cls, scores: Array, prior: Array, by_source: list[NamedFeatures]) -> "NoveltyFeatures":
        """Put the sources' features together, for left-out and new texts alike.

        Saved models depend on their order, which is that of the list at the top of this module.
        """
        names = dict.fromkeys(name for found in by_source for name in found)
        means = {
            name: np.nanmean([found[name] for found in by_source if name in found], axis=0)
            for name in names
        }
        lead = (scores.max(axis=0) - scores.mean(axis=0)) * means.pop(DILUTION)
        familiarity, in_corpus = means.pop(FAMILIARITY), means.pop(IN_CORPUS)
        of_best = np.array([familiarity, lead, *means.values()])
        return cls(of_best, (scores + prior).max(axis=0) < 0, in_corpus[None])


class NoveltyScale(NamedTuple):
    """Turns features into the fraction of left-out texts that looked more usual."""

    means: Array
    deviations: Array
    quantiles: Array

    @classmethod
    def fit(cls, features: Array, weight: Array) -> "NoveltyScale":
        """Take features × left-out texts, where a higher value is more usual."""
        means = np.average(features, axis=1, weights=weight)
        variances = np.average((features - means[:, None]) ** 2, axis=1, weights=weight)
        scale = cls(means, np.maximum(np.sqrt(variances), 1e-3), np.zeros(0))
        usualness = scale._combine(features)
        order = np.argsort(usualness)
        n_quantiles = min(order.size, _MAX_QUANTILES)
        levels = (np.arange(n_quantiles) + 0.5) / n_quantiles
        places = np.searchsorted(weight[order].cumsum(), levels * weight.sum())
        return scale._replace(quantiles=usualness[order[places]])

    def novelty(self, features: Array) -> Array:
        """Return a number from 0 to 1 for each text."""
        n_as_strange = np.searchsorted(self.quantiles, self._combine(features) + 1e-9)
        return 1 - n_as_strange / self.quantiles.size

    def _combine(self, features: Array) -> Array:
        """Let the worst feature count most, as one is enough to make a text strange."""
        standardised = (features - self.means[:, None]) / self.deviations[:, None]
        return standardised.min(axis=0) + standardised.mean(axis=0)


def fit_novelty(
    sources: list[SourceFit], validation: ValidationScores | None, rows: Rows, reader: Reader
) -> State | None:
    """Return the state of the scale, which is set by how usual the left-out rows look."""
    if validation is None:
        return None
    assert rows.table is not None
    texts = validation.thinned(_MAX_TEXTS)
    changed, plain_texts = without_references(rows.table.texts[texts.rows])
    reader = reader.keeping([view.name for view in reader.views if view.shows_novelty])
    of_plain = view_features(reader, reader.read(plain_texts)) if changed.size else {}
    plain, best = PlainTexts(changed, of_plain), texts.scores.argmax(axis=0)
    by_source = [s.novelty_features(texts, best, plain) for s in sources if s.novelty_features]
    features = NoveltyFeatures.of(texts.scores, texts.log_prior, by_source)

    # Where many training texts have no label, those that seem to have none get a second scale.
    seems, weight = features.seems_untagged, texts.weight
    untagged, is_tagged = None, np.ones_like(seems)
    if rows.labelled.labels is not None and np.count_nonzero(seems) >= _MIN_TEXTS_OF_A_SCALE:
        is_untagged = np.diff(rows.labelled.labels.indptr)[texts.rows] == 0
        if np.average(is_untagged, weights=weight) >= _MIN_UNTAGGED_FRACTION:
            untagged = NoveltyScale.fit(features.in_corpus[:, seems], weight[seems])._asdict()
            is_tagged = ~seems if np.count_nonzero(~seems) >= _MIN_TEXTS_OF_A_SCALE else is_tagged
    scale = NoveltyScale.fit(features.of_best[:, is_tagged], weight[is_tagged])
    return scale._asdict() | {"untagged": untagged}


def novelty_of(features: NoveltyFeatures, state: State) -> Array:
    """Return a number from 0 to 1 for each text, given what `fit_novelty` returned."""
    scale = NoveltyScale(*(state[name] for name in NoveltyScale._fields))
    novelty = scale.novelty(features.of_best)
    if not state.get("untagged"):
        return novelty
    of_untagged = NoveltyScale(**state["untagged"]).novelty(features.in_corpus)
    return np.where(features.seems_untagged, of_untagged, novelty)
