"""Find one of our classifiers inside a Pipeline, and the steps that come before it."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from sklearn_tsp._classifiers.base import BaseClassifier


def split_pipeline(estimator: Any, *, fitting: bool = False) -> tuple[list[Any], BaseClassifier]:
    """Return the transformers, in order, and the classifier that follows them.

    Unless `fitting`, frozen steps are unwrapped, and samplers, which act only in a fit, left out.
    """
    *transformers, classifier = (flatten_steps if fitting else fitted_steps)(estimator) or [None]
    if hasattr(classifier, "_classifier"):  # It is self-trained.
        if fitting:
            raise ValueError(
                f"{type(classifier).__name__} can be fitted only by its own fit. Call that, or "
                "pass a TraitTextClassifier and the labelled rows."
            )
        classifier = classifier._classifier()
    if not isinstance(classifier, BaseClassifier):
        raise ValueError(
            "Expected a TraitNaiveBayes, a TraitNaiveBayesCV, a TraitTextClassifier or a "
            "TraitMultiLabelClassifier, or a Pipeline that ends in one; "
            f"got {type(classifier).__name__}. For a search, pass its best_estimator_."
        )
    return transformers, classifier


def flatten_steps(estimator: Any) -> list[Any]:
    """Return the estimators in a Pipeline, which may be nested or skip steps."""
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps for inner in flatten_steps(step)]
    return [] if estimator is None or isinstance(estimator, str) else [estimator]


def fitted_steps(estimator: Any) -> list[Any]:
    """Return the estimators that a Pipeline predicts with."""
    steps = []
    for step in flatten_steps(estimator):
        if isinstance(step, FrozenEstimator):
            steps += fitted_steps(step.estimator)
        elif not hasattr(step, "fit_resample"):
            steps.append(step)
    return steps


def apply_transformers(transformers: list[Any], X: Any) -> Any:
    """Return what the classifier sees of `X`."""
    for transformer in transformers:
        X = transformer.transform(X)
    return X
