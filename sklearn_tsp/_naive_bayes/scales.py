"""Warn of the data that cost the paper's rule its accuracy. All is read from the classes' sums.

The rule learns how often a class uses a new word from the words that it has used once. Weights,
copies and rescaled counts turn those into words used often, and the class then loses every document
with a new word. The thresholds are where the cost passes about a point on the benchmark's corpora.
"""

from dataclasses import replace

import numpy as np

from sklearn_tsp._naive_bayes.reading import DocumentSums
from sklearn_tsp._statistics.sums import TraitStatistics, row_sums
from sklearn_tsp._utils.arrays import Array, segment_sums
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import entry_rows

_ONCE = 1.5  # A count under this is about one use.
_MIN_FRACTION_SEEN_ONCE = 0.025  # Formulaic classes have 0.05, and oversampled ones about 0.

_MIN_DOCUMENTS_TO_SEE_RESCALING = 20
_MIN_FRACTION_OF_ONES = 0.3  # Of the non-zero counts. Text has 0.6 or more.
_MIN_FRACTION_OF_RARE_WORDS = 0.25  # Seen once. Raw abundances have few ones, but many of these.
_MAX_DENSITY = 0.25  # A fuller matrix, such as one of histograms, has no rare words to misjudge.

_MIN_DOCUMENTS = 100  # On less, chance moves the accuracy more than the weights do.
_MIN_DOCUMENTS_FOR_SCALE = 300
_MAX_CLASS_RATIO = 8.0
_USUAL_WEIGHTS = (0.55, 1.45)
_MAX_WEIGHT_OF_A_BOOTSTRAP = 1.9  # Its typical weight is about 1.67.
_MIN_FRACTION_OF_COPIED_WORDS = 0.2  # Those that only the copies of one document have.

_MAX_TINY_CLASS = 5.5  # Documents.
_MIN_RATIO_OF_DOCUMENTS, _MIN_RATIO_OF_WORDS = 15, 4  # Of the typical class to a tiny one.


def check_documents(sums: DocumentSums, statistics: TraitStatistics) -> None:
    """Warn of what the model will handle badly, given the statistics that it is fitted to."""
    classes = sums.given.classes[sums.given.class_count > 0]
    if classes.size < 2:
        return
    # Damping's weights are not the user's, and must not be blamed.
    given = sums.given.with_classes(classes).rescaled()
    statistics = replace(statistics.with_classes(classes), **vars(given))
    if _seem_rescaled(statistics):
        warn(
            "The counts seem to be rescaled, as by TF-IDF with norm=None or by a scaler: X is "
            "sparse, yet hardly a word has a count near 1. TraitNaiveBayes reads a value of 8 as "
            "eight uses, which can cost tens of points of accuracy. Drop that step, and pass the "
            "raw counts. If these are raw counts, use TraitNaiveBayesCV."
        )
    elif cause := _cause_of_repeats(statistics, sums.n_rows):
        warn(
            f"{cause} TraitNaiveBayes reads weights and copies as so many independent documents, "
            "and misjudges rare words, which can cost many points of accuracy. To balance the "
            "classes, fit with no weights or sampler and pass fit_prior=False. Or use "
            "TraitNaiveBayesCV, for which a copy is not more evidence."
        )
    if tiny := _tiny_classes(statistics):
        warn(
            f"The classes {tiny[:5]}{' and others' if tiny[5:] else ''} have five documents or "
            "fewer, or no words, beside much larger classes. TraitNaiveBayes gives such a class "
            "the long documents that fit no class well, and among closely related classes it "
            "loses its own. Correct any mistyped label, or drop those rows. To keep the classes, "
            "use TraitNaiveBayesCV."
        )


def _fraction_seen_once(statistics: TraitStatistics) -> Array:
    """Return the fraction of each class's words that it has used about once."""
    totals, weight = statistics.totals, statistics.class_count / statistics.n_documents
    is_once = totals.data < _ONCE * weight[entry_rows(totals)]
    return segment_sums(1.0 * is_once, totals.indptr) / np.maximum(np.diff(totals.indptr), 1)


def _seem_rescaled(statistics: TraitStatistics) -> bool:
    """Tell whether most words are rare, and yet their counts are all large."""
    if statistics.n_documents.sum() < _MIN_DOCUMENTS_TO_SEE_RESCALING:
        return False
    counts, _, weights = statistics.scores(1.0)
    n_entries = weights.data.sum()
    n_ones = weights.data @ (counts < _ONCE)[weights.indices]
    if n_ones >= _MIN_FRACTION_OF_ONES * n_entries:
        return False
    n_cells = statistics.class_count.sum() * np.unique(statistics.totals.indices).size
    once = np.average(_fraction_seen_once(statistics), weights=np.diff(statistics.totals.indptr))
    return bool(n_entries < _MAX_DENSITY * n_cells and once < _MIN_FRACTION_OF_RARE_WORDS)


def _cause_of_repeats(statistics: TraitStatistics, n_rows: float) -> str | None:
    """Describe any marks of uneven or large weights, or of copied rows."""
    n_documents, typical = statistics.n_documents, statistics.typical_weight
    if n_documents.sum() < _MIN_DOCUMENTS:
        return None
    weight = statistics.class_count / n_documents
    ratio = weight.max() / weight[n_documents.argmax()]
    if ratio > _MAX_CLASS_RATIO:
        label = statistics.classes.tolist()[weight.argmax()]
        return f"The documents of class {label!r} weigh {ratio:.3g} times the largest class's."
    if n_documents.sum() >= _MIN_DOCUMENTS_FOR_SCALE:
        mean = statistics.class_count.sum() / n_rows
        is_bootstrap = _is_usual(mean) and 1 < typical < _MAX_WEIGHT_OF_A_BOOTSTRAP
        if not _is_usual(typical) and not _is_usual(mean):
            return f"The typical weight is {typical:.3g}; scale the positive ones to a mean of 1."
        if not _is_usual(typical) and not is_bootstrap:
            return "The sample weights are very uneven; leave them out."
        if _are_all_copied(statistics):
            return "The rows seem to be repeated, as no word is seen only once; drop the copies."
    if copied := _oversampled_classes(statistics):
        return f"The classes {copied[:3]} have hardly a word seen once, as after oversampling."
    return None


def _is_usual(weight: float) -> bool:
    return _USUAL_WEIGHTS[0] < weight < _USUAL_WEIGHTS[1]


def _are_all_copied(statistics: TraitStatistics) -> bool:
    """Tell whether the words' totals crowd at some k > 1 and at its multiples.

    A vocabulary that was cut at a least frequency lacks words seen once too, but has no such gaps.
    """
    totals = statistics.totals.data / statistics.typical_weight
    if not totals.size:
        return False
    n_words = np.bincount(np.clip(totals.round(), 1, 202).astype(int), minlength=203)
    k = int(n_words[:101].argmax())
    is_peak = n_words[k] > max(_MIN_FRACTION_OF_COPIED_WORDS * totals.size, 4 * n_words[1])
    return bool(is_peak and 2 * n_words[k + 1] < n_words[2 * k])


def _oversampled_classes(statistics: TraitStatistics) -> list:
    """Return the large classes that lack words seen once, though they know fewer words."""
    n_words, once = np.diff(statistics.totals.indptr), _fraction_seen_once(statistics)
    richest = n_words.argmax()
    if once[richest] < 4 * _MIN_FRACTION_SEEN_ONCE:  # A closed vocabulary.
        return []
    large = statistics.class_count >= max(statistics.class_count[richest] / 2, 30)
    # A class with a small vocabulary of its own has few words for each word of a document.
    varied = n_words > max(50, n_words[richest] / 50)
    return statistics.classes[large & varied & (once < _MIN_FRACTION_SEEN_ONCE)].tolist()


def _tiny_classes(statistics: TraitStatistics) -> list:
    """Return the classes that have next to no text, where the typical document's class has much."""
    size, n_words = statistics.class_count / statistics.typical_weight, row_sums(statistics.totals)
    size = np.where(n_words > 0, np.maximum(size, 1), 1)
    typical_size, typical_words = np.average([size, n_words], axis=1, weights=size)
    is_tiny = size <= min(_MAX_TINY_CLASS, typical_size / _MIN_RATIO_OF_DOCUMENTS)
    return statistics.classes[is_tiny & (n_words < typical_words / _MIN_RATIO_OF_WORDS)].tolist()
