"""Tell a file's format from its content, and open it as rows."""

import re
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from sklearn_tsp._files.encodings import TextFile, as_text_file, is_binary
from sklearn_tsp._files.formats import delimited, excel, fasttext, json, parquet
from sklearn_tsp._files.notes import note
from sklearn_tsp._files.rows import Origin, Row, Table
from sklearn_tsp._files.source import first_bytes, open_source, plain_suffix

_FORMATS = (
    "CSV or TSV, JSON or JSON Lines, Parquet, Excel or OpenDocument, and fastText's __label__ "
    "lines, gzipped or not, and a folder for each class"
)
_OTHER_SUFFIXES = {".arff", ".html", ".rds", ".rtf", ".sql", ".toml", ".xml", ".yaml", ".yml"}
_OTHER_STARTS = re.compile(r"<\?xml|<!doctype|<html|@relation ", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#|//|```|$)")


@contextmanager
def open_table(
    path: Path,
    options: Namespace,
    fallback: str | None = None,
    *,
    is_held_whole: bool,
    is_prose: Callable[[str], bool] = lambda _: False,
) -> Iterator[Table]:
    """Open a file of any format, or a folder of Parquet parts.

    `fallback` is the encoding of an unknown code page. `is_prose` tells from the first line of a
    .txt file that it has a text on each line.
    """
    if path.is_dir():
        yield parquet.read_parts(path, parquet.parts_below(path), is_held_whole=is_held_whole)
        return
    with open_source(path, is_held_whole=is_held_whole) as file:
        head, suffix = first_bytes(file), plain_suffix(path)
        if parquet.is_parquet(head):
            yield parquet.read(file, is_held_whole=is_held_whole)
        elif excel.is_workbook(head, file):
            yield excel.read(file, options.sheet)
        elif is_binary(head) or suffix in _OTHER_SUFFIXES:
            raise _unknown_format(path)
        else:
            text = as_text_file(file, options.encoding, path, fallback)
            if suffix == ".txt" and not options.separator and is_prose(next(text.lines(), "")):
                note(f"Read {path} as a text a line. If it is a table, pass --separator.")
                yield _read_lines(text)
            else:
                yield _read_text(text, path, options)


def is_folder_of_texts(path: Path) -> bool:
    """Tell a folder with a text in each file from a table."""
    return path.is_dir() and not parquet.parts_below(path)


def _read_lines(text: TextFile) -> Table:
    rows = (Row(number, [line.rstrip("\r\n")]) for number, line in enumerate(text.lines(), 1))
    return Table(rows, origin=Origin(unread="its form, of a text on each line"))


def _read_text(text: TextFile, path: Path, options: Namespace) -> Table:
    if options.separator == "none":
        return _read_lines(text)
    if options.separator:
        return delimited.read(text, options.separator)
    filled = list(islice((line for line in text.lines() if not _COMMENT.match(line)), 3))
    start = "".join(filled).lstrip()
    if _OTHER_STARTS.match(start):
        raise _unknown_format(path)
    if json.is_json(start):
        return json.read(text, may_hold_table=start.startswith("{"))
    if filled and fasttext.is_fasttext(filled[0]):
        return fasttext.read(text)
    return delimited.read(text, None)


def _unknown_format(path: Path) -> ValueError:
    return ValueError(f"{path} is in no known format. Save it as one of these: {_FORMATS}.")
