"""The sampled documents in groups of copies, weighted so that a copy is not more evidence."""

from dataclasses import replace

import numpy as np

from sklearn_tsp._counts.groups import group_near_copies
from sklearn_tsp._counts.statistics import Batch, row_sums
from sklearn_tsp._learning.rates import RateStatistics, damp, length_weight
from sklearn_tsp._utils.arrays import Array, ranges
from sklearn_tsp._utils.sparse import with_data


class Documents:
    """Damped documents, sorted by class. A group is a document with its near copies.

    Attributes
    ----------
    source : the documents as they were given.
    batch : the documents. A group weighs the root of the weight that it was given, and each
        class's weights sum to its number of groups.
    group : the group of each row.
    share : 1 over the number of rows in that group.
    lots : a number for each row, by which to draw rows whatever the columns' order.
    n_groups : the number of groups in each class.
    statistics : the sums behind the rates, where a presence is a group with the word.
    group_totals : for each entry, what its group adds to its class's total of the word.
    group_length : for each row, what its group adds to its class's weighted length.
    """

    def __init__(self, batch: Batch, groups: tuple[Array, Array] | None = None) -> None:
        """Take distinct documents, with no unused column, and `group` and `lots` if known."""
        X, codes, n_classes = damp(batch.X), batch.codes, batch.classes.size
        group, self.lots = groups or group_near_copies(X, codes)
        self.source, self.group = batch, group
        size = np.bincount(group)[group]
        self.share = 1 / size
        self.n_groups = np.bincount(codes, self.share, n_classes).round()
        given = np.bincount(group, batch.weight)[group]
        weight = batch.weight / np.sqrt(given)
        weight = weight / np.bincount(codes, weight)[codes] * self.n_groups[codes]
        weight = np.maximum(weight, 1e-100)  # Sparse sums would drop a total that underflows.
        self.batch = Batch(X, batch.classes, codes, weight)

        length = row_sums(X)
        weight = weight * length_weight(length)
        self.group_length = np.bincount(group, weight * length)[group]
        self.group_totals = X.data * np.repeat(weight, np.diff(X.indptr))
        first_use = np.ones(X.nnz)
        self._merge_entries(np.flatnonzero(size > 1), first_use)
        unweighted = batch._replace(weight=np.ones(codes.size))
        presences = unweighted.sum_rows_by_class(with_data(X, first_use))
        statistics = RateStatistics.count(self.batch, presences)
        self.statistics = replace(statistics, class_count=self.n_groups)

    def _merge_entries(self, rows: Array, first_use: Array) -> None:
        """Sum `group_totals` over the groups of these rows, and clear their repeated words."""
        X = self.batch.X
        sizes = np.diff(X.indptr)[rows]
        entries = ranges(X.indptr[rows], sizes)
        if not entries.size:
            return
        keys = np.repeat(self.group[rows].astype(np.int64) * X.shape[1], sizes) + X.indices[entries]
        order = np.argsort(keys)
        entries, is_first = entries[order], np.diff(keys[order], prepend=-1) != 0
        pair = np.cumsum(is_first) - 1
        self.group_totals[entries] = np.bincount(pair, self.group_totals[entries])[pair]
        first_use[entries] = is_first
