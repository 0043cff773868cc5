"""One view's table of counts: without its boilerplate, and pruned if it is large."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._counts.owners import ColumnOwners
from sklearn_tsp._learning.boilerplate import Boilerplate
from sklearn_tsp._learning.counting import Counted
from sklearn_tsp._learning.norms import WholeTextNorm, row_norms
from sklearn_tsp._learning.rates import damp_counts
from sklearn_tsp._learning.table import CountTable
from sklearn_tsp._learning.text_counting import in_view
from sklearn_tsp._statistics.subsample import row_hashes
from sklearn_tsp._text.views.base import View
from sklearn_tsp._utils.arrays import Array, positions_in, segment_sums

_MAX_UNPRUNED_COLUMNS = 2**19  # On less, the pairs seen once are worth their room.


class ViewTable(NamedTuple):
    """A view's counts, and what was taken out of them."""

    table: CountTable
    boilerplate: Boilerplate
    was_pruned: Array  # For each column, whether it would be gone had only one text used it.
    n_pruned: Array  # For each sampled text, its number of n-grams that are gone for that reason.

    @classmethod
    def of(
        cls, view: View, counted: Counted, table: CountTable, boilerplate: Boilerplate
    ) -> "ViewTable":
        """Take the `whole_table` of a view."""
        X = table.sample.X
        emphasis = boilerplate.emphasis_of(table.columns)
        table = table._replace(norm=WholeTextNorm(emphasis, text_lengths(X, emphasis[X.indices])))
        can_prune = view.can_prune(table.columns) & (table.columns.size > _MAX_UNPRUNED_COLUMNS)
        is_pruned, n_pruned = can_prune, np.zeros(X.shape[0])
        if can_prune.any():
            is_pruned = can_prune & ~_in_several_texts(view, counted, table)
            n_pruned = segment_sums(1.0 * is_pruned[X.indices], X.indptr)
        keep = (emphasis > 0) & ~is_pruned
        return cls(table.select(keep), boilerplate, can_prune[keep], n_pruned)

    def norm_of(self, X: csr_array) -> WholeTextNorm:
        """Return the norm of other texts, given their counts by key."""
        lengths = text_lengths(X, self.boilerplate.emphasis_of(X.indices))
        return WholeTextNorm(self.boilerplate.emphasis_of(self.table.columns), lengths)


def whole_table(view: View, counted: Counted) -> CountTable:
    """Return all of a view's counts."""
    sample = in_view(counted.sample.batch, view)
    unsampled = counted.unsampled and counted.unsampled.rates[view]
    return CountTable.compact(sample, unsampled, counted.classes_with_data)


def text_lengths(X: csr_array, emphasis_of_entries: Array) -> Array:
    """Return the norm of each text's damped counts."""
    return row_norms(damp_counts(X.data) * emphasis_of_entries, X.indptr)


def _in_several_texts(view: View, counted: Counted, table: CountTable) -> Array:
    by_key = in_view(counted.sample.batch, view).X
    owners = ColumnOwners.of(table.sample.X, row_hashes(by_key))
    owners = replace(owners, columns=table.columns[owners.columns])
    if counted.unsampled is not None:
        owners += counted.unsampled.owners[view]
    return positions_in(owners.shared_columns(), table.columns) >= 0
