"""What every classifier shares: how checked documents become scores, and scores probabilities.

A prediction has four steps, which `_map_scores` runs. It checks the documents, has the `_scorer`
give each of them a score for each class, adds the log of the class prior, and takes the softmax.
Each classifier builds its own scorer from its saved state, in `_derive`.

Nothing here fits a model. Each classifier's own `fit` lists its steps.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._statistics.sums import Batch, ClassSums, Labelled, by_key
from sklearn_tsp._statistics.unit import find_count_unit, in_units
from sklearn_tsp._utils.arrays import Array, Matrix, with_columns
from sklearn_tsp._utils.parameters import check_flag, check_hyperparameters, check_n_jobs
from sklearn_tsp._utils.sparse import indicator
from sklearn_tsp._utils.versioned import VersionedEstimator
from sklearn_tsp._validation.counts import check_scores
from sklearn_tsp._validation.labels import (
    check_class_prior,
    check_one_label_each,
    check_row_values,
    encode_groups,
    encode_labels,
)

_BLOCK_SCORES = 2**23
_NO_TABLE = (
    "{model} has no {name}, since it keeps no table of classes × words. To see the words that "
    "favour each class, call sklearn_tsp.inspection.top_words(model). For one document, call "
    "sklearn_tsp.inspection.explain."
)


class BaseClassifier(ClassifierMixin, VersionedEstimator):
    """A classifier that takes a matrix of counts, and gives each document one class.

    The classifiers of raw text replace the checks of the input. The multi-label one also replaces
    the softmax, by a sigmoid for each label.
    """

    _derived = ("_scorer",)
    _scorer: Any  # A `CountScorer` or a `TextScorer`.
    _keeps_large_counts = False  # See `find_count_unit`.
    classes_: Array
    class_count_: Array
    fit_prior: bool
    class_prior: ArrayLike | None
    n_jobs: int | None

    @property
    def feature_log_prob_(self) -> NoReturn:
        """Not offered, unlike in ``MultinomialNB``. Use `inspection.top_words`."""
        raise AttributeError(_NO_TABLE.format(model=type(self).__name__, name="feature_log_prob_"))

    @property
    def feature_count_(self) -> NoReturn:
        """Not offered, unlike in ``MultinomialNB``. Use `inspection.top_words`."""
        raise AttributeError(_NO_TABLE.format(model=type(self).__name__, name="feature_count_"))

    def predict(self, X: Matrix) -> Array:
        """Return the most probable class of each document.

        Parameters
        ----------
        X : collection of n_samples documents
            The documents, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples,)
            Class labels.
        """
        best = self._map_scores(X, lambda scores: scores.argmax(axis=1))
        return np.asarray(self.classes_)[best]

    def predict_proba(self, X: Matrix) -> Array:
        """Return the probability of each class.

        Parameters
        ----------
        X : collection of n_samples documents
            The documents, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Probabilities, in the order of ``classes_``.
        """
        return self._map_scores(X, self._probabilities)

    def predict_log_proba(self, X: Matrix) -> Array:
        """Return the log probability of each class.

        Parameters
        ----------
        X : collection of n_samples documents
            The documents, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Log probabilities, finite unless the class's prior is 0.
        """
        return self._map_scores(X, partial(log_softmax, axis=1))

    def score(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy.

        Parameters
        ----------
        X : collection of n_samples documents
            The documents, in the form that `fit` takes.
        y : array-like of shape (n_samples,)
            Their true labels.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each document.

        Returns
        -------
        float
            The share of the documents that `predict` gets right.
        """
        check_one_label_each(y)
        classes, codes = encode_labels(y)
        return float(accuracy_score(classes[codes], self.predict(X), sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        tags.classifier_tags.poor_score = True  # On the common checks' blobs, which are not counts.
        return tags

    def _check_parameters(self) -> None:
        check_n_jobs(self.n_jobs)
        check_hyperparameters(vars(self))
        check_flag("fit_prior", getattr(self, "fit_prior", True))

    def _check_documents(self, X: Matrix, *, reset: bool) -> Any:
        """Return what the `_scorer` takes: by default, a matrix of counts.

        With `reset` the unit is not yet known, so the values stay as given, for `_fit_unit`.
        """
        values = check_scores(self, X, reset=reset, signed=False)
        return values if reset else in_units(values, self.count_unit_)

    def _check_batch(
        self, X: Matrix, y: Any, sample_weight: Any, groups: Any, *, reset: bool
    ) -> Any:
        """Return the checked training documents, with their labels, weights and groups."""
        documents = self._check_documents(X, reset=reset)
        labelled = check_classes(documents.shape[0], y, sample_weight)
        return with_groups(labelled, groups).with_counts(documents)

    def _fit_unit(self, batch: Batch) -> Batch:
        """Find the value that stands for one use of a word, and return the batch as counts."""
        self.count_unit_ = find_count_unit(batch.X, batch.weight, self._keeps_large_counts)
        return batch.with_counts(in_units(batch.X, self.count_unit_))

    def _fit_classes(self, sums: ClassSums, frequencies: Array | None = None) -> Array:
        """Set the classes and their prior, which is 0 for a class with no data.

        `frequencies`, if given, replaces the counts of the classes that have data. Return their
        logs, which are the training rows' log prior up to a constant, or 0 for a class with no
        data.
        """
        sums.check()
        self.classes_, self.class_count_ = sums.classes.copy(), sums.class_count.copy()
        prior, has_data = sums.class_count, sums.class_count > 0
        if frequencies is not None:
            prior = with_columns(frequencies[None], has_data)[0]
        log_frequencies = np.log(np.where(has_data, prior, 1))
        if self.class_prior is not None:
            prior = check_class_prior(self.class_prior, self.classes_.tolist(), has_data)
        elif not self.fit_prior:
            prior = has_data.astype(float)
        with np.errstate(divide="ignore"):
            self.class_log_prior_ = log_softmax(np.log(prior))
        return log_frequencies

    def _prior_scores(self) -> Array:
        """Return what is added to every document's scores."""
        return self.class_log_prior_

    def _probabilities(self, scores: Array) -> Array:
        """Turn documents × classes of scores, with the prior in them, into probabilities."""
        return softmax(scores, axis=1)

    def _joint_scores(self, X: Matrix) -> Array:
        """Return documents × classes of scores, with the prior in them."""
        return self._map_scores(X, lambda scores: scores)

    def _decision_scores(self, X: Matrix) -> Array:
        """Return `decision_function`, for the classifiers whose scores are calibrated logits."""
        scores = self._joint_scores(X)
        possible = np.isfinite(self._prior_scores())
        if not possible.all():
            # Calibrators turn -inf into NaN. This far down, the softmax is still exactly 0.
            scores[:, ~possible] = scores[:, possible].min(axis=1, keepdims=True) - 800
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def _map_scores(self, X: Matrix, finish: Callable[[Array], Array]) -> Array:
        """Apply `finish` to the scores of each block of rows, so that only its result is kept."""
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        documents = self._check_documents(X, reset=False)
        n_rows, step = documents.shape[0], max(_BLOCK_SCORES // self.classes_.size, 1)

        def score(block: Any) -> Array:
            return finish(self._scorer.scores(block, self.n_jobs) + self._prior_scores())

        if n_rows <= step:
            return score(documents)
        first = score(documents[:step])
        result = np.empty((n_rows, *first.shape[1:]), first.dtype)
        result[:step] = first
        for start in range(step, n_rows, step):
            result[start : start + step] = score(documents[start : start + step])
        return result


def check_classes(n_rows: int, y: Any, sample_weight: Any) -> Labelled:
    """Check the labels and the weights of documents that have one class each."""
    check_one_label_each(y)
    classes, codes = encode_labels(y, n_rows)
    return Labelled(classes, codes, check_row_values("sample_weight", sample_weight, n_rows))


def with_groups(labelled: Labelled, groups: Any) -> Labelled:
    """Check the user's groups, if there are any, and add them to some documents."""
    if groups is None:
        return labelled
    names, codes = encode_groups(groups, labelled.codes.size)
    return replace(labelled, groups=by_key(indicator(codes, names.size), names))
