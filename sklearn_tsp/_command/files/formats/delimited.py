"""CSV and its kin. pandas would hide rows that are cut short, and stray quotation marks."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain, islice
from typing import IO, Any, NamedTuple

from sklearn_tsp._command.files.encodings import TextFile, errors_of
from sklearn_tsp._command.files.names import NUMBER, TEXT_NAME, as_words, tidy
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.rows import Origin, Output, Row, RowStream, as_text

_SEPARATORS = "\t;,|"
_SPELLED_SEPARATORS = {"tab": "\t", r"\t": "\t", "space": " "}
_LINE_END = re.compile(r"\r?\n$|\r$")
_EXCELS_HINT = re.compile(r'"?sep=(.)"?[\r\n]*')
_ROW_OF_NUMBERS = re.compile(r" *(\S+( +[\d.]+)+|\d+ \S+)\s*")  # The second is `uniq -c`'s.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_AMOUNT = re.compile(r"[-+][\d.,'’ \xa0\u202f%$¢-¥₠-₿]*")  # Or a dash alone, which stands for none.
_ESCAPE = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f]")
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
                f"a quotation mark is not closed, or not doubled, from line {line}. Correct it, or "
                f"pass --separator if that is not {self.separator!r}: none reads a text a line."
            ) from error


def read(text: TextFile, separator: str | None, known_names: Collection[str] = ()) -> RowStream:
    """Read a file, with a separator or by guessing one."""
    csv.field_size_limit(_MAX_CELL)
    head = list(islice(text.lines(), _LINES_TO_GUESS_FROM))
    hint = _EXCELS_HINT.fullmatch(head[0]) if head else None
    separator = separator or (hint[1] if hint else _guess_separator(head, known_names))
    separator = _SPELLED_SEPARATORS.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError(f"--separator must be a character, tab, space or none; got {separator!r}.")
    encoding, dialect = text.encoding_to_write, _choose_dialect(text, separator)
    line_end = _LINE_END.search(head[0]) if head else None
    origin = Origin(
        separator,
        encoding,
        line_end=line_end[0] if line_end else "\r\n",
        has_quotes=dialect.has_quotes,
        hint=hint[0] if hint else "",
    )
    rows = dialect.rows(text.lines())
    return RowStream(islice(rows, 1, None) if hint else rows, origin=origin)


def write(output: Output, file: IO[bytes], *, separator: str, verbatim: bool) -> None:
    """Write the rows. Unless `verbatim`, an apostrophe keeps a spreadsheet from running a cell."""
    origin, encoding = output.origin, output.origin.encoding or "utf-8"
    errors = "replace" if "utf" in encoding else errors_of(encoding)
    encoder = codecs.getincrementalencoder(encoding)(errors)
    # The module csv refuses NUL before Python 3.11, and leaves a lone CR bare before 3.13.
    needs_quotes = re.compile(f"[{re.escape(separator)}\r\n" + '"' * origin.has_quotes + "]")
    is_terminal, n_changed = file.isatty(), 0

    def cell_text(cell: Any) -> str:
        nonlocal n_changed
        text = as_text(cell)
        if is_terminal:
            text = _ESCAPE.sub(lambda found: ascii(found[0])[1:-1], text)
        if not verbatim and _is_formula(text):
            text, n_changed = f"'{text}", n_changed + 1
        return '"{}"'.format(text.replace('"', '""')) if needs_quotes.search(text) else text

    start = origin.hint
    for rows in chain([[*output.titles, output.names]], output.batches):
        lines = (separator.join(map(cell_text, row)) + origin.line_end for row in rows)
        try:
            file.write(encoder.encode(start + "".join(lines)))
        except UnicodeEncodeError as error:
            raise ValueError(
                f"the file's encoding, {encoding}, has no {error.object[error.start]!r}. Give "
                "--output another name, which is written as UTF-8."
            ) from error
        file.flush()
        start = ""
    if n_changed:
        note(
            f"Put an apostrophe before {n_changed:,} cell(s) that a spreadsheet would run as "
            "formulas. To keep them as they are, pass --verbatim."
        )


def _is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not (NUMBER.fullmatch(text) or _AMOUNT.fullmatch(text))


def _is_one_column(head: list[str], separator: str, evenness: float) -> bool:
    """Tell a CSV of one column, some of whose texts hold another separator, from a table."""
    rows = [row.cells for row in _Dialect(",").rows(iter(head), strict=False) if row.cells]
    if not evenness or any(len(cells) > 1 for cells in rows) or separator in rows[0][0]:
        return False
    name = as_words(rows[0][0])
    return evenness <= 0.5 or (" " not in name and bool(TEXT_NAME.fullmatch(name)))


def _guess_separator(head: list[str], known_names: Collection[str]) -> str:
    """Return the separator that cuts the most of the first rows into equally many cells."""

    def evenness(separator: str) -> float:
        rows = _Dialect(separator, is_spaced=True).rows(iter(head), strict=False)
        widths = [len(row.cells) for row in rows if any(map(str.strip, row.cells))]
        commonest = Counter(width for width in widths if width > 1).most_common(1)
        return commonest[0][1] / len(widths) if commonest else 0

    known = {tidy(name).casefold() for name in known_names if not name.isdecimal()}
    if head and tidy(head[0]).strip('"').casefold() in known:
        return ","  # The header is one name, so the texts may hold any other separator.
    best = max(_SEPARATORS, key=evenness)
    if _is_one_column(head, best, evenness(best)):
        return ","
    if evenness(best):
        return best
    # Spaces separate only tables of numbers: the words of texts would make cells too.
    has_numbers = 3 * sum(bool(_ROW_OF_NUMBERS.fullmatch(line)) for line in head) >= len(head)
    return " " if has_numbers and evenness(" ") > 0.8 else ","


def _choose_dialect(text: TextFile, separator: str) -> _Dialect:
    """Return the first dialect that the whole file keeps to."""
    plain, spaced = _Dialect(separator), _Dialect(separator, is_spaced=True)
    unquoted = _Dialect(separator, has_quotes=False)
    if separator != " " and _keeps_to(text, plain, unquoted):
        return spaced if _has_spaces_before_quotes(text, plain) else plain
    # Files with tabs are often written with no quoting, so a text may start with a quote.
    if separator in "\t|" and not _keeps_to(text, spaced, unquoted):
        return unquoted
    for _ in spaced.rows(text.lines()):  # Any fault is raised now, before a row is used.
        pass
    return spaced


def _keeps_to(text: TextFile, dialect: _Dialect, unquoted: _Dialect) -> bool:
    try:
        rows = enumerate(dialect.rows(text.lines()), 1)
        n_spanning = sum(line != n or "\n" in "".join(cells) for n, (line, cells, _) in rows)
    except ValueError:
        return False
    # Two stray quotes can swallow the rows between them, though each line is a whole row.
    return not (n_spanning and dialect.separator in "\t|" and _is_even(text, unquoted))


def _has_spaces_before_quotes(text: TextFile, plain: _Dialect) -> bool:
    """Tell a file written as `1, "a text"` from one in which a text starts with a space."""
    opens_late = re.compile(rf'{re.escape(plain.separator)} +"(?!")')
    if not any(map(opens_late.search, text.lines())):
        return False
    n_rows = n_spaced = n_late = 0
    for row in plain.rows(text.lines()):
        n_rows += bool(row.cells)
        n_spaced += any(cell.startswith(" ") for cell in row.cells[1:])
        n_late += any(cell.startswith(' "') for cell in row.cells)
    spaced = plain._replace(is_spaced=True)
    if not n_late or not _keeps_to(text, spaced, plain._replace(has_quotes=False)):
        return False
    return n_spaced > n_rows / 2 or (_is_even(text, spaced) and not _is_even(text, plain))


def _is_even(text: TextFile, dialect: _Dialect) -> bool:
    widths = {len(row.cells) for row in dialect.rows(text.lines()) if row.cells}
    return len(widths) == 1 and widths != {1}
