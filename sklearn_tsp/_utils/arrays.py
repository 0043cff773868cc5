"""The types of arrays, and helpers that NumPy lacks."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = Any  # A float, or an array that broadcasts with the other arguments.
Matrix: TypeAlias = Any  # What users pass as X: array-like, data frame or sparse.


def distinct(values: Array) -> tuple[Array, Array]:
    """Return the sorted distinct values, and each value's position among them.

    Small whole numbers, the usual case, are tallied instead of sorted.
    """
    if values.size and values.min() >= 0 and values.max() <= 8 * values.size:
        whole = values.astype(np.intp, copy=False)
        if values.dtype.kind == "i" or np.array_equal(whole, values):
            occurs = np.zeros(whole.max() + 1, dtype=bool)
            occurs[whole] = True
            levels = np.flatnonzero(occurs)
            position = np.empty(occurs.size, dtype=np.intp)
            position[levels] = np.arange(levels.size)
            return levels.astype(values.dtype), position[whole]
    if values.dtype.kind == "i" and values.size and 0 <= values.min() <= values.max() < 2**44:
        return _distinct_by_packing(values)
    return np.unique(values, return_inverse=True)


def _distinct_by_packing(values: Array) -> tuple[Array, Array]:
    """Sort each value together with its place, several times faster than `np.unique` does it."""
    position, levels = np.empty(values.size, dtype=np.intp), []
    chunks = [slice(start, start + 2**19) for start in range(0, values.size, 2**19)]
    for chunk in chunks:
        packed = values[chunk].astype(np.int64) << 19
        packed |= np.arange(packed.size)
        packed.sort()
        is_first = np.diff(packed >> 19, prepend=-1) != 0
        levels.append(packed[is_first] >> 19)
        position[chunk][packed & 2**19 - 1] = np.cumsum(is_first) - 1
    merged = np.sort(np.concatenate(levels))
    merged = merged[np.diff(merged, prepend=-1) != 0]
    for chunk, own in zip(chunks, levels, strict=True):
        position[chunk] = np.searchsorted(merged, own)[position[chunk]]
    return merged.astype(values.dtype), position


def distinct_pairs(index: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return the sorted distinct (index, value) pairs, and each pair's position among them."""
    levels, level = distinct(values)
    indices, index = distinct(index)
    # Each index gets only as many keys as it needs, so that the keys can be tallied.
    widths = np.zeros(indices.size, dtype=np.intp)
    np.maximum.at(widths, index, level + 1)
    starts = np.cumsum(widths) - widths
    keys, position = distinct(starts[index] + level)
    owner = np.searchsorted(starts, keys, side="right") - 1
    return indices[owner], levels[keys - starts[owner]], position


def positions_in(known: Array, keys: Array) -> Array:
    """Return each key's position among the sorted `known` ones, or -1."""
    if not known.size:
        return np.full(keys.size, -1)
    position = np.minimum(np.searchsorted(known, keys), known.size - 1)
    return np.where(known[position] == keys, position, -1)


def segment_sums(values: Array, indptr: Array) -> Array:
    """Sum `values` along its first axis between consecutive `indptr`."""
    filled = indptr[1:] > indptr[:-1]
    if filled.all() and filled.size:
        return np.add.reduceat(values, indptr[:-1], axis=0)
    sums = np.zeros((indptr.size - 1, *values.shape[1:]), dtype=values.dtype)
    sums[filled] = np.add.reduceat(values, indptr[:-1][filled], axis=0)
    return sums


def ranges(starts: Array, lengths: Array) -> Array:
    """Concatenate ``arange(start, start + length)`` for each pair."""
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)


def blocks(costs: Array, budget: float) -> Iterator[slice]:
    """Cut rows into consecutive slices that cost at most `budget`, or hold one row."""
    spent = np.concatenate([[0], np.cumsum(costs)])
    start = 0
    while start < costs.size:
        stop = int(np.searchsorted(spent, spent[start] + budget, side="right")) - 1
        stop = max(stop, start + 1)
        yield slice(start, stop)
        start = stop
