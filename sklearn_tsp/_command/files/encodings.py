"""From bytes to text: Unicode and Western European are recognised, and the rest is asked for."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from sklearn_tsp._command.files.notes import note, require
from sklearn_tsp._command.files.source import MAX_BYTES, check_size, first_bytes

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_BINARY_MARKS = (b"%PDF", b"PK\3\4", b"{\\rtf", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"BZh9")
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüÿœßÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜŸŒ"
_WESTERN_SIGNS = "\xa0\xad‘’‚“”„«»–—…•·€£¥¢©®™°±×÷§¿¡ºªµ²³¼½¾´"
# What Western European text never has, and other code pages read as Windows-1252 soon do.
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_WESTERN_LETTERS}{_WESTERN_SIGNS}]"
    rf"|[a-z][‚„£¥¢©®±×÷§¿¡º²³¼½¾][a-z]"
    rf"|[{_WESTERN_LETTERS}]{{4}}"
)
_SEVEN_BITS = re.compile(r"(cs)?iso.?2022|utf.?7|u7|hz", re.IGNORECASE)  # These pass for ASCII.
_VALID_FOR_A_STRAY = 4  # With so many good characters for each bad byte, a file is UTF-8.
_SAMPLE_BYTES = 2**20
_STRAY, _UNASSIGNED = "sklearn_tsp_stray", "sklearn_tsp_unassigned"
_WESTERN_FOR_A_STRAY = 30  # With so many Western characters for each other one, it is a stray.


def _read_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "ignore"), error.end


def _keep_unassigned(error: UnicodeError) -> tuple[str | bytes, int]:
    """Read and write the five bytes that Windows-1252 leaves unassigned as Windows does."""
    if isinstance(error, UnicodeDecodeError):
        return error.object[error.start : error.end].decode("latin-1"), error.end
    assert isinstance(error, UnicodeEncodeError)
    if error.object[error.start] not in "\x81\x8d\x8f\x90\x9d":
        raise error
    return error.object[error.start].encode("latin-1"), error.start + 1


def errors_of(encoding: str) -> str:
    """Return the name of the handler by which a code page is read and written."""
    try:
        return _UNASSIGNED if codecs.lookup(encoding).name == "cp1252" else "strict"
    except LookupError:
        return "strict"


codecs.register_error(_STRAY, _read_stray_bytes)
codecs.register_error(_UNASSIGNED, _keep_unassigned)


class TextFile(NamedTuple):
    """A file whose encoding is settled."""

    file: IO[bytes]
    encoding: str
    errors: str = "strict"

    @property
    def encoding_to_write(self) -> str:
        """The encoding in which a spreadsheet would find the file as it was."""
        has_mark = first_bytes(self.file).startswith(codecs.BOM_UTF8)
        return "utf-8-sig" if has_mark else self.encoding

    def lines(self) -> Iterator[str]:
        """Read from the start. Each line keeps its ending."""
        self.file.seek(0)
        text = io.TextIOWrapper(self.file, self.encoding, self.errors, newline="")
        try:
            for line in iter(text.readline, ""):
                yield line.replace("\0", "").removeprefix("\ufeff").rstrip("\x1a")
        finally:
            if not self.file.closed:
                text.detach()  # Otherwise the wrapper would close the file.


class _Damage(NamedTuple):
    """How far a file is from being UTF-8."""

    first_line: int
    n_invalid: int
    n_valid: int  # Characters outside ASCII.
    sample: bytes  # Of the lines that are not UTF-8.


def is_binary(head: bytes) -> bool:
    """Tell from its start whether a file is something other than plain text."""
    if head.startswith(_BINARY_MARKS):
        return True
    n_controls = len(head) - len(head.translate(None, bytes(range(8))))
    return wide_encoding(head) is None and n_controls > 1 + len(head) / 200


def decode(content: bytes, encoding: str | None = None, name: object = "the text") -> str:
    """Decode Unicode or Western European text, and anything else by `encoding`."""
    return "".join(as_text_file(io.BytesIO(content), encoding, name).lines())


def as_text_file(
    file: IO[bytes], encoding: str | None, name: object, fallback: str | None = None
) -> TextFile:
    """Settle a file's encoding. With no `fallback`, an unknown code page is refused."""
    if wide := wide_encoding(first_bytes(file)):
        return TextFile(file, wide, "replace")
    damage = _measure_damage(file)
    if not damage.n_invalid:
        if encoding and not damage.n_valid and _SEVEN_BITS.match(encoding):
            return _checked(TextFile(file, encoding), name)
        return TextFile(file, "utf-8")
    if damage.n_valid >= _VALID_FOR_A_STRAY * damage.n_invalid:
        note(f"{name} is UTF-8 but for {damage.n_invalid} byte(s), from line {damage.first_line}.")
        return TextFile(file, "utf-8", _STRAY)
    if encoding:
        return _checked(TextFile(file, encoding, errors_of(encoding)), name)
    if _is_western(damage.sample):
        note(f"Read {name} as Windows-1252. If it is not, pass --encoding.")
        return TextFile(file, "cp1252", _UNASSIGNED)
    if fallback:
        note(f"{name} is in an unknown code page, so names may look wrong. If so, pass --encoding.")
        return TextFile(file, fallback)
    raise ValueError(
        f"line {damage.first_line} of {name} is not UTF-8. Pass --encoding: cp1251 for Russian, "
        f"gbk for Chinese, and so on.{_guesses(damage.sample)}"
    )


def _is_western(sample: bytes) -> bool:
    text = sample.decode("cp1252", "replace")
    n_unassigned, n_others = text.count("\ufffd"), len(re.findall(r"[^\0-\x7f]", text))
    has_few_strays = n_unassigned * _WESTERN_FOR_A_STRAY <= n_others
    return has_few_strays and not _NOT_WESTERN.search(text.replace("\ufffd", " "))


def _measure_damage(file: IO[bytes]) -> _Damage:
    first_line, n_invalid, n_valid, sample = 0, 0, 0, bytearray()
    for number, line in enumerate(iter(lambda: file.readline(MAX_BYTES + 1), b""), 1):
        check_size(len(line), f"line {number}")
        if line.isascii():
            continue
        valid = line.decode(errors="ignore")
        n_valid += len(valid) - len(valid.encode("ascii", "ignore"))
        if n_lost := len(line) - len(valid.encode()):
            first_line, n_invalid = first_line or number, n_invalid + n_lost
            sample += line if len(sample) < _SAMPLE_BYTES else b""
    return _Damage(first_line, n_invalid, n_valid, bytes(sample))


def _checked(text: TextFile, name: object) -> TextFile:
    try:
        for _ in text.lines():
            pass
    except (LookupError, UnicodeError) as error:
        raise ValueError(
            f"cannot read {name} as {text.encoding} ({error}). Try another --encoding."
        ) from error
    return text


def _guesses(sample: bytes) -> str:
    try:
        matches = require("charset_normalizer").from_bytes(sample)
    except ValueError:
        return ""
    names = [match.encoding for match in matches][:3]
    return f" It may be {' or '.join(names)}; check the first example." if names else ""


def wide_encoding(head: bytes) -> str | None:
    """Return the kind of UTF-16 or UTF-32 that a text starts in, if any."""
    for encoding, marks in _MARKS.items():
        if head.startswith(marks):
            return encoding
    # With no mark, UTF-16 shows in its spaces and Latin letters, whose high byte is NUL.
    even, odd = (head[start::2].count(0) for start in (0, 1))
    if max(even, odd) > max(len(head) / 40, 10 * min(even, odd), 1):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
