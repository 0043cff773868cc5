"""Training documents' scores from fits that did not see them, and the accuracy or F1 they show."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.groups.weights import GroupedSample
from sklearn_tsp._learning.loss import Link, LogLoss, Softmax
from sklearn_tsp._learning.sample import Rows
from sklearn_tsp._utils.arrays import Array

NOTHING_TO_LEAVE_OUT = (
    "No class has two different documents in the sample, so none can be left out. Fit on more "
    "documents, or raise max_samples."
)
_HOPELESS = 1e-4  # No threshold lies below it, so the many cells there need no sorting.
_IMAGINED_HITS = 5.0  # Keep the threshold near one half where there are very few documents.


class NothingToLeaveOutError(ValueError):
    """The model is fitted, but no document has a left-out score."""


class ValidationScores(NamedTuple):
    """Some of the sample's documents, with their labels and their held-out scores."""

    rows: Array  # In the sample.
    scores: Array  # outputs × rows, before the prior.
    link: Link
    weight: Array
    log_prior: Array  # outputs × 1

    @classmethod
    def of_classes(
        cls, grouped: GroupedSample, rows: Array, scores: Array, class_count: Array
    ) -> "ValidationScores":
        """Attach their classes to the scores of some rows."""
        batch, log_prior = grouped.documents.batch, np.log(class_count)[:, None]
        return cls(rows, scores, Softmax(batch.codes[rows]), batch.weight[rows], log_prior)

    def take(self, positions: Array) -> "ValidationScores":
        """Return some of the documents."""
        scores, link = self.scores.take(positions, axis=1), self.link.take(positions)
        return ValidationScores(
            self.rows[positions], scores, link, self.weight[positions], self.log_prior
        )

    def evenly_spaced(self, limit: int) -> Array:
        """Choose at most `limit` positions. The order within each class is as good as random."""
        n_chosen = min(self.rows.size, limit)
        return np.arange(n_chosen) * self.rows.size // n_chosen

    def loss(self) -> LogLoss:
        """Return the log loss at these scores."""
        return LogLoss(self.link, self.weight, self.scores + self.log_prior)


def accuracy_and_log_loss(
    held_out: ValidationScores | None, grouped: GroupedSample, class_count: Array
) -> tuple[float, float]:
    """Return the held-out figures, where the classes have these frequencies."""
    if held_out is None:
        return np.nan, np.nan
    codes, log_prior = grouped.source.codes[held_out.rows], np.log(class_count)
    class_weight = np.exp(log_prior[codes] - log_prior[codes].max())
    weight = class_weight * (held_out.weight / grouped.n_documents[codes])
    loss = LogLoss(held_out.link, weight / weight.sum(), held_out.scores + log_prior[:, None])
    is_right = loss.logits.argmax(axis=0) == codes
    return float(np.average(is_right, weights=weight)), loss.value


def micro_f1(n_right: Array | float, n_predicted: Array | float, n_true: Array | float) -> Array:
    """Return the F1 of all the labels' decisions together; 0 if there is nothing to find."""
    return np.divide(2 * n_right, np.maximum(n_predicted + n_true, 1e-300))


def f1_at(threshold: Array, proba: Array, has_label: Array, weight: Array) -> float:
    """Return the micro F1 of labels × documents of probabilities."""
    is_predicted = proba >= threshold
    totals = (
        cells.sum(axis=0) @ weight for cells in (is_predicted & has_label, is_predicted, has_label)
    )
    return float(micro_f1(*totals))


def best_threshold(proba: Array, has_label: Array, weight: Array) -> float:
    """Return half the best micro F1 that any threshold gives.

    For calibrated probabilities that is the best threshold (Lipton, Elkan and Naryanaswamy 2014),
    and it varies less from sample to sample than the place of the peak does.
    """
    cells = np.flatnonzero((proba > _HOPELESS) | has_label)
    order = cells[np.argsort(-proba.ravel()[cells])]
    weights = weight[order % weight.size]
    n_right = _IMAGINED_HITS + np.cumsum(weights * has_label.ravel()[order])
    n_predicted = _IMAGINED_HITS + np.cumsum(weights)
    is_hopeful = proba.ravel()[order] > _HOPELESS
    n_true = n_right.max(initial=_IMAGINED_HITS)
    of_none = float(micro_f1(_IMAGINED_HITS, _IMAGINED_HITS, n_true))
    return float(micro_f1(n_right, n_predicted, n_true)[is_hopeful].max(initial=of_none) / 2)


class EveryRowScorer(NamedTuple):
    """What a fit knows of its documents' left-out scores. The fitted model keeps none of it."""

    held_out: ValidationScores | None
    score_sampled: Callable[[Array], Array]  # From other rows of the sample to outputs × rows.
    score_unsampled: Callable[[Rows], Array]

    def then(self, stage: Callable[[Array], Array]) -> "EveryRowScorer":
        """Return the scores after a further stage, which maps outputs × rows to the same."""
        return EveryRowScorer(
            self.held_out and self.held_out._replace(scores=stage(self.held_out.scores)),
            lambda rows: stage(self.score_sampled(rows)),
            lambda rows: stage(self.score_unsampled(rows)),
        )

    def of_every_row(self, rows: Rows, in_sample: Array) -> Array:
        """Return rows × outputs, for all the distinct documents of the fit."""
        if self.held_out is None:
            raise NothingToLeaveOutError(NOTHING_TO_LEAVE_OUT)
        sample_rows = np.flatnonzero(in_sample)
        scores = np.empty((in_sample.size, len(self.held_out.scores)))
        scores[sample_rows[self.held_out.rows]] = self.held_out.scores.T
        others = np.delete(np.arange(sample_rows.size), self.held_out.rows)
        if others.size:
            scores[sample_rows[others]] = self.score_sampled(others).T
        if not in_sample.all():
            scores[~in_sample] = self.score_unsampled(rows.where(~in_sample)).T
        return scores
