"""Training documents' scores from fits that did not see them, and the accuracy that they show."""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._learning.links import Link, Softmax
from sklearn_tsp._learning.loss import LogLoss
from sklearn_tsp._utils.arrays import Array


class HeldOut(NamedTuple):
    """Some of the sample's documents, with their labels and their held-out scores."""

    rows: Array  # In the sample.
    scores: Array  # outputs × rows, before the prior.
    link: Link
    weight: Array
    log_prior: Array  # outputs × 1

    @classmethod
    def of_classes(
        cls, grouped: GroupedSample, rows: Array, scores: Array, class_count: Array
    ) -> "HeldOut":
        """Attach their classes to the scores of some rows."""
        batch, log_prior = grouped.documents.batch, np.log(class_count)[:, None]
        return cls(rows, scores, Softmax(batch.codes[rows]), batch.weight[rows], log_prior)

    def take(self, positions: Array) -> "HeldOut":
        """Return some of the documents."""
        scores, link = self.scores.take(positions, axis=1), self.link.take(positions)
        return HeldOut(self.rows[positions], scores, link, self.weight[positions], self.log_prior)

    def evenly_spaced(self, limit: int) -> Array:
        """Choose at most `limit` positions. The order within each class is as good as random."""
        n_chosen = min(self.rows.size, limit)
        return np.arange(n_chosen) * self.rows.size // n_chosen

    def loss(self) -> LogLoss:
        """Return the log loss at these scores."""
        return LogLoss(self.link, self.weight, self.scores + self.log_prior)


def accuracy_and_log_loss(
    held_out: HeldOut | None, grouped: GroupedSample, class_count: Array
) -> tuple[float, float]:
    """Return the held-out figures, where the classes have these frequencies."""
    if held_out is None:
        return np.nan, np.nan
    codes, log_prior = grouped.source.codes[held_out.rows], np.log(class_count)
    class_weight = np.exp(log_prior[codes] - log_prior[codes].max())
    weight = class_weight * (held_out.weight / grouped.n_groups[codes])
    loss = LogLoss(held_out.link, weight / weight.sum(), held_out.scores + log_prior[:, None])
    is_right = loss.logits.argmax(axis=0) == codes
    return float(np.average(is_right, weights=weight)), loss.value
