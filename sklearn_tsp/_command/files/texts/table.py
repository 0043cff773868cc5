"""A table of texts, and its one reader, which every verb that reads texts calls.

`open_texts` finds the header, and gives the rows under it in two forms. `grid` has tidy strings,
from which the columns are chosen and the documents are made. `batches` has the cells as the file
has them, so that `predict` and `suggest` can write them back beside their own.
"""

import io
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice, tee
from pathlib import Path
from typing import Any, NamedTuple

from sklearn_tsp._command.files.encodings import decode_chunks
from sklearn_tsp._command.files.grid import MAX_SHORT_CELL, Grid, tidy_cell
from sklearn_tsp._command.files.names import MISSING
from sklearn_tsp._command.files.rows import Origin, Output, Row
from sklearn_tsp._command.files.tables import open_table
from sklearn_tsp._command.files.texts.header import check_widths, find_header, too_many_cells

# A batch ends at either limit. The header and the columns are guessed from the first batch, so
# it has three rows however long they are.
_BATCH_ROWS, _BATCH_CHARACTERS = 5000, 2**22


class TextTable(NamedTuple):
    """A file's columns, and its rows of data."""

    names: list[str]  # Tidy. A column that has no name has its number, from 1.
    grid: Grid  # All the rows or, if the verb streams, the first ones.
    batches: Iterator[list[Row]]  # All the rows, each with a cell for every name. Read them once.
    heading: list[list[Any]]  # Any titles and then the header. Empty if the file has no header.
    origin: Origin

    def column(self, position: int) -> list[str]:
        """Return the tidy cells of a column of `grid`."""
        return self.grid.cells[:, position].tolist()

    def given_names(self, positions: list[int]) -> list[str]:
        """Return the names of some columns, or an empty list if the file has no header."""
        return [self.names[position] for position in positions] if self.heading else []

    def with_columns(
        self, types: dict[str, Any], cells_of: Callable[[list[Row]], Iterable[Sequence]]
    ) -> Output:
        """Return the table to write, with our columns added or put in the place of namesakes.

        `types` has the name and the type of each of our columns. `cells_of` takes a batch, and
        gives those columns' cells for each of its rows.
        """
        *titles, header = self.heading or [self.names if self.names[1:] else ["text"]]
        keys = [name.casefold() for name in self.names]
        added = [name for name in types if name.casefold() not in keys]
        keys += [name.casefold() for name in added]
        by_position = {keys.index(name.casefold()): kind for name, kind in types.items()}

        def filled(row: Row, our_cells: Sequence) -> list[Any]:
            cells = row.cells + [None] * len(added)
            for position, cell in zip(by_position, our_cells, strict=True):
                cells[position] = cell
            return cells

        batches = (list(map(filled, batch, cells_of(batch))) for batch in self.batches)
        names = [*header, *[""] * (len(self.names) - len(header)), *added]
        return Output(names, batches, by_position, self.origin, titles, not self.heading)


@contextmanager
def open_texts(path: Path, options: Namespace, remembered: Sequence[str]) -> Iterator[TextTable]:
    """Open a table, a folder or a mailbox. If the verb streams, the path `-` is standard input.

    `remembered` names the columns that a model was trained on. Only a verb that writes the table
    again gets its `batches`.
    """
    if str(path) == "-" and options.streams:
        yield _standard_input(options)
        return
    named = options.text_column or remembered
    known_names = [*named, *options.label_column, *options.group_column]
    with open_table(path, options, known_names) as stream:
        rows: Iterator[Row] = iter([])
        first = stream.rows
        if options.writes_table:  # `tee` keeps the grid's rows, until they are read as batches.
            first, rows = tee(first if options.streams else map(_with_shared_cells, first))
        grid = Grid.of(next(_in_batches(first), []) if options.streams else first)
        del first  # Or `tee` would keep every later row for it.
        header = 0 if stream.is_named else find_header(grid, known_names)
        names, heading = [""] * grid.cells.shape[1], []
        if header is not None:
            n_rows = grid.numbers[header] + stream.is_named  # If it is named, the header is row 0.
            names, grid = grid.cells[header].tolist(), grid.below(header)
            heading = [row.cells for row in islice(rows, n_rows)] or [names]
        if not (grid.lines.size or options.streams):
            raise ValueError("the table has a header, but no rows.")
        check_widths(grid, names)
        names = [name or str(number) for number, name in enumerate(names, 1)]
        yield TextTable(names, grid, _in_batches(_padded(rows, len(names))), heading, stream.origin)


def text_cells(cells: list[str]) -> list[str]:
    """Return a row's tidy cells of text as a model gets them. Beside others, NA is blank."""
    return cells if len(cells) == 1 else ["" if cell in MISSING else cell for cell in cells]


def _with_shared_cells(row: Row) -> Row:
    """Let equal short cells be one object. A table of codes would otherwise fill the memory."""
    for position, cell in enumerate(row.cells):
        if type(cell) is str and len(cell) <= MAX_SHORT_CELL:
            row.cells[position] = sys.intern(cell)
    return row


def _padded(rows: Iterable[Row], width: int) -> Iterator[Row]:
    """Yield each row that has any cells, with as many as the table is wide."""
    for row in rows:
        if len(row.cells) == width:
            yield row
        elif any(map(tidy_cell, row.cells[width:])):
            raise too_many_cells(row.line)
        elif row.cells or width == 1:  # In a table of one column, a blank line is a blank cell.
            yield row._replace(cells=[*row.cells, *[None] * width][:width])


def _in_batches(rows: Iterable[Row]) -> Iterator[list[Row]]:
    """Yield the rows in lists of a bounded size. Even a short cell takes some 50 bytes."""
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        size += 50 * len(row.cells) + sum(len(cell) for cell in row.cells if isinstance(cell, str))
        if len(batch) == _BATCH_ROWS or (size > _BATCH_CHARACTERS and len(batch) > 2):
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _standard_input(options: Namespace) -> TextTable:
    """Return a table of one column. Its grid is empty, so that nothing waits for a first line."""
    if options.text_column or options.separator not in (None, "none"):
        raise ValueError("- reads a text a line, and has no columns. Pass the table's own path.")
    no_rows = Grid.of([Row(0, ["text"], 0)]).below(0)
    return TextTable(["text"], no_rows, _arriving_lines(options.encoding), [], Origin())


def _arriving_lines(encoding: str | None) -> Iterator[list[Row]]:
    """Yield the lines that have arrived, so that each is answered without waiting for more."""
    stream: Any = sys.stdin.buffer
    chunks = iter(partial(stream.read1, 2**16), b"")
    newlines = io.IncrementalNewlineDecoder(None, translate=True)  # CR and CR LF become LF.
    unfinished, n_lines = "", 0
    # A pipe cannot be sampled, so its encoding is not detected.
    for text in decode_chunks(chunks, encoding or "utf-8-sig", "the input"):
        *lines, unfinished = (unfinished + newlines.decode(text)).split("\n")
        yield [Row(n, [line], n) for n, line in enumerate(lines, n_lines + 1)]
        n_lines += len(lines)
    if last := unfinished + newlines.decode("", final=True):
        yield [Row(n_lines + 1, [last.removesuffix("\n")], n_lines + 1)]
