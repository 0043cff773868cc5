"""What the scorers of a matrix of counts have in common."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._classifiers.evidence import (
    Attributor,
    ColumnNamer,
    Contrast,
    WordEvidence,
    log_odds_against_others,
)
from sklearn_tsp._model.predictive import Terms
from sklearn_tsp._utils.arrays import Array, blocks, distinct
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import (
    in_columns,
    renumber_columns,
    select_columns,
    take_rows,
)

_MAX_TABLE_SIZE = 2**23
_BLOCK_CELLS = 2**17


class Vocabulary:
    """Maps a matrix's columns to words, so that no later cost grows with unused columns."""

    def __init__(self, X: csr_array) -> None:
        self.columns, words = distinct(X.indices)
        self.compact = renumber_columns(X, words, self.columns.size)
        self._word_of_column = None
        if X.shape[1] <= _MAX_TABLE_SIZE:
            self._word_of_column = np.full(X.shape[1], -1, dtype=np.int32)
            self._word_of_column[self.columns] = np.arange(self.columns.size)

    def restrict(self, X: csr_array) -> csr_array:
        """Return `X` with a column for each word; its other entries are dropped."""
        if self.columns.size == X.shape[1]:
            return X
        if self._word_of_column is None:
            return in_columns(X, self.columns)
        return select_columns(X, self._word_of_column[X.indices], self.columns.size)


class CountScorer(ABC):
    """A scorer whose scores are a term for each of a document's words, and a remainder.

    It scores checked documents before the class prior, and never changes once it is built.
    """

    knows_its_words = False  # It knows only columns, whose names come from the vectorizer.
    remainder_name = "absent words"

    def __init__(self, totals: csr_array, has_data: Array) -> None:
        """Take classes × columns of totals, and whether each class has any documents."""
        self.vocabulary = Vocabulary(totals)
        self.n_classes: int = totals.shape[0]
        self.totals_by_word: csr_array = self.vocabulary.compact.T.tocsr()
        self._has_data = has_data

    @abstractmethod
    def terms(self, X: csr_array, classes: slice) -> Terms:
        """Return some classes' scores in parts, for a small `X` with a column for each word."""

    @abstractmethod
    def scores(self, X: csr_array, n_jobs: int | None) -> Array:
        """Return documents × classes."""

    def scores_and_contrast(self, X: csr_array) -> tuple[Array, Attributor]:
        """Return one document's scores, and a function that splits any weighted sum of them."""
        return self.scores(X, None)[0], partial(self._contrast, X)

    def _contrast(self, X: csr_array, direction: Array, name_of_column: ColumnNamer) -> Contrast:
        known = self.vocabulary.restrict(X).sorted_indices()
        words = [name_of_column(int(column)) for column in self.vocabulary.columns[known.indices]]
        contributions, remainder = self._weighted_terms(known, direction)
        return Contrast(words, contributions, {self.remainder_name: remainder})

    def word_evidence(self, name_of_column: ColumnNamer) -> WordEvidence:
        """Return what one use of each word says for each class that has used it."""

        def terms_of(one_word_a_row: csr_array) -> Array:
            return self.terms(one_word_a_row, slice(0, self.n_classes)).entries

        def name_of_word(word: int) -> str:
            return name_of_column(int(self.vocabulary.columns[word]))

        log_odds = log_odds_against_others(self.totals_by_word, terms_of, self._has_data)
        return WordEvidence(self.totals_by_word, log_odds, name_of_word)

    def _weighted_terms(self, X: csr_array, direction: Array) -> tuple[Array, float]:
        """Return one document's `terms`, summed over the classes with these weights."""
        entries, remainder = np.zeros(X.nnz), 0.0
        for index in np.flatnonzero(direction):
            terms = self.terms(X, slice(index, index + 1))
            entries += direction[index] * terms.entries[:, 0]
            remainder += float(direction[index] * terms.remainder.item())
        return entries, remainder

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
        if classes.stop - classes.start < self.n_classes:
            totals = totals[:, classes]
        return totals.toarray()
