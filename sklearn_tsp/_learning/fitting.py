"""From a table of counts to a fitted model, in one of four ways. Start reading at `fit_table`."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._learning.estimates import HeldOut
from sklearn_tsp._learning.groups import (
    Copies,
    Documents,
    GroupedSample,
    piece_statistics,
    weight_of_a_group,
)
from sklearn_tsp._learning.leave_one_out import (
    MAX_SCORES,
    LeaveOneOut,
    LeftOut,
    LeftOutLogOdds,
    StageSettings,
)
from sklearn_tsp._learning.linear_model import LinearModel, LinearPredictor
from sklearn_tsp._learning.rates import Rates, RateStatistics, damp, length_weight
from sklearn_tsp._learning.stages import Stages, correction_logits, learn_stages
from sklearn_tsp._learning.table import CountTable, Norm
from sklearn_tsp._model.priors import Prior, StablePrior
from sklearn_tsp._statistics.sums import Batch, row_sums
from sklearn_tsp._utils.arrays import Array, blocks
from sklearn_tsp._utils.sparse import with_data

_MAX_TINY_CLASS = 12
_MAX_FOLDS = 4
_HALVES = np.array([-0.5, 0.5])  # The centred scores of two classes, for a log odds of 1.


class Fitted(NamedTuple):
    """The word rates, and the stages that weigh them."""

    rates: Rates
    sample_rates: Rates  # Those from which the sample's groups can be subtracted.
    stages: Stages
    held_out: HeldOut | None  # None if no class has two groups.
    n_pieces: Array | float = 1.0  # The mean number in a document of each class.

    def linear_model(self) -> LinearModel:
        """Return the arrays that predict."""
        return LinearModel.of(self.rates, self.stages)

    def score_other_rows(
        self, table: CountTable, copies: Copies, sampled: Array, unsampled: Batch, norm: Norm
    ) -> Array:
        """Return the left-out scores of some rows of the sample, then of some outside it.

        `unsampled` has the columns in which the documents were counted, and `norm` is its own.
        """

        def leaving_out_of(rates: Rates) -> partial[LeaveOneOut]:
            return partial(LeaveOneOut, rates, n_jobs=None)

        grouped = copies.group(table)
        return score_other_rows(self, leaving_out_of, table, grouped, sampled, unsampled, norm)

    def with_rates(self, rates: Rates) -> "Fitted":
        """Return the same stages on other rates, whose classes' sizes then make the prior."""
        held_out = self.held_out
        if held_out is not None:
            held_out = held_out._replace(log_prior=np.log(rates.class_count)[:, None])
        return self._replace(rates=rates, held_out=held_out)


def fit_table(table: CountTable, copies: Copies, prior: Prior, n_jobs: int | None) -> Fitted:
    """Choose the way of fitting that suits the documents, and fit."""
    grouped = copies.group(table)
    if table.unsampled is not None:
        return _fit_with_unsampled(grouped, table.unsampled, copies, prior, n_jobs)
    fit_sample = _fit_tiny_classes if _has_tiny_classes(grouped) else _fit_whole_sample
    if copies.has_merged_classes:
        return _fit_merged_classes(grouped, copies, prior, fit_sample(grouped, prior, n_jobs))
    return fit_sample(grouped, prior, n_jobs)


def _fit_whole_sample(grouped: GroupedSample, prior: Prior, n_jobs: int | None) -> Fitted:
    """Fit where the sample holds every document."""
    return _learn_from_sample(Rates(grouped.statistics, prior), grouped, n_jobs)


def _fit_with_unsampled(
    grouped: GroupedSample,
    unsampled: RateStatistics,
    copies: Copies,
    prior: Prior,
    n_jobs: int | None,
) -> Fitted:
    """Take the rates from every document, and learn the stages from the sample."""
    unsampled = unsampled.scaled(1 / weight_of_a_group(grouped, unsampled))
    rates = Rates(grouped.statistics + unsampled, prior)
    if copies.many_unsampled:
        # Leave-one-out cannot subtract a document's copies outside the sample, so the stages are
        # learned on rates that lack them.
        return _fit_whole_sample(grouped, prior, n_jobs).with_rates(rates)
    return _learn_from_sample(rates, grouped, n_jobs)


def _fit_merged_classes(
    grouped: GroupedSample, copies: Copies, prior: Prior, as_given: Fitted
) -> Fitted:
    """Take the rates from pieces of the merged documents, and the stages from a fit `as_given`.

    Leave-one-out subtracts a group from the rates, so it needs those of the uncut documents.
    """
    rates = Rates(piece_statistics(grouped, copies.n_pieces), prior)
    return as_given.with_rates(rates)._replace(n_pieces=rates.class_count / grouped.n_groups)


def _fit_tiny_classes(grouped: GroupedSample, prior: Prior, n_jobs: int | None) -> Fitted:
    """Fit as usual, but take the held-out scores from a real cross-validation.

    Leaving one out of a few handicaps its class alone. The stages learn to tell the class by that,
    which flatters their scores and is of no use on new documents.
    """
    fitted = _fit_whole_sample(grouped, prior, n_jobs)
    if isinstance(prior, StablePrior):
        prior = StablePrior(fitted.rates.discount)
    fold = assign_folds(grouped)
    scores = np.zeros((grouped.n_groups.size, fold.size))
    for index in range(fold.max() + 1):
        scores[:, fold == index] = _score_fold(grouped, fold == index, prior)
    rows = np.flatnonzero(fold >= 0)
    held_out = HeldOut.of_classes(grouped, rows, scores[:, rows], grouped.n_groups)
    return fitted._replace(held_out=held_out)


def assign_folds(grouped: GroupedSample) -> Array:
    """Deal each class's groups among the folds. A class's only group is in none, or -1."""
    first_rows = np.unique(grouped.groups.ids, return_index=True)[1]
    codes, draw_order = grouped.source.codes[first_rows], grouped.groups.draw_order[first_rows]
    place = np.argsort(np.lexsort((draw_order, codes)))
    n_folds = min(int(grouped.n_groups.max()), _MAX_FOLDS)
    fold_of_group = np.where(grouped.n_groups[codes] > 1, place % n_folds, -1)
    return fold_of_group[grouped.groups.ids]


def rows_to_learn_from(draw_order: Array, n_outputs: int) -> Array:
    """Return the sorted rows, or as many of them as the tables of scores have room for."""
    limit = max(MAX_SCORES // n_outputs, 1)
    if draw_order.size <= limit:
        return np.arange(draw_order.size)
    return np.sort(np.argsort(draw_order, kind="stable")[:limit])


def _learn_from_sample(rates: Rates, grouped: GroupedSample, n_jobs: int | None) -> Fitted:
    """Learn the stages, by leaving the sample's groups out of rates that hold them."""
    n_classes = rates.class_count.size
    if not grouped.source.codes.size or rates.class_count.max() < 2:
        return Fitted(rates, rates, Stages.default(n_classes, StageSettings()), None)
    rows = rows_to_learn_from(grouped.groups.draw_order, n_classes)
    documents = grouped.documents.take(rows)
    if n_classes == 2:
        stages, scores = learn_two_classes(LeftOutLogOdds(rates, documents, n_jobs))
    else:
        stages, scores = learn_stages(LeaveOneOut(rates, documents, n_jobs))
    held_out = HeldOut.of_classes(grouped, rows, scores, rates.class_count)
    return Fitted(rates, rates, stages, held_out)


def _has_tiny_classes(grouped: GroupedSample) -> bool:
    n_groups = grouped.n_groups
    typical_size = np.average(n_groups, weights=n_groups)
    has_room = grouped.source.codes.size * n_groups.size <= MAX_SCORES
    return bool(n_groups.max() >= 2 and typical_size <= _MAX_TINY_CLASS and has_room)


def _score_fold(grouped: GroupedSample, is_tested: Array, prior: Prior) -> Array:
    """Return classes × tested documents: their scores from a fit on the others."""
    sample, training_rows = grouped.source, np.flatnonzero(~is_tested)
    table = CountTable.compact(sample.select(training_rows), None, sample.classes)
    norm = grouped.documents.norm.select(table.columns)
    table = table._replace(norm=norm.take(training_rows))
    training = GroupedSample(table, grouped.groups.take(training_rows))
    predictor = LinearPredictor(_fit_whole_sample(training, prior, None).linear_model())
    X = damp(table.in_own_terms(sample.select(is_tested)).X)
    unit_rows = with_data(X, norm.take(is_tested).scale(X.data, X.indices, X.indptr))
    return (predictor.product(unit_rows) + predictor.bias).T


def score_other_rows(
    fitted: Any,
    leaving_out_of: Callable[[Any], Callable[[Documents], LeftOut]],
    table: CountTable,
    grouped: GroupedSample,
    sampled: Array,
    unsampled: Batch,
    norm: Norm,
) -> Array:
    """Score some rows of the sample, then some outside it, each by rates that hold it.

    `fitted` is a `Fitted` or a `FittedLabels`, and `leaving_out_of` takes its kind of rates.
    """
    documents = grouped.documents.take(sampled)
    scores = _score_left_out(documents, fitted.stages, leaving_out_of(fitted.sample_rates))
    if table.unsampled is None:
        return scores
    documents = _unsampled_documents(table, grouped, unsampled, norm)
    others = _score_left_out(documents, fitted.stages, leaving_out_of(fitted.rates))
    return np.hstack([scores, others])


def _unsampled_documents(
    table: CountTable, grouped: GroupedSample, rows: Batch, norm: Norm
) -> Documents:
    """Return rows outside a table's sample, given in the columns in which they were counted.

    Each is a group of its own.
    """
    assert table.unsampled is not None
    batch, length = table.in_own_terms(rows), row_sums(damp(rows.X))
    weight = batch.weight / weight_of_a_group(grouped, table.unsampled)[batch.codes]
    X, batch = damp(batch.X), batch._replace(weight=weight)
    weight_in_rates = batch.weight * length_weight(length)
    group_totals = X.data * np.repeat(weight_in_rates, np.diff(X.indptr))
    order, ones = np.arange(length.size), np.ones(length.size)
    return Documents(batch._replace(X=X), order, ones, weight_in_rates * length, group_totals, norm)


def _score_left_out(
    documents: Documents, stages: Stages, leave_out: Callable[[Documents], LeftOut]
) -> Array:
    """Return outputs × documents. They taught the stages nothing, so no influence is taken back."""
    n_outputs, n_rows = stages.bias.size, documents.draw_order.size
    scores = np.empty((n_outputs, n_rows))
    for part in blocks(np.full(n_rows, n_outputs), MAX_SCORES):
        left_out = leave_out(documents.take(np.arange(part.start, part.stop)))
        scores[:, part] = _apply(stages, left_out)
    return scores


def _apply(stages: Stages, left_out: LeftOut) -> Array:
    scores = left_out.scores(stages.basis_weights[None])[0]
    if stages.mixing is not None:
        scores = stages.mixing.T @ scores
    if stages.corrected_words.size:
        rows = np.arange(scores.shape[1])
        features = left_out.word_features(rows, stages.corrected_words, np.float64)
        scores += correction_logits(features, stages.corrections)
    return scores + stages.bias[:, None]


def learn_two_classes(left_out: LeftOutLogOdds) -> tuple[Stages, Array]:
    """Return what `learn_stages` does, in the form of two centred scores."""
    stages, log_odds = learn_stages(left_out)
    weight_changes, terms = stages.corrections[:, :1], stages.corrections[:, 1:]
    stages = stages._replace(
        mixing=None if stages.mixing is None else stages.mixing * np.eye(2),
        bias=stages.bias * _HALVES,
        corrections=np.hstack([weight_changes, terms * _HALVES]),
    )
    return stages, _HALVES[:, None] * log_odds
