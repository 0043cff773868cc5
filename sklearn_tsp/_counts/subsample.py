"""A bounded random sample of documents that does not depend on how they were batched."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from sklearn_tsp._arrays import Array
from sklearn_tsp._counts.labels import unite_classes
from sklearn_tsp._counts.statistics import Batch


@dataclass(frozen=True)
class Subsample:
    """The `size` documents with the smallest hashes, in order of hash.

    Equal documents with equal labels are kept as one, with their weights summed. So a weight of 2
    is a repeated row even here, and samples of parts add up to the sample of the whole.
    """

    batch: Batch
    hashes: Array
    size: int

    @classmethod
    def draw(cls, batch: Batch, size: int, seed: int) -> "Subsample":
        """Sample the documents that have a positive weight."""
        return cls._smallest(batch, _row_hashes(batch.X, seed), size)

    def __add__(self, other: "Subsample") -> "Subsample":
        parts = self.batch, other.batch
        classes = unite_classes(*(part.classes for part in parts))
        batch = Batch(
            csr_array(vstack([part.X for part in parts], format="csr")),
            classes,
            np.concatenate([np.searchsorted(classes, part.classes)[part.codes] for part in parts]),
            np.concatenate([part.weight for part in parts]),
        )
        return self._smallest(batch, np.concatenate([self.hashes, other.hashes]), self.size)

    @classmethod
    def _smallest(cls, batch: Batch, hashes: Array, size: int) -> "Subsample":
        order = np.lexsort((batch.codes, hashes))
        order = order[batch.weight[order] > 0]
        is_first = np.ones(order.size, dtype=bool)
        is_first[1:] = (np.diff(hashes[order]) != 0) | (np.diff(batch.codes[order]) != 0)
        weight = np.bincount(np.cumsum(is_first) - 1, batch.weight[order])[:size]
        rows = order[is_first][:size]
        return cls(
            Batch(batch.X[rows], batch.classes, batch.codes[rows], weight), hashes[rows], size
        )


def _row_hashes(X: csr_array, seed: int) -> Array:
    """Hash each row's entries, in any order. Unsigned arithmetic wraps, as hashing wants."""
    keys = X.indices.astype(np.uint64)
    keys += np.uint64(seed)
    keys *= np.uint64(0x9E3779B97F4A7C15)
    keys ^= np.ascontiguousarray(X.data).view(np.uint64)
    running = np.zeros(X.nnz + 1, dtype=np.uint64)
    np.cumsum(_scramble(keys), out=running[1:])
    return _scramble(np.diff(running[X.indptr]) + np.uint64(seed))


def _scramble(keys: Array) -> Array:
    """Mix high bits into low ones and back, in place."""
    for _ in range(2):
        keys ^= keys >> np.uint64(32)
        keys *= np.uint64(0xD6E8FEB86659FD93)
    return keys
