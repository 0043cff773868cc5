"""A whole table in memory, as tidy strings."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._command.files.names import tidy
from sklearn_tsp._command.files.notes import counting, note
from sklearn_tsp._command.files.options import FileOptions
from sklearn_tsp._command.files.rows import Row, as_text
from sklearn_tsp._command.files.source import check_size
from sklearn_tsp._command.files.tables import open_table

_MAX_SHARED_LENGTH = 30  # Short cells recur, so each is tidied and kept only once.
_MAX_SHARED = 2**17


class Grid(NamedTuple):
    """The rows and the columns that are not empty."""

    cells: np.ndarray
    lines: np.ndarray  # On which each row starts.
    numbers: np.ndarray  # Of each row, as a spreadsheet shows it.
    widths: np.ndarray  # The cells that each row had, before it was padded.
    is_named: bool  # Whether the first row is known to name the columns.

    @classmethod
    def of(cls, rows: Iterable[Row], *, is_named: bool = False) -> "Grid":
        """Tidy and pad rows."""
        kept, places, size = [], [], 0
        shared: dict[str, str] = {}
        for position, (line, cells, number) in enumerate(rows, 0 if is_named else 1):
            row = [_shared_tidy(cell, shared) for cell in cells]
            is_fence = len(row) == 1 and row[0].startswith("```")  # Of pasted Markdown.
            if any(row) and not is_fence:
                kept.append(row)
                places.append((line, number or position, len(row)))
                size += len(row) + sum(map(len, row))
                check_size(size, "the table")
        if not kept:
            raise ValueError("the file is empty.")
        lines, numbers, widths = np.array(places).T
        check_size(len(kept) * widths.max(), "the table")
        table = np.full((len(kept), widths.max()), "", dtype=object)
        for padded, row in zip(table, kept, strict=True):
            padded[: len(row)] = row
        return cls(table, lines, numbers, widths, is_named)

    def without_empty_columns(self) -> "Grid":
        """Return the table, as if it had only its filled columns."""
        used = (self.cells != "").any(axis=0)
        return self._replace(cells=self.cells[:, used], widths=np.cumsum(used)[self.widths - 1])

    def rows(self, chosen: Any) -> "Grid":
        """Return some of the rows."""
        places = self.lines[chosen], self.numbers[chosen], self.widths[chosen]
        return Grid(self.cells[chosen], *places, is_named=False)

    def below(self, header: int) -> "Grid":
        """Return the rows under a header, less any repeats of it."""
        if header:
            note(f"Skipped {header} row(s) above the header on line {self.lines[header]}.")
        body = self.rows(slice(header + 1, None))
        return body.rows((body.cells != self.cells[header]).any(axis=1))


def read_grid(path: Path, options: FileOptions, fallback: str | None = None) -> Grid:
    """Read a whole table. See `open_table`."""
    with open_table(path, options, is_held_whole=True, fallback=fallback) as table:
        return Grid.of(counting(table.rows, "Rows read"), is_named=table.is_named)


def tidy_cell(cell: Any) -> str:
    """Return any cell as tidy text. A typed 3.0 is 3, as pandas stores whole numbers with gaps."""
    return as_text(cell).removesuffix(".0") if isinstance(cell, float) else tidy(as_text(cell))


def _shared_tidy(cell: Any, shared: dict[str, str]) -> str:
    if not isinstance(cell, str) or len(cell) > _MAX_SHARED_LENGTH:
        return tidy_cell(cell)
    if cell in shared:
        return shared[cell]
    tidied = tidy(cell)
    if len(shared) < _MAX_SHARED:
        shared[cell] = tidied
    return cell if tidied == cell else tidied


def with_shared_cells(rows: Iterable[Row]) -> Iterator[Row]:
    """Let equal short cells be one object, for rows that are to be kept."""
    shared: dict[str, str] = {}
    for row in rows:
        for position, cell in enumerate(row.cells):
            if type(cell) is str and len(cell) <= _MAX_SHARED_LENGTH:
                keep = shared.setdefault if len(shared) < _MAX_SHARED else shared.get
                row.cells[position] = keep(cell, cell)
        yield row
