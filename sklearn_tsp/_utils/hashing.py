"""Hashes of integers, the same in any process and on any platform. Unsigned arithmetic wraps."""

import numpy as np

from sklearn_tsp._utils.arrays import Array

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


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
