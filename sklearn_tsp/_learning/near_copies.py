"""Find the near copies among documents, in time and memory that grow linearly.

Two documents of one class are near copies if their TF-IDF vectors have a high cosine, and they
share a word that most of the class lacks. Each document draws a few of its words, rare ones first,
by a rule under which similar documents draw the same (MinHash). Sorting by the draws puts those
side by side, and only neighbours are compared, so a thousand texts from one template cost a few
thousand comparisons.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sklearn_tsp._utils.arrays import Array, blocks
from sklearn_tsp._utils.hashing import GOLDEN, scramble, top_bits
from sklearn_tsp._utils.sparse import take_rows, with_data

_MIN_COSINE = 0.8  # At 0.55, documents that only share a topic are grouped, and accuracy falls.
_ALWAYS_RARE = 12
_N_DRAWS = 8
_DRAWS_IN_KEY = 3
_BITS_OF_A_DRAW = 12  # In a key.
_MIN_AGREEING_DRAWS = 4


class Groups(NamedTuple):
    """The group of each row. Neither field depends on the columns' order."""

    ids: Array
    draw_order: Array  # A hash of the row. Where only some rows fit, the lowest are taken.

    def take(self, rows: Array) -> "Groups":
        """Return the groups of some rows."""
        return Groups(self.ids[rows], self.draw_order[rows])


def group_near_copies(X: csr_array, codes: Array, class_size: Array | None = None) -> Groups:
    """Return the groups of near copies within each class.

    `X` holds damped counts, and should have no unused columns. `class_size` is that of each row's
    class, by default the number of rows with its code.
    """
    n_rows = X.shape[0]
    if n_rows < 2 or not X.nnz:
        return Groups(np.arange(n_rows), np.arange(n_rows))
    present = with_data(X, np.ones(X.nnz))
    frequency = present.T @ np.ones(n_rows)
    idf = np.log((n_rows + 1) / np.maximum(frequency, 1))
    identity, word_hashes = _content_hashes(present, frequency, codes)
    draws = _draw_words(X, word_hashes, idf * (frequency > 1))
    first, second = _neighbours(draws, codes, identity)
    cosines, rarest = _compare(X, idf, frequency, first, second)
    # Rows of a few common columns are all alike, and would chain into one group for each class.
    class_size = np.bincount(codes)[codes] if class_size is None else class_size
    rare = np.minimum(np.maximum(class_size / 2, _ALWAYS_RARE), n_rows / 2)
    near = (cosines > _MIN_COSINE) & (rarest <= rare[first])
    if not near.any():
        return Groups(np.arange(n_rows), identity)
    pairs = first[near].astype(np.int32), second[near].astype(np.int32)
    links = csr_array((np.ones(near.sum()), pairs), shape=(n_rows, n_rows))
    return Groups(connected_components(links, directed=False)[1], identity)


def _content_hashes(present: csr_array, frequency: Array, codes: Array) -> tuple[Array, Array]:
    """Hash each row by its words' frequencies, and each word by its rows, never by position."""

    def small_hash(values: Array) -> Array:
        # Sums of 20-bit numbers are exact in a double, in any order.
        return top_bits(scramble(values.astype(np.uint64) + GOLDEN), 20).astype(float)

    word_hashes = present.T @ small_hash(present @ small_hash(frequency) + codes)
    identity = scramble((present @ small_hash(word_hashes)).astype(np.uint64))
    return identity, scramble(word_hashes.astype(np.uint64))


def _draw_words(X: csr_array, word_hashes: Array, idf: Array) -> Array:
    """Return draws × rows hashes of words, each drawn with a chance in proportion to idf²."""
    shared = np.flatnonzero(idf)
    salts = scramble(np.arange(1, _N_DRAWS + 1, dtype=np.uint64) * GOLDEN) | np.uint64(1)
    uniform = top_bits(word_hashes[shared] * salts[:, None], 24).astype(float) + 0.5
    # The first of some exponential clocks to ring is one chosen in proportion to their rates.
    clocks = np.full((_N_DRAWS, idf.size), np.inf, dtype=np.float32)
    clocks[:, shared] = np.log(2**24 / uniform) / idf[shared] ** 2
    clocks = clocks.view(np.int32)  # Positive floats sort as their bits do.

    draws = np.zeros((_N_DRAWS, X.shape[0]), dtype=np.int32)
    for rows in blocks(np.diff(X.indptr) + 1, 2**17):
        block = take_rows(X, rows)
        filled = np.flatnonzero(np.diff(block.indptr))
        words, starts = block.indices.astype(np.intp), block.indptr[filled].astype(np.intp)
        for draw, clock in zip(draws[:, rows], clocks, strict=True):
            draw[filled] = np.minimum.reduceat(clock.take(words), starts)
    draws[draws == np.float32(np.inf).view(np.int32)] = 0  # The row shares no word.
    return draws


def _neighbours(draws: Array, codes: Array, identity: Array) -> tuple[Array, Array]:
    """Return the pairs of rows that sort side by side by some draws, and agree on enough."""
    rows = np.flatnonzero(draws[0])
    draws, codes = draws.take(rows, axis=1), codes[rows]
    draws_with_class = draws.astype(np.uint64) + codes.astype(np.uint64) * np.uint64(2**32)
    digits = top_bits(draws_with_class * GOLDEN, _BITS_OF_A_DRAW)
    tie_bits = 64 - _BITS_OF_A_DRAW * _DRAWS_IN_KEY
    tie_breakers = top_bits(identity[rows], tie_bits)
    pairs = []
    for start in range(0, _N_DRAWS, 2):
        # A key is a digit for each of some draws, then the row's own hash.
        keys = np.zeros(rows.size, dtype=np.uint64)
        for place in range(_DRAWS_IN_KEY):
            keys = keys * np.uint64(2**_BITS_OF_A_DRAW) + digits[(start + place) % _N_DRAWS]
        keys = keys * np.uint64(2**tie_bits) + tie_breakers
        order = np.argsort(keys)
        alike = np.flatnonzero(np.diff(draws[start].take(order)) == 0)
        first, second = order[alike], order[alike + 1]
        agreeing = (draws.take(first, axis=1) == draws.take(second, axis=1)).sum(axis=0)
        kept = (agreeing >= _MIN_AGREEING_DRAWS) & (codes[first] == codes[second])
        pairs.append((np.minimum(first, second) * rows.size + np.maximum(first, second))[kept])
    ordered = np.sort(np.concatenate(pairs))
    distinct_pairs = ordered[np.diff(ordered, prepend=-1) != 0]
    first, second = np.divmod(distinct_pairs, max(rows.size, 1))
    return rows[first], rows[second]


def _compare(X: csr_array, idf: Array, frequency: Array, first: Array, second: Array) -> Array:
    """Return each pair's cosine, and the frequency of the rarest word that it shares."""
    result, sizes, weights = np.zeros((2, first.size)), np.diff(X.indptr), idf**2
    for pairs in blocks(sizes[first] + sizes[second], 2**17):
        a, b = X[first[pairs]], X[second[pairs]]
        both = a.multiply(b)
        squares = (with_data(a, a.data**2) @ weights) * (with_data(b, b.data**2) @ weights)
        result[0, pairs] = both @ weights / np.sqrt(squares)
        filled = np.flatnonzero(np.diff(both.indptr))
        result[1, pairs][filled] = np.minimum.reduceat(frequency[both.indices], both.indptr[filled])
    return result
