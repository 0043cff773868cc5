"""What a zipped workbook stores, read from its XML and not through python-calamine.

That reader holds a whole sheet in memory, so the limit on size must be checked before it runs. It
also hides formulas and errors, and turns some numbers into dates, so it cannot tell us whether a
cell has survived being written again.
"""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache, reduce
from typing import IO, Any
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.source import MAX_BYTES, check_size

_BYTES_A_CELL = 32  # The reader takes this for each cell of a sheet's rectangle, filled or not.
_ATTACHMENT = re.compile(rb"relationships/(comments|drawing|pivotTable|threadedComment|vbaProject)")
_DEFINED_NAME = re.compile(rb'definedName\b[^>]*\bname="(?!_xlnm)')  # But filters and print areas.
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_FORMATTING = {
    "styled": "colours, fonts and number formats",
    "conditionalFormatting": "conditional colours",
    "dataValidation": "drop-down lists",
    "autoFilter": "filters",
    "tablePart": "tables",
    "pane": "frozen panes",
    "mergeCell": "merged headings",
    "col": "widths and hidden columns",
}


def open_archive(file: IO[bytes]) -> ZipFile:
    """Open a workbook, if it unpacks to no more than the limit."""
    archive = ZipFile(file)
    parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
    check_size(sum(part.file_size for part in parts), "the workbook")
    for part in parts:  # Reading fails if a part is larger than it says.
        with archive.open(part) as content:
            while content.read(2**22):
                pass
    if "content.xml" in archive.namelist():  # The reader loads all of OpenDocument's sheets.
        _check_open_document(archive.open("content.xml"))
    return archive


def check_sheet(archive: ZipFile, position: int) -> Counter[str]:
    """Refuse a sheet of .xlsx that would fill the memory. Return the counts of `_rows`."""
    found: Counter[str] = Counter()
    n_bytes = width = 0
    for number, cells in _rows(archive, position, found):
        n_bytes += sum(len(value) for value in cells.values() if isinstance(value, str))
        width = max(width, max(cells) + 1)
        check_size(n_bytes, "the sheet")  # Cells share a string, but the reader gives each a copy.
        _check_extent(number, width)
    return found


def describe(archive: ZipFile, found: Counter[str]) -> tuple[str | None, list[str]]:
    """Note the cells that read as blank. Return the content and the formatting beside the cells."""
    if found["unsaved"]:
        note(
            f"{found['unsaved']:,} formula(s) have no saved value, and are read as blank. To "
            "fill them, open the workbook in a spreadsheet and save it."
        )
    if found["error"]:
        note(f"{found['error']:,} cell(s) hold an error, such as #N/A, and are read as blank.")
    links = (archive.read(name) for name in archive.namelist() if name.endswith(".rels"))
    content = None
    if found["hyperlink"] or any(map(_ATTACHMENT.search, links)):
        content = "its comments, links, charts or macros"
    elif _DEFINED_NAME.search(archive.read("xl/workbook.xml")):
        content = "its named cells or formulas"
    return content, [name for tag, name in _FORMATTING.items() if found[tag]]


def stored_rows(file: IO[bytes]) -> Iterator[dict[int, Any]]:
    """Yield the filled cells of each row of the first sheet."""
    return (cells for _, cells in _rows(ZipFile(file), 0, Counter()))


def _rows(archive: ZipFile, position: int, found: Counter[str]) -> Iterator[tuple[int, dict]]:
    """Yield the number and the cells of each filled row, and count the sheet's tags in `found`.

    It also counts the cells that are "styled", that hold an "error", or are "unsaved" formulas.
    """
    strings, number = _shared_strings(archive), 0
    for _, element in ElementTree.iterparse(archive.open(_path_of_sheet(archive, position))):
        tag = element.tag.rpartition("}")[2]
        found[tag] += 1
        if tag == "row":
            cells, column, number = {}, 0, int(element.get("r", number + 1))
            for cell in element:  # One that does not say where it is follows the one before.
                column = _column_of(cell.get("r", "").rstrip("0123456789")) or column + 1
                if len(cell) and (value := _stored_value(cell, strings, found)) is not None:
                    cells[column - 1] = value
            element.clear()
            if cells:
                yield number, cells


def _stored_value(cell: Any, strings: list[str], found: Counter[str]) -> Any:
    """Return a text or a number. A date is its number, and any other cell is marked as such."""
    prefix, kind = cell.tag.removesuffix("c"), cell.get("t", "n")  # The prefix is the namespace.
    value, formula = cell.findtext(prefix + "v"), cell.findtext(prefix + "f")
    found["styled"] += cell.get("s", "0") != "0"
    found["error"] += kind == "e"
    if formula is not None:
        found["unsaved"] += not value and kind != "str"
        return "formula", formula
    if kind == "inlineStr":
        return _text_of(cell[0])
    if not value or kind == "str":
        return value
    return float(value) if kind == "n" else strings[int(value)] if kind == "s" else (kind, value)


def _shared_strings(archive: ZipFile) -> list[str]:
    strings = []
    for name in (name for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")):
        for _, element in ElementTree.iterparse(archive.open(name)):
            if element.tag.endswith("}si"):
                strings.append(_text_of(element))
                element.clear()
    return strings


def _text_of(string: Any) -> str:
    """Return a string's text, without the readings that Japanese Excel keeps beside it."""
    runs = (run for run in string if not run.tag.endswith("}rPh"))
    text = "".join(t.text or "" for run in runs for t in run.iter() if t.tag.endswith("}t"))
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)


@cache
def _column_of(letters: str) -> int:
    """Return 1 for A and 27 for AA."""
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters, 0)


def _path_of_sheet(archive: ZipFile, position: int) -> str:
    sheet = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall("{*}sheets/*")[position]
    key = next(value for name, value in sheet.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _check_open_document(content: IO[bytes]) -> None:
    """Follow how far each sheet reaches, and its size. One tag may stand for many rows or cells."""
    n_rows = n_columns = width = n_bytes = row_copies = cell_copies = 0

    def add_text(length: int) -> None:
        nonlocal n_bytes
        n_bytes += length * row_copies * cell_copies
        check_size(n_bytes, "the workbook")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal n_rows, n_columns, width, row_copies, cell_copies
        if tag == "table:table":
            n_rows = width = 0
        elif tag == "table:table-row":
            row_copies = int(attributes.get("table:number-rows-repeated", 1))
            n_rows, n_columns = n_rows + row_copies, 0
        elif tag.endswith("table-cell"):
            cell_copies = int(attributes.get("table:number-columns-repeated", 1))
            n_columns += cell_copies
            add_text(len(attributes.get("office:string-value", "")))
            if int(attributes.get("table:number-rows-spanned", 1)) > 1:
                raise ValueError("merged cells are not read in OpenDocument. Save it as .xlsx.")
            if "office:value-type" in attributes:
                width = max(width, n_columns)
                _check_extent(n_rows, width)
        elif tag == "text:s":  # It stands for so many spaces.
            add_text(int(attributes.get("text:c", 1)))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.CharacterDataHandler = lambda text: add_text(len(text))
    parser.ParseFile(content)


def _check_extent(n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns * _BYTES_A_CELL > MAX_BYTES:
        raise ValueError(
            f"a sheet reaches row {n_rows:,} and column {n_columns:,}, which is over the limit. "
            "Delete any stray cell far from the table, or save as CSV."
        )
