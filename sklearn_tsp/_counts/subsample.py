"""A bounded random sample of documents that does not depend on how they were batched."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from sklearn_tsp._counts.labels import unite_classes
from sklearn_tsp._counts.statistics import Batch
from sklearn_tsp._utils.arrays import Array, blocks, segment_sums
from sklearn_tsp._utils.hashing import GOLDEN, scramble, top_bits
from sklearn_tsp._utils.sparse import take_rows

_HASH_BITS = 63
_N_HASHES = 2**_HASH_BITS


@dataclass(frozen=True)
class Subsample:
    """All the documents whose hashes are under a cutoff, sorted by class.

    The cutoff is the highest that keeps the rows and their entries within `limits`. Equal
    documents with equal labels are kept as one, with their weights summed. So a weight of 2 is a
    repeated row even here, and samples of parts add up to the sample of the whole.
    """

    batch: Batch
    hashes: Array
    cutoff: int
    limits: tuple[int, float]

    @classmethod
    def draw(cls, batch: Batch, limits: tuple[int, float], seed: int) -> tuple["Subsample", Batch]:
        """Split the documents that have a positive weight into a sample and the others."""
        parts = blocks(np.diff(batch.X.indptr) + 1, 2**16)
        hashes = np.concatenate([_row_hashes(take_rows(batch.X, rows), seed) for rows in parts])
        return cls(batch, hashes, _N_HASHES, limits)._trimmed()

    def joined(self, other: "Subsample") -> tuple["Subsample", Batch]:
        """Return the sample of both sets of documents, and the rows that no longer fit in it."""
        parts = self.batch, other.batch
        classes = unite_classes(*(part.classes for part in parts))
        batch = Batch(
            csr_array(vstack([part.X for part in parts], format="csr")),
            classes,
            np.concatenate([np.searchsorted(classes, part.classes)[part.codes] for part in parts]),
            np.concatenate([part.weight for part in parts]),
        )
        hashes = np.concatenate([self.hashes, other.hashes])
        return Subsample(batch, hashes, min(self.cutoff, other.cutoff), self.limits)._trimmed()

    @property
    def sampling_rate(self) -> float:
        """The chance that a document is in the sample."""
        return self.cutoff / _N_HASHES

    def _trimmed(self) -> tuple["Subsample", Batch]:
        batch, (max_rows, max_entries) = self.batch, self.limits
        order = np.argsort(self.hashes)
        order = order[batch.weight[order] > 0]
        order = order[np.argsort(batch.codes[order].astype(np.uint32), kind="stable")]
        is_first = np.ones(order.size, dtype=bool)
        is_first[1:] = (np.diff(self.hashes[order]) != 0) | (np.diff(batch.codes[order]) != 0)
        weight = np.bincount(np.cumsum(is_first) - 1, batch.weight[order])
        rows = order[is_first]

        hashes, cutoff, sizes = self.hashes[rows], self.cutoff, np.diff(batch.X.indptr)[rows]
        if rows.size > max_rows or sizes.sum() > max_entries:
            by_hash = np.argsort(hashes)
            n_kept = int(np.searchsorted(sizes[by_hash].cumsum(), max_entries, "right"))
            cutoff = min(cutoff, int(hashes[by_hash[min(n_kept, max_rows)]]))
        kept = hashes < np.uint64(cutoff)
        sample = batch.select(rows[kept])._replace(weight=weight[kept])
        others = batch.select(rows[~kept])._replace(weight=weight[~kept])
        return Subsample(sample, hashes[kept], cutoff, self.limits), others


def _row_hashes(X: csr_array, seed: int) -> Array:
    """Hash each row's entries, in any order."""
    keys = X.indices.astype(np.uint64)
    keys += np.uint64(seed)
    keys *= GOLDEN
    keys ^= np.ascontiguousarray(X.data).view(np.uint64)
    sums = segment_sums(scramble(keys), X.indptr)
    return top_bits(scramble(sums + np.uint64(seed)), _HASH_BITS)
