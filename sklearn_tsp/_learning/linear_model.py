"""Combine the word rates and their learned weights into one linear model, and score with it.

With x a document's damped counts at unit norm,

    scores = (x @ weighted evidence) @ mixing + x @ corrections + bias

For classes, a word's evidence is its log rate, centred over the classes. For labels it is as in
`leave_one_out_labels.py`. The evidence would be a dense matrix of words × outputs, which can be too
large to hold. So it is saved as a sparse `lift` and a few vectors.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.counts import row_norms
from sklearn_tsp._learning.leave_one_out import CENTRED_PAIR
from sklearn_tsp._learning.leave_one_out_labels import LabelEvidence, LabelRates, sum_evidence
from sklearn_tsp._learning.ngram_weights import NgramWeights, correction_matrix
from sklearn_tsp._learning.rates import Rates
from sklearn_tsp._utils.arrays import Array, blocks, segment_sums
from sklearn_tsp._utils.sparse import as_dense, indicator, is_small, with_data
from sklearn_tsp._utils.versioned import State


def class_arrays(rates: Rates, weights: NgramWeights) -> State:
    """Return the arrays of a `LinearModel` of classes."""
    if weights.bias.size < rates.class_count.size:
        weights = _as_two_classes(weights)
    log_new_rate, bias = np.log(rates.new_rate), weights.bias
    if weights.length_terms is not None:
        # The log of the new-word rate already multiplies a document's total weight of words.
        slopes, usual_total = weights.length_terms
        mixed = slopes if weights.mixing is None else slopes @ weights.mixing
        log_new_rate, bias = log_new_rate + slopes, bias - usual_total * mixed
    lift, words = rates.lift(rates.frequency), weights.corrected_words
    log_rates = rates.centred_log_rates(lift[:, words].T)
    return {
        "lift": lift,
        "log_new_rate": log_new_rate,
        "word_weights": rates.weights_of_words(weights.basis_weights),
        "mixing": weights.mixing,
        "bias": bias,
        "corrected_words": words,
        "corrections": correction_matrix(weights.corrections, log_rates),
    }


def label_arrays(rates: LabelRates, weights: NgramWeights) -> State:
    """Return the arrays of a `LinearModel` of labels."""
    evidence, words = LabelEvidence(rates), weights.corrected_words
    return evidence.weighted(weights.basis_weights)._asdict() | {
        "label_terms": evidence.label_terms,
        "has_rest": rates.has_rest,
        "mixing": weights.mixing,
        "bias": weights.bias,
        "corrected_words": words,
        "corrections": correction_matrix(weights.corrections, evidence.of_words(words)),
    }


class LinearModel:
    """Multiplies documents by the coefficients: as one dense matrix if small, or else in parts."""

    def __init__(self, arrays: State) -> None:
        """Take what `class_arrays` or `label_arrays` gave."""
        self._arrays, self.bias = arrays, arrays["bias"]
        self._lift: Any = arrays["lift"].T.tocsr()
        self.n_words: int = self._lift.shape[0]
        corrected = arrays["corrected_words"]
        self._correction_of_word = np.full(self.n_words, -1)
        self._correction_of_word[corrected] = np.arange(corrected.size)
        self.dense: Array | None = None  # words × outputs
        if is_small(self._lift):
            self.dense = self._mix(self._dense_evidence())
            self.dense[corrected] += arrays["corrections"]

    def scores(self, damped: csr_array) -> Array:
        """Return the scores of damped counts, whose norm is that of the words in this model."""
        return (self.product(damped) / row_norms(damped.data, damped.indptr)[:, None] + self.bias).T

    def product(self, X: csr_array) -> Array:
        """Return `X` times the words × outputs matrix of coefficients."""
        if self.dense is not None:
            return X @ self.dense
        product, corrections = self._mix(self._evidence(X)), self._arrays["corrections"]
        if len(corrections):
            position = self._correction_of_word[X.indices]
            parts = X.data * (position >= 0), np.maximum(position, 0), X.indptr
            product += csr_array(parts, shape=(X.shape[0], len(corrections))) @ corrections
        return product

    def product_of_one(self, words: Array, values: Array) -> Array:
        """Return the `product` of one document. Making a matrix would be most of the work."""
        if self.dense is not None:
            return np.einsum("w,wk->k", values, self.dense.take(words, axis=0))
        return self.product(csr_array((values, words, [0, words.size]), (1, self.n_words)))[0]

    def word_values(self, words: Array, direction: Array) -> Array:
        """Return some words' coefficients, summed over the outputs with these weights."""
        values = np.empty(words.size)
        for part in blocks(np.full(words.size, direction.size), 2**20):
            values[part] = self.product(indicator(words[part], self.n_words)) @ direction
        return values

    def _evidence(self, X: csr_array) -> Array:
        """Return `X` times the words × outputs matrix of weighted evidence."""
        arrays = self._arrays
        if "label_terms" in arrays:
            by_word = arrays["word_weights"], arrays["word_terms"]
            return sum_evidence(X, self._lift, by_word, (arrays["label_terms"], arrays["has_rest"]))
        weighted = with_data(X, X.data * arrays["word_weights"][X.indices])
        total_weights = segment_sums(weighted.data, X.indptr)[:, None]
        return self._centred(as_dense(weighted @ self._lift), total_weights)

    def _dense_evidence(self) -> Array:
        """Return that matrix itself."""
        if "label_terms" in self._arrays:
            return self._evidence(indicator(np.arange(self.n_words), self.n_words))
        evidence = self._centred(as_dense(self._lift), np.ones((1, 1)))
        evidence *= self._arrays["word_weights"][:, None]
        return evidence

    def _centred(self, lifts: Array, total_weights: Array) -> Array:
        """Turn weighted sums of lifts into sums of centred log rates, in place."""
        lifts += total_weights * self._arrays["log_new_rate"]
        lifts -= lifts.mean(axis=1, keepdims=True)
        return lifts

    def _mix(self, evidence: Array) -> Array:
        mixing = self._arrays["mixing"]
        return evidence if mixing is None else evidence @ mixing


def _as_two_classes(weights: NgramWeights) -> NgramWeights:
    """Turn what was learned on one log odds into the form of two centred scores."""
    weight_changes, terms = weights.corrections[:, :1], weights.corrections[:, 1:]
    length = weights.length_terms
    return weights._replace(
        mixing=None if weights.mixing is None else weights.mixing * np.eye(2),
        bias=weights.bias * CENTRED_PAIR,
        length_terms=length and length._replace(slopes=length.slopes * CENTRED_PAIR),
        corrections=np.hstack([weight_changes, terms * CENTRED_PAIR]),
    )
