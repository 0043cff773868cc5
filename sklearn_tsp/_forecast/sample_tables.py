"""Check a table of samples and traits for the slips of those who keep such tables."""

import re
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator

from sklearn_tsp._utils.arrays import Array, Matrix, distinct
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import renumber_columns
from sklearn_tsp._validation.counts import check_scores, starts_with_text, text_columns

_SAVED_INDEX = re.compile(r"Unnamed: \d+|__index_level_\d+__|index|level_\d+|")
_TRAIT_NAME = re.compile(r"(species|taxon|trait|scientific)[ _.]?(id|name|code)?", re.IGNORECASE)
_MAX_NUMBERS_IN_A_LIST = 3  # Columns beside the names, such as a year and a count.
# With fewer rows than these, real counts could look like row numbers by chance.
_MIN_ROWS_IN_FIRST_COLUMN, _MIN_ROWS_IN_ORDER, _MIN_ROWS_IN_ANY_ORDER = 5, 8, 20


def check_survey(estimator: BaseEstimator, X: Matrix) -> tuple[csr_array, Array]:
    """Return the table's columns that are traits, and the number of rows with each.

    A column that is empty, or that is an index of the rows, is no trait.
    """
    _refuse_text(X)
    if np.ndim(X) == 1 if isinstance(X, list) else getattr(X, "ndim", 2) == 1:
        raise ValueError(
            "X is one list of numbers, but fit takes a 2D table, with a row for each sample and a "
            "column for each trait. If these are the traits' totals, call fit_frequencies."
        )
    table = check_scores(estimator, X, reset=True, signed=False)
    columns, position = distinct(table.indices)
    table, frequency = renumber_columns(table, position, columns.size), np.bincount(position)

    # Only a well-filled column is judged by its name, since "index" and "species" are words too.
    names = list(getattr(X, "columns", []))
    is_filled = 2 * frequency >= table.shape[0]
    filled_names = {p: names[columns[p]] for p in np.flatnonzero(is_filled) if names}
    if len(names) > 1 and _trait_columns(list(filled_names.values())):
        raise ValueError(
            f"X looks like a list of finds, not a table. {_crosstab_advice(names, [])} If each row "
            "is already a sample, drop or rename that column."
        )

    indices = [p for p, name in filled_names.items() if _SAVED_INDEX.fullmatch(str(name))]
    indices += _columns_that_number_rows(table, frequency, columns).tolist()
    if not indices:
        return table, frequency
    for column in np.unique(columns[indices]).tolist():
        warn(
            f"Column {names[column] if names else column!r} looks like an index of the rows, so "
            "it is left out of the traits. {drop index}."
        )
    return table[:, np.delete(np.arange(columns.size), indices)], np.delete(frequency, indices)


def _refuse_text(X: Matrix) -> None:
    texts = text_columns(X)
    names = list(X.columns) if texts else []
    n_numbers = len(names) - len(texts)
    is_wide = n_numbers > _MAX_NUMBERS_IN_A_LIST or (len(texts) == 1 and n_numbers > 1)
    if texts and is_wide and not _trait_columns(texts):
        raise ValueError(
            f"X must hold numbers, but its columns {texts[:5]} hold text. If they describe the "
            f"samples, make them the index: X.set_index({texts[:5]}). If each row is one find, "
            "make a table with pandas.crosstab(samples, traits)."
        )
    if len(names) > 1:
        raise ValueError(
            f"X holds text, so it looks like a list of finds. {_crosstab_advice(names, texts)} If "
            f"each row is already a sample, use X.set_index({texts[:5]})."
        )
    if texts or starts_with_text(X):
        raise ValueError(
            "X holds text, not a table of counts. Turn a list of finds into one with "
            "pandas.crosstab(samples, traits), and documents with a CountVectorizer. If each find "
            "is an individual, pass collections.Counter(traits) to fit_frequencies."
        )


def _trait_columns(names: list) -> list:
    return [name for name in names if _TRAIT_NAME.fullmatch(str(name))]


def _crosstab_advice(names: list, texts: list) -> str:
    trait: Any = (_trait_columns(names) or texts[::-1])[0]
    sample = next(name for name in (*texts, *names) if name != trait)
    return (
        f"If {sample!r} names the sample and {trait!r} the trait, drop any rows that count 0 and "
        f"fit on pandas.crosstab(X[{sample!r}], X[{trait!r}])."
    )


def _columns_that_number_rows(table: csr_array, frequency: Array, columns: Array) -> Array:
    """Return the positions of the columns that hold consecutive numbers."""
    n = table.shape[0]
    full = np.flatnonzero(frequency >= n - 1)  # Numbering may start at 0.
    if n < _MIN_ROWS_IN_FIRST_COLUMN or not full.size:
        return full[:0]
    values = table[:, full].toarray()
    has_the_range = np.ptp(values, axis=0) == n - 1
    full, values = full[has_the_range], values[:, has_the_range]
    if n >= _MIN_ROWS_IN_ANY_ORDER:
        values = np.sort(values, axis=0)
    is_consecutive = (np.diff(values, axis=0) == 1).all(axis=0)
    return full[is_consecutive & ((n >= _MIN_ROWS_IN_ORDER) | (columns[full] == 0))]
