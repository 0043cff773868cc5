"""Fit and predict on Dask collections. Needs the ``dask`` extra."""

from collections.abc import Callable
from copy import deepcopy
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np
from scipy.sparse import hstack, issparse
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer
from sklearn.pipeline import FeatureUnion
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.base import BaseTraitClassifier
from sklearn_tsp._classifiers.pipelines import apply_transformers, flatten_steps, split_pipeline
from sklearn_tsp._classifiers.text.counting import CountedTexts
from sklearn_tsp._classifiers.weighted.counting import Counted
from sklearn_tsp._counts.statistics import ClassSums
from sklearn_tsp._counts.subsample import Subsample

try:
    import dask.array as da
    from dask import compute, delayed, is_dask_collection
    from dask.sizeof import sizeof
except ImportError as error:
    raise ImportError(
        "sklearn_tsp.dask needs Dask, which the extra sklearn-tsp[dask] installs: run "
        "pip install '.[dask]' in the project's folder."
    ) from error

__all__ = ["fit", "predict", "predict_proba"]

_FAN_IN = 4

_Part = tuple[dict[str, Any], Any] | None  # The features and the counts of some rows, if any.


def fit(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> Any:
    """Fit a classifier, in place, from statistics that are computed by block and summed in a tree.

    Parameters
    ----------
    estimator : classifier of this package, or Pipeline
        A Pipeline's earlier steps must be stateless, as a ``HashingVectorizer`` is.
    X : Dask array or Dask Series
        Sparse or dense blocks of counts, or raw text for `TraitTextClassifier` or a Pipeline.
    y : Dask array, Dask Series or array-like of shape (n_samples,)
        Class labels. Where the sizes of blocks are unknown, equally many must hold the same rows.
    sample_weight : Dask array, Dask Series or array-like of shape (n_samples,), default=None
        How many times each document counts.

    Returns
    -------
    estimator : object
        The estimator, fitted as by its own ``fit`` on all the rows.
    """
    transformers, classifier = split_pipeline(estimator)
    for transformer in transformers:
        _check_stateless(transformer)
    with classifier._fitting():
        classifier._check_parameters()
        job = delayed((transformers, clone(classifier), classifier._counter()), traverse=False)
        blocks = _RowBlocks(X)
        columns = blocks.align("y", y), blocks.align("sample_weight", sample_weight)
        parts = [delayed(_count)(job, *rows) for rows in zip(blocks.parts, *columns, strict=True)]
        while len(parts) > 1:
            starts = range(0, len(parts), _FAN_IN)
            parts = [delayed(_combine)(*parts[start : start + _FAN_IN]) for start in starts]
        result = parts[0].compute()
        if result is None:
            raise ValueError("X has no rows. Pass at least one document.")
        features, counted = result
        classifier.__dict__.update(features)
        classifier._fit_counted(counted)
    return estimator


def predict(estimator: Any, X: Any) -> da.Array:
    """Predict classes, lazily.

    Parameters
    ----------
    estimator : classifier of this package, or Pipeline
        A fitted classifier.
    X : Dask array or Dask Series
        Sparse or dense blocks of counts, or raw text for `TraitTextClassifier` or a Pipeline.

    Returns
    -------
    Dask array of shape (n_samples,)
        Class labels, in the blocks of `X`.
    """
    return _map_method(estimator, X, "predict", np.empty(0, _classes(estimator).dtype))


def predict_proba(estimator: Any, X: Any) -> da.Array:
    """Predict class probabilities, lazily.

    Parameters
    ----------
    estimator : classifier of this package, or Pipeline
        A fitted classifier.
    X : Dask array or Dask Series
        Sparse or dense blocks of counts, or raw text for `TraitTextClassifier` or a Pipeline.

    Returns
    -------
    Dask array of shape (n_samples, n_classes)
        Probabilities, in the blocks of `X`.
    """
    return _map_method(estimator, X, "predict_proba", np.empty((0, _classes(estimator).size)))


class _RowBlocks:
    """A collection as delayed blocks of whole rows; a size is NaN until it is known."""

    def __init__(self, collection: Any) -> None:
        if not is_dask_collection(collection) or not hasattr(collection, "ndim"):
            raise ValueError(
                f"Expected a Dask array or Series; got {type(collection).__name__}. For data in "
                "memory, call the estimator's own method."
            )
        # Optimised apart, X and y would each compute a source that they share. That is twice the
        # work, and mismatched rows if the source shuffles them.
        if isinstance(collection, da.Array):
            # Every task that follows copies the graph's list of layers, so make them one.
            graph = dict(collection.dask)
            array = da.Array(graph, collection.name, collection.chunks, meta=collection)
            self.sizes = list(array.chunks[0])
            rows = array.to_delayed(optimize_graph=False).reshape(len(self.sizes), -1)
            self.parts = [row[0] if row.size == 1 else delayed(_join)(*row) for row in rows]
        else:
            self.parts = collection.to_delayed(optimize_graph=False)
            self.sizes = [np.nan] * len(self.parts)

    def known_sizes(self) -> list[int]:
        if np.isnan(self.sizes).any():
            self.sizes = list(compute(*map(delayed(_n_rows), self.parts)))
        return self.sizes

    def align(self, name: str, values: Any) -> list[Any]:
        """Cut a value for each row into these blocks."""
        if values is None or np.isscalar(values):
            return [values] * len(self.parts)
        if is_dask_collection(values):
            source = _RowBlocks(values)
            gaps = (abs(a - b) for a, b in zip(source.sizes, self.sizes, strict=False))
            if len(source.parts) == len(self.parts) and not any(gap > 0 for gap in gaps):
                return source.parts
            parts, sizes = source.parts, source.known_sizes()
        else:
            parts, sizes = [np.asarray(values)], [len(values)]
        edges, own_edges = np.cumsum([0, *sizes]), np.cumsum([0, *self.known_sizes()])
        if edges[-1] != own_edges[-1]:
            raise ValueError(
                f"X and {name} have inconsistent numbers of samples: {own_edges[-1]} and "
                f"{edges[-1]}. Give one value for each row."
            )
        aligned = []
        for start, stop in pairwise(own_edges):
            overlap = np.flatnonzero(
                (edges[:-1] < stop) & (edges[1:] > start) & (np.diff(edges) > 0)
            )
            cuts = {i: slice(max(start - edges[i], 0), stop - edges[i]) for i in overlap}
            pieces = [_cut(parts[i], cut) for i, cut in cuts.items()]
            aligned.append(delayed(np.concatenate)(pieces) if pieces else None)
        return aligned


@sizeof.register((ClassSums, Counted, CountedTexts, Subsample))
def _size_of_fields(counted: Any) -> int:
    """Tell the workers how much memory the statistics hold, so that they can spill them."""
    return sum(sizeof(value) for value in vars(counted).values())


def _cut(part: Any, rows: slice) -> Any:
    return delayed(np.asarray)(part)[rows] if is_dask_collection(part) else part[rows]


def _join(*parts: Any) -> Any:
    return hstack(parts, format="csr") if any(map(issparse, parts)) else np.hstack(parts)


def _n_rows(block: Any) -> int:
    return int(block.shape[0])


def _check_stateless(step: Any) -> None:
    if isinstance(step, FeatureUnion):
        for _, branch in step.transformer_list:
            for inner in flatten_steps(branch):
                _check_stateless(inner)
        return
    fixed = type(step) is CountVectorizer and step.vocabulary is not None
    if not fixed and not isinstance(step, HashingVectorizer) and get_tags(step).requires_fit:
        raise ValueError(
            f"The Pipeline's {type(step).__name__} needs fitting, which cannot be done block by "
            "block. Use stateless steps, like HashingVectorizer(alternate_sign=False, norm=None)."
        )


def _count(job: tuple[list, BaseTraitClassifier, Callable], X: Any, y: Any, weight: Any) -> _Part:
    if _n_rows(X) == 0 and (y is None or len(y) == 0):
        return None
    transformers, template, counter = job
    checker = clone(template)
    batch = checker._check_batch(apply_transformers(transformers, X), y, weight, reset=True)
    features = {name: value for name, value in vars(checker).items() if name.endswith("_in_")}
    return features, counter(batch, 1)


def _combine(*parts: _Part) -> _Part:
    filled = [part for part in parts if part is not None]
    if not filled:
        return None
    widths = sorted({features.get("n_features_in_", 0) for features, _ in filled})
    if len(widths) > 1:
        raise ValueError(f"The blocks of X have {widths} columns. Give all the same columns.")
    return filled[0][0], reduce(add, (counted for _, counted in filled))


def _classes(estimator: Any) -> Any:
    classifier = split_pipeline(estimator)[1]
    check_is_fitted(classifier)
    return classifier.classes_


def _map_method(estimator: Any, X: Any, method: str, empty: Any) -> da.Array:
    blocks = _RowBlocks(X)
    # One copy in the graph serves every block, whatever is done to the estimator later.
    model = delayed(deepcopy(estimator), traverse=False)
    results = [
        da.from_delayed(
            delayed(_call)(model, method, part, empty), (size, *empty.shape[1:]), meta=empty
        )
        for part, size in zip(blocks.parts, blocks.sizes, strict=True)
    ]
    return da.concatenate(results, allow_unknown_chunksizes=True)


def _call(estimator: Any, method: str, X: Any, empty: Any) -> Any:
    return getattr(estimator, method)(X) if _n_rows(X) else empty
