"""The one reader: tell a file's format from its content, and open it as rows."""

import csv
import re
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice
from pathlib import Path
from typing import IO

from sklearn_tsp._command.files.encodings import TextFile, as_text_file, is_binary
from sklearn_tsp._command.files.formats import (
    delimited,
    excel,
    fasttext,
    folders,
    json,
    mail,
    parquet,
)
from sklearn_tsp._command.files.formats.label_studio import flatten_label_studio
from sklearn_tsp._command.files.names import tidy
from sklearn_tsp._command.files.notes import counting, note
from sklearn_tsp._command.files.rows import Origin, Row, RowStream
from sklearn_tsp._command.files.source import first_bytes, open_source, plain_suffix

_UNKNOWN = (
    "is in no known format. Unpack it, or save it as CSV or TSV, JSON or JSON Lines, Parquet, "
    "Excel or OpenDocument, fastText's __label__ lines, a mailbox, or a folder for each class."
)
_USUAL_NAMES = "text", "label", "label_next"
_OTHER_SUFFIXES = {".arff", ".html", ".rds", ".rtf", ".sql", ".toml", ".xml", ".yaml", ".yml"}
_OTHER_STARTS = re.compile(r"<\?xml|<!doctype|<html|@relation ", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#|//|```|$)")
_RIS = re.compile(r"TY {1,2}- [A-Z]+\s*")
# Orange writes the columns' types in the second row, and their roles in the third.
_ORANGE_TYPES = {*"dcst", "discrete", "continuous", "string", "text", "time"}
_ORANGE_ROLES = re.compile(r"(\s|,|\b(class|meta|ignore|weight|[cmiw]|\w+=[^\s,]+)(?![^\s,]))*")


@contextmanager
def open_table(path: Path, options: Namespace, known_names: Collection[str]) -> Iterator[RowStream]:
    """Open a file of any format, or a folder of texts or of Parquet parts, and number its rows.

    `known_names` are the columns that the user or the model expects.
    """
    try:
        with nullcontext() if path.is_dir() else open_source(path, not options.streams) as file:
            if file:
                stream = _read_file(file, path, options, known_names)
            elif parts := parquet.parts_below(path):
                stream = parquet.read_parts(path, parts, not options.streams)
            else:
                stream = folders.as_rows(folders.texts_below(path, options.encoding))
            stream = flatten_label_studio(stream, known_names)
            if file and file.name != str(path):  # We are reading an unpacked copy.
                stream = stream._replace(origin=stream.origin._replace(unread="its compression"))
            rows = enumerate(counting(stream.rows, "Rows read"), 0 if stream.is_named else 1)
            yield stream._replace(rows=(row if row.number else Row(*row[:2], n) for n, row in rows))
    except csv.Error as error:  # The lines could not be cut into cells.
        # A text on each line is advised only where it would be accepted.
        advice = " (--separator none reads a text a line)" if _takes_prose(options) else ""
        raise ValueError(f"{error} Or pass the right --separator{advice}.") from None


def is_folder_of_texts(path: Path) -> bool:
    """Tell a folder with a text in each file from a table."""
    return path.is_dir() and not parquet.parts_below(path)


def _read_file(
    file: IO[bytes], path: Path, options: Namespace, known_names: Collection[str]
) -> RowStream:
    """Try each format, from those that are surest of their start to CSV, which takes the rest."""
    head, suffix = first_bytes(file), plain_suffix(path)
    if suffix == ".eml" or mail.is_mailbox(head, path):
        return folders.as_rows(folders.texts_in(file, path, Path(path.name), options.encoding))
    if head.startswith(parquet.START):
        return parquet.read(file, not options.streams)
    if excel.is_workbook(head, file):
        return excel.read(file, options.sheet)
    if is_binary(head) or suffix in _OTHER_SUFFIXES:
        raise ValueError(f"{path} {_UNKNOWN}")
    text = as_text_file(file, options.encoding, path)
    if options.separator == "none":
        return _read_lines(text)
    filled = list(islice((line for line in text.lines() if not _COMMENT.match(line)), 3))
    _check_not_orange(filled, path)
    if options.separator:
        return delimited.read(text, options.separator)
    if any(map(_RIS.fullmatch, islice(text.lines(), 10))):
        raise ValueError(f"{path} is a RIS file, which is not read. Export it as CSV instead.")
    if suffix == ".txt" and _takes_prose(options) and _is_prose(text, known_names):
        note(f"Read {path} as a text a line. If it is a table, pass --separator.")
        return _read_lines(text)
    start = "".join(filled).lstrip()
    if _OTHER_STARTS.match(start):
        raise ValueError(f"{path} {_UNKNOWN}")
    if json.START.match(start):
        return json.read(text, is_list=start.startswith("["))
    if filled and fasttext.is_fasttext(filled[0]):
        return fasttext.read(text)
    return delimited.read(text, None, known_names)


def _read_lines(text: TextFile) -> RowStream:
    rows = (Row(number, [line.rstrip("\r\n")]) for number, line in enumerate(text.lines(), 1))
    return RowStream(rows, origin=Origin(unread="its form, of a text on each line"))


def _takes_prose(options: Namespace) -> bool:
    """Tell whether the verb, with these options, can use a file that has a text on each line."""
    return options.writes_table and not options.text_column


def _is_prose(text: TextFile, known_names: Collection[str]) -> bool:
    """Tell that a file starts with no tabs, labels or known header. Prose has commas too."""
    first_line = next(text.lines(), "")
    cells = {tidy(cell).strip('"') for cell in re.split("[,;|]", first_line)}
    has_header = not cells.isdisjoint([*known_names, *(_USUAL_NAMES if len(cells) > 1 else ())])
    return not (has_header or "\t" in first_line or "__label__" in first_line)


def _check_not_orange(lines: list[str], path: Path) -> None:
    """Refuse a table whose second and third rows give its columns' types and roles."""
    types, roles = [*lines, "", "", ""][1:3]
    has_roles = _ORANGE_ROLES.fullmatch(roles) and len(re.findall(r"\w", roles)) > 3
    if has_roles and not _ORANGE_TYPES.isdisjoint(re.split("[\t,]", types.strip())):
        raise ValueError(
            f"{path} has Orange's rows of types and roles under its header. Delete those two, or "
            "save it from Orange without type annotations."
        )
