"""Write a file whole or not at all, in the format that its suffix names."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from sklearn_tsp._files.formats import delimited, excel, json, parquet_writing
from sklearn_tsp._files.rows import Origin, Output

_MAX_LINKS = 40

Writer = Callable[[Output, IO[bytes]], None]


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `path` only if the block ends well."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give the output a file's name.")
    if path.exists() and not path.is_file():  # A device or a pipe cannot be replaced.
        with path.open("wb") as file:
            yield file
        return
    if _names_a_descriptor(path):  # The shell has opened a file there, perhaps to add to it.
        with tempfile.TemporaryFile() as whole:
            yield whole
            whole.seek(0)
            with path.open("ab") as file:
                shutil.copyfileobj(whole, file)
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        opened = draft.open("wb")
    except OSError as error:
        raise ValueError(
            f"cannot write {path} ({error.strerror}). Choose another place."
        ) from error
    try:
        with opened as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _names_a_descriptor(path: Path) -> bool:
    """Tell whether a path leads through /dev/stdout or the like."""
    for _ in range(_MAX_LINKS):
        if path.parent.resolve().match("/proc/*/fd") or path.parent.resolve() == Path("/dev/fd"):
            return True
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return False


def check_nothing_is_lost(output: Path, source: Path, unread: str | None) -> None:
    """Refuse to write over a table that has more than its rows."""
    if unread and is_same_file(output, source):
        raise ValueError(f"writing over {source} would lose {unread}. Give --output another name.")


def is_same_file(output: Path, source: Path) -> bool:
    """Tell whether the output would take the place of the source."""
    return output.exists() and source.exists() and output.samefile(source)


def check_not_input(output: Path, source: Path) -> None:
    """Refuse to write over a file that the result could not replace."""
    if is_same_file(output, source):
        raise ValueError(f"the output would replace {source}. Give it another name.")


def writer_for(suffix: str, *, verbatim: bool) -> Writer:
    """Return the function that writes a format. No suffix means CSV."""
    as_csv = partial(delimited.write, separator=",", verbatim=verbatim)
    writers: dict[str, Writer] = {
        ".csv": as_csv,
        ".tsv": partial(delimited.write, separator="\t", verbatim=verbatim),
        ".json": json.write_list,
        ".jsonl": json.write_lines,
        ".parquet": parquet_writing.write,
        ".xlsx": excel.write,
    }
    if suffix.lower() not in ("", ".txt", *writers):
        raise ValueError(f"cannot write {suffix} files. End --output in {', '.join(writers)}.")
    return writers.get(suffix.lower(), as_csv)


def writer_in_place(path: Path, origin: Origin) -> Writer:
    """Return the function that writes a table as it was: a CSV in its separator, and verbatim."""
    write = writer_for(path.suffix, verbatim=True)
    is_delimited = path.suffix.lower() in ("", ".txt", ".csv", ".tsv")
    lost = origin.unread
    if is_delimited != bool(origin.separator):
        lost = lost or "its format, which is not that of its suffix"
    check_nothing_is_lost(path, path, lost)
    return (
        partial(delimited.write, separator=origin.separator, verbatim=True)
        if origin.separator
        else write
    )
