"""Hash n-grams to keys, and count how often each key occurs in each row.

This is the hashing trick, with so many columns that collisions are negligible. An n-gram's key is

    kind · 2⁴⁰ + the top 40 bits of its hash,

and serves as its column. The kind says which view the n-gram belongs to and, for words, how many it
has. So every block, process and machine agrees on the columns, with no shared vocabulary. Hashes
use unsigned arithmetic, which wraps alike on every platform. Saved models depend on all of this.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from sklearn_tsp._utils.arrays import Array, distinct, segment_sums, sort_with_places
from sklearn_tsp._utils.sparse import renumber_columns, stack_rows, with_data

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, a multiplier that mixes well.
# With a million known n-grams, about one new n-gram in a million is mistaken for a known one.
_HASH_BITS = 40
_KEYS_OF_A_KIND = 2**_HASH_BITS
N_KEYS = 256 * _KEYS_OF_A_KIND
_PLACE_BITS = 20  # Leaves 44 bits for the keys of one view, counted from the lowest.
MAX_PLACES = 2**_PLACE_BITS


def top_bits(hashes: Array, n_bits: int) -> Array:
    """Return the highest bits of 64-bit hashes, as numbers under 2**n_bits."""
    n_dropped = np.uint64(64 - n_bits)
    return hashes >> n_dropped


def scramble(keys: Array) -> Array:
    """Mix the high bits of 64-bit keys into the low ones and back, in place.

    Saved text models depend on every bit of the result.
    """
    for _ in range(2):
        keys ^= top_bits(keys, 32)
        keys *= np.uint64(0xD6E8FEB86659FD93)
    return keys


def make_keys(kind: int, hashes: Array) -> Array:
    """Return the keys of n-grams of one kind."""
    keys = top_bits(hashes, _HASH_BITS).view(np.int64)
    keys += kind * _KEYS_OF_A_KIND
    return keys


def kinds_of(keys: Array) -> Array:
    """Return the kind of each key."""
    return keys.astype(np.int64, copy=False) // _KEYS_OF_A_KIND


class Counts(NamedTuple):
    """The n-grams of one view of some texts."""

    keys: Array  # Sorted and distinct.
    X: csr_array  # texts × keys

    @classmethod
    def stack(cls, parts: Sequence["Counts"]) -> "Counts":
        """Return the texts of several parts, in the keys that any of them has."""
        if len(parts) == 1:
            return parts[0]
        used = [np.flatnonzero(np.bincount(part.X.indices)) for part in parts]
        used_keys = [part.keys[columns] for part, columns in zip(parts, used, strict=True)]
        keys, places = distinct(np.concatenate(used_keys))
        matrices, start = [], 0
        for (_, X), old_columns in zip(parts, used, strict=True):
            columns = np.empty(X.shape[1], dtype=np.int32)
            columns[old_columns] = places[start : start + old_columns.size]
            matrices.append(renumber_columns(X, columns.take(X.indices), keys.size))
            start += old_columns.size
        return cls(keys, stack_rows(matrices))

    def take_rows(self, rows: Array | slice) -> "Counts":
        """Return some of the texts, in the same keys."""
        return Counts(self.keys, self.X[rows])

    def narrowed(self) -> "Counts":
        """Return the counts in single precision, which is exact up to 16 million."""
        return Counts(self.keys, with_data(self.X, self.X.data.astype(np.float32)))

    def by_key(self) -> csr_array:
        """Return the matrix whose columns are all the possible keys."""
        return renumber_columns(self.X, self.keys[self.X.indices], N_KEYS)


class Tally(NamedTuple):
    """Counts, and the first place at which each of their keys occurs."""

    counts: Counts
    first_places: Array


def tally(keys: Array, places: Array, row_of_place: Array, n_rows: int) -> Tally:
    """Count keys that occur at places under `MAX_PLACES`, whose rows never fall."""
    lowest = keys.min() if keys.size else 0
    keys, places = sort_with_places(keys - lowest, places, _PLACE_BITS)
    rows = row_of_place[places]
    starts_key, starts_row = np.ones((2, keys.size + 1), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=starts_key[1:-1])
    np.not_equal(rows[1:], rows[:-1], out=starts_row[1:-1])
    entry_edges = np.flatnonzero(starts_key | starts_row)
    indptr = np.flatnonzero(starts_key[entry_edges])
    first = entry_edges[indptr[:-1]]
    entries = np.diff(entry_edges).astype(float), rows[entry_edges[:-1]], indptr.astype(np.int32)
    X = csc_array(entries, shape=(n_rows, first.size)).tocsr()
    return Tally(Counts(keys[first] + lowest, X), places[first])


def text_hashes(X: csr_array, keys: Array | None = None) -> Array:
    """Hash each row's counts of n-grams; an empty row gets 0. The columns are `keys`, if given."""
    terms = _hash_terms(X.indices) if keys is None else _hash_terms(keys).take(X.indices)
    terms *= X.data.astype(np.uint64)
    return segment_sums(terms, X.indptr)


def hash_of_one_text(occurrences: Array) -> Array:
    """Return what `text_hashes` does, given the key of each occurrence of an n-gram."""
    return _hash_terms(occurrences).sum(keepdims=True)


def _hash_terms(keys: Array) -> Array:
    return scramble(keys.astype(np.uint64) * GOLDEN)
