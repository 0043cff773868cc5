"""Fit a classifier, and give every training row the probabilities that it would get if it were new.

This serves `inspection.loo_predict_proba`, self-training and the command's `train`. It runs the
steps of the classifier's `fit`, but keeps every row, and the left-out scores that `fit` discards.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from sklearn.base import clone

from sklearn_tsp._classifiers.naive_bayes_cv import TraitNaiveBayesCV
from sklearn_tsp._classifiers.text.raw_text import BaseTextClassifier
from sklearn_tsp._learning.counting import Corpus, TextBatch, TextSettings, count_texts
from sklearn_tsp._learning.estimates import (
    left_out_scores,
    recall_left_out,
    sum_other_copies,
    texts_recur,
    units_of_rows,
)
from sklearn_tsp._learning.fit import NOTHING_TO_LEAVE_OUT, Fit, fit_texts
from sklearn_tsp._learning.matrix import count_matrix, fit_matrix, matrix_rows
from sklearn_tsp._learning.output import apply_steps, output_steps
from sklearn_tsp._learning.rows import BLANK, Rows, has_label, row_hashes
from sklearn_tsp._statistics.sums import label_keys
from sklearn_tsp._utils.arrays import Array, blocks, positions_in, with_columns
from sklearn_tsp._utils.messages import without_warnings

LearnedClassifier = TraitNaiveBayesCV | BaseTextClassifier  # Those that learn by leave-one-out.
_BLOCK_SCORES = 2**21
_N_REFITS = 5


class NothingToLeaveOutError(ValueError):
    """The model is fitted, but no document has a left-out score."""


class LeftOut(NamedTuple):
    """The given rows, each judged by a fit without its group."""

    proba: Array  # For the rows that are `scored`.
    scored: Array  # Their positions, in order.
    rows: Rows  # All the given rows. If only some are scored, these lack their features.
    documents: Any  # The checked X.
    in_sample: Array  # For each row.
    repeated: Array  # The scored rows that have a copy outside their value of the user's groups.
    scores_of_repeated: Array  # outputs × those rows
    texts_recur: bool  # Whether the model's own estimate leaves out single rows.


def fit_and_leave_out(
    model: LearnedClassifier,
    X: Any,
    y: Any,
    sample_weight: Any,
    groups: Any,
    *,
    tempers: bool = True,
    scored: Array | None = None,
) -> LeftOut:
    """Fit a classifier in place, and score each row without its group.

    With `tempers=False`, a classifier of raw text skips its calibration by tempering. Such a
    classifier can be told which rows are to be `scored`, by their sorted positions. It is still
    fitted on them all, but the others then cost no more time or memory than in `fit`.
    """
    with model._fitting():
        model._check_parameters()
        batch: Any = model._check_batch(X, y, sample_weight, groups, reset=True)
        if isinstance(model, BaseTextClassifier):
            settings = model._settings()
            corpus, rows, scored_rows = _count_keeping_rows(batch, settings, model.n_jobs, scored)
            fit = fit_texts(corpus, settings, model.n_jobs, tempers=tempers)
            model._store(corpus, fit)
            sample, documents = corpus.sample, batch.table
        else:
            batch = model._fit_unit(batch)
            sample = count_matrix(batch, model._sampling(), model.n_jobs)
            fit = fit_matrix(sample, model._rate_prior(), model.n_jobs)
            model._store(sample, fit)
            if fit.blends is not None:  # These were set aside, like rows of no weight.
                batch = batch.with_weight(batch.weight * ~np.isin(row_hashes(batch.X), fit.blends))
            rows = scored_rows = matrix_rows(batch)
            documents = batch.X

    # The fit has merged copies, so each distinct row's scores are handed to all its copies.
    distinct_rows, place = rows.distinct()
    in_sample = sample.would_hold(distinct_rows.hashes)
    sample_position = np.where(in_sample, np.cumsum(in_sample) - 1, -1)
    repeated = _find_repeated(rows)
    if scored is None:
        scored = np.arange(place.size)
    else:
        # Keep the distinct rows that are asked for, each with the weight of all its copies.
        wanted, repeated = np.setdiff1d(place[scored], -1), np.intersect1d(repeated, scored)
        labelled = distinct_rows.labelled.take_rows(wanted)
        distinct_rows = scored_rows.distinct()[0]._replace(labelled=labelled)
        place, sample_position = positions_in(wanted, place), sample_position[wanted]
    proba = np.empty((scored.size, model.class_count_.size))
    of_repeated = np.empty((fit.frequencies.size, repeated.size))
    for places, scores in _left_out_in_blocks(fit, distinct_rows, sample_position):
        position = positions_in(places, place[scored])
        proba[position >= 0] = _probabilities(model, scores)[position[position >= 0]]
        position = positions_in(places, place[repeated])
        of_repeated[:, position >= 0] = scores[:, position[position >= 0]]
    unweighted = np.flatnonzero(place[scored] < 0)  # These took no part in the fit.
    if unweighted.size:
        scores = model._scorer.scores(documents[scored[unweighted]], model.n_jobs)
        proba[unweighted] = model._probabilities(scores + model._prior_scores())
    in_sample = sample.would_hold(rows.hashes)
    return LeftOut(
        proba, scored, rows, documents, in_sample, repeated, of_repeated, texts_recur(fit)
    )


def proba_without_rows(model: LearnedClassifier, left_out: LeftOut) -> Array:
    """Return each row's probabilities as if it alone were new, and its copies had stayed in."""
    if not isinstance(model, BaseTextClassifier):
        return _proba_by_refits(model, left_out)
    # A classifier of raw text would recall the other copies from its memory, which needs no refit.
    rows, proba = left_out.rows, left_out.proba.copy()
    is_remembered = left_out.in_sample[left_out.repeated]
    repeated = left_out.repeated[is_remembered]
    if repeated.size:
        keys = None if rows.labelled.labels is None else label_keys(np.asarray(model.classes_))
        labels = has_label(rows.labelled, keys)[:, np.flatnonzero(model.class_count_)]
        recalled = np.arange(repeated.size), *recall_left_out(rows, labels, repeated)
        scores = model._scorer.recalling(*recalled, left_out.scores_of_repeated[:, is_remembered])
        proba[np.searchsorted(left_out.scored, repeated)] = _probabilities(model, scores)
    return proba


def _left_out_in_blocks(fit: Fit, rows: Rows, in_sample: Array) -> Iterator[tuple[Array, Array]]:
    """Yield positions among some distinct rows of a fit, with their final left-out scores.

    `in_sample` has each row's position in the fit's sample, or -1.
    """
    if fit.validation is None:
        raise NothingToLeaveOutError(NOTHING_TO_LEAVE_OUT)
    cost, steps = len(fit.validation.scores), output_steps(fit.state, fit.blanks.log_prior)
    sampled, unsampled = np.flatnonzero(in_sample >= 0), np.flatnonzero(in_sample < 0)
    for part in blocks(np.full(sampled.size, cost), _BLOCK_SCORES):
        yield sampled[part], left_out_scores(fit, fit.pieces.first_pieces[in_sample[sampled[part]]])
    for part in blocks(np.full(unsampled.size, cost), _BLOCK_SCORES):
        block = rows.take(unsampled[part])
        by_source = [source.left_out_unsampled(block) for source in fit.sources]
        yield unsampled[part], apply_steps(steps, np.tensordot(fit.weights, by_source, 1))


def _proba_by_refits(model: TraitNaiveBayesCV, left_out: LeftOut) -> Array:
    """Score the repeated rows by a few fits, each of which lacks some of them."""
    rows, proba, repeated = left_out.rows, left_out.proba.copy(), left_out.repeated
    weight, unit = rows.labelled.weight, units_of_rows(rows.labelled)
    fold = unit % _N_REFITS
    if rows.labelled.groups is None:  # Each document's rows go to different folds.
        fold[np.argsort(rows.hashes, kind="stable")] = fold.copy()
    documents, y = left_out.documents, rows.labelled.classes[rows.labelled.codes]
    groups = None if rows.labelled.groups is None else unit
    for number in np.unique(fold[repeated]):
        tested = repeated[fold[repeated] == number]
        others = weight * ~np.isin(unit, unit[tested])
        with without_warnings():
            refitted = clone(model).fit(documents, y, others, groups=groups)
        proba[tested] = refitted.predict_proba(documents[tested])
    return proba


def _count_keeping_rows(
    batch: TextBatch, settings: TextSettings, n_jobs: int | None, scored: Array | None
) -> tuple[Corpus, Rows, Rows]:
    """Return the corpus, all the rows, and those to score. The features are kept only for those."""
    every_part, scored_parts = [], []

    def keep(positions: Array, rows: Rows) -> None:
        if scored is not None:
            scored_parts.append(rows.where(np.isin(positions, scored)))
            rows = Rows(rows.labelled, rows.hashes, {}, rows.n_given)
        every_part.append((positions, rows))

    corpus = count_texts(batch, settings, n_jobs, keep=keep)
    positions, parts = zip(*every_part, strict=True)
    rows = Rows.stack(parts).take(np.argsort(np.concatenate(positions))) if parts[1:] else parts[0]
    return corpus, rows, Rows.stack(scored_parts) if scored_parts else rows


def _probabilities(model: LearnedClassifier, scores: Array) -> Array:
    """Turn outputs × rows of scores into rows × classes of probabilities."""
    of_all = with_columns(scores.T, model.class_count_ > 0)
    return model._probabilities(of_all + model._prior_scores())


def _find_repeated(rows: Rows) -> Array:
    """Return the given rows that have a weight, and a copy with a weight in another unit."""
    is_used = (rows.labelled.weight > 0) & (rows.hashes != BLANK)
    n_others = sum_other_copies(rows, csr_array(is_used[:, None].astype(float))).toarray()[:, 0]
    return np.flatnonzero(is_used & (n_others > 0))
