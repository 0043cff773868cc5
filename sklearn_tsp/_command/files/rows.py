"""What every format is read into, and written from."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple


class Row(NamedTuple):
    """A row's cells, as the file has them, and where it is."""

    line: int  # On which it starts.
    cells: list[Any]
    number: int | None = None  # As a spreadsheet shows it, or of its record. `open_table` sets it.


class Origin(NamedTuple):
    """A file's dialect, and what it has beside its cells, for writing it again."""

    separator: str | None = None
    encoding: str | None = None
    line_end: str = "\r\n"
    has_quotes: bool = True
    hint: str = ""  # Excel's first line, which names the separator.
    is_json_list: bool = False
    sheet: str | None = None
    arrow: Any = None  # The `Parts` of a Parquet table.
    unread: str | None = None  # What the rows leave out, and writing over the file would lose.
    lost_formatting: tuple[str, ...] = ()  # That rewriting the file would drop, such as colours.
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


class LongDecimal(float):
    """A number with more digits than a float holds, which prints as it was written."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return LongDecimal, (self.text,)

    def __str__(self) -> str:
        return self.text


def as_text(value: Any) -> str:
    """Return a cell as text. A list is written as JSON, and a missing value is empty."""
    if isinstance(value, str):
        return value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")  # Different identifiers stay different.
    if isinstance(value, list | dict):
        return json.dumps(with_finite_numbers(value), ensure_ascii=False, default=str)
    return str(value)


def with_finite_numbers(value: Any) -> Any:
    """Return a value with None for each NaN or infinity in it, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: with_finite_numbers(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(with_finite_numbers, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
