"""Parquet, through pyarrow: one file, or a folder of parts."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from sklearn_tsp._command.files.notes import require
from sklearn_tsp._command.files.rows import Origin, Row, RowStream
from sklearn_tsp._command.files.source import check_size

_BATCH_ROWS, _BATCH_BYTES = 2000, 2**25
_PLAIN_NUMBER = re.compile(r"0|-?[1-9]\d{0,8}|__HIVE_DEFAULT_PARTITION__")


class Parts(NamedTuple):
    """A table that can be read again and again, as Arrow's batches."""

    schema: Any
    batches: Callable[[], Iterator[Any]]


def is_parquet(head: bytes) -> bool:
    """Tell whether a file starts as Parquet does."""
    return head.startswith(b"PAR1\x15")


def parts_below(folder: Path) -> list[Path]:
    """Return a folder's files, if all are Parquet but those that Spark and Arrow also pass over."""
    parts = []
    for path in filter(Path.is_file, sorted(folder.rglob("*"))):
        if not any(name.startswith((".", "_")) for name in path.relative_to(folder).parts):
            with path.open("rb") as file:
                if not is_parquet(file.read(5)):
                    return []
            parts.append(path)
    return parts


def read(file: IO[bytes], *, is_held_whole: bool) -> RowStream:
    """Read one file."""
    with _reporting_damage():
        n_rows = _rows_in_a_batch([file], is_held_whole)
        source = require("pyarrow.parquet").ParquetFile(file)
    return _as_table(
        Parts(source.schema_arrow, lambda: source.iter_batches(n_rows, use_threads=False))
    )


def read_parts(folder: Path, paths: list[Path], *, is_held_whole: bool) -> RowStream:
    """Read a folder's parts as one table. A subfolder such as `day=3` gives a column."""
    arrow, datasets = require("pyarrow"), require("pyarrow.dataset")
    files = list(map(str, paths))
    with _reporting_damage():
        n_rows = _rows_in_a_batch(files, is_held_whole)
        own = [part.physical_schema for part in datasets.dataset(files).get_fragments()]
        stored = arrow.unify_schemas(own, promote_options="permissive")
        keys = _partition_keys(folder, paths, stored)
        whole = datasets.dataset(
            files,
            schema := arrow.unify_schemas([stored, keys]),
            partitioning=datasets.partitioning(keys, flavor="hive"),
            partition_base_dir=str(folder),
        )
    one_at_a_time = {"batch_readahead": 0, "fragment_readahead": 0, "use_threads": False}
    return _as_table(Parts(schema, lambda: whole.to_batches(batch_size=n_rows, **one_at_a_time)))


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
    return arrow.schema(
        (name, arrow.int32() if all(map(_PLAIN_NUMBER.fullmatch, own)) else arrow.string())
        for name, own in values.items()
    )


def _as_cells(column: Any) -> list:
    try:
        return column.to_pylist()
    except ValueError:  # Without pandas, Python has no type for a time with nanoseconds.
        return column.cast("string").to_pylist()


def _rows_in_a_batch(files: list, is_held_whole: bool) -> int:
    """Return how many rows can be unpacked at once. Refuse a table that is too large to hold.

    A long text is stored once however often it recurs, so it is measured without being copied.
    """
    parquet, total, largest_row = require("pyarrow.parquet"), 0, 1.0
    for file in files:
        about = parquet.ParquetFile(file).metadata
        groups = list(map(about.row_group, range(about.num_row_groups)))
        if is_held_whole:
            stored_size = sum(group.total_byte_size for group in groups)
            check_size(total + max(stored_size, about.num_rows * about.num_columns), "the table")
        stored_row = max((g.total_byte_size / max(g.num_rows, 1) for g in groups), default=1)
        leaves = [about.schema.column(n).path for n in range(about.num_columns)]
        source = parquet.ParquetFile(file, read_dictionary=leaves)
        for batch in source.iter_batches(_fitting_rows(stored_row), use_threads=False):
            size = sum(map(_unpacked_size, batch.columns))
            total, largest_row = total + size, max(largest_row, size / batch.num_rows)
            if is_held_whole:
                check_size(total, "the table")
    return _fitting_rows(largest_row)


def _fitting_rows(row_size: float) -> int:
    return int(min(max(_BATCH_BYTES // max(row_size, 1), 1), _BATCH_ROWS))


def _unpacked_size(array: Any) -> int:
    arrow, compute = require("pyarrow"), require("pyarrow.compute")
    if arrow.types.is_dictionary(array.type) and re.search("string|binary", str(array.type)):
        return compute.sum(compute.binary_length(array.dictionary).take(array.indices)).as_py() or 0
    if arrow.types.is_struct(array.type):
        return sum(map(_unpacked_size, array.flatten()))
    return _unpacked_size(array.values) if hasattr(array, "offsets") else array.nbytes


def _as_table(parts: Parts) -> RowStream:
    def rows() -> Iterator[Row]:
        yield Row(0, parts.schema.names)
        line = itertools.count(1)
        for batch in parts.batches():
            for cells in zip(*map(_as_cells, batch.columns), strict=True):
                yield Row(next(line), list(cells))

    return RowStream(rows(), is_named=True, origin=Origin(arrow=parts))


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (require("pyarrow").ArrowException, OSError) as error:
        raise ValueError(
            f"the Parquet table is damaged, or its parts differ ({error}). Write it again."
        ) from error
