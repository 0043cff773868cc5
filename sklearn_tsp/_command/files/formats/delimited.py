"""CSV and its kin. pandas would hide rows that are cut short, and stray quotation marks."""

import codecs
import csv
import re
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import IO, Any, NamedTuple

from sklearn_tsp._command.files.encodings import WIDE_MARKS, TextFile
from sklearn_tsp._command.files.names import NUMBER, TEXT_NAME, as_words, tidy
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.rows import Origin, Output, Row, RowStream, as_text
from sklearn_tsp._command.files.source import first_bytes

_SEPARATORS = "\t;,|"
_SPELLED_SEPARATORS = {"tab": "\t", r"\t": "\t", "space": " "}
_MARKS = codecs.BOM_UTF8, *WIDE_MARKS
_EXCELS_HINT = re.compile(r'"?sep=(.)"?[\r\n]*')
_ROW_OF_NUMBERS = re.compile(r" *(\S+( +[\d.]+)+|\d+ \S+)\s*")  # The second is `uniq -c`'s.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_AMOUNT = re.compile(r"[-+][\d.,'’ \xa0\u202f%$¢-¥₠-₿]*")  # Or a dash alone, which stands for none.
_ESCAPE = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f]")
_MAX_CELL = 10**8
_LINES_TO_GUESS_FROM = 1000


class Dialect(NamedTuple):
    """How a file's cells are written."""

    separator: str
    has_quotes: bool = True
    is_spaced: bool = False  # Whether spaces stand around the separators, outside the quotes.
    encoding: str = "utf-8"
    line_end: str = "\r\n"
    hint: str = ""  # Excel's first line, which names the separator.

    def reader(self, lines: Iterable[str], *, strict: bool = True) -> Any:
        """Return a reader of the module csv."""
        if self.is_spaced and self.separator != " ":
            after_quote = re.compile(rf'(?<=") +(?=[{re.escape(self.separator)}] *"|\r|\n)')
            lines = (after_quote.sub("", line) for line in lines)
        quoting: Any = csv.QUOTE_MINIMAL if self.has_quotes else csv.QUOTE_NONE
        options = {"delimiter": self.separator, "quoting": quoting, "strict": strict}
        return csv.reader(lines, skipinitialspace=self.is_spaced, **options)

    def rows(self, lines: Iterable[str], *, strict: bool = True) -> Iterator[Row]:
        """Cut lines into cells, and name the line of any fault."""
        line = first_line = 2 if self.hint else 1
        reader = self.reader(islice(lines, first_line - 1, None), strict=strict)
        try:
            for number, cells in enumerate(reader, 1):
                yield Row(line, cells, number)
                line = first_line + reader.line_num
        except csv.Error as error:
            if "field limit" in str(error):
                fault = f"a cell from line {line} has over {_MAX_CELL:,} characters, the limit."
                raise ValueError(f"{fault} Shorten it, or check where it ends.") from None
            fault = f"a quotation mark is not closed, or not doubled, from line {line}. Correct it."
            raise csv.Error(fault) from None

    def stored_rows(self, file: IO[bytes]) -> Iterator[dict[int, str]]:
        """Yield the cells, with every byte that reading would drop or replace."""
        rows = self.rows(TextFile(file, self.encoding).lines(as_stored=True))
        return (dict(enumerate(row.cells)) for row in rows)


def read(text: TextFile, separator: str | None, known_names: Collection[str] = ()) -> RowStream:
    """Read a file, with a separator or by guessing one."""
    csv.field_size_limit(_MAX_CELL)
    head = list(islice(text.lines(), _LINES_TO_GUESS_FROM)) or [""]
    hint = _EXCELS_HINT.fullmatch(head[0])
    separator = separator or (hint[1] if hint else _guess_separator(head, known_names))
    separator = _SPELLED_SEPARATORS.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError(f"--separator must be a character, tab, space or none; got {separator!r}.")
    start = first_bytes(text.file)
    dialect = _choose_quoting(text, head, separator)._replace(
        encoding="utf-8-sig" if start.startswith(codecs.BOM_UTF8) else text.encoding,
        line_end=head[0].removeprefix(head[0].rstrip("\r\n")) or "\r\n",
        hint=hint[0] if hint else "",
    )
    rewrite = partial(write, dialect=dialect, verbatim=True)
    origin = Origin(None, rewrite, dialect.stored_rows, has_mark=start.startswith(_MARKS))
    return RowStream(dialect.rows(text.lines()), origin=origin)


def write(output: Output, file: IO[bytes], *, dialect: Dialect, verbatim: bool) -> None:
    """Write the rows. Unless `verbatim`, an apostrophe keeps a spreadsheet from running a cell."""
    separator, encoding = dialect.separator, dialect.encoding
    if output.origin.has_mark and encoding == "utf-8":  # Or Excel would assume a code page.
        encoding = "utf-8-sig"
    # Unicode can hold all but the halves of characters that JSON sometimes has.
    encoder = codecs.getincrementalencoder(encoding)("replace" if "utf" in encoding else "strict")
    # The module csv refuses NUL before Python 3.11, and leaves a lone CR bare before 3.13.
    needs_quotes = re.compile(f"[{re.escape(separator)}\r\n" + '"' * dialect.has_quotes + "]")
    is_terminal, n_changed = file.isatty(), 0

    def cell_text(cell: Any) -> str:
        nonlocal n_changed
        text = as_text(cell)
        if is_terminal:
            text = _ESCAPE.sub(lambda found: ascii(found[0])[1:-1], text)
        if not verbatim and _is_formula(text):
            text, n_changed = f"'{text}", n_changed + 1
        return '"{}"'.format(text.replace('"', '""')) if needs_quotes.search(text) else text

    start = dialect.hint
    for rows in chain([[*output.titles, output.names]], output.batches):
        lines = (separator.join(map(cell_text, row)) + dialect.line_end for row in rows)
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
    rows = [row.cells for row in Dialect(",").rows(head, strict=False) if row.cells]
    if any(len(cells) > 1 for cells in rows) or separator in rows[0][0]:
        return False
    name = as_words(rows[0][0])
    return evenness <= 0.5 or (" " not in name and bool(TEXT_NAME.fullmatch(name)))


def _guess_separator(head: list[str], known_names: Collection[str]) -> str:
    """Return the separator that cuts the most of the first rows into equally many cells."""

    def evenness(separator: str) -> float:
        rows = Dialect(separator, is_spaced=True).rows(head, strict=False)
        widths = [len(row.cells) for row in rows if any(map(str.strip, row.cells))]
        return max((widths.count(n) / len(widths) for n in set(widths) if n > 1), default=0)

    known = {tidy(name).casefold() for name in known_names if not name.isdecimal()}
    if tidy(head[0]).strip('"').casefold() in known:
        return ","  # The header is one name, so the texts may hold any other separator.
    best = max(_SEPARATORS, key=evenness)
    if share := evenness(best):
        return "," if _is_one_column(head, best, share) else best
    # Spaces separate only tables of numbers: the words of texts would make cells too.
    has_numbers = 3 * sum(bool(_ROW_OF_NUMBERS.fullmatch(line)) for line in head) >= len(head)
    return " " if has_numbers and evenness(" ") > 0.8 else ","


def _choose_quoting(text: TextFile, head: list[str], separator: str) -> Dialect:
    """Return the quoting that the whole file keeps to, so that no fault is found half way.

    Of several, it is the one that makes the most rows, all of one width. So two stray quotation
    marks do not swallow the lines between them. Failing that, it is the most usual one.
    """
    plain, spaced = Dialect(separator), Dialect(separator, is_spaced=True)
    opens_late = re.compile(rf'{re.escape(separator)} +"(?!")')  # As in `1, "a text"`.
    rows = [row.cells for row in plain.rows(head, strict=False) if row.cells]
    n_spaced = sum(any(cell.startswith(" ") for cell in cells[1:]) for cells in rows)
    candidates = [plain, spaced]
    if separator == " " or (2 * n_spaced > len(rows) and any(map(opens_late.search, text.lines()))):
        candidates = [spaced]
    if separator in "\t|":  # These are often written with no quoting, so a text may start with one.
        candidates.append(Dialect(separator, has_quotes=False))
    n_even_rows = {}
    for dialect in candidates:
        with suppress(csv.Error):
            widths = Counter(filter(None, map(len, dialect.reader(text.lines()))))
            n_even_rows[dialect] = widths.total() if len(widths) == 1 and 1 not in widths else 0
        if n_even_rows.get(dialect) and separator not in "\t|":  # No other would make more.
            break
    if not n_even_rows:
        deque(candidates[0].rows(text.lines()), maxlen=0)  # This raises the error, with its line.
    return max(n_even_rows, key=n_even_rows.__getitem__)
