"""Warn of the weights and copies that cost the exact rule its accuracy.

The rule learns how often a class uses a new word from the words that it has used once. Weights and
copies turn those into words used often, and the class then loses every document with a new word.
The thresholds are where the cost passes about a point on the benchmark's corpora.
"""

import numpy as np

from sklearn_tsp._statistics.sums import TraitStatistics
from sklearn_tsp._utils.arrays import Array, segment_sums
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import entry_rows

_MIN_DOCUMENTS = 100  # On less, chance moves the accuracy more than the weights do.
_MIN_DOCUMENTS_FOR_SCALE = 300
_MAX_CLASS_RATIO = 8.0
_USUAL_WEIGHTS = (0.55, 1.45)
_MIN_FRACTION_SEEN_ONCE = 0.025  # Formulaic classes have 0.05, and oversampled ones about 0.
_REMEDY = (
    "To balance the classes, fit with no weights or sampler and pass fit_prior=False. Or use "
    "TraitNaiveBayesCV, for which a copy is not more evidence."
)


def check_repeats(statistics: TraitStatistics) -> None:
    """Warn if the sums bear the marks of uneven or large weights, or of copied rows."""
    statistics = statistics.with_classes(statistics.classes[statistics.class_count > 0])
    n_rows = statistics.root_weight**2 / statistics.class_count
    if statistics.classes.size < 2 or n_rows.sum() < _MIN_DOCUMENTS:
        return
    weight, typical = statistics.class_count / n_rows, statistics.typical_weight
    ratio = weight.max() / weight[n_rows.argmax()]
    copied = _copied_classes(statistics, weight)
    if ratio > _MAX_CLASS_RATIO:
        label = statistics.classes.tolist()[weight.argmax()]
        cause = f"The documents of class {label!r} weigh {ratio:.3g} times the largest class's."
    elif n_rows.sum() >= _MIN_DOCUMENTS_FOR_SCALE and not (
        _USUAL_WEIGHTS[0] < typical < _USUAL_WEIGHTS[1]
    ):
        cause = f"The typical sample weight is {typical:.3g}; scale the weights to a mean of 1."
    elif copied:
        cause = f"The classes {copied[:3]} have hardly a word seen once, as after oversampling."
    else:
        return
    warn(
        f"{cause} TraitNaiveBayes reads weights and copies as so many independent documents, and "
        f"misjudges rare words, which can cost many points of accuracy. {_REMEDY}"
    )


def _copied_classes(statistics: TraitStatistics, weight: Array) -> list:
    """Return the large classes that lack words seen once, though they know fewer words."""
    totals = statistics.totals
    n_words = np.diff(totals.indptr)
    is_once = totals.data < 1.5 * weight[entry_rows(totals)]
    once = segment_sums(1.0 * is_once, totals.indptr) / np.maximum(n_words, 1)
    richest = n_words.argmax()
    if once[richest] < 4 * _MIN_FRACTION_SEEN_ONCE:  # A closed vocabulary.
        return []
    large = statistics.class_count >= max(statistics.class_count[richest] / 2, 30)
    # A class with a small vocabulary of its own has few words for each word of a document.
    varied = n_words > max(50, n_words[richest] / 50)
    return statistics.classes[large & varied & (once < _MIN_FRACTION_SEEN_ONCE)].tolist()
