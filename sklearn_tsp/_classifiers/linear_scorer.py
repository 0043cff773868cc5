"""Class scores of `TraitNaiveBayesCV`, which are linear in the damped, normalised counts."""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._classifiers.count_scorer import CountScorer
from sklearn_tsp._learning.linear_model import LinearModel, LinearPredictor
from sklearn_tsp._learning.norms import KnownWordsNorm
from sklearn_tsp._learning.rates import damp
from sklearn_tsp._model.predictive import Terms
from sklearn_tsp._utils.arrays import Array, blocks, with_columns
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import indicator, take_rows, with_data


class LinearScorer(CountScorer):
    """Finds a matrix's columns among the model's words. A class with no data scores 0."""

    remainder_name = "bias"

    def __init__(self, presences: csr_array, model: LinearModel, has_data: Array) -> None:
        """Take a model of the classes that have data."""
        super().__init__(presences, has_data)
        self._predictor = LinearPredictor(model)
        self._bias = with_columns(model.bias[None], has_data)[0]

    def scores(self, X: csr_array, n_jobs: int | None) -> Array:
        def score(rows: slice) -> Array:
            known = self.vocabulary.restrict(take_rows(X, rows))
            return with_columns(self._predictor.scores(damp(known)), self._has_data)

        parts = blocks(np.diff(X.indptr) + self.n_classes // 4 + 1, 2**17)
        return np.concatenate(list(map_in_threads(score, parts, n_jobs)))

    def terms(self, X: csr_array, classes: slice) -> Terms:
        x = _unit_rows(damp(X))
        entries = self._product(indicator(x.indices, x.shape[1], x.data))
        return Terms(entries[:, classes], np.tile(self._bias[classes], (X.shape[0], 1)))

    def coefficients(self) -> tuple[Array, Array]:
        """Return the words × classes table that multiplies a document, and the bias."""
        n_words = self._predictor.n_words
        return self._product(indicator(np.arange(n_words), n_words)), self._bias

    def _weighted_terms(self, X: csr_array, direction: Array) -> tuple[Array, float]:
        x = _unit_rows(damp(X))
        entries = x.data * self._predictor.word_values(x.indices, direction[self._has_data])
        return entries, float(self._bias @ direction)

    def _product(self, X: csr_array) -> Array:
        return with_columns(self._predictor.product(X), self._has_data)


def _unit_rows(X: csr_array) -> csr_array:
    return with_data(X, KnownWordsNorm().scale(X.data, X.indices, X.indptr))
