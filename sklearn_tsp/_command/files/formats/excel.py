"""Workbooks: python-calamine reads .xlsx, .xls and .ods, and XlsxWriter writes .xlsx."""

import io
import math
import re
import tempfile
import traceback
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from typing import IO, Any

from sklearn_tsp._command.files.formats.workbook_checks import Archive, SheetFacts
from sklearn_tsp._command.files.notes import note, require
from sklearn_tsp._command.files.rows import Origin, Output, Row, RowStream, as_text
from sklearn_tsp._command.files.source import first_bytes

_MAX_ROWS, _MAX_COLUMNS, _MAX_CELL, _MAX_WHOLE_NUMBER = 2**20, 2**14, 32_767, 10**15
_FIRST_DAY = 1900, 3, 1  # Excel has no earlier year, and a 29 February 1900 that never was.
_FORMATS = {
    datetime: "yyyy-mm-dd hh:mm:ss",
    date: "yyyy-mm-dd",
    time: "hh:mm:ss",
    timedelta: "[h]:mm:ss",
}
_SURROGATE = re.compile("[\ud800-\udfff]")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(head: bytes, file: IO[bytes]) -> bool:
    """Tell a workbook from other files."""
    if head.startswith(b"PK\3\4") and b"opendocument.spreadsheet" not in head[:200]:
        return zipfile.is_zipfile(file) and "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
    return head.startswith((_OLD_EXCEL, b"PK\3\4"))


def read(file: IO[bytes], name: str | None) -> RowStream:
    """Read a sheet, or the only one with data. A formula gives the value that was saved with it."""
    calamine = require("python_calamine")
    with _reporting_damage():
        archive = Archive(file) if first_bytes(file).startswith(b"PK") else None
        file.seek(0)
        book = calamine.CalamineWorkbook.from_filelike(file)
        asked = [name] if name in book.sheet_names else book.sheet_names
        filled = list(islice(_filled_sheets(book, archive, asked), 2))
        if len(filled) != 1 or name not in (None, filled[0][0].name):
            titles = [sheet.name for sheet, _ in _filled_sheets(book, archive, book.sheet_names)]
            raise ValueError(
                f"the workbook's sheets with data are {titles}. Choose one with --sheet."
            )
    sheet, facts = filled[0]
    facts.describe()
    unread = facts.unread
    merges = sheet.merged_cell_ranges if _has_merges(archive) else []
    if any(bottom > top for (top, _), (bottom, _) in merges):
        unread = "its merged cells, whose values would be repeated"
    if archive is None or not archive.is_xlsx:
        unread = "its format"
    elif archive.has_attachments():
        unread = "its comments, links or charts"
    elif archive.has_names():
        unread = "its named cells or formulas"
    if len(book.sheet_names) > 1:
        unread = "its other sheets"
    return RowStream(
        _rows(sheet, merges),
        origin=Origin(sheet=sheet.name, unread=unread, lost_formatting=facts.looks),
    )


def _has_merges(archive: Archive | None) -> bool:
    """Tell whether the reader can give merged cells. For OpenDocument it raises an error."""
    return archive is None or not archive.is_open_document


def _filled_sheets(
    book: Any, archive: Archive | None, titles: list[Any]
) -> Iterator[tuple[Any, SheetFacts]]:
    for title in titles:
        facts = archive.check_sheet(title) if archive else SheetFacts()
        sheet = book.get_sheet_by_name(title, load_merged_cells=_has_merges(archive))
        if _has_data(sheet):
            yield sheet, facts


def write(output: Output, file: IO[bytes]) -> None:
    """Write one sheet, in which text is never a formula."""
    if len(output.names) > _MAX_COLUMNS:
        raise ValueError(f"Excel holds only {_MAX_COLUMNS:,} columns. End --output in .csv.")
    xlsxwriter, packed = require("xlsxwriter"), io.BytesIO()
    # XlsxWriter leaves its own files behind if it fails, and its half-made archive complains.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "use_zip64": True, "tmpdir": scratch}
        try:
            with xlsxwriter.Workbook(packed, options) as book:
                _fill(book, output)
        except xlsxwriter.exceptions.FileCreateError as error:
            cause = error.args[0]
            # Let go of that archive now, while the buffer that it closes into is still open.
            traceback.clear_frames(cause.__traceback__)
            raise cause from None
    file.write(packed.getbuffer())


def _fill(book: Any, output: Output) -> None:
    sheet = book.add_worksheet(output.origin.sheet if _is_sheet_name(output.origin.sheet) else None)
    formats = {kind: book.add_format({"num_format": code}) for kind, code in _FORMATS.items()}
    rows = chain(output.titles, [output.names], chain.from_iterable(output.batches))
    for row, cells in enumerate(rows):
        if row >= _MAX_ROWS:
            raise ValueError(f"Excel holds only {_MAX_ROWS:,} rows. End --output in .csv.")
        for column, cell in enumerate(cells):
            if _has_its_own_type(cell):
                kinds = (own for kind, own in formats.items() if isinstance(cell, kind))
                sheet.write(row, column, cell, next(kinds, None))
            elif text := _as_cell_text(cell):
                _write_text(sheet, row, column, text)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take this for markup.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _is_sheet_name(name: str | None) -> bool:
    return bool(name and re.fullmatch(r"(?!')[^][:*?/\\]{1,31}(?<!')", name))


def _as_cell_text(cell: Any) -> str:
    text = _SURROGATE.sub("\ufffd", as_text(cell))
    if len(text.encode("utf-16-le")) > 2 * _MAX_CELL:
        raise ValueError(f"Excel cuts a cell at {_MAX_CELL:,} characters. End --output in .csv.")
    return text


def _has_its_own_type(value: Any) -> bool:
    if isinstance(value, date | time) and getattr(value, "tzinfo", None) is not None:
        return False
    if isinstance(value, date):
        return (value.year, value.month, value.day) >= _FIRST_DAY
    if isinstance(value, timedelta):
        return value >= timedelta()
    if isinstance(value, int):
        return abs(value) < _MAX_WHOLE_NUMBER
    return isinstance(value, time) or (type(value) is float and math.isfinite(value))


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except ValueError:
        raise
    except Exception as error:  # Each layer of a damaged workbook has its own kind.
        raise ValueError(
            f"the file is no workbook, or one that is damaged, locked or too large ({error}). "
            "Save it as one of these: CSV, or a new .xlsx."
        ) from error


def _has_data(sheet: Any) -> bool:
    return bool(sheet.height) and any(any(cell != "" for cell in row) for row in sheet.iter_rows())


def _rows(sheet: Any, merges: list[Any]) -> Iterator[Row]:
    """Yield the rows from the first. A merged cell stands in each of the rows that it covers."""
    merged = defaultdict(list)
    for (top, left), (bottom, _) in merges:
        if bottom > top:
            merged[top].append((left, bottom))
    if merged:
        note(f"Read {sum(map(len, merged.values())):,} merged cell(s) in each of their rows.")
    covering: dict[int, tuple[int, Any]] = {}
    for row, values in enumerate(sheet.iter_rows()):
        if values.count("") < len(values):
            cells = [None] * sheet.start[1] + list(map(_as_value, values))
            covering |= {
                left: (bottom, cells[left])
                for left, bottom in merged.get(row, [])
                if left < len(cells)
            }
            covering = {left: cover for left, cover in covering.items() if cover[0] >= row}
            for left, (_, value) in covering.items():
                cells[left] = value
            yield Row(row + 1, cells)
        else:
            yield Row(row + 1, [])


def _as_value(cell: Any) -> Any:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return None if cell == "" else cell
