"""The view of words, and of words in a row."""

from dataclasses import dataclass

import numpy as np

from sklearn_tsp._text.blocks import Block
from sklearn_tsp._text.keys import kinds_of, make_keys
from sklearn_tsp._text.spellings import Spellings
from sklearn_tsp._text.views.base import Ngrams, View
from sklearn_tsp._utils.arrays import Array

MAX_WORDS = 14


@dataclass(frozen=True)
class WordView(View):
    """Counts up to `longest` tokens in a row. A key's kind is its number of tokens."""

    name = "words"
    kinds = range(1, MAX_WORDS + 1)
    starting_weight = 0.5

    longest: int

    @classmethod
    def from_parameters(cls, word_ngrams: int, char_ngrams: int | None) -> "WordView":
        return cls(word_ngrams)

    def find(self, block: Block) -> Ngrams:
        tokens = block.tokens
        every_token = np.arange(tokens.hashes.size)
        parts = [Ngrams(make_keys(1, tokens.hashes), every_token, every_token)]
        for n in range(2, self.longest + 1):
            first, hashes = tokens.sequences(n)
            parts.append(Ngrams(make_keys(n, hashes), first, first + (n - 1)))
        return Ngrams.join(parts)

    def can_prune(self, keys: Array) -> Array:
        return ~self.is_single_word(keys)

    def is_single_word(self, keys: Array) -> Array:
        """Tell which keys are of one token."""
        return kinds_of(keys) == 1

    def spell(self, block: Block) -> Spellings:
        """Spell each n-gram as it first occurs."""
        counts, first = self.tally(block)
        last = first + kinds_of(counts.keys) - 1
        return Spellings.of(counts.keys, block.tokens, first, last)
