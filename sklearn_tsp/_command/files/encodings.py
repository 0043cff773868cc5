"""From bytes to text. chardet names the encoding, unless the user does."""

import codecs
import io
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, filterfalse, islice
from typing import IO, Any, NamedTuple

import chardet

from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.source import MAX_BYTES, check_size

# Those in which Windows and spreadsheets save text. Rarer ones would only cause wrong guesses.
_USUAL = (
    "ascii utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be cp1250 cp1251 "
    "cp1252 cp1253 cp1254 cp1255 cp1256 cp874 cp932 gb18030 cp949 big5hkscs"
)
WIDE_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE  # One of UTF-32's starts so too.
_FIRST_LINES, _SAMPLE_BYTES = 20, 200_000
# Under the first confidence chardet has no words to go on, and under the second nothing fits.
_SURE, _POSSIBLE = 0.1, 0.003
_BINARY_MARKS = (b"%PDF", b"PK\3\4", b"{\\rtf", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"BZh9")
_NUL = "\0" if sys.version_info < (3, 11) else ""  # The module csv refused NUL until then.


class TextFile(NamedTuple):
    """A file whose encoding is settled."""

    file: IO[bytes]
    encoding: str

    def lines(self, *, as_stored: bool = False) -> Iterator[str]:
        """Read from the start. Each line keeps its ending.

        Files that were joined each bring a byte order mark, or DOS's mark for the end of a file.
        Those are dropped, unless the lines are wanted `as_stored`. Then the bytes that do not fit
        the encoding stay distinct too.
        """
        self.file.seek(0)
        errors = "surrogateescape" if as_stored else "replace"
        text = io.TextIOWrapper(self.file, self.encoding, errors, newline="")
        try:
            while line := text.readline(MAX_BYTES + 1):
                if len(line) > MAX_BYTES:
                    check_size(len(line), "a line")
                yield line if as_stored else line.replace(_NUL, "").strip("\ufeff\x1a")
        finally:
            if not self.file.closed:
                text.detach()  # Otherwise the wrapper would close the file.


def as_text_file(file: IO[bytes], encoding: str | None, name: object) -> TextFile:
    """Settle a file's encoding, and count the bytes that do not fit it."""
    encoding = encoding or _detect_and_say(file, name)
    file.seek(0)
    deque(decode_chunks(iter(partial(file.read, 2**20), b""), encoding, name), maxlen=0)
    return TextFile(file, encoding)


def decode(content: bytes, encoding: str | None, name: object) -> str:
    """Return the text of a whole file."""
    encoding = encoding or _detect_and_say(io.BytesIO(content), name)
    return "".join(decode_chunks([content], encoding, name))


def decode_chunks(chunks: Iterable[bytes], encoding: str, name: object) -> Iterator[str]:
    """Yield the text of each chunk. Bytes that do not fit become U+FFFD, and a note counts them."""
    try:
        replacing, ignoring = map(codecs.getincrementaldecoder(encoding), ["replace", "ignore"])
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown. Try utf-8 or cp1252.") from None
    n_replaced = 0
    for chunk in chain(chunks, [b""]):
        text = replacing.decode(chunk, final=not chunk)
        n_replaced += len(text) - len(ignoring.decode(chunk, final=not chunk))
        yield text
    if n_replaced:
        misfits = f"{n_replaced:,} character(s) of {name} do not fit {encoding}"
        note(f"{misfits}, and are read as U+FFFD. If it has another, pass --encoding.")


def is_binary(head: bytes) -> bool:
    """Tell from its start whether a file is something other than plain text."""
    n_controls = len(head) - len(head.translate(None, bytes(range(8))))
    has_many = n_controls > 1 + len(head) / 200  # But so has UTF-16.
    return head.startswith(_BINARY_MARKS) or (has_many and not _detect(head)["encoding"])


def encoding_of(file: IO[bytes], name: object) -> str:
    """Detect the encoding, from the first lines and those that are not ASCII.

    Without the first lines, English with one accent would be taken for another language.
    """
    file.seek(0)
    lines = iter(partial(file.readline, 2**12), b"")  # A longer line comes in pieces.
    sample = bytearray()
    for line in chain(islice(lines, _FIRST_LINES), filterfalse(bytes.isascii, lines)):
        sample += line
        if len(sample) >= _SAMPLE_BYTES:
            break
    if sample.startswith(WIDE_MARKS):  # The mark says all, and lines of bytes may split characters.
        del sample[4:]
    if sample.isascii() and 0 not in sample:  # This saves a millisecond for each file of a folder.
        return "utf-8"
    found = _detect(sample)
    if found["confidence"] < _POSSIBLE:
        raise ValueError(f"cannot tell the encoding of {name}. Name it, as in --encoding utf-8.")
    encoding = found["encoding"] if found["confidence"] >= _SURE else "cp1252"
    return "utf-8" if encoding in (None, "ascii") else encoding


def _detect_and_say(file: IO[bytes], name: object) -> str:
    if not (encoding := encoding_of(file, name)).startswith("utf-8"):
        note(f"Read {name} as {encoding}. If it is not, pass --encoding.")
    return encoding


def _detect(sample: bytes | bytearray) -> Any:
    options: Any = {"include_encodings": _USUAL.split(), "prefer_superset": False}
    return chardet.detect(sample, compat_names=False, **options)
