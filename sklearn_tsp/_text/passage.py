"""Some rows of the user's X, which all the sources of scores read at one cost."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

from sklearn_tsp._text.keys import Counts
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.table import Table
from sklearn_tsp._text.tokens import Block
from sklearn_tsp._text.views import View
from sklearn_tsp._utils.arrays import Array

_MAX_SHORT_TEXT = 5000  # Characters. In a longer one, looking inside each word only once pays.


class Passage:
    """Consecutive rows. A text is cut into tokens once, however many views count it.

    Attributes
    ----------
    table : the rows.
    texts : a string for each row.
    ahead : by a source's name, a row for each text, of what it has read in a larger batch.
    """

    def __init__(self, table: Table, ahead: Mapping[str, Array] | None = None) -> None:
        self.table, self.texts, self.ahead = table, table.texts, ahead or {}
        self._columns: dict[int, Passage] = {}
        self._counts: dict[View, Counts] = {}
        self._tokens: Block | None = None
        self._keys: dict[View, Array] = {}

    def take(self, rows: slice) -> "Passage":
        """Return some of the rows."""
        return Passage(self.table[rows], {name: own[rows] for name, own in self.ahead.items()})

    def column(self, position: int) -> "Passage":
        """Return one column of strings."""
        if position not in self._columns:
            self._columns[position] = Passage(Table(self.table.columns[position]))
        return self._columns[position]

    @cached_property
    def cell_keys(self) -> Array:
        """See `Table.cell_keys`."""
        return self.table.cell_keys()

    def counts(self, reader: Reader, view: View) -> Counts:
        """Return the counts in one of a reader's views."""
        if view not in self._counts:
            self.keep(reader, reader.read(self.texts))
        return self._counts[view]

    def keep(self, reader: Reader, counts: list[Counts]) -> None:
        """Take the counts in all of a reader's views, so that they are not made again."""
        self._counts.update(zip(reader.views, counts, strict=True))

    @property
    def is_one_short_text(self) -> bool:
        """Whether making sparse matrices would be most of the work, as it is for a chat bot."""
        return self.texts.size == 1 and len(self.texts[0]) <= _MAX_SHORT_TEXT

    def keys_of_short_text(self, reader: Reader, view: View) -> Array:
        """Return the key of each occurrence of an n-gram, if this `is_one_short_text`."""
        if self._tokens is None:
            (self._tokens,) = reader.tokenise(self.texts)
        if view not in self._keys:
            self._keys[view] = view.find(self._tokens).keys
        return self._keys[view]


class PlainTexts(NamedTuple):
    """Those rows of a passage that have identifiers, links or dates, without them."""

    rows: Array
    passage: Passage

    def among(self, rows: slice) -> "PlainTexts":
        """Return those that belong to some consecutive rows."""
        own = slice(*self.rows.searchsorted([rows.start, rows.stop]))
        return PlainTexts(self.rows[own] - rows.start, self.passage.take(own))
