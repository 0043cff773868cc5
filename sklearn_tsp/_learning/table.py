"""The counts that one model is fitted to, with no unused class or column."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.norms import KnownWordsNorm, Norm
from sklearn_tsp._learning.rates import RateStatistics
from sklearn_tsp._statistics.sums import Batch
from sklearn_tsp._utils.arrays import Array, distinct, positions_in
from sklearn_tsp._utils.sparse import renumber_columns, select_columns


class CountTable(NamedTuple):
    """A sample of documents, and the sums over the documents outside it, if there are any."""

    columns: Array  # Each column's number in the user's matrix, or its n-gram's key.
    sample: Batch
    unsampled: RateStatistics | None
    norm: Norm = KnownWordsNorm()  # Of the sample.

    @classmethod
    def compact(
        cls, sample: Batch, unsampled: RateStatistics | None, classes: Array
    ) -> "CountTable":
        """Renumber the columns that are in use, and these classes, from 0."""
        used = sample.X.indices
        if unsampled is not None:
            used = np.append(used, unsampled.presences.indices)
        columns, positions = distinct(used)
        X = renumber_columns(sample.X, positions[: sample.X.nnz], columns.size)
        codes = np.searchsorted(classes, sample.classes)[sample.codes]

        def renumber(sums: csr_array) -> csr_array:
            return renumber_columns(sums, np.searchsorted(columns, sums.indices), columns.size)

        if unsampled is not None:
            unsampled.check()
            totals, presences = renumber(unsampled.totals), renumber(unsampled.presences)
            unsampled = replace(unsampled, totals=totals, presences=presences)
            unsampled = unsampled.with_classes(classes)
        return cls(columns, sample._replace(X=X, classes=classes, codes=codes), unsampled)

    def select(self, keep: Array) -> "CountTable":
        """Return the table with only the columns where `keep` is true."""
        if keep.all():
            return self
        position = np.where(keep, np.cumsum(keep) - 1, -1)
        columns, unsampled = self.columns[keep], self.unsampled

        def select(counts: csr_array) -> csr_array:
            return select_columns(counts, position[counts.indices], columns.size)

        if unsampled is not None:
            totals, presences = select(unsampled.totals), select(unsampled.presences)
            unsampled = replace(unsampled, totals=totals, presences=presences)
        sample = self.sample._replace(X=select(self.sample.X))
        return CountTable(columns, sample, unsampled, self.norm.select(keep))

    def in_own_terms(self, batch: Batch) -> Batch:
        """Renumber the classes and columns of other documents, and drop their other columns."""
        classes, X = self.sample.classes, batch.X
        known = select_columns(X, positions_in(self.columns, X.indices), self.columns.size)
        codes = np.searchsorted(classes, batch.classes)[batch.codes]
        return batch._replace(X=known, classes=classes, codes=codes)
