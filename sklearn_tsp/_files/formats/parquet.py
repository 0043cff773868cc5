"""Parquet, through pyarrow."""

from collections.abc import Iterator
from typing import IO, Any

from sklearn_tsp._files.notes import require
from sklearn_tsp._files.rows import Output, Row, Table, as_text

_BATCH_ROWS = 2000


def is_parquet(head: bytes) -> bool:
    """Tell whether a file starts as Parquet does."""
    return head.startswith(b"PAR1\x15")


def read(file: IO[bytes]) -> Table:
    """Read the rows in batches."""
    arrow, parquet = require("pyarrow"), require("pyarrow.parquet")
    try:
        source = parquet.ParquetFile(file)
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is damaged ({error}). Copy it again.") from error
    return Table(_rows(source), is_named=True, schema=source.schema_arrow)


def write(output: Output, file: IO[bytes]) -> None:
    """Write the rows in batches. A column of unknown type is text."""
    arrow, parquet = require("pyarrow"), require("pyarrow.parquet")
    plain_types = {
        None: arrow.string(),
        float: arrow.float64(),
        list: arrow.list_(arrow.string()),
        list[float]: arrow.list_(arrow.float64()),
    }
    types = [plain_types.get(kind, kind) for kind in output.types]
    schema = arrow.schema(zip(output.names, types, strict=True))
    with parquet.ParquetWriter(file, schema) as writer:
        for batch in output.batches:
            columns = zip(zip(*batch, strict=True), output.types, strict=True)
            arrays = [_as_type(cells, kind) for cells, kind in columns]
            writer.write_table(arrow.table(arrays, schema=schema))


def _as_type(cells: tuple, kind: Any) -> list:
    if kind is None:
        return [None if cell is None else as_text(cell) for cell in cells]
    if kind is list:
        return [None if cell is None else list(map(as_text, cell)) for cell in cells]
    return list(cells)


def _rows(source: Any) -> Iterator[Row]:
    yield Row(0, source.schema_arrow.names)
    n_read = 0
    for batch in source.iter_batches(_BATCH_ROWS, use_threads=False):
        rows = zip(*(column.to_pylist() for column in batch.columns), strict=True)
        yield from (Row(line, list(cells)) for line, cells in enumerate(rows, n_read + 1))
        n_read += batch.num_rows
