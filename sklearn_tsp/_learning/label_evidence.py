"""The evidence of a word for a label: the log of its rate there over its rate in the rest.

Where a label has never used a word, the rest holds all the corpus's uses of it. The evidence is
then a term of the word plus a term of the label, so only the pairs that were seen need room.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.rates import (
    Rates,
    RateStatistics,
    inverse_frequency,
    remainder,
    word_weights,
)
from sklearn_tsp._model.priors import StablePrior
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.sparse import entry_rows, with_data

_ROUNDING = 1e-9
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
        rest_totals = remainder(corpus_totals[words], rates.totals.data)
        rest_frequency = remainder(rates.frequency[words], rates.presences.data)
        n_exclusive = np.bincount(labels, rest_totals == 0, rates.class_count.size)
        expected_new_words = corpus.new_rate * corpus.exposure
        fraction_in_rest = (corpus.n_traits - n_exclusive + 1) / (corpus.n_traits + 1)
        self._rest_new_rate = expected_new_words * fraction_in_rest / self._rest_exposure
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
