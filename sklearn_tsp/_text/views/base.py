"""What every view of a text does."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from sklearn_tsp._text.blocks import Block
from sklearn_tsp._text.keys import key_span
from sklearn_tsp._text.spellings import spell, split_lines
from sklearn_tsp._text.tally import Counts, Tally, tally
from sklearn_tsp._utils.arrays import Array


class Ngrams(NamedTuple):
    """Occurrences of n-grams, each with the first and the last token that it lies in."""

    keys: Array
    first: Array
    last: Array

    @classmethod
    def join(cls, parts: list["Ngrams"]) -> "Ngrams":
        """Return the occurrences of all the parts."""
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class View(ABC):
    """One way to count a text. A subclass is a frozen dataclass that finds its own n-grams."""

    name: ClassVar[str]  # Saved models list their views by it.
    kinds: ClassVar[range]  # Of its keys. No other view may have these.
    starting_weight: ClassVar[float]  # Of its scores before any learning, up to a constant.
    shows_novelty: ClassVar[bool] = True  # Whether its unfamiliar n-grams mark a strange text.

    @classmethod
    @abstractmethod
    def from_parameters(cls, word_ngrams: int, char_ngrams: int | None) -> "View | None":
        """Return the view that a classifier's parameters ask for, or None if they leave it out."""

    @abstractmethod
    def find(self, block: Block) -> Ngrams:
        """Return every occurrence of the view's n-grams."""

    @property
    def span(self) -> tuple[int, int]:
        """The range of the view's keys."""
        return key_span(self.kinds)

    def count(self, block: Block) -> Counts:
        """Return how often each piece of text has each n-gram."""
        return self.tally(block).counts

    def tally(self, block: Block) -> Tally:
        """Return the counts, and the token at which each n-gram first starts."""
        if self not in block.tallies:
            ngrams, tokens = self.find(block), block.tokens
            block.tallies[self] = tally(ngrams.keys, ngrams.first, tokens.rows, tokens.n_texts)
        return block.tallies[self]

    def credit(
        self, block: Block, value_of: Callable[[Array], Array]
    ) -> Iterator[tuple[str, float]]:
        """Give the value of each occurrence of a key to the words that it lies in."""
        keys, first, last = self.find(block)
        # Spell a key only once for each word that it starts in.
        key_in_word = keys.view(np.uint64) ^ block.tokens.hashes[first]
        _, chosen, n_uses = np.unique(key_in_word, return_index=True, return_counts=True)
        values = n_uses * value_of(keys[chosen])
        chosen, values = chosen[values != 0], values[values != 0]
        words = split_lines(spell(block.tokens, first[chosen], last[chosen]))
        return zip(words, values.tolist(), strict=True)

    def can_prune(self, keys: Array) -> Array:
        """Tell which n-grams a large model may drop if one text alone has them."""
        return np.zeros(keys.size, dtype=bool)

    def is_worth_fitting(self, n_entries: int, n_word_entries: int, were_merged: bool) -> bool:
        """Tell whether the view adds to that of words, given the non-zero counts of each.

        `were_merged` says that some training text holds a whole class's texts.
        """
        return True
