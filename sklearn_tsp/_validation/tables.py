"""Decide what each column of a table holds, and read its cells accordingly."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from sklearn_tsp._text.table import (
    CATEGORY,
    DATE,
    IGNORED,
    NUMBER,
    QUANTITIES,
    ROLES,
    STRINGS,
    TEXT,
    Layout,
    Table,
    hash_string,
    join_columns,
)
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._validation.columns import Columns
from sklearn_tsp._validation.quantities import (
    PLAIN,
    find_spellings,
    is_typed,
    is_unknown,
    read_quantities,
)
from sklearn_tsp._validation.texts import (
    NUMBERS_MESSAGE,
    as_strings,
    check_lengths,
    holds_only_numbers,
    is_blank,
)

_MAX_SAMPLED_ROWS = 10_000
_MAX_CATEGORIES, _MAX_FRACTION_OF_CATEGORIES = 40, 0.03  # A text has more values than both.
_MIN_IDENTIFIERS = 30
_MIN_COPIES_TO_RECUR = 5  # Of the average row. An oversampled file has fewer.
# With this, chance would repeat five times as many numbers as `_are_serial_numbers` allows.
_MAX_GAP_OF_IDENTIFIERS = 1 / 15
_COUNTER = re.compile(r"[0-9a-fA-F-]{16,}|\d+")  # The part of an identifier that changes.
_DIGITS, _LEADING_ZERO = re.compile(r"\+?\d+"), re.compile(r"0\d")


class CellError(ValueError):
    """A cell does not fit its column. The arguments are the column, its role, the row and the cell.

    They are kept apart so that the command can number the row as its file does.
    """

    @property
    def row(self) -> int:
        """The position of the row in X."""
        return self.args[2]

    def message(self, place: str) -> str:
        """Say what is wrong, given the words that tell where the cell is."""
        name, role, _, cell = self.args
        example = "2030-01-31" if role == DATE else "1234"
        return (
            f"The column {name!r} holds {role}s, but {place} has {repr(cell)[:60]}. Write it as "
            f"in the training rows, or as {example}, or leave it blank if it is not known."
        )

    def __str__(self) -> str:
        return self.message(f"row {self.row}")


@dataclass(frozen=True)
class TableSample:
    """Some different rows of a table, by their hashes. No order or batching changes which."""

    names: tuple[str | int, ...]
    rows: dict[int, tuple]
    n_rows: int  # In the whole table, with their copies.

    @classmethod
    def of(cls, columns: Columns, weight: Array) -> "TableSample":
        """Take the rows that have a weight."""
        used = compress(zip(*columns.values(), strict=True), weight > 0)
        rows = {hash_string("\0".join(map(str, row))): row for row in used}
        return cls(tuple(columns), _lowest(rows), int(np.count_nonzero(weight)))

    def __add__(self, other: "TableSample") -> "TableSample":
        if self.names != other.names:
            raise ValueError("The Dask blocks of X differ in their columns. Give all the same.")
        return TableSample(self.names, _lowest(self.rows | other.rows), self.n_rows + other.n_rows)

    def layout(
        self, column_roles: Any = None, *, digits_are_numbers: bool = False, verbose: bool = False
    ) -> Layout | None:
        """Give each column its role, unless the user has. A single column needs none.

        Strings of digits alone are codes, since people convert postcodes with `astype(str)`. In a
        file every cell is a string, so the command sets `digits_are_numbers`.
        """
        given = _check_column_roles(column_roles, self.names)
        if len(self.names) == 1 and set(given.values()) <= set(STRINGS):
            return None
        filled = {
            name: [row[position] for row in self.rows.values() if not is_blank(row[position])]
            for position, name in enumerate(self.names)
        }
        # Where whole rows keep recurring, a code that tells them apart will recur in new rows too.
        rows_recur = len(self.rows) < min(_MAX_SAMPLED_ROWS, self.n_rows / _MIN_COPIES_TO_RECUR)
        roles, spellings = {}, {}
        for name, cells in filled.items():
            if name in given:
                role, spelling = given[name], _spelling_for_role(cells, name, given[name])
            else:
                role, spelling = _find_role(cells, name, digits_are_numbers)
                values = _values(cells, role, spelling)
                is_constant = len(values) == len(self.rows) and len(set(values)) == 1
                if is_constant or (not rows_recur and _only_name_their_rows(values, role)):
                    role = IGNORED
            roles[name], spellings[name] = role, spelling
        if not set(roles.values()).intersection(STRINGS):
            roles[_column_to_read_as_words(filled, roles, given)] = CATEGORY
        if verbose:
            print(f"The columns' roles are {roles}.", file=sys.stderr)
        return Layout(self.names, tuple(roles.values()), tuple(spellings.values()))


def _check_column_roles(column_roles: Any, names: Sequence[str | int]) -> Mapping:
    """Return the user's roles, if each is a role and belongs to one of these columns."""
    if not isinstance(column_roles, Mapping | None):
        raise ValueError(
            f"column_roles must be a dictionary, like {{'code': 'text'}}; got {column_roles!r}."
        )
    for name, role in (column_roles or {}).items():
        if name not in names:
            found = "is a list of texts" if None in names else f"has only {list(names)}"
            raise ValueError(f"column_roles names the column {name!r}, but X {found}.")
        if role not in ROLES:
            raise ValueError(f"column_roles gives {name!r} the role {role!r}. Choose from {ROLES}.")
    return column_roles or {}


def read_for_fit(columns: Columns, weight: Array, roles: Any = None, **options: bool) -> Table:
    """Find the layout of some columns, with the options of `TableSample.layout`, and read them."""
    # A single column is read as a text whatever it holds, so its rows need no look.
    is_table = len(columns) > 1
    sample = TableSample.of(columns, weight) if is_table else TableSample(tuple(columns), {}, 0)
    return as_table(list(columns.values()), sample.layout(roles, **options))


def as_table(columns: list[list], layout: Layout | None) -> Table:
    """Read columns by their roles. With no layout, or as one column, the rows are whole texts."""
    if layout is None or len(columns) == 1:
        table = Table(join_columns(list(map(as_strings, columns))))
    else:
        read = map(_read_column, columns, layout.names, layout.roles, layout.spellings)
        table = Table.of(layout, list(read))
    check_lengths(table.texts)
    return table


def _read_column(cells: list, name: str | int, role: str, spelling: str) -> Array:
    if role == IGNORED:
        return np.full(len(cells), "", dtype=object)
    if role in STRINGS:
        try:
            return join_columns([as_strings(cells)])
        except ValueError as error:
            raise ValueError(f"In the column {name!r}: {error}") from None
    values = read_quantities(cells, role, spelling)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if not is_unknown(cells[row]):
            raise CellError(name, role, row, cells[row])
    return values


def _lowest(rows: dict[int, tuple]) -> dict[int, tuple]:
    return {key: rows[key] for key in sorted(rows)[:_MAX_SAMPLED_ROWS]}


def _find_role(cells: list, name: str | int, digits_are_numbers: bool) -> tuple[str, str]:
    """Return the role that some filled cells would have if worth reading, and their spelling."""
    if not cells:
        return IGNORED, PLAIN
    one_of_each_type = dict(zip(map(type, cells), cells, strict=True)).values()
    for role in QUANTITIES:
        if all(is_typed(cell, role) for cell in one_of_each_type):
            return role, PLAIN
    different = dict(zip(map(str, cells), cells, strict=True)).values()
    known, n_different = [cell for cell in different if not is_unknown(cell)], len(different)
    for role in QUANTITIES if known else ():
        readings = find_spellings(known, role)
        if not readings:
            continue
        fits = ~np.isnan(next(iter(readings.values())))
        if role == NUMBER and _are_written_as_codes(compress(known, fits), digits_are_numbers):
            break
        if fits.all():
            try:
                return role, _only_spelling(readings, known, name)
            except ValueError as doubt:
                warn(f"{doubt} In this fit, the column is ignored.")
                return IGNORED, PLAIN
        if n_different > _MAX_CATEGORIES:
            warn(
                f"The column {name!r} mixes {role}s with other cells, such as "
                f"{repr(known[fits.argmin()])[:60]}, so it is read as words, which are neither "
                "large nor small. Correct those cells, or leave them blank."
            )
    is_text = n_different > max(_MAX_CATEGORIES, _MAX_FRACTION_OF_CATEGORIES * len(cells))
    return TEXT if is_text else CATEGORY, PLAIN


def _spelling_for_role(cells: list, name: str | int, role: str) -> str:
    """Return the spelling of a column whose role the user gave. Reading it names any misfit."""
    known = [cell for cell in cells if not is_unknown(cell)]
    readings = find_spellings(known, role) if known and role in QUANTITIES else {}
    return _only_spelling(readings, known, name) if readings else PLAIN


def _only_spelling(readings: dict[str, Array], cells: list, name: str | int) -> str:
    """Return the one spelling that fits. If several agree, the cells show none. Else refuse."""
    (spelling, values), *others = readings.items()
    for _, other_values in others:
        is_in_doubt = np.nan_to_num(values) != np.nan_to_num(other_values)
        if is_in_doubt.any():
            raise ValueError(
                f"The column {name!r} can be read in two ways, as {cells[is_in_doubt.argmax()]!r} "
                "can. Write dates as 2030-01-31 and amounts as 1234.50, or convert them, as "
                "pd.to_datetime(column, dayfirst=True) and pd.read_csv(thousands=',') do."
            )
    return PLAIN if others else spelling


def _are_written_as_codes(cells: Iterable, digits_are_numbers: bool) -> bool:
    """Tell whether the strings that could be numbers are codes, such as postcodes."""
    strings = [cell.strip() for cell in cells if isinstance(cell, str)]
    if any(map(_LEADING_ZERO.match, strings)):
        return True
    return bool(strings) and not digits_are_numbers and all(map(_DIGITS.fullmatch, strings))


def _values(cells: list, role: str, spelling: str) -> list:
    """Return the cells as strings or, if they are quantities, the values that are known."""
    if role not in QUANTITIES:
        return list(map(str, cells))
    numbers = read_quantities(cells, role, spelling)
    return numbers[~np.isnan(numbers)].tolist()


def _only_name_their_rows(values: list, role: str) -> bool:
    """Tell whether values are identifiers.

    Those often run in the order of the classes, but new rows get new ones.
    """
    if role == DATE or len(set(values)) < _MIN_IDENTIFIERS:
        return False
    return _are_serial_numbers(np.array(values)) if role == NUMBER else _are_identifiers(values)


def _are_serial_numbers(numbers: Array) -> bool:
    """Tell whether numbers are whole, and lie so close that chance would repeat far more of them.

    Among n measured numbers, with a median gap g between neighbours, about n / 3g repeat another.
    Numbers that were handed out repeat only by accident.
    """
    if not (np.isfinite(numbers).all() and (numbers == numbers.round()).all()):
        return False
    different = np.unique(numbers)
    n_repeats, gap = numbers.size - different.size, np.median(np.diff(different))
    return bool(gap * (n_repeats + 1) <= _MAX_GAP_OF_IDENTIFIERS * numbers.size)


def _are_identifiers(strings: list[str]) -> bool:
    """Tell whether strings name their rows, and differ only in a number, as INV-0412 does."""
    pattern = _COUNTER.sub("0", strings[0])
    if len(pattern.split()) > 1 or any(_COUNTER.sub("0", string) != pattern for string in strings):
        return False
    if len(set(strings)) == len(strings):
        return True
    # Postcodes can be nearly all different too, but they lie further apart.
    last_digits = [re.sub(r"\D", "", string)[-15:] or "0" for string in strings]
    return len(set(last_digits)) > 1 and _are_serial_numbers(np.array(last_digits, dtype=float))


def _column_to_read_as_words(filled: dict, roles: dict, given: Mapping) -> str | int:
    """Choose a category for a table that has no text, since every model needs some strings."""
    free = [name for name in filled if name not in given]
    with_strings = [name for name in free if any(isinstance(cell, str) for cell in filled[name])]
    if with_strings:
        return min(with_strings, key=lambda name: roles[name] != IGNORED)
    if given:
        raise ValueError(
            f"column_roles={dict(given)} leaves no column to be read as strings. Give one the "
            "role 'text' or 'category'."
        )
    if any(map(holds_only_numbers, filled.values())):
        raise ValueError(NUMBERS_MESSAGE)
    return free[0]  # It holds dates, or nothing.
