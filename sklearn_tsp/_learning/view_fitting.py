"""Fit a model to each view of the texts, and learn how far to trust each."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.documents import Copies
from sklearn_tsp._learning.encoder.vectors import VectorModel, fit_encoder_weight
from sklearn_tsp._learning.estimates import HeldOut
from sklearn_tsp._learning.fitting import Fitted, fit_table
from sklearn_tsp._learning.folds import split_by_fold
from sklearn_tsp._learning.novelty import (
    NgramUse,
    NoveltyScale,
    OfBestClass,
    count_in_class,
    familiarity,
    signs_of_being_usual,
)
from sklearn_tsp._learning.solvers import newton
from sklearn_tsp._learning.table import Counted
from sklearn_tsp._learning.targets import Target
from sklearn_tsp._learning.text_counting import in_view
from sklearn_tsp._learning.view_tables import ViewTable
from sklearn_tsp._statistics.sums import Batch
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.views import View
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import Progress
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import entries_of_rows

# More would slow a large fit. With these, a 5% rate of false alarms has a standard error of 0.3%.
_MAX_TEXTS_FOR_NOVELTY = 5000
_VIEW_RIDGE = 60.0  # The views' scores are so alike that a freer fit only adds noise.
_LOWEST_FRACTION = 0.2  # Of a view's starting weight.


class FittedView(NamedTuple):
    """A view's counts, and its model."""

    counts: ViewTable
    fitted: Fitted

    def left_out_familiarity(self, held_out: HeldOut, fold: Array, best: Array) -> Array:
        """Return the `familiarity` of left-out texts, in these folds, to their best classes."""
        table, fitted, rows = self.counts.table, self.fitted, held_out.rows
        X = table.sample.X if rows.size == table.sample.codes.size else table.sample.X[rows]
        in_any_class = np.maximum(fitted.rates.frequency - 1, 0).take(X.indices)
        in_best_class = count_in_class(fitted.rates.presences.T.tocsr(), X, best)
        in_best_class -= np.repeat(held_out.link.is_true(best), np.diff(X.indptr))
        for part in split_by_fold(X, fold, fitted.sample_rates, fitted.fold_sums):
            entries, presences = entries_of_rows(X, part.rows), part.rates.presences.T.tocsr()
            in_any_class[entries] = part.rates.frequency.take(part.X.indices)
            in_best_class[entries] = count_in_class(presences, part.X, best[part.rows])
        in_any_class[self.counts.was_pruned.take(X.indices) & (in_any_class < 1.5)] = 0
        in_best_class = np.clip(in_best_class, 0, in_any_class)
        emphasis = self.counts.boilerplate.emphasis_of(table.columns).take(X.indices)
        use = NgramUse(X.indptr, in_best_class, in_any_class, emphasis, self.counts.n_pruned[rows])
        return familiarity(use, fitted.rates.n_documents - 1)


class FittedViews(NamedTuple):
    """The views that are worth a model, and how their scores add up."""

    views: dict[View, FittedView]
    weights: Array
    held_out: HeldOut | None  # Of the weighted sum.
    copies: Copies
    encoder: VectorModel | None = None
    encoder_weight: float = 0.0

    def with_encoder(self, encoder: VectorModel) -> "FittedViews":
        """Add a model of the texts' vectors, and weigh it against the views."""
        weights, held_out = fit_encoder_weight(self.held_out, encoder)
        views_weight, encoder_weight = weights.tolist()
        return FittedViews(
            self.views, views_weight * self.weights, held_out, self.copies, encoder, encoder_weight
        )

    def novelty_scale(self) -> NoveltyScale | None:
        """Return how usual the held-out texts looked, if there are any."""
        if self.held_out is None:
            return None
        held_out = self.held_out.take(self.held_out.evenly_spaced(_MAX_TEXTS_FOR_NOVELTY))
        fold = self.copies.grouped.grouping.folds.of_row[held_out.rows]
        familiarities: list[OfBestClass] = [
            partial(fitted.left_out_familiarity, held_out, fold)
            for view, fitted in self.views.items()
            if view.shows_novelty
        ]
        closeness = partial(self.encoder.closeness, held_out.rows) if self.encoder else None
        signs = signs_of_being_usual(held_out.scores, familiarities, closeness)
        return NoveltyScale.fit(signs, held_out.weight)

    def score_other_rows(self, sampled: Array, unsampled: Batch) -> Array:
        """Return the weighted sum of the views' `Fitted.score_other_rows`."""
        parts = []
        for view, (counts, fitted) in self.views.items():
            others = in_view(unsampled, view)
            norm = counts.norm_of(others.X)
            parts.append(fitted.score_other_rows(counts.table, self.copies, sampled, others, norm))
        scores = np.tensordot(self.weights, parts, 1)
        if self.encoder is not None:
            parts = [self.encoder.score_sampled(sampled), self.encoder.score_unsampled(unsampled)]
            scores += self.encoder_weight * np.hstack(parts)
        return scores


def fit_views(
    counted: Counted, reader: Reader, target: Target, n_jobs: int | None, *, verbose: bool
) -> FittedViews:
    """Fit the views, and weigh them."""
    tables = {view: ViewTable.of(view, counted) for view in reader.views}
    # Pairs would hide a near copy, and characters would see one in any two texts on a topic.
    words = tables[reader.words].table._replace(unsampled=None)
    single_words = words.take_columns(reader.words.is_single_word(words.columns))
    copies = Copies.find(single_words, counted.sample)
    n_word_entries = single_words.sample.X.nnz
    useful = [
        view
        for view, (table, *_) in tables.items()
        if view.is_worth_fitting(table.sample.X.nnz, n_word_entries, copies.has_merged_classes)
    ]

    def fit_view(view: View) -> FittedView:
        return FittedView(tables[view], fit_table(tables[view].table, copies, target))

    views, progress = {}, Progress("Fitting views", len(useful), shown=verbose)
    for view, model in zip(useful, map_in_threads(fit_view, useful, n_jobs), strict=True):
        views[view] = model
        progress.advance()
    fitted = FittedViews(views, *_weigh(views), copies)
    vectors = counted.sample.batch.vectors
    if vectors is None:
        return fitted
    unsampled = counted.unsampled and counted.unsampled.vectors
    return fitted.with_encoder(target.vector_model(copies, vectors, unsampled))


def _weigh(views: dict[View, FittedView]) -> tuple[Array, HeldOut | None]:
    weights = np.array([view.starting_weight for view in views])
    weights /= weights.sum()
    held_out = [view.fitted.held_out for view in views.values() if view.fitted.held_out]
    if len(held_out) > 1:
        return fit_view_weights(held_out, weights)
    return weights, held_out[0] if held_out else None


def fit_view_weights(views: list[HeldOut], starting_weights: Array) -> tuple[Array, HeldOut]:
    """Return the weight of each view's scores, and the held-out scores of their weighted sum."""
    scores = np.stack([view.scores for view in views]).astype(float)
    start = views[0]._replace(scores=np.tensordot(starting_weights, scores, 1))
    weights = starting_weights + newton(start.loss(), scores, _VIEW_RIDGE).coefficients
    weights = np.maximum(weights, _LOWEST_FRACTION * starting_weights)
    return weights, start._replace(scores=np.tensordot(weights, scores, 1))
