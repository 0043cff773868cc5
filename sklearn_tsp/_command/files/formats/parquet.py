"""Parquet, through pyarrow: one file, or a folder of parts.

Spark and Hive store times as the type INT96, which pyarrow reads as nanoseconds by default. Those
end in the year 2262, so that 9999-12-31 would come back as 1816. We ask for microseconds.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

from sklearn_tsp._command.files.formats import parquet_writing
from sklearn_tsp._command.files.notes import reporting_damage, require
from sklearn_tsp._command.files.rows import Origin, Row, RowStream
from sklearn_tsp._command.files.source import check_size, files_below

START = b"PAR1\x15"

# A long text is stored once however often it recurs, so a small file can unpack to any size. With
# so few rows at a time, we find that out before it has filled the memory.
_BATCH = {"batch_size": 128, "use_threads": False}
_DAMAGED = "the Parquet table is damaged, or its parts differ ({}). Write it again."
_PLAIN_NUMBER = re.compile(r"0|-?[1-9]\d{0,8}|__HIVE_DEFAULT_PARTITION__")


def parts_below(folder: Path) -> list[Path]:
    """Return a folder's files, if all are Parquet but those that Spark and Arrow also pass over."""
    parts = []
    for path in files_below(folder):
        if not any(name.startswith((".", "_")) for name in path.relative_to(folder).parts):
            with path.open("rb") as file:
                if file.read(len(START)) != START:
                    return []
            parts.append(path)
    return parts


def read(file: IO[bytes], is_held_whole: bool) -> RowStream:
    """Read one file."""
    with reporting_damage(_DAMAGED):
        source = _open(file, "us")
    has_int96 = any(column.physical_type == "INT96" for column in source.schema)
    rewrite = partial(parquet_writing.write, use_deprecated_int96_timestamps=has_int96)
    origin = Origin(None, rewrite, partial(_stored_rows, units=["us", "ns"][: 1 + has_int96]))
    batches = partial(source.iter_batches, **_BATCH)
    return _as_rows(source.schema_arrow, batches, origin, is_held_whole)


def read_parts(folder: Path, paths: list[Path], is_held_whole: bool) -> RowStream:
    """Read a folder's parts as one table. A subfolder such as `day=3` gives a column."""
    arrow, datasets = require("pyarrow"), require("pyarrow.dataset")
    form = datasets.ParquetFileFormat(coerce_int96_timestamp_unit="us")
    dataset = partial(datasets.dataset, list(map(str, paths)), format=form)
    with reporting_damage(_DAMAGED):
        schemas = [part.physical_schema for part in dataset().get_fragments()]
        stored = arrow.unify_schemas(schemas, promote_options="permissive")
        keys = _partition_keys(folder, paths, stored)
        schema = arrow.unify_schemas([stored, keys])
        hive = datasets.partitioning(keys, flavor="hive")
        whole = dataset(schema, partitioning=hive, partition_base_dir=str(folder))
    batches = partial(whole.to_batches, batch_readahead=0, fragment_readahead=0, **_BATCH)
    return _as_rows(schema, batches, Origin(), is_held_whole)


def _open(file: IO[bytes], unit: str) -> Any:
    options = {"coerce_int96_timestamp_unit": unit, "pre_buffer": False}
    return require("pyarrow.parquet").ParquetFile(file, **options)


def _stored_rows(file: IO[bytes], units: list[str]) -> Iterator[dict[int, str]]:
    """Yield the rows once for each unit of time, since neither holds every value of INT96.

    Each value is given by its `repr`, so that NaN is equal to itself.
    """
    for unit in units:
        for batch in _open(file, unit).iter_batches(**_BATCH):
            yield from (dict(enumerate(map(repr, cells))) for cells in _cells_of(batch))


def _partition_keys(folder: Path, paths: list[Path], stored: Any) -> Any:
    """Return the schema of the columns that only the subfolders' names hold.

    Arrow would read 01 and 001 as one number, and polars stores these columns in the parts too.
    """
    arrow, values = require("pyarrow"), defaultdict(set)
    for path in paths:
        for part in path.relative_to(folder).parent.parts:
            name, is_key, value = part.partition("=")
            if is_key and name not in stored.names:
                values[name].add(value)
    numbered = {name for name in values if all(map(_PLAIN_NUMBER.fullmatch, values[name]))}
    return arrow.schema((name, "int32" if name in numbered else "string") for name in values)


def _as_rows(schema: Any, batches: Callable, origin: Origin, is_held_whole: bool) -> RowStream:
    def rows() -> Iterator[Row]:
        yield Row(0, schema.names)
        line, size = itertools.count(1), 0
        with reporting_damage(_DAMAGED):
            for batch in batches():
                # A batch of a pandas category has all its values, but `Grid.of` counts those.
                size += sum(c.nbytes for c in batch.columns if not hasattr(c, "dictionary"))
                check_size(size * is_held_whole, "the table")
                yield from (Row(next(line), list(cells)) for cells in _cells_of(batch))

    return RowStream(rows(), is_named=True, origin=origin._replace(arrow=(schema, batches)))


def _cells_of(batch: Any) -> Iterator[tuple]:
    return zip(*map(_as_list, batch.columns), strict=True)


def _as_list(column: Any) -> list:
    try:
        return column.to_pylist()
    except (ValueError, OverflowError):  # Python's times have no nanoseconds, and end in 9999.
        return column.cast("string").to_pylist()
