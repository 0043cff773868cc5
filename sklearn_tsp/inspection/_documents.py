"""One document, in any of its forms, as the batch of one that an estimator takes."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.compose import ColumnTransformer

from sklearn_tsp._classifiers.pipelines import apply_transformers


def as_batch(document: Any, transformers: list[Any]) -> Any:
    """Return a batch that holds the document; what is a batch already is returned as it is."""
    if isinstance(document, str | bytes | dict) or document is None:
        return [document]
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
