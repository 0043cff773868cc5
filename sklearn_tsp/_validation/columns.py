"""Take the columns out of whatever users pass as X, and match new rows' columns to a model's.

X may be a list of texts, a frame or a Series of any library that narwhals knows, an array, or a
list of rows, each a dictionary or a tuple. Whatever it is, it becomes a dictionary of lists.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from datetime import date
from numbers import Number
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator

from sklearn_tsp._text.table import IGNORED
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._validation.texts import (
    NUMBERS_MESSAGE,
    as_category,
    holds_only_numbers,
    is_blank,
    is_row,
)

# The cells of each column. One with no name has its position, and a list of texts has None.
Columns = dict[Any, list]


def read_columns(X: Any, wanted: Sequence[str | int] = ()) -> Columns:
    """Return the columns of X. If some have the `wanted` names, the others are not touched."""
    columns = _columns_of_list(X, wanted) if type(X) is list else _columns_of_container(X, wanted)
    if not all(columns.values()) or not (columns or wanted):
        raise ValueError("X holds no texts. Pass at least one.")
    names: Iterable = columns
    if None not in columns:
        has_names = any(isinstance(name, str) for name in columns)
        names = map(str, columns) if has_names else range(len(columns))
    return dict(zip(names, map(_as_python_values, columns.values()), strict=True))


def record_columns(estimator: BaseEstimator, names: Collection) -> None:
    """Set `n_features_in_` and `feature_names_in_`, if X was a table that has them."""
    if None not in names:
        estimator.n_features_in_ = len(names)
        if 0 not in names:
            estimator.feature_names_in_ = np.array(list(names), dtype=object)


def read_new_columns(X: Any, roles: Mapping[Any, str]) -> list[list]:
    """Return the columns of X that have `roles`, in that order. Whole texts are one column."""
    names = list(roles)
    has_names = any(isinstance(name, str) for name in names)
    if has_names and _is_row_of_frame(X, names):
        X = [X.to_dict()]
    if len(names) <= 1:
        return [_only_column(X, names if has_names else [])]
    columns = read_columns(X, names)
    if None in columns:
        _check_whole_texts(X, columns[None], names)
        return [columns[None]]
    if not has_names or 0 in columns:
        if len(columns) != len(names):
            raise ValueError(
                f"X has {len(columns)} column(s), but the model was fitted on {len(names)}: "
                f"{names}. Columns that have no names must all be given, in that order."
            )
        return list(columns.values())
    needed = [name for name, role in roles.items() if role != IGNORED]
    if missing := [name for name in needed if name not in columns]:
        raise ValueError(
            f"The column {missing[0]!r} is missing. Give every row all of {needed}, with a blank "
            "cell for what is not known."
        )
    blank = [None] * len(columns[needed[0]])
    return [columns[name] if name in needed else blank for name in names]


def _only_column(X: Any, names: list[str]) -> list:
    """Return the texts for a model of one column, which has a name if it came in a frame."""
    columns = read_columns(X, names)
    # A few numbers alone may be the texts of a prediction, but a table of them is a mistake.
    if None not in columns and not names and all(map(holds_only_numbers, columns.values())):
        raise ValueError(NUMBERS_MESSAGE)
    if not columns:
        raise ValueError(f"The column {names[0]!r} is missing from some row. Give it to every row.")
    if len(columns) > 1:
        raise ValueError(
            f"X has {len(columns)} columns, but the model was fitted on one column of texts"
            f"{f', {names[0]!r}' if names else ''}. Pass that column alone, as in frame['text'], "
            "or fit on the same columns. If these are lists of words, join each with ' '.join."
        )
    ((name, cells),) = columns.items()
    # Two files often name their one column of texts differently, so this is no error.
    if names and isinstance(name, str) and name != names[0]:
        warn(
            f"X is the column {name!r}, but the model was fitted on {names[0]!r}. If it is the "
            f"right column, silence this by passing it as a Series, as in frame[{name!r}]."
        )
    return cells


def _is_row_of_frame(X: Any, names: list) -> bool:
    """Tell whether X is a Series such as frame.iloc[0], whose index holds the columns' names."""
    is_series = nw.dependencies.is_pandas_like_series(X)
    return is_series and X.name not in names and any(name in X.index for name in names)


def _check_whole_texts(X: Any, cells: list, names: list) -> None:
    """Refuse one column or one row of a table, which would pass for a list of whole texts."""
    if isinstance(getattr(X, "name", None), str) and X.name in names:
        raise ValueError(
            f"X is the column {X.name!r} alone, but the model was fitted on several. Pass them "
            f"all, as in frame[{names}]."
        )
    values = (cell for cell in cells if isinstance(cell, Number | date) and not is_blank(cell))
    if len(cells) == len(names) and list(values):
        raise ValueError("X has a value for each column, so it seems to be one row. Pass [row].")


def _check_container(X: Any) -> None:
    if isinstance(X, str | bytes | bytearray) or getattr(X, "ndim", None) == 0:
        raise ValueError("X is a single string or value. Pass a list of texts, as in [text].")
    if issparse(X):
        raise ValueError(NUMBERS_MESSAGE)
    if hasattr(X, "__dask_graph__") and not _is_xarray(X):
        raise ValueError("X is a Dask collection. Use sklearn_tsp.dask, or call X.compute().")
    if isinstance(X, Mapping | Set) or not (isinstance(X, Iterable) or hasattr(X, "__array__")):
        raise ValueError(
            f"X must be a frame, or a list of texts or of rows, in order; got a "
            f"{type(X).__name__}. If it is one row, pass [row]."
        )
    if len(getattr(X, "shape", ())) > 2:
        raise ValueError(f"X has shape {X.shape}. Pass a list of texts, or a table of them.")


def _is_xarray(X: Any) -> bool:
    return hasattr(X, "coords") and hasattr(X, "dims")


def _columns_of_container(X: Any, wanted: Sequence) -> Columns:
    """Take an array, a frame or a Series, or else anything that gives its items in turn."""
    _check_container(X)
    if isinstance(X, np.ndarray) or _is_xarray(X):
        return _columns_of_array(np.asanyarray(X), wanted)
    frame = nw.from_native(X, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(frame, nw.Series):
        return {None: _cells_of_series(frame)}
    if isinstance(frame, nw.DataFrame):
        names = _choose(frame.columns, wanted)
        return {name: _cells_of_series(frame.get_column(name)) for name in names}
    if hasattr(X, "to_pylist"):  # Arrow's arrays and batches of records.
        return _columns_of_list(X.to_pylist(), wanted)
    if hasattr(X, "__array__"):
        return _columns_of_array(np.asarray(X, dtype=object), wanted)
    return _columns_of_list(list(X), wanted)


def _cells_of_series(series: Any) -> list:
    # `to_numpy` would turn the nulls of a chunked Arrow dictionary into its last value.
    cells = series.to_list()
    return list(map(as_category, cells)) if series.dtype in (nw.Categorical, nw.Enum) else cells


def _columns_of_array(array: Array, wanted: Sequence) -> Columns:
    # Numbers are refused before a matrix of counts, which may be huge, is turned into lists.
    is_table_of_model = array.ndim == 2 and len(wanted) > 1
    if array.dtype.kind in "biufc" and not is_table_of_model and not np.isnan(array).all():
        raise ValueError(NUMBERS_MESSAGE)
    if array.dtype.kind in "mM":
        array = _in_python_units(array)
    return {None: array.tolist()} if array.ndim == 1 else dict(enumerate(array.T.tolist()))


def _columns_of_list(items: list, wanted: Sequence) -> Columns:
    """Take texts, or rows. Lists of different lengths are no rows, but lists of words."""
    if not items or isinstance(items[0], str):
        return {None: items}
    # `itertuples` gives a name such as _1 to a column whose own is no identifier.
    if all(getattr(row, "_fields", ()) and "_" not in {f[0] for f in row._fields} for row in items):
        items = [row._asdict() for row in items]
    if all(isinstance(row, Mapping) for row in items):
        names = list(dict.fromkeys(name for row in items for name in row))
        if wanted:  # A new row must have each key, so that a misspelt one is not read as blank.
            names = [name for name in _choose(names, wanted) if all(name in row for row in items)]
        return {name: [row.get(name) for row in items] for name in names}
    if all(map(is_row, items)) and len(set(map(len, items))) == 1:
        return dict(enumerate(map(list, zip(*items, strict=True))))
    return {None: items}


def _choose(names: Collection, wanted: Sequence) -> list:
    """Return the wanted names that are here, or all the names if none is."""
    return [name for name in names if str(name) in wanted] or list(names)


def _as_python_values(cells: list) -> list:
    """Take each cell out of a list of one, and give other libraries' times Python's types."""
    if set(map(type, cells)) <= {str, float, int, bool, type(None)}:
        return cells
    return list(map(_as_python_value, cells))


def _as_python_value(cell: Any) -> Any:
    if is_row(cell) and len(cell) == 1:
        cell = cell[0]
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return _in_python_units(cell).item()
    return cell.to_timestamp() if type(cell).__name__ == "Period" else cell


def _in_python_units(times: Any) -> Any:
    """Round NumPy's times to microseconds, as it would turn finer ones into integers."""
    is_too_fine = np.datetime_data(times.dtype)[0] in ("ns", "ps", "fs", "as")
    return times.astype(f"{times.dtype.kind}8[us]") if is_too_fine else times
