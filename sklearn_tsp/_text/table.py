"""The user's X once it is checked: a text for each row and, if it has several, its columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._text.keys import scramble
from sklearn_tsp._text.normalising import normalise
from sklearn_tsp._utils.arrays import Array, distinct_items

# The roles of columns. A text gets models of its own, and a category has too few values for that.
TEXT, CATEGORY, NUMBER, DATE, IGNORED = "text", "category", "number", "date", "ignored"
STRINGS, QUANTITIES = (TEXT, CATEGORY), (NUMBER, DATE)
ROLES = (*STRINGS, *QUANTITIES, IGNORED)


class Layout(NamedTuple):
    """How a fit reads each column of a table. A fitted model saves it."""

    names: tuple[str | int, ...]  # A column with no name has its position.
    roles: tuple[str, ...]
    spellings: tuple[str, ...]  # How strings write a quantity; see `_validation/quantities.py`.
    normalises: bool = True  # Whether cells are compared as texts are. Format 4 folded only case.

    @classmethod
    def from_state(cls, state: dict[str, Any] | None) -> "Layout | None":
        """Undo `to_state`."""
        if state is None:
            return None
        names, roles, spellings = (tuple(state[field]) for field in ("names", "roles", "spellings"))
        return cls(names, roles, spellings, state["normalises"])

    def to_state(self) -> dict[str, Any]:
        """Return plain values."""
        fields = self._asdict().items()
        return {name: list(value) if isinstance(value, tuple) else value for name, value in fields}

    def positions(self, *roles: str) -> list[int]:
        """Return the columns that have one of these roles."""
        return [position for position, role in enumerate(self.roles) if role in roles]

    @property
    def has_cells(self) -> bool:
        """Whether more than one column is read, so that a row is more than its text."""
        return len(self.positions(*STRINGS, *QUANTITIES)) > 1


@dataclass(frozen=True)
class Table:
    """Some rows. A plain list of texts has no layout, and no columns.

    Attributes
    ----------
    texts : for each row, its strings, with a line for each filled cell.
    columns : of floats for the quantities, where a date is seconds since 1970; else of strings.
    """

    texts: Array
    layout: Layout | None = None
    columns: tuple[Array, ...] = ()

    @classmethod
    def of(cls, layout: Layout, columns: Sequence[Array]) -> "Table":
        """Join the columns of strings."""
        strings = [columns[position].tolist() for position in layout.positions(*STRINGS)]
        return cls(join_columns(strings), layout, tuple(columns))

    @classmethod
    def stack(cls, parts: Sequence["Table"]) -> "Table":
        """Return the rows of several parts."""
        columns = map(np.concatenate, zip(*(part.columns for part in parts), strict=True))
        return cls(np.concatenate([part.texts for part in parts]), parts[0].layout, tuple(columns))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of rows."""
        return self.texts.shape

    @property
    def has_cells(self) -> bool:
        """Whether the columns say more than the texts do."""
        return self.layout is not None and self.layout.has_cells

    @property
    def names(self) -> tuple[str | int, ...]:
        """The columns' names."""
        return self.layout.names if self.layout else ()

    def positions(self, *roles: str) -> list[int]:
        """Return the columns that have one of these roles."""
        return self.layout.positions(*roles) if self.layout else []

    def are_blank(self) -> Array:
        """Tell which rows have nothing in any cell that is read."""
        is_blank = np.array([not text or text.isspace() for text in self.texts], dtype=bool)
        for column in self.columns:
            if column.dtype != object:
                is_blank &= np.isnan(column)
        return is_blank

    def __getitem__(self, rows: Array | slice) -> "Table":
        return Table(self.texts[rows], self.layout, tuple(c[rows] for c in self.columns))

    def map_strings(self, change: Callable[[Array], Array]) -> "Table":
        """Apply a function to each column of strings."""
        if self.layout is None:
            return Table(change(self.texts))
        columns = zip(self.columns, self.layout.roles, strict=True)
        return Table.of(self.layout, [change(c) if role in STRINGS else c for c, role in columns])

    def cell_keys(self) -> Array:
        """Return rows × columns of hashes, which differ between columns. A blank cell has 0."""
        keys = np.zeros((self.texts.size, len(self.columns)), dtype=np.uint64)
        assert self.layout is not None
        for position in self.layout.positions(*STRINGS, *QUANTITIES):
            cells = self.columns[position]
            if cells.dtype == object:
                hashes = _hash_strings(cells, self.layout.normalises)
            else:
                hashes = _hash_numbers(cells)
            keys[:, position] = np.where(hashes, scramble(hashes + np.uint64(position)), 0)
        return keys


def join_columns(columns: list[list[str]]) -> Array:
    """Return an object array with a text for each row, which has a line for each filled cell."""
    joined = columns[0]
    if len(columns) > 1:
        joined = ["\n".join(filter(None, cells)) for cells in zip(*columns, strict=True)]
    return np.fromiter(joined, object, len(joined))


def hash_string(text: str) -> int:
    """Return 64 bits that are the same in every process."""
    digest = blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def _hash_strings(cells: Array, normalises: bool) -> Array:
    """Hash strings that a reader would take for the same alike. A blank one has 0."""
    strings, position = distinct_items(cells.tolist())
    if normalises:
        plain = [" ".join(string.split()) for string in normalise(strings)]
    else:
        plain = [string.strip().casefold() for string in strings]
    hashes = [hash_string(string) if string else 0 for string in plain]
    return np.array(hashes, dtype=np.uint64)[position]


def _hash_numbers(numbers: Array) -> Array:
    bits = (numbers + 0.0).view(np.uint64)  # The sum turns -0.0 into 0.0.
    return np.where(np.isnan(numbers), np.uint64(0), scramble(~bits))
