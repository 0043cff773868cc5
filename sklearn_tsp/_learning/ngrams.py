"""From a table of counts to a fitted model, for any kind of label. Start reading at `fit_table`."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._learning.counts import CountTable, Norm
from sklearn_tsp._learning.leave_one_out import MAX_SCORES
from sklearn_tsp._learning.linear_model import LinearPredictor
from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.merged import piece_statistics, pieces_if_all_merged
from sklearn_tsp._learning.ngram_weights import Stages
from sklearn_tsp._learning.rates import Rates, RateSums
from sklearn_tsp._learning.targets import SingleLabel, Target
from sklearn_tsp._learning.weights import (
    Copies,
    Documents,
    GroupedSample,
    mean_group_weight,
)
from sklearn_tsp._model.priors import StablePrior
from sklearn_tsp._statistics.damping import damp, length_weight
from sklearn_tsp._statistics.sums import Batch, row_sums
from sklearn_tsp._utils.arrays import Array, blocks, positions_in
from sklearn_tsp._utils.sparse import with_data

_MAX_TINY_CLASS = 12  # Groups. Above this, a cross-validation costs more time than it adds truth.
_MAX_FOLDS = 4


class Fitted(NamedTuple):
    """The word rates, and the stages that weigh them."""

    target: Target
    rates: Rates
    sample_rates: Rates  # Those from which the sample's groups can be subtracted.
    fold_sums: list[RateSums]  # What each fold adds to those.
    stages: Stages
    held_out: ValidationScores | None  # None if no group can be left out.
    n_pieces: Array | float = 1.0  # The mean number in a document of each class.

    def linear_model(self) -> Any:
        """Return the arrays that predict."""
        return self.target.linear_model(self.rates, self.stages)

    def left_out(self, table: CountTable, copies: Copies, rows: Array) -> Array:
        """Return outputs × some sorted rows of the sample: their scores without their groups."""
        assert self.held_out is not None
        position = positions_in(self.held_out.rows, rows)
        scores = self.held_out.scores.take(position, axis=1).astype(float)
        if (position < 0).any():
            others = copies.group(table).documents.take(rows[position < 0])
            scores[:, position < 0] = self._score_left_out(others, self.fold_sums)
        return scores

    def score_unsampled(self, table: CountTable, copies: Copies, rows: Batch, norm: Norm) -> Array:
        """Return the left-out scores of rows outside the sample.

        They have the columns in which the documents were counted, and `norm` is their own.
        """
        grouped = copies.group(table)
        documents, fold_sums = _unsampled_documents(table, grouped, rows, norm), self.fold_sums
        if copies.many_unsampled:
            # The sample's rates lack them, so only their groups' sampled rows need be taken out.
            documents = documents._replace(fold=grouped.grouping.folds.of_other_rows(rows))
            fold_sums = [*fold_sums, self.target.sum_rows(grouped, np.arange(0))]
        return self._score_left_out(documents, fold_sums)

    def _score_left_out(self, documents: Documents, fold_sums: list[RateSums]) -> Array:
        """Return outputs × documents. They taught the stages nothing, so have no self-influence."""
        n_outputs, n_rows = self.stages.bias.size, documents.draw_order.size
        scores = np.empty((n_outputs, n_rows))
        for part in blocks(np.full(n_rows, n_outputs), MAX_SCORES):
            block = documents.take(np.arange(part.start, part.stop))
            left_out = self.target.leave_out(self.sample_rates, block, fold_sums)
            scores[:, part] = self.target.score(self.stages, left_out)
        return scores


def fit_table(table: CountTable, copies: Copies, target: Target) -> Fitted:
    """Choose the way of fitting that suits the documents, and fit."""
    grouped = copies.group(table)
    if table.unsampled is not None:
        return _fit_with_unsampled(table, grouped, copies, target)
    fitted = _fit_sample(table, grouped, target)
    if isinstance(target, SingleLabel) and _has_tiny_classes(grouped):
        fitted = fitted._replace(held_out=_cross_validate(grouped, target, fitted.rates))
    n_pieces = pieces_if_all_merged(copies.grouped)
    if isinstance(target, SingleLabel) and n_pieces is not None:
        rates = Rates(piece_statistics(grouped, n_pieces), target.prior)
        fitted = fitted._replace(rates=rates, n_pieces=rates.class_count / grouped.n_documents)
    return fitted


def _fit_sample(table: CountTable, grouped: GroupedSample, target: Target) -> Fitted:
    """Fit the sample alone."""
    return _learn(target.rates(grouped, table), grouped, target)


def _fit_with_unsampled(
    table: CountTable, grouped: GroupedSample, copies: Copies, target: Target
) -> Fitted:
    """Take the rates from every document, and learn the stages from the sample."""
    rates = target.rates_with_unsampled(grouped, table)
    if copies.many_unsampled:
        # Leave-one-out cannot subtract the part of a group that is outside the sample, so the
        # stages are learned on rates that lack it.
        return _fit_sample(table, grouped, target)._replace(rates=rates)
    return _learn(rates, grouped, target)


def _learn(rates: Rates, grouped: GroupedSample, target: Target) -> Fitted:
    """Learn the stages, by leaving the sample's groups out of rates that hold them."""
    n_outputs = rates.class_count.size
    if not grouped.source.codes.size or not target.can_learn(rates):
        stages = target.default_stages(n_outputs)
        return Fitted(target, rates, sample_rates=rates, fold_sums=[], stages=stages, held_out=None)
    rows = _rows_to_learn_from(grouped.grouping.draw_order, target.memory_per_document(n_outputs))
    fold_sums = target.sum_folds(grouped)
    left_out = target.leave_out(rates, grouped.documents.take(rows), fold_sums)
    stages, held_out = target.learn(left_out, rates, grouped, rows)
    return Fitted(
        target, rates, sample_rates=rates, fold_sums=fold_sums, stages=stages, held_out=held_out
    )


def _cross_validate(grouped: GroupedSample, target: SingleLabel, rates: Rates) -> ValidationScores:
    """Return held-out scores from a real cross-validation, as tiny classes need.

    Leaving one out of a few handicaps its class alone. The stages learn to tell the class by that,
    which flatters their scores and is of no use on new documents.
    """
    if isinstance(target.prior, StablePrior):
        target = SingleLabel(StablePrior(rates.discount))
    sample, grouping = grouped.source, grouped.grouping
    has_others = grouped.n_documents[sample.codes] > 1  # A class's only document is never tested.
    is_dealt = np.bincount(grouping.groups, has_others)[grouping.groups] > 0
    folds = grouping.deal(sample, is_dealt, _MAX_FOLDS)
    scores = np.zeros((sample.classes.size, sample.codes.size))
    for index, removed in enumerate(folds.removed):
        is_tested, training = folds.of_row == index, np.delete(np.arange(is_dealt.size), removed)
        if training.size:
            scores[:, is_tested] = _score_by_refit(grouped, training, is_tested, target)
    rows = np.flatnonzero(is_dealt)
    return ValidationScores.of_classes(
        grouped.documents.batch, rows, scores[:, rows], grouped.n_documents
    )


def _rows_to_learn_from(draw_order: Array, memory_per_document: int) -> Array:
    """Return the sorted rows, or as many of them as the tables of scores have room for."""
    limit = max(MAX_SCORES // memory_per_document, 1)
    if draw_order.size <= limit:
        return np.arange(draw_order.size)
    return np.sort(np.argsort(draw_order, kind="stable")[:limit])


def _has_tiny_classes(grouped: GroupedSample) -> bool:
    n_groups = grouped.n_documents
    typical_size = np.average(n_groups, weights=n_groups)
    has_room = grouped.source.codes.size * n_groups.size <= MAX_SCORES
    return bool(n_groups.max() >= 2 and typical_size <= _MAX_TINY_CLASS and has_room)


def _score_by_refit(grouped: GroupedSample, rows: Array, is_tested: Array, target: Target) -> Array:
    """Return classes × tested documents: their scores from a fit on some other rows."""
    sample, training = grouped.source, grouped.source.take_rows(rows)
    has_data = np.bincount(training.codes, minlength=sample.classes.size) > 0
    table = CountTable.compact(training, None, sample.classes[has_data])
    norm = grouped.documents.norm.take_columns(table.columns)
    table = table._replace(norm=norm.take_rows(rows))
    regrouped = GroupedSample(table, grouped.grouping.take(rows, table.sample))
    predictor = LinearPredictor(_fit_sample(table, regrouped, target).linear_model())
    X = damp(table.reindex(sample.take_rows(is_tested)).X)
    unit_rows = with_data(X, norm.take_rows(is_tested).scale(X.data, X.indices, X.indptr))
    scores = (predictor.product(unit_rows) + predictor.bias).T
    # A class that left with the fold gets the lowest score of the others.
    result = np.tile(scores.min(axis=0), (has_data.size, 1))
    result[has_data] = scores
    return result


def _unsampled_documents(
    table: CountTable, grouped: GroupedSample, rows: Batch, norm: Norm
) -> Documents:
    """Return rows outside a table's sample, given in the columns in which they were counted.

    Each is a group of its own.
    """
    assert table.unsampled is not None
    batch, length = table.reindex(rows), row_sums(damp(rows.X))
    weight = batch.weight / mean_group_weight(grouped, table.unsampled)[batch.codes]
    X, batch = damp(batch.X), batch.with_weight(weight)
    weight_in_rates = batch.weight * length_weight(length)
    group_totals = X.data * np.repeat(weight_in_rates, np.diff(X.indptr))
    order, ones = np.arange(length.size), np.ones(length.size)
    group_length, no_fold = weight_in_rates * length, np.full(length.size, -1)
    return Documents(batch.with_counts(X), order, ones, group_length, group_totals, norm, no_fold)
