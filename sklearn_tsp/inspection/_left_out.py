"""The training rows' probabilities, each as if it had been left out."""

from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import get_tags

from sklearn_tsp._classifiers.left_out import (
    LearnedClassifier,
    fit_and_leave_out,
    proba_without_rows,
)
from sklearn_tsp._classifiers.pipelines import split_pipeline
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.parameters import check_option


def loo_predict_proba(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    sample_weight: ArrayLike | None = None,
    *,
    groups: ArrayLike | None = None,
    leave_out: str = "group",
) -> Array:
    """Return each training row's probabilities, as if it had been left out of the fit.

    This serves where ``cross_val_predict`` would, in about the time of one fit. A row is left out
    together with its copies and near copies, whatever their labels. A low probability of its own
    label marks a row whose label may be wrong.

    Parameters
    ----------
    estimator : classifier, or Pipeline that ends in one
        Any classifier of this package but `TraitNaiveBayes`. A clone is fitted, so it is not
        changed. A Pipeline's earlier steps are fitted once, on all the rows.
    X, y : object
        The documents and their labels, as `estimator` takes them.
    sample_weight : array-like of shape (n_samples,), default=None
        The weight of each row. A row with none is simply predicted.
    groups : array-like of shape (n_samples,), default=None
        A value for each row, as in the classifier's ``fit``. Rows that share one are left out
        together.
    leave_out : {"group", "row"}, default="group"
        ``"group"`` judges a row as a text that the model has never seen. ``"row"`` keeps the
        text's other rows in, unless they share its value of `groups`. That suits data whose rows
        recur, such as a ledger, and flatters any other repeats, such as a row for each annotator.
        It takes `TraitNaiveBayesCV` up to five more fits.

    Returns
    -------
    ndarray of shape (n_samples, n_classes)
        Probabilities, in the order of the rows and of the fitted model's ``classes_``. With
        several labels a text, a row need not sum to 1.

    Examples
    --------
    >>> from sklearn_tsp import TraitTextClassifier
    >>> from sklearn_tsp.inspection import loo_predict_proba
    >>> texts = ["cat purrs", "cat naps", "cat eats", "car honks", "car stalls", "car skids"]
    >>> labels = ["pets", "pets", "pets", "cars", "cars", "cars"]
    >>> loo_predict_proba(TraitTextClassifier(), texts, labels).argmax(axis=1).tolist()
    [1, 1, 1, 0, 0, 0]
    """
    check_option("leave_out", leave_out, ("group", "row"))
    transformers, classifier = split_pipeline(clone(estimator), fitting=True)
    if not isinstance(classifier, LearnedClassifier):
        raise ValueError(
            f"{type(classifier).__name__} does not leave documents out. Use TraitNaiveBayesCV, or "
            "scikit-learn's cross_val_predict."
        )
    for step in transformers:
        _check_step(step)
        X = step.fit_transform(X, y)
    left_out = fit_and_leave_out(classifier, X, y, sample_weight, groups)
    return left_out.proba if leave_out == "group" else proba_without_rows(classifier, left_out)


def _check_step(step: Any) -> None:
    name = type(step).__name__
    if hasattr(step, "fit_resample"):
        raise ValueError(
            f"The Pipeline's {name} changes the rows. Drop it and pass fit_prior=False, or use "
            "scikit-learn's cross_val_predict."
        )
    needs_labels = hasattr(step, "__sklearn_tags__") and get_tags(step).target_tags.required
    if needs_labels or hasattr(step, "score_func"):
        warn(
            f"The Pipeline's {name} learns from every row's label, so these probabilities flatter "
            "the model. Drop it, or use scikit-learn's cross_val_predict."
        )
