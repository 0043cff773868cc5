"""Find the factor on each class's sums that undoes weights and copies, and tames a tiny class.

The paper's rule learns how often a class uses a new word from the words that it has used once.
Weights and copies turn those into words used often, and the class then loses every document with a
new word. A tiny class has the opposite fault: it is so unsure of its rates that it takes the long
documents that fit no class well.

All is read from the classes' sums, so batches still add up. The thresholds are where the cost
passes about a point on the benchmark's corpora. Short of them, every factor is exactly 1.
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
_MIN_EVENNESS = 0.95  # `n_documents` over the rows. It is 1 if each class's weights are equal.
_USUAL_WEIGHTS = (0.55, 1.45)
_MAX_WEIGHT_OF_A_BOOTSTRAP = 1.9  # Its typical weight is about 1.67.
_MIN_FRACTION_OF_COPIED_WORDS = 0.2  # Those that only the copies of one document have.

_MAX_TINY_CLASS = 5.5  # Documents.
_MIN_RATIO_OF_DOCUMENTS, _MIN_RATIO_OF_WORDS = 15, 4  # Of the typical class to a tiny one.

# The percentile of a class's totals that is a word used once. Damping gives the words of long
# documents lower totals than the others, so it needs a higher one.
_PERCENTILE, _DAMPED_PERCENTILE = 20, 35
_NEW_SIZE = 100  # The documents that a tiny class counts as. With fewer, a typo still takes rows.


def find_class_scale(sums: DocumentSums, *, damping: bool) -> tuple[Array, Array]:
    """Return the factor on each class's sums, and the part of it that is for being tiny.

    Warn of counts that no factor can correct.
    """
    has_data = sums.given.class_count > 0
    classes = sums.given.classes[has_data]
    class_scale, tiny_scale = np.ones(has_data.size), np.ones(has_data.size)
    if classes.size < 2:
        return class_scale, tiny_scale
    # Damping's weights are not the user's, and are meant to stay.
    given = sums.given.with_classes(classes).rescaled()
    statistics = replace(sums.statistics().with_classes(classes), **vars(given))

    percentile = _DAMPED_PERCENTILE if damping else _PERCENTILE
    divisor = np.ones(classes.size)
    if _seem_rescaled(statistics):
        warn(
            "The counts seem to have been rescaled and then rounded: hardly a word has a count of "
            "1. TraitNaiveBayes needs such words, and can lose tens of points of accuracy without "
            "them. Pass the raw counts, or else use TraitNaiveBayesCV, which is not harmed."
        )
    elif _are_all_copied(statistics) or _has_oversampled_class(statistics):
        divisor = _totals_of_rare_words(statistics, percentile)
        # A document's copies are now taken for one row of so much weight.
        statistics = replace(statistics, root_weight=statistics.class_count / np.sqrt(divisor))
    elif _weights_are_unusual(statistics, sums.n_rows):
        # Where a class's rows share one weight, that is all there is to undo. Uneven weights leave
        # its many light rows under one use, so they are lifted until the rare words count as one.
        divisor = statistics.class_count / statistics.n_documents
        if statistics.n_documents.sum() < _MIN_EVENNESS * sums.n_rows:
            divisor = np.minimum(divisor, _totals_of_rare_words(statistics, percentile))

    tiny_scale[has_data] = _scale_of_tiny_classes(statistics.scaled(1 / divisor))
    class_scale[has_data] = tiny_scale[has_data] / divisor
    return class_scale, tiny_scale


def _totals_of_rare_words(statistics: TraitStatistics, percentile: float) -> Array:
    """Return each class's total of a word that one document has used once.

    About half of a class's words are such, so a low percentile of their totals is one of those.
    """
    by_class = np.split(statistics.totals.data, statistics.totals.indptr[1:-1])
    return np.array([np.percentile(row, percentile) if row.size else 1.0 for row in by_class])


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


def _weights_are_unusual(statistics: TraitStatistics, n_rows: float) -> bool:
    """Tell whether the weights differ much between classes, or the typical one is far from 1."""
    n_documents, typical = statistics.n_documents, statistics.typical_weight
    if n_documents.sum() < _MIN_DOCUMENTS:
        return False
    weight = statistics.class_count / n_documents
    if weight.max() > _MAX_CLASS_RATIO * weight[n_documents.argmax()]:
        return True
    mean = statistics.class_count.sum() / n_rows
    is_bootstrap = _is_usual(mean) and 1 < typical < _MAX_WEIGHT_OF_A_BOOTSTRAP
    is_ordinary = _is_usual(typical) or is_bootstrap
    return n_documents.sum() >= _MIN_DOCUMENTS_FOR_SCALE and not is_ordinary


def _is_usual(weight: float) -> bool:
    return _USUAL_WEIGHTS[0] < weight < _USUAL_WEIGHTS[1]


def _are_all_copied(statistics: TraitStatistics) -> bool:
    """Tell whether the words' totals crowd at some k > 1 and at its multiples.

    A vocabulary that was cut at a least frequency lacks words seen once too, but has no such gaps.
    """
    totals = statistics.totals.data / statistics.typical_weight
    if not totals.size or statistics.n_documents.sum() < _MIN_DOCUMENTS_FOR_SCALE:
        return False
    n_words = np.bincount(np.clip(totals.round(), 1, 202).astype(int), minlength=203)
    k = int(n_words[:101].argmax())
    is_peak = n_words[k] > max(_MIN_FRACTION_OF_COPIED_WORDS * totals.size, 4 * n_words[1])
    return bool(is_peak and 2 * n_words[k + 1] < n_words[2 * k])


def _has_oversampled_class(statistics: TraitStatistics) -> bool:
    """Tell whether some large class lacks words seen once, though it knows fewer words."""
    n_words, once = np.diff(statistics.totals.indptr), _fraction_seen_once(statistics)
    richest = n_words.argmax()
    is_closed_vocabulary = once[richest] < 4 * _MIN_FRACTION_SEEN_ONCE
    if is_closed_vocabulary or statistics.n_documents.sum() < _MIN_DOCUMENTS:
        return False
    large = statistics.class_count >= max(statistics.class_count[richest] / 2, 30)
    # A class with a small vocabulary of its own has few words for each word of a document.
    varied = n_words > max(50, n_words[richest] / 50)
    return bool((large & varied & (once < _MIN_FRACTION_SEEN_ONCE)).any())


def _scale_of_tiny_classes(statistics: TraitStatistics) -> Array:
    """Return the factors that bring tiny classes up to `_NEW_SIZE` documents, and 1 for the others.

    A class is tiny if it has next to no text, where the typical document's class has much.
    """
    n_words = row_sums(statistics.totals)
    size = np.maximum((n_words > 0) * statistics.class_count / statistics.typical_weight, 1)
    typical_size, typical_words = np.average([size, n_words], axis=1, weights=size)
    has_few_documents = size <= min(_MAX_TINY_CLASS, typical_size / _MIN_RATIO_OF_DOCUMENTS)
    has_few_words = (n_words > 0) & (n_words < typical_words / _MIN_RATIO_OF_WORDS)
    # A class of short documents counts for less, so that it gets enough words as well.
    size = np.minimum(size, n_words * (size.sum() / max(n_words.sum(), 1)))
    return np.where(has_few_documents & has_few_words, _NEW_SIZE / np.maximum(size, 1e-100), 1)
