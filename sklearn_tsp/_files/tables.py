"""From a CSV, Excel or JSON Lines file to a grid of strings."""

import argparse
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._files.files import (
    MAX_BYTES,
    check_size,
    decode,
    is_binary,
    note,
    read_bytes,
    require,
)

MISSING = {"NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "?"}

_SEPARATORS = "\t;,|"


class Grid(NamedTuple):
    """The rows that are not empty, as tidy strings, with their line numbers in the file."""

    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray  # The cells that each row had, before it was padded.

    @classmethod
    def of(cls, numbered_rows: Iterable[tuple[int, Iterable[str]]]) -> "Grid":
        """Tidy and pad rows, and drop the empty rows and columns."""
        lines, rows, known = [], [], {}
        for line, row in numbered_rows:
            row = [known.get(cell) or known.setdefault(cell, tidy(cell)) for cell in row]
            if any(row) and not (len(row) == 1 and row[0].startswith("```")):  # Pasted Markdown.
                lines.append(line)
                rows.append(row)
                if len(rows) % max(min(500_000, 10**7 // len(row)), 1) == 0:
                    note(f"Read {len(rows):,} rows")
        if not rows:
            raise ValueError("the file is empty.")
        widths = np.array([len(row) for row in rows])
        check_size(len(rows) * widths.max(), "the table")
        cells = np.full((len(rows), widths.max()), "", dtype=object)
        for padded, row in zip(cells, rows, strict=True):
            padded[: len(row)] = row
        used = (cells != "").any(axis=0)
        return cls(cells[:, used], np.array(lines), np.cumsum(used)[widths - 1])

    def rows(self, chosen: Any) -> "Grid":
        """Return some of the rows."""
        return Grid(*(part[chosen] for part in self))

    def below(self, header: int) -> "Grid":
        """Return the rows under a header, less any repeats of it."""
        if header:
            note(f"Skipped {header} row(s) above the header on line {self.lines[header]}.")
        body = self.rows(slice(header + 1, None))
        return body.rows((body.cells != self.cells[header]).any(axis=1))


def add_options(parser: argparse.ArgumentParser) -> Any:
    """Add the options that any table may need, and return their group."""
    group = parser.add_argument_group("for a file that is ambiguous")
    group.add_argument("--encoding", help="of the files that are not Unicode, such as cp1251")
    group.add_argument("--separator", help="between cells, such as ';' or tab")
    group.add_argument("--sheet", help="the name of a workbook's sheet")
    return group


def tidy(text: str) -> str:
    """Give one form to text that differs only in its spaces or in how accents are encoded."""
    return " ".join(unicodedata.normalize("NFC", text.replace("\ufeff", "")).split())


def merge_spellings(names: Iterable[str], what: str) -> list[str]:
    """Replace names that differ only in case, width or a final stop by the commonest of them."""
    names = list(names)
    key = {name: unicodedata.normalize("NFKC", name).casefold().rstrip(".") for name in set(names)}
    usual: dict[str, str] = {}
    for name, _ in sorted(Counter(names).items(), key=lambda item: (-item[1], item[0])):
        if usual.setdefault(key[name], name) != name:
            note(f"Merged the {what} {name!r} into {usual[key[name]]!r}.")
    return [usual[key[name]] for name in names]


def number_names(names: Iterable[str], what: str) -> np.ndarray:
    """Return a number for each name, in order of appearance, after `merge_spellings`."""
    code: dict[str, int] = {}
    return np.array([code.setdefault(name, len(code)) for name in merge_spellings(names, what)])


def find_column(names: list[str], wanted: str, option: str) -> int:
    """Return the column that an option names, or numbers from 1."""
    folded = [name.casefold() for name in names]
    if folded.count(key := tidy(wanted).casefold()) == 1:
        return folded.index(key)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise ValueError(
        f"{option} {wanted!r} must name one of the columns {names[:12]}, or give its number."
    )


def read_grid(path: Path, options: Any, *, strict: bool = True) -> Grid:
    """Read a table, whose format its content tells. `strict` is as in `decode`."""
    content = read_bytes(path)
    if len(content) > MAX_BYTES / 50:
        note(f"Reading {len(content) / 1e6:,.0f} MB")
    if content.startswith(b"PK\3\4"):
        return _from_frame(_read_workbook(content, options.sheet))
    if is_binary(content):
        raise ValueError(f"{path} is not text or an .xlsx workbook. Save it as CSV or .xlsx.")
    text = decode(content, options.encoding, path, strict=strict)
    if re.match(r'(\s*(#|//|```).*\n)*\s*(\[\s*)?\{\s*"', text):
        return _read_json(re.sub(r"(?m)^(#|//|```).*$", "", text))
    return parse_delimited(text, options.separator)


def parse_delimited(text: str, separator: str | None = None) -> Grid:
    """Read CSV and its kin. pandas would hide rows that are cut short, and stray quotes."""
    csv.field_size_limit(MAX_BYTES)
    text = text.replace("\0", "").rstrip("\x1a")
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's hint.
        text, separator = text[declared.end() :], separator or declared[1]
    separator = {"tab": "\t", r"\t": "\t", "space": " "}.get(
        separator, separator
    ) or _guess_separator(text)
    if len(separator) != 1:
        raise ValueError(f"--separator must be one character, tab or space; got {separator!r}.")
    # Files with tabs are often written with no quoting, so a text may start with a quote.
    for quoting in [csv.QUOTE_MINIMAL] + [csv.QUOTE_NONE] * (separator in "\t|"):
        reader = _reader(text, separator, quoting=quoting, strict=True)
        with suppress(csv.Error):
            return Grid.of((reader.line_num, row) for row in reader)
    raise ValueError(
        f"a quotation mark is not closed, or not doubled, by line {reader.line_num}. Mend "
        f"it, or pass --separator if that is not {separator!r}."
    )


def _reader(text: str, separator: str, **options: Any) -> Any:
    text = (
        re.sub(rf'(?<=") +(?=[{re.escape(separator)}]"|\r|\n)', "", text)
        if separator != " "
        else text
    )
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, **options
    )


def _guess_separator(text: str) -> str:
    """Return the separator that cuts the most of the first rows into equally many cells."""

    def evenness(separator: str) -> float:
        rows = islice(_reader(text[:2_000_000], separator), 200)
        widths = [len(row) for row in rows if any(map(str.strip, row))]
        commonest = Counter(width for width in widths if width > 1).most_common(1)
        return commonest[0][1] / len(widths) if commonest else 0

    best = max(_SEPARATORS, key=evenness)
    # Spaces separate only tables of numbers: the words of texts would make cells too.
    numeric = re.search(r"^\S+( +[\d.]+)+ *\r?$", text[:100_000], re.MULTILINE)
    return " " if not evenness(best) and numeric and evenness(" ") > 0.8 else best


def _read_workbook(content: bytes, sheet: str | None) -> Any:
    pandas, _ = require("pandas"), require("openpyxl")
    with suppress(zipfile.BadZipFile):
        check_size(
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist),
            "the workbook",
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and other things that are not read.
            options = {"header": None, "dtype": object, "keep_default_na": False}
            sheets = pandas.read_excel(io.BytesIO(content), None, engine="openpyxl", **options)
    except Exception as error:  # Each layer of a damaged workbook has its own kind.
        raise ValueError(
            f"this is no readable workbook ({error}). Unpack it, or save it as .xlsx."
        ) from error
    filled = [name for name, frame in sheets.items() if frame.size]
    if sheet not in filled and (sheet or len(filled) != 1):
        raise ValueError(f"the workbook's sheets with data are {filled}. Choose one with --sheet.")
    return sheets[sheet or filled[0]]


def _read_json(text: str) -> Grid:
    pandas, lines = require("pandas"), not text.lstrip().startswith("[")
    text = re.sub(r"(?m)^\s*\n", "", text.replace("\r", "\n"))
    try:
        frame = pandas.read_json(io.StringIO(text), lines=lines, dtype=False)
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"this is not JSON Lines, with one object a line ({error}).") from error
    return _from_frame(frame, list(frame.columns))


def _from_frame(frame: Any, header: list[str] | None = None) -> Grid:
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows = rows if header is None else [header, *rows]
    return Grid.of((line, map(_as_text, row)) for line, row in enumerate(rows, header is None))


def _as_text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
