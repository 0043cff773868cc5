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
        found: list[set] = [set() for _ in output.names]
        n_batches = 0
        for rows in output.batches:
            columns = list(map(list, zip(*rows, strict=True)))
            pickle.dump(columns, spool)
            n_batches += 1
            for seen, cells in zip(found, columns, strict=True):
                seen.add(_type_of(cells))
        types = [
            _arrow_type(output.types[n]) if n in output.types else _common_type(seen)
            for n, seen in enumerate(found)
        ]
        schema = arrow.schema(zip(output.names, types, strict=True))
        yield schema.empty_table()
        spool.seek(0)
        for _ in range(n_batches):
            yield arrow.table(list(map(_as_array, pickle.load(spool), types)), schema=schema)


def _arrow_type(kind: Any) -> Any:
    arrow = require("pyarrow")
    plain = {str: arrow.string(), int: arrow.int64(), float: arrow.float64()}
    return (plain | {list: arrow.list_(plain[str]), list[float]: arrow.list_(plain[float])})[kind]


def _type_of(cells: list) -> Any:
    """Return the type of some cells. Objects, and cells of several kinds, are written as text."""
    arrow = require("pyarrow")
    kinds = set(map(type, cells)) - {type(None)}
    if Decimal in kinds:
        return arrow.string()
    if len(kinds) > 1 and kinds != {int, float}:
        return arrow.timestamp("us") if kinds == {date, datetime} else arrow.string()
    try:
        found = arrow.array(cells).type
    except (arrow.ArrowException, OverflowError, UnicodeError):
        return arrow.string()
    if found == arrow.int64() and max(abs(cell or 0) for cell in cells) > 2**53:
        return arrow.decimal128(19)  # Stands for whole numbers that no float can hold.
    return arrow.string() if "struct" in str(found) else found


def _common_type(types: set) -> Any:
    arrow = require("pyarrow")
    types = types - {arrow.null()}
    if arrow.decimal128(19) in types:
        return arrow.int64() if types <= {arrow.decimal128(19), arrow.int64()} else arrow.string()
    schemas = [arrow.schema([("cell", each)]) for each in types or [arrow.string()]]
    try:
        return arrow.unify_schemas(schemas, promote_options="permissive").types[0]
    except arrow.ArrowException:
        return arrow.string()


def _as_array(cells: list, arrow_type: Any) -> Any:
    arrow = require("pyarrow")

    def fitting(cell: Any) -> Any:
        if arrow_type == arrow.string():
            return as_text(cell).encode(errors="replace")
        if arrow_type == arrow.list_(arrow.string()):
            return [
                None if item is None else as_text(item).encode(errors="replace") for item in cell
            ]
        is_day = type(cell) is date and arrow.types.is_timestamp(arrow_type)
        return datetime.combine(cell, time()) if is_day else cell

    return arrow.array([None if cell is None else fitting(cell) for cell in cells], arrow_type)
