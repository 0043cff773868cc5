"""Find the classifier at the end of a Pipeline."""

from typing import Any

from sklearn.pipeline import Pipeline

from sklearn_tsp._classifiers.base import BaseTraitClassifier


def split_pipeline(estimator: Any) -> tuple[list[Any], BaseTraitClassifier]:
    """Return the transformers, in order, and the classifier that follows them."""
    *transformers, classifier = flatten_steps(estimator) or [None]
    if not isinstance(classifier, BaseTraitClassifier):
        raise ValueError(
            "Expected a TraitNaiveBayes, a TraitNaiveBayesCV or a TraitTextClassifier, or a "
            "Pipeline that ends in one; "
            f"got {type(classifier).__name__}. For a search, pass its best_estimator_."
        )
    return transformers, classifier


def flatten_steps(estimator: Any) -> list[Any]:
    """Return the estimators in a Pipeline, which may be nested or skip steps."""
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps for inner in flatten_steps(step)]
    return [] if estimator is None or isinstance(estimator, str) else [estimator]


def apply_transformers(transformers: list[Any], X: Any) -> Any:
    """Return what the classifier sees of `X`."""
    for transformer in transformers:
        X = transformer.transform(X)
    return X
