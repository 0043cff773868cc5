"""Class scores of `TraitNaiveBayesCV`, which are linear in the damped, normalised counts."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse

from sklearn_tsp._classifiers.scorer import Scorer
from sklearn_tsp._learning.rates import damp
from sklearn_tsp._model.predictive import Terms
from sklearn_tsp._utils.arrays import Array, Matrix, blocks, segment_sums
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import as_dense, indicator, take_rows, with_data

_MAX_DENSE_CELLS = 2**23


class LinearModel(NamedTuple):
    """scores = centred(x @ (weight · log rate)) @ mixing + x @ corrections + bias.

    The log rate is `lift` + `log_new_rate`, less a term that is the same for every class.
    """

    lift: csr_array  # classes × words
    log_new_rate: Array
    word_weights: Array
    mixing: Array | None  # None stands for the identity.
    bias: Array
    corrected_words: Array
    corrections: Array  # corrected words × classes


def dense_if_small(table: Matrix, max_cells: int | None = None) -> Matrix:
    """Return a sparse table as an array, unless that would take much memory."""
    if table.shape[0] * table.shape[1] <= (max_cells or _MAX_DENSE_CELLS):
        return as_dense(table)
    return table.tocsr()


def unit_rows(X: csr_array) -> csr_array:
    """Return `X` with each row divided by its Euclidean norm."""
    norms = np.sqrt(segment_sums(X.data**2, X.indptr))
    return with_data(X, X.data / np.repeat(norms, np.diff(X.indptr)))


class LinearScorer(Scorer):
    """One dense table of coefficients where that is small, and its sparse parts otherwise."""

    rest_name = "bias"

    def __init__(
        self,
        presences: csr_array,
        model: LinearModel,
        has_data: Array,
        max_cells: int | None = None,
    ) -> None:
        """Take a model of the classes that have data; the others score 0."""
        super().__init__(presences)
        self._model, self._has_data = model, has_data
        self._lift: Any = model.lift.T.tocsr()
        self._table = None
        if not issparse(lift := dense_if_small(self._lift, max_cells)):
            self._table = self._mix(lift, np.ones((len(lift), 1)))
            self._table *= model.word_weights[:, None]
            self._table[model.corrected_words] += model.corrections
        self._correction_of_word = np.full(self._lift.shape[0], -1)
        self._correction_of_word[model.corrected_words] = np.arange(model.corrected_words.size)

    def terms(self, X: csr_array, classes: slice) -> Terms:
        x = unit_rows(damp(X))
        one_a_row = indicator(x.indices, x.shape[1], x.data)
        rest = np.tile(self._model.bias, (X.shape[0], 1))
        parts = self._product(one_a_row), rest
        return Terms(*(self._for_all_classes(part)[:, classes] for part in parts))

    def contrast(self, X: csr_array, first: int, second: int) -> tuple[Array, float]:
        x, direction = unit_rows(damp(X)), np.zeros(self.n_classes)
        direction[[first, second]] = 1, -1
        direction, entries = direction[self._has_data], np.empty(x.nnz)
        for part in blocks(np.full(x.nnz, self.n_classes), 2**20):
            one_a_row = indicator(x.indices[part], x.shape[1], x.data[part])
            entries[part] = self._product(one_a_row) @ direction
        return entries, float(self._model.bias @ direction)

    def scores(self, X: csr_array, n_jobs: int | None) -> Array:
        def score(rows: slice) -> Array:
            return self.score_damped(damp(self.vocabulary.restrict(take_rows(X, rows))))

        parts = blocks(np.diff(X.indptr) + self.n_classes // 4 + 1, 2**17)
        return np.concatenate(list(map_in_threads(score, parts, n_jobs)))

    def score_damped(self, damped: csr_array) -> Array:
        """Return the scores of a small matrix of damped counts, with a column for each word."""
        norms = np.sqrt(segment_sums(damped.data**2, damped.indptr))
        scores = self._product(damped) / np.maximum(norms, 1)[:, None] + self._model.bias
        return self._for_all_classes(scores)

    def coefficients(self) -> tuple[Array, Array]:
        """Return the words × classes table that `score_damped` multiplies by, and the bias."""
        n_words = self._lift.shape[0]
        table = self._product(indicator(np.arange(n_words), n_words))
        return self._for_all_classes(table), self._for_all_classes(self._model.bias[None])[0]

    def _product(self, X: csr_array) -> Array:
        if self._table is not None:
            return X @ self._table
        model = self._model
        weighted = with_data(X, X.data * model.word_weights[X.indices])
        totals = segment_sums(weighted.data, X.indptr)[:, None]
        scores = self._mix(as_dense(weighted @ self._lift), totals)
        if model.corrected_words.size:
            position = self._correction_of_word[X.indices]
            parts = X.data * (position >= 0), np.maximum(position, 0), X.indptr
            shape = (X.shape[0], model.corrected_words.size)
            scores += csr_array(parts, shape=shape) @ model.corrections
        return scores

    def _mix(self, lifts: Array, totals: Array) -> Array:
        """Finish weighted sums of lifts, given the sums of their weights."""
        lifts += totals * self._model.log_new_rate
        lifts -= lifts.mean(axis=1, keepdims=True)
        return lifts if self._model.mixing is None else lifts @ self._model.mixing

    def _for_all_classes(self, scores: Array) -> Array:
        if scores.shape[1] == self.n_classes:
            return scores
        result = np.zeros((len(scores), self.n_classes))
        result[:, self._has_data] = scores
        return result
