"""From a table of counts with sets of labels to a fitted model. Start reading at `fit_labels`."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.estimates import HeldOut
from sklearn_tsp._learning.fitting import rows_to_learn_from, score_other_rows
from sklearn_tsp._learning.groups import (
    Copies,
    GroupedSample,
    has_unsampled_copies,
    weight_of_a_group,
)
from sklearn_tsp._learning.label_evidence import Evidence, LabelRates, LeftOutLabels
from sklearn_tsp._learning.linear_model import LabelModel
from sklearn_tsp._learning.near_copies import group_near_copies
from sklearn_tsp._learning.rates import RateStatistics, damp
from sklearn_tsp._learning.stages import Stages, learn_stages
from sklearn_tsp._learning.table import CountTable, Norm
from sklearn_tsp._statistics.subsample import row_hashes
from sklearn_tsp._statistics.sums import Batch, BatchByLabel
from sklearn_tsp._utils.arrays import Array, distinct, positions_in
from sklearn_tsp._utils.sparse import select_columns

_ENTRIES_A_SCORE = 4


class FittedLabels(NamedTuple):
    """The labels' word rates, and the stages that weigh them."""

    keys: Array  # Of the labels, in the order of the outputs.
    rates: LabelRates
    sample_rates: LabelRates  # Those from which the sample's groups can be subtracted.
    stages: Stages
    held_out: HeldOut | None  # None if there are not two groups.

    def linear_model(self) -> LabelModel:
        """Return the arrays that predict."""
        return LabelModel.of(Evidence(self.rates, 0), self.stages)

    def score_other_rows(
        self, table: CountTable, copies: Copies, sampled: Array, unsampled: Batch, norm: Norm
    ) -> Array:
        """Return what `Fitted.score_other_rows` does."""

        def leaving_out_of(rates: LabelRates) -> partial[LeftOutLabels]:
            return partial(LeftOutLabels, Evidence(rates, 1), self.keys)

        grouped = copies.group(table)
        return score_other_rows(self, leaving_out_of, table, grouped, sampled, unsampled, norm)


def find_copies(table: CountTable, sampling_rate: float) -> Copies:
    """Group the near copies that have the same labels."""
    sample = table.sample
    groups = group_near_copies(
        damp(sample.X), _number_label_sets(sample), _rarest_label_size(sample)
    )
    grouped = GroupedSample(table, groups)
    return Copies(grouped, np.ones(groups.ids.size), has_unsampled_copies(grouped, sampling_rate))


def _rarest_label_size(batch: Batch) -> Array:
    """Return the number of documents with each document's rarest label, or with no label."""
    label = distinct(batch.labels.indices)[1]
    has_labels = np.diff(batch.labels.indptr) > 0
    sizes = np.full(has_labels.size, np.count_nonzero(~has_labels))
    if label.size:
        starts = batch.labels.indptr[:-1][has_labels]
        sizes[has_labels] = np.minimum.reduceat(np.bincount(label)[label], starts)
    return sizes


def weights_as_given(grouped: GroupedSample) -> Array:
    """Return the documents' weights, scaled so that each set of labels has its given weight."""
    label_set, weight = _number_label_sets(grouped.source), grouped.documents.batch.weight
    factors = np.bincount(label_set, grouped.source.weight) / np.bincount(label_set, weight)
    return weight * (factors / factors.max())[label_set]


def _number_label_sets(batch: Batch) -> Array:
    """Return for each document a number that those with the same labels share."""
    if not batch.codes.size:
        return batch.codes
    return np.unique(row_hashes(batch.labels), return_inverse=True)[1]


def room_for_a_document(sample: Batch, n_labels: int) -> int:
    """Return what learning from a document costs, in scores.

    Its entries are left out once for each of its labels, which can cost more than the scores do.
    """
    own_entries = np.diff(sample.X.indptr).astype(float) @ np.diff(sample.labels.indptr)
    return max(n_labels, int(own_entries / max(sample.codes.size, 1) / _ENTRIES_A_SCORE))


def fit_labels(
    table: CountTable, copies: Copies, keys: Array, unsampled: RateStatistics | None, room: int
) -> FittedLabels:
    """Fit the labels with these keys.

    `unsampled` is `table.unsampled` by label, and by key. `room` is `room_for_a_document`.
    """
    grouped = copies.group(table)
    learn = partial(_learn_from_sample, grouped=grouped, keys=keys, room=room)
    by_label, whole = _sum_by_label(grouped, keys), grouped.statistics
    if table.unsampled is None or unsampled is None:
        return learn(LabelRates(by_label, whole))
    factor = 1 / weight_of_a_group(grouped, table.unsampled)
    unsampled = _in_columns(unsampled.with_classes(keys), table.columns)
    unsampled = replace(unsampled.scaled(np.repeat(factor, keys.size)), classes=by_label.classes)
    rates = LabelRates(by_label + unsampled, whole + table.unsampled.scaled(factor))
    if not copies.many_unsampled:
        return learn(rates)
    # Leave-one-out cannot subtract a document's copies outside the sample, so the stages are
    # learned on rates that lack them.
    return learn(LabelRates(by_label, whole))._replace(rates=rates)


def _learn_from_sample(
    rates: LabelRates, grouped: GroupedSample, keys: Array, room: int
) -> FittedLabels:
    if not grouped.source.codes.size or rates.n_documents < 2:
        return FittedLabels(
            keys, rates, rates, Stages.default(keys.size, LeftOutLabels.settings), None
        )
    rows = rows_to_learn_from(grouped.groups.draw_order, room)
    left_out = LeftOutLabels(Evidence(rates, 1), keys, grouped.documents.take(rows))
    stages, scores = learn_stages(left_out)
    held_out = HeldOut(rows, scores, left_out.link, left_out.weight, left_out.log_prior)
    return FittedLabels(keys, rates, rates, stages, held_out)


def _sum_by_label(grouped: GroupedSample, keys: Array) -> RateStatistics:
    batch = BatchByLabel.of(grouped.documents.batch, keys)
    unweighted = batch._replace(weight=np.ones(batch.weight.size))
    sums = RateStatistics.count(batch, unweighted.sum_rows_by_class(grouped.first_uses()))
    return replace(sums, classes=np.arange(keys.size))  # Adding sums would sort them by key.


def _in_columns(sums: RateStatistics, columns: Array) -> RateStatistics:
    def select(by_key: csr_array) -> csr_array:
        return select_columns(by_key, positions_in(columns, by_key.indices), columns.size)

    return replace(sums, totals=select(sums.totals), presences=select(sums.presences))
