"""What the classifiers of one class a document share: the prior, and the softmax."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, softmax
from sklearn.metrics import accuracy_score

from sklearn_tsp._statistics.sums import ClassSums
from sklearn_tsp._utils.arrays import Array, Matrix
from sklearn_tsp._validation.labels import (
    by_label,
    check_one_label_each,
    encode_labels,
)

_ENCODED_LABELS = (
    " Tools such as cross_val_predict and VotingClassifier turn the labels into 0, 1, 2 and so on. "
    "Inside those, give class_prior as a list, in the order of the sorted labels."
)
_NO_TABLE = (
    "{model} has no {name}, since it keeps no table of classes × words. To see the words that "
    "favour each class, call sklearn_tsp.inspection.top_words(model). For one document, call "
    "sklearn_tsp.inspection.explain."
)


class SingleLabelMixin:
    """Makes a `BaseClassifier` give each document one class."""

    fit_prior: bool
    class_prior: ArrayLike | None
    _map_scores: Callable[..., Array]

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

    def _prior_scores(self) -> Array:
        return self.class_log_prior_

    def _probabilities(self, scores: Array) -> Array:
        return softmax(scores, axis=1)


def _prior_by_label(class_prior: ArrayLike, classes: list) -> Mapping | None:
    """Return a prior that names its classes, or None if it goes by position."""
    advice = _ENCODED_LABELS if classes == list(range(len(classes))) else ""
    try:
        labelled = by_label("class_prior", class_prior, classes)
    except ValueError as error:
        raise ValueError(f"{error}{advice}") from None
    if labelled is not None and set(labelled) != set(classes):
        raise ValueError(
            f"class_prior must name every class, and no other: {classes[:10]}.{advice}"
        )
    return labelled


def _check_class_prior(class_prior: ArrayLike, classes: list, has_data: Array) -> Array:
    labelled = _prior_by_label(class_prior, classes)
    if labelled is not None:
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
