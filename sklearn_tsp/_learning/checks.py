"""Find what earlier steps have done to the counts that `TraitNaiveBayesCV` is given.

The classifier cannot see the earlier steps of a Pipeline, such as a sampler, a selector, or the
cutting of documents into windows. Each leaves a trace in the counts, and each check here looks for
one such trace. Blends can be undone, and the rest get a warning.
"""

import numpy as np
from scipy import stats

from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._learning.leave_one_out import MAX_SCORES
from sklearn_tsp._learning.linear_model import LinearModel
from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.merged import pieces_if_all_merged
from sklearn_tsp._learning.near_copies import compare_pairs
from sklearn_tsp._statistics.sums import Batch, damp, row_sums
from sklearn_tsp._utils.arrays import Array, blocks, distinct_pairs
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import entry_rows
from sklearn_tsp._utils.versioned import State

_MIN_GROUPS = 100
_MIN_EXPECTED_UNIQUE_WORDS = 3
_MIN_FRACTION = 0.2
_MIN_EXCESS = 0.04  # Over the class with the most words, which a sampler leaves alone.
_MIN_WORDS_KEPT = 0.95  # The fraction of a class's words that its original rows must have.

_MIN_WORDS_OF_WINDOWS = 20  # Shorter rows are alike if they share any rare word.
_MAX_SPREAD_OF_LENGTHS = 0.3  # The interquartile range over the median. Prose has about 1.
_N_PAIRS = 200
_MIN_COSINE_OF_WINDOWS, _MIN_FRACTION_OF_PAIRS = 0.25, 0.3

_MIN_REPEATS = 3
_MAX_FRACTION_MISSED = 0.03  # Of all the rows.

_MIN_SELECTED_COLUMNS = 300  # Fewer may be a list of keywords, and a selection of so few is sound.
_MAX_RARE_FREQUENCY, _MIN_RARE_COLUMNS = 20, 100
# The 5th percentile of the rare columns' χ² per degree of freedom, with two classes and with eight
# or more. A real vocabulary has up to 0.3 and 1.1.
_MIN_CHI_SQUARED_OF_SELECTED = 0.7, 1.4
# Of the columns, those with a p-value over 0.5. Real vocabularies have 0.6% or more, however cut.
_MIN_FRACTION_OF_WEAK_COLUMNS = 0.002
_MIN_FRACTION_OF_ONES = 0.4  # Of the non-zero counts. Text has 0.6 or more.
# Made-up data, or texts in several scripts, have classes that share no word, and yet full rows.
_MIN_CLASSES_A_COLUMN, _MIN_WORDS_OF_TOY_ROWS = 1.1, 3

_MIN_DENSITY = 0.3
_MAX_DENSE_CELLS = 2**21
_MAX_LEAD_OF_PLAIN_RULE = 0.04


def has_blends(grouped: GroupedSample, class_count: Array) -> bool:
    """Tell whether classes of unlike vocabularies were levelled, and many rows bring no new word.

    SMOTE makes blends of two rows. A blend is a near copy of neither parent, so no group holds it
    with both. It shows as a long document with no word that the others in its class lack.
    """
    n_words = np.diff(grouped.statistics.presences.indptr)
    were_levelled = np.count_nonzero(class_count == np.round(class_count.max())) > 1
    vocabularies_differ = n_words.min() < 0.8 * n_words.max()
    if not (were_levelled and vocabularies_differ and grouped.n_documents.sum() >= _MIN_GROUPS):
        return False
    weight = 1 / grouped.documents.group_size
    is_blend = _lacks_unique_words(grouped, weight)
    in_richest = grouped.given.codes == n_words.argmax()
    overall = np.average(is_blend, weights=weight)
    natural = np.average(is_blend[in_richest], weights=weight[in_richest])
    return bool(overall > max(_MIN_FRACTION, natural + _MIN_EXCESS))


def find_blends(sample: Batch) -> Array:
    """Tell which rows of a sample that `has_blends` are the blends.

    A blend of whole counts is rounded down, and loses its parents' rare words. The parents are then
    the rows that have a word to themselves. If those rows lack some of their class's words, the
    blends have kept every word of both parents. A parent is then the shortest row with some word.
    """
    rows, length = entry_rows(sample.X), np.diff(sample.X.indptr)
    # A pair is a word in a class. Each stored entry belongs to one.
    pair_class, _, pair = distinct_pairs(sample.codes[rows], sample.X.indices)
    has_unique_word = np.bincount(rows, np.bincount(pair)[pair] == 1, length.size) > 0
    is_kept = np.bincount(pair, has_unique_word[rows]) > 0
    n_pairs, n_kept = (np.bincount(pair_class, w, sample.classes.size) for w in (None, is_kept))
    shortest = np.full(pair_class.size, length.max())
    np.minimum.at(shortest, pair, length[rows])
    is_shortest = np.bincount(rows, shortest[pair] == length[rows], length.size) > 0
    were_rounded = (n_kept >= _MIN_WORDS_KEPT * n_pairs)[sample.codes]
    is_blend = ~np.where(were_rounded, has_unique_word, is_shortest) & (length > 0)
    # A few such rows are natural, in a class that the sampler has left alone.
    fraction = np.bincount(sample.codes, is_blend) / np.maximum(np.bincount(sample.codes), 1)
    return is_blend & (fraction > _MIN_FRACTION)[sample.codes]


def _lacks_unique_words(grouped: GroupedSample, weight: Array) -> Array:
    """Tell which documents have no word to themselves in their class, though long enough to."""
    X, codes, presences = grouped.given.X, grouped.given.codes, grouped.statistics.presences
    pairs = entry_rows(presences) * X.shape[1] + presences.indices
    rows, length = entry_rows(X), np.diff(X.indptr)
    is_unique = np.isin(codes[rows] * X.shape[1] + X.indices, pairs[presences.data == 1])
    n_unique = np.bincount(rows, is_unique, length.size)
    unique_per_word = (weight * n_unique).sum() / max((weight * length)[n_unique > 0].sum(), 1)
    return (n_unique == 0) & (unique_per_word * length > _MIN_EXPECTED_UNIQUE_WORDS)


def check_windows(grouped: GroupedSample) -> None:
    """Warn if the rows are about equally long, and those that share a rare word share much more.

    Counts have lost the order of the words, by which overlapping windows of raw text are joined.
    """
    sample, groups = grouped.given, grouped.grouping.groups
    if sample.groups is not None or groups.size < _MIN_GROUPS:
        return
    if np.median(np.diff(sample.X.indptr)) < _MIN_WORDS_OF_WINDOWS:
        return
    low, median, high = np.percentile(row_sums(sample.X), [25, 50, 75])
    if high - low > _MAX_SPREAD_OF_LENGTHS * median:
        return
    X = grouped.documents.batch.X
    frequency = np.bincount(X.indices, minlength=X.shape[1])
    pairs = X[:, np.flatnonzero(frequency == 2)].tocsc().indices.reshape(-1, 2).T
    pairs = pairs[:, :: 1 + pairs.shape[1] // _N_PAIRS]
    are_alike = compare_pairs(X, frequency, pairs)[0] > _MIN_COSINE_OF_WINDOWS
    n_missed = np.count_nonzero(are_alike & (groups[pairs[0]] != groups[pairs[1]]))
    if n_missed > _MIN_FRACTION_OF_PAIRS * max(pairs.shape[1], _N_PAIRS / 4):
        warn(
            "The rows seem to be overlapping windows of longer documents. The model then trusts "
            "rare words too much, and its leave-one-out figures are too good. Pass {groups=}, with "
            "one value for the windows of each document."
        )


def check_repeats_are_learned(grouped: GroupedSample, arrays: State) -> None:
    """Warn if many of the rows are repeats of one class that the model gives another."""
    sample, texts = grouped.given, grouped.grouping.texts
    weight = sample.weight / sample.weight.max(initial=0)
    is_repeated = sample.weight >= _MIN_REPEATS * max(sample.weight.min(initial=np.inf), 1)
    is_agreed = weight > 0.75 * np.bincount(texts, weight)[texts]
    rows = np.flatnonzero(is_repeated & is_agreed & (np.diff(sample.X.indptr) > 0))
    if weight[rows].sum() <= _MAX_FRACTION_MISSED * weight.sum():
        return
    log_prior = np.log(np.maximum(np.bincount(sample.codes, weight, sample.classes.size), 1e-300))
    model, n_missed = LinearModel(arrays), 0.0
    for part in blocks(np.full(rows.size, log_prior.size), MAX_SCORES):
        best = (model.scores(damp(sample.X[rows[part]])) + log_prior[:, None]).argmax(axis=0)
        n_missed += weight[rows[part]] @ (best != sample.codes[rows[part]])
    if n_missed > _MAX_FRACTION_MISSED * weight.sum():
        warn(
            f"The model gets {n_missed / weight.sum():.0%} of its own training rows wrong, though "
            "they recur with the same label. It learns only what carries over to other documents. "
            "If new rows will repeat these, as in a ledger or a log, use TraitTextClassifier, "
            "which remembers the texts that it has seen. Otherwise, ignore this."
        )


def check_selection(grouped: GroupedSample) -> bool:
    """Warn if a selector seems to have chosen the columns by the labels, and tell whether it does.

    A real vocabulary always has words that say nothing of the label, and a selector leaves none.
    The chi-squared of such a word, over its degrees of freedom, is about 1.
    """
    presences, sizes = grouped.statistics.presences, grouped.n_documents
    n_documents, frequency = sizes.sum(), np.bincount(presences.indices, presences.data)
    if frequency.size < _MIN_SELECTED_COLUMNS or n_documents < _MIN_GROUPS or sizes.size < 2:
        return False
    by_class = presences.data**2 / np.maximum(sizes, 1e-9)[entry_rows(presences)]
    spread = np.bincount(presences.indices, by_class) - frequency**2 / n_documents
    share = frequency / n_documents
    chi_squared = spread / np.maximum(share * (1 - share), 1e-9) / (sizes.size - 1)
    # Only a rare column can be chosen by chance, and one that a single row has drops out with it.
    is_rare = (frequency > 1.5) & (frequency <= _MAX_RARE_FREQUENCY)
    if np.count_nonzero(is_rare) < _MIN_RARE_COLUMNS:
        return False
    least = np.interp(sizes.size, [2, 8], _MIN_CHI_SQUARED_OF_SELECTED)
    if np.percentile(chi_squared[is_rare], 5) < least and _has_weak_columns(grouped.given):
        return False
    classes_share_no_word = presences.nnz < _MIN_CLASSES_A_COLUMN * np.count_nonzero(frequency)
    if classes_share_no_word and frequency.sum() > _MIN_WORDS_OF_TOY_ROWS * n_documents:
        return False
    warn(
        "Every column tells something of the labels, so they seem to have been chosen with the "
        "labels, as by SelectKBest. That flatters leave-one-out, so loo_accuracy_ is NaN, and the "
        "probabilities are too sure. Drop the selector, which this model does not need. Or put "
        "both steps inside CalibratedClassifierCV, and ignore this warning."
    )
    return True


def _has_weak_columns(sample: Batch) -> bool:
    """Tell whether some columns have a p-value over 0.5 by the test of scikit-learn's `chi2`.

    That test reads counts and not presences, so it also keeps a word that one document repeats.
    It is worked out here from sparse sums, as `chi2` makes an array of classes × columns.
    """
    if np.count_nonzero(sample.X.data == 1) < _MIN_FRACTION_OF_ONES * sample.X.nnz:
        return True  # Large counts, such as abundances, pass that test by their size alone.
    rows = sample.with_weight(np.ones(sample.codes.size))
    observed, share = rows.sum_rows_by_class(sample.X), rows.sum_by_class(1 / rows.codes.size)
    squares = np.bincount(observed.indices, observed.data**2 / share[entry_rows(observed)])
    total = np.bincount(observed.indices, observed.data)
    chi_squared = squares[total > 0] / total[total > 0] - total[total > 0]
    return np.mean(chi_squared < stats.chi2.median(share.size - 1)) >= _MIN_FRACTION_OF_WEAK_COLUMNS


def check_dense_counts(grouped: GroupedSample, validation: ValidationScores | None) -> None:
    """Warn if most rows have most columns, and plain naive Bayes does far better on them.

    Damping and the unit norm leave little of the small differences between large counts.
    """
    sample = grouped.given
    if validation is None or sample.X.nnz < _MIN_DENSITY * sample.X.shape[0] * sample.X.shape[1]:
        return
    validation = validation.thinned(_MAX_DENSE_CELLS // sample.X.shape[1] + 1)
    counts, codes = sample.X[validation.rows].toarray(), sample.codes[validation.rows]
    unweighted = sample.with_weight(np.ones(sample.codes.size))
    totals = unweighted.sum_rows_by_class(sample.X).toarray() + 1
    scores = counts @ np.log(totals / totals.sum(axis=1, keepdims=True)).T
    left_out = np.maximum(totals[codes] - counts, 1)
    true_rates = left_out / left_out.sum(axis=1, keepdims=True)
    scores[np.arange(codes.size), codes] = (counts * np.log(true_rates)).sum(axis=1)
    is_plain_right = (scores + validation.log_prior.T).argmax(axis=1) == codes
    is_right = (validation.scores + validation.log_prior).argmax(axis=0) == codes
    # Where there is nothing to learn, left-out rows can do worse than the commonest class.
    lead = is_plain_right.mean() - max(is_right.mean(), np.bincount(codes).max() / codes.size)
    noise = np.sqrt(np.count_nonzero(is_plain_right != is_right)) / codes.size
    if lead > max(_MAX_LEAD_OF_PLAIN_RULE, 3 * noise):
        warn(
            "Most rows have most of the columns, as histograms of letters or k-mers do. This model "
            f"damps large counts, and gets {is_right.mean():.0%} of the left-out rows right, where "
            f"plain naive Bayes gets {is_plain_right.mean():.0%}. Use TraitNaiveBayes."
        )


def check_counts_were_merged(words: GroupedSample) -> None:
    """Warn if whole classes were merged from presences, which say nothing of common words."""
    sample = words.given
    if pieces_if_all_merged(words) is None or sample.classes.size < 2 or sample.X.data.max() > 1:
        return
    warn(
        "Each class is one or two long documents, and X shows only which words occur, as after "
        "TF-IDF or binary=True. The model cannot tell common words from rare ones, and will be "
        "inaccurate. Fit on separate documents, or on raw counts."
    )
