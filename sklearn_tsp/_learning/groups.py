"""The sampled documents in groups of copies, weighted so that a copy is not more evidence."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.near_copies import Groups, group_near_copies
from sklearn_tsp._learning.rates import MIN_CLASS_SIZE, RateStatistics, damp, length_weight
from sklearn_tsp._learning.table import CountTable, Norm
from sklearn_tsp._statistics.sums import Batch, ClassSums, row_sums
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import entries_of_rows, entry_rows, with_data

_MAX_UNSAMPLED_COPIES = 0.1  # For each sampled document. More would bias the learned stages.
_PIECE_LENGTH = 100
_MIN_PIECES = 10  # A shorter text may well be one document.
_MAX_PIECES = 1e6


class Documents(NamedTuple):
    """Damped documents, sorted by class, and what leaving each out takes from its class's sums."""

    batch: Batch
    draw_order: Array  # See `Groups`.
    group_size: Array  # For each row, the number of rows in its group.
    group_length: Array  # For each row, what its group adds to its class's weighted length.
    group_totals: Array  # For each entry, what its group adds to its class's total of the word.
    norm: Norm

    def take(self, rows: Array) -> "Documents":
        """Return the documents at some sorted positions."""
        if rows.size == self.draw_order.size:
            return self
        return Documents(
            self.batch.take_rows(rows),
            self.draw_order[rows],
            self.group_size[rows],
            self.group_length[rows],
            self.group_totals[entries_of_rows(self.batch.X, rows)],
            self.norm.take_rows(rows),
        )


class GroupedSample:
    """A sample in groups. A group is a document with its near copies.

    Attributes
    ----------
    source : the sample as it was given.
    groups : the group of each row.
    n_groups : the number of groups in each class.
    documents : the rows, damped and weighted anew. A group weighs the square root of the weight
        that it was given, and each class's weights sum to its number of groups.
    statistics : the sums behind the rates, where a presence is a group with the word.
    """

    def __init__(self, table: CountTable, groups: Groups | None = None) -> None:
        """Take a table's sample, and its groups if those are known."""
        sample = table.sample
        X, codes = damp(sample.X), sample.codes
        self.source = sample
        self.groups = group_near_copies(X, codes) if groups is None else groups
        group = self.groups.ids
        group_size = np.bincount(group)[group]
        self.n_groups = np.bincount(codes, 1 / group_size, sample.classes.size).round()
        batch = sample._replace(X=X, weight=_group_weights(sample, group, self.n_groups))

        length = row_sums(X)
        weight_in_rates = batch.weight * length_weight(length)
        group_length = np.bincount(group, weight_in_rates * length)[group]
        own_totals = with_data(X, X.data * np.repeat(weight_in_rates, np.diff(X.indptr)))
        group_totals, is_first_use = _sum_within_groups(own_totals, group, group_size)
        self.documents = Documents(
            batch, self.groups.draw_order, group_size, group_length, group_totals, table.norm
        )

        unweighted = batch._replace(weight=np.ones(codes.size))
        self._is_first_use = is_first_use
        presences = unweighted.sum_rows_by_class(self.first_uses())
        statistics = RateStatistics.count(batch, presences)
        self.statistics = replace(statistics, class_count=self.n_groups)

    def first_uses(self) -> csr_array:
        """Return the documents with a 1 for each word, in the first row of a group that has it."""
        return with_data(self.source.X, self._is_first_use.astype(float))


def mean_group_weight(grouped: GroupedSample, unsampled: ClassSums) -> Array:
    """Return the mean sample weight of a group of copies, by class."""
    n_groups, given_weight = grouped.n_groups, grouped.source.sum_by_class(1.0)
    usual = given_weight.sum() / n_groups.sum() if n_groups.any() else unsampled.typical_weight
    # A class that the sample missed has few groups, and at least one.
    if_missed = np.minimum(usual, unsampled.class_count)
    return np.where(n_groups > 0, given_weight / np.maximum(n_groups, 1), if_missed)


def _group_weights(sample: Batch, group: Array, n_groups: Array) -> Array:
    weight = sample.weight / np.sqrt(np.bincount(group, sample.weight)[group])
    weight = weight / np.bincount(sample.codes, weight)[sample.codes] * n_groups[sample.codes]
    return np.maximum(weight, 1e-100)  # Sparse sums would drop a total that underflows.


def _sum_within_groups(X: csr_array, group: Array, group_size: Array) -> tuple[Array, Array]:
    """Return, for each entry, its group's sum in its column, and whether it is the first there."""
    sums, is_first_use = X.data.copy(), np.ones(X.nnz, dtype=bool)
    rows = np.flatnonzero(group_size > 1)
    entries = entries_of_rows(X, rows)
    if not entries.size:
        return sums, is_first_use
    group_of_entry = np.repeat(group[rows].astype(np.int64), np.diff(X.indptr)[rows])
    cells = group_of_entry * X.shape[1] + X.indices[entries]
    order = np.argsort(cells)
    entries = entries[order]
    starts_cell = np.diff(cells[order], prepend=-1) != 0
    cell = np.cumsum(starts_cell) - 1
    sums[entries] = np.bincount(cell, X.data[entries])[cell]
    is_first_use[entries] = starts_cell
    return sums, is_first_use


class Copies(NamedTuple):
    """The groups of near copies, and the documents that hold a whole class's text."""

    grouped: GroupedSample
    n_pieces: Array  # In each document: 1, unless a class was merged into it.
    many_unsampled: bool  # Whether many documents have near copies outside the sample.

    @classmethod
    def find(cls, table: CountTable, groups: Groups, sampling_rate: float) -> "Copies":
        """Examine the word counts of a sample that holds this fraction of the documents."""
        grouped = GroupedSample(table, groups)
        n_pieces = np.ones(groups.ids.size)
        if table.sample.labels is None:
            n_pieces = count_pieces(table.sample, grouped.n_groups)
        return cls(grouped, n_pieces, _has_unsampled_copies(grouped, sampling_rate))

    @property
    def has_merged_classes(self) -> bool:
        """Whether some document holds a whole class's text."""
        return bool(self.n_pieces.max(initial=1) > 1)

    def group(self, table: CountTable) -> GroupedSample:
        """Put another view of the same documents into the same groups."""
        if table.sample is self.grouped.source:
            return self.grouped
        return GroupedSample(table, self.grouped.groups)


def _has_unsampled_copies(grouped: GroupedSample, sampling_rate: float) -> bool:
    """Tell whether many sampled documents must have near copies outside it; warn of most."""
    group_size = grouped.documents.group_size
    n_with_copy = np.count_nonzero(group_size > 1)
    fraction_with_copy = n_with_copy / max(group_size.size, 1)
    if n_with_copy * (1 - sampling_rate) > max(group_size.size / 5, 200):
        warn(
            f"{fraction_with_copy:.0%} of the sampled documents have near copies, and the sample "
            f"holds {sampling_rate:.0%} of the data. Copies outside it cost accuracy, and flatter "
            "the leave-one-out figures. Pass max_samples=None, or fit on the original documents."
        )
    is_many = fraction_with_copy * (1 - sampling_rate) > _MAX_UNSAMPLED_COPIES * sampling_rate
    return bool(grouped.n_groups.all() and is_many)


def count_pieces(sample: Batch, n_groups: Array) -> Array:
    """Return the number of pieces in each document: 1, unless it holds a whole class's text.

    Damping takes the tenth use of a word in one document for little news. In a class that was
    merged into one document, that would lose how common each word is.
    """
    length, lonely = row_sums(sample.X), n_groups[sample.codes] < MIN_CLASS_SIZE
    if not lonely.any():
        return np.ones(length.size)
    if lonely.all():
        n_pieces = length / _PIECE_LENGTH
        merged = n_pieces.mean() >= _MIN_PIECES / 2
        if merged and n_groups.size > 1 and sample.X.data.max() == 1:
            warn(
                "Each class is one or two long documents, and no count is over 1, so nothing says "
                "which words are common. Fit on separate documents, or on raw counts: no TF-IDF, "
                "and no binary=True."
            )
    else:
        n_pieces = length / max(length[~lonely].mean(), 1)
        merged = lonely & (n_pieces >= _MIN_PIECES)
    return np.where(merged, np.clip(np.floor(n_pieces), 1, _MAX_PIECES), 1)


def piece_statistics(grouped: GroupedSample, n_pieces: Array) -> RateStatistics:
    """Return the sums that dealing each word's count evenly among the pieces would give."""
    X, batch = grouped.source.X, grouped.documents.batch
    pieces = n_pieces[entry_rows(X)]
    with_word = np.minimum(X.data, pieces)
    mean_piece = with_data(X, (1 + np.log(X.data / with_word)) * with_word / pieces)
    one_a_group = batch._replace(weight=1 / grouped.documents.group_size)
    presences = one_a_group.sum_rows_by_class(with_data(X, with_word))
    batch = batch._replace(X=mean_piece, weight=batch.weight * n_pieces)
    return RateStatistics.count(batch, presences)
