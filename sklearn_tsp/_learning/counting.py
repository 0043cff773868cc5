"""Count labelled texts, a bounded number of characters at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.encoder.vectors import VectorSums, sum_vectors
from sklearn_tsp._learning.ngrams.rates import RateStatistics
from sklearn_tsp._learning.ngrams.table import Counted, sum_rates
from sklearn_tsp._learning.sample import Sampling, row_hashes
from sklearn_tsp._statistics.damping import damp
from sklearn_tsp._statistics.sums import Batch, BatchByLabel, ClassSums
from sklearn_tsp._text.encoders import Encoder, check_same_encoder
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.spellings import Spellings
from sklearn_tsp._text.tokens import text_blocks
from sklearn_tsp._text.views import View
from sklearn_tsp._utils.arrays import Array, blocks, distinct, distinct_items
from sklearn_tsp._utils.messages import Progress
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import join_rows, keep_entries, keep_span, stack_rows
from sklearn_tsp._validation.label_sets import LabelNames
from sklearn_tsp._validation.text_profile import TextProfile

_SEVERAL = -1
_CHARACTERS_AT_A_TIME = 2**26

_Reading = tuple[csr_array, Spellings, csr_array]


@dataclass(frozen=True)
class ColumnOwners:
    """For each column in use, the hash of the one document that has it, or that several do.

    A count would not do: it cannot tell that a document in another batch is a copy.
    """

    columns: Array
    owners: Array

    @classmethod
    def of(cls, X: csr_array, row_hashes: Array) -> "ColumnOwners":
        """Take some documents, and hashes of their content that are under 2**63."""
        return cls._merged(X.indices, np.repeat(row_hashes.astype(np.int64), np.diff(X.indptr)))

    def __add__(self, other: "ColumnOwners") -> "ColumnOwners":
        columns = np.concatenate([self.columns, other.columns])
        return self._merged(columns, np.concatenate([self.owners, other.owners]))

    def shared_columns(self) -> Array:
        """Return the sorted columns that several documents have."""
        return self.columns[self.owners == _SEVERAL]

    @classmethod
    def _merged(cls, columns: Array, owners: Array) -> "ColumnOwners":
        columns, position = distinct(columns)
        merged = np.empty(columns.size, dtype=np.int64)
        merged[position] = owners  # Any one of each column's.
        merged[position[owners != merged[position]]] = _SEVERAL
        return cls(columns, merged)


class TextBatch(NamedTuple):
    """Checked training texts."""

    batch: Batch  # Whose `X` holds the texts.
    profile: TextProfile
    labels: LabelNames | None  # In multi-label data.


@dataclass(frozen=True)
class UnsampledTexts:
    """Sums over the texts outside the sample."""

    rates: dict[View, RateStatistics]
    label_rates: dict[View, RateStatistics]  # Empty, unless the data are multi-label.
    owners: dict[View, ColumnOwners]  # Of the n-grams that the view can prune.
    vectors: VectorSums | None

    def __add__(self, other: "UnsampledTexts") -> "UnsampledTexts":
        def add_by_view(mine: dict, theirs: dict) -> dict:
            return {view: sums + theirs[view] for view, sums in mine.items()}

        return UnsampledTexts(
            add_by_view(self.rates, other.rates),
            add_by_view(self.label_rates, other.label_rates),
            add_by_view(self.owners, other.owners),
            self.vectors + other.vectors if self.vectors and other.vectors else None,
        )


@dataclass(frozen=True)
class CountedTexts:
    """All that a fit needs. Parts add up to the same whole, however the texts were batched."""

    counted: Counted
    spellings: Spellings
    profile: TextProfile
    probe: Array | None  # See `Encoder.probe`.
    labels: LabelNames | None = None  # This and the next are for multi-label data.
    label_sums: ClassSums | None = None  # By the labels' keys.

    def __add__(self, other: "CountedTexts") -> "CountedTexts":
        if self.probe is not None and other.probe is not None:
            check_same_encoder(other.probe, self.probe)
        spellings = self.spellings.united(other.spellings)
        profile = self.profile + other.profile
        total = CountedTexts(self.counted + other.counted, spellings, profile, self.probe)
        if self.labels and other.labels and self.label_sums and other.label_sums:
            label_sums = self.label_sums + other.label_sums
            return replace(total, labels=self.labels + other.labels, label_sums=label_sums)
        return total


class _Part(NamedTuple):
    """Some of a batch's texts, as counts by key."""

    rows: Array
    batch: Batch
    spellings: Spellings


@dataclass(frozen=True)
class TextCounter:
    """Counts every batch of one fit alike."""

    reader: Reader
    sampling: Sampling
    encoder: Encoder | None
    verbose: bool

    def __call__(self, texts: TextBatch, n_jobs: int | None) -> CountedTexts:
        """Count a batch, in bounded memory."""
        probe = self.encoder.probe() if self.encoder else None
        return self._sum(self._read_parts(texts, probe, n_jobs), texts, probe, n_jobs)

    def count_keeping_rows(
        self, texts: TextBatch, n_jobs: int | None
    ) -> tuple[CountedTexts, Batch]:
        """Count a batch, and also return every text's counts."""
        probe = self.encoder.probe() if self.encoder else None
        parts = list(self._read_parts(texts, probe, n_jobs))
        rows = Batch.stack([part.batch for part in parts])
        if len(parts) > 1:
            rows = rows.take_rows(np.argsort(np.concatenate([part.rows for part in parts])))
        return self._sum(parts, texts, probe, n_jobs), rows

    def _read_parts(
        self, texts: TextBatch, probe: Array | None, n_jobs: int | None
    ) -> Iterator[_Part]:
        batch = texts.batch
        reading = Progress("Reading texts", batch.codes.size, shown=self.verbose)
        n_dimensions = 0 if probe is None else probe.shape[1]
        for rows in _rows_of_parts(batch.X, n_dimensions):
            part = batch.take_rows(rows)
            X, spellings, anchors = self._read(part.X, reading, n_jobs)
            vectors = self._encode(self.encoder, part, n_dimensions) if self.encoder else None
            yield _Part(
                rows, part._replace(X=X, vectors=vectors, anchors=anchors, texts=part.X), spellings
            )

    def _read(self, texts: Array, progress: Progress, n_jobs: int | None) -> _Reading:
        """Return texts × keys of all the views' counts, the words' spellings, and the anchors."""

        def read_block(rows: slice) -> _Reading:
            views, spellings, anchors = self.reader.read_for_fit(texts[rows])
            return reduce(join_rows, [view.by_key() for view in views]), spellings, anchors

        readings = []
        for reading in map_in_threads(read_block, text_blocks(texts), n_jobs):
            readings.append(reading)
            progress.advance(reading[0].shape[0])
        matrices, spellings, anchors = zip(*readings, strict=True)
        return stack_rows(matrices), Spellings.join(spellings), stack_rows(anchors)

    def _encode(self, encoder: Encoder, batch: Batch, n_dimensions: int) -> Array:
        """Return a vector for each text, which is 0 for one that has no weight."""
        used = np.flatnonzero(batch.weight > 0)
        texts, position = distinct_items(batch.X[used].tolist())
        progress = Progress("Encoding texts", len(texts), shown=self.verbose)
        distinct_vectors = np.empty((len(texts), n_dimensions), dtype=np.float32)
        for rows, encoded in encoder.batches(texts, n_dimensions):
            distinct_vectors[rows] = encoded
            progress.advance(len(encoded))
        vectors = np.zeros((batch.weight.size, n_dimensions), dtype=np.float32)
        vectors[used] = distinct_vectors[position]
        return vectors

    def _sum(
        self, parts: Iterable[_Part], texts: TextBatch, probe: Array | None, n_jobs: int | None
    ) -> CountedTexts:
        def count(part: _Part) -> CountedTexts:
            counted = Counted.of(part.batch, n_jobs, sampling=self.sampling, sum_rows=sum_rows)
            return CountedTexts(counted, part.spellings, texts.profile, probe)

        sum_rows = partial(_sum_unsampled, views=self.reader.views)
        total = replace(reduce(add, map(count, parts)), profile=texts.profile)
        if texts.labels is None:
            return total
        label_sums = ClassSums(*BatchByLabel.of_all_labels(texts.batch).class_sums())
        return replace(total, labels=texts.labels, label_sums=label_sums)


def in_view(batch: Batch, view: View) -> Batch:
    """Return rows of all the views' counts with only those of one."""
    return batch._replace(X=keep_span(batch.X, view.span), vectors=None)


def _rows_of_parts(texts: Array, n_dimensions: int) -> list[Array]:
    """Deal texts into parts of bounded memory. Copies go together, so that each is encoded once."""
    costs = np.fromiter(map(len, texts), np.int64, texts.size) + 8 + n_dimensions
    sets_of_rows = [np.arange(texts.size)]
    if n_dimensions and costs.sum() > _CHARACTERS_AT_A_TIME:
        number = distinct_items(texts.tolist())[1]
        numbers = blocks(np.bincount(number, costs), _CHARACTERS_AT_A_TIME)
        sets_of_rows = [np.flatnonzero((number >= n.start) & (number < n.stop)) for n in numbers]
    return [
        rows[part] for rows in sets_of_rows for part in blocks(costs[rows], _CHARACTERS_AT_A_TIME)
    ]


def _sum_unsampled(batch: Batch, n_jobs: int | None, *, views: tuple[View, ...]) -> UnsampledTexts:
    """Sum texts that do not fit in the sample."""
    sums = UnsampledTexts({}, {}, {}, None if batch.vectors is None else sum_vectors(batch))
    hashes = row_hashes(batch.X)
    for view in views:
        rows = in_view(batch, view)
        sums.rates[view] = sum_rates(rows, n_jobs)
        if batch.labels is not None:
            by_label = BatchByLabel.of_all_labels(rows._replace(X=damp(rows.X)))
            sums.label_rates[view] = RateStatistics.count(by_label)
        prunable = keep_entries(rows.X, view.can_prune(rows.X.indices))
        sums.owners[view] = ColumnOwners.of(prunable, hashes)
    return sums
