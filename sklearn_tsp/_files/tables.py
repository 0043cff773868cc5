"""Tell a file's format from its content, and open it as rows."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from sklearn_tsp._files.encodings import TextFile, as_text_file, is_binary
from sklearn_tsp._files.formats import delimited, excel, fasttext, json, lines, parquet
from sklearn_tsp._files.rows import Table
from sklearn_tsp._files.source import first_bytes, open_source

_FORMATS = (
    "CSV or TSV, JSON or JSON Lines, Parquet, Excel (.xlsx) and fastText's __label__ lines, "
    "gzipped or not, and a folder for each class"
)
_OTHER_SUFFIXES = {".arff", ".html", ".rds", ".rtf", ".sql", ".toml", ".xml", ".yaml", ".yml"}
_OTHER_STARTS = re.compile(r"<\?xml|<!doctype|<html|@relation ", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#|//|```|$)")


@contextmanager
def open_table(path: Path, options: Namespace, fallback: str | None = None) -> Iterator[Table]:
    """Open a file of any format. `fallback` is the encoding of an unknown code page."""
    with open_source(path) as file:
        head = first_bytes(file)
        if parquet.is_parquet(head):
            yield parquet.read(file)
        elif excel.is_workbook(head, file):
            yield excel.read(file, options.sheet)
        elif is_binary(head) or path.suffix.lower() in _OTHER_SUFFIXES:
            raise _unknown_format(path)
        else:
            yield _read_text(as_text_file(file, options.encoding, path, fallback), path, options)


def _read_text(text: TextFile, path: Path, options: Namespace) -> Table:
    if options.separator == "none":
        return lines.read(text)
    if options.separator:
        return delimited.read(text, options.separator)
    filled = list(islice((line for line in text.lines() if not _COMMENT.match(line)), 3))
    start = "".join(filled).lstrip()
    if _OTHER_STARTS.match(start):
        raise _unknown_format(path)
    if json.is_json(start):
        return json.read(text)
    if filled and fasttext.is_fasttext(filled[0]):
        return fasttext.read(text)
    return delimited.read(text, None)


def _unknown_format(path: Path) -> ValueError:
    return ValueError(f"{path} is in no known format. Save it as one of these: {_FORMATS}.")
