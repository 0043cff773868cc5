"""Read texts to be labelled, a batch at a time, with their rows as the file has them."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from sklearn_tsp._command.files.encodings import decode, wide_encoding
from sklearn_tsp._command.files.grid import Grid, tidy_cell
from sklearn_tsp._command.files.notes import counting, excerpt, note
from sklearn_tsp._command.files.options import TextOptions
from sklearn_tsp._command.files.rows import Origin, Row, Table, as_text
from sklearn_tsp._command.files.source import plain_suffix
from sklearn_tsp._command.files.tables import is_folder_of_texts, open_table
from sklearn_tsp._command.files.texts import columns
from sklearn_tsp._command.files.texts.corpus import join_cells
from sklearn_tsp._command.files.texts.exports import Prodigy
from sklearn_tsp._command.files.texts.header import Body, check_widths, split_header, too_many_cells

_ROWS_TO_GUESS_FROM, _CHARACTERS_TO_GUESS_FROM = 1000, 2**24
_BATCH_ROWS, _BATCH_CHARACTERS = 5000, 2**22


class TextStream(NamedTuple):
    """Batches of rows, all as wide as `names`."""

    names: list[str]
    text_columns: list[int]
    batches: Iterator[list[list[Any]]]
    origin: Origin = Origin()
    titles: tuple[list[Any], ...] = ()  # The rows above the names.

    def texts_of(self, batch: list[list[Any]]) -> list[str]:
        """Return each row's text."""
        names = [self.names[p] for p in self.text_columns]
        return [join_cells([tidy_cell(row[p]) for p in self.text_columns], names) for row in batch]


@contextmanager
def open_texts(path: Path, options: TextOptions, remembered: list[str]) -> Iterator[TextStream]:
    """Open a table, a folder, or standard input if the path is `-`."""
    if str(path) == "-":
        if options.text_column or options.separator not in (None, "none"):
            raise ValueError(
                "- reads a text a line, and has no columns. Pass the table's own path."
            )
        yield TextStream(["text"], [0], _typed_lines(options.encoding))
    else:
        known = [*options.mentioned, *remembered]
        with open_table(
            path,
            options,
            is_held_whole=False,
            known_names=known,
            may_be_prose=not options.text_column,
        ) as table:
            is_files = is_folder_of_texts(path) or plain_suffix(path) == ".eml"
            yield _stream(table, options, ["text"] if is_files else remembered)


def _typed_lines(encoding: str | None) -> Iterator[list[list[Any]]]:
    """Yield the lines that have arrived, so that each is answered without waiting for more."""
    unfinished, is_first = b"", True
    stream: Any = sys.stdin.buffer
    while chunk := stream.read1(2**16):
        if is_first and wide_encoding(chunk):
            raise ValueError("standard input is not UTF-8 text. Pass the file's own path.")
        lines, _, unfinished = (unfinished + chunk).rpartition(b"\n")
        is_first = False
        if b"\n" in chunk:
            yield [[_read_line(line, encoding)] for line in lines.split(b"\n")]
    if unfinished:
        yield [[_read_line(unfinished, encoding)]]


def _read_line(line: bytes, encoding: str | None) -> str:
    """Decode a line by itself. One that cannot be read is blank, so that the others go on."""
    line = line.replace(b"\0", b"").rstrip(b"\r")
    if line.isascii() and not encoding:
        return line.decode()
    try:
        return decode(line, encoding, "the input")
    except ValueError as error:
        note(f"Warning: a line was skipped, as {error}")
        return ""


def _stream(table: Table, options: TextOptions, remembered: list[str]) -> TextStream:
    head, size = [], 0
    for row in table.rows:
        head.append(row)
        size += _size_of(row.cells)
        if len(head) == _ROWS_TO_GUESS_FROM or (size >= _CHARACTERS_TO_GUESS_FROM and head[2:]):
            break
    grid = Grid.of(head, is_named=table.is_named)
    body = split_header(grid, options.text_column or remembered)
    check_widths(body)
    prodigy = Prodigy.find(body)
    taken = [*columns.columns_of_suggest(body.names), *(prodigy.others if prodigy else [])]
    text_columns = columns.text_columns(body, options.text_column, remembered, taken)
    first = join_cells(body.grid.cells[:1, text_columns].ravel().tolist())
    note(f"Texts are in {[body.names[p] for p in text_columns]}. The first is {excerpt(first)!r}.")

    names, start = names_and_start(head, grid, body)
    titles = tuple(row.cells for row in head[: max(start - 1, 0)])
    rows = counting(padded(chain(head[start:], table.rows), len(names)), "Rows labelled")
    return TextStream(names, text_columns, in_batches(rows), table.origin, titles)


def names_and_start(head: list[Row], grid: Grid, body: Body) -> tuple[list[str], int]:
    """Return the names as the file spells them, and the position of the first row of data."""
    if body.header is None:
        return ["text"] if len(body.names) == 1 else body.names, 0
    position = grid.numbers[body.header] - (0 if grid.is_named else 1)
    names = list(map(as_text, head[position].cells))
    return names + [""] * (len(body.names) - len(names)), position + 1


def padded(rows: Iterable[Row], width: int) -> Iterator[list[Any]]:
    """Yield the cells of each row that has any, as many as the table is wide."""
    for line, cells, _ in rows:
        if any(map(tidy_cell, cells[width:])):
            raise too_many_cells(line)
        if cells or width == 1:  # In a table of one column, a blank line is a blank cell.
            yield cells if len(cells) == width else cells[:width] + [None] * (width - len(cells))


def in_batches(rows: Iterable[list[Any]]) -> Iterator[list[list[Any]]]:
    """Yield the rows in lists of a bounded size."""
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        size += _size_of(row)
        if len(batch) == _BATCH_ROWS or size >= _BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _size_of(cells: list[Any]) -> int:
    return sum(len(cell) if isinstance(cell, str) else 8 for cell in cells) + 50 * len(cells)
