"""From a path to its text: compression, size and encoding."""

import argparse
import codecs
import csv
import gzip
import importlib
import re
import sys
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

MAX_BYTES = 500_000_000

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüÿœß"
# What Western European text never has, and other code pages read as Windows-1252 soon do.
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_WESTERN_LETTERS}{_WESTERN_LETTERS.upper()}\xa0\xad‘’‚“”„«»–—…•·€£¥¢©®™°±×÷§¿¡ºªµ²³¼½¾´]"
    rf"|[a-z][‚„£¥¢©®±×÷§¿¡º²³¼½¾][a-z]|[{_WESTERN_LETTERS}{_WESTERN_LETTERS.upper()}]{{4}}"
)

codecs.register_error(
    "stray",
    lambda error: (error.object[error.start : error.end].decode("cp1252", "ignore"), error.end),
)


def note(message: str) -> None:
    """Say what was skipped or assumed, apart from the results."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def refusals(parser: argparse.ArgumentParser, what: str) -> Iterator[None]:
    """End the script with a message, not a traceback, and show warnings as plain notes."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: note(f"Warning: {message}")
        try:
            yield
        except (OSError, ValueError, csv.Error) as error:
            parser.exit(2, f"{parser.prog}: error: {what}: {error}\n")


def require(module: str) -> ModuleType:
    """Import a package of an extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ValueError(
            f"this needs {module.replace('_', '-')}. In the project's folder, run: "
            "pip install '.[examples]'"
        ) from error


def check_size(n_bytes: int, what: object) -> None:
    """Refuse more than the examples can hold in memory."""
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"{what} holds over {MAX_BYTES / 1e6:,.0f} MB, which is the limit. Take a sample of "
            "it, or see docs/scale.md."
        )


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzipped."""
    check_size(path.stat().st_size, path)
    with path.open("rb") as file:
        if file.peek(2)[:2] != b"\x1f\x8b":
            content = file.read(MAX_BYTES + 1)
        else:
            try:
                content = gzip.GzipFile(fileobj=file).read(MAX_BYTES + 1)
            except (EOFError, OSError, zlib.error) as error:
                raise ValueError(
                    f"{path} is a damaged gzip file ({error}). Copy it again."
                ) from error
    check_size(len(content), path)
    return content


def is_binary(content: bytes) -> bool:
    """Tell whether a file is something other than plain text."""
    if content.startswith((b"%PDF", b"PK\3\4", b"{\\rtf", b"\x89PNG", b"\xff\xd8\xff", b"GIF8")):
        return True
    head = content[:4096]
    n_controls = len(head) - len(head.translate(None, bytes(range(8))))
    return _wide_encoding(content) is None and n_controls > 1 + len(head) / 200


def decode(
    content: bytes, encoding: str | None = None, name: object = "the text", *, strict: bool = True
) -> str:
    """Decode Unicode or Western European text, and anything else by `encoding`.

    Unless `strict`, an unknown code page is read as Latin-1, which keeps different names apart.
    """
    if wide := _wide_encoding(content):
        return content.decode(wide, "replace")
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    valid = content.decode(errors="ignore")
    n_invalid = len(content) - len(valid.encode())
    if len(valid) - len(valid.encode("ascii", "ignore")) >= 4 * n_invalid:
        note(f"{name} is UTF-8 but for {n_invalid} stray byte(s), from line {line}.")
        return content.decode(errors="stray")
    if encoding:
        try:
            return content.decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise ValueError(
                f"cannot read {name} as {encoding} ({error}). Try another --encoding."
            ) from error
    text = content.decode("cp1252", "replace")
    if not _NOT_WESTERN.search(text):
        note(f"Read {name} as Windows-1252. If it is not, pass --encoding.")
        return text
    if not strict:
        note(f"{name} is in an unknown code page, so names may look wrong. If so, pass --encoding.")
        return content.decode("latin-1")
    problem = f"line {line} of {name} is not UTF-8, and does not say what it is. Pass --encoding"
    try:
        matches = require("charset_normalizer").from_bytes(content)
    except ValueError as error:
        raise ValueError(f"{problem}, such as cp1251. For a guess, {error}") from error
    guesses = [match.encoding for match in matches][:3]
    hint = f" It may be {' or '.join(guesses)}." if guesses else ""
    raise ValueError(f"{problem}: cp1251 for Russian, gbk for Chinese, and so on.{hint}")


def _wide_encoding(content: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding
    # With no mark, UTF-16 shows in its spaces and Latin letters, whose high byte is NUL.
    even, odd = (content[start:4096:2].count(0) for start in (0, 1))
    if max(even, odd) > max(min(len(content), 4096) / 40, 10 * min(even, odd), 1):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
