"""The one writer: write a file whole or not at all, in the format that its suffix names."""

import errno
import os
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import IO

from sklearn_tsp._command.files.formats import delimited, excel, json, parquet_writing
from sklearn_tsp._command.files.in_place import USE_ANOTHER, check_no_cell_changed
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.rows import Output, as_text

_NO_ROOM = errno.ENOSPC, errno.EFBIG, errno.EDQUOT


@contextmanager
def table_writer(options: Namespace, printed: str = ".csv") -> Iterator[Callable[[Output], None]]:
    """Yield the function that writes a table made from the input, once. Open that in the block.

    With no --output, it is printed in the format `printed`. Over its input it keeps the
    file's dialect, and is refused unless all the file's content survives.
    """
    source, destination = options.file, options.output
    write_anew = _writer_for(destination.suffix if destination else printed, options.verbatim)
    is_in_place = destination is not None and source.is_file() and _is_same(destination, source)
    if destination and not is_in_place:
        check_not_input(destination, source)
    stamp = _stamp(source) if is_in_place else None

    def write(output: Output) -> None:
        origin = output.origin
        if not is_in_place:
            origin = origin._replace(has_mark=origin.has_mark and destination is not None)
            names = list(map(as_text, output.names))
            write_anew(output._replace(names=names, origin=origin, titles=()), file)
            return
        if origin.unread:
            raise ValueError(f"writing over {source} would lose {origin.unread}. {USE_ANOTHER}")
        origin.rewrite(output, file)
        if _stamp(source) == stamp:  # Otherwise that is the reason to give, below.
            check_no_cell_changed(source, file, output)
        if lost := "; ".join(origin.lost_formatting):
            note(f"Writing over the workbook keeps its content, but not these: {lost}.")

    with whole_file(destination) if destination else nullcontext(sys.stdout.buffer) as file:
        yield write
        if is_in_place and _stamp(source) != stamp:
            raise ValueError(f"{source} was saved meanwhile, so it is kept. Run this again.")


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
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise ValueError(f"{path} is read-only. {USE_ANOTHER}")
    draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        with draft.open("w+b") as file:
            if target.exists():
                # Only root may give a file away, and Windows has no such call.
                with suppress(OSError, AttributeError):
                    os.chown(draft, -1, target.stat().st_gid)
                    os.chown(draft, target.stat().st_uid, -1)
                shutil.copymode(target, draft)
            yield file
        os.replace(draft, target)
    except OSError as error:
        if error.errno not in _NO_ROOM and str(error.filename) != str(draft):
            raise  # It comes from reading.
        raise ValueError(
            f"cannot write {path} ({error.strerror}). Close it if it is open in another program, "
            "or choose another place."
        ) from error
    finally:
        with suppress(OSError):  # It is gone, or was never made.
            draft.unlink()


def _names_a_descriptor(path: Path) -> bool:
    """Tell whether a path leads through /dev/stdout or the like."""
    if path.parent.resolve().match("/proc/*/fd") or path.parent.resolve() == Path("/dev/fd"):
        return True
    is_link = path.is_symlink() and path.exists()  # A circle of links leads to nothing that exists.
    return is_link and _names_a_descriptor(path.parent / path.readlink())


def _is_same(output: Path, source: Path) -> bool:
    """Tell whether the output would take the place of the source."""
    return output.exists() and source.exists() and output.samefile(source)


def check_not_input(output: Path, source: Path) -> None:
    """Refuse to write over a file that the result could not replace."""
    if _is_same(output, source):
        raise ValueError(f"the output would replace {source}. Give it another name.")
    if source.is_dir() and output.is_file() and source.resolve() in output.resolve().parents:
        raise ValueError(f"the output would replace a part of {source}. Put it in another folder.")


def _writer_for(suffix: str, verbatim: bool) -> Callable[[Output, IO[bytes]], None]:
    """Return the function that writes a format. No suffix means CSV."""
    writers: dict[str, Callable[[Output, IO[bytes]], None]] = {
        ".csv": partial(delimited.write, dialect=delimited.Dialect(","), verbatim=verbatim),
        ".tsv": partial(delimited.write, dialect=delimited.Dialect("\t"), verbatim=verbatim),
        ".json": partial(json.write, is_list=True),
        ".jsonl": partial(json.write, is_list=False),
        ".parquet": parquet_writing.write,
        ".xlsx": excel.write,
    }
    if suffix.lower() not in ("", ".txt", *writers):
        raise ValueError(f"cannot write {suffix} files. End --output in {', '.join(writers)}.")
    return writers.get(suffix.lower(), writers[".csv"])


def _stamp(path: Path) -> tuple[int, ...]:
    """Return what changes when a file is saved."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
