"""The interface between a classifier and its fitted model."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._counts.vocabulary import Vocabulary
from sklearn_tsp._model.predictive import Terms
from sklearn_tsp._utils.arrays import Array, blocks
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import take_rows

_BLOCK_CELLS = 2**17


class Scorer(ABC):
    """Scores documents for each class, before the class prior. Never changes once built."""

    rest_name = "absent words"  # What `Terms.rest` stands for.

    def __init__(self, totals: csr_array) -> None:
        self.vocabulary = Vocabulary(totals)
        self.n_classes: int = totals.shape[0]
        self.totals_by_word: csr_array = self.vocabulary.compact.T.tocsr()

    @abstractmethod
    def terms(self, X: csr_array, classes: slice) -> Terms:
        """Return some classes' scores in parts, for a small `X` with a column for each word."""

    def contrast(self, X: csr_array, first: int, second: int) -> tuple[Array, float]:
        """Return one document's `terms` for one class, less those for another."""
        ours, theirs = (self.terms(X, slice(index, index + 1)) for index in (first, second))
        return (ours.entries - theirs.entries)[:, 0], (ours.rest - theirs.rest).item()

    def scores(self, X: csr_array, n_jobs: int | None) -> Array:
        """Return the scores of checked counts, in blocks of bounded size."""
        return self._scores_by_terms(self.vocabulary.restrict(X), n_jobs)

    def _scores_by_terms(self, X: csr_array, n_jobs: int | None) -> Array:
        def score(rows: slice) -> Array:
            block = take_rows(X, rows)
            # One long document is too large a block for all the classes at once.
            parts = blocks(np.full(self.n_classes, block.nnz + 1), 4 * _BLOCK_CELLS)
            return np.hstack([self.terms(block, classes).total(block) for classes in parts])

        parts = blocks(np.diff(X.indptr) + 1, _BLOCK_CELLS / self.n_classes)
        return np.concatenate(list(map_in_threads(score, parts, n_jobs)))

    def _totals(self, words: Array, classes: slice) -> Array:
        """Return words × classes of totals."""
        totals = self.totals_by_word[words]
        return (
            totals if classes.stop - classes.start == self.n_classes else totals[:, classes]
        ).toarray()
