"""Workbooks: python-calamine reads .xlsx, .xls and .ods, and XlsxWriter writes .xlsx."""

import io
import math
import re
import tempfile
import traceback
import zipfile
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import chain
from typing import IO, Any

from sklearn_tsp._command.files.formats import workbook_checks as checks
from sklearn_tsp._command.files.notes import note, reporting_damage, require
from sklearn_tsp._command.files.rows import Origin, Output, Row, RowStream, as_text
from sklearn_tsp._command.files.source import first_bytes

_MAX_ROWS, _MAX_COLUMNS, _MAX_CELL = 2**20, 2**14, 32_767
_FIRST_DAY = 1900, 3, 1  # Excel has no earlier year, and a 29 February 1900 that never was.
_FORMATS = {
    datetime: "yyyy-mm-dd hh:mm:ss",
    date: "yyyy-mm-dd",
    time: "hh:mm:ss",
    timedelta: "[h]:mm:ss",
}
_SURROGATE = re.compile("[\ud800-\udfff]")
_SHEET_NAME = re.compile(r"(?!')[^][:*?/\\]{1,31}(?<!')")
_DAMAGED = "the workbook is damaged or locked ({}). Save it as one of these: CSV, or a new .xlsx."
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(head: bytes, file: IO[bytes]) -> bool:
    """Tell a workbook from other files."""
    if head.startswith(b"PK\3\4") and b"opendocument.spreadsheet" not in head[:200]:
        return zipfile.is_zipfile(file) and "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
    return head.startswith((_OLD_EXCEL, b"PK\3\4"))


def read(file: IO[bytes], name: str | None) -> RowStream:
    """Read a sheet, or the only one with data. A formula gives the value that was saved with it."""
    calamine, filled = require("python_calamine"), []
    with reporting_damage(_DAMAGED):
        archive: Any = checks.open_archive(file) if first_bytes(file).startswith(b"PK") else None
        parts = archive.namelist() if archive else []
        # The reader raises an error if it is asked for the merged cells of OpenDocument.
        is_xlsx, has_merges = "xl/workbook.xml" in parts, "content.xml" not in parts
        file.seek(0)
        book = calamine.CalamineWorkbook.from_filelike(file)
        titles = book.sheet_names
        for title in [name] if name in titles else titles:
            counts = checks.check_sheet(archive, titles.index(title)) if is_xlsx else Counter[str]()
            sheet = book.get_sheet_by_name(title, load_merged_cells=has_merges)
            if sheet.height and any(map(_is_filled, sheet.iter_rows())):
                filled.append(title)
                chosen, found = sheet, counts
    if len(filled) != 1 or name not in (None, *filled):
        raise ValueError(f"pass --sheet with the name of a sheet with data: {filled or titles}.")
    unread, formatting = checks.describe(archive, found) if is_xlsx else ("its format", [])
    is_1904 = is_xlsx and bool(re.search(rb'date1904="[1t]', archive.read("xl/workbook.xml")))
    rewrite = partial(write, date_1904=is_1904)
    unread = "its other sheets" if titles[1:] else unread
    origin = Origin(unread, rewrite, checks.stored_rows, formatting, sheet=chosen.name)
    return RowStream(_rows(chosen, chosen.merged_cell_ranges if has_merges else []), origin=origin)


def write(output: Output, file: IO[bytes], **options: Any) -> None:
    """Write one sheet, in which text is never a formula."""
    if len(output.names) > _MAX_COLUMNS:
        raise ValueError(f"Excel holds only {_MAX_COLUMNS:,} columns. End --output in .csv.")
    xlsxwriter, packed = require("xlsxwriter"), io.BytesIO()
    # XlsxWriter leaves its own files behind if it fails, and its half-made archive complains.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options |= {"constant_memory": True, "use_zip64": True, "tmpdir": scratch}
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
    title = output.origin.sheet or ""
    sheet = book.add_worksheet(title if _SHEET_NAME.fullmatch(title) else None)
    formats = {kind: book.add_format({"num_format": code}) for kind, code in _FORMATS.items()}
    rows = chain(output.titles, [output.names], chain.from_iterable(output.batches))
    for row, cells in enumerate(rows):
        if row >= _MAX_ROWS:
            raise ValueError(f"Excel holds only {_MAX_ROWS:,} rows. End --output in .csv.")
        for column, cell in enumerate(cells):
            if _keeps_its_type(cell):
                fitting = (shown for kind, shown in formats.items() if isinstance(cell, kind))
                sheet.write(row, column, cell, next(fitting, None))
            elif text := _SURROGATE.sub("\ufffd", as_text(cell)):
                _write_text(sheet, row, column, text)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if len(text.encode("utf-16-le")) > 2 * _MAX_CELL:
        raise ValueError(f"Excel cuts a cell at {_MAX_CELL:,} characters. End --output in .csv.")
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take this for markup.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _keeps_its_type(value: Any) -> bool:
    """Tell whether Excel can hold a value as a number or a time. Any other is written as text."""
    if isinstance(value, date | time) and getattr(value, "tzinfo", None) is not None:
        return False
    if isinstance(value, date):
        return (value.year, value.month, value.day) >= _FIRST_DAY
    if isinstance(value, timedelta):
        return value >= timedelta()
    if isinstance(value, int | Decimal):  # Excel has 15 digits.
        return -(10**15) < value < 10**15 and Decimal(f"{float(value):.15g}") == value
    return isinstance(value, time) or (isinstance(value, float) and math.isfinite(value))


def _rows(sheet: Any, merges: list[Any]) -> Iterator[Row]:
    """Yield the rows from the first. A merged cell stands in each of the rows that it covers."""
    rows = sheet.to_python(skip_empty_area=False)
    tall = [(top, left, bottom) for (top, left), (bottom, _) in merges if bottom > top]
    for top, left, bottom in tall:
        for cells in filter(_is_filled, rows[top + 1 : bottom + 1]):
            cells[left : left + 1] = rows[top][left : left + 1]
    if tall:
        note(f"Read {len(tall):,} merged cell(s) in each of their rows.")
    for number, cells in enumerate(rows, 1):
        yield Row(number, list(map(_as_value, cells)) if _is_filled(cells) else [])


def _is_filled(cells: list[Any]) -> bool:
    return cells.count("") < len(cells)


def _as_value(cell: Any) -> Any:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return None if cell == "" else cell
