"""What every format is read into, and written from."""

import json
import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple


class Row(NamedTuple):
    """A row's cells, as the file has them, and where it is."""

    line: int  # On which it starts.
    cells: list[Any]
    number: int | None = None  # As a spreadsheet shows it, or of its record. `open_table` fills it.


class Origin(NamedTuple):
    """What a file has beside its cells, and how to write over it."""

    unread: str | None = None  # Content that the rows leave out, so that it cannot be written over.
    rewrite: Any = None  # Takes an `Output` and a file, and writes in this file's dialect.
    stored_rows: Any = None  # Takes a file of this dialect, and yields {column: value as stored}.
    lost_formatting: Sequence[str] = ()  # That rewriting the file would drop, such as colours.
    has_mark: bool = False  # Whether it starts with a byte order mark.
    sheet: str | None = None
    arrow: Any = None  # A Parquet table's schema, and a function that yields its batches.
    holds_files: bool = False  # Whether each row is the path and the text of a file or a message.


class RowStream(NamedTuple):
    """A file's rows, which are read as they are asked for."""

    rows: Iterator[Row]
    is_named: bool = False  # Whether the format names the columns. If so, that is the first row.
    origin: Origin = Origin()


class Output(NamedTuple):
    """Rows to write, in batches."""

    names: list[Any]  # A workbook's header may hold numbers and dates.
    batches: Iterator[list[list[Any]]]
    types: dict[int, Any]  # Of the columns that we fill: str, int, float, list or list[float].
    origin: Origin = Origin()
    titles: Sequence[list[Any]] = ()  # Rows to write above the names, where the format allows.
    adds_header: bool = False  # Whether the input had no row of names.


def as_text(value: Any) -> str:
    """Return a cell as text. A list is written as JSON, and a missing value is empty."""
    if isinstance(value, str):
        return value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")  # Different identifiers stay different.
    return as_json(with_finite_numbers(value)) if isinstance(value, list | dict) else str(value)


def as_json(value: Any) -> str:
    """Return a value as JSON. A Decimal is a number with all its digits, which `json` cannot do."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_json(k)}: {as_json(item)}" for k, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_json, value)) + "]"
    return str(value) if isinstance(value, Decimal) else _ENCODER.encode(value)


def with_finite_numbers(value: Any) -> Any:
    """Return a value with None for each NaN or infinity in it, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: with_finite_numbers(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(with_finite_numbers, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


_ENCODER = json.JSONEncoder(ensure_ascii=False, default=as_text)
