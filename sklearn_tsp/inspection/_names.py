"""The words behind a classifier's columns."""

from bisect import bisect_right
from collections import UserList, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin
from sklearn.compose import ColumnTransformer
from sklearn.feature_extraction import FeatureHasher
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.pipeline import FeatureUnion
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import _safe_indexing  # Public and documented, despite its name.

from sklearn_tsp._classifiers.base import BaseClassifier
from sklearn_tsp._classifiers.pipelines import apply_transformers, fitted_steps
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn


class _Names(NamedTuple):
    """The names of some columns, which may be too many to list. An unknown name is None."""

    width: int
    of: Callable[[int], str | None]
    listed: Array | None = None

    @classmethod
    def from_list(cls, names: ArrayLike) -> "_Names":
        listed = np.asarray(names, dtype=object)
        return cls(len(listed), lambda column: str(listed[column]), listed)


def column_namer(
    steps: list[Any], classifier: BaseClassifier, feature_names: ArrayLike | None, batch: Any = None
) -> Callable[[int], str]:
    """Return a function that names a column: by its word if that is known, else ``x<column>``.

    `steps` come before the classifier. Hashed words are recovered from `batch`, which holds one
    document.
    """
    if classifier._scorer.knows_its_words:
        if feature_names is not None:
            raise ValueError(
                f"{type(classifier).__name__} knows its own words. Leave feature_names out."
            )
        return "x{}".format
    width = classifier.n_features_in_
    if feature_names is not None:
        if np.shape(feature_names) != (width,):
            raise ValueError(
                f"feature_names must have one name for each of the {width} columns; got shape "
                f"{np.shape(feature_names)}."
            )
        return _Names.from_list(feature_names).of  # type: ignore[return-value]
    names = _names_after(steps, batch)
    if names is None and hasattr(classifier, "feature_names_in_"):
        names = _Names.from_list(classifier.feature_names_in_)
    if names is None or names.width != width:
        return "x{}".format
    return lambda column: names.of(column) or f"x{column}"


def _names_after(steps: list[Any], batch: Any) -> _Names | None:
    names = None
    for index, step in enumerate(steps):
        names = _names_out(step, names, batch, is_first=index == 0)
        if batch is not None and index < len(steps) - 1:
            batch = step.transform(batch)
    return names


def _names_out(step: Any, names: _Names | None, batch: Any, *, is_first: bool) -> _Names | None:
    if isinstance(step, HashingVectorizer | FeatureHasher):
        return _hashed(step.n_features, () if batch is None else _features(step, next(iter(batch))))
    if names is not None and _keeps_columns(step):
        return names
    if names is not None and hasattr(step, "get_support"):
        kept, name = step.get_support(indices=True), names.of
        listed = None if names.listed is None else names.listed[kept]
        return _Names(kept.size, lambda column: name(int(kept[column])), listed)
    listed = None if names is None else names.listed
    # For columns that have no names, a step could only make some up.
    has_names_in = listed is not None or hasattr(step, "feature_names_in_")
    if is_first or has_names_in or not hasattr(step, "n_features_in_"):
        with suppress(AttributeError):  # Some part of it has no names.
            return _Names.from_list(step.get_feature_names_out(listed))
    if isinstance(step, FeatureUnion):
        branches = [(name, part, batch) for name, part in step.transformer_list if part != "drop"]
        return _side_by_side(step, branches)
    if isinstance(step, ColumnTransformer):
        branches = [
            (name, branch, None if batch is None else _take_columns(batch, columns))
            for name, branch, columns in step.transformers_
            if step.output_indices_[name].stop > step.output_indices_[name].start
        ]
        return _side_by_side(step, branches)
    if names is not None and isinstance(step, FunctionTransformer):
        warn(
            "The Pipeline's FunctionTransformer does not name its columns, so words show as x0, x1 "
            "and so on. If it keeps each column in place, give it feature_names_out='one-to-one'."
        )
    return None


def _keeps_columns(step: Any) -> bool:
    """Tell whether a step leaves each column in its place, as NumPy's functions of a cell do."""
    if isinstance(step, FunctionTransformer) and not callable(step.feature_names_out):
        by_cell = step.func is None or isinstance(step.func, np.ufunc)
        return by_cell or step.feature_names_out == "one-to-one"
    return isinstance(step, OneToOneFeatureMixin)


def _side_by_side(union: Any, branches: list[tuple[str, Any, Any]]) -> _Names | None:
    """Join the names of each branch's columns, with a prefix as scikit-learn would give."""
    prefixes, parts = [], []
    for prefix, branch, batch in branches:
        steps = fitted_steps(branch)
        names = _names_after(steps, batch)
        if names is None and batch is not None:
            names = _Names(np.shape(apply_transformers(steps, batch))[1], lambda _: None)
        if names is None and isinstance(union, ColumnTransformer):
            columns = union.output_indices_[prefix]
            names = _Names(columns.stop - columns.start, lambda _: None)
        if names is None:
            return None
        prefixes.append(f"{prefix}__" if union.verbose_feature_names_out else "")
        parts.append(names)
    starts = [0, *accumulate(part.width for part in parts)]

    def name(column: int) -> str | None:
        index = bisect_right(starts, column) - 1
        word = parts[index].of(column - starts[index])
        return word and prefixes[index] + word

    return _Names(starts[-1], name)


def _take_columns(batch: Any, columns: Any) -> Any:
    # scikit-learn 1.6 wraps the remainder's columns in a list that warns when it is read.
    return _safe_indexing(batch, columns.data if isinstance(columns, UserList) else columns, axis=1)


def _features(hasher: HashingVectorizer | FeatureHasher, document: Any) -> Iterable[str]:
    """Return the strings that a step hashes for one document."""
    if isinstance(hasher, HashingVectorizer):
        return hasher.build_analyzer()(document)
    if hasher.input_type == "string":
        return document
    pairs = document.items() if hasher.input_type == "dict" else document
    return [f"{name}={value}" if isinstance(value, str) else name for name, value in pairs]


def _hashed(width: int, words: Iterable[str]) -> _Names:
    by_column = defaultdict(list)
    if words := sorted(set(words)):
        columns = FeatureHasher(width, input_type="string").transform([w] for w in words).indices
        for word, column in zip(words, columns, strict=True):
            by_column[int(column)].append(word)
    return _Names(width, {column: "|".join(group) for column, group in by_column.items()}.get)
