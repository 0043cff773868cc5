"""An n-gram's key, which serves as its column: its kind, above 40 bits of its hash.

So every block, process and machine agrees on the columns, with no shared vocabulary. Each view
owns a range of kinds. Saved models depend on this layout.
"""

import numpy as np

from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.hashing import top_bits

_HASH_BITS = 40
_KEYS_OF_A_KIND = 2**_HASH_BITS
N_KEYS = 256 * _KEYS_OF_A_KIND


def make_keys(kind: int, hashes: Array) -> Array:
    """Return the keys of n-grams of one kind."""
    keys = top_bits(hashes, _HASH_BITS).view(np.int64)
    keys += kind * _KEYS_OF_A_KIND
    return keys


def kinds_of(keys: Array) -> Array:
    """Return the kind of each key."""
    return keys.astype(np.int64, copy=False) // _KEYS_OF_A_KIND


def key_span(kinds: range) -> tuple[int, int]:
    """Return the first key of some kinds, and the first past them."""
    return kinds.start * _KEYS_OF_A_KIND, kinds.stop * _KEYS_OF_A_KIND
