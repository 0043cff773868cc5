"""How the sampled documents repeat one another, which holds in every view of them."""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._learning.merged_classes import count_pieces
from sklearn_tsp._learning.table import CountTable
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.warnings import warn

_MAX_UNSAMPLED_COPIES = 0.1  # For each sampled document. More would bias the learned stages.


class Copies(NamedTuple):
    """The groups of near copies, and the documents that hold a whole class's text."""

    grouped: GroupedSample
    n_pieces: Array  # In each document: 1, unless a class was merged into it.
    many_unsampled: bool  # Whether many documents have near copies outside the sample.

    @classmethod
    def find(cls, table: CountTable, sampling_rate: float) -> "Copies":
        """Examine the word counts of a sample that holds this fraction of the documents."""
        grouped = GroupedSample(table)
        n_pieces = count_pieces(table.sample, grouped.n_groups)
        return cls(grouped, n_pieces, has_unsampled_copies(grouped, sampling_rate))

    @property
    def has_merged_classes(self) -> bool:
        """Whether some document holds a whole class's text."""
        return bool(self.n_pieces.max(initial=1) > 1)

    def group(self, table: CountTable) -> GroupedSample:
        """Put another view of the same documents into the same groups."""
        if table.sample is self.grouped.source:
            return self.grouped
        return GroupedSample(table, self.grouped.groups)


def has_unsampled_copies(grouped: GroupedSample, sampling_rate: float) -> bool:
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
