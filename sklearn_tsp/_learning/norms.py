"""How a document's damped counts are brought to unit length."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sklearn_tsp._utils.arrays import Array, segment_sums


def row_norms(values: Array, indptr: Array) -> Array:
    """Return each row's Euclidean norm. It is at least 1, so that next to nothing stays so."""
    return np.sqrt(np.maximum(segment_sums(values**2, indptr), 1))


class Norm(ABC):
    """The rule for some training documents."""

    @abstractmethod
    def take(self, rows: Array | slice) -> "Norm":
        """Return the rule for some of the documents."""

    @abstractmethod
    def select(self, columns: Array) -> "Norm":
        """Return the rule for the documents in some of their columns."""

    @abstractmethod
    def scale(self, damped: Array, words: Array, indptr: Array) -> Array:
        """Scale the entries of all the documents. Those of words that are not known must be 0."""


class KnownWordsNorm(Norm):
    """For a matrix of counts, which cannot show what its vectorizer has dropped."""

    def take(self, rows: Array | slice) -> "KnownWordsNorm":
        return self

    def select(self, columns: Array) -> "KnownWordsNorm":
        return self

    def scale(self, damped: Array, words: Array, indptr: Array) -> Array:
        return damped * np.repeat(1 / row_norms(damped, indptr), np.diff(indptr))


@dataclass(frozen=True)
class WholeTextNorm(Norm):
    """For raw text. Unknown n-grams count in a text's length, and boilerplate does not."""

    emphasis: Array  # For each column: 1, or less if it is boilerplate.
    lengths: Array  # For each text, the norm of all its n-grams, in the table or not.

    def take(self, rows: Array | slice) -> "WholeTextNorm":
        return WholeTextNorm(self.emphasis, self.lengths[rows])

    def select(self, columns: Array) -> "WholeTextNorm":
        return WholeTextNorm(self.emphasis[columns], self.lengths)

    def scale(self, damped: Array, words: Array, indptr: Array) -> Array:
        return damped * self.emphasis.take(words) * np.repeat(1 / self.lengths, np.diff(indptr))
