"""Training documents' scores from fits that did not see them, and the accuracy or F1 they show."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.blanks import Blanks
from sklearn_tsp._learning.loss import Link, LogLoss, Sigmoid, Softmax, ValidationScores
from sklearn_tsp._learning.rows import Rows
from sklearn_tsp._learning.weights import GroupedSample
from sklearn_tsp._utils.arrays import Array, blocks, positions_in

NOTHING_TO_LEAVE_OUT = (
    "No class has two different documents in the sample, so none can be left out. Fit on more "
    "documents, or raise max_samples."
)
_BLOCK_SCORES = 2**21
_HOPELESS = 1e-4  # No threshold lies below it, so the many cells there need no sorting.
_IMAGINED_HITS = 5.0  # Keep the threshold near one half where there are very few documents.


class NothingToLeaveOutError(ValueError):
    """The model is fitted, but no document has a left-out score."""


class Answers(NamedTuple):
    """Left-out answers to all kinds of row, each weighed by how often such a row was given."""

    logits: Array  # outputs × rows, with the training rows' own prior.
    link: Link
    weight: Array

    @classmethod
    def of_classes(
        cls, held_out: ValidationScores, grouped: GroupedSample, blanks: Blanks
    ) -> "Answers":
        """Take the scores of the rows with words, after `Blanks.offset`."""
        held_out = held_out.without(blanks.rows)
        codes = grouped.source.codes[held_out.rows]
        weight = blanks.count_with_words[codes] * (held_out.weight / grouped.n_documents[codes])
        link = Softmax(np.append(codes, blanks.has_label.argmax(axis=0)))
        return cls._with_blanks(held_out.scores, link, weight, blanks)

    @classmethod
    def of_labels(
        cls, held_out: ValidationScores, grouped: GroupedSample, blanks: Blanks
    ) -> "Answers":
        """Do as `of_classes` does, for multi-label data."""
        held_out = held_out.without(blanks.rows)
        # The stages' own link lacks the labels that nothing could teach, and those are misses.
        has_label = blanks.target.has_label(grouped.source)[held_out.rows].toarray().T > 0
        link = Sigmoid(np.hstack([has_label, blanks.has_label]))
        return cls._with_blanks(
            held_out.scores, link, weights_as_given(grouped)[held_out.rows], blanks
        )

    @classmethod
    def _with_blanks(cls, scores: Array, link: Link, weight: Array, blanks: Blanks) -> "Answers":
        """Add the blank rows, with their true share of the weight."""
        logits = np.hstack([scores, blanks.left_out()]) + blanks.log_prior[:, None]
        of_blanks = blanks.weight / blanks.total_with_words * (weight.sum() or 1)
        return cls(logits, link, np.append(weight, of_blanks))

    def accuracy_and_log_loss(self) -> tuple[float, float]:
        """Return the figures of rows that have one class each."""
        weight = self.weight / self.weight.max()
        is_right = self.link.is_true(self.logits.argmax(axis=0))
        loss = LogLoss(self.link, weight / weight.sum(), self.logits)
        return float(np.average(is_right, weights=weight)), loss.value


def weights_as_given(grouped: GroupedSample) -> Array:
    """Return the documents' weights, scaled so that each set of labels has its given weight."""
    label_set, weight = grouped.grouping.kinds, grouped.documents.batch.weight
    factors = np.bincount(label_set, grouped.source.weight) / np.bincount(label_set, weight)
    return weight * (factors / factors.max())[label_set]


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
    score_sampled: Callable[[Array], Array]  # From sorted rows of the sample to outputs × rows.
    score_unsampled: Callable[[Rows], Array]

    def then(self, stage: Callable[[Array], Array]) -> "EveryRowScorer":
        """Return the scores after a further stage, which maps outputs × rows to the same."""
        return EveryRowScorer(
            self.held_out and self.held_out._replace(scores=stage(self.held_out.scores)),
            lambda rows: stage(self.score_sampled(rows)),
            lambda rows: stage(self.score_unsampled(rows)),
        )

    def with_offset(self, offset: Array) -> "EveryRowScorer":
        """Add a term to each output's scores, and take it from the prior of the loss."""
        moved = self.then(lambda scores: scores + offset[:, None])
        if moved.held_out is None:
            return moved
        log_prior = moved.held_out.log_prior - offset[:, None]
        return moved._replace(held_out=moved.held_out._replace(log_prior=log_prior))

    def with_blanks(self, blanks: Blanks) -> "EveryRowScorer":
        """Give the blank rows their own scores, in place of those that the stages give."""

        def score_sampled(rows: Array) -> Array:
            scores, place = self.score_sampled(rows), positions_in(blanks.rows, rows)
            scores[:, place >= 0] = blanks.left_out()[:, place[place >= 0]]
            return scores

        return self._replace(score_sampled=score_sampled)

    def of_given_rows(self, places: Array) -> "EveryRowScorer":
        """Take the rows of the sample that was given, which have these places in the fitted one."""
        return self._replace(score_sampled=lambda rows: self.score_sampled(places[rows]))

    def in_blocks(self, rows: Rows, in_sample: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the places of all the distinct rows of the fit, with rows × outputs of scores."""
        if self.held_out is None:
            raise NothingToLeaveOutError(NOTHING_TO_LEAVE_OUT)
        sampled, unsampled = np.flatnonzero(in_sample), np.flatnonzero(~in_sample)
        cost = len(self.held_out.scores)
        for part in blocks(np.full(sampled.size, cost), _BLOCK_SCORES):
            yield sampled[part], self.score_sampled(np.arange(part.start, part.stop)).T
        for part in blocks(np.full(unsampled.size, cost), _BLOCK_SCORES):
            yield unsampled[part], self.score_unsampled(rows.take(unsampled[part])).T
