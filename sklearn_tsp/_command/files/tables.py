"""The one reader: tell a file's format from its content, and open it as rows."""

import re
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from sklearn_tsp._command.files.encodings import TextFile, as_text_file, is_binary
from sklearn_tsp._command.files.formats import delimited, excel, fasttext, folders, json, parquet
from sklearn_tsp._command.files.formats.label_studio import flatten_label_studio
from sklearn_tsp._command.files.names import tidy
from sklearn_tsp._command.files.notes import counting, note
from sklearn_tsp._command.files.rows import Origin, Row, RowStream
from sklearn_tsp._command.files.source import first_bytes, is_packed, open_source, plain_suffix

_FORMATS = (
    "CSV or TSV, JSON or JSON Lines, Parquet, Excel or OpenDocument, and fastText's __label__ "
    "lines, gzipped or not, and a folder for each class"
)
_USUAL_NAMES = "text", "label", "label_next"
_OTHER_SUFFIXES = {".arff", ".html", ".rds", ".rtf", ".sql", ".toml", ".xml", ".yaml", ".yml"}
_OTHER_STARTS = re.compile(r"<\?xml|<!doctype|<html|@relation ", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#|//|```|$)")
_RIS = re.compile(r"TY {1,2}- [A-Z]+\s*")
_ORANGE_TYPE = re.compile(r"(d|c|s|t|discrete|continuous|string|text|time)")
_ORANGE_ROLE = re.compile(r"((class|meta|ignore|weight|c|m|i|w|\w+=\S+) ?)*")


@contextmanager
def open_table(
    path: Path,
    options: Namespace,
    known_names: Collection[str] = (),
    *,
    is_held_whole: bool = True,
    may_be_prose: bool = False,
    fallback: str | None = None,
) -> Iterator[RowStream]:
    """Open a file of any format, or a folder of texts or of Parquet parts.

    `known_names` are the columns that the user or the model expects. If it `may_be_prose`, a .txt
    file with no header has a text on each line. `fallback` is the encoding of an unknown code page.
    """
    with _open_format(path, options, known_names, is_held_whole, may_be_prose, fallback) as table:
        numbered = enumerate(counting(table.rows, "Rows read"), 0 if table.is_named else 1)
        rows = (
            Row(line, cells, number or position) for position, (line, cells, number) in numbered
        )
        yield table._replace(rows=rows)


@contextmanager
def _open_format(
    path: Path,
    options: Namespace,
    known_names: Collection[str],
    is_held_whole: bool,
    may_be_prose: bool,
    fallback: str | None,
) -> Iterator[RowStream]:
    if is_folder_of_texts(path):
        yield folders.read(path, options.encoding)
    elif path.is_dir():
        yield parquet.read_parts(path, parquet.parts_below(path), is_held_whole=is_held_whole)
    elif plain_suffix(path) == ".eml":
        yield folders.read_one(path, options.encoding)
    else:
        with open_source(path, is_held_whole=is_held_whole) as file:
            head, suffix = first_bytes(file), plain_suffix(path)
            if parquet.is_parquet(head):
                table = parquet.read(file, is_held_whole=is_held_whole)
            elif excel.is_workbook(head, file):
                table = excel.read(file, options.sheet)
            elif is_binary(head) or suffix in _OTHER_SUFFIXES:
                raise _unknown_format(path)
            else:
                text = as_text_file(file, options.encoding, path, fallback)
                may_be_prose = may_be_prose and suffix == ".txt"
                table = _read_text(text, path, options.separator, known_names, may_be_prose)
            if is_packed(path):
                table = table._replace(origin=table.origin._replace(unread="its compression"))
            yield flatten_label_studio(table, known_names)


def is_folder_of_texts(path: Path) -> bool:
    """Tell a folder with a text in each file from a table."""
    return path.is_dir() and not parquet.parts_below(path)


def _read_lines(text: TextFile) -> RowStream:
    rows = (Row(number, [line.rstrip("\r\n")]) for number, line in enumerate(text.lines(), 1))
    return RowStream(rows, origin=Origin(unread="its form, of a text on each line"))


def _read_text(
    text: TextFile,
    path: Path,
    separator: str | None,
    known_names: Collection[str],
    may_be_prose: bool,
) -> RowStream:
    if separator == "none":
        return _read_lines(text)
    filled = list(islice((line for line in text.lines() if not _COMMENT.match(line)), 3))
    _check_not_orange(filled, path)
    if separator:
        return delimited.read(text, separator)
    if any(map(_RIS.fullmatch, islice(text.lines(), 10))):
        raise ValueError(
            f"{path} is a RIS file of references, which is not read. Export them as CSV instead."
        )
    if may_be_prose and _is_prose(next(text.lines(), ""), known_names):
        note(f"Read {path} as a text a line. If it is a table, pass --separator.")
        return _read_lines(text)
    start = "".join(filled).lstrip()
    if _OTHER_STARTS.match(start):
        raise _unknown_format(path)
    if json.is_json(start):
        return json.read(text, may_hold_table=start.startswith("{"))
    if filled and fasttext.is_fasttext(filled[0]):
        return fasttext.read(text)
    return delimited.read(text, None, known_names)


def _is_prose(first_line: str, known_names: Collection[str]) -> bool:
    """Tell that a file starts with no tabs, labels or known header. Prose has commas too."""
    cells = {tidy(cell).strip('"') for cell in re.split("[,;|]", first_line)}
    has_header = not cells.isdisjoint([*known_names, *(_USUAL_NAMES if len(cells) > 1 else ())])
    return not (has_header or "\t" in first_line or "__label__" in first_line)


def _check_not_orange(lines: list[str], path: Path) -> None:
    """Refuse a table whose second and third rows give its columns' types and roles."""
    if len(lines) < 3:
        return
    separator = "\t" if "\t" in lines[0] else ","
    types, roles = (line.rstrip("\r\n").split(separator) for line in lines[1:3])
    has_types = len(types) > 1 and any(map(_ORANGE_TYPE.fullmatch, types))
    if has_types and all(map(_ORANGE_ROLE.fullmatch, roles)) and len("".join(roles)) > 3:
        raise ValueError(
            f"{path} has Orange's rows of types and roles under its header. Delete those two, or "
            "save it from Orange without type annotations."
        )


def _unknown_format(path: Path) -> ValueError:
    return ValueError(f"{path} is in no known format. Save it as one of these: {_FORMATS}.")
