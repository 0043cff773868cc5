"""The fitted model as arrays alone, and its scores."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.counts import row_norms
from sklearn_tsp._learning.leave_one_out_labels import Evidence, sum_evidence
from sklearn_tsp._learning.ngram_weights import Stages, correction_table
from sklearn_tsp._learning.rates import Rates, exclusiveness, inverse_frequency, word_weights
from sklearn_tsp._utils.arrays import Array, blocks, segment_sums
from sklearn_tsp._utils.sparse import as_dense, indicator, is_small, with_data


class LinearModel(NamedTuple):
    """scores = centred(x @ (weight · log rate)) @ mixing + x @ corrections + bias.

    x is a document's damped counts at unit norm. The log rate is `lift` + `log_new_rate`, less a
    term that is the same for every class.
    """

    lift: csr_array  # classes × words
    log_new_rate: Array
    word_weights: Array
    mixing: Array | None  # None stands for the identity.
    bias: Array
    corrected_words: Array
    corrections: Array  # corrected words × classes

    @classmethod
    def of(cls, rates: Rates, stages: Stages) -> "LinearModel":
        """Weigh some rates by the learned stages."""
        lift, words = rates.lift(rates.frequency), stages.corrected_words
        idf = inverse_frequency(rates.frequency, rates.n_documents)
        exclusive = exclusiveness(rates.seen_sum, rates.seen_squares)
        log_new_rate, bias = stages.folded_in(np.log(rates.new_rate))
        return cls(
            lift,
            log_new_rate,
            word_weights(stages.basis_weights, idf, exclusive),
            stages.mixing,
            bias,
            words,
            correction_table(stages.corrections, rates.centred_log_rates(lift[:, words].T)),
        )


class Predictor(ABC):
    """Multiplies documents by one dense table where that is small, or else by its sparse parts."""

    def __init__(self, model: Any) -> None:
        """Take a model that has the `lift` and the last four fields of a `LinearModel`."""
        self._model, self.bias = model, model.bias
        self._lift: Any = model.lift.T.tocsr()
        self.n_words: int = self._lift.shape[0]
        self._correction_of_word = np.full(self.n_words, -1)
        self._correction_of_word[model.corrected_words] = np.arange(model.corrected_words.size)
        self.table: Array | None = None  # words × outputs
        if is_small(self._lift):
            self.table = self._mix(self._unmixed_table())
            self.table[model.corrected_words] += model.corrections

    def scores(self, damped: csr_array) -> Array:
        """Return documents × classes, for a small matrix of damped counts."""
        return self.product(damped) / row_norms(damped.data, damped.indptr)[:, None] + self.bias

    def product_of_one(self, words: Array, values: Array) -> Array:
        """Return the `product` of one document. Making a matrix would be most of the work."""
        if self.table is not None:
            return np.einsum("w,wk->k", values, self.table.take(words, axis=0))
        return self.product(csr_array((values, words, [0, words.size]), (1, self.n_words)))[0]

    def product(self, X: csr_array) -> Array:
        """Return `X` times the words × classes table of coefficients."""
        if self.table is not None:
            return X @ self.table
        model = self._model
        scores = self._mix(self._unmixed(X))
        if model.corrected_words.size:
            position = self._correction_of_word[X.indices]
            parts = X.data * (position >= 0), np.maximum(position, 0), X.indptr
            shape = (X.shape[0], model.corrected_words.size)
            scores += csr_array(parts, shape=shape) @ model.corrections
        return scores

    def word_values(self, words: Array, direction: Array) -> Array:
        """Return some words' coefficients, summed over the classes with these weights."""
        values = np.empty(words.size)
        for part in blocks(np.full(words.size, direction.size), 2**20):
            values[part] = self.product(indicator(words[part], self.n_words)) @ direction
        return values

    @abstractmethod
    def _unmixed(self, X: csr_array) -> Array:
        """Return documents × outputs of weighted evidence."""

    def _unmixed_table(self) -> Array:
        return self._unmixed(indicator(np.arange(self.n_words), self.n_words))

    def _mix(self, scores: Array) -> Array:
        return scores if self._model.mixing is None else scores @ self._model.mixing


class LinearPredictor(Predictor):
    """Scores documents by a `LinearModel`."""

    _model: LinearModel

    def _unmixed(self, X: csr_array) -> Array:
        weighted = with_data(X, X.data * self._model.word_weights[X.indices])
        total_weights = segment_sums(weighted.data, X.indptr)[:, None]
        return self._centred(as_dense(weighted @ self._lift), total_weights)

    def _unmixed_table(self) -> Array:
        table = self._centred(as_dense(self._lift), np.ones((1, 1)))
        table *= self._model.word_weights[:, None]
        return table

    def _centred(self, lifts: Array, total_weights: Array) -> Array:
        """Finish weighted sums of lifts, in place, given the sums of their weights."""
        lifts += total_weights * self._model.log_new_rate
        lifts -= lifts.mean(axis=1, keepdims=True)
        return lifts


class LabelModel(NamedTuple):
    """log odds = (x @ weighted evidence) @ mixing + x @ corrections + bias, before the prior.

    x is a document's damped counts at unit norm. See `WeightedEvidence` for the first five.
    """

    lift: csr_array
    word_weights: Array
    word_terms: Array
    label_terms: Array
    has_rest: Array
    mixing: Array | None  # None stands for the identity.
    bias: Array
    corrected_words: Array
    corrections: Array  # corrected words × labels

    @classmethod
    def of(cls, evidence: Evidence, stages: Stages) -> "LabelModel":
        """Weigh the evidence by the learned stages."""
        words = stages.corrected_words
        return cls(
            *evidence.weighted(stages.basis_weights),
            evidence.label_terms,
            evidence.rates.has_rest,
            stages.mixing,
            stages.bias,
            words,
            correction_table(stages.corrections, evidence.of_words(words)),
        )


class LabelPredictor(Predictor):
    """Scores documents by a `LabelModel`."""

    _model: LabelModel

    def _unmixed(self, X: csr_array) -> Array:
        model = self._model
        by_word = model.word_weights, model.word_terms
        return sum_evidence(X, self._lift, by_word, (model.label_terms, model.has_rest))
