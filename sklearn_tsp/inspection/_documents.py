"""One document, in any of its forms, as the batch of one that an estimator takes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.compose import ColumnTransformer

from sklearn_tsp._classifiers.pipelines import apply_transformers


def as_batch(document: Any, transformers: list[Any]) -> Any:
    """Return a batch that holds the document; what is a batch already is returned as it is."""
    if isinstance(document, str | bytes | dict) or not _is_container(document):
        return [document]
    if hasattr(document, "coords"):  # xarray
        document = np.asarray(document)
    takes_rows = bool(transformers) and isinstance(transformers[0], ColumnTransformer)
    if getattr(document, "ndim", 2) == 1 and (takes_rows or document.dtype.kind in "biuf"):
        if hasattr(document, "to_frame"):
            return document.to_frame().T.infer_objects()
        return document.reshape(1, -1)
    if isinstance(document, list | tuple) or getattr(document, "ndim", 2) == 1:
        items = list(document)
        if items and isinstance(items[0], int | float | np.number):
            return [items]
        if transformers and all(isinstance(item, str) for item in items):
            return [items] if _are_tokens(items, transformers) else document
    return document


def _are_tokens(strings: list[str], transformers: list[Any]) -> bool:
    """Tell a list of tokens from a batch of texts, by which the transformers make sense of."""
    as_tokens = _n_known([strings], transformers)
    if as_tokens is None:
        return False
    return as_tokens > 0 or len(strings) != 1 or not _n_known(strings, transformers)


def _n_known(batch: list, transformers: list[Any]) -> int | None:
    try:
        return int(csr_array(apply_transformers(transformers, batch)).nnz)
    except (AttributeError, TypeError, ValueError):
        return None


def as_text_batch(document: Any, classifier: Any) -> Any:
    """Return a batch that holds one text, or one row of a table of texts."""
    is_one_value = np.isscalar(document) or getattr(document, "ndim", None) == 0
    if is_one_value or isinstance(document, bytearray) or not _is_container(document):
        return [np.asarray(document)[()] if hasattr(document, "ndim") else document]
    n_columns = getattr(classifier, "n_features_in_", 1)
    if getattr(document, "ndim", None) == 1 and len(document) == n_columns > 1:
        return document.to_frame().T if hasattr(document, "to_frame") else document[None]
    return document


def _is_container(value: Any) -> bool:
    return isinstance(value, Iterable) or hasattr(value, "__array__")
