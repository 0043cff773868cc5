"""The fit of `TraitNaiveBayesCV`: the steps of `fit.py`, for one matrix of counts.

The user's vectorizer has already made the n-grams, so there is one source and nothing to weigh it
against. There is no tempering, memory or novelty either, so the model stays linear. In their
place are some checks of what earlier steps of a Pipeline may have done to the counts.
"""

from dataclasses import replace

import numpy as np

from sklearn_tsp._learning.checks import (
    check_counts_were_merged,
    check_dense_counts,
    check_repeats_are_learned,
    check_selection,
    check_windows,
    find_blends,
    has_blends,
)
from sklearn_tsp._learning.counts import CountMatrix, sum_rates
from sklearn_tsp._learning.fit import Fit
from sklearn_tsp._learning.groups import group_sample
from sklearn_tsp._learning.merged import cut_merged_classes, deal_words, labels_of_pieces
from sklearn_tsp._learning.ngrams import NgramSettings, fit_ngrams
from sklearn_tsp._learning.output import Blanks
from sklearn_tsp._learning.rates import RateStatistics
from sklearn_tsp._learning.rows import Rows, Sample, Sampling, row_hashes
from sklearn_tsp._learning.stacking import SourceFit
from sklearn_tsp._model.priors import Prior
from sklearn_tsp._statistics.sums import Batch, Labelled, row_sums, sparse_to_arrays
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import renumber_columns, with_rows

_COUNTS = "counts"  # The name of the only source.


def count_matrix(batch: Batch, sampling: Sampling, n_jobs: int | None) -> Sample:
    """Reduce a batch to a sample and sums. The results for several batches add up."""
    return Sample.of(matrix_rows(batch), sampling, _sum_unsampled, n_jobs)


def fit_matrix(given: Sample, prior: Prior, n_jobs: int | None, blends: Array | None = None) -> Fit:
    """Fit the model of the counts. See `fit_texts` for the reason behind each step.

    `blends` holds the hashes of any rows that are known to be blends of others. Those stay in the
    classes' sums, which set the prior, and count for nothing else.
    """
    given.sums.check()
    sample = given
    if blends is not None:
        sample = replace(given, rows=given.rows.where(~np.isin(given.rows.hashes, blends)))
    pieces = cut_merged_classes(sample, row_sums(_as_batch(sample.rows).X), _deal_row)
    blanks = Blanks.find(pieces.sample)
    sample = blanks.down_weighted(pieces.sample)

    unsampled = sample.unsampled.get(_COUNTS)
    counts = CountMatrix.compact(_as_batch(sample.rows), unsampled, sample.classes_with_data)
    words = group_sample(counts, sample)
    if blends is None and has_blends(words, given.sums.class_count[given.sums.class_count > 0]):
        # A blend that stayed in while its parents were left out would give their rare words away.
        if unsampled is None:
            hashes, is_blend = sample.rows.hashes, find_blends(words.given)
            return fit_matrix(given, prior, n_jobs, np.setdiff1d(hashes, hashes[~is_blend]))
        warn(
            "Many documents seem to be blends of others, as SMOTE and ADASYN make, and they are "
            "too many to set aside. The model then trusts rare words too much. Fit on the original "
            "documents with fit_prior=False, or pass max_samples=None."
        )
    check_windows(words)
    check_counts_were_merged(words)
    was_selected = check_selection(words)

    ngrams = fit_ngrams(counts, words, NgramSettings(prior, n_jobs=n_jobs))
    arrays = ngrams.linear_model()
    check_dense_counts(words, ngrams.validation)
    check_repeats_are_learned(words, arrays)

    def left_out_unsampled(rows: Rows) -> Array:
        return ngrams.left_out_unsampled(_as_batch(rows))

    # The presences are saved in the user's columns, so they also say which of those are known.
    presences, n_columns = ngrams.rates.presences, _as_batch(sample.rows).X.shape[1]
    presences = renumber_columns(presences, counts.columns[presences.indices], n_columns)
    state = arrays | {
        "lift": sparse_to_arrays(arrays["lift"]),
        "presences": sparse_to_arrays(with_rows(presences, sample.sums.class_count > 0)),
        "blanks": blanks.to_state(),
    }
    source = SourceFit(_COUNTS, state, ngrams.left_out, left_out_unsampled, family=_COUNTS)
    fit = Fit(state, pieces, blanks, words, [source], np.ones(1), ngrams.validation)
    return fit._replace(rates=ngrams.rates, was_selected=was_selected, blends=blends)


def matrix_rows(batch: Batch) -> Rows:
    """Return documents as the rows of a fit. Two are the same if they have the same counts."""
    labelled = Labelled(batch.classes, batch.codes, batch.weight, groups=batch.groups)
    return Rows(labelled, row_hashes(batch.X), {_COUNTS: batch.X}, np.ones(batch.codes.size))


def _as_batch(rows: Rows) -> Batch:
    return rows.labelled.with_counts(rows.features[_COUNTS])


def _sum_unsampled(rows: Rows, n_jobs: int | None) -> dict[str, RateStatistics]:
    return {_COUNTS: sum_rates(_as_batch(rows), n_jobs)}


def _deal_row(row: Rows, n_pieces: int) -> Rows:
    pieces = deal_words(_as_batch(row).X, n_pieces)
    return matrix_rows(labels_of_pieces(row, n_pieces).with_counts(pieces))
