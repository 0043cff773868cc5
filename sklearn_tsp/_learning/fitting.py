"""Fit a model to each view of the texts, and learn how far to trust each."""

from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.counting import in_view
from sklearn_tsp._learning.encoder.vectors import VectorModel, fit_encoder_weight
from sklearn_tsp._learning.estimates import ValidationScores
from sklearn_tsp._learning.groups.weights import Copies
from sklearn_tsp._learning.ngrams.fitting import Fitted, fit_table
from sklearn_tsp._learning.ngrams.table import Counted
from sklearn_tsp._learning.ngrams.view_tables import ViewTable
from sklearn_tsp._learning.solvers import newton
from sklearn_tsp._learning.targets import Target
from sklearn_tsp._statistics.sums import Batch
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.views import CorpusSize, View
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import Progress
from sklearn_tsp._utils.parallel import map_in_threads

_VIEW_RIDGE = 60.0  # The views' scores are so alike that a freer fit only adds noise.
_LOWEST_FRACTION = 0.2  # Of a view's starting weight.


class FittedView(NamedTuple):
    """A view's counts, and its model."""

    counts: ViewTable
    fitted: Fitted


class FittedViews(NamedTuple):
    """The views that are worth a model, and how their scores add up."""

    views: dict[View, FittedView]
    weights: Array
    held_out: ValidationScores | None  # Of the weighted sum.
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
    made = map_in_threads(partial(ViewTable.of, counted=counted), reader.views, n_jobs)
    tables = dict(zip(reader.views, made, strict=True))
    # Pairs would hide a near copy, and characters would see one in any two texts on a topic.
    words = tables[reader.words].table._replace(unsampled=None)
    single_words = words.take_columns(reader.words.is_single_word(words.columns))
    copies = Copies.find(single_words, counted.sample)
    sample = single_words.sample
    size = CorpusSize(sample.codes.size, sample.X.nnz, copies.has_merged_classes)
    useful = [
        view
        for view, (table, *_) in tables.items()
        if view.is_worth_fitting(table.sample.X.nnz, size)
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


def _weigh(views: dict[View, FittedView]) -> tuple[Array, ValidationScores | None]:
    weights = np.array([view.starting_weight for view in views])
    weights /= weights.sum()
    held_out = [view.fitted.held_out for view in views.values() if view.fitted.held_out]
    if len(held_out) > 1:
        return fit_view_weights(held_out, weights)
    return weights, held_out[0] if held_out else None


def fit_view_weights(
    views: list[ValidationScores], starting_weights: Array
) -> tuple[Array, ValidationScores]:
    """Return the weight of each view's scores, and the held-out scores of their weighted sum."""
    scores = np.stack([view.scores for view in views]).astype(float)
    start = views[0]._replace(scores=np.tensordot(starting_weights, scores, 1))
    weights = starting_weights + newton(start.loss(), scores, _VIEW_RIDGE).coefficients
    weights = np.maximum(weights, _LOWEST_FRACTION * starting_weights)
    return weights, start._replace(scores=np.tensordot(weights, scores, 1))
