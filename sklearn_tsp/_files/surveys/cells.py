"""Read the cells of a table of traits as numbers."""

import re
from collections.abc import Iterable

import numpy as np

from sklearn_tsp._files.tables import MISSING

_WORDS = dict.fromkeys(["", "false", "no", "n", "f", "absent", "-", "–", "—", "."], 0.0)
_WORDS |= dict.fromkeys(["true", "yes", "y", "t", "present", "x", "+", "✓"], 1.0)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ’])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def to_numbers(cells: np.ndarray) -> np.ndarray:
    """Return the cells' values: 0 for a blank, NaN for a missing value, and infinity for text."""
    distinct = set(cells.ravel().tolist())
    has_decimals = _has_decimals(distinct)
    values = {cell: _value(cell, has_decimals) for cell in distinct}
    return np.fromiter(map(values.get, cells.ravel()), float, cells.size).reshape(cells.shape)


def _has_decimals(cells: Iterable[str]) -> bool:
    """Tell whether the table writes three decimals. If not, 1.200 and 1,200 are 1200."""
    return any(re.fullmatch(r"0[.,]\d{3}", cell) for cell in cells)


def _value(cell: str, has_decimals: bool) -> float:
    if cell in MISSING:
        return np.nan
    if cell.casefold() in _WORDS:
        return _WORDS[cell.casefold()]
    cell = cell.replace("−", "-").removeprefix("'").removesuffix("%").strip()
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not (has_decimals and _DOUBTFUL.fullmatch(cell)):
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else np.inf
