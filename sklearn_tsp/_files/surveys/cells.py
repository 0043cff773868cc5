"""Read the cells of a table of traits as numbers."""

import re

import numpy as np

from sklearn_tsp._files.names import MISSING, NUMBER
from sklearn_tsp._files.notes import note

_WORDS = dict.fromkeys(["", "false", "no", "n", "f", "absent", "-", "–", "—", "."], 0.0)
_WORDS |= dict.fromkeys(["true", "yes", "y", "t", "present", "x", "+", "✓"], 1.0)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ’])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+([eE][-+]?\d+)?")


def to_numbers(cells: np.ndarray) -> np.ndarray:
    """Return the cells' values: 0 for a blank, NaN for a missing value, and infinity for text."""
    bare = {cell: _without_ornament(cell) for cell in set(cells.ravel().tolist())}
    marks = _decimal_marks(set(bare.values()))
    values = {cell: _value(text, marks) for cell, text in bare.items()}
    doubtful = [cell for cell, text in bare.items() if _DOUBTFUL.fullmatch(text)]
    if doubtful and not marks:
        example = min(doubtful)
        note(f"Read {example} as {values[example]:.0f}, since no other cell has decimals.")
    return np.fromiter(map(values.get, cells.ravel()), float, cells.size).reshape(cells.shape)


def _without_ornament(cell: str) -> str:
    return cell.replace("−", "-").removeprefix("'").removesuffix("%").strip()


def _decimal_marks(cells: set[str]) -> set[str]:
    """Return the marks that some cell uses for decimals, beyond doubt."""
    decimals = (_DECIMAL.fullmatch(cell) for cell in cells if not _DOUBTFUL.fullmatch(cell))
    return {decimal[1] for decimal in decimals if decimal}


def _value(cell: str, decimal_marks: set[str]) -> float:
    if cell in MISSING:
        return np.nan
    if cell.casefold() in _WORDS:
        return _WORDS[cell.casefold()]
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not (_DOUBTFUL.fullmatch(cell) and grouped[1] in decimal_marks):
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else np.inf
