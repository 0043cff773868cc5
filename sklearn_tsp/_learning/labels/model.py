"""The fitted model of labels as arrays alone, and its scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.corrections import correction_table
from sklearn_tsp._learning.label_evidence import Evidence
from sklearn_tsp._learning.linear_model import Predictor
from sklearn_tsp._learning.stages import Stages
from sklearn_tsp._utils.arrays import Array, Matrix
from sklearn_tsp._utils.sparse import as_dense

_CERTAIN_LOG_ODDS = 20.0  # Of a label that every document has, or none.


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
