"""Left-out scores of the documents whose groups are in folds; see `grouping.py`.

A fold's sums are subtracted from the rates, and its documents are then scored as new ones. This
serves a group of any size and any labels.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from sklearn_tsp._learning.leave_one_out import LeftOutScorer, WordFeatures
from sklearn_tsp._learning.rates import (
    Rates,
    RateSums,
    exclusiveness,
    inverse_frequency,
    word_weights,
)
from sklearn_tsp._learning.weights import Documents
from sklearn_tsp._utils.arrays import Array, distinct, positions_in
from sklearn_tsp._utils.sparse import dense_if_small, renumber_columns, with_data, with_rows


class ClassEvidence:
    """Every word's centred log rate in every class, for documents that are not in the rates."""

    def __init__(self, rates: Rates) -> None:
        self.rates, self._lift = rates, dense_if_small(rates.lift(rates.frequency).T)
        self._idf = inverse_frequency(rates.frequency, rates.n_documents)
        self._exclusiveness = exclusiveness(rates.seen_sum, rates.seen_squares)

    def scores(self, X: csr_array, basis_weights: Array) -> Array:
        """Return classes × documents: the weighted evidence of documents at unit norm."""
        weights = self.word_weights(basis_weights)
        scores = self.rates.sum_log_rates(with_data(X, X.data * weights[X.indices]), self._lift)
        return scores - scores.mean(axis=0)

    def word_weights(self, basis_weights: Array) -> Array:
        """Return the weight of each word."""
        return word_weights(basis_weights, self._idf, self._exclusiveness)

    def of_words(self, words: Array) -> Array:
        """Return some words × all classes of the evidence."""
        return self.rates.centred_log_rates(self._lift[words])


class Fold(NamedTuple):
    """Some documents of one fold, in their own words, and the rates without that fold."""

    rows: Array
    words: Array
    X: csr_array  # rows × words
    rates: Any


def split_by_fold(X: csr_array, fold: Array, rates: Rates, sums: list[RateSums]) -> Iterator[Fold]:
    """Yield the rows of `X` in each fold, given each fold's sums."""
    for index in np.unique(fold[fold >= 0]).tolist():
        rows = np.flatnonzero(fold == index)
        own = X[rows]
        words, columns = distinct(own.indices)
        words = words if words.size else np.zeros(1, dtype=np.intp)
        own = renumber_columns(own, columns, words.size)
        yield Fold(rows, words, own, rates.without(sums[index], words))


class FoldScorer(LeftOutScorer):
    """Documents of which some are left out by folds, and the others each with its own group."""

    def __init__(
        self,
        lone: LeftOutScorer,
        documents: Documents,
        folds: Iterable[Fold],
        evidence_of: Callable,
    ) -> None:
        """Take `lone`, in which the folds' documents are empty, and the kind of evidence."""
        self.settings, self.link, self.weight = lone.settings, lone.link, lone.weight
        self.draw_order, self.group_size = lone.draw_order, lone.group_size
        self.log_prior, self.class_size = lone.log_prior, lone.class_size
        self.n_documents, self.frequency = lone.n_documents, lone.frequency
        self._lone, self._folds = lone, []
        for fold in folds:
            X = fold.X
            known = X.data * (fold.rates.frequency > 0)[X.indices]
            norm = documents.norm.take_rows(fold.rows)
            unit_rows = with_data(X, norm.scale(known, fold.words[X.indices], X.indptr))
            self._folds.append((fold._replace(X=unit_rows), evidence_of(fold.rates)))

    def scores(self, basis_weights: Array, rows: Array | None = None) -> Array:
        result = self._lone.scores(basis_weights, rows)
        rows = np.arange(self.weight.size) if rows is None else rows
        for fold, evidence in self._folds:
            places, X = _among(fold, rows)
            for scores, coefficients in zip(result, basis_weights, strict=True):
                scores[:, places] = self.as_outputs(evidence.scores(X, coefficients))
        return result

    def word_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        features = self._lone.word_features(rows, words, dtype)
        matrices, log_rates, repeated_words = [features.X], [features.log_rates], []
        for fold, evidence in self._folds:
            places, X = _among(fold, rows)
            position = positions_in(words, fold.words)
            columns = np.flatnonzero(position >= 0)
            if places.size and columns.size:
                has_row = np.zeros(rows.size, dtype=bool)
                has_row[places] = True
                matrices.append(with_rows(X[:, columns].astype(dtype), has_row))
                by_output = self.as_outputs(evidence.of_words(columns).T)
                log_rates.append(by_output.T.astype(dtype))
                repeated_words.append(position[columns])
        if not repeated_words:
            return features
        X, change = csr_array(hstack(matrices, format="csr")), features.own_change
        own_change = renumber_columns(change, change.indices, X.shape[1])
        repeated = np.concatenate(repeated_words)
        return WordFeatures(X, np.vstack(log_rates), features.own_cells, own_change, repeated)

    def starting_weights(self) -> Array:
        return self._lone.starting_weights()

    def tiny_outputs(self) -> Array:
        return self._lone.tiny_outputs()

    def total_weights(self, basis_weights: Array, rows: Array | None = None) -> Array:
        totals = self._lone.total_weights(basis_weights)
        for fold, evidence in self._folds:
            totals[fold.rows] = fold.X @ evidence.word_weights(basis_weights)
        return totals if rows is None else totals[rows]

    def as_outputs(self, by_class: Array) -> Array:
        return self._lone.as_outputs(by_class)


def _among(fold: Fold, rows: Array) -> tuple[Array, csr_array]:
    """Return the places among sorted `rows` of a fold's documents, and those documents."""
    position = positions_in(rows, fold.rows)
    return position[position >= 0], fold.X[np.flatnonzero(position >= 0)]
