"""What every format is read into, and written from."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple


class Row(NamedTuple):
    """A row's cells, as the file has them, and the line on which it starts."""

    line: int
    cells: list[Any]


class Table(NamedTuple):
    """A file's rows, which are read as they are asked for."""

    rows: Iterator[Row]
    is_named: bool = False  # Whether the format names the columns. If so, that is the first row.
    schema: Any = None  # The columns' types, if the file is Parquet.


class Output(NamedTuple):
    """Rows to write, in batches."""

    names: list[str]
    batches: Iterator[list[list[Any]]]
    types: list[Any]  # Of each column: an Arrow type, float, list, list[float], or None for any.


def as_text(value: Any) -> str:
    """Return a cell as text. A list is written as JSON, and a missing value is empty."""
    if isinstance(value, str):
        return value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return str(value)
