"""A bounded random sample of documents that does not depend on how they were batched."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._statistics.sums import Batch, sum_rows
from sklearn_tsp._utils.arrays import Array, segment_sums
from sklearn_tsp._utils.hashing import GOLDEN, scramble, top_bits
from sklearn_tsp._utils.sparse import indicator, row_blocks, weighted_means

_HASH_BITS = 63
_N_HASHES = 2**_HASH_BITS


class Sampling(NamedTuple):
    """The limits of a sample, and the seed that chooses its documents where those bind."""

    max_rows: float
    max_entries: float
    seed: int


class DistinctRows(NamedTuple):
    """Documents of positive weight, sorted by class and then by the hash of their content.

    Equal documents with equal labels are one, with their weights summed. So a weight of 2 is a
    repeated row.
    """

    batch: Batch
    # Of the counts alone, so that a document is sampled under all its labels or none.
    hashes: Array

    @classmethod
    def of(cls, batch: Batch, hashes: Array) -> tuple["DistinctRows", Array]:
        """Return the distinct rows, and the place of each given row among them, or -1."""
        with_labels = hashes if batch.labels is None else hashes ^ row_hashes(batch.labels)
        order = np.argsort(with_labels)
        order = order[batch.weight[order] > 0]
        order = order[np.argsort(batch.codes[order].astype(np.uint32), kind="stable")]
        is_first = np.ones(order.size, dtype=bool)
        is_first[1:] = (np.diff(with_labels[order]) != 0) | (np.diff(batch.codes[order]) != 0)
        place = np.full(hashes.size, -1)
        place[order] = np.cumsum(is_first) - 1
        weight = np.bincount(place[order], batch.weight[order])
        rows = order[is_first]
        merged = batch.take_rows(rows)._replace(weight=weight)
        if batch.vectors is not None and rows.size < order.size:
            # Texts can have equal counts and other vectors, as when they differ in case.
            means = weighted_means(batch.vectors[order], place[order], batch.weight[order])
            merged = merged._replace(vectors=means)
        if batch.groups is not None and rows.size < order.size:
            copies = indicator(place[order], rows.size).T.tocsr()
            merged = merged._replace(groups=sum_rows(copies, batch.groups[order]))
        return cls(merged, hashes[rows]), place

    def take_rows(self, keep: Array) -> "DistinctRows":
        """Return the rows where `keep` is true."""
        if keep.all():
            return self
        return DistinctRows(self.batch.take_rows(np.flatnonzero(keep)), self.hashes[keep])


@dataclass(frozen=True)
class Subsample:
    """All the distinct documents whose seeded hashes are under a cutoff.

    The cutoff is the highest that keeps the sample within its limits. So samples of parts add up
    to the sample of the whole.
    """

    rows: DistinctRows
    cutoff: int
    sampling: Sampling

    @classmethod
    def draw(cls, batch: Batch, sampling: Sampling) -> tuple["Subsample", DistinctRows]:
        """Split a batch into a sample and the other rows."""
        rows = DistinctRows.of(batch, row_hashes(batch.X))[0]
        return cls(rows, _N_HASHES, sampling)._trimmed()

    def joined(self, other: "Subsample") -> tuple["Subsample", DistinctRows]:
        """Return the sample of both sets of documents, and the rows that no longer fit in it."""
        batch = Batch.stack([self.batch, other.batch])
        rows = DistinctRows.of(batch, np.concatenate([self.rows.hashes, other.rows.hashes]))[0]
        return Subsample(rows, min(self.cutoff, other.cutoff), self.sampling)._trimmed()

    @property
    def batch(self) -> Batch:
        """The sampled documents."""
        return self.rows.batch

    @property
    def sampling_rate(self) -> float:
        """The chance that a document is in the sample."""
        return self.cutoff / _N_HASHES

    def would_hold(self, hashes: Array) -> Array:
        """Tell which documents are in the sample, by the hashes of their content."""
        return self._seeded(hashes) < np.uint64(self.cutoff)

    def n_distinct_documents(self) -> float:
        """Return the number of different documents, whatever their labels, or an estimate."""
        n_sampled = np.unique(self.rows.hashes).size
        return n_sampled if self.cutoff == _N_HASHES else (n_sampled + 1) / self.sampling_rate

    def _seeded(self, hashes: Array) -> Array:
        return top_bits(scramble(hashes + np.uint64(self.sampling.seed)), _HASH_BITS)

    def _trimmed(self) -> tuple["Subsample", DistinctRows]:
        (max_rows, max_entries, _), cutoff = self.sampling, self.cutoff
        seeded, sizes = self._seeded(self.rows.hashes), np.diff(self.batch.X.indptr)
        if sizes.size > max_rows or sizes.sum() > max_entries:
            order = np.argsort(seeded)
            n_that_fit = np.searchsorted(sizes[order].cumsum(), max_entries, "right")
            cutoff = min(cutoff, int(seeded[order[int(min(int(n_that_fit), max_rows))]]))
        kept = seeded < np.uint64(cutoff)
        return Subsample(self.rows.take_rows(kept), cutoff, self.sampling), self.rows.take_rows(
            ~kept
        )


def row_hashes(X: csr_array) -> Array:
    """Hash each row's entries, in any order."""

    def hash_block(block: csr_array) -> Array:
        keys = block.indices.astype(np.uint64)
        keys *= GOLDEN
        keys ^= np.ascontiguousarray(block.data).view(np.uint64)
        return top_bits(scramble(segment_sums(scramble(keys), block.indptr)), _HASH_BITS)

    return np.concatenate(list(map(hash_block, row_blocks(X))))
