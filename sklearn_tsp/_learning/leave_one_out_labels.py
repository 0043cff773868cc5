"""The rates of multi-label data, and their left-out scores.

Each label is a problem of two classes: its documents, and the *rest*, which lack it. The rest's
sums are the corpus's less the label's. A word's *evidence* for a label is the log of its rate in
the label over its rate in the rest, and a score is Σ_words weight · x · evidence.

Where a label has never used a word, the rest holds all the corpus's uses of it. The evidence is
then a term of the word plus a term of the label, so only the pairs that were seen need room.

A left-out document leaves the rest of each label that it lacks, for which one matrix serves. It
leaves its true labels themselves, and those are worked out entry by entry.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp

from sklearn_tsp._learning.counts import CountMatrix
from sklearn_tsp._learning.groups import Documents, GroupedSample
from sklearn_tsp._learning.leave_one_out import LeftOutDocuments, StageSettings, WordFeatures
from sklearn_tsp._learning.loss import Sigmoid, log_odds_of_counts
from sklearn_tsp._learning.ngram_weights import NgramWeights, fit_ngram_weights
from sklearn_tsp._learning.rates import (
    Rates,
    RateStatistics,
    RateSums,
    inverse_frequency,
    remainder,
    word_weights,
)
from sklearn_tsp._learning.rows import has_label
from sklearn_tsp._model.priors import StablePrior
from sklearn_tsp._statistics.sums import ByLabel
from sklearn_tsp._utils.arrays import Array, Matrix, distinct, segment_sums
from sklearn_tsp._utils.sparse import (
    as_dense,
    dense_if_small,
    entries_of_rows,
    entry_rows,
    indicator,
    with_data,
)

_ROUNDING = 1e-9
_NEVER = -60.0  # Log odds that no score overcomes.
# The false hits that a label with too few groups to fit should get, for each text that has it.
# With more, it is given to texts that are unlike its own.
_FALSE_HITS = 0.3
_MIN_EXPOSURE = 0.1  # Of a rest that is empty, or has only empty documents.


class WeightedEvidence(NamedTuple):
    """weight · evidence = lift + word_weights · label_terms + word_terms · has_rest.

    `lift` is what a label's use of a word adds, as for classes, but here it is already weighted.
    """

    lift: csr_array  # labels × words
    word_weights: Array
    word_terms: Array


class LabelRates(Rates):
    """The rates of labels, which overlap, beside those of the corpus."""

    def __init__(self, by_label: RateStatistics, whole: RateStatistics, keys: Array) -> None:
        super().__init__(by_label, StablePrior(), whole)
        self.label_keys = keys
        self.corpus = Rates(whole, StablePrior(self.discount))
        self.rest_count = remainder(self.n_documents, self.class_count)
        self.has_rest = 1.0 * (self.rest_count > 0)
        is_exclusive = self.rest_totals() == 0
        n_exclusive = np.bincount(entry_rows(self.totals), is_exclusive, self.class_count.size)
        n_words = self.corpus.n_traits
        self.fraction_in_rest = (n_words - n_exclusive + 1) / (n_words + 1)  # Of the words.

    def without(self, part: RateSums, words: Array) -> "LabelRates":
        fewer = cast(LabelRates, super().without(part, words))
        fewer.corpus = self.corpus.without(RateSums(part.whole, part.whole), words)
        fewer.rest_count = remainder(fewer.n_documents, fewer.class_count)
        return fewer

    def rest_totals(self) -> Array:
        """Return, for each entry of `totals`, the word's total in the label's rest."""
        return remainder(self.corpus.totals.toarray()[0][self.totals.indices], self.totals.data)


class LabelEvidence:
    """Every word's evidence for every label, in a document that lacks the label.

    With `n_left_out` = 1, that document has been taken out of the rest, as an average one that
    has the word.
    """

    def __init__(self, rates: LabelRates, n_left_out: int = 0) -> None:
        def without_left_out(total: Array, n_documents: Array) -> Array:
            return total * np.maximum(1 - n_left_out / np.maximum(n_documents, _ROUNDING), 0)

        self.rates, corpus = rates, rates.corpus
        labels, words = entry_rows(rates.totals), rates.totals.indices
        frequency = np.maximum(rates.frequency - n_left_out, _ROUNDING)
        self.idf = inverse_frequency(frequency, rates.n_documents)
        self._base = rates.base(frequency)
        exposure = without_left_out(remainder(corpus.exposure, rates.exposure), rates.rest_count)
        self._rest_exposure = np.maximum(exposure, _MIN_EXPOSURE)

        corpus_totals = corpus.totals.toarray()[0]
        self._rest_totals = rates.rest_totals()
        rest_frequency = remainder(rates.frequency[words], rates.presences.data)
        expected_new_words = corpus.new_rate * corpus.exposure
        self._rest_new_rate = expected_new_words * rates.fraction_in_rest / self._rest_exposure
        self._labels, self._words = labels, words

        uses = rates.seen_rate(without_left_out(corpus_totals, rates.frequency), 1.0)
        self.word_terms = -np.log(uses / self._base + expected_new_words + 1e-30)
        self.label_terms = rates.has_rest * np.log(rates.new_rate * self._rest_exposure)
        rest_totals = without_left_out(self._rest_totals, rest_frequency)
        self.of_pairs, self.exclusiveness = self._compare(
            slice(None), rates.totals.data, rates.exposure[labels], rest_totals
        )

    def of_true_label(self, pairs: Array, totals: Array, exposure: Array) -> tuple[Array, Array]:
        """Return some pairs' evidence and exclusiveness, given what is left of their labels."""
        evidence, exclusive = self._compare(pairs, totals, exposure, self._rest_totals[pairs])
        return np.where(totals > 0, evidence, self._if_unseen(pairs)), exclusive

    def weighted(self, basis_weights: Array) -> WeightedEvidence:
        """Multiply the evidence by `word_weights`, in which an unseen pair has no exclusiveness."""
        if_unseen = word_weights(basis_weights, self.idf, np.zeros(1))
        if_seen = word_weights(basis_weights, self.idf[self._words], self.exclusiveness)
        lift = if_seen * self.of_pairs - if_unseen[self._words] * self._if_unseen(slice(None))
        word_terms = if_unseen * self.word_terms
        return WeightedEvidence(with_data(self.rates.totals, lift), if_unseen, word_terms)

    def scores(self, X: csr_array, basis_weights: Array) -> Array:
        """Return labels × documents: the weighted evidence of documents at unit norm."""
        lift, *by_word = self.weighted(basis_weights)
        by_label = self.label_terms, self.rates.has_rest
        return sum_evidence(X, dense_if_small(lift.T), by_word, by_label).T

    def of_words(self, words: Array) -> Array:
        """Return some words × all labels of the evidence."""
        excess = with_data(self.rates.totals, self.of_pairs - self._if_unseen(slice(None)))
        if_unseen = np.outer(self.word_terms[words], self.rates.has_rest) + self.label_terms
        return excess[:, words].T.toarray() + if_unseen

    def _if_unseen(self, pairs: Array | slice) -> Array:
        labels = self._labels[pairs]
        word_terms = self.rates.has_rest[labels] * self.word_terms[self._words[pairs]]
        return word_terms + self.label_terms[labels]

    def _compare(
        self, pairs: Array | slice, totals: Array, exposure: Array, rest_totals: Array
    ) -> tuple[Array, Array]:
        rates, labels, base = self.rates, self._labels[pairs], self._base[self._words[pairs]]
        in_label = rates.seen_rate(totals, exposure) + rates.new_rate[labels] * base
        in_rest = rates.seen_rate(rest_totals, self._rest_exposure[labels])
        in_rest += self._rest_new_rate[labels] * base + 1e-300
        evidence = rates.has_rest[labels] * np.log(in_label / in_rest)
        # Labels overlap, so a pair's exclusiveness is the label's share of the word's uses.
        return evidence, totals / (totals + rest_totals + 1)


class LeftOutLabels(LeftOutDocuments):
    """Documents of several labels each. A true cell is a document with one of its labels."""

    # Each label is a separate problem, so the word corrections gain much, and get more room.
    settings = StageSettings(
        basis_weights=(0.4, 0.0, 2.5, 0.0),  # The first lets a word count against a label.
        rare_word=(1, 1, 0.5, 0.5),
        mixing_steps=20,
        correction_steps=10,
        max_terms=2**21,
        weight_ridge=0.25,
    )

    rates: LabelRates
    link: Sigmoid

    def __init__(self, rates: LabelRates, documents: Documents, fold_sums: list[RateSums]) -> None:
        super().__init__(rates, documents, fold_sums, LabelEvidence)
        self._evidence, batch = LabelEvidence(rates, n_left_out=1), documents.batch
        members = has_label(batch, rates.label_keys).T.tocsr()
        self.link, self.weight = Sigmoid(members.astype(bool).toarray()), batch.weight
        self.log_prior = log_odds_of_counts(rates.class_count, rates.n_documents)[:, None]
        self.class_size = float(np.average(rates.class_count + 1, weights=rates.class_count + 1))

        words = batch.X.indices
        known = batch.X.data * (rates.frequency > 1 + _ROUNDING)[words]
        known *= np.repeat(documents.fold < 0, np.diff(batch.X.indptr))
        self.X = with_data(batch.X, documents.at_unit_norm(known, words, batch.X.indptr, ...))
        self._true_labels, self._true_rows = entry_rows(members), members.indices
        self._true_X = self.X[members.indices]
        by_entry = np.empty((3, self._true_X.nnz))
        self._true_evidence, self._true_exclusiveness, self._true_change = by_entry
        pair_of_word = np.zeros(batch.X.shape[1], dtype=np.intp)
        for label in np.flatnonzero(np.diff(members.indptr)).tolist():
            self._fill_label(label, slice(*members.indptr[label : label + 2]), pair_of_word)

    def _closed_form_scores(self, basis_weights: Array, rows: Array | None) -> Array:
        evidence = self._evidence
        rows = np.arange(self.X.shape[0]) if rows is None else rows
        X, (cells, true_cells) = self.X[rows], self._true_cells(rows)
        true_X, entries = self._true_X[cells], entries_of_rows(self._true_X, cells)
        true_terms = true_X.data * self._true_evidence[entries]
        idf, exclusive = evidence.idf[true_X.indices], self._true_exclusiveness[entries]
        result = np.empty((len(basis_weights), len(self.log_prior), rows.size))
        for scores, coefficients in zip(result, basis_weights, strict=True):
            scores[:] = evidence.scores(X, coefficients)
            weighted = word_weights(coefficients, idf, exclusive) * true_terms
            scores.ravel()[true_cells] = segment_sums(weighted, true_X.indptr)
        return result

    def _closed_form_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        cells, true_cells = self._true_cells(rows)
        true_change = with_data(self._true_X, self._true_X.data * self._true_change)
        return WordFeatures(
            self.X[rows][:, words].astype(dtype),
            self._evidence.of_words(words).astype(dtype),
            true_cells,
            true_change[cells][:, words].astype(dtype),
        )

    def _true_cells(self, rows: Array) -> tuple[Array, Array]:
        """Return the true cells of some rows, and their places in those rows' flattened logits."""
        place = np.full(self.X.shape[0], -1)
        place[rows] = np.arange(rows.size)
        cells = np.flatnonzero(place[self._true_rows] >= 0)
        return cells, self._true_labels[cells] * rows.size + place[self._true_rows[cells]]

    def _fill_label(self, label: int, cells: slice, pair_of_word: Array) -> None:
        """Work out the entries of one label's documents."""
        evidence, rates, documents = self._evidence, self.rates, self.documents
        label_pairs = np.arange(*rates.totals.indptr[label : label + 2])
        pair_of_word[rates.totals.indices[label_pairs]] = label_pairs
        rows = self._true_rows[cells]
        entries = entries_of_rows(self.X, rows)
        pairs = pair_of_word[self.X.indices[entries]]

        totals = rates.totals_without(pairs, documents.group_totals[entries])
        exposure = rates.exposure_without(label, documents.group_length[rows])
        exposure = np.repeat(exposure, np.diff(self.X.indptr)[rows])
        left_out, exclusive = evidence.of_true_label(pairs, totals, exposure)
        filled = slice(*self._true_X.indptr[[cells.start, cells.stop]])
        self._true_evidence[filled], self._true_exclusiveness[filled] = left_out, exclusive
        self._true_change[filled] = left_out - evidence.of_pairs[pairs]


def label_rates(grouped: GroupedSample, keys: Array, counts: CountMatrix | None) -> LabelRates:
    """Return the rates of a sample and, if `counts` is given, of its unsampled rows."""
    by_label, whole = grouped.sum_rows(None, keys), grouped.statistics
    if counts is None or counts.unsampled is None or counts.unsampled_by_label is None:
        return LabelRates(by_label, whole, keys)
    sums = counts.unsampled_by_label.with_classes(keys).in_columns(counts.columns)
    sums = replace(sums, classes=by_label.classes)
    factor = 1 / grouped.mean_group_weight(counts.unsampled)
    by_label += sums.scaled(np.repeat(factor, keys.size))
    return LabelRates(by_label, whole + counts.unsampled.scaled(factor), keys)


def labels_in_one_group(rates: LabelRates, grouped: GroupedSample) -> Array:
    """Tell which labels' texts are all left out at once."""
    grouping, by_label = grouped.grouping, ByLabel.of(grouped.documents.batch, rates.label_keys)
    fold = grouping.folds.of_row
    units, unit = distinct(np.where(fold >= 0, fold, grouping.groups + fold.max() + 1))
    n_units = np.diff((by_label.membership() @ indicator(unit, units.size)).indptr)
    has_unsampled = rates.class_count > by_label.sum_by_class(1.0) * (1 + 1e-6)
    return (n_units == 1) & ~has_unsampled


def fit_label_weights(
    left_out: LeftOutLabels, stage_fold: Array | None, is_in_one_group: Array
) -> tuple[NgramWeights, Array]:
    """Do as `fit_ngram_weights` does, but set aside the labels with too few groups to fit."""
    # Such a label vanishes from the rates when its texts are left out. The weights would learn to
    # recognise it by that, which no new text will show. So the loss is told, through `left_out`,
    # that no text has it and that none is expected to.
    is_set_aside = is_in_one_group[:, None]
    is_gone = left_out.link.has_label & is_set_aside
    left_out.link = Sigmoid(left_out.link.has_label & ~is_set_aside)
    left_out.log_prior = np.where(is_set_aside, _NEVER, left_out.log_prior)
    weights, scores = fit_ngram_weights(left_out, stage_fold)
    scores = np.where(is_gone, scores.min(axis=1, keepdims=True), scores)

    # The loss has therefore not set that label's bias. It is set here, from the scores of the
    # texts that lack the label, so that their mean odds are `_FALSE_HITS` times the prior odds.
    log_mean_odds = logsumexp(scores, axis=1) - np.log(scores.shape[1])
    shift = is_in_one_group * (np.log(_FALSE_HITS) - log_mean_odds)
    return weights._replace(bias=weights.bias + shift), scores + shift[:, None]


def sum_evidence(
    X: csr_array, lift: Matrix, by_word: Sequence[Array], by_label: Sequence[Array]
) -> Array:
    """Return `X` times words × labels of `lift` plus the outer products of the other two."""
    scores = as_dense(X @ lift)
    for word_factor, label_factor in zip(by_word, by_label, strict=True):
        scores += np.outer(X @ word_factor, label_factor)
    return scores
