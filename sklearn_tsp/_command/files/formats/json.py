"""JSON: a list of objects, an object a line, or one object that holds a table."""

import codecs
import json
import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from typing import IO, Any

from sklearn_tsp._command.files.encodings import TextFile
from sklearn_tsp._command.files.names import LABEL_NAME, TEXT_NAME, as_words
from sklearn_tsp._command.files.rows import (
    Origin,
    Output,
    Row,
    RowStream,
    as_json,
    with_finite_numbers,
)
from sklearn_tsp._command.files.source import MAX_BYTES, check_size

START = re.compile(r'(\[\s*)?\{\s*("|$)|\[\s*\[\s*"')

_COMMENT = re.compile(r"\s*(#|//|```)")
_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]\0]*")
_UNESCAPED = re.compile("[\x7f-\x9f\u2028\u2029]")  # Terminals and readers of lines obey these.
_BYTES_A_CELL = 8
_LINES_A_READ = 100


def read(text: TextFile, *, is_list: bool) -> RowStream:
    """Read a column for each key that any object has. A lone object may hold a whole table."""

    def objects() -> Iterator[tuple[int, dict[str, Any]]]:
        lines = ("\n" if _COMMENT.match(line) else line for line in text.lines())
        return _objects(lines, parse_float=_read_decimal)

    def stored_rows(file: IO[bytes]) -> Iterator[dict[str, Any]]:
        lines = TextFile(file, text.encoding).lines(as_stored=True)
        options = {"parse_float": Decimal, "parse_constant": str, "object_pairs_hook": _as_stored}
        return (record for _, record in _objects(lines, **options))

    first = [] if is_list else list(islice(objects(), 2))
    inner = _records_inside(first[0][1]) if len(first) == 1 else None
    records = objects if inner is None else partial(enumerate, inner, 1)
    n_records, n_uses = 0, Counter[str]()
    for _, record in records():
        n_records += 1
        n_uses.update(record.keys())
    names = list(n_uses)
    if (n_records * len(names) - n_uses.total()) * _BYTES_A_CELL > MAX_BYTES:
        raise ValueError(
            f"its {n_records:,} rows have {len(names):,} different keys, so that as a table it "
            "would be over the limit. Give the rows the same keys, or nest those that vary."
        )
    unread = "its comments" if any(map(_COMMENT.match, text.lines())) else None
    rewrite = partial(write, is_list=is_list, encoding=text.encoding)
    origin = Origin(unread if inner is None else "the object around its rows", rewrite, stored_rows)
    rows = (Row(line, list(map(record.get, names))) for line, record in records())
    return RowStream(chain([Row(0, names)], rows), is_named=True, origin=origin)


def write(output: Output, file: IO[bytes], *, is_list: bool, encoding: str | None = None) -> None:
    """Write an object a line. NaN and infinity are null, as JSON demands.

    A file that is written over has an `encoding`, and keeps those values as it had them.
    """
    if len(set(output.names)) < len(output.names):
        raise ValueError("JSON cannot hold two columns of one name. End --output in .csv.")
    encoder = codecs.getincrementalencoder(encoding or "utf-8")("backslashreplace")
    file.write(encoder.encode("[" * is_list))
    for number, row in enumerate(chain.from_iterable(output.batches)):
        record = dict(zip(output.names, row if encoding else with_finite_numbers(row), strict=True))
        line = _UNESCAPED.sub(lambda found: f"\\u{ord(found[0]):04x}", as_json(record))
        file.write(encoder.encode(",\n" * bool(number) + line if is_list else line + "\n"))
        file.flush()
    file.write(encoder.encode("]\n" * is_list))


def _read_decimal(text: str) -> float | Decimal:
    """Return a float, unless that would lose digits."""
    shortest = repr(float(text))
    return float(text) if shortest == text or Decimal(shortest) == Decimal(text) else Decimal(text)


def _as_stored(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return an object. If it repeats a key, of which a dictionary keeps one, return them all."""
    return record if len(record := dict(pairs)) == len(pairs) else {"repeated keys": pairs}


def _objects(lines: Iterator[str], **options: Any) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each outermost object, with the line on which it starts.

    `json.load` would hold a whole list in memory. This holds little more than an object at a time,
    and so reads JSON Lines too.
    """
    decoder = json.JSONDecoder(strict=False, **options)
    buffer, place, line, n_open_lists = "", 0, 1, 0
    while True:
        gap: Any = _BETWEEN_OBJECTS.match(buffer, place)
        n_open_lists += gap[0].count("[") - gap[0].count("]")
        line, place = line + gap[0].count("\n"), gap.end()
        try:
            value, end = decoder.raw_decode(buffer, place)
        except json.JSONDecodeError as error:
            # No token spans lines, so only an error at the very end can mean that more is needed.
            n_lines = _LINES_A_READ + buffer.count("\n", place)
            if not buffer[error.pos :].strip() and (more := "".join(islice(lines, n_lines))):
                buffer, place = buffer[place:] + more, 0
                check_size(len(buffer), f"the JSON from line {line}")
                continue
            if place == len(buffer) and not n_open_lists:
                return
            line += buffer.count("\n", place, error.pos)
            raise ValueError(f"the JSON is broken or cut short near line {line}. Fix it.") from None
        if not isinstance(value, dict):
            raise ValueError(f"line {line} is not a JSON object. Give each row as an object.")
        yield line, value
        line, place = line + buffer.count("\n", place, end), end


def _records_inside(outer: dict[str, Any]) -> list[dict[str, Any]] | None:
    """Return the rows of a table that one object holds, by rows or by columns."""
    values = list(outer.values())
    if "matrix_type" in outer or "Biological Observation Matrix" in str(outer.get("format")):
        raise ValueError(
            "this is a BIOM table. Convert it with `biom convert -i FILE -o table.tsv --to-tsv`, "
            "and pass that with --layout traits-in-rows."
        )
    if isinstance(outer.get("text"), str):  # It is a row itself, whatever else it holds.
        return None
    if isinstance(outer.get("columns"), list) and isinstance(outer.get("data"), list):
        return [dict(zip(map(str, outer["columns"]), row, strict=True)) for row in outer["data"]]
    tables = [v for v in values if isinstance(v, list) and v and isinstance(v[0], dict)]
    if len(tables) > 1 or (tables and _repeats_a_text_field(outer, tables[0][0])):
        raise ValueError(
            "the JSON may be one record, or hold one list of them or several. Put the record "
            "inside [ ], or save the list to use on its own."
        )
    if tables:
        if not all(isinstance(record, dict) for record in tables[0]):
            raise ValueError("the JSON's list has other values too. Give each row as an object.")
        return tables[0]
    if values and all(isinstance(value, dict) for value in values):
        keys = list(dict.fromkeys(key for value in values for key in value))
        if _look_like_names(keys) > _look_like_names(list(outer)):
            return values
        return [{name: cells.get(key) for name, cells in outer.items()} for key in keys]
    if values and all(isinstance(value, list) for value in values):
        if len(set(map(len, values))) > 1:
            raise ValueError("the JSON's lists differ in length. Give each row as an object.")
        return [dict(zip(outer, row, strict=True)) for row in zip(*values, strict=True)]
    return None


def _repeats_a_text_field(outer: dict[str, Any], inner: dict[str, Any]) -> bool:
    texts = (key for key in inner if isinstance(outer.get(key), str))
    return any(TEXT_NAME.fullmatch(as_words(key)) for key in texts)


def _look_like_names(keys: list[str]) -> tuple[bool, bool, int]:
    """Rank keys as the names of columns, not of rows: known words, then not numbers, then few."""
    words = list(map(as_words, keys))
    are_numbered = len({word.rstrip("0123456789 ") for word in words}) < len(words)
    is_known = any(TEXT_NAME.fullmatch(word) or LABEL_NAME.fullmatch(word) for word in words)
    return is_known and not are_numbered, not all(map(str.isdecimal, keys)), -len(keys)
