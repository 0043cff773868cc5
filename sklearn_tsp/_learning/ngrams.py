"""The model of one matrix of counts: naive Bayes, with weights that are learned by leave-one-out.

`fit_ngrams` takes three steps. It sums the documents into each class's rate of each word
(`rates.py`). It scores every document with its group subtracted from those rates
(`leave_one_out.py`). From those scores it learns how far to trust each word (`ngram_weights.py`).
The rates and the weights are then combined into one linear model (`linear_model.py`).

Multi-label data take the same steps, with each label set against the documents that lack it.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.counts import CountMatrix
from sklearn_tsp._learning.groups import Documents, Folds, GroupedSample, unsampled_documents
from sklearn_tsp._learning.leave_one_out import (
    MAX_SCORES,
    LeftOutClasses,
    LeftOutDocuments,
    LeftOutTwoClasses,
)
from sklearn_tsp._learning.leave_one_out_labels import (
    LabelRates,
    LeftOutLabels,
    fit_label_weights,
    label_rates,
    labels_in_one_group,
)
from sklearn_tsp._learning.linear_model import LinearModel, class_arrays, label_arrays
from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.merged import piece_statistics, pieces_if_all_merged
from sklearn_tsp._learning.ngram_weights import NgramWeights, apply_weights, fit_ngram_weights
from sklearn_tsp._learning.rates import Rates, RateSums
from sklearn_tsp._learning.rows import Rows
from sklearn_tsp._model.priors import GammaPrior, Prior, StablePrior
from sklearn_tsp._statistics.sums import Batch, damp
from sklearn_tsp._utils.arrays import Array, blocks, positions_in
from sklearn_tsp._utils.sparse import with_data
from sklearn_tsp._utils.versioned import State

_MAX_TINY_CLASS = 12  # Groups. Above this, a cross-validation costs more time than it adds truth.
_MAX_FOLDS = 4
_ENOUGH_TESTED_ROWS = 1000  # To weigh and calibrate the sources. Each further fold costs a refit.
_ENTRIES_PER_SCORE = 4  # This many left-out entries take about the memory of one score.


class NgramSettings(NamedTuple):
    """What all the views of one fit share."""

    prior: Prior  # On each class's word rates.
    label_keys: Array | None = None  # In multi-label data, the key of each output's label.
    row_cost: int = 0  # The least memory that learning from a row takes, counted in scores.
    n_jobs: int | None = None

    @classmethod
    def of(cls, rows: Rows, label_keys: Array | None) -> "NgramSettings":
        """Return the settings for raw text."""
        if rows.labelled.labels is None:
            return cls(StablePrior())
        # A row's entries are left out once for each of its labels.
        n_entries = rows.n_entries().astype(float) @ np.diff(rows.labelled.labels.indptr)
        row_cost = int(n_entries / max(rows.hashes.size, 1) / _ENTRIES_PER_SCORE)
        return cls(StablePrior(), label_keys, row_cost)


class NgramFit(NamedTuple):
    """The word rates and their weights, and what it takes to leave training rows out of them."""

    counts: CountMatrix
    words: GroupedSample
    # This view in the words' groups. It is large, so it is built again, once, only if it is needed.
    grouped: Callable[[], GroupedSample]
    settings: NgramSettings
    rates: Rates  # Those that predict.
    learning_rates: Rates  # Those from which the sample's groups are subtracted. Mostly the same.
    fold_sums: list[RateSums]  # What each fold adds to those.
    weights: NgramWeights
    validation: ValidationScores | None  # None if no group can be left out.
    refit_folds: Folds | None = None  # If the classes are tiny; see `cross_validate`.

    def linear_model(self) -> State:
        """Return the arrays that predict; see `LinearModel`."""
        if isinstance(self.rates, LabelRates):
            return label_arrays(self.rates, self.weights)
        return class_arrays(self.rates, self.weights)

    def left_out(self, rows: Array) -> Array:
        """Return the scores of some sorted rows of the sample, each without its group."""
        assert self.validation is not None
        position = positions_in(self.validation.rows, rows)
        scores = self.validation.scores.take(position, axis=1).astype(float)
        others = np.flatnonzero(position < 0)
        if others.size:
            grouped = self.grouped()
            scores[:, others] = self._score(grouped.documents.take(rows[others]), self.fold_sums)
            if (folds := self.refit_folds) is not None:
                tested = others[folds.of_row[rows[others]] >= 0]
                scores[:, tested] = self.cross_validate(grouped, rows[tested])
        return scores

    def left_out_unsampled(self, rows: Batch, norms: Array | None = None) -> Array:
        """Return the left-out scores of rows outside the sample.

        The rows have the columns in which they were counted. For `norms`, see `CountMatrix`.
        """
        grouped, fold_sums = self.grouped(), self.fold_sums
        documents = unsampled_documents(self.counts, grouped, rows, norms)
        if grouped.grouping.has_unsampled_copies:
            # The rates that were learned on lack these rows, so only the sampled rows of their
            # groups need be subtracted. A last, empty fold is for those that have none.
            documents = documents._replace(fold=grouped.grouping.folds.of_unsampled(rows))
            fold_sums = [*fold_sums, grouped.rate_sums(np.arange(0), self.settings.label_keys)]
        return self._score(documents, fold_sums)

    def cross_validate(self, grouped: GroupedSample, rows: Array) -> Array:
        """Return some rows' scores from real refits without their folds, as tiny classes need.

        Leaving one document out of a few weakens its class alone. The weights learn to recognise
        the class by that weakness, which flatters their scores and is of no use on new documents.
        """
        rates, folds = self.learning_rates, self.refit_folds
        assert folds is not None
        is_stable = isinstance(rates.prior, StablePrior)
        prior = StablePrior(rates.discount) if is_stable else GammaPrior()
        scores = np.zeros((rates.class_count.size, rows.size))
        for fold in np.unique(folds.of_row[rows]):
            is_tested = folds.of_row[rows] == fold
            training = np.delete(np.arange(folds.of_row.size), folds.removed[fold])
            if training.size:
                tested = rows[is_tested]
                scores[:, is_tested] = _refit(self.counts, grouped, training, tested, prior)
        return scores

    def _score(self, documents: Documents, fold_sums: list[RateSums]) -> Array:
        """Score documents that the weights were not fitted on, in blocks of bounded size."""
        n_outputs, n_rows = self.rates.class_count.size, documents.priority.size
        scores = np.empty((n_outputs, n_rows))
        for part in blocks(np.full(n_rows, n_outputs), MAX_SCORES):
            block = documents.take(np.arange(part.start, part.stop))
            left_out = leave_out(self.learning_rates, block, fold_sums, self.settings)
            weighted = apply_weights(self.weights, left_out, np.arange(block.priority.size))
            scores[:, part] = left_out.as_classes(weighted)
        return scores


def fit_ngrams(counts: CountMatrix, words: GroupedSample, settings: NgramSettings) -> NgramFit:
    """Fit the model of some counts, whose rows are in the groups that were found in `words`."""
    grouped = words.for_view(counts)
    rates = learning_rates = _fit_rates(counts, grouped, settings, with_unsampled=True)
    if counts.unsampled is not None and grouped.grouping.has_unsampled_copies:
        # The part of a group that lies outside the sample cannot be subtracted, so the weights are
        # learned on rates that lack all the unsampled rows.
        learning_rates = _fit_rates(counts, grouped, settings, with_unsampled=False)
    fold_sums, weights, validation = _learn(learning_rates, grouped, settings)
    view = counts, words, cache(partial(words.for_view, counts))
    fit = NgramFit(*view, settings, rates, learning_rates, fold_sums, weights, validation)
    if counts.unsampled is not None or settings.label_keys is not None:
        return fit

    if (n_pieces := pieces_if_all_merged(words)) is not None:
        fit = fit._replace(rates=Rates(piece_statistics(grouped, n_pieces), settings.prior))
    if _needs_refits(grouped):
        # The validation scores then come from a cross-validation, in which a class's only document
        # is never tested. Only the first folds are run, until they have tested enough rows.
        sample, groups = grouped.given, grouped.grouping.groups
        is_dealt = np.bincount(groups, grouped.n_documents[sample.codes] > 1)[groups] > 0
        folds = grouped.grouping.deal(sample, is_dealt, _MAX_FOLDS)
        last_fold = np.bincount(folds.of_row[is_dealt]).cumsum().searchsorted(_ENOUGH_TESTED_ROWS)
        rows = np.flatnonzero(is_dealt & (folds.of_row <= last_fold))
        fit = fit._replace(refit_folds=folds)
        scores, batch = fit.cross_validate(grouped, rows), grouped.documents.batch
        validation = ValidationScores.of_classes(batch, rows, scores, grouped.n_documents)
    return fit._replace(validation=validation)


def leave_out(
    rates: Rates, documents: Documents, fold_sums: list[RateSums], settings: NgramSettings
) -> LeftOutDocuments:
    """Prepare to score documents as if each one's group were not in the rates."""
    if isinstance(rates, LabelRates):
        return LeftOutLabels(rates, documents, fold_sums)
    left_out_type = LeftOutTwoClasses if rates.class_count.size == 2 else LeftOutClasses
    return left_out_type(rates, documents, fold_sums, settings.n_jobs)


def _fit_rates(
    counts: CountMatrix, grouped: GroupedSample, settings: NgramSettings, *, with_unsampled: bool
) -> Rates:
    """Return the word rates of the sample, with or without the rows outside it."""
    if settings.label_keys is not None:
        return label_rates(grouped, settings.label_keys, counts if with_unsampled else None)
    statistics, unsampled = grouped.statistics, counts.unsampled
    # A class that the sample has missed altogether needs its unsampled rows in any case.
    is_added = with_unsampled | (grouped.n_documents == 0)
    if unsampled is not None and is_added.any():
        statistics += unsampled.scaled(is_added / grouped.mean_group_weight(unsampled))
    return Rates(statistics, settings.prior)


def _learn(
    rates: Rates, grouped: GroupedSample, settings: NgramSettings
) -> tuple[list[RateSums], NgramWeights, ValidationScores | None]:
    """Return the sums of each fold, the learned weights, and their validation scores."""
    grouping, n_outputs = grouped.grouping, rates.class_count.size
    is_multilabel = isinstance(rates, LabelRates)
    # Once a group has left, something must remain to score it by.
    n_documents = rates.n_documents if is_multilabel else rates.class_count.max()
    if not grouping.groups.size or n_documents < 2:
        start = (LeftOutLabels if is_multilabel else LeftOutClasses).settings.basis_weights
        return [], NgramWeights.unlearned(n_outputs, np.array(start)), None

    # Learning holds about a dozen arrays of scores, so it takes only as many rows as have room.
    max_rows = max(MAX_SCORES // max(n_outputs, settings.row_cost), 1)
    rows = np.sort(np.argsort(grouping.priority, kind="stable")[:max_rows])
    fold_sums = [grouped.rate_sums(fold, settings.label_keys) for fold in grouping.folds.removed]
    left_out = leave_out(rates, grouped.documents.take(rows), fold_sums, settings)
    if isinstance(left_out, LeftOutLabels):
        is_in_one_group = labels_in_one_group(left_out.rates, grouped)
        weights, scores = fit_label_weights(left_out, grouping.stage_folds(rows), is_in_one_group)
        link, weight, log_prior = left_out.link, left_out.weight, left_out.log_prior
        return fold_sums, weights, ValidationScores(rows, scores, link, weight, log_prior)
    weights, scores = fit_ngram_weights(left_out, grouping.stage_folds(rows))
    batch, scores = grouped.documents.batch, left_out.as_classes(scores)
    return fold_sums, weights, ValidationScores.of_classes(batch, rows, scores, rates.class_count)


def _needs_refits(grouped: GroupedSample) -> bool:
    """Tell whether even the typical row's class is tiny, and a cross-validation has room."""
    n_groups = grouped.n_documents
    typical_size = np.average(n_groups, weights=n_groups)
    has_room = grouped.given.codes.size * n_groups.size <= MAX_SCORES
    return bool(n_groups.max() >= 2 and typical_size <= _MAX_TINY_CLASS and has_room)


def _refit(
    counts: CountMatrix, grouped: GroupedSample, training: Array, tested: Array, prior: Prior
) -> Array:
    """Return the scores of some rows, from a fit on some others."""
    sample, rows = counts.sample, counts.sample.take_rows(training)
    has_data = np.bincount(rows.codes, minlength=sample.classes.size) > 0
    part = CountMatrix.compact(rows, None, sample.classes[has_data])
    X = damp(part.reindex(sample.take_rows(tested)).X)
    values = grouped.documents.at_unit_norm(X.data, part.columns[X.indices], X.indptr, tested)

    norms = None if counts.norms is None else counts.norms[training]
    columns = counts.columns[part.columns]
    part = part._replace(columns=columns, boilerplate=counts.boilerplate, norms=norms)
    regrouped = GroupedSample(part, grouped.grouping.take(training, part.sample))
    rates = Rates(regrouped.statistics, prior)
    model = LinearModel(class_arrays(rates, _learn(rates, regrouped, NgramSettings(prior))[1]))
    scores = (model.product(with_data(X, values)) + model.bias).T
    # A class that left with the fold gets the lowest score of the others.
    result = np.tile(scores.min(axis=0), (has_data.size, 1))
    result[has_data] = scores
    return result
