"""Training rows, and how any number of them is reduced to a bounded sample.

Leave-one-out needs the rows themselves, but naive Bayes needs only their sums. So a fit keeps a
random sample of the rows, and adds up the others. The sample is the rows whose hashes, mixed with a
seed, are under a cutoff. That does not depend on how the rows were ordered or batched, and it keeps
a row's copies together.

Two rows are *the same* if they have the same hash. That one notion decides which rows are merged,
which are sampled, which are left out together as copies, and which a model remembers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._statistics.sums import ByLabel, ClassSums, Labelled, sum_rows
from sklearn_tsp._text.keys import GOLDEN, Counts, scramble, top_bits
from sklearn_tsp._text.table import Table
from sklearn_tsp._utils.arrays import Array, segment_sums
from sklearn_tsp._utils.parameters import as_generator, check_integer
from sklearn_tsp._utils.sparse import indicator, row_blocks, stack_rows, weighted_means

BLANK = 0  # The hash of a row with no words.
_HASH_BITS = 63
_N_HASHES = 2**_HASH_BITS

# What each source has read of some rows, by the source's name: `Counts` for a view, an array of
# vectors for the encoder, an array of hashes for a table's values, or the user's matrix of counts.
Features: TypeAlias = dict[str, Any]


class Rows(NamedTuple):
    """Labelled rows, with what each source has read of them."""

    labelled: Labelled
    hashes: Array  # Of the content alone, so that a row is sampled under all its labels or none.
    features: Features
    n_given: Array  # How many of the user's rows each one is. It is 1 until copies are merged.
    anchors: csr_array | None = None  # See `find_anchors`. Only raw text has this and the next.
    table: Table | None = None  # A fitted model keeps none of it.

    @classmethod
    def stack(cls, parts: Sequence["Rows"]) -> "Rows":
        """Return the rows of several parts."""
        if len(parts) == 1:
            return parts[0]
        labelled, hashes, features, n_given, anchors, tables = zip(*parts, strict=True)
        return cls(
            Labelled.stack(labelled),
            np.concatenate(hashes),
            {name: _stack([part[name] for part in features]) for name in features[0]},
            np.concatenate(n_given),
            None if anchors[0] is None else stack_rows(anchors),
            None if tables[0] is None else Table.stack(tables),
        )

    def take(self, rows: Array) -> "Rows":
        """Return the rows at some positions."""
        return Rows(
            self.labelled.take_rows(rows),
            self.hashes[rows],
            {name: _take(feature, rows) for name, feature in self.features.items()},
            self.n_given[rows],
            None if self.anchors is None else self.anchors[rows],
            None if self.table is None else self.table[rows],
        )

    def where(self, keep: Array) -> "Rows":
        """Return the rows where `keep` is true."""
        return self if keep.all() else self.take(np.flatnonzero(keep))

    def distinct(self) -> tuple["Rows", Array]:
        """Return the distinct rows of some weight, and each given row's place among them, or -1.

        They are sorted by class, and then by hash. The same rows with the same labels become one,
        with their weights summed. So a weight of 2 is a repeated row.
        """
        given, hashes = self.labelled, self.hashes
        with_labels = hashes if given.labels is None else hashes ^ row_hashes(given.labels)
        order = np.argsort(with_labels)
        order = order[given.weight[order] > 0]
        order = order[np.argsort(given.codes[order].astype(np.uint32), kind="stable")]
        is_first = np.ones(order.size, dtype=bool)
        is_first[1:] = (np.diff(with_labels[order]) != 0) | (np.diff(given.codes[order]) != 0)
        place = np.full(hashes.size, -1)
        place[order] = np.cumsum(is_first) - 1
        firsts = self.take(order[is_first])
        return firsts if is_first.all() else self._merged(firsts, order, place[order]), place

    def n_entries(self) -> Array:
        """Return each row's number of non-zero counts."""
        matrices = [f.X if isinstance(f, Counts) else f for f in self.features.values()]
        return np.sum([np.diff(X.indptr) for X in matrices if isinstance(X, csr_array)], axis=0)

    def _merged(self, firsts: "Rows", rows: Array, place: Array) -> "Rows":
        """Give the first of each set of copies the weights and the groups of them all."""
        weight, groups = self.labelled.weight[rows], self.labelled.groups
        labelled = firsts.labelled.with_weight(np.bincount(place, weight))
        if groups is not None:
            copies = indicator(place, firsts.hashes.size).T.tocsr()
            labelled = replace(labelled, groups=sum_rows(copies, groups[rows]))
        # The same texts can have other vectors, as when they differ in case.
        means = {
            name: weighted_means(vectors[rows], place, weight)
            for name, vectors in self.features.items()
            if isinstance(vectors, np.ndarray) and vectors.dtype.kind == "f"
        }
        n_given = np.bincount(place, self.n_given[rows])
        return firsts._replace(labelled=labelled, features=firsts.features | means, n_given=n_given)


class Sampling(NamedTuple):
    """The limits of a sample, and the seed that chooses its rows where those bind."""

    max_rows: float
    max_entries: float
    seed: int

    @classmethod
    def of(cls, max_samples: int | None, max_entries: int, random_state: Any) -> "Sampling":
        """Check a classifier's parameters, and draw the one seed that all its batches share."""
        seed = int(as_generator(random_state).integers(2**63))
        if max_samples is None:
            return cls(np.inf, np.inf, seed)
        check_integer("max_samples", max_samples, 1)
        return cls(int(max_samples), max_entries, seed)


@dataclass(frozen=True)
class Sample:
    """All that a fit needs. Parts add up to the same whole, however the rows were batched.

    It holds the distinct rows whose seeded hashes are under a cutoff, which is the highest that
    keeps it within its limits.
    """

    sums: ClassSums  # Of all the rows, with their weights as given.
    rows: Rows
    unsampled: dict[str, Any]  # Each source's sums of the other rows, if there are any.
    cutoff: int
    sampling: Sampling
    sum_unsampled: Callable  # From rows and `n_jobs` to such sums.

    @classmethod
    def of(
        cls, rows: Rows, sampling: Sampling, sum_unsampled: Callable, n_jobs: int | None
    ) -> "Sample":
        """Sample a batch. All the batches of a fit must have the same `sampling`."""
        sums, rows = ClassSums(*rows.labelled.class_sums()), rows.distinct()[0]
        return cls(sums, rows, {}, _N_HASHES, sampling, sum_unsampled)._trimmed(n_jobs)

    def __add__(self, other: "Sample") -> "Sample":
        both = replace(
            self,
            sums=self.sums + other.sums,
            rows=Rows.stack([self.rows, other.rows]).distinct()[0],
            unsampled=_add_by_name(self.unsampled, other.unsampled),
            cutoff=min(self.cutoff, other.cutoff),
        )
        return both._trimmed(None)

    @property
    def classes_with_data(self) -> Array:
        """The classes of which some row has a positive weight."""
        return self.sums.classes[self.sums.class_count > 0]

    @property
    def sampling_rate(self) -> float:
        """The chance that a row is in the sample."""
        return self.cutoff / _N_HASHES

    def would_hold(self, hashes: Array) -> Array:
        """Tell which rows are in the sample, by their hashes."""
        return self._seeded(hashes) < np.uint64(self.cutoff)

    def n_distinct_rows(self) -> float:
        """Return the number of different rows, whatever their labels, or an estimate."""
        n_sampled = np.unique(self.rows.hashes).size
        return n_sampled if self.cutoff == _N_HASHES else (n_sampled + 1) / self.sampling_rate

    def _seeded(self, hashes: Array) -> Array:
        """Return the seeded hashes. Blank rows get the lowest, so they are always sampled."""
        seeded = top_bits(scramble(hashes + np.uint64(self.sampling.seed)), _HASH_BITS)
        return np.where(hashes == BLANK, np.uint64(0), seeded)

    def _trimmed(self, n_jobs: int | None) -> "Sample":
        """Move the rows that exceed the limits into the sums."""
        (max_rows, max_entries, _), cutoff = self.sampling, self.cutoff
        seeded, sizes = self._seeded(self.rows.hashes), self.rows.n_entries()
        if sizes.size > max_rows or sizes.sum() > max_entries:
            order = np.argsort(seeded)
            n_that_fit = np.searchsorted(sizes[order].cumsum(), max_entries, "right")
            first_left_out = order[int(min(int(n_that_fit), max_rows))]
            cutoff = min(cutoff, max(int(seeded[first_left_out]), 1))
        is_kept = seeded < np.uint64(cutoff)
        if is_kept.all():
            return replace(self, cutoff=cutoff)
        dropped = self.sum_unsampled(self.rows.where(~is_kept), n_jobs)
        unsampled = _add_by_name(self.unsampled, dropped)
        return replace(self, rows=self.rows.where(is_kept), unsampled=unsampled, cutoff=cutoff)


def add_if_given(first: Any, second: Any) -> Any:
    """Add two batches' sums of a kind that some fits lack. It is then None in both."""
    return None if first is None else first + second


def _add_by_name(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Add the sums that have the same name, and keep the others."""
    both = {name: first[name] + second[name] for name in first if name in second}
    return {**first, **second, **both}


def row_hashes(X: csr_array) -> Array:
    """Hash each row's entries, in any order."""

    def hash_block(block: csr_array) -> Array:
        keys = block.indices.astype(np.uint64)
        keys *= GOLDEN
        keys ^= np.ascontiguousarray(block.data).view(np.uint64)
        return top_bits(scramble(segment_sums(scramble(keys), block.indptr)), _HASH_BITS)

    return np.concatenate(list(map(hash_block, row_blocks(X))))


def has_label(rows: Labelled, label_keys: Array | None) -> csr_array:
    """Return rows × outputs, with a 1 for each row's class, or for its labels among these."""
    if label_keys is None:
        return indicator(rows.codes, rows.classes.size)
    return ByLabel.of(rows, label_keys).has_label


def source_name(view: str, column: int | None) -> str:
    """Return the name of a view of the whole text, or of one column of a table."""
    return view if column is None else f"{view} of column {column}"


def _take(feature: Any, rows: Array) -> Any:
    return feature.take_rows(rows) if isinstance(feature, Counts) else feature[rows]


def _stack(parts: list) -> Any:
    if isinstance(parts[0], Counts):
        return Counts.stack(parts)
    return stack_rows(parts) if isinstance(parts[0], csr_array) else np.concatenate(parts)
