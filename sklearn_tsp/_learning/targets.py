"""What differs between a fit of one class a document and a multi-label fit. All else is shared."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.encoder.gaussians import GaussianClasses
from sklearn_tsp._learning.encoder.ridge import RidgeLabels
from sklearn_tsp._learning.encoder.vectors import VectorModel, VectorSums
from sklearn_tsp._learning.estimates import HeldOut
from sklearn_tsp._learning.groups import Documents, GroupedSample, mean_group_weight
from sklearn_tsp._learning.label_evidence import Evidence, LabelRates, LeftOutLabels
from sklearn_tsp._learning.leave_one_out import LeaveOneOut, LeftOut, LeftOutLogOdds
from sklearn_tsp._learning.linear_model import LabelModel, LinearModel
from sklearn_tsp._learning.near_copies import Groups, group_near_copies
from sklearn_tsp._learning.rates import Rates, RateStatistics, damp
from sklearn_tsp._learning.stages import Stages, learn_stages
from sklearn_tsp._learning.table import CountTable
from sklearn_tsp._model.priors import Prior
from sklearn_tsp._statistics.subsample import row_hashes
from sklearn_tsp._statistics.sums import Batch, BatchByLabel
from sklearn_tsp._utils.arrays import Array, distinct, positions_in
from sklearn_tsp._utils.sparse import select_columns

_ENTRIES_A_SCORE = 4  # This many left-out entries take about the memory of one score.
_HALVES = np.array([-0.5, 0.5])  # The centred scores of two classes, for a log odds of 1.


class Target(ABC):
    """A kind of label. An output is a row of scores: a class, or the log odds of a label."""

    @abstractmethod
    def find_groups(self, sample: Batch) -> Groups:
        """Return the groups of near copies among documents of single words."""

    @abstractmethod
    def rates(self, grouped: GroupedSample) -> Rates:
        """Return the word rates of the sample alone."""

    @abstractmethod
    def rates_with_unsampled(self, grouped: GroupedSample, table: CountTable) -> Rates:
        """Return the word rates of every document."""

    @abstractmethod
    def leave_out(self, rates: Any, documents: Documents) -> LeftOut:
        """Prepare to score documents as if each one's group were not in the rates."""

    @abstractmethod
    def learn(self, rates: Any, grouped: GroupedSample, rows: Array) -> tuple[Stages, HeldOut]:
        """Learn the stages from some rows of the sample."""

    @abstractmethod
    def default_stages(self, n_outputs: int) -> Stages:
        """Return the stages that stand where there is nothing to learn from."""

    @abstractmethod
    def can_learn(self, rates: Rates) -> bool:
        """Tell whether some group can be left out, and still leave something to judge it by."""

    @abstractmethod
    def memory_per_document(self, n_outputs: int) -> int:
        """Return what learning from a document costs, in scores."""

    @abstractmethod
    def linear_model(self, rates: Any, stages: Stages) -> LinearModel | LabelModel:
        """Return the arrays that predict."""

    @abstractmethod
    def vector_model(
        self, grouped: GroupedSample, vectors: Array, unsampled: VectorSums | None
    ) -> VectorModel:
        """Return the model of an encoder's vectors."""


@dataclass(frozen=True)
class SingleLabel(Target):
    """Each document has exactly one class."""

    prior: Prior
    n_jobs: int | None = None

    def find_groups(self, sample: Batch) -> Groups:
        return group_near_copies(damp(sample.X), sample.codes)

    def rates(self, grouped: GroupedSample) -> Rates:
        return Rates(grouped.statistics, self.prior)

    def rates_with_unsampled(self, grouped: GroupedSample, table: CountTable) -> Rates:
        assert table.unsampled is not None
        unsampled = table.unsampled.scaled(1 / mean_group_weight(grouped, table.unsampled))
        return Rates(grouped.statistics + unsampled, self.prior)

    def leave_out(self, rates: Rates, documents: Documents) -> LeftOut:
        return LeaveOneOut(rates, documents, self.n_jobs)

    def learn(self, rates: Rates, grouped: GroupedSample, rows: Array) -> tuple[Stages, HeldOut]:
        documents = grouped.documents.take(rows)
        if rates.class_count.size == 2:
            left_out = LeftOutLogOdds(rates, documents, self.n_jobs)
            stages, scores = _as_two_classes(*learn_stages(left_out))
        else:
            stages, scores = learn_stages(self.leave_out(rates, documents))
        return stages, HeldOut.of_classes(grouped, rows, scores, rates.class_count)

    def default_stages(self, n_outputs: int) -> Stages:
        return Stages.default(n_outputs, LeaveOneOut.settings)

    def can_learn(self, rates: Rates) -> bool:
        return bool(rates.class_count.max() >= 2)

    def memory_per_document(self, n_outputs: int) -> int:
        return n_outputs

    def linear_model(self, rates: Rates, stages: Stages) -> LinearModel:
        return LinearModel.of(rates, stages)

    def vector_model(
        self, grouped: GroupedSample, vectors: Array, unsampled: VectorSums | None
    ) -> VectorModel:
        return GaussianClasses(grouped, vectors, unsampled)


@dataclass(frozen=True)
class MultiLabel(Target):
    """Each document has any number of labels, and each label is weighed against the rest."""

    keys: Array  # Of the labels, in the order of the outputs.
    own_entries: float  # A document's entries times its labels, on average.

    @classmethod
    def of(cls, keys: Array, sample: Batch) -> "MultiLabel":
        """Take the labels with these keys."""
        own_entries = np.diff(sample.X.indptr).astype(float) @ np.diff(sample.labels.indptr)
        return cls(keys, own_entries / max(sample.codes.size, 1))

    def find_groups(self, sample: Batch) -> Groups:
        label_sets = _number_label_sets(sample)
        return group_near_copies(damp(sample.X), label_sets, _rarest_label_size(sample))

    def rates(self, grouped: GroupedSample) -> Rates:
        return LabelRates(_sum_by_label(grouped, self.keys), grouped.statistics)

    def rates_with_unsampled(self, grouped: GroupedSample, table: CountTable) -> Rates:
        assert table.unsampled is not None
        assert table.unsampled_by_label is not None
        factor = 1 / mean_group_weight(grouped, table.unsampled)
        sampled = _sum_by_label(grouped, self.keys)
        unsampled = _in_columns(table.unsampled_by_label.with_classes(self.keys), table.columns)
        unsampled = unsampled.scaled(np.repeat(factor, self.keys.size))
        by_label = sampled + replace(unsampled, classes=sampled.classes)
        return LabelRates(by_label, grouped.statistics + table.unsampled.scaled(factor))

    def leave_out(self, rates: LabelRates, documents: Documents) -> LeftOut:
        return LeftOutLabels(Evidence(rates, 1), self.keys, documents)

    def learn(
        self, rates: LabelRates, grouped: GroupedSample, rows: Array
    ) -> tuple[Stages, HeldOut]:
        left_out = self.leave_out(rates, grouped.documents.take(rows))
        stages, scores = learn_stages(left_out)
        return stages, HeldOut(rows, scores, left_out.link, left_out.weight, left_out.log_prior)

    def default_stages(self, n_outputs: int) -> Stages:
        return Stages.default(n_outputs, LeftOutLabels.settings)

    def can_learn(self, rates: Rates) -> bool:
        return bool(rates.n_documents >= 2)

    def memory_per_document(self, n_outputs: int) -> int:
        # Its entries are left out once for each of its labels, which can cost more than its scores.
        return max(n_outputs, int(self.own_entries / _ENTRIES_A_SCORE))

    def linear_model(self, rates: LabelRates, stages: Stages) -> LabelModel:
        return LabelModel.of(Evidence(rates, 0), stages)

    def vector_model(
        self, grouped: GroupedSample, vectors: Array, unsampled: VectorSums | None
    ) -> VectorModel:
        return RidgeLabels(grouped, vectors, self.keys, unsampled)


def _as_two_classes(stages: Stages, log_odds: Array) -> tuple[Stages, Array]:
    """Turn what was learned on one log odds into the form of two centred scores."""
    weight_changes, terms = stages.corrections[:, :1], stages.corrections[:, 1:]
    stages = stages._replace(
        mixing=None if stages.mixing is None else stages.mixing * np.eye(2),
        bias=stages.bias * _HALVES,
        corrections=np.hstack([weight_changes, terms * _HALVES]),
    )
    return stages, _HALVES[:, None] * log_odds


def _rarest_label_size(batch: Batch) -> Array:
    """Return the number of documents with each document's rarest label, or with no label."""
    label = distinct(batch.labels.indices)[1]
    has_labels = np.diff(batch.labels.indptr) > 0
    sizes = np.full(has_labels.size, np.count_nonzero(~has_labels))
    if label.size:
        starts = batch.labels.indptr[:-1][has_labels]
        sizes[has_labels] = np.minimum.reduceat(np.bincount(label)[label], starts)
    return sizes


def _number_label_sets(batch: Batch) -> Array:
    """Return for each document a number that those with the same labels share."""
    if not batch.codes.size:
        return batch.codes
    return np.unique(row_hashes(batch.labels), return_inverse=True)[1]


def _sum_by_label(grouped: GroupedSample, keys: Array) -> RateStatistics:
    batch = BatchByLabel.of(grouped.documents.batch, keys)
    unweighted = batch._replace(weight=np.ones(batch.weight.size))
    sums = RateStatistics.count(batch, unweighted.sum_rows_by_class(grouped.first_uses()))
    return replace(sums, classes=np.arange(keys.size))  # Adding sums would sort them by key.


def _in_columns(sums: RateStatistics, columns: Array) -> RateStatistics:
    def select(by_key: csr_array) -> csr_array:
        return select_columns(by_key, positions_in(columns, by_key.indices), columns.size)

    return replace(sums, totals=select(sums.totals), presences=select(sums.presences))


def weights_as_given(grouped: GroupedSample) -> Array:
    """Return the documents' weights, scaled so that each set of labels has its given weight."""
    label_set, weight = _number_label_sets(grouped.source), grouped.documents.batch.weight
    factors = np.bincount(label_set, grouped.source.weight) / np.bincount(label_set, weight)
    return weight * (factors / factors.max())[label_set]
