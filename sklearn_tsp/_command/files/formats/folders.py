"""A text a file, and a subfolder for each class."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from sklearn_tsp._command.files.encodings import decode, is_binary
from sklearn_tsp._command.files.formats import mail
from sklearn_tsp._command.files.notes import counting, note
from sklearn_tsp._command.files.rows import Origin, Row, RowStream
from sklearn_tsp._command.files.source import (
    MAX_BYTES,
    check_size,
    first_bytes,
    open_source,
    plain_suffix,
)

_JUNK = re.compile(
    r"\..*|__\w+(__)?|desktop\.ini|thumbs\.db|~\$.*|#.*#|.*(~|\.bak|\.orig|\.swp|\.tmp)",
    re.IGNORECASE,
)


def read(folder: Path, encoding: str | None) -> RowStream:
    """Read the columns `file` and `text`, with a row for each file at any depth."""

    def rows() -> Iterator[Row]:
        yield Row(0, ["file", "text"])
        for number, (path, text) in enumerate(texts_below(folder, encoding), 1):
            yield Row(number, [path.as_posix(), text])

    return RowStream(rows(), is_named=True, origin=Origin(holds_files=True))


def read_one(path: Path, encoding: str | None) -> RowStream:
    """Read one message, as `read` would in a folder."""
    rows = Row(0, ["file", "text"]), Row(1, [path.name, read_text(path, encoding)])
    return RowStream(
        iter(rows), is_named=True, origin=Origin(unread="its form, of a message", holds_files=True)
    )


def class_files(folder: Path, encoding: str | None) -> Iterator[tuple[Path, str]]:
    """Yield the files below the subfolders, whose names are the first parts of their paths."""
    size = 0
    for path, text in counting(texts_below(folder, encoding, "*/**/*"), "Files read"):
        size += len(text)
        check_size(size, folder)
        yield path, text


def subfolders(folder: Path) -> list[Path]:
    """Return those that are not hidden."""
    return [p for p in sorted(folder.iterdir()) if p.is_dir() and not _JUNK.fullmatch(p.name)]


def texts_below(
    folder: Path, encoding: str | None, pattern: str = "**/*"
) -> Iterator[tuple[Path, str]]:
    """Yield each file's path within the folder, and its text."""
    n_skipped: Counter[str] = Counter()
    examples = {}
    for path in filter(Path.is_file, sorted(folder.glob(pattern))):
        inside = path.relative_to(folder)
        is_junk = any(map(_JUNK.fullmatch, inside.parts))
        text = None if is_junk else read_text(path, encoding)
        if text is None:
            reason = "hidden, system or backup" if is_junk else "binary"
            n_skipped[reason] += 1
            examples[reason] = path
        else:
            yield inside, text
    for reason, number in n_skipped.items():
        note(f"Skipped {number:,} {reason} file(s), such as {examples[reason]}.")


def read_text(path: Path, encoding: str | None) -> str | None:
    """Return a file's text, or None if it is binary."""
    with open_source(path, is_held_whole=plain_suffix(path) in ("", ".txt", ".eml")) as file:
        head = first_bytes(file)
        if is_binary(head) and not mail.is_mail(head, path):
            return None
        content = file.read(MAX_BYTES + 1)
    check_size(len(content), path)
    if mail.is_mail(content, path):
        return mail.read_message(content, encoding, path)
    return decode(content, encoding, path)
