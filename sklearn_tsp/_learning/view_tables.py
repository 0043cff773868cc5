"""One view's table of counts: without its boilerplate, and pruned if it is large."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.counts import CountTable, WholeTextNorm, row_norms, sum_rates
from sklearn_tsp._learning.rates import RateStatistics
from sklearn_tsp._learning.rows import Rows, Sample
from sklearn_tsp._statistics.damping import damp, damp_counts
from sklearn_tsp._statistics.sums import Batch, ByLabel
from sklearn_tsp._text.keys import Counts, top_bits
from sklearn_tsp._text.views import View
from sklearn_tsp._utils.arrays import Array, distinct, positions_in, segment_sums
from sklearn_tsp._utils.sparse import (
    keep_entries,
    row_blocks,
    select_columns,
    stack_rows,
    with_data,
)

_SEVERAL = -1
_ROUNDING = 1e-9
_MAX_UNPRUNED_COLUMNS = 2**19  # On less, the pairs seen once are worth their room.


@dataclass(frozen=True)
class ColumnOwners:
    """For each column in use, the hash of the one document that has it, or that several do.

    A count would not do: it cannot tell that a document in another batch is a copy.
    """

    columns: Array
    owners: Array

    @classmethod
    def of(cls, X: csr_array, row_hashes: Array) -> "ColumnOwners":
        """Take some documents, and their hashes."""
        owners = top_bits(row_hashes, 63).astype(np.int64)
        return cls._merged(X.indices, np.repeat(owners, np.diff(X.indptr)))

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


@dataclass(frozen=True)
class ViewSums:
    """One view's sums over the texts outside the sample. The columns are keys."""

    rates: RateStatistics
    label_rates: RateStatistics | None  # In multi-label data.
    owners: ColumnOwners  # Of the n-grams that the view can prune.

    @classmethod
    def of(cls, view: View, texts: Batch, hashes: Array, n_jobs: int | None) -> "ViewSums":
        """Sum some texts."""
        label_rates = None
        if texts.labels is not None:
            label_rates = RateStatistics.count(ByLabel.of_all_labels(texts), damp(texts.X))
        prunable = keep_entries(texts.X, view.can_prune(texts.X.indices))
        return cls(sum_rates(texts, n_jobs), label_rates, ColumnOwners.of(prunable, hashes))

    def __add__(self, other: "ViewSums") -> "ViewSums":
        label_rates = None
        if self.label_rates and other.label_rates:
            label_rates = self.label_rates + other.label_rates
        return ViewSums(self.rates + other.rates, label_rates, self.owners + other.owners)


class Boilerplate(NamedTuple):
    """The n-grams that count for less than the others."""

    keys: Array  # Sorted.
    emphasis: Array  # The factor on each one's damped count, from 0 to just under 1.

    @classmethod
    def find(cls, table: CountTable) -> "Boilerplate":
        """Find the n-grams that over half the texts of every class have.

        One whose count varies as much as chance would make it is spared. Long texts all have the
        common words, and differ in how often they use them.
        """
        columns, fractions = _common_columns(table)
        by_variation = 2 * _variance_over_mean(table.sample.X[:, columns]) - 1
        found = cls._of(table.columns[columns], np.maximum(_by_presence(fractions), by_variation))
        return found if table.sample.labels is None else found._sparing_labels(table)

    def _sparing_labels(self, table: CountTable) -> "Boilerplate":
        """Spare the n-grams that some label's sampled texts lack, or that its rest lacks."""
        if not self.keys.size or not table.sample.codes.size:
            return self
        has_label = ByLabel.of_all_labels(table.sample).has_label
        X = table.sample.X[:, np.searchsorted(table.columns, self.keys)]
        present = with_data(X, np.ones(X.nnz))
        with_ngram, n_texts = (has_label.T @ present).toarray(), has_label.sum(axis=0)
        with_ngram = np.vstack([with_ngram, present.sum(axis=0) - with_ngram])
        n_texts = np.append(n_texts, X.shape[0] - n_texts)
        fractions = with_ngram[n_texts > 0] / n_texts[n_texts > 0, None]
        return self._of(self.keys, np.maximum(self.emphasis, _by_presence(fractions)))

    @classmethod
    def _of(cls, keys: Array, emphasis: Array) -> "Boilerplate":
        emphasis[emphasis < _ROUNDING] = 0
        is_dimmed = emphasis < 1 - _ROUNDING
        return cls(keys[is_dimmed].astype(np.int64), emphasis[is_dimmed])

    def emphasis_of(self, keys: Array) -> Array:
        """Return the factor on the damped count of each of these n-grams."""
        if not self.keys.size:
            return np.ones(keys.size)
        position = positions_in(self.keys, keys)
        return np.where(position >= 0, self.emphasis[position], 1.0)


def _by_presence(fractions: Array) -> Array:
    """Return the emphasis of n-grams, given the fraction of each class's texts with each."""
    return 2 - 2 * fractions.min(axis=0)


def _common_columns(table: CountTable) -> tuple[Array, Array]:
    """Return the columns that over half the texts have, and the fraction in each class."""
    sample, unsampled = table.sample, table.unsampled
    present = with_data(sample.X, np.ones(sample.X.nnz))
    n_texts, n_with_column = sample.sum_by_class(1.0), present.T @ sample.weight
    if unsampled is not None:
        n_texts = n_texts + unsampled.class_count
        n_with_column += unsampled.presences.T @ np.ones(unsampled.class_count.size)
    columns = np.flatnonzero(n_with_column > n_texts.sum() / 2)
    if not columns.size:
        return columns, np.zeros((1, 0))
    by_class = sample.sum_rows_by_class(present[:, columns]).toarray()
    if unsampled is not None:
        by_class += unsampled.presences[:, columns].toarray()
    return columns, by_class / n_texts[:, None]


def _variance_over_mean(X: csr_array) -> Array:
    n_rows = max(X.shape[0], 1)
    mean = np.bincount(X.indices, X.data, X.shape[1]) / n_rows
    mean_square = np.bincount(X.indices, np.square(X.data, dtype=float), X.shape[1]) / n_rows
    return mean_square / np.maximum(mean, _ROUNDING) - mean


class Matched(NamedTuple):
    """Some texts' n-grams, as the model knows them."""

    known: csr_array  # texts × the model's columns: damped counts, times their emphasis.
    lengths: Array  # The norm by which to divide each row.
    n_unknown: Array  # The distinct n-grams of each text that are neither known nor boilerplate.

    @classmethod
    def of(cls, counts: Counts, keys: Array, boilerplate: Boilerplate) -> "Matched":
        """Look up the n-grams of a block of texts among a model's sorted keys."""
        X = counts.X
        columns = positions_in(keys, counts.keys).take(X.indices)
        values = damp_counts(X.data)
        values *= boilerplate.emphasis_of(counts.keys).take(X.indices)
        known = select_columns(with_data(X, values), columns, keys.size)
        n_ignored = np.diff(np.searchsorted(np.flatnonzero(values == 0), X.indptr))
        n_unknown = np.diff(X.indptr) - np.diff(known.indptr) - n_ignored
        return cls(known, row_norms(values, X.indptr), n_unknown)

    def with_rows(self, rows: Array, others: "Matched") -> "Matched":
        """Put other texts in the place of some rows."""
        order = np.arange(self.lengths.size)
        order[rows] = self.lengths.size + np.arange(rows.size)
        return Matched(
            stack_rows([self.known, others.known])[order],
            np.append(self.lengths, others.lengths)[order],
            np.append(self.n_unknown, others.n_unknown)[order],
        )


class ViewTable(NamedTuple):
    """A view's counts, and what was taken out of them."""

    table: CountTable
    boilerplate: Boilerplate
    was_pruned: Array  # For each column, whether it would be gone had only one text used it.
    n_pruned: Array  # For each sampled text, its number of n-grams that are gone for that reason.

    @classmethod
    def of(cls, view: View, sample: Sample, name: str) -> "ViewTable":
        """Take the block and the sums that a sample has under a source's name."""
        table = _whole_table(sample, name)
        X, boilerplate = table.sample.X, Boilerplate.find(table)
        emphasis = boilerplate.emphasis_of(table.columns)
        lengths = [text_lengths(part, emphasis.take(part.indices)) for part in row_blocks(X)]
        table = table._replace(norm=WholeTextNorm(emphasis, np.concatenate(lengths)))
        can_prune = view.can_prune(table.columns) & (table.columns.size > _MAX_UNPRUNED_COLUMNS)
        is_pruned, n_pruned = can_prune, np.zeros(X.shape[0])
        if can_prune.any():
            is_pruned = can_prune & ~_in_several_texts(table, sample, name)
            n_pruned = segment_sums(1.0 * is_pruned[X.indices], X.indptr)
        keep = (emphasis > 0) & ~is_pruned
        return cls(table.take_columns(keep), boilerplate, can_prune[keep], n_pruned)

    def match(self, counts: Counts) -> Matched:
        """Look up the n-grams of a block of texts."""
        return Matched.of(counts, self.table.columns, self.boilerplate)

    def sampled_rows(self, rows: Array) -> Matched:
        """Return some texts of the sample, with their raw counts in place of the damped ones."""
        X, norm = self.table.sample.X, self.table.norm
        assert isinstance(norm, WholeTextNorm)
        return Matched(X[rows], norm.lengths[rows], self.n_pruned[rows])

    def norm_of(self, X: csr_array) -> WholeTextNorm:
        """Return the norm of other texts, given their counts by key."""
        lengths = text_lengths(X, self.boilerplate.emphasis_of(X.indices))
        return WholeTextNorm(self.boilerplate.emphasis_of(self.table.columns), lengths)


def by_key(rows: Rows, name: str) -> Batch:
    """Return the counts of one source, with a column for every possible key."""
    counts = rows.blocks[name]
    assert isinstance(counts, Counts)
    return rows.labelled.with_counts(counts.by_key())


def _whole_table(sample: Sample, name: str) -> CountTable:
    """Return all of a view's counts."""
    counts, classes = sample.rows.blocks[name], sample.classes_with_data
    assert isinstance(counts, Counts)
    if sums := sample.unsampled.get(name):
        table = CountTable.compact(by_key(sample.rows, name), sums.rates, classes)
        return table._replace(unsampled_by_label=sums.label_rates)
    table = CountTable.compact(sample.rows.labelled.with_counts(counts.X), None, classes)
    return table._replace(columns=counts.keys[table.columns])


def text_lengths(X: csr_array, emphasis_of_entries: Array) -> Array:
    """Return the norm of each text's damped counts."""
    damped = damp_counts(X.data)
    damped *= emphasis_of_entries
    return row_norms(damped, X.indptr)


def _in_several_texts(table: CountTable, sample: Sample, name: str) -> Array:
    X = table.sample.X
    if name not in sample.unsampled:  # It is enough to count each distinct text once.
        firsts = np.unique(sample.rows.hashes, return_index=True)[1]
        used = X.indices if firsts.size == X.shape[0] else X[firsts].indices
        return np.bincount(used, minlength=table.columns.size) > 1
    owners = ColumnOwners.of(X, sample.rows.hashes)
    owners = replace(owners, columns=table.columns[owners.columns])
    owners += sample.unsampled[name].owners
    return positions_in(owners.shared_columns(), table.columns) >= 0
