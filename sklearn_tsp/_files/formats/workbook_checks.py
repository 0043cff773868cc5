"""Look into a zipped workbook before python-calamine does, which holds a whole sheet in memory."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import IO, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from sklearn_tsp._files.notes import note
from sklearn_tsp._files.source import MAX_BYTES, check_size

_BYTES_A_CELL = 32  # The reader takes this for each cell of a sheet's rectangle, filled or not.
_FILLED_CELL = re.compile(
    rb'<(?:\w+:)?c\b(?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.DOTALL
)
_VALUE = re.compile(rb"<(?:\w+:)?(?:v(?: [^>]*)?>([^<]+)|is\b)")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_ATTACHMENT = re.compile(rb"relationships/(comments|hyperlink|drawing|pivotTable)")
_STRING_START = re.compile(rb"<(?:\w+:)?si\b")


class SheetFacts(NamedTuple):
    """The cells of a sheet that are more than they read as."""

    n_formulas: int = 0
    n_unsaved: int = 0
    n_errors: int = 0

    def describe(self) -> None:
        """Say which cells are read as blank."""
        if self.n_unsaved:
            note(
                f"{self.n_unsaved:,} formula(s) have no saved value, and are read as blank. To "
                "fill them, open the workbook in a spreadsheet and save it."
            )
        if self.n_errors:
            note(f"{self.n_errors:,} cell(s) hold an error, such as #N/A, and are read as blank.")


class Archive:
    """A workbook that is known to unpack to no more than the limit."""

    def __init__(self, file: IO[bytes]) -> None:
        self._zip = zipfile.ZipFile(file)
        parts = [part for part in self._zip.infolist() if part.filename.endswith((".xml", ".rels"))]
        check_size(sum(part.file_size for part in parts), "the workbook")
        for part in parts:  # Reading fails if a part is larger than it says.
            with self._zip.open(part) as content:
                while content.read(2**22):
                    pass
        if "content.xml" in self._zip.namelist():  # The reader loads all of OpenDocument's sheets.
            with self._zip.open("content.xml") as content:
                _OpenDocumentExtent().check(content)

    def check_sheet(self, title: str) -> SheetFacts:
        """Refuse a sheet that would fill the memory, and count its formulas and errors."""
        if "xl/workbook.xml" not in self._zip.namelist():
            return SheetFacts()
        n_formulas = n_unsaved = n_errors = n_bytes = last_row = 0
        last_column = b"A"
        for chunk in self._chunks(self._path_of(title), b"c"):
            for letters, digits, attributes, content in _FILLED_CELL.findall(chunk):
                value, is_formula = _VALUE.search(content), bool(_FORMULA.search(content))
                n_formulas += is_formula
                n_unsaved += is_formula and not value and b't="str"' not in attributes
                n_errors += b't="e"' in attributes
                if value and b't="s"' in attributes:
                    n_bytes += self._string_sizes[int(value[1])]
                last_row = max(last_row, int(digits))
                if (len(letters), letters) > (len(last_column), last_column):
                    last_column = letters
            check_size(n_bytes, "the sheet")
        n_columns = reduce(lambda number, letter: 26 * number + letter - 64, last_column, 0)
        _check_extent(last_row, n_columns)
        return SheetFacts(n_formulas, n_unsaved, n_errors)

    def has_attachments(self) -> bool:
        """Tell whether a sheet has comments, links, pictures or charts, which we do not read."""
        links = (name for name in self._zip.namelist() if name.startswith("xl/worksheets/_rels/"))
        return any(_ATTACHMENT.search(self._zip.read(name)) for name in links)

    @cached_property
    def _string_sizes(self) -> list[int]:
        """The size of each string that cells share. The reader gives each cell a copy."""
        names = [
            name for name in self._zip.namelist() if name.lower().endswith("sharedstrings.xml")
        ]
        chunks = self._chunks(names[0], b"si") if names else []
        return [len(string) for chunk in chunks for string in _STRING_START.split(chunk)[1:]]

    def _path_of(self, title: str) -> str:
        book, links = (
            ElementTree.fromstring(self._zip.read(f"xl/{name}"))
            for name in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        sheet = next(sheet for sheet in book.iterfind("{*}sheets/*") if sheet.get("name") == title)
        key = next(value for name, value in sheet.items() if name.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")

    def _chunks(self, name: str, tag: bytes) -> Iterator[bytes]:
        """Yield a part in pieces, each of which ends with the closing of this tag."""
        last_tag = re.compile(rb".*</(?:\w+:)?" + tag + b">", re.DOTALL)
        with self._zip.open(name) as part:
            rest = b""
            while chunk := part.read(2**22):
                found = last_tag.match(chunk)
                if found:
                    yield rest + found[0]
                rest = chunk[found.end() :] if found else rest + chunk
            yield rest


class _OpenDocumentExtent:
    """Follows how far each sheet reaches. One tag may stand for many rows or cells."""

    def __init__(self) -> None:
        self._n_rows = self._n_columns = self._width = 0

    def check(self, content: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.ParseFile(content)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._n_rows = self._width = 0
        elif tag == "table:table-row":
            self._n_rows += int(attributes.get("table:number-rows-repeated", 1))
            self._n_columns = 0
        elif tag.endswith("table-cell"):
            self._n_columns += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                self._width = max(self._width, self._n_columns)
                _check_extent(self._n_rows, self._width)


def _check_extent(n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns * _BYTES_A_CELL > MAX_BYTES:
        raise ValueError(
            f"a sheet reaches row {n_rows:,} and column {n_columns:,}, which is over the limit. "
            "Delete any stray cell far from the table, or save as CSV."
        )
