"""Multi-label evidence: the log of a word's rate in a label over its rate in the other documents.

Where a label has never used a word, the rest holds all the corpus's uses of it. The evidence is
then a term of the word plus a term of the label, so only the pairs that were seen need room.

A left-out document leaves the rest of each label that it lacks, for which one table serves. It
leaves its own labels themselves, and those are worked out entry by entry.
"""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.leave_one_out import LeftOutScorer, StageSettings, WordFeatures
from sklearn_tsp._learning.loss import Sigmoid
from sklearn_tsp._learning.rates import (
    Rates,
    RateStatistics,
    RateSums,
    inverse_frequency,
    remainder,
    word_weights,
)
from sklearn_tsp._learning.weights import Documents
from sklearn_tsp._model.priors import StablePrior
from sklearn_tsp._statistics.sums import ByLabel
from sklearn_tsp._utils.arrays import Array, Matrix, segment_sums
from sklearn_tsp._utils.sparse import (
    as_dense,
    dense_if_small,
    entries_of_rows,
    entry_rows,
    with_data,
)

_ROUNDING = 1e-9
_CERTAIN_LOG_ODDS = 20.0  # Of a label that every document has, or none.
_MIN_EXPOSURE = 0.1  # Of a rest that is empty, or has only empty documents.


class WeightedEvidence(NamedTuple):
    """weight · evidence = lift + word_weights · label_terms + word_terms · has_rest."""

    lift: csr_array  # labels × words
    word_weights: Array
    word_terms: Array


class LabelRates(Rates):
    """The rates of labels, which overlap, beside those of the corpus."""

    def __init__(self, by_label: RateStatistics, whole: RateStatistics) -> None:
        super().__init__(by_label, StablePrior(), whole)
        self.corpus = Rates(whole, StablePrior(self.discount))
        self.rest_count = remainder(self.n_documents, self.class_count)
        self.has_rest = 1.0 * (self.rest_count > 0)
        is_exclusive = self.rest_totals() == 0
        n_exclusive = np.bincount(entry_rows(self.totals), is_exclusive, self.class_count.size)
        n_words = self.corpus.n_traits
        self.fraction_in_rest = (n_words - n_exclusive + 1) / (n_words + 1)  # Of the words.

    def without(self, part: RateSums, words: Array) -> "LabelRates":
        rest = cast(LabelRates, super().without(part, words))
        rest.corpus = self.corpus.without(RateSums(part.whole, part.whole), words)
        rest.rest_count = remainder(rest.n_documents, rest.class_count)
        return rest

    def rest_totals(self) -> Array:
        """Return, for each entry of `totals`, the word's total in the label's rest."""
        return remainder(self.corpus.totals.toarray()[0][self.totals.indices], self.totals.data)


class Evidence:
    """Every word's evidence for every label, in a document that lacks the label.

    With `n_left_out` = 1, that document has been taken out of the rest, as an average one that
    has the word. A pair is a label with a word that it has used.
    """

    def __init__(self, rates: LabelRates, n_left_out: int) -> None:
        def without_left_out(total: Array, n_documents: Array) -> Array:
            return total * np.maximum(1 - n_left_out / np.maximum(n_documents, _ROUNDING), 0)

        self.rates, corpus = rates, rates.corpus
        labels, words = entry_rows(rates.totals), rates.totals.indices
        frequency = np.maximum(rates.frequency - n_left_out, _ROUNDING)
        self.idf = inverse_frequency(frequency, rates.n_documents)
        self._base = rates.base(frequency)
        exposure = remainder(corpus.exposure, rates.exposure)
        self._rest_exposure = np.maximum(
            without_left_out(exposure, rates.rest_count), _MIN_EXPOSURE
        )

        corpus_totals = corpus.totals.toarray()[0]
        rest_totals = rates.rest_totals()
        rest_frequency = remainder(rates.frequency[words], rates.presences.data)
        expected_new_words = corpus.new_rate * corpus.exposure
        self._rest_new_rate = expected_new_words * rates.fraction_in_rest / self._rest_exposure
        self._rest_totals = rest_totals
        self._labels, self._words = labels, words

        uses = rates.seen_rate(without_left_out(corpus_totals, rates.frequency), 1.0)
        self.word_terms = -np.log(uses / self._base + expected_new_words + 1e-30)
        self.label_terms = rates.has_rest * np.log(rates.new_rate * self._rest_exposure)
        self.of_pairs, self.exclusiveness = self._compare(
            slice(None),
            rates.totals.data,
            rates.exposure[labels],
            without_left_out(rest_totals, rest_frequency),
        )

    def of_own_label(self, pairs: Array, totals: Array, exposure: Array) -> tuple[Array, Array]:
        """Return some pairs' evidence and exclusiveness, given what is left of their labels."""
        evidence, exclusive = self._compare(pairs, totals, exposure, self._rest_totals[pairs])
        return np.where(totals > 0, evidence, self._if_unseen(pairs)), exclusive

    def weighted(self, basis_weights: Array) -> WeightedEvidence:
        """Multiply the evidence by `word_weights`, in which an unseen pair has no exclusiveness."""
        if_unseen = word_weights(basis_weights, self.idf, np.zeros(1))
        if_seen = word_weights(basis_weights, self.idf[self._words], self.exclusiveness)
        lift = if_seen * self.of_pairs - if_unseen[self._words] * self._if_unseen(slice(None))
        return WeightedEvidence(
            with_data(self.rates.totals, lift), if_unseen, if_unseen * self.word_terms
        )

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
        return evidence, totals / (totals + rest_totals + 1)


class LoneGroupLabels(LeftOutScorer):
    """Documents of several labels each. An own cell is a document with one of its labels."""

    # Each label is a problem of its own, with much to gain from terms of its own.
    settings = StageSettings(
        basis_weights=(0.4, 0.0, 2.5, 0.0),  # The first lets a word count against a label.
        rare_word=(1, 1, 0.5, 0.5),
        mixing_steps=20,
        correction_steps=10,
        max_terms=2**21,
        weight_ridge=0.25,
    )

    def __init__(self, evidence: Evidence, keys: Array, documents: Documents) -> None:
        """Take evidence with one document left out, and its labels' keys."""
        rates, batch = evidence.rates, documents.batch
        self._evidence, self._documents = evidence, documents
        members = ByLabel.of(batch, keys).has_label.T.tocsr()
        self.link, self.weight = Sigmoid(members.astype(bool).toarray()), batch.weight
        self.draw_order, self.group_size = documents.draw_order, documents.group_size
        self.log_prior = log_odds_of_counts(rates.class_count, rates.n_documents)[:, None]
        self.class_size = float(np.average(rates.class_count + 1, weights=rates.class_count + 1))
        self.n_documents, self.frequency = rates.n_documents, rates.frequency

        words = batch.X.indices
        known = batch.X.data * (rates.frequency > 1 + _ROUNDING)[words]
        known *= np.repeat(documents.fold < 0, np.diff(batch.X.indptr))
        self.X = with_data(batch.X, documents.norm.scale(known, words, batch.X.indptr))
        self._own_labels, self._own_rows = entry_rows(members), members.indices
        self._own_X = self.X[members.indices]
        self._own_evidence, self._own_exclusiveness, self._own_change = np.empty(
            (3, self._own_X.nnz)
        )
        pair_of_word = np.zeros(batch.X.shape[1], dtype=np.intp)
        for label in np.flatnonzero(np.diff(members.indptr)).tolist():
            self._fill_label(label, slice(*members.indptr[label : label + 2]), pair_of_word)

    def scores(self, basis_weights: Array, rows: Array | None = None) -> Array:
        evidence = self._evidence
        rows = np.arange(self.X.shape[0]) if rows is None else rows
        X, (cells, own_cells) = self.X[rows], self._own_cells(rows)
        own_X, entries = self._own_X[cells], entries_of_rows(self._own_X, cells)
        own_terms = own_X.data * self._own_evidence[entries]
        idf, exclusive = evidence.idf[own_X.indices], self._own_exclusiveness[entries]
        result = np.empty((len(basis_weights), len(self.log_prior), rows.size))
        for scores, coefficients in zip(result, basis_weights, strict=True):
            scores[:] = evidence.scores(X, coefficients)
            weighted = word_weights(coefficients, idf, exclusive) * own_terms
            scores.ravel()[own_cells] = segment_sums(weighted, own_X.indptr)
        return result

    def word_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        cells, own_cells = self._own_cells(rows)
        own_change = with_data(self._own_X, self._own_X.data * self._own_change)
        return WordFeatures(
            self.X[rows][:, words].astype(dtype),
            self._evidence.of_words(words).astype(dtype),
            own_cells,
            own_change[cells][:, words].astype(dtype),
        )

    def _own_cells(self, rows: Array) -> tuple[Array, Array]:
        """Return the own cells of some rows, and their places in those rows' flattened logits."""
        place = np.full(self.X.shape[0], -1)
        place[rows] = np.arange(rows.size)
        cells = np.flatnonzero(place[self._own_rows] >= 0)
        return cells, self._own_labels[cells] * rows.size + place[self._own_rows[cells]]

    def _fill_label(self, label: int, cells: slice, pair_of_word: Array) -> None:
        """Work out the entries of one label's documents."""
        evidence, rates, documents = self._evidence, self._evidence.rates, self._documents
        label_pairs = np.arange(*rates.totals.indptr[label : label + 2])
        pair_of_word[rates.totals.indices[label_pairs]] = label_pairs
        rows = self._own_rows[cells]
        entries = entries_of_rows(self.X, rows)
        pairs = pair_of_word[self.X.indices[entries]]

        totals = rates.totals_without(pairs, documents.group_totals[entries])
        exposure = rates.exposure_without(label, documents.group_length[rows])
        own, exclusive = evidence.of_own_label(
            pairs, totals, np.repeat(exposure, np.diff(self.X.indptr)[rows])
        )
        filled = slice(*self._own_X.indptr[[cells.start, cells.stop]])
        self._own_evidence[filled], self._own_exclusiveness[filled] = own, exclusive
        self._own_change[filled] = own - evidence.of_pairs[pairs]


def sum_evidence(
    X: csr_array, lift: Matrix, by_word: Sequence[Array], by_label: Sequence[Array]
) -> Array:
    """Return `X` times words × labels of `lift` plus the outer products of the other two."""
    scores = as_dense(X @ lift)
    for word_factor, label_factor in zip(by_word, by_label, strict=True):
        scores += np.outer(X @ word_factor, label_factor)
    return scores


def log_odds_of_counts(with_label: Array, n_documents: float) -> Array:
    """Return the prior log odds of labels that so many of the documents have."""
    with np.errstate(divide="ignore"):
        log_odds = np.log(with_label) - np.log(np.maximum(n_documents - with_label, 0))
    return np.clip(log_odds, -_CERTAIN_LOG_ODDS, _CERTAIN_LOG_ODDS)
