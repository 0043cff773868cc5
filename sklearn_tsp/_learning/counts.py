"""The table of counts that a model is fitted to, and how its rows are brought to unit length."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.rates import RateStatistics
from sklearn_tsp._statistics.damping import damp
from sklearn_tsp._statistics.sums import Batch
from sklearn_tsp._utils.arrays import Array, distinct, positions_in, segment_sums
from sklearn_tsp._utils.sparse import renumber_columns, select_columns


def row_norms(values: Array, indptr: Array) -> Array:
    """Return each row's Euclidean norm. It is at least 1, so that next to nothing stays so."""
    return np.sqrt(np.maximum(segment_sums(values**2, indptr), 1))


class Norm(ABC):
    """The rule for some training documents."""

    @abstractmethod
    def take_rows(self, rows: Array | slice) -> "Norm":
        """Return the rule for some of the documents."""

    @abstractmethod
    def take_columns(self, columns: Array) -> "Norm":
        """Return the rule for the documents in some of their columns."""

    @abstractmethod
    def scale(self, damped: Array, words: Array, indptr: Array) -> Array:
        """Scale the entries of all the documents. Those of words that are not known must be 0."""


class KnownWordsNorm(Norm):
    """For a matrix of counts, which cannot show what its vectorizer has dropped."""

    def take_rows(self, rows: Array | slice) -> "KnownWordsNorm":
        return self

    def take_columns(self, columns: Array) -> "KnownWordsNorm":
        return self

    def scale(self, damped: Array, words: Array, indptr: Array) -> Array:
        return damped * np.repeat(1 / row_norms(damped, indptr), np.diff(indptr))


@dataclass(frozen=True)
class WholeTextNorm(Norm):
    """For raw text. Unknown n-grams count in a text's length, and boilerplate does not."""

    emphasis: Array  # For each column: 1, or less if it is boilerplate.
    lengths: Array  # For each text, the norm of all its n-grams, in the table or not.

    def take_rows(self, rows: Array | slice) -> "WholeTextNorm":
        return WholeTextNorm(self.emphasis, self.lengths[rows])

    def take_columns(self, columns: Array) -> "WholeTextNorm":
        return WholeTextNorm(self.emphasis[columns], self.lengths)

    def scale(self, damped: Array, words: Array, indptr: Array) -> Array:
        return damped * self.emphasis.take(words) * np.repeat(1 / self.lengths, np.diff(indptr))


class CountTable(NamedTuple):
    """A sample of documents, and the sums over the documents outside it, if there are any."""

    columns: Array  # Each column's number in the user's matrix, or its n-gram's key.
    sample: Batch
    unsampled: RateStatistics | None
    norm: Norm = KnownWordsNorm()  # Of the sample.
    unsampled_by_label: RateStatistics | None = None  # In the columns in which it was counted.

    @classmethod
    def compact(
        cls, sample: Batch, unsampled: RateStatistics | None, classes: Array
    ) -> "CountTable":
        """Renumber the columns that are in use, and these classes, from 0."""
        used = sample.X.indices
        if unsampled is not None:
            used = np.append(used, unsampled.presences.indices)
        columns, positions = distinct(used)
        X = sample.X
        if not 0 < columns.size == X.shape[1]:
            X = renumber_columns(X, positions[: X.nnz], columns.size)

        def renumber(sums: csr_array) -> csr_array:
            return renumber_columns(sums, np.searchsorted(columns, sums.indices), columns.size)

        if unsampled is not None:
            unsampled.check()
            totals, presences = renumber(unsampled.totals), renumber(unsampled.presences)
            unsampled = replace(unsampled, totals=totals, presences=presences)
            unsampled = unsampled.with_classes(classes)
        return cls(columns, sample.with_counts(X).with_classes(classes), unsampled)

    def take_columns(self, keep: Array) -> "CountTable":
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
        sample = self.sample.with_counts(select(self.sample.X))
        return CountTable(
            columns, sample, unsampled, self.norm.take_columns(keep), self.unsampled_by_label
        )

    def reindex(self, batch: Batch) -> Batch:
        """Renumber the classes and columns of other documents, and drop their other columns."""
        classes, X = self.sample.classes, batch.X
        known = select_columns(X, positions_in(self.columns, X.indices), self.columns.size)
        return batch.with_counts(known).with_classes(classes)


def sum_rates(batch: Batch, n_jobs: int | None) -> RateStatistics:
    """Return what some rows of counts add to the word rates."""

    def sum_part(part: Batch) -> RateStatistics:
        return RateStatistics.count(part, damp(part.X))

    return batch.summed(sum_part, n_jobs)
