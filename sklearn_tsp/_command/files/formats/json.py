"""JSON: a list of objects, an object a line, or one object that holds a table."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import IO, Any

from sklearn_tsp._command.files.encodings import TextFile
from sklearn_tsp._command.files.names import LABEL_NAME, TEXT_NAME, as_words
from sklearn_tsp._command.files.rows import (
    LongDecimal,
    Origin,
    Output,
    Row,
    RowStream,
    as_text,
    with_finite_numbers,
)
from sklearn_tsp._command.files.source import MAX_BYTES

_START = re.compile(r'(\[\s*)?\{\s*("|$)|\[\s*\[\s*"')
_COMMENT = re.compile(r"\s*(#|//|```)")
_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]]*")
_UNESCAPED = re.compile("[\x7f-\x9f\u2028\u2029]")  # Terminals and readers of lines obey these.
_BYTES_A_CELL = 8
_EXACT_DIGITS = 15
_CHUNK = 2**20
_MAX_OBJECT = 2**29

_Record = tuple[int, dict[str, Any]]  # With the line on which it starts.


def is_json(start: str) -> bool:
    """Tell whether a text starts as JSON does."""
    return bool(_START.match(start))


def read(text: TextFile, *, may_hold_table: bool = True) -> RowStream:
    """Read a column for each key that any object has. A lone object may hold a whole table."""
    first = list(islice(_objects(text), 2))
    inner = _records_inside(first[0][1]) if len(first) == 1 and may_hold_table else None

    def records() -> Iterator[_Record]:
        return _objects(text) if inner is None else enumerate(inner, 1)

    def rows(names: list[str]) -> Iterator[Row]:
        yield Row(0, names)
        for line, record in records():
            yield Row(line, [record.get(name) for name in names])

    names: dict[str, Any] = {}
    n_records = n_values = 0
    for _, record in records():
        names |= dict.fromkeys(record)
        n_records, n_values = n_records + 1, n_values + len(record)
    if (n_records * len(names) - n_values) * _BYTES_A_CELL > MAX_BYTES:
        raise ValueError(
            f"its {n_records:,} rows have {len(names):,} different keys, so that as a table it "
            "would be over the limit. Give the rows the same keys, or nest those that vary."
        )
    unread = "its comments" if any(map(_COMMENT.match, text.lines())) else None
    unread = unread if inner is None else "the object around its rows"
    is_list = next((line.lstrip()[0] == "[" for line in text.lines() if line.strip()), False)
    return RowStream(
        rows(list(names)), is_named=True, origin=Origin(is_json_list=is_list, unread=unread)
    )


def write_lines(output: Output, file: IO[bytes]) -> None:
    """Write an object a line."""
    for line in _encoded_rows(output):
        file.write(line + b"\n")
        file.flush()


def write_list(output: Output, file: IO[bytes]) -> None:
    """Write a list of objects."""
    file.write(b"[")
    for number, line in enumerate(_encoded_rows(output)):
        file.write(b",\n" * bool(number) + line)
    file.write(b"]\n")


def _encoded_rows(output: Output) -> Iterator[bytes]:
    if len(set(output.names)) < len(output.names):
        raise ValueError("JSON cannot hold two columns of one name. End --output in .csv.")
    for batch in output.batches:
        for row in batch:
            record = dict(zip(output.names, with_finite_numbers(row), strict=True))
            text = _dumps(record)
            text = _UNESCAPED.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
            yield text.encode(errors="backslashreplace")


def _dumps(value: Any) -> str:
    """Write a value as JSON, in which a long decimal keeps its digits."""
    if isinstance(value, LongDecimal):
        return value.text
    if isinstance(value, dict) and _has_long_decimal(value):
        return "{" + ", ".join(f"{_dumps(key)}: {_dumps(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list) and _has_long_decimal(value):
        return f"[{', '.join(map(_dumps, value))}]"
    return json.dumps(value, ensure_ascii=False, default=as_text)


def _has_long_decimal(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_long_decimal, value.values() if isinstance(value, dict) else value))
    return isinstance(value, LongDecimal)


def _read_decimal(text: str) -> float:
    number = float(text)
    is_exact = len(text) <= _EXACT_DIGITS or Decimal(repr(number)) == Decimal(text)
    return number if is_exact else LongDecimal(text)


def _objects(text: TextFile) -> Iterator[_Record]:
    """Yield the outermost objects, and hold little more than one at a time."""
    lines = ("\n" if _COMMENT.match(line) else line for line in text.lines())
    read_more, decoder = (
        partial(_take, lines),
        json.JSONDecoder(strict=False, parse_float=_read_decimal),
    )
    buffer, place, line, n_open_lists = "", 0, 1, 0
    while True:
        gap = _BETWEEN_OBJECTS.match(buffer, place)
        assert gap is not None
        n_open_lists += gap[0].count("[") - gap[0].count("]")
        line, place = line + gap[0].count("\n"), gap.end()
        try:
            value, end = decoder.raw_decode(buffer, place)
        except json.JSONDecodeError as error:
            # No token spans lines, so only an error at the very end can mean that more is needed.
            is_cut = not buffer[error.pos :].strip()
            more = read_more(max(_CHUNK, len(buffer) - place)) if is_cut else ""
            if more and len(buffer) < _MAX_OBJECT:
                buffer, place = buffer[place:] + more, 0
                continue
            if place == len(buffer) and not n_open_lists:
                return
            line += buffer.count("\n", place, error.pos)
            raise ValueError(
                f"the JSON is broken or cut short near line {line}. Correct it."
            ) from error
        if not isinstance(value, dict):
            raise ValueError(f"line {line} is not a JSON object. Give each row as an object.")
        yield line, value
        line, place = line + buffer.count("\n", place, end), end


def _take(lines: Iterator[str], n_characters: int) -> str:
    """Return whole lines, until there are this many characters."""
    taken = []
    for line in lines:
        taken.append(line)
        n_characters -= len(line)
        if n_characters <= 0:
            break
    return "".join(taken)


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
    if len(tables) > 1:
        raise ValueError("the JSON holds several lists of objects. Save the one to use on its own.")
    if tables and _repeats_a_text_field(outer, tables[0][0]):
        raise ValueError(
            "the JSON may be one record, or hold a list of them. Put the record inside [ ], or "
            "save the list on its own."
        )
    if tables:
        if not all(isinstance(record, dict) for record in tables[0]):
            raise ValueError(
                "the JSON's list mixes objects and values. Give each row as an object."
            )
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
    return any(
        isinstance(outer.get(key), str) and TEXT_NAME.fullmatch(as_words(key)) for key in inner
    )


def _look_like_names(keys: list[str]) -> tuple[bool, bool, int]:
    """Rank keys as the names of columns, not of rows: known words, then not numbers, then few."""
    words = list(map(as_words, keys))
    are_numbered = len({word.rstrip("0123456789 ") for word in words}) < len(words)
    is_known = any(TEXT_NAME.fullmatch(word) or LABEL_NAME.fullmatch(word) for word in words)
    return is_known and not are_numbered, not all(map(str.isdecimal, keys)), -len(keys)
