"""Decide what each column of a table holds, and read its cells accordingly."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_tsp._text.table import (
    CATEGORY,
    DATE,
    IGNORED,
    NUMBER,
    QUANTITIES,
    STRINGS,
    TEXT,
    Layout,
    Table,
    hash_string,
    join_columns,
)
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._validation.texts import (
    NUMBERS_MESSAGE,
    as_strings,
    check_lengths,
    is_blank,
    is_number,
)

_MAX_SAMPLED_ROWS = 10_000
_MAX_CATEGORIES, _MAX_FRACTION_OF_CATEGORIES = 40, 0.03  # A text has more values than both.
_MIN_IDENTIFIERS = 30
# Whole numbers that lie closer than this fraction of their count would collide about five times,
# had they been measured and not handed out.
_MAX_GAP_OF_IDENTIFIERS = 1 / 15
_HEXADECIMAL = re.compile("[0-9a-fA-F]+")
_EPOCH = datetime.datetime(1970, 1, 1)
_BOOLEANS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True)
class TableSample:
    """Some different rows of a table, by their hashes. No order or batching changes which."""

    names: tuple[str | int, ...]
    rows: dict[int, tuple]

    @classmethod
    def of(cls, names: Sequence[str], columns: list[list], weight: Array) -> "TableSample":
        """Take the columns' names, if they have any, and what `read_cells` gave."""
        used = (row for row, own in zip(zip(*columns, strict=True), weight, strict=True) if own > 0)
        rows = {hash_string("\0".join(map(str, row))): row for row in used}
        return cls(tuple(names or range(len(columns))), _lowest(rows))

    def __add__(self, other: "TableSample") -> "TableSample":
        if self.names != other.names:
            raise ValueError("The blocks of X differ in their columns. Give all the same columns.")
        return TableSample(self.names, _lowest(self.rows | other.rows))

    def layout(self) -> Layout | None:
        """Give each column its role. A single column needs none."""
        if len(self.names) == 1:
            return None
        filled = [
            [row[position] for row in self.rows.values() if not is_blank(row[position])]
            for position in range(len(self.names))
        ]
        kinds = [_kind_of(cells, name) for cells, name in zip(filled, self.names, strict=True)]
        if not set(kinds).intersection(STRINGS):
            if NUMBER in kinds:
                raise ValueError(NUMBERS_MESSAGE)
            kinds = [CATEGORY] * len(kinds)  # They are dates or blanks, and can be read as words.
        roles = [
            IGNORED if _says_nothing(cells, kind, len(self.rows)) else kind
            for cells, kind in zip(filled, kinds, strict=True)
        ]
        if not set(roles).intersection(STRINGS):  # Every model needs some text.
            roles[next(p for p, kind in enumerate(kinds) if kind in STRINGS)] = CATEGORY
        return Layout(self.names, tuple(roles))


def names_of(X: Any) -> list[str]:
    """Return the names of a frame's columns, if all are strings."""
    is_arrow = hasattr(type(X), "column_names")
    names = X.column_names if is_arrow else list(getattr(X, "columns", []))
    return list(map(str, names)) if all(isinstance(name, str) for name in names) else []


def read_for_fit(names: Sequence[str], columns: list[list], weight: Array) -> Table:
    """Find the layout of what `read_cells` gave, and read it so."""
    layout = TableSample.of(names, columns, weight).layout() if len(columns) > 1 else None
    return as_table(columns, layout)


def as_table(columns: list[list], layout: Layout | None) -> Table:
    """Read what `read_cells` gave. With no layout, or as one column, the rows are whole texts."""
    if layout is None or len(columns) == 1:
        table = Table(join_columns(list(map(as_strings, columns))))
    else:
        table = Table.of(layout, list(map(_read_column, columns, layout.roles, layout.names)))
    check_lengths(table.texts)
    return table


def _lowest(rows: dict[int, tuple]) -> dict[int, tuple]:
    return {key: rows[key] for key in sorted(rows)[:_MAX_SAMPLED_ROWS]}


def _kind_of(cells: list, name: str | int) -> str:
    """Return the role that some filled cells would have, were they worth reading."""
    if not cells:
        return IGNORED
    if all(isinstance(cell, datetime.date) for cell in cells):
        return DATE
    n_numbers = sum(map(_is_quantity, cells))
    if n_numbers == len(cells):
        return NUMBER
    n_different = len(set(map(str, cells)))
    if n_different <= _MAX_CATEGORIES:
        return CATEGORY
    if n_numbers > len(cells) / 2:
        warn(
            f"The column {name!r} mixes numbers with words, so it is read as words, and the size "
            "of a number counts for nothing. Put None in place of its words, as "
            "pd.to_numeric(column, errors='coerce') does, or convert it with astype(str)."
        )
    return TEXT if n_different > _MAX_FRACTION_OF_CATEGORIES * len(cells) else CATEGORY


def _is_quantity(cell: Any) -> bool:
    return is_number(cell) or isinstance(cell, datetime.timedelta | datetime.time)


def _says_nothing(cells: list, kind: str, n_rows: int) -> bool:
    """Tell whether a column is constant, or only names its rows.

    Identifiers often run in the order of the classes, but new rows get new ones.
    """
    if kind == IGNORED:
        return True
    values = _read_column(cells if kind in QUANTITIES else list(map(str, cells)), kind, "")
    n_different = len(set(values.tolist()))
    if n_different == 1:
        return len(cells) == n_rows
    if kind == DATE or n_different < max(len(cells), _MIN_IDENTIFIERS):
        return False
    return _are_serial_numbers(values) if kind == NUMBER else _are_codes(values.tolist())


def _are_serial_numbers(numbers: Array) -> bool:
    are_whole = np.isfinite(numbers).all() and (numbers == numbers.round()).all()
    max_gap = _MAX_GAP_OF_IDENTIFIERS * numbers.size
    return bool(are_whole and np.median(np.diff(np.sort(numbers))) <= max_gap)


def _are_codes(strings: list[str]) -> bool:
    """Tell whether strings differ in nothing but their digits, as INV-0412 and UUIDs do."""
    pattern = _HEXADECIMAL.sub("", strings[0])
    has_digit = any(character.isdigit() for character in strings[0] + strings[1])
    is_one_word = len(strings[0].split()) == 1
    return has_digit and is_one_word and all(_HEXADECIMAL.sub("", s) == pattern for s in strings)


def _read_column(cells: list, role: str, name: str | int) -> Array:
    if role == IGNORED:
        return np.full(len(cells), "", dtype=object)
    if role in QUANTITIES:
        return _read_quantities(cells, role, name)
    try:
        return join_columns([as_strings(cells)])
    except ValueError as error:
        raise ValueError(f"In the column {name!r}: {error}") from None


def _read_quantities(cells: list, role: str, name: str | int) -> Array:
    if role == NUMBER and set(map(type, cells)) <= {float, int, bool, type(None)}:
        return np.array(cells, dtype=float)
    values, read = np.full(len(cells), np.nan), _as_date if role == DATE else _as_number
    for row, cell in enumerate(cells):
        try:
            if not is_blank(cell):
                values[row] = read(cell)
        except (TypeError, ValueError):
            raise ValueError(
                f"The column {name!r} holds {role}s, but row {row} has {repr(cell)[:60]}. Put a "
                f"{role} in its place, or None if it is not known."
            ) from None
    return values


def _as_number(cell: Any) -> float:
    """Return a number, or the seconds of a duration or of a time of day."""
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_EPOCH, cell, tzinfo=None) - _EPOCH
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, str):
        cell = _BOOLEANS.get(cell.strip().lower(), cell)
    return float(cell)


def _as_date(cell: Any) -> float:
    """Return the seconds since 1970. A time with no zone is taken to be in UTC."""
    if isinstance(cell, str):
        cell = datetime.datetime.fromisoformat(cell.strip())
    if not isinstance(cell, datetime.datetime):
        cell = datetime.datetime.combine(cell, datetime.time())
    return (cell if cell.tzinfo else cell.replace(tzinfo=datetime.timezone.utc)).timestamp()
