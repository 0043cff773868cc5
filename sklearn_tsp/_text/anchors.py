"""Fingerprint each text by a few phrases, to find overlapping windows of one document.

Such windows share words, so they must be left out together. Comparing all their phrases would be
slow, so each text keeps a sample, as in MinHash. A phrase is a word n-gram of fixed length. Reading
from either end of a text, an anchor is a phrase whose hash is the lowest so far, so a text of n
tokens has about 2 log n of them. Where the end of one text is the start of another, the phrase with
the lowest hash in the overlap is an anchor of both.
"""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._text.keys import top_bits
from sklearn_tsp._text.tokens import Tokens
from sklearn_tsp._utils.arrays import Array

PHRASE_LENGTH = 6  # Shorter phrases recur by chance, and longer ones miss small overlaps.
_HASH_BITS = 40


def find_anchors(tokens: Tokens) -> csr_array:
    """Return texts × hashes of phrases.

    An entry is a complex number, which holds the numbers of tokens before and after the phrase.
    """
    first, hashes = tokens.sequences(PHRASE_LENGTH)
    keys, rows = top_bits(hashes, _HASH_BITS).view(np.int64), tokens.rows[first].astype(np.int64)
    # With each text's keys below those of the texts read before, a running minimum starts afresh.
    offsets = rows << _HASH_BITS
    is_anchor = _is_lowest_so_far(keys - offsets) | _is_lowest_so_far((keys + offsets)[::-1])[::-1]
    first, keys, rows = first[is_anchor], keys[is_anchor], rows[is_anchor]
    texts = np.arange(tokens.n_texts + 1, dtype=np.int32)
    edges = np.searchsorted(tokens.rows, texts)
    before, after = first - edges[rows], edges[rows + 1] - first - PHRASE_LENGTH
    parts = before + 1j * after, keys, np.searchsorted(rows, texts)
    return csr_array(parts, shape=(tokens.n_texts, 2**_HASH_BITS))


def no_anchors(n_texts: int) -> csr_array:
    """Return the anchors of texts that are too long to be windows."""
    return csr_array((n_texts, 2**_HASH_BITS), dtype=complex)


def _is_lowest_so_far(values: Array) -> Array:
    lowest = np.minimum.accumulate(values)
    is_new = np.ones(values.size, dtype=bool)
    np.not_equal(lowest[1:], lowest[:-1], out=is_new[1:])
    return is_new
