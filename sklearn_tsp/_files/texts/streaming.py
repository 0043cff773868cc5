"""Read texts to be labelled, a batch at a time, with their rows as the file has them."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from sklearn_tsp._files.encodings import decode
from sklearn_tsp._files.formats import folders
from sklearn_tsp._files.grid import Grid, tidy_cell
from sklearn_tsp._files.names import tidy
from sklearn_tsp._files.notes import counting, excerpt, note
from sklearn_tsp._files.rows import Origin, Row, Table, as_text
from sklearn_tsp._files.source import plain_suffix
from sklearn_tsp._files.tables import is_folder_of_texts, open_table
from sklearn_tsp._files.texts import columns
from sklearn_tsp._files.texts.header import Body, check_widths, split_header, too_many_cells
from sklearn_tsp._files.texts.reading import join_cells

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
        return [join_cells([tidy_cell(row[p]) for p in self.text_columns]) for row in batch]


@contextmanager
def open_texts(path: Path, options: Namespace, remembered: list[str]) -> Iterator[TextStream]:
    """Open a table, a folder, or standard input if the path is `-`."""
    if str(path) == "-":
        if options.text_column or options.separator not in (None, "none"):
            raise ValueError(
                "- reads a text a line, and has no columns. Pass the table's own path."
            )
        yield TextStream(["text"], [0], _typed_lines(options.encoding))
    elif is_folder_of_texts(path):
        yield _stream(folders.read(path, options.encoding), options, ["text"])
    elif plain_suffix(path) == ".eml":
        yield TextStream(
            ["file", "text"], [1], iter([[[path.name, folders.read_text(path, options.encoding)]]])
        )
    else:
        is_prose = partial(has_a_text_a_line, options=options, known_names=remembered)
        with open_table(path, options, is_held_whole=False, is_prose=is_prose) as table:
            yield _stream(table, options, remembered)


def has_a_text_a_line(first_line: str, options: Namespace, known_names: list[str]) -> bool:
    """Tell that a file starts with no tabs, labels or known header. Prose has commas too."""
    if options.text_column:
        return False
    cells = re.split("[,;|]", first_line)
    has_header = any(tidy(cell).strip('"') in known_names for cell in cells)
    return not (has_header or "\t" in first_line or "__label__" in first_line)


def _typed_lines(encoding: str | None) -> Iterator[list[list[Any]]]:
    """Yield the lines that have arrived, so that each is answered without waiting for more."""
    unfinished = b""
    stream: Any = sys.stdin.buffer
    while chunk := stream.read1(2**16):
        lines, _, unfinished = (unfinished + chunk).rpartition(b"\n")
        if b"\n" in chunk:
            yield _as_rows(lines, encoding)
    if unfinished:
        yield _as_rows(unfinished, encoding)


def _as_rows(lines: bytes, encoding: str | None) -> list[list[Any]]:
    if b"\0" in lines:
        raise ValueError("standard input is not UTF-8 text. Pass the file's own path.")
    return [[line.rstrip("\r")] for line in decode(lines, encoding, "the input").split("\n")]


def _stream(table: Table, options: Namespace, remembered: list[str]) -> TextStream:
    head, size = [], 0
    for row in table.rows:
        head.append(row)
        size += _size_of(row.cells)
        if len(head) == _ROWS_TO_GUESS_FROM or (size >= _CHARACTERS_TO_GUESS_FROM and head[2:]):
            break
    grid = Grid.of(head, is_named=table.is_named)
    body = split_header(grid, options.text_column or remembered)
    check_widths(body)
    text_columns = (
        columns.named_columns(body, options.text_column, "--text-column")
        or columns.remembered_columns(body, remembered)
        or ([0] if len(body.names) == 1 else columns.guess_text_column(body, []))
    )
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
            yield cells[:width] + [None] * (width - len(cells))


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
