"""From a table of counts to a fitted model, for any kind of label. Start reading at `fit_table`."""

from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._learning.estimates import HeldOut
from sklearn_tsp._learning.groups import (
    Copies,
    Documents,
    GroupedSample,
    mean_group_weight,
    piece_statistics,
)
from sklearn_tsp._learning.leave_one_out import MAX_SCORES
from sklearn_tsp._learning.linear_model import LinearPredictor
from sklearn_tsp._learning.rates import Rates, damp, length_weight
from sklearn_tsp._learning.stages import Stages, apply_stages
from sklearn_tsp._learning.table import CountTable, Norm
from sklearn_tsp._learning.targets import SingleLabel, Target
from sklearn_tsp._model.priors import StablePrior
from sklearn_tsp._statistics.sums import Batch, row_sums
from sklearn_tsp._utils.arrays import Array, blocks
from sklearn_tsp._utils.sparse import with_data

_MAX_TINY_CLASS = 12  # Groups. Above this, a cross-validation costs more time than it adds truth.
_MAX_FOLDS = 4


class Fitted(NamedTuple):
    """The word rates, and the stages that weigh them."""

    target: Target
    rates: Rates
    sample_rates: Rates  # Those from which the sample's groups can be subtracted.
    stages: Stages
    held_out: HeldOut | None  # None if no group can be left out.
    n_pieces: Array | float = 1.0  # The mean number in a document of each class.

    def linear_model(self) -> Any:
        """Return the arrays that predict."""
        return self.target.linear_model(self.rates, self.stages)

    def score_other_rows(
        self, table: CountTable, copies: Copies, sampled: Array, unsampled: Batch, norm: Norm
    ) -> Array:
        """Return the left-out scores of some rows of the sample, then of some outside it.

        `unsampled` has the columns in which the documents were counted, and `norm` is its own.
        """
        grouped = copies.group(table)
        scores = self._score_left_out(grouped.documents.take(sampled), self.sample_rates)
        if table.unsampled is None:
            return scores
        documents = _unsampled_documents(table, grouped, unsampled, norm)
        return np.hstack([scores, self._score_left_out(documents, self.rates)])

    def with_rates(self, rates: Rates) -> "Fitted":
        """Return the same stages on other rates, whose classes' sizes then make the prior."""
        held_out = self.held_out
        if held_out is not None and isinstance(self.target, SingleLabel):
            held_out = held_out._replace(log_prior=np.log(rates.class_count)[:, None])
        return self._replace(rates=rates, held_out=held_out)

    def _score_left_out(self, documents: Documents, rates: Rates) -> Array:
        """Return outputs × documents. They taught the stages nothing, so have no self-influence."""
        n_outputs, n_rows = self.stages.bias.size, documents.draw_order.size
        scores = np.empty((n_outputs, n_rows))
        for part in blocks(np.full(n_rows, n_outputs), MAX_SCORES):
            block = documents.take(np.arange(part.start, part.stop))
            scores[:, part] = apply_stages(self.stages, self.target.leave_out(rates, block))
        return scores


def find_copies(table: CountTable, target: Target, sampling_rate: float) -> Copies:
    """Group the documents of a table of single words, whose sample holds this fraction of all."""
    return Copies.find(table, target.find_groups(table.sample), sampling_rate)


def fit_table(table: CountTable, copies: Copies, target: Target) -> Fitted:
    """Choose the way of fitting that suits the documents, and fit."""
    grouped = copies.group(table)
    if table.unsampled is not None:
        return _fit_with_unsampled(table, grouped, copies, target)
    fitted = _fit_sample(grouped, target)
    if isinstance(target, SingleLabel) and _has_tiny_classes(grouped):
        fitted = fitted._replace(held_out=_cross_validate(grouped, target, fitted.rates))
    if isinstance(target, SingleLabel) and copies.has_merged_classes:
        # The stages stay those of the uncut documents, since only those can be left out.
        rates = Rates(piece_statistics(grouped, copies.n_pieces), target.prior)
        fitted = fitted.with_rates(rates)._replace(n_pieces=rates.class_count / grouped.n_groups)
    return fitted


def _fit_sample(grouped: GroupedSample, target: Target) -> Fitted:
    """Fit the sample alone."""
    return _learn(target.rates(grouped), grouped, target)


def _fit_with_unsampled(
    table: CountTable, grouped: GroupedSample, copies: Copies, target: Target
) -> Fitted:
    """Take the rates from every document, and learn the stages from the sample."""
    rates = target.rates_with_unsampled(grouped, table)
    if copies.many_unsampled:
        # Leave-one-out cannot subtract a document's copies outside the sample, so the stages are
        # learned on rates that lack them.
        return _fit_sample(grouped, target).with_rates(rates)
    return _learn(rates, grouped, target)


def _learn(rates: Rates, grouped: GroupedSample, target: Target) -> Fitted:
    """Learn the stages, by leaving the sample's groups out of rates that hold them."""
    n_outputs = rates.class_count.size
    if not grouped.source.codes.size or not target.can_learn(rates):
        return Fitted(target, rates, rates, target.default_stages(n_outputs), None)
    rows = _rows_to_learn_from(grouped.groups.draw_order, target.memory_per_document(n_outputs))
    return Fitted(target, rates, rates, *target.learn(rates, grouped, rows))


def _cross_validate(grouped: GroupedSample, target: SingleLabel, rates: Rates) -> HeldOut:
    """Return held-out scores from a real cross-validation, as tiny classes need.

    Leaving one out of a few handicaps its class alone. The stages learn to tell the class by that,
    which flatters their scores and is of no use on new documents.
    """
    if isinstance(target.prior, StablePrior):
        target = SingleLabel(StablePrior(rates.discount))
    fold = _assign_folds(grouped)
    scores = np.zeros((grouped.n_groups.size, fold.size))
    for index in range(fold.max() + 1):
        scores[:, fold == index] = _score_fold(grouped, fold == index, target)
    rows = np.flatnonzero(fold >= 0)
    return HeldOut.of_classes(grouped, rows, scores[:, rows], grouped.n_groups)


def _assign_folds(grouped: GroupedSample) -> Array:
    """Deal each class's groups among the folds. A class's only group is in none, or -1."""
    first_rows = np.unique(grouped.groups.ids, return_index=True)[1]
    codes, draw_order = grouped.source.codes[first_rows], grouped.groups.draw_order[first_rows]
    place = np.argsort(np.lexsort((draw_order, codes)))
    n_folds = min(int(grouped.n_groups.max()), _MAX_FOLDS)
    fold_of_group = np.where(grouped.n_groups[codes] > 1, place % n_folds, -1)
    return fold_of_group[grouped.groups.ids]


def _rows_to_learn_from(draw_order: Array, memory_per_document: int) -> Array:
    """Return the sorted rows, or as many of them as the tables of scores have room for."""
    limit = max(MAX_SCORES // memory_per_document, 1)
    if draw_order.size <= limit:
        return np.arange(draw_order.size)
    return np.sort(np.argsort(draw_order, kind="stable")[:limit])


def _has_tiny_classes(grouped: GroupedSample) -> bool:
    n_groups = grouped.n_groups
    typical_size = np.average(n_groups, weights=n_groups)
    has_room = grouped.source.codes.size * n_groups.size <= MAX_SCORES
    return bool(n_groups.max() >= 2 and typical_size <= _MAX_TINY_CLASS and has_room)


def _score_fold(grouped: GroupedSample, is_tested: Array, target: Target) -> Array:
    """Return classes × tested documents: their scores from a fit on the others."""
    sample, training_rows = grouped.source, np.flatnonzero(~is_tested)
    table = CountTable.compact(sample.take_rows(training_rows), None, sample.classes)
    norm = grouped.documents.norm.take_columns(table.columns)
    table = table._replace(norm=norm.take_rows(training_rows))
    training = GroupedSample(table, grouped.groups.take(training_rows))
    predictor = LinearPredictor(_fit_sample(training, target).linear_model())
    X = damp(table.reindex(sample.take_rows(is_tested)).X)
    unit_rows = with_data(X, norm.take_rows(is_tested).scale(X.data, X.indices, X.indptr))
    return (predictor.product(unit_rows) + predictor.bias).T


def _unsampled_documents(
    table: CountTable, grouped: GroupedSample, rows: Batch, norm: Norm
) -> Documents:
    """Return rows outside a table's sample, given in the columns in which they were counted.

    Each is a group of its own.
    """
    assert table.unsampled is not None
    batch, length = table.reindex(rows), row_sums(damp(rows.X))
    weight = batch.weight / mean_group_weight(grouped, table.unsampled)[batch.codes]
    X, batch = damp(batch.X), batch._replace(weight=weight)
    weight_in_rates = batch.weight * length_weight(length)
    group_totals = X.data * np.repeat(weight_in_rates, np.diff(X.indptr))
    order, ones = np.arange(length.size), np.ones(length.size)
    return Documents(batch._replace(X=X), order, ones, weight_in_rates * length, group_totals, norm)
