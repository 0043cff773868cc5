"""What differs between a fit of one class a document and a multi-label fit. All else is shared."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp

from sklearn_tsp._learning.counts import CountTable
from sklearn_tsp._learning.folds import ClassEvidence, FoldScorer, split_by_fold
from sklearn_tsp._learning.leave_one_out import (
    LeftOutScorer,
    LoneGroupLogOdds,
    LoneGroupScorer,
)
from sklearn_tsp._learning.leave_one_out_labels import (
    Evidence,
    LabelRates,
    LoneGroupLabels,
    log_odds_of_counts,
)
from sklearn_tsp._learning.linear_model import LabelModel, LinearModel
from sklearn_tsp._learning.loss import Sigmoid, ValidationScores
from sklearn_tsp._learning.ngram_weights import Stages, apply_stages, learn_stages
from sklearn_tsp._learning.rates import Rates, RateStatistics, RateSums
from sklearn_tsp._learning.rows import Rows
from sklearn_tsp._learning.weights import Documents, GroupedSample, mean_group_weight
from sklearn_tsp._model.priors import Prior
from sklearn_tsp._statistics.sums import ByLabel, Labelled
from sklearn_tsp._utils.arrays import Array, distinct, positions_in
from sklearn_tsp._utils.sparse import indicator, select_columns

_ENTRIES_A_SCORE = 4  # This many left-out entries take about the memory of one score.
_NEVER = -60.0  # Log odds that no score overcomes.
_FALSE_HITS_OF_UNTAUGHT = 0.3  # For each of its own texts. More gives it to unlike texts.
_HALVES = np.array([-0.5, 0.5])  # The centred scores of two classes, for a log odds of 1.


class Target(ABC):
    """A kind of label. An output is a row of scores: a class, or the log odds of a label."""

    @abstractmethod
    def rates(self, grouped: GroupedSample, table: CountTable) -> Rates:
        """Return the word rates of the sample alone, but for any class that it has missed."""

    @abstractmethod
    def sum_rows(self, grouped: GroupedSample, rows: Array) -> RateSums:
        """Return what some whole groups add to the rates."""

    @abstractmethod
    def has_label(self, sample: Labelled) -> csr_array:
        """Return documents × outputs, with a 1 for each document's class or labels."""

    @abstractmethod
    def logits_of_shares(self, shares: Array) -> Array:
        """Return the logits at which the outputs have these probabilities."""

    @abstractmethod
    def rates_with_unsampled(self, grouped: GroupedSample, table: CountTable) -> Rates:
        """Return the word rates of every document."""

    def sum_folds(self, grouped: GroupedSample) -> list[RateSums]:
        """Return the sums of each fold."""
        return [self.sum_rows(grouped, rows) for rows in grouped.grouping.folds.removed]

    def leave_out(
        self, rates: Rates, documents: Documents, fold_sums: list[RateSums]
    ) -> LeftOutScorer:
        """Prepare to score documents as if each one's group were not in the rates."""
        lone = self._leave_out_lone_groups(rates, documents)
        if documents.fold.max(initial=-1) < 0:
            return lone
        folds = split_by_fold(documents.batch.X, documents.fold, rates, fold_sums)
        return FoldScorer(lone, documents, folds, self._evidence)

    def score(self, stages: Stages, left_out: LeftOutScorer) -> Array:
        """Return classes or labels × documents, for documents that did not teach the stages."""
        return apply_stages(stages, left_out, np.arange(left_out.weight.size))

    @abstractmethod
    def _leave_out_lone_groups(self, rates: Any, documents: Documents) -> LeftOutScorer:
        """Do as `leave_out` does, but read the documents that are in a fold as empty."""

    @abstractmethod
    def _evidence(self, rates: Any) -> Any:
        """Return what scores documents that are not in the rates."""

    @abstractmethod
    def learn(
        self, left_out: LeftOutScorer, rates: Rates, grouped: GroupedSample, rows: Array
    ) -> tuple[Stages, ValidationScores]:
        """Learn the stages from some rows of the sample, which `left_out` holds."""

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


@dataclass(frozen=True)
class SingleLabel(Target):
    """Each document has exactly one class."""

    prior: Prior
    n_jobs: int | None = None

    def rates(self, grouped: GroupedSample, table: CountTable) -> Rates:
        is_missed = grouped.n_documents == 0
        if table.unsampled is None or not is_missed.any():
            return Rates(grouped.statistics, self.prior)
        of_missed = table.unsampled.scaled(is_missed / mean_group_weight(grouped, table.unsampled))
        return Rates(grouped.statistics + of_missed, self.prior)

    def sum_rows(self, grouped: GroupedSample, rows: Array) -> RateSums:
        sums = grouped.sum_rows(rows)
        return RateSums(sums, sums)

    def has_label(self, sample: Labelled) -> csr_array:
        return indicator(sample.codes, sample.classes.size)

    def logits_of_shares(self, shares: Array) -> Array:
        return np.log(np.maximum(shares, np.finfo(float).tiny))

    def rates_with_unsampled(self, grouped: GroupedSample, table: CountTable) -> Rates:
        assert table.unsampled is not None
        unsampled = table.unsampled.scaled(1 / mean_group_weight(grouped, table.unsampled))
        return Rates(grouped.statistics + unsampled, self.prior)

    def _leave_out_lone_groups(self, rates: Rates, documents: Documents) -> LeftOutScorer:
        kind = LoneGroupLogOdds if rates.class_count.size == 2 else LoneGroupScorer
        return kind(rates, documents, self.n_jobs)

    def _evidence(self, rates: Rates) -> ClassEvidence:
        return ClassEvidence(rates)

    def score(self, stages: Stages, left_out: LeftOutScorer) -> Array:
        if stages.bias.size != 2:
            return super().score(stages, left_out)
        return _HALVES[:, None] * super().score(_as_log_odds(stages), left_out)

    def learn(
        self, left_out: LeftOutScorer, rates: Rates, grouped: GroupedSample, rows: Array
    ) -> tuple[Stages, ValidationScores]:
        stages, scores = learn_stages(left_out, grouped.grouping.check_folds(rows))
        if rates.class_count.size == 2:
            stages, scores = _as_two_classes(stages), _HALVES[:, None] * scores
        return stages, ValidationScores.of_classes(
            grouped.documents.batch, rows, scores, rates.class_count
        )

    def default_stages(self, n_outputs: int) -> Stages:
        return Stages.default(n_outputs, LoneGroupScorer.settings)

    def can_learn(self, rates: Rates) -> bool:
        return bool(rates.class_count.max() >= 2)

    def memory_per_document(self, n_outputs: int) -> int:
        return n_outputs

    def linear_model(self, rates: Rates, stages: Stages) -> LinearModel:
        return LinearModel.of(rates, stages)


@dataclass(frozen=True)
class MultiLabel(Target):
    """Each document has any number of labels, and each label is weighed against the rest."""

    keys: Array  # Of the labels, in the order of the outputs.
    own_entries: float  # A document's entries times its labels, on average.

    @classmethod
    def of(cls, keys: Array, rows: Rows) -> "MultiLabel":
        """Take the labels with these keys."""
        assert rows.labelled.labels is not None
        own_entries = rows.n_entries().astype(float) @ np.diff(rows.labelled.labels.indptr)
        return cls(keys, own_entries / max(rows.hashes.size, 1))

    def rates(self, grouped: GroupedSample, table: CountTable) -> Rates:
        return LabelRates(self._sum_by_label(grouped, None), grouped.statistics)

    def sum_rows(self, grouped: GroupedSample, rows: Array) -> RateSums:
        return RateSums(self._sum_by_label(grouped, rows), grouped.sum_rows(rows))

    def has_label(self, sample: Labelled) -> csr_array:
        return ByLabel.of(sample, self.keys).has_label

    def logits_of_shares(self, shares: Array) -> Array:
        return log_odds_of_counts(np.maximum(shares, 0), 1.0)

    def _sum_by_label(self, grouped: GroupedSample, rows: Array | None) -> RateStatistics:
        sums = grouped.sum_rows(rows, self.keys)
        return replace(sums, classes=np.arange(self.keys.size))  # Adding would sort them by key.

    def rates_with_unsampled(self, grouped: GroupedSample, table: CountTable) -> Rates:
        assert table.unsampled is not None
        assert table.unsampled_by_label is not None
        factor = 1 / mean_group_weight(grouped, table.unsampled)
        sampled = self._sum_by_label(grouped, None)
        unsampled = _in_columns(table.unsampled_by_label.with_classes(self.keys), table.columns)
        unsampled = unsampled.scaled(np.repeat(factor, self.keys.size))
        by_label = sampled + replace(unsampled, classes=sampled.classes)
        return LabelRates(by_label, grouped.statistics + table.unsampled.scaled(factor))

    def _leave_out_lone_groups(self, rates: LabelRates, documents: Documents) -> LeftOutScorer:
        return LoneGroupLabels(Evidence(rates, 1), self.keys, documents)

    def _evidence(self, rates: LabelRates) -> Evidence:
        return Evidence(rates, 0)

    def learn(
        self, left_out: LeftOutScorer, rates: Rates, grouped: GroupedSample, rows: Array
    ) -> tuple[Stages, ValidationScores]:
        # A label that leaves whole with its texts looks unlike any other, and the stages would
        # learn to find it by that. A new text's own label would not be in the model at all.
        # So it stays out of the loss, as one that is sure to be absent.
        assert isinstance(left_out.link, Sigmoid)
        is_untaught = self._is_in_one_group(rates, grouped)[:, None]
        is_gone = left_out.link.has_label & is_untaught
        left_out.link = Sigmoid(left_out.link.has_label & ~is_untaught)
        left_out.log_prior = np.where(is_untaught, _NEVER, left_out.log_prior)
        stages, scores = learn_stages(left_out, grouped.grouping.check_folds(rows))
        scores = np.where(is_gone, scores.min(axis=1, keepdims=True), scores)
        # Its scores have no level but this: the other texts should show few of its hits.
        log_mean_odds = logsumexp(scores, axis=1) - np.log(rows.size)
        level = is_untaught[:, 0] * (np.log(_FALSE_HITS_OF_UNTAUGHT) - log_mean_odds)
        stages, scores = stages._replace(bias=stages.bias + level), scores + level[:, None]
        return stages, ValidationScores(
            rows, scores, left_out.link, left_out.weight, left_out.log_prior
        )

    def _is_in_one_group(self, rates: Rates, grouped: GroupedSample) -> Array:
        """Tell which labels' texts are all left out at once."""
        grouping, by_label = grouped.grouping, ByLabel.of(grouped.documents.batch, self.keys)
        fold = grouping.folds.of_row
        units, unit = distinct(np.where(fold >= 0, fold, grouping.groups + fold.max() + 1))
        n_units = np.diff((by_label.membership() @ indicator(unit, units.size)).indptr)
        has_others = rates.class_count > by_label.sum_by_class(1.0) * (1 + 1e-6)  # Not sampled.
        return (n_units == 1) & ~has_others

    def default_stages(self, n_outputs: int) -> Stages:
        return Stages.default(n_outputs, LoneGroupLabels.settings)

    def can_learn(self, rates: Rates) -> bool:
        return bool(rates.n_documents >= 2)

    def memory_per_document(self, n_outputs: int) -> int:
        # Its entries are left out once for each of its labels, which can cost more than its scores.
        return max(n_outputs, int(self.own_entries / _ENTRIES_A_SCORE))

    def linear_model(self, rates: LabelRates, stages: Stages) -> LabelModel:
        return LabelModel.of(Evidence(rates, 0), stages)


def _as_two_classes(stages: Stages) -> Stages:
    """Turn what was learned on one log odds into the form of two centred scores."""
    weight_changes, terms = stages.corrections[:, :1], stages.corrections[:, 1:]
    length = stages.length_terms
    return stages._replace(
        mixing=None if stages.mixing is None else stages.mixing * np.eye(2),
        bias=stages.bias * _HALVES,
        length_terms=length and length._replace(slopes=length.slopes * _HALVES),
        corrections=np.hstack([weight_changes, terms * _HALVES]),
    )


def _as_log_odds(stages: Stages) -> Stages:
    """Undo `_as_two_classes`."""
    weight_changes, terms = stages.corrections[:, :1], stages.corrections[:, 1:]
    length = stages.length_terms
    return stages._replace(
        mixing=None if stages.mixing is None else stages.mixing[:1, :1],
        bias=np.diff(stages.bias),
        length_terms=length and length._replace(slopes=np.diff(length.slopes)),
        corrections=np.hstack([weight_changes, np.diff(terms)]),
    )


def _in_columns(sums: RateStatistics, columns: Array) -> RateStatistics:
    def select(by_key: csr_array) -> csr_array:
        return select_columns(by_key, positions_in(columns, by_key.indices), columns.size)

    return replace(sums, totals=select(sums.totals), presences=select(sums.presences))
