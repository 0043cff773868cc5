"""The classifier that also learns from texts with no label."""

from copy import deepcopy
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, MetaEstimatorMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.text.text_classifier import TraitTextClassifier
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.parameters import check_verbose
from sklearn_tsp._utils.versioned import VersionedEstimator
from sklearn_tsp._validation.labels import check_row_values
from sklearn_tsp.labeling._pool import Pool, new_model, split_labels
from sklearn_tsp.labeling._rounds import mean_confidence, self_train


class TraitSelfTrainingClassifier(ClassifierMixin, MetaEstimatorMixin, VersionedEstimator):
    """Classify raw text from a few labelled texts and many others: semi-supervised learning.

    It fits on the labelled texts, guesses the others' labels, and learns from its surest guesses,
    in four rounds. A text's own guess never counts toward its next one, or its probabilities.

    Read more in the manual, under :doc:`starting with no labels </labeling>`.

    Parameters
    ----------
    estimator : TraitTextClassifier, default=None
        The classifier to train, which is cloned. None means ``TraitTextClassifier()``.
    verbose : bool, default=False
        Whether a fit shows its progress, on standard error.

    Attributes
    ----------
    estimator_ : TraitTextClassifier
        The self-trained classifier. Its class counts and leave-one-out figures are those of the
        labelled texts, before self-training.
    classes_ : ndarray of shape (n_classes,)
        The sorted labels.
    transduction_ : ndarray of shape (n_samples,)
        The given label of each row of the fit, or else the predicted one.
    estimated_accuracy_ : float
        The mean probability of the likeliest class over the unlabelled texts, before self-training.
        It is a rough guide: only texts that were labelled at random can measure the accuracy. If
        every text has a label, it is the estimator's ``loo_accuracy_``.
    column_roles_ : dict
        How each column of a table is read. To set that, give `estimator` its ``column_roles``.
    n_features_in_ : int
        The number of columns, if `X` was a table.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if those were all strings.

    See Also
    --------
    sklearn_tsp.labeling.suggest : Choose the texts to label next.

    Examples
    --------
    >>> from sklearn_tsp import TraitSelfTrainingClassifier
    >>> texts = ["my cat", "my car", "cat naps", "car skids", "cat purrs", "car honks"]
    >>> labels = ["pets", "cars", None, None, None, None]
    >>> TraitSelfTrainingClassifier().fit(texts, labels).transduction_.tolist()
    ['pets', 'cars', 'pets', 'cars', 'pets', 'cars']
    """

    # With metadata routing, `groups` is for the splitter alone until the user requests it.
    __metadata_request__fit: ClassVar = {"groups": False}
    _derived = ("classes_", "column_roles_", "n_features_in_", "feature_names_in_")

    def __init__(self, estimator: Any = None, *, verbose: bool = False) -> None:
        self.estimator = estimator
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> "TraitSelfTrainingClassifier":
        """Fit the classifier.

        Parameters
        ----------
        X : iterable of str, or table of shape (n_samples, n_columns)
            The texts, as `TraitTextClassifier` takes them.
        y : array-like of shape (n_samples,)
            Class labels. None, NaN, ``pd.NA``, an empty string and the number -1 mean no label.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row, labelled or not. A weight of 0 removes it.
        groups : array-like of shape (n_samples,), default=None
            A value for each row, shared by rows that are to be left out together.

        Returns
        -------
        self : object
            The fitted classifier.
        """
        check_verbose(self.verbose)
        with self._fitting(), new_model(self.estimator) as model:
            was_verbose, model.verbose = model.verbose, model.verbose or self.verbose
            pool = Pool(model, X, y, sample_weight, groups)
            if pool.n_classes < 2 and not pool.is_labelled.all():
                raise ValueError(
                    "Self-training needs labels of at least two classes, but y has "
                    f"{pool.n_classes}. Label more rows: sklearn_tsp.labeling.suggest says which. "
                    "The number -1 means no label, so if it is a class, give the labels as strings."
                )
            pool.fit_labelled(model)
            model.verbose = was_verbose

            self.estimated_accuracy_ = model.loo_accuracy_
            if (rows := pool.unlabelled()).size:
                log_proba = model.predict_log_proba(pool.table[rows])
                self.estimated_accuracy_ = mean_confidence(log_proba, pool.weight[rows])
            self_train(model, pool, verbose=bool(self.verbose))

            self.transduction_ = np.empty(pool.hashes.size, model.classes_.dtype)
            self.transduction_[pool.is_labelled] = pool.labels
            if not pool.is_labelled.all():
                self.transduction_[~pool.is_labelled] = model.predict(pool.table[~pool.is_labelled])
            self.estimator_, self._state = model, {}
        return self

    def predict(self, X: Any) -> Array:
        """Return the most probable class of each text.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples,)
            Class labels.
        """
        return self._classifier().predict(X)

    def predict_proba(self, X: Any) -> Array:
        """Return the probability of each class.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Probabilities, in the order of ``classes_``.
        """
        return self._classifier().predict_proba(X)

    def predict_log_proba(self, X: Any) -> Array:
        """Return the log probability of each class.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Log probabilities, in the order of ``classes_``.
        """
        return self._classifier().predict_log_proba(X)

    def decision_function(self, X: Any) -> Array:
        """Return the class scores, whose softmax is `predict_proba`.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes) or (n_samples,)
            The scores; with two classes, the log odds of the second.
        """
        return self._classifier().decision_function(X)

    def predict_novelty(self, X: Any) -> Array:
        """Return how unlike the labelled texts each text is, from 0 to 1.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples,)
            The novelty of each text, as in `TraitTextClassifier`.
        """
        return self._classifier().predict_novelty(X)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy on the texts that have a label.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.
        y : array-like of shape (n_samples,)
            Their true labels, in the form that `fit` takes.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each text.

        Returns
        -------
        float
            The share of the labelled texts that `predict` gets right.
        """
        predicted = self.predict(X)
        is_labelled, labels = split_labels(y, predicted.size)
        if not labels.size:
            raise ValueError("No row has a label to score. In a search, shuffle the folds.")
        weight = check_row_values("sample_weight", sample_weight, predicted.size)[is_labelled]
        return float(accuracy_score(labels, predicted[is_labelled], sample_weight=weight))

    def set_params(self, **params: Any) -> "TraitSelfTrainingClassifier":
        """Set parameters. A fitted model takes up ``estimator__encoder`` and ``estimator__n_jobs``.

        Parameters
        ----------
        **params : dict
            The parameters, by name.

        Returns
        -------
        self : object
            The classifier.
        """
        is_nested = any(name.startswith("estimator__") for name in params)
        if is_nested and params.get("estimator", self.estimator) is None:
            params["estimator"] = TraitTextClassifier()
        super().set_params(**params)
        for name in "encoder", "n_jobs":
            if f"estimator__{name}" in params and self.__sklearn_is_fitted__():
                self.estimator_.set_params(**{name: params[f"estimator__{name}"]})
        return self

    def get_metadata_routing(self) -> Any:
        """Return the metadata that the methods take, with any that the estimator asks for in fit.

        Returns
        -------
        MetadataRequest
            The requests.
        """
        requests = deepcopy(super().get_metadata_routing())
        if isinstance(self.estimator, TraitTextClassifier):
            for name, alias in self.estimator.get_metadata_routing().fit.requests.items():
                if alias and not requests.fit.requests.get(name):
                    requests.fit.add_request(param=name, alias=alias)
        return requests

    def __sklearn_tags__(self) -> Tags:
        return get_tags(TraitTextClassifier())

    def _classifier(self) -> TraitTextClassifier:
        """Return the classifier that answers for this one."""
        check_is_fitted(self)
        return self.estimator_

    def _derive(self) -> None:
        """Take over the attributes that describe the classes and the columns."""
        for name in self._derived:
            if hasattr(self.estimator_, name):
                setattr(self, name, getattr(self.estimator_, name))
