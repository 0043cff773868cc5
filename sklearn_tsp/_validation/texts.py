"""Read cells as texts, and check their lengths."""

import datetime
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._validation.labels import is_missing

MAX_TEXT_LENGTH = 250_000_000
MAX_TOTAL_LENGTH = 10_000_000_000
NUMBERS_MESSAGE = (
    "X holds numbers, but this classifier takes texts, or a table with some strings. For a matrix "
    "of counts, use TraitNaiveBayesCV; if the numbers are the texts, convert them with astype(str)."
)
_ROW_REMEDY = (
    "If it holds words, join them with ' '.join. If it is a row of a table, pass a list of rows "
    "that all have the same columns."
)
_TIMES = datetime.date | datetime.time | datetime.timedelta


def as_strings(cells: list) -> list[str]:
    """Return each cell as a text."""
    if set(map(type, cells)) <= {str}:
        return cells
    return [_as_text(cell, row) for row, cell in enumerate(cells)]


def holds_only_numbers(cells: list) -> bool:
    """Tell whether some cells are numbers, and the others are blank."""
    has_nothing_else = all(is_number(cell) or is_blank(cell) for cell in cells)
    return has_nothing_else and not all(map(is_blank, cells))


def is_blank(cell: Any) -> bool:
    """Tell whether a cell is missing, or has nothing but spaces."""
    if isinstance(cell, (float, int)):  # Most cells are, and this is far quicker than `is_missing`.
        return bool(cell != cell)
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def as_category(cell: Any) -> Any:
    """Return a value of a frame's category, which may be a code or an interval, as a string."""
    return cell if isinstance(cell, str | bytes) or is_missing(cell) else _spelled(cell)


def _as_text(value: Any, row: int) -> str:
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    if isinstance(value, bytes | bytearray):
        return _decode(value, row)
    if is_number(value) or isinstance(value, _TIMES):
        return _spelled(value)
    remedy = _ROW_REMEDY if is_row(value) or isinstance(value, Mapping) else "Pass its text."
    raise ValueError(f"Text {row} is a {type(value).__name__}, not a string. {remedy}")


def _spelled(value: Any) -> str:
    return str(value).removesuffix(".0")  # Whole numbers beside a blank cell come as floats.


def _decode(content: bytes | bytearray, row: int) -> str:
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = None
    # Latin text in UTF-16 is also valid UTF-8, with a NUL beside every letter.
    if text is None or (len(text) > 3 and not (text[::2].strip("\0") and text[1::2].strip("\0"))):
        raise ValueError(
            f"Text {row} is bytes that are not UTF-8. Decode it first, by the encoding that it "
            "has, as in text.decode('cp1252') or text.decode('utf-16')."
        )
    return text


def check_lengths(texts: Array) -> None:
    """Refuse more characters than one call can count."""
    lengths = list(map(len, texts))
    longest, total = max(lengths), sum(lengths)
    if longest > MAX_TEXT_LENGTH:
        raise ValueError(
            f"Text {lengths.index(longest)} has {longest:,} characters, but the limit is "
            f"{MAX_TEXT_LENGTH:,}. Split it, or keep its start."
        )
    if total > MAX_TOTAL_LENGTH:
        raise ValueError(
            f"The texts have {total:,} characters, but the limit for one call is "
            f"{MAX_TOTAL_LENGTH:,}. Use sklearn_tsp.dask, or predict in batches."
        )


def is_number(value: Any) -> bool:
    """Tell whether a cell is a number, or a boolean."""
    return isinstance(value, Number | np.bool_) and not isinstance(value, np.timedelta64)


def is_row(value: Any) -> bool:
    """Tell whether a value is a sequence of cells."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
