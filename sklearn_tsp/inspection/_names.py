"""The words behind a classifier's columns."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.feature_extraction import FeatureHasher
from sklearn.feature_extraction.text import HashingVectorizer, TfidfTransformer

from sklearn_tsp._classifiers.base import BaseTraitClassifier


def column_namer(
    transformers: list[Any],
    classifier: BaseTraitClassifier,
    feature_names: ArrayLike | None,
    document: Any = None,
) -> Callable[[int], str]:
    """Return a function that names a column: by its word if that is known, else ``x<column>``."""
    names: Any = feature_names
    if names is None:
        names = _names_out(transformers) if transformers else None
    if names is None:
        names = getattr(classifier, "feature_names_in_", None)
    if names is None:
        hashed = _hashed_words(transformers, document)
        return lambda column: hashed.get(column, f"x{column}")
    names = np.asarray(names, dtype=object)
    if names.shape != (classifier.n_features_in_,):
        raise ValueError(
            f"feature_names must have one name for each of the {classifier.n_features_in_} "
            f"columns; got shape {names.shape}."
        )
    return lambda column: str(names[column])


def refuse_feature_names(feature_names: ArrayLike | None) -> None:
    """Refuse names for a classifier that has no columns."""
    if feature_names is not None:
        raise ValueError("TraitTextClassifier knows its own words. Leave feature_names out.")


def _names_out(transformers: list[Any]) -> Any:
    names = None
    for transformer in transformers:
        if hasattr(transformer, "get_feature_names_out"):
            if names is None and transformer is not transformers[0] and _has_columns(transformer):
                return None  # It could only make up names for columns that have none.
            names = transformer.get_feature_names_out(names)
        else:
            names = None
    return names


def _has_columns(transformer: Any) -> bool:
    return hasattr(transformer, "n_features_in_")


def _hashed_words(transformers: list[Any], document: Any) -> dict[int, str]:
    """Recover the words of one document that a `HashingVectorizer` has hashed."""
    if not transformers or not isinstance(document, str | bytes):
        return {}
    vectorizer, *others = transformers
    if not isinstance(vectorizer, HashingVectorizer):
        return {}
    words = sorted(set(vectorizer.build_analyzer()(document)))
    if not words or not all(isinstance(other, TfidfTransformer) for other in others):
        return {}
    hasher = FeatureHasher(vectorizer.n_features, input_type="string")
    by_column = defaultdict(list)
    for word, column in zip(words, hasher.transform([word] for word in words).indices, strict=True):
        by_column[int(column)].append(word)
    return {column: "|".join(colliding) for column, colliding in by_column.items()}
