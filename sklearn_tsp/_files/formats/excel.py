"""Excel's .xlsx workbooks, through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from itertools import chain
from typing import IO, Any

from sklearn_tsp._files.notes import require
from sklearn_tsp._files.rows import Output, Row, Table, as_text

_MAX_ROWS, _MAX_CELL, _MAX_WHOLE_NUMBER = 2**20, 32_767, 10**15
_ILLEGAL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def is_workbook(head: bytes, file: IO[bytes]) -> bool:
    """Tell a workbook from other zip files."""
    if not head.startswith(b"PK\3\4") or not zipfile.is_zipfile(file):
        return False
    return "xl/workbook.xml" in zipfile.ZipFile(file).namelist()


def read(file: IO[bytes], sheet: str | None) -> Table:
    """Read a sheet, or the only one with data. A formula gives the value that was saved with it."""
    openpyxl = require("openpyxl")
    warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which are not read.
    try:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        filled = [page.title for page in book.worksheets if any(row.cells for row in _rows(page))]
    except Exception as error:  # Each layer of a damaged workbook has its own kind.
        raise ValueError(f"the workbook is damaged ({error}). Save it again.") from error
    if sheet not in filled and (sheet or len(filled) != 1):
        raise ValueError(f"the workbook's sheets with data are {filled}. Choose one with --sheet.")
    return Table(_rows(book[sheet or filled[0]]))


def write(output: Output, file: IO[bytes]) -> None:
    """Write one sheet, in which text is never a formula."""
    book = require("openpyxl").Workbook(write_only=True)
    page, new_cell = book.create_sheet(), require("openpyxl.cell").WriteOnlyCell

    def as_cell(value: Any) -> Any:
        if _has_its_own_type(value):
            return value
        text = _ILLEGAL.sub("\ufffd", as_text(value))
        if len(text) > _MAX_CELL:
            raise ValueError(
                f"Excel cuts a cell at {_MAX_CELL:,} characters. End --output in .csv."
            )
        cell = new_cell(page, text)
        cell.data_type = "s"
        return cell

    try:
        for number, row in enumerate(chain([output.names], chain.from_iterable(output.batches))):
            if number >= _MAX_ROWS:
                raise ValueError(f"Excel holds only {_MAX_ROWS:,} rows. End --output in .csv.")
            page.append(list(map(as_cell, row)))
    finally:
        book.save(file)  # This also removes openpyxl's own temporary file.


def _has_its_own_type(value: Any) -> bool:
    if isinstance(value, date | time):
        return getattr(value, "tzinfo", None) is None
    if isinstance(value, int):
        return abs(value) < _MAX_WHOLE_NUMBER
    return value is None or isinstance(value, float)


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # Some programs declare a wrong size.
    for line, cells in enumerate(page.iter_rows(values_only=True), 1):
        yield Row(line, list(cells) if any(cell is not None for cell in cells) else [])
