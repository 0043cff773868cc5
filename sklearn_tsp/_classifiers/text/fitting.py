"""Fit a model to each view of the texts, and learn how far to trust each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_tsp._classifiers.text.counting import in_view
from sklearn_tsp._counts.owners import ColumnOwners
from sklearn_tsp._learning.copies import Copies
from sklearn_tsp._learning.counting import Counted
from sklearn_tsp._learning.fitting import Fitted, fit_table
from sklearn_tsp._learning.held_out import HeldOut
from sklearn_tsp._learning.stages.view_weights import fit_view_weights
from sklearn_tsp._learning.table import CountTable
from sklearn_tsp._model.priors import StablePrior
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.views.base import View
from sklearn_tsp._utils.arrays import Array, positions_in
from sklearn_tsp._utils.parallel import map_in_threads

_MAX_UNPRUNED_COLUMNS = 2**19  # On less, the pairs seen once are worth their room.


class FittedView(NamedTuple):
    """A view's model, and the key of each of its columns."""

    keys: Array
    fitted: Fitted


class FittedViews(NamedTuple):
    """The views that are worth a model, and how their scores add up."""

    views: dict[View, FittedView]
    weights: Array
    held_out: HeldOut | None  # Of the weighted sum.
    copies: Copies


def fit_views(counted: Counted, reader: Reader, n_jobs: int | None) -> FittedViews:
    """Fit the views, and weigh them."""
    tables = {view: view_table(counted, view, counted.classes_with_data) for view in reader.views}
    # Pairs would hide a near copy, and characters would see one in any two texts on a topic.
    words = tables[reader.words]._replace(unsampled=None)
    single_words = words.select(reader.words.is_single_word(words.columns)).sample
    copies = Copies.find(single_words, counted.sample.sampling_rate)
    useful = [
        view
        for view, table in tables.items()
        if view.is_worth_fitting(table.sample.X.nnz, single_words.X.nnz, copies.has_merged_classes)
    ]

    def fit_view(view: View) -> FittedView:
        table = tables[view]
        return FittedView(table.columns, fit_table(table, copies, StablePrior(), None))

    views = dict(zip(useful, map_in_threads(fit_view, useful, n_jobs), strict=True))
    return FittedViews(views, *_weigh(views), copies)


def _weigh(views: dict[View, FittedView]) -> tuple[Array, HeldOut | None]:
    weights = np.array([view.starting_weight for view in views])
    weights /= weights.sum()
    held_out = [view.fitted.held_out for view in views.values() if view.fitted.held_out]
    if len(held_out) > 1:
        return fit_view_weights(held_out, weights)
    return weights, held_out[0] if held_out else None


def view_table(counted: Counted, view: View, classes: Array) -> CountTable:
    """Return a view's counts. If they are many, drop what the view can if one text alone has it."""
    rows, unsampled = in_view(counted.sample.rows, view), counted.unsampled
    table = CountTable.compact(rows.batch, unsampled and unsampled.rates[view], classes)
    can_prune = view.can_prune(table.columns)
    if table.columns.size <= _MAX_UNPRUNED_COLUMNS or not can_prune.any():
        return table
    owners = ColumnOwners.of(table.sample.X, rows.hashes)
    owners = replace(owners, columns=table.columns[owners.columns])
    if unsampled is not None:
        owners += unsampled.owners[view]
    return table.select(~can_prune | (positions_in(owners.shared_columns(), table.columns) >= 0))
