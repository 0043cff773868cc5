"""Turn whatever users pass as texts into an array of strings."""

import datetime
from collections.abc import Iterable, Mapping, Set
from numbers import Number
from typing import Any

import numpy as np
from scipy.sparse import issparse

from sklearn_tsp._counts.labels import is_missing
from sklearn_tsp._utils.arrays import Array

MAX_TEXT_LENGTH = 250_000_000
MAX_TOTAL_LENGTH = 10_000_000_000
_NUMBERS = (
    "X holds numbers, but TraitTextClassifier takes texts. For a matrix of counts, use "
    "TraitNaiveBayesCV; if the numbers are the texts, convert them with astype(str)."
)


def check_texts(X: Any, *, fitting: bool = False) -> Array:
    """Return an object array with a string for each text."""
    values = _as_list(X)
    if not values:
        raise ValueError("X holds no texts. Pass at least one.")
    if set(map(type, values)) != {str}:
        _check_not_numbers(X, values, fitting)
        values = [_as_text(value, row) for row, value in enumerate(values)]
    lengths = list(map(len, values))
    longest = max(lengths)
    if longest > MAX_TEXT_LENGTH:
        raise ValueError(
            f"Text {lengths.index(longest)} has {longest:,} characters, but the limit is "
            f"{MAX_TEXT_LENGTH:,}. Split it, or keep its start."
        )
    total = sum(lengths)
    if total > MAX_TOTAL_LENGTH:
        raise ValueError(
            f"The texts have {total:,} characters, but the limit for one call is "
            f"{MAX_TOTAL_LENGTH:,}. Use sklearn_tsp.dask, or predict in batches."
        )
    texts = np.empty(len(values), dtype=object)
    texts[:] = values
    return texts


def _as_list(X: Any) -> list:
    if isinstance(X, str | bytes | bytearray) or getattr(X, "shape", None) == ():
        raise ValueError("X is a single string or value, not a list of texts. Pass [text].")
    if issparse(X):
        raise ValueError(_NUMBERS)
    if hasattr(X, "__dask_graph__"):
        raise ValueError("X is a Dask collection. Use sklearn_tsp.dask, or call X.compute().")
    if isinstance(X, Mapping | Set) or not (isinstance(X, Iterable) or hasattr(X, "__array__")):
        raise ValueError(f"X must be a list of texts, in order; got a {type(X).__name__}.")
    shape = getattr(X, "shape", ())
    if len(shape) > 1 and shape[1:] != (1,):
        if np.asarray(X[:1]).dtype.kind in "biuf":
            raise ValueError(_NUMBERS)
        raise ValueError(
            f"X has shape {shape}, but texts come in one column. Pass that column, as in "
            "frame['text'], or join several, as in frame['title'] + ' ' + frame['body']."
        )
    if not isinstance(X, np.ndarray) and hasattr(X, "__array__"):
        X = X.iloc[:, 0] if hasattr(X, "iloc") and len(shape) > 1 else X
        X = X.astype(object) if hasattr(X, "iloc") else X  # Nullable integers would become floats.
        X = np.asarray(X, dtype=object)
    return X.tolist() if isinstance(X, np.ndarray) else list(X)


def _check_not_numbers(X: Any, values: list, fitting: bool) -> None:
    """Refuse numbers alone, unless they may be the few texts of a prediction."""
    cells = (value[0] if _is_row(value) and len(value) else value for value in values)
    found = False
    for cell in cells:
        if not is_missing(cell):
            if not isinstance(cell, Number | np.bool_):
                return
            found = True
    is_array = isinstance(X, np.ndarray) and X.dtype.kind != "O"
    if found and (fitting or is_array or _is_row(values[0])):
        raise ValueError(_NUMBERS)


def _as_text(value: Any, row: int) -> str:
    if _is_row(value) and len(value) == 1:
        value = value[0]
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    if isinstance(value, bytes | bytearray):
        return _decode(value, row)
    if isinstance(value, Number | np.bool_ | datetime.date | datetime.time):
        # A column of whole numbers with a blank cell comes as floats.
        return str(value).removesuffix(".0")
    remedy = "Join its words or fields with ' '.join" if _is_row(value) else "Pass its text"
    raise ValueError(f"Text {row} is a {type(value).__name__}, not a string. {remedy}.")


def _decode(content: bytes | bytearray, row: int) -> str:
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = None
    # Latin text in UTF-16 is also valid UTF-8, with a NUL beside every letter.
    if text is None or (len(text) > 3 and not (text[::2].strip("\0") and text[1::2].strip("\0"))):
        raise ValueError(
            f"Text {row} is bytes that are not UTF-8. Decode it first, as in text.decode('cp1252')."
        )
    return text


def _is_row(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
