"""Predict lazily, block by block."""

from copy import deepcopy
from typing import Any

import dask.array as da
import numpy as np
from dask import delayed
from dask.array.core import concatenate, from_delayed  # `dask.array`'s refuse query planning.
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.pipelines import apply_transformers, split_pipeline
from sklearn_tsp._classifiers.text.multi_label_classifier import TraitMultiLabelClassifier
from sklearn_tsp._utils.sparse import as_dense
from sklearn_tsp.dask._blocks import RowBlocks, n_rows
from sklearn_tsp.dask._frames import as_declared, is_frame
from sklearn_tsp.dask._order import UNSTABLE_PREDICTIONS


def predict(estimator: Any, X: Any) -> da.Array:
    """Predict classes, lazily.

    Parameters
    ----------
    estimator : classifier of this package, or Pipeline
        A fitted classifier.
    X : Dask array, Series or DataFrame
        Sparse or dense blocks of counts, or raw text for `TraitTextClassifier` or a Pipeline.

    Returns
    -------
    Dask array of shape (n_samples,)
        Class labels, in the blocks of `X`. `TraitMultiLabelClassifier` gives a collection for each
        text if it was fitted on those, and otherwise a column of 0 and 1 for each label.
    """
    classes, classifier = _classes(estimator), split_pipeline(estimator)[1]
    if not isinstance(classifier, TraitMultiLabelClassifier):
        empty = np.empty(0, classes.dtype)
    elif classifier._labels().are_collections:
        empty = np.empty(0, object)
    else:
        empty = np.empty((0, classes.size), int)
    return _map_method(estimator, X, "predict", empty)


def predict_proba(estimator: Any, X: Any) -> da.Array:
    """Predict class probabilities, lazily.

    Parameters
    ----------
    estimator : classifier of this package, or Pipeline
        A fitted classifier.
    X : Dask array, Series or DataFrame
        Sparse or dense blocks of counts, or raw text for `TraitTextClassifier` or a Pipeline.

    Returns
    -------
    Dask array of shape (n_samples, n_classes)
        Probabilities, in the blocks of `X`.
    """
    return _map_method(estimator, X, "predict_proba", np.empty((0, _classes(estimator).size)))


def predict_novelty(estimator: Any, X: Any) -> da.Array:
    """Predict how unlike the training texts each text is, lazily.

    Parameters
    ----------
    estimator : classifier of raw text, or Pipeline
        A fitted classifier that has ``predict_novelty``.
    X : Dask array, Series or DataFrame
        Raw text.

    Returns
    -------
    Dask array of shape (n_samples,)
        Numbers from 0 to 1, in the blocks of `X`.
    """
    classifier: Any = split_pipeline(estimator)[1]
    if not hasattr(classifier, "predict_novelty"):
        raise ValueError(
            f"{type(classifier).__name__} never sees unknown words, so it cannot judge novelty. "
            "Fit a TraitTextClassifier on the raw texts."
        )
    classifier._novelty_scale()  # Fails now if it would fail on the workers.
    return _map_method(estimator, X, "predict_novelty", np.empty(0))


def _classes(estimator: Any) -> Any:
    classifier = split_pipeline(estimator)[1]
    check_is_fitted(classifier)
    return classifier.classes_


def _map_method(estimator: Any, X: Any, method: str, empty: Any) -> da.Array:
    blocks = RowBlocks(X)
    if blocks.shuffles and not getattr(X, "known_divisions", False):
        raise ValueError(UNSTABLE_PREDICTIONS)
    # One copy in the graph serves every block, whatever is done to the estimator later.
    encoder = getattr(split_pipeline(estimator)[1], "encoder", None)  # It may refuse to be copied.
    model = delayed(deepcopy(estimator, {id(encoder): encoder}), traverse=False)
    was_sorted = bool(blocks.shuffles)
    results = [delayed(_call)(model, method, part, empty, was_sorted) for part in blocks.parts]
    sizes = blocks.sizes
    if is_frame(X) and not was_sorted:
        results = as_declared(X, blocks.parts, results)
        sizes = [np.nan] * len(results)
    arrays = [
        from_delayed(result, (size, *empty.shape[1:]), meta=empty)
        for result, size in zip(results, sizes, strict=True)
    ]
    return concatenate(arrays, allow_unknown_chunksizes=True)


def _call(estimator: Any, method: str, X: Any, empty: Any, was_sorted: bool) -> Any:
    if was_sorted and not X.index.is_unique:  # Only ties can change places in a sorted index.
        raise ValueError(UNSTABLE_PREDICTIONS)
    if not n_rows(X):
        return empty
    if not hasattr(estimator, method):  # A Pipeline has only the usual methods.
        transformers, estimator = split_pipeline(estimator)
        X = apply_transformers(transformers, X)
    predicted = getattr(estimator, method)(X)
    # Several labels a text come in the form of the fit's y, which a Dask array may not hold.
    if isinstance(predicted, list):
        return np.fromiter(predicted, object, len(predicted))
    return np.asarray(as_dense(predicted))
