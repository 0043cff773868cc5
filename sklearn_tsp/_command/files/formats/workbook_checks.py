"""Look into a zipped workbook before python-calamine does, which holds a whole sheet in memory."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import IO, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.source import MAX_BYTES, check_size

_BYTES_A_CELL = 32  # The reader takes this for each cell of a sheet's rectangle, filled or not.
_FILLED_CELL = re.compile(
    rb'<(?:\w+:)?c\b(?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.DOTALL
)
_VALUE = re.compile(rb"<(?:\w+:)?(?:v(?: [^>]*)?>([^<]+)|is\b)")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_ATTACHMENT = re.compile(rb"relationships/(comments|hyperlink|drawing|pivotTable|threadedComment)")
_CONTENT = {
    "its formulas": re.compile(rb'<(?:\w+:)?c\b[^>]*(?:t="e"|>\s*<(?:\w+:)?f\b)'),
    "its links": re.compile(rb"<(?:\w+:)?hyperlink\b"),
}
_LOOKS = {
    "drop-down lists": re.compile(rb"<(?:\w+:)?dataValidation\b"),
    "filters": re.compile(rb"<(?:\w+:)?(?:autoFilter|tablePart)\b"),
    "frozen panes": re.compile(rb"<(?:\w+:)?pane\b"),
    "widths and hidden columns": re.compile(rb"<(?:\w+:)?col\b"),
    "conditional colours": re.compile(rb"<(?:\w+:)?conditionalFormatting\b"),
    "merged headings": re.compile(rb"<(?:\w+:)?mergeCell\b"),
}
_STYLE, _TYPE = re.compile(rb'\bs="([1-9]\d*)"'), re.compile(rb'\bt="(?!n")')
_BUILT_IN_TIMES = [str(number) for number in (*range(14, 23), 45, 47)]
_LITERAL = re.compile(r'"[^"]*"|\[[^]]*\]|[\\_*].')
_DEFINED_NAME = re.compile(rb'<(?:\w+:)?definedName\b[^>]*\bname="(?!_xlnm)')
_FIRST_DAY, _LAST_DAY = 61, 2_958_465  # 1 March 1900, and 31 December 9999.
_STRING_START = re.compile(rb"<(?:\w+:)?si\b")


class SheetFacts(NamedTuple):
    """The cells of a sheet that are more than they read as."""

    n_unsaved: int = 0
    n_errors: int = 0
    unread: str | None = None  # As in `Origin`, and so is the next.
    looks: tuple[str, ...] = ()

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
        self.is_xlsx = "xl/workbook.xml" in self._zip.namelist()
        self.is_open_document = "content.xml" in self._zip.namelist()
        parts = [part for part in self._zip.infolist() if part.filename.endswith((".xml", ".rels"))]
        check_size(sum(part.file_size for part in parts), "the workbook")
        for part in parts:  # Reading fails if a part is larger than it says.
            with self._zip.open(part) as content:
                while content.read(2**22):
                    pass
        if self.is_open_document:  # The reader loads all of OpenDocument's sheets.
            with self._zip.open("content.xml") as content:
                _OpenDocumentExtent().check(content)

    def check_sheet(self, title: str) -> SheetFacts:
        """Refuse a sheet that would fill the memory, and count its formulas and errors."""
        if not self.is_xlsx:
            return SheetFacts()
        unread, looks = None, set()
        n_unsaved = n_errors = n_bytes = last_row = 0
        last_column = b"A"
        for chunk in self._chunks(self._path_of(title), b"c"):
            unread = next((name for name, tag in _CONTENT.items() if tag.search(chunk)), unread)
            looks |= {name for name, tag in _LOOKS.items() if tag.search(chunk)}
            for letters, digits, attributes, content in _FILLED_CELL.findall(chunk):
                value, is_formula = _VALUE.search(content), bool(_FORMULA.search(content))
                if style := _STYLE.search(attributes):
                    if int(style[1]) not in self._styles_of_times:
                        looks.add("colours, fonts and number formats")
                    elif (
                        value
                        and value[1]
                        and not _TYPE.search(attributes)
                        and _is_no_date(value[1])
                    ):
                        unread = "its numbers that are shown as times"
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
        return SheetFacts(n_unsaved, n_errors, unread, tuple(sorted(looks)))

    def has_attachments(self) -> bool:
        """Tell whether a sheet has comments, links, pictures or charts, which we do not read."""
        links = (name for name in self._zip.namelist() if name.startswith("xl/worksheets/_rels/"))
        return any(_ATTACHMENT.search(self._zip.read(name)) for name in links)

    def has_names(self) -> bool:
        """Tell whether the workbook defines names, but for filters and print areas."""
        return bool(_DEFINED_NAME.search(self._zip.read("xl/workbook.xml")))

    @cached_property
    def _styles_of_times(self) -> set[int]:
        """The styles that show a number as a date or a time. A length of time is read as it is."""
        if "xl/styles.xml" not in self._zip.namelist():
            return set()
        styles = ElementTree.fromstring(self._zip.read("xl/styles.xml"))
        of_times = set(_BUILT_IN_TIMES)
        for own in styles.iterfind("{*}numFmts/*"):
            code = own.get("formatCode", "")
            if re.search("[dmyhs]", _LITERAL.sub("", code), re.IGNORECASE) and "[h" not in code:
                of_times.add(own.get("numFmtId", ""))
        formats = enumerate(styles.iterfind("{*}cellXfs/*"))
        return {number for number, own in formats if own.get("numFmtId") in of_times}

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
        self._n_bytes, self._row_copies, self._cell_copies = 0, 1, 1

    def check(self, content: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = lambda text: self._add_text(len(text))
        parser.ParseFile(content)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._n_rows = self._width = 0
        elif tag == "table:table-row":
            self._row_copies = int(attributes.get("table:number-rows-repeated", 1))
            self._n_rows += self._row_copies
            self._n_columns = 0
        elif tag.endswith("table-cell"):
            self._cell_copies = int(attributes.get("table:number-columns-repeated", 1))
            self._n_columns += self._cell_copies
            self._add_text(len(attributes.get("office:string-value", "")))
            if int(attributes.get("table:number-rows-spanned", 1)) > 1:
                raise ValueError(
                    "the sheet has merged cells, which are not read in OpenDocument. Save it as "
                    ".xlsx, or unmerge them and fill each."
                )
            if "office:value-type" in attributes:
                self._width = max(self._width, self._n_columns)
                _check_extent(self._n_rows, self._width)
        elif tag == "text:s":  # It stands for so many spaces.
            self._add_text(int(attributes.get("text:c", 1)))

    def _add_text(self, length: int) -> None:
        self._n_bytes += length * self._row_copies * self._cell_copies
        check_size(self._n_bytes, "the workbook")


def _is_no_date(value: bytes) -> bool:
    """Tell whether a number is neither a time of day, nor a date that is read back as it was."""
    return not (0 <= float(value) < 1 or _FIRST_DAY <= float(value) <= _LAST_DAY)


def _check_extent(n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns * _BYTES_A_CELL > MAX_BYTES:
        raise ValueError(
            f"a sheet reaches row {n_rows:,} and column {n_columns:,}, which is over the limit. "
            "Delete any stray cell far from the table, or save as CSV."
        )
