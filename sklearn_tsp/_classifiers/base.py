"""What the classifiers share: checking, the class prior, and probabilities from scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.scorer import Scorer
from sklearn_tsp._counts.fractions import check_not_dense_fractions
from sklearn_tsp._counts.indexed import by_label
from sklearn_tsp._counts.labels import check_labels, encode_labels
from sklearn_tsp._counts.statistics import Batch, ClassSums
from sklearn_tsp._counts.validation import check_counts, check_row_values
from sklearn_tsp._utils.arrays import Array, Matrix
from sklearn_tsp._utils.estimator import VersionedEstimator
from sklearn_tsp._utils.parameters import check_flag, check_hyperparameters, check_n_jobs

_BLOCK_SCORES = 2**23

Self = TypeVar("Self", bound="BaseTraitClassifier")


class BaseTraitClassifier(ClassifierMixin, VersionedEstimator, ABC):
    """A fit in two steps, which `sklearn_tsp.dask` runs apart: `_counter`, then `_fit_counted`."""

    _derived = ("_scorer",)
    _scorer: Scorer
    fit_prior: bool
    class_prior: ArrayLike | None
    n_jobs: int | None

    def fit(self: Self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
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

        Returns
        -------
        self : object
            The fitted classifier.
        """
        with self._fitting():
            self._check_parameters()
            batch = self._check_batch(X, y, sample_weight, reset=True)
            self._fit_counted(self._counter()(batch, self.n_jobs))
        return self

    def predict(self, X: Matrix) -> Array:
        """Return the most probable class of each document.

        Parameters
        ----------
        X : {array-like, sparse matrix}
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
        X : {array-like, sparse matrix}
            The documents, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Probabilities, in the order of ``classes_``.
        """
        return self._map_scores(X, partial(softmax, axis=1))

    def predict_log_proba(self, X: Matrix) -> Array:
        """Return the log probability of each class.

        Parameters
        ----------
        X : {array-like, sparse matrix}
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
        X : {array-like, sparse matrix}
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
        check_labels(y)
        return super().score(X, y, sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        tags.classifier_tags.poor_score = True  # On the common checks' blobs, which are not counts.
        return tags

    @abstractmethod
    def _counter(self) -> Callable[[Any, int | None], Any]:
        """Return a function of a batch and `n_jobs` whose results add up to the fit's input."""

    @abstractmethod
    def _fit_counted(self, counted: Any) -> Any:
        """Set `_state` and the public attributes."""

    def _check_parameters(self) -> None:
        check_hyperparameters(vars(self))
        check_flag("fit_prior", self.fit_prior)
        check_n_jobs(self.n_jobs)

    def _check_documents(self, X: Matrix, *, reset: bool) -> Any:
        return check_counts(self, X, reset=reset, check=check_not_dense_fractions)

    def _check_batch(self, X: Matrix, y: Any, sample_weight: Any, *, reset: bool) -> Any:
        """Return what the `_counter` takes."""
        return self._label(self._check_documents(X, reset=reset), y, sample_weight)

    def _label(self, documents: Any, y: Any, sample_weight: Any) -> Batch:
        classes, codes = encode_labels(y, documents.shape[0])
        weight = check_row_values("sample_weight", sample_weight, documents.shape[0])
        return Batch(documents, classes, codes, weight)

    def _fit_classes(self, sums: ClassSums) -> None:
        """Set the classes and their prior, which is 0 for a class with no data."""
        sums.check()
        self.classes_ = sums.classes.copy()
        self.class_count_ = sums.class_count.copy()
        self._fit_prior(sums.class_count)

    def _fit_prior(self, frequencies: Array) -> None:
        has_data = frequencies > 0
        if self.class_prior is not None:
            prior = _check_class_prior(self.class_prior, self.classes_.tolist(), has_data)
        else:
            prior = frequencies if self.fit_prior else has_data.astype(float)
        with np.errstate(divide="ignore"):
            self.class_log_prior_ = log_softmax(np.log(prior))

    def _joint_scores(self, X: Matrix) -> Array:
        return self._map_scores(X, lambda scores: scores)

    def _map_scores(self, X: Matrix, finish: Callable[[Array], Array]) -> Array:
        """Apply `finish` to the scores of each block of rows, so that only its result is kept."""
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        documents = self._check_documents(X, reset=False)
        n_rows, step = documents.shape[0], max(_BLOCK_SCORES // self.classes_.size, 1)

        def score(block: Any) -> Array:
            return finish(self._scorer.scores(block, self.n_jobs) + self.class_log_prior_)

        if n_rows <= step:
            return score(documents)
        first = score(documents[:step])
        result = np.empty((n_rows, *first.shape[1:]), first.dtype)
        result[:step] = first
        for start in range(step, n_rows, step):
            result[start : start + step] = score(documents[start : start + step])
        return result


def _check_class_prior(class_prior: ArrayLike, classes: list, has_data: Array) -> Array:
    labelled = by_label("class_prior", class_prior, classes)
    if labelled is not None:
        if set(labelled) != set(classes):
            raise ValueError(f"class_prior must name every class, and no other: {classes[:10]}.")
        class_prior = [labelled[label] for label in classes]
    try:
        prior = np.asarray(class_prior, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"class_prior must be a list of numbers; got {class_prior!r}.") from error
    if prior.shape != has_data.shape:
        raise ValueError(
            f"class_prior must have one value for each of the {has_data.size} classes; got shape "
            f"{prior.shape}. If you fit in batches, declare every class with classes=."
        )
    if not np.isfinite(prior).all() or (prior < 0).any() or not prior[has_data].any():
        raise ValueError(
            "class_prior must be finite and not negative, and positive for some class that has "
            f"data; got {class_prior!r}."
        )
    return prior * has_data
