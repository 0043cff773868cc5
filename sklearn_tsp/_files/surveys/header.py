"""Find the row that names the columns of a survey, and the rows under it."""

import numpy as np

from sklearn_tsp._files.grid import Grid
from sklearn_tsp._files.names import as_words
from sklearn_tsp._files.surveys.headings import IDENTIFIER, SAMPLE, TRAIT

_ROWS_TO_SEARCH = 50
_MIN_FILLED = 0.8  # Of a header's cells. A title fills fewer.
_YEARS, _MIN_RISING = (1800, 2100), 6  # Fewer counts rise all along a row too often by chance.
_MAX_DISTINCT_BY_CHANCE = 12  # A longer row of counts has two that are equal.


def split_header(grid: Grid, values: np.ndarray) -> tuple[list[str] | None, Grid]:
    """Return the columns' names, if the table has any, and the rows of data."""
    header = 0 if grid.is_named else _find_header(grid.cells, values)
    if header is None:
        return None, grid.rows(slice(_first_row_of_data(grid.cells, values), None))
    names, body = grid.cells[header].tolist(), grid.below(header)
    # R writes no name over its rows' names.
    if body.lines.size and grid.widths[header] + 1 == body.widths.min() == len(names):
        names = ["", *names[:-1]]
    return names, body


def _first_row_of_data(cells: np.ndarray, values: np.ndarray) -> int:
    """Skip the titles above a table with no header. A table of words has a cell in each column."""
    is_filled = cells != ""
    has_number = (is_filled & ~np.isinf(values)).any(axis=1)
    is_data = has_number if has_number.mean() >= 0.5 else has_number | is_filled.all(axis=1)
    return int(is_data.argmax())


def _find_header(cells: np.ndarray, values: np.ndarray) -> int | None:
    """Return the row that has names where the others have numbers."""
    filled, is_text = cells != "", np.isinf(values)
    width = cells.shape[1]
    n_needed = max(_MIN_FILLED * (width - 1), min(2, width))
    full_rows = np.flatnonzero(filled[:_ROWS_TO_SEARCH].sum(axis=1) >= n_needed)
    if not full_rows.size:
        return None
    top = int(full_rows[0])
    is_numeric = (filled & ~is_text).sum(axis=0) >= np.maximum(is_text.sum(axis=0) - 1, 1)
    if not is_numeric.any():
        return None if _starts_with_a_find(cells[top:]) else top
    searched = slice(_ROWS_TO_SEARCH), is_numeric
    has_names = _has_names(cells[searched], is_text[searched])
    if has_names[full_rows].any():
        return _best_of_several(cells, has_names, full_rows[has_names[full_rows]][0])
    return top if _numbers_are_names(cells[top:], values[top:]) else None


def _starts_with_a_find(cells: np.ndarray) -> bool:
    """Tell whether a table of words has no header, as a cell of its first row recurs below it."""
    words = list(map(as_words, cells[0]))
    if any(map(SAMPLE.fullmatch, words)) or any(map(TRAIT.fullmatch, words)):
        return False
    is_same = cells[1:] == cells[0]
    if cells.shape[1] > 1:
        is_same = is_same[~is_same.all(axis=1)]  # Joined files repeat their whole header.
    return bool((is_same & (cells[0] != "")).any())


def _has_names(cells: np.ndarray, is_text: np.ndarray) -> np.ndarray:
    """Mark the rows that are mostly text, or are all letters that could be marks: n, x and y."""
    letters = np.vectorize(str.isalpha, otypes=[bool])(cells)
    is_name = is_text | (letters.all(axis=1, keepdims=True) & ~letters[-1])
    return is_name.mean(axis=1) > 0.5


def _best_of_several(cells: np.ndarray, has_names: np.ndarray, first: int) -> int:
    """Of a header in several rows, return the one with known words, or the most varied."""

    def merit(row: int) -> tuple[int, int]:
        words = list(map(as_words, cells[row]))
        n_known = sum(any(map(pattern.fullmatch, words)) for pattern in (SAMPLE, TRAIT))
        return n_known, len(set(words))

    n_rows = np.argmin(np.append(has_names[first:], False))
    return max(range(first, first + n_rows), key=merit)


def _numbers_are_names(cells: np.ndarray, values: np.ndarray) -> bool:
    """Tell whether a first row of numbers names the columns."""
    row = cells[0]
    if len(set(row)) < row.size:
        return False
    has_corner = any(pattern.fullmatch(as_words(row[0])) for pattern in (SAMPLE, TRAIT, IDENTIFIER))
    with np.errstate(invalid="ignore"):
        is_numbering = row.size > 3 and bool((np.diff(values[0, 1:]) == 1).all())
    is_word = np.vectorize(lambda cell: cell[:1].isalpha(), otypes=[bool])(cells[:_ROWS_TO_SEARCH])
    has_lone_word = bool((is_word[0] & ~is_word[1:].any(axis=0)).any() and (values > 1).any())
    is_long = row.size > _MAX_DISTINCT_BY_CHANCE
    return has_corner or is_numbering or has_lone_word or is_long or _stands_apart(values)


def _stands_apart(values: np.ndarray) -> bool:
    """Tell whether the first row holds years, or rising codes, as no row of counts below does."""
    is_numeric = np.isfinite(values[0])
    first, others = values[0, is_numeric], values[1:, is_numeric]
    if not first.size or not others.size or (first != first.round()).any():
        return False

    def are_years(rows: np.ndarray) -> np.ndarray | np.bool_:
        return ((rows >= _YEARS[0]) & (rows <= _YEARS[1])).all(axis=-1)

    def are_rising(rows: np.ndarray) -> np.ndarray | np.bool_:
        return (rows[..., 1:] > rows[..., :-1]).all(axis=-1)

    if first.size == 1:  # In a list of totals, the first may well be the largest.
        return bool(
            values.shape[1] > 1
            and are_years(first)
            and first[0] > 10 * np.nan_to_num(others, posinf=0).max()
        )
    if are_years(first) and not are_years(others).any():
        return True
    return bool(first.size >= _MIN_RISING and are_rising(first) and not are_rising(others).any())
