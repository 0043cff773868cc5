"""The types of arrays, and operations on arrays that NumPy lacks.

Counting n-grams is mostly sorting and grouping integers. The functions here do that without a loop
in Python, and several are faster forms of `np.unique` for the small or bounded integers that keys,
counts and rows are. `blocks` cuts rows into slices of bounded cost, which bounds a fit's memory.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = Any  # A float, or an array that broadcasts with the other arguments.
Matrix: TypeAlias = Any  # What users pass as X: array-like, data frame or sparse.

_PLACE_BITS = 19


def as_python_scalar(value: Any) -> Any:
    """Return NumPy's number or string as Python's, and anything else as it is."""
    return value.item() if isinstance(value, np.generic) else value


def distinct(values: Array) -> tuple[Array, Array]:
    """Return the sorted distinct values, and each value's position among them.

    Small whole numbers, the usual case, are tallied instead of sorted.
    """
    are_natural = values.size > 0 and values.min() >= 0
    if are_natural and values.max() <= 8 * values.size:
        whole = values.astype(np.intp, copy=False)
        if values.dtype.kind == "i" or np.array_equal(whole, values):
            occurs = np.zeros(whole.max() + 1, dtype=bool)
            occurs[whole] = True
            levels = np.flatnonzero(occurs)
            position = np.empty(occurs.size, dtype=np.intp)
            position[levels] = np.arange(levels.size)
            return levels.astype(values.dtype), position[whole]
    if are_natural and values.dtype.kind == "i" and values.max() < 2 ** (63 - _PLACE_BITS):
        return _distinct_by_packing(values)  # There is room for a place beside each value.
    return np.unique(values, return_inverse=True)


def sort_with_places(values: Array, places: Array, place_bits: int) -> tuple[Array, Array]:
    """Return the values in order, and their places, which settle ties.

    Each pair is packed into 64 bits, since sorting is several times faster than `argsort`.
    """
    width = np.uint64(place_bits)
    packed = values.astype(np.uint64)
    packed <<= width
    packed |= places.astype(np.uint64)
    packed.sort()
    sorted_places = packed & np.uint64(2**place_bits - 1)
    packed >>= width
    return packed.view(np.int64), sorted_places.view(np.int64)


def _distinct_by_packing(values: Array) -> tuple[Array, Array]:
    position, levels = np.empty(values.size, dtype=np.intp), []
    step = 2**_PLACE_BITS
    chunks = [slice(start, start + step) for start in range(0, values.size, step)]
    for chunk in chunks:
        part = values[chunk]
        ordered, places = sort_with_places(part, np.arange(part.size), _PLACE_BITS)
        is_first = np.diff(ordered, prepend=-1) != 0
        levels.append(ordered[is_first])
        position[chunk][places] = np.cumsum(is_first) - 1
    merged = np.sort(np.concatenate(levels))
    merged = merged[np.diff(merged, prepend=-1) != 0]
    for chunk, chunk_levels in zip(chunks, levels, strict=True):
        position[chunk] = np.searchsorted(merged, chunk_levels)[position[chunk]]
    return merged.astype(values.dtype), position


def count_values(values: Array) -> tuple[Array, Array]:
    """Return what `np.unique` does with `return_counts`, with less overhead on a few values."""
    ordered = np.sort(values)
    is_edge = np.ones(ordered.size + 1, dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_edge[1:-1])
    edges = is_edge.nonzero()[0]
    return ordered[edges[:-1]], edges[1:] - edges[:-1]


def distinct_items(items: list) -> tuple[list, Array]:
    """Return the distinct items in the order that they come, and each one's place among them."""
    number_of_item: dict[Any, int] = {}
    positions = [number_of_item.setdefault(item, len(number_of_item)) for item in items]
    return list(number_of_item), np.array(positions, dtype=np.intp)


def distinct_pairs(index: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return the sorted distinct (index, value) pairs, and each pair's position among them."""
    levels, level = distinct(values)
    indices, index = distinct(index)
    # Each index gets only as many keys as it needs, so that the keys can be tallied.
    widths = np.zeros(indices.size, dtype=np.intp)
    np.maximum.at(widths, index, level + 1)
    starts = np.cumsum(widths) - widths
    keys, position = distinct(starts[index] + level)
    index_of_key = np.searchsorted(starts, keys, side="right") - 1
    return indices[index_of_key], levels[keys - starts[index_of_key]], position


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


def with_columns(array: Array, filled: Array) -> Array:
    """Return an array that has the columns of `array` where `filled` is true, and 0 elsewhere."""
    if array.shape[1] == filled.size:
        return array
    result = np.zeros((len(array), filled.size))
    result[:, filled] = array
    return result


def dot(a: Array, b: Array) -> float:
    """Return the sum of the products, without BLAS, whose threads are slower to wake than this."""
    return float(np.einsum("i,i->", a.ravel(), b.ravel()))


def ranges(starts: Array, lengths: Array) -> Array:
    """Concatenate ``arange(start, start + length)`` for each pair."""
    result = np.repeat(starts - np.cumsum(lengths) + lengths, lengths)
    result += np.arange(result.size)
    return result


def blocks(costs: Array, budget: float) -> Iterator[slice]:
    """Cut rows into consecutive slices that cost at most `budget`, or hold one row."""
    spent = np.concatenate([[0], np.cumsum(costs)])
    start = 0
    while start < costs.size:
        stop = int(np.searchsorted(spent, spent[start] + budget, side="right")) - 1
        stop = max(stop, start + 1)
        yield slice(start, stop)
        start = stop


def row_products(left: Array, right: Array) -> Array:
    """Return a column that holds the inner product of each row of two arrays."""
    return np.einsum("nk,nk->n", left, right)[:, None]
