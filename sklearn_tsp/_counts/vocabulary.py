"""The columns that training has seen, numbered compactly."""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._utils.arrays import Array, distinct, positions_in
from sklearn_tsp._utils.sparse import renumber_columns, select_columns

_MAX_TABLE_SIZE = 2**23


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
        return select_columns(X, self._words(X.indices), self.columns.size)

    def _words(self, columns: Array) -> Array:
        if self._word_of_column is not None:
            return self._word_of_column[columns]
        return positions_in(self.columns, columns)
