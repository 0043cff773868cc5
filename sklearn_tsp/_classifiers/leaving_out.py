"""What the classifiers that learn by leave-one-out share."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._classifiers.base import BaseClassifier
from sklearn_tsp._learning.estimates import HeldOut
from sklearn_tsp._learning.table import Counted
from sklearn_tsp._model.sampling import as_generator
from sklearn_tsp._statistics.subsample import DistinctRows, Sampling, document_hashes
from sklearn_tsp._statistics.sums import Batch
from sklearn_tsp._utils.arrays import Array, with_columns
from sklearn_tsp._utils.parameters import check_integer

NOTHING_TO_LEAVE_OUT = (
    "No class has two different documents in the sample, so none can be left out. Fit on more "
    "documents, or raise max_samples."
)


class LeftOutScores(NamedTuple):
    """What a fit knows of its documents' left-out scores. The fitted model keeps none of it."""

    held_out: HeldOut | None
    # From other rows of the sample, and the rows outside it, to outputs × those rows.
    score_other_rows: Callable[[Array, Batch], Array]

    def of_every_row(self, rows: DistinctRows, in_sample: Array) -> Array:
        """Return rows × outputs, for all the distinct documents of the fit."""
        if self.held_out is None:
            raise ValueError(NOTHING_TO_LEAVE_OUT)
        sample_rows = np.flatnonzero(in_sample)
        scores = np.empty((in_sample.size, len(self.held_out.scores)))
        scores[sample_rows[self.held_out.rows]] = self.held_out.scores.T
        if self.held_out.rows.size < in_sample.size:
            sampled = np.delete(np.arange(sample_rows.size), self.held_out.rows)
            others = np.append(sample_rows[sampled], np.flatnonzero(~in_sample))
            scores[others] = self.score_other_rows(sampled, rows.select(~in_sample).batch).T
        return scores


class BaseLeavingOutClassifier(BaseClassifier):
    """A classifier that learns from a sample of its documents, by leaving each one out."""

    max_samples: int | None
    random_state: Any

    def _fit_and_leave_out(self, X: Any, y: Any, sample_weight: Any) -> Array:
        """Fit, and return each row's left-out probabilities."""
        with self._fitting():
            self._check_parameters()
            checked = self._check_batch(X, y, sample_weight, reset=True)
            fit_input, counted, counts = self._count_keeping_rows(checked)
            left_out = self._fit_counted(fit_input)
        rows, place = DistinctRows.of(counts, document_hashes(counts))
        scores = left_out.of_every_row(rows, counted.sample.would_hold(rows.hashes))
        scores = with_columns(scores, self.class_count_ > 0) + self._prior_scores()
        proba = self._probabilities(scores)[place]
        unweighted = np.flatnonzero(place < 0)
        if unweighted.size:
            proba[unweighted] = self._predict_proba_of_rows(checked, unweighted)
        return proba

    @abstractmethod
    def _count_keeping_rows(self, checked: Any) -> tuple[Any, Counted, Batch]:
        """Return what `_fit_counted` takes, the `Counted` in that, and every row's counts."""

    @abstractmethod
    def _predict_proba_of_rows(self, checked: Any, rows: Array) -> Array:
        """Predict some rows of what `_check_batch` returned."""

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.max_samples is not None:
            check_integer("max_samples", self.max_samples, 1)

    def _sampling(self, max_entries: int) -> Sampling:
        """Return the sample's limits and seed."""
        seed = int(as_generator(self.random_state).integers(2**63))
        if self.max_samples is None:
            return Sampling(np.inf, np.inf, seed)
        return Sampling(int(self.max_samples), max_entries, seed)
