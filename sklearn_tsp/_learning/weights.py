"""The sampled documents in their groups, weighted so that a copy is not more evidence."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from sklearn_tsp._learning.counts import CountTable, Norm
from sklearn_tsp._learning.groups import Grouping
from sklearn_tsp._learning.rates import RateStatistics
from sklearn_tsp._learning.rows import Sample
from sklearn_tsp._learning.templates import check_shared_texts
from sklearn_tsp._statistics.damping import damp, length_weight
from sklearn_tsp._statistics.sums import Batch, ByLabel, ClassSums, row_sums
from sklearn_tsp._text.table import QUANTITIES, Table
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import entries_of_rows, indicator, with_data

_MAX_UNSAMPLED_COPIES = 0.1  # For each sampled document. More would bias the learned stages.
_MIN_RATE_WITH_GROUPS = 0.75  # A model of so much of the data is within about a point.
_LEAST_WEIGHT = 1e-100  # Sparse sums would drop a total that underflows.


class Documents(NamedTuple):
    """Damped documents, sorted by class, and what leaving each out takes from its class's sums."""

    batch: Batch
    draw_order: Array  # See `Grouping`.
    group_size: Array  # For each row, the number of rows that count once with it.
    group_length: Array  # For each row, what its group adds to its class's weighted length.
    group_totals: Array  # For each entry, what its group adds to its class's total of the word.
    norm: Norm
    fold: Array  # For each row, the fold with which it is left out, or -1.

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
            self.fold[rows],
        )


class GroupedSample:
    """One view of a sample, in its groups.

    Attributes
    ----------
    source : the sample as it was given.
    grouping : how its rows belong together.
    n_documents : the number in each class, where near copies count as one document, and a text
        with several classes counts in each by its share of the text's weight.
    documents : the rows, damped and weighted anew. Near copies together weigh the square root of
        the weight that they were given, and each class's weights sum to its `n_documents`.
    statistics : the sums behind the rates.
    """

    def __init__(self, table: CountTable, grouping: Grouping) -> None:
        sample, copies, group = table.sample, grouping.copies, grouping.counted_once
        self.source, self.grouping = sample, grouping
        text_weight = np.bincount(grouping.texts, sample.weight)[grouping.texts]
        weight_of_copies = np.bincount(copies, text_weight)[copies]
        share = np.bincount(copies, sample.weight)[copies] / weight_of_copies
        share = np.maximum(share, _LEAST_WEIGHT)
        firsts = np.unique(copies, return_index=True)[1]
        self.n_documents = np.bincount(sample.codes[firsts], share[firsts], sample.classes.size)
        weight = _scaled(sample.weight / np.sqrt(weight_of_copies), sample.codes, self.n_documents)
        X = damp(sample.X)
        batch = Batch(sample.classes, sample.codes, weight, sample.labels, X=X)

        length = row_sums(X)
        weight_in_rates = weight * length_weight(length)
        group_length = np.bincount(group, weight_in_rates * length)[group]
        group_totals, self._is_first_use = _sum_within_groups(X, weight_in_rates, group)
        group_size, fold = np.bincount(group)[group], grouping.folds.of_row
        self.documents = Documents(
            batch,
            grouping.draw_order,
            group_size,
            group_length,
            group_totals,
            table.norm,
            fold,
        )
        self._share = share
        self.statistics = replace(self.sum_rows(), class_count=self.n_documents)

    def sum_rows(self, rows: Array | None = None, keys: Array | None = None) -> RateStatistics:
        """Sum whole groups, or all the rows: by class, or by the labels that have these `keys`."""
        batch, is_first_use, share = self.documents.batch, self._is_first_use, self._share
        if rows is not None:
            is_first_use = is_first_use[entries_of_rows(batch.X, rows)]
            batch, share = batch.take_rows(rows), share[rows]
        members = batch if keys is None else ByLabel.of(batch, keys)
        first_uses = with_data(batch.X, is_first_use.astype(float))
        presences = members.with_weight(share).sum_rows_by_class(first_uses)
        return RateStatistics.count(members, batch.X, presences)


def mean_group_weight(grouped: GroupedSample, unsampled: ClassSums) -> Array:
    """Return the mean sample weight of a group of copies, by class."""
    n_groups, given_weight = grouped.n_documents, grouped.source.sum_by_class(1.0)
    usual = given_weight.sum() / n_groups.sum() if n_groups.any() else unsampled.typical_weight
    # A class that the sample missed has few groups, and at least one.
    if_missed = np.minimum(usual, unsampled.class_count)
    return np.where(n_groups > 0, given_weight / np.maximum(n_groups, _LEAST_WEIGHT), if_missed)


def _scaled(weight: Array, codes: Array, class_totals: Array) -> Array:
    """Return the weights, scaled so that each class's have the given total."""
    weight = np.maximum(weight, 1e-300)
    weight = weight / np.bincount(codes, weight)[codes] * class_totals[codes]
    return np.maximum(weight, _LEAST_WEIGHT)


def _sum_within_groups(X: csr_array, weight: Array, group: Array) -> tuple[Array, Array]:
    """Return, for each entry, its group's weighted sum in its column, and whether it is first."""
    sums, is_first_use = np.repeat(weight, np.diff(X.indptr)), np.ones(X.nnz, dtype=bool)
    sums *= X.data
    rows = np.flatnonzero(np.bincount(group)[group] > 1)
    entries = entries_of_rows(X, rows)
    if not entries.size:
        return sums, is_first_use
    group_of_entry = np.repeat(group[rows].astype(np.int64), np.diff(X.indptr)[rows])
    cells = group_of_entry * X.shape[1] + X.indices[entries]
    order = np.argsort(cells)
    entries = entries[order]
    starts_cell = np.diff(cells[order], prepend=-1) != 0
    cell = np.cumsum(starts_cell) - 1
    sums[entries] = np.bincount(cell, sums[entries])[cell]
    is_first_use[entries] = starts_cell
    return sums, is_first_use


class Copies(NamedTuple):
    """The groups of a sample, which hold in every view of it."""

    grouped: GroupedSample  # The view in which they were found.
    many_unsampled: bool  # Whether many documents have some of their group outside the sample.

    @classmethod
    def find(cls, table: CountTable, whole: Sample) -> "Copies":
        """Examine a table of the sample's single words."""
        words = _with_quantities(table.sample, whole.rows.table)
        grouping = Grouping.find(words, whole.rows.hashes, whole.rows.anchors)
        if whole.rows.table is not None and words.groups is None:
            check_shared_texts(whole.rows.table, grouping.groups)
        grouped = GroupedSample(table, grouping)
        return cls(grouped, _has_unsampled_copies(grouped, whole.sampling_rate))

    def group(self, table: CountTable) -> GroupedSample:
        """Put another view of the same documents into the same groups."""
        if table.sample is self.grouped.source:
            return self.grouped
        return GroupedSample(table, self.grouped.grouping)


def _with_quantities(words: Batch, table: Table | None) -> Batch:
    """Count each number or date as one more word, so that a payee's payments are no near copies."""
    if table is None or table.layout is None:
        return words
    parts = [words.X]
    for position in table.layout.positions(*QUANTITIES):
        values, place = np.unique(table.columns[position], return_inverse=True)
        parts.append(indicator(place, max(values.size, 1))[:, np.flatnonzero(~np.isnan(values))])
    return words.with_counts(csr_array(hstack(parts, format="csr", dtype=words.X.dtype)))


def _has_unsampled_copies(grouped: GroupedSample, sampling_rate: float) -> bool:
    """Tell whether many of the sample's groups must have rows outside it. Warn of most."""
    grouping = grouped.grouping
    if sampling_rate == 1 or not grouping.groups.size:
        return False
    group_size = np.bincount(grouping.groups)[grouping.groups]
    n_with_copy = np.count_nonzero(group_size > np.bincount(grouping.texts)[grouping.texts])
    fraction_with_copy = n_with_copy / group_size.size
    are_named = grouped.source.groups is not None
    if n_with_copy * (1 - sampling_rate) > max(group_size.size / 5, 200) and not are_named:
        warn(
            f"{fraction_with_copy:.0%} of the sampled documents have near copies, and the sample "
            f"holds {sampling_rate:.0%} of the data. Copies outside it cost accuracy, and flatter "
            "the leave-one-out figures. Pass {max_samples=None}, or fit on the original documents."
        )
    if are_named and sampling_rate < _MIN_RATE_WITH_GROUPS:
        warn(
            f"The sample holds {sampling_rate:.0%} of the data, and groups can be left out of it "
            "alone. So the leave-one-out figures are those of a model of that part, and too low, "
            "and the probabilities are less exact. Raise max_samples, or pass {max_samples=None}."
        )
    is_many = fraction_with_copy * (1 - sampling_rate) > _MAX_UNSAMPLED_COPIES * sampling_rate
    return bool(is_many or are_named or grouping.folds.are_many)
