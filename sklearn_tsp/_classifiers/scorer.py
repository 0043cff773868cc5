"""The interface between a classifier and its fitted model."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._arrays import Array, blocks, take_rows
from sklearn_tsp._counts.vocabulary import Vocabulary
from sklearn_tsp._model.predictive import Terms
from sklearn_tsp._parallel import map_in_threads


class Scorer(ABC):
    """Scores documents for each class, before the class prior. Never changes once built."""

    rest_name = "absent words"  # What `Terms.rest` stands for.

    def __init__(self, totals: csr_array) -> None:
        self.vocabulary = Vocabulary(totals)
        self.n_classes: int = totals.shape[0]
        self.totals_by_word: csr_array = self.vocabulary.compact.T.tocsr()

    @abstractmethod
    def terms(self, X: csr_array) -> Terms:
        """Return the scores in parts, for a small `X` with a column for each word."""

    def contrast(self, X: csr_array, first: int, second: int) -> tuple[Array, float]:
        """Return one document's `terms` for one class, less those for another."""
        entries, rest = self.terms(X)
        return entries[:, first] - entries[:, second], float(rest[0, first] - rest[0, second])

    def scores(self, X: csr_array, n_jobs: int | None) -> Array:
        """Return the scores of checked counts, in blocks of bounded size."""
        return self._scores_by_terms(self.vocabulary.restrict(X), n_jobs)

    def _scores_by_terms(self, X: csr_array, n_jobs: int | None) -> Array:
        def score(rows: slice) -> Array:
            block = take_rows(X, rows)
            return self.terms(block).total(block)

        parts = blocks(np.diff(X.indptr) + 1, 2**17 / self.n_classes)
        return np.concatenate(list(map_in_threads(score, parts, n_jobs)))
