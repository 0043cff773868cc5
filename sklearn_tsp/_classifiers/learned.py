"""What the classifiers that learn by leave-one-out share."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from sklearn_tsp._classifiers.base import BaseClassifier
from sklearn_tsp._learning.blanks import Blanks
from sklearn_tsp._learning.estimates import Answers
from sklearn_tsp._learning.groups import has_dominant_group
from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.memory import find_repeated, units_of_rows
from sklearn_tsp._learning.rows import Rows, Sample, Sampling
from sklearn_tsp._learning.weights import Copies
from sklearn_tsp._model.sampling import as_generator
from sklearn_tsp._utils.arrays import Array, Matrix, positions_in, with_columns
from sklearn_tsp._utils.messages import without_warnings
from sklearn_tsp._utils.parameters import check_integer

_N_REFITS = 5

Self = TypeVar("Self", bound="BaseLearnedClassifier")


class KeptRows(NamedTuple):
    """The input of a fit, beside what it takes to score every one of its rows."""

    counted: Any  # What `_fit_counted` takes.
    sample: Sample
    rows: Rows
    documents: Any  # What the `_scorer` takes.


class LeftOut(NamedTuple):
    """The given rows, each judged by a fit without its group."""

    proba: Array
    kept: KeptRows
    repeated: Array  # The rows that have a copy outside their value of the user's groups.
    scores_of_repeated: Array  # Before the prior.


class BaseLearnedClassifier(BaseClassifier):
    """A classifier that learns from a sample of its documents, by leaving each one out."""

    max_samples: int | None
    random_state: Any
    # With metadata routing, `groups` is for the splitter alone until the user requests it.
    __metadata_request__fit: ClassVar = {"groups": False}

    def fit(
        self: Self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the classifier.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Word counts. A positive entry under 1 counts as 1.
        y : array-like of shape (n_samples,)
            Class labels.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 0 removes the document, and 2 repeats it. To balance the classes, pass
            ``fit_prior=False`` instead.
        groups : array-like of shape (n_samples,), default=None
            A value for each row, shared by rows that came together and would not be met again in
            new data: the parts of one document, or the messages of one author. The classifier
            learns, and estimates its accuracy, by leaving such rows out together.

        Returns
        -------
        self : object
            The fitted classifier.
        """
        with self._fitting():
            self._check_parameters()
            batch = self._check_batch(X, y, sample_weight, groups, reset=True)
            self._fit_counted(self._counter()(batch, self.n_jobs))
        return self

    def decision_function(self, X: Matrix) -> Array:
        """Return the class scores, whose softmax is `predict_proba`.

        Parameters
        ----------
        X : collection of n_samples documents
            The documents, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes) or (n_samples,)
            The scores; with two classes, the log odds of the second.
        """
        scores = self._joint_scores(X)
        possible = np.isfinite(self._prior_scores())
        if not possible.all():
            # Calibrators turn -inf into NaN. This far down, the softmax is still exactly 0.
            scores[:, ~possible] = scores[:, possible].min(axis=1, keepdims=True) - 800
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def _fit_and_leave_out(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> LeftOut:
        """Fit, and score each row without its group."""
        with self._fitting():
            self._check_parameters()
            checked = self._check_batch(X, y, sample_weight, groups, reset=True)
            kept = self._count_keeping_rows(checked)
            left_out = self._fit_counted(kept.counted)
        rows, place = kept.rows.distinct()
        repeated, n_classes = find_repeated(kept.rows), self.class_count_.size
        proba, of_repeated = np.empty((place.size, n_classes)), np.empty((repeated.size, n_classes))
        for own, scores in left_out.in_blocks(rows, kept.sample.would_hold(rows.hashes)):
            scores, position = with_columns(scores, self.class_count_ > 0), positions_in(own, place)
            of_block = self._probabilities(scores + self._prior_scores())
            proba[position >= 0] = of_block[position[position >= 0]]
            position = position[repeated]
            of_repeated[position >= 0] = scores[position[position >= 0]]
        unweighted = np.flatnonzero(place < 0)
        if unweighted.size:
            scores = self._scorer.scores(kept.documents[unweighted], self.n_jobs)
            proba[unweighted] = self._probabilities(scores + self._prior_scores())
        return LeftOut(proba, kept, repeated, of_repeated)

    def _proba_without_rows(self, left_out: LeftOut) -> Array:
        """Return each row's probabilities, as if it alone were new.

        The repeated rows are scored by a few fits, each of which lacks some of them.
        """
        rows, proba, repeated = left_out.kept.rows, left_out.proba.copy(), left_out.repeated
        weight, unit = rows.labelled.weight, units_of_rows(rows.labelled)
        fold = unit % _N_REFITS
        if rows.labelled.groups is None:  # Each document's rows go to different folds.
            fold[np.argsort(rows.hashes, kind="stable")] = fold.copy()
        documents, y = left_out.kept.documents, rows.labelled.classes[rows.labelled.codes]
        groups = None if rows.labelled.groups is None else unit
        for number in np.unique(fold[repeated]):
            tested = repeated[fold[repeated] == number]
            others = weight * ~np.isin(unit, unit[tested])
            with without_warnings():
                model = clone(self).fit(documents, y, others, groups=groups)
            proba[tested] = model._map_scores(documents[tested], model._probabilities)
        return proba

    @abstractmethod
    def _count_keeping_rows(self, checked: Any) -> KeptRows:
        """Count what `_check_batch` returned."""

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


class LearnedSingleLabelMixin:
    """Makes a `BaseLearnedClassifier` give each document one class, and estimate its accuracy."""

    def _fit_estimates(
        self, held_out: ValidationScores | None, copies: Copies, blanks: Blanks, *, are_honest: bool
    ) -> None:
        """Set the leave-one-out figures. Those that would flatter are NaN."""
        self.loo_accuracy_ = self.loo_log_loss_ = np.nan
        if held_out is not None and are_honest and not has_dominant_group(copies.grouped.source):
            answers = Answers.of_classes(held_out, copies.grouped, blanks)
            self.loo_accuracy_, self.loo_log_loss_ = answers.accuracy_and_log_loss()

    def _fit_frequencies(self, count: Array, n_pieces: Array | float) -> Array:
        """Set the prior, given the weight of each class that has data, and its pieces a document.

        Return the log of all the classes' frequencies.
        """
        has_data = self.class_count_ > 0
        frequencies = np.zeros(has_data.size)
        frequencies[has_data] = count * (n_pieces / np.max(n_pieces))
        self._fit_prior(frequencies)
        return np.log(np.where(has_data, frequencies, 1))
