"""CSV and its kin. pandas would hide rows that are cut short, and stray quotation marks."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any, NamedTuple

from sklearn_tsp._files.encodings import TextFile
from sklearn_tsp._files.names import NUMBER
from sklearn_tsp._files.rows import Output, Row, Table, as_text

_SEPARATORS = "\t;,|"
_SPELLED_SEPARATORS = {"tab": "\t", r"\t": "\t", "space": " "}
_EXCELS_HINT = re.compile(r'"?sep=(.)"?[\r\n]*')
_ROW_OF_NUMBERS = re.compile(r" *(\S+( +[\d.]+)+|\d+ \S+)\s*")  # The second is `uniq -c`'s.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_MAX_CELL = 10**8
_LINES_TO_GUESS_FROM = 1000


class _Dialect(NamedTuple):
    """One way to cut lines into cells."""

    separator: str
    has_quotes: bool = True
    is_spaced: bool = False  # Whether spaces stand around the separators, outside the quotes.

    def rows(self, lines: Iterator[str], *, strict: bool = True) -> Iterator[Row]:
        if self.is_spaced and self.separator != " ":
            after_quote = re.compile(rf'(?<=") +(?=[{re.escape(self.separator)}] *"|\r|\n)')
            lines = (after_quote.sub("", line) for line in lines)
        options: dict[str, Any] = {
            "delimiter": self.separator,
            "quoting": csv.QUOTE_MINIMAL if self.has_quotes else csv.QUOTE_NONE,
            "skipinitialspace": self.is_spaced,
        }
        reader, line = csv.reader(lines, strict=strict, **options), 1
        try:
            for cells in reader:
                yield Row(line, cells)
                line = reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"a quotation mark is not closed, or not doubled, from line {line}. Mend it, or "
                f"pass --separator if that is not {self.separator!r}: none reads a text a line."
            ) from error


def read(text: TextFile, separator: str | None) -> Table:
    """Read a file, with a separator or by guessing one."""
    csv.field_size_limit(_MAX_CELL)
    head = list(islice(text.lines(), _LINES_TO_GUESS_FROM))
    hint = _EXCELS_HINT.fullmatch(head[0]) if head else None
    separator = separator or (hint[1] if hint else _guess_separator(head))
    separator = _SPELLED_SEPARATORS.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError(f"--separator must be a character, tab, space or none; got {separator!r}.")
    rows = _choose_dialect(text, separator).rows(text.lines())
    return Table(islice(rows, 1, None) if hint else rows)


def write(output: Output, file: IO[bytes], *, separator: str, verbatim: bool) -> None:
    """Write UTF-8. Unless `verbatim`, an apostrophe keeps a spreadsheet from running a cell."""
    cell_text = as_text if verbatim else _as_harmless_text

    def write_rows(rows: list[list[Any]]) -> None:
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows(map(cell_text, row) for row in rows)
        file.write(text.getvalue().encode(errors="replace"))
        file.flush()

    write_rows([output.names])
    for batch in output.batches:
        write_rows(batch)


def _as_harmless_text(cell: Any) -> str:
    text = as_text(cell)
    return f"'{text}" if _FORMULA.match(text) and not NUMBER.fullmatch(text) else text


def _guess_separator(head: list[str]) -> str:
    """Return the separator that cuts the most of the first rows into equally many cells."""

    def evenness(separator: str) -> float:
        rows = _Dialect(separator, is_spaced=True).rows(iter(head), strict=False)
        widths = [len(row.cells) for row in rows if any(map(str.strip, row.cells))]
        commonest = Counter(width for width in widths if width > 1).most_common(1)
        return commonest[0][1] / len(widths) if commonest else 0

    best = max(_SEPARATORS, key=evenness)
    if evenness(best):
        return best
    # Spaces separate only tables of numbers: the words of texts would make cells too.
    has_numbers = any(map(_ROW_OF_NUMBERS.fullmatch, head))
    return " " if has_numbers and evenness(" ") > 0.8 else ","


def _choose_dialect(text: TextFile, separator: str) -> _Dialect:
    """Return the first dialect that the whole file keeps to."""
    plain, spaced = _Dialect(separator), _Dialect(separator, is_spaced=True)
    unquoted = _Dialect(separator, has_quotes=False)
    if separator != " " and _keeps_to(text, plain, unquoted):
        return plain
    # Files with tabs are often written with no quoting, so a text may start with a quote.
    if separator in "\t|" and not _keeps_to(text, spaced, unquoted):
        return unquoted
    for _ in spaced.rows(text.lines()):  # Any fault is raised now, before a row is used.
        pass
    return spaced


def _keeps_to(text: TextFile, dialect: _Dialect, unquoted: _Dialect) -> bool:
    spans_lines = False
    try:
        for number, (line, cells) in enumerate(dialect.rows(text.lines()), 1):
            if not dialect.is_spaced and any(cell.startswith(' "') for cell in cells):
                return False
            spans_lines |= line != number or any("\n" in cell for cell in cells)
    except ValueError:
        return False
    # Two stray quotes can swallow the rows between them, though each line is a whole row.
    return not (spans_lines and dialect.separator in "\t|" and _is_even(text, unquoted))


def _is_even(text: TextFile, dialect: _Dialect) -> bool:
    widths = {len(row.cells) for row in dialect.rows(text.lines()) if row.cells}
    return len(widths) == 1 and widths != {1}
