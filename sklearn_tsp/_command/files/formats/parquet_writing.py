"""Write Parquet, with the types that the input had."""

import json
import pickle
import tempfile
from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal
from itertools import chain
from typing import IO, Any

from sklearn_tsp._command.files.notes import require
from sklearn_tsp._command.files.rows import Output, as_text


def write(output: Output, file: IO[bytes], **options: Any) -> None:
    """Write the rows in batches. Columns that came from Parquet are passed on untouched."""
    tables = _beside_the_source(output) if output.origin.arrow else _with_types_of_cells(output)
    first = next(tables)
    with require("pyarrow.parquet").ParquetWriter(file, first.schema, **options) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _beside_the_source(output: Output) -> Iterator[Any]:
    """Yield the source's own batches, with our columns added or put in the place of others."""
    arrow, (schema, read_batches) = require("pyarrow"), output.origin.arrow
    source, waiting = read_batches(), schema.empty_table()
    for rows in chain([[]], output.batches):
        while waiting.num_rows < len(rows):
            waiting = arrow.concat_tables([waiting, arrow.Table.from_batches([next(source)])])
        table, waiting = waiting.slice(0, len(rows)), waiting.slice(len(rows))
        for column, kind in sorted(output.types.items()):
            cells = _as_array([row[column] for row in rows], _arrow_type(kind))
            put = table.set_column if column < len(schema) else table.add_column
            table = put(column, output.names[column], cells)
        yield _without_pandas_types(table, {output.names[column] for column in output.types})


def _without_pandas_types(table: Any, names: set[str]) -> Any:
    """Keep the metadata, less what pandas has noted of the columns that now have our types."""
    metadata = table.schema.metadata or {}
    if b"pandas" not in metadata:
        return table
    noted = json.loads(metadata[b"pandas"])
    noted["columns"] = [each for each in noted["columns"] if each.get("field_name") not in names]
    return table.replace_schema_metadata(metadata | {b"pandas": json.dumps(noted)})


def _with_types_of_cells(output: Output) -> Iterator[Any]:
    """Yield tables in which a column has the type of all its cells, or else is text."""
    arrow = require("pyarrow")
    with tempfile.TemporaryFile() as spool:  # The types are known only after the last row.
        examples: list[dict] = [{} for _ in output.names]  # Of each kind of cell in a column.
        for rows in filter(None, output.batches):
            columns = list(zip(*rows, strict=True))
            pickle.dump(columns, spool)
            for seen, cells in zip(examples, columns, strict=True):
                seen.update(zip(map(_kind_of, cells), cells, strict=True))
        types = [
            _arrow_type(output.types[n]) if n in output.types else _type_of(list(seen.values()))
            for n, seen in enumerate(examples)
        ]
        schema, end = arrow.schema(zip(output.names, types, strict=True)), spool.tell()
        yield schema.empty_table()
        spool.seek(0)
        while spool.tell() < end:
            yield arrow.table(list(map(_as_array, pickle.load(spool), types)), schema=schema)


def _arrow_type(kind: Any) -> Any:
    arrow = require("pyarrow")
    plain = {str: arrow.string(), int: arrow.int64(), float: arrow.float64()}
    return (plain | {list: arrow.list_(plain[str]), list[float]: arrow.list_(plain[float])})[kind]


def _kind_of(cell: Any) -> Any:
    """Return all that decides which types can hold a cell. No float holds a large whole number."""
    if isinstance(cell, list):
        return frozenset(map(_kind_of, cell))
    return (cell < 0, cell.bit_length()) if type(cell) is int else type(cell)


def _type_of(cells: list) -> Any:
    """Return a type for some cells. Objects, and cells of several types, are written as text."""
    arrow, types = require("pyarrow"), set(map(type, cells)) - {type(None)}
    if Decimal in types or (len(types) != 1 and types != {int, float}):
        return arrow.timestamp("us") if types == {date, datetime} else arrow.string()
    try:
        found = arrow.array(cells).type
    except (arrow.ArrowException, OverflowError, UnicodeError):
        return arrow.string()
    return arrow.string() if "struct" in str(found) or "decimal" in str(found) else found


def _as_array(cells: list, arrow_type: Any) -> Any:
    arrow = require("pyarrow")

    def fitting(cell: Any, kind: Any) -> Any:
        if arrow.types.is_list(kind) and cell:
            return [fitting(item, kind.value_type) for item in cell]
        if arrow.types.is_string(kind) and cell is not None:
            return as_text(cell).encode(errors="replace")
        is_day = type(cell) is date and arrow.types.is_timestamp(kind)
        return datetime.combine(cell, time()) if is_day else cell

    return arrow.array([fitting(cell, arrow_type) for cell in cells], arrow_type)
