"""The interface through which the classifiers and `inspection` use a fitted model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from scipy.sparse import csr_array

from sklearn_tsp._utils.arrays import Array

ColumnNamer = Callable[[int], str]


class Contrast(NamedTuple):
    """One document's weighted sum of class scores, in parts."""

    words: list[str]
    contributions: Array
    remainder: dict[str, float]  # The parts that belong to no word.


# From a weight for each class, and the columns' names.
Splitter = Callable[[Array, ColumnNamer], Contrast]


class WordEvidence(NamedTuple):
    """What one use of a word says for each class that has used it."""

    totals: csr_array  # words × classes: how much the class has used the word.
    log_odds: Array | None  # For each of those entries; None if there is no other class.
    name_of_word: Callable[[int], str]


class Scorer(ABC):
    """Scores checked documents for each class, before the class prior. Never changes once built."""

    knows_its_words: ClassVar[bool]  # If so, it has no columns, and ignores a `ColumnNamer`.

    @abstractmethod
    def scores(self, documents: Any, n_jobs: int | None) -> Array:
        """Return documents × classes."""

    @abstractmethod
    def scores_and_contrast(self, document: Any) -> tuple[Array, Splitter]:
        """Return one document's scores, and a function that splits any weighted sum of them."""

    @abstractmethod
    def word_evidence(self, name_of_column: ColumnNamer) -> WordEvidence:
        """Return the evidence of the words that are worth showing."""
