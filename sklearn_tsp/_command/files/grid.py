"""A whole table in memory, as tidy strings."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._command.files.names import tidy
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.rows import Row, as_text
from sklearn_tsp._command.files.source import check_size

MAX_SHORT_CELL = 30  # Short cells recur, so each is tidied and kept only once.

_tidy_short = lru_cache(2**17)(tidy)


class Grid(NamedTuple):
    """The rows that are not empty."""

    cells: np.ndarray
    lines: np.ndarray  # On which each row starts.
    numbers: np.ndarray  # Of each row, as a spreadsheet shows it.
    widths: np.ndarray  # The cells that each row had, before it was padded.

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "Grid":
        """Tidy and pad rows."""
        # Flat lists take far less time and memory than a list for each row.
        kept, places, size = list[str](), list[Any](), 0
        for line, cells, number in rows:
            row = list(map(tidy_cell, cells))
            text = "".join(row)
            if text and not (len(row) == 1 and text.startswith("```")):  # A fence of Markdown.
                kept += row
                places += line, number, len(row)
                check_size(size := size + len(row) + len(text), "the table")
        if not kept:
            raise ValueError("the file is empty.")
        lines, numbers, widths = np.reshape(places, (-1, 3)).T
        check_size(widths.size * int(widths.max()), "the table")
        padded = np.full((widths.size, widths.max()), "", dtype=object)
        padded[np.arange(widths.max()) < widths[:, None]] = np.array(kept, dtype=object)
        return cls(padded, lines, numbers, widths)

    def without_empty_columns(self) -> "Grid":
        """Return the table, as if it had only its filled columns."""
        used = (self.cells != "").any(axis=0)
        return self._replace(cells=self.cells[:, used], widths=np.cumsum(used)[self.widths - 1])

    def rows(self, chosen: Any) -> "Grid":
        """Return some of the rows."""
        return Grid(*(field[chosen] for field in self))

    def below(self, header: int) -> "Grid":
        """Return the rows under a header, less any repeats of it."""
        if header:
            note(f"Skipped {header} row(s) above the header on line {self.lines[header]}.")
        body = self.rows(slice(header + 1, None))
        return body.rows((body.cells != self.cells[header]).any(axis=1))


def tidy_cell(cell: Any) -> str:
    """Return any cell as tidy text. A typed 3.0 is 3, as pandas stores whole numbers with gaps."""
    if isinstance(cell, str):
        return _tidy_short(cell) if len(cell) <= MAX_SHORT_CELL else tidy(cell)
    text = tidy_cell(as_text(cell))
    return text.removesuffix(".0") if isinstance(cell, float) else text
