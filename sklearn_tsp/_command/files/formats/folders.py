"""A text for each file or message, and a subfolder for each class."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO

from sklearn_tsp._command.files.encodings import decode, encoding_of, is_binary
from sklearn_tsp._command.files.formats import mail
from sklearn_tsp._command.files.notes import counting, note
from sklearn_tsp._command.files.rows import Origin, Row, RowStream
from sklearn_tsp._command.files.source import (
    check_size,
    files_below,
    first_bytes,
    open_source,
)

# A path inside the folder, its text, and any note, with places for a count and an example.
# A file that is skipped has no text.
_Found = tuple[Path, str | None, str | None]

_JUNK = re.compile(r"(?i)(\.|~\$).*|__\w+|desktop\.ini|thumbs\.db|#.*#|.*(~|\.(bak|orig|swp|tmp))")


def as_rows(found: Iterator[_Found]) -> RowStream:
    """Return the columns `file` and `text`."""
    texts = enumerate(_with_notes(found), 1)
    rows = (Row(number, [path.as_posix(), text]) for number, (path, text) in texts)
    origin = Origin(unread="its form, of mail", holds_files=True)
    return RowStream(chain([Row(0, ["file", "text"])], rows), is_named=True, origin=origin)


def class_files(folder: Path, encoding: str | None) -> Iterator[tuple[Path, str]]:
    """Yield the texts below the subfolders, whose names are the first parts of their paths."""
    size = 0
    for path, text in counting(_with_notes(texts_below(folder, encoding, 2)), "Files read"):
        size += len(text)
        check_size(size, folder)
        yield path, text


def subfolders(folder: Path) -> list[Path]:
    """Return those that are not hidden."""
    return [p for p in sorted(folder.iterdir()) if p.is_dir() and not _JUNK.fullmatch(p.name)]


def texts_below(folder: Path, encoding: str | None, min_depth: int = 1) -> Iterator[_Found]:
    """Yield what the files hold. One that is in the folder itself has a depth of 1."""
    for path in files_below(folder):
        inside = path.relative_to(folder)
        if any(map(_JUNK.fullmatch, inside.parts)):
            yield inside, None, "Skipped {:,} hidden, system or backup file(s), such as {}."
        elif len(inside.parts) >= min_depth:
            with open_source(path, is_held_whole=False) as file:
                yield from texts_in(file, path, inside, encoding)


def texts_in(file: IO[bytes], path: Path, inside: Path, encoding: str | None) -> Iterator[_Found]:
    """Yield a file's text or, if it is a mailbox, that of each message, named as in `inbox:3`."""
    head, guess = first_bytes(file), partial(decode, encoding=encoding, name=path)
    if mail.is_mailbox(head, path):
        for number, content in enumerate(mail.messages_in(file.name), 1):
            yield Path(f"{inside}:{number}"), *mail.read_message(content, guess)
    elif is_binary(head) and not mail.is_mail(head, path):
        yield inside, None, "Skipped {:,} binary file(s), such as {}."
    else:
        check_size(Path(file.name).stat().st_size, path)
        if mail.is_mail(content := file.read(), path):
            yield inside, *mail.read_message(content, guess)
            return
        # One note for all the files in a code page, since there may be thousands.
        found = encoding or encoding_of(file, path)
        is_noted = not (encoding or found.startswith("utf-8"))
        remark = f"Read {{:,}} file(s) as {found}, such as {{}}. If they are not, pass --encoding."
        yield inside, decode(content, found, path).lstrip("\ufeff"), remark if is_noted else None


def _with_notes(found: Iterator[_Found]) -> Iterator[tuple[Path, str]]:
    """Yield the paths that have a text. At the end, count each remark and name an example."""
    paths_by_remark = defaultdict(list)
    for path, text, remark in found:
        if remark:
            paths_by_remark[remark].append(path)
        if text is not None:
            yield path, text
    for remark, paths in paths_by_remark.items():
        note(remark.format(len(paths), paths[0]))
