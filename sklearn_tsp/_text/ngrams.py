"""Count the word and character n-grams of a block of texts.

An n-gram's column is its key: 4 bits for its kind, then 40 bits of its hash. The kind is the
number of words, 0 for characters, or 15 for a word that opens the text. So every block, process
and machine agrees on the columns, with no shared vocabulary.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack

from sklearn_tsp._text.characters import IDEOGRAPH, UNSPACED
from sklearn_tsp._text.tokens import Tokens, span_hashes
from sklearn_tsp._utils.arrays import Array, ranges
from sklearn_tsp._utils.sparse import indicator

HASH_BITS = 40
MAX_N = 14
N_COLUMNS = 16 << HASH_BITS
CHARACTERS, WORDS = (0, 1 << HASH_BITS), (1 << HASH_BITS, 2 << HASH_BITS)
WORD_NGRAMS, OPENING = (WORDS[0], 15 << HASH_BITS), (15 << HASH_BITS, N_COLUMNS)
_OPENING_LENGTH = 32  # Tokens: about a title, or a first sentence.
_PLACE_BITS = 20  # What a key leaves of 64 bits.
MAX_BLOCK = 2 ** (_PLACE_BITS - 1)  # In characters, each of which can start a word and a stretch.


class Tally(NamedTuple):
    """How often each key occurs in each row."""

    keys: Array  # Sorted and distinct.
    first: Array  # The first place at which each key occurs.
    entries: tuple[Array, Array, Array]  # Those of a CSC matrix of rows × keys.
    n_rows: int

    def counts(self) -> csr_array:
        """Return rows × keys."""
        if self.n_rows != 1:
            return csc_array(self.entries, shape=(self.n_rows, self.keys.size)).tocsr()
        counts, _, starts = self.entries  # For one short text, making matrices is most of the work.
        return csr_array((counts, starts[:-1], starts[[0, -1]]), shape=(1, self.keys.size))


def count_words(tokens: Tokens, longest: int) -> Tally:
    """Count the sequences of up to `longest` tokens. A place is a token."""
    parts = [_pack(1, np.arange(tokens.rows.size), tokens.hashes)]
    parts += [_pack(n, *tokens.sequences(n)) for n in range(2, longest + 1)]
    return _tally(parts, tokens.rows, tokens.n_texts)


def count_opening(tokens: Tokens, opens: Array) -> Tally:
    """Count the first tokens of the rows where `opens` is true."""
    starts = np.searchsorted(tokens.rows, np.arange(tokens.n_texts + 1, dtype=np.int32))
    chosen = ranges(starts[:-1], np.minimum(np.diff(starts), _OPENING_LENGTH) * opens)
    packed = _pack(OPENING[0] >> HASH_BITS, chosen, tokens.hashes[chosen])
    return _tally([packed], tokens.rows, tokens.n_texts)


def count_characters(
    tokens: Tokens, words: Tally, by_text: csr_array, n: int
) -> tuple[Array, csr_array]:
    """Return the keys of the character n-grams, and their counts as texts × keys.

    `by_text` is `words.counts()`. The work is done once for each distinct word, not for each token.
    """
    grams, (starts, _) = character_sources(tokens, words, n)
    if starts.size:
        in_text = indicator(tokens.rows[starts], tokens.n_texts).T.tocsr()
        by_text = csr_array(hstack([by_text, in_text], format="csr"))
    return grams.keys, by_text @ grams.counts()


def character_sources(tokens: Tokens, words: Tally, n: int) -> tuple[Tally, tuple[Array, Array]]:
    """Count character n-grams in a row for each key of `words`, then for each unspaced stretch.

    Also return the first and the last token of each stretch.
    """
    first = words.first[: np.searchsorted(words.keys, WORDS[1])]
    parts = [_pack(0, *_inside_words(tokens, first, n))]
    starts = lasts = first[:0]
    # An ideograph says about as much as two letters.
    for script, length in (IDEOGRAPH, (n + 1) // 2), (UNSPACED, n):
        if length > 1 and (at := _stretches(tokens, script, length)).size:
            places = first.size + starts.size + np.arange(at.size)
            parts.append(_pack(0, places, tokens.sequences(length, at)[1]))
            starts, lasts = np.append(starts, at), np.append(lasts, at + length - 1)
    rows = np.arange(first.size + starts.size, dtype=np.int32)
    rows[first.size :] += words.keys.size - first.size
    return _tally(parts, rows, words.keys.size + starts.size), (starts, lasts)


def _stretches(tokens: Tokens, script: int, length: int) -> Array:
    """Return each token that starts `length` characters of a script, with nothing between them."""
    inside = np.flatnonzero(tokens.classes == script)
    starts = tokens.starts[inside]
    span = starts[length - 1 :] - starts[: max(starts.size - length + 1, 0)]
    return inside[np.flatnonzero(span == length - 1)]


def _inside_words(tokens: Tokens, chosen: Array, n: int) -> tuple[Array, Array]:
    """Hash the n-grams of some tokens, each padded with spaces; a shorter one is one n-gram."""
    sizes = tokens.stops[chosen] - tokens.starts[chosen] + 2
    padded = tokens.codes[ranges(tokens.starts[chosen] - 1, sizes)]
    stops = np.cumsum(sizes)
    padded[stops - sizes] = padded[stops - 1] = ord(" ")
    n_grams = np.maximum(sizes - n + 1, 1)
    starts, owners = ranges(stops - sizes, n_grams), np.repeat(np.arange(chosen.size), n_grams)
    return owners, span_hashes(padded, starts, np.minimum(starts + n, stops[owners]))


def _pack(kind: int, places: Array, hashes: Array) -> Array:
    """Put each key above its place in one integer, as sorting is far faster than `argsort`."""
    packed = hashes >> np.uint64(64 - HASH_BITS)
    packed |= np.uint64(kind << HASH_BITS)
    packed <<= np.uint64(_PLACE_BITS)
    packed |= places.astype(np.uint64)
    return packed


def _tally(parts: list[Array], row_of_place: Array, n_rows: int) -> Tally:
    packed = np.concatenate(parts)
    packed.sort()
    places = (packed & np.uint64(2**_PLACE_BITS - 1)).view(np.int64)
    packed >>= np.uint64(_PLACE_BITS)
    rows = row_of_place[places]
    new_key, new_entry = np.ones((2, packed.size + 1), dtype=bool)
    np.not_equal(packed[1:], packed[:-1], out=new_key[1:-1])
    np.not_equal(rows[1:], rows[:-1], out=new_entry[1:-1])
    edges = np.flatnonzero(new_entry | new_key)
    indptr = np.flatnonzero(new_key[edges])
    first = edges[indptr[:-1]]
    entries = np.diff(edges).astype(float), rows[edges[:-1]], indptr.astype(np.int32)
    return Tally(packed[first].view(np.int64), places[first], entries, n_rows)
