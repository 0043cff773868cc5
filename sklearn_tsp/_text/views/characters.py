"""The view of characters in a row: inside words, and along text that has no spaces."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, hstack

from sklearn_tsp._text.blocks import Block
from sklearn_tsp._text.characters import IDEOGRAPH, UNSPACED
from sklearn_tsp._text.keys import make_keys
from sklearn_tsp._text.tally import Counts, tally
from sklearn_tsp._text.tokens import Tokens, span_hashes
from sklearn_tsp._text.views.base import Ngrams, View
from sklearn_tsp._text.views.words import WordView
from sklearn_tsp._utils.arrays import Array, ranges
from sklearn_tsp._utils.sparse import indicator

MAX_CHARACTERS = 14
_KIND = 0


@dataclass(frozen=True)
class CharacterView(View):
    """Counts `length` characters in a row."""

    name = "characters"
    kinds = range(_KIND, _KIND + 1)
    starting_weight = 0.42

    length: int
    words: WordView  # Whose counts save work.

    @classmethod
    def from_parameters(cls, word_ngrams: int, char_ngrams: int | None) -> "CharacterView | None":
        return None if char_ngrams is None else cls(char_ngrams, WordView(word_ngrams))

    def find(self, block: Block) -> Ngrams:
        tokens = block.tokens
        keys, token = self._inside_words(tokens, np.arange(tokens.hashes.size))
        return Ngrams.join([Ngrams(keys, token, token), *self._along_unspaced_text(tokens)])

    def count(self, block: Block) -> Counts:
        """Count what `find` finds, but look inside each distinct word only once.

        A source is a distinct word, or an n-gram of unspaced text. The counts are those of
        texts × sources, times those of sources × n-grams.
        """
        tokens = block.tokens
        (word_keys, sources_in_text), first_tokens = self.words.tally(block)
        n_words = np.count_nonzero(self.words.is_single_word(word_keys))  # These sort first.
        keys, places = self._inside_words(tokens, first_tokens[:n_words])
        source_of_place = np.arange(n_words, dtype=np.int32)
        for unspaced in self._along_unspaced_text(tokens):
            numbers = np.arange(unspaced.keys.size, dtype=np.int32)
            keys = np.append(keys, unspaced.keys)
            places = np.append(places, source_of_place.size + numbers)
            source_of_place = np.append(source_of_place, sources_in_text.shape[1] + numbers)
            in_text = indicator(tokens.rows[unspaced.first], tokens.n_texts).T.tocsr()
            sources_in_text = csr_array(hstack([sources_in_text, in_text], format="csr"))
        in_sources = tally(keys, places, source_of_place, sources_in_text.shape[1]).counts
        return Counts(in_sources.keys, sources_in_text @ in_sources.X)

    def _inside_words(self, tokens: Tokens, chosen: Array) -> tuple[Array, Array]:
        """Return the keys of some tokens' n-grams, and for each its token's place in `chosen`.

        A token is padded with a space at each end. If it is still too short, it is one n-gram.
        """
        sizes = tokens.stops[chosen] - tokens.starts[chosen] + 2
        padded = tokens.codes[ranges(tokens.starts[chosen] - 1, sizes)]
        word_stops = np.cumsum(sizes)
        word_starts = word_stops - sizes
        padded[word_starts] = padded[word_stops - 1] = ord(" ")
        n_ngrams = np.maximum(sizes - self.length + 1, 1)
        owners = np.repeat(np.arange(chosen.size), n_ngrams)
        starts = ranges(word_starts, n_ngrams)
        stops = np.minimum(starts + self.length, word_stops[owners])
        return make_keys(_KIND, span_hashes(padded, starts, stops)), owners

    def _along_unspaced_text(self, tokens: Tokens) -> list[Ngrams]:
        """Return the n-grams of each script in which every character is a token."""
        parts = []
        # An ideograph says about as much as two letters.
        for script, length in (IDEOGRAPH, (self.length + 1) // 2), (UNSPACED, self.length):
            in_script = np.flatnonzero(tokens.classes == script)
            if length == 1 or in_script.size < length:
                continue
            starts = tokens.starts[in_script]
            is_unbroken = starts[length - 1 :] - starts[: 1 - length] == length - 1
            first = in_script[np.flatnonzero(is_unbroken)]
            keys = make_keys(_KIND, tokens.sequences(length, first)[1])
            parts.append(Ngrams(keys, first, first + (length - 1)))
        return parts
