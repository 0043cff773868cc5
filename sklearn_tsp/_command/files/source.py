"""A file's bytes, unpacked, which can be read as often as needed in bounded memory."""

import gzip
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

MAX_BYTES = 500_000_000  # Of what is held in memory.


@contextmanager
def open_source(path: Path, is_held_whole: bool) -> Iterator[IO[bytes]]:
    """Open a file that can seek, and has a `name`. A pipe or a gzip file is copied to the disk.

    A file that is to be held whole is refused as soon as it passes the limit.
    """
    with path.open("rb") as file:
        is_gzip = file.peek(2).startswith(b"\x1f\x8b")
        if file.seekable() and not is_gzip:
            if is_held_whole:
                check_size(path.stat().st_size, path)
            yield file
            return
        with tempfile.TemporaryDirectory() as folder, Path(folder, "copy").open("w+b") as copy:
            unpacked = gzip.GzipFile(fileobj=file) if is_gzip else file
            try:
                while chunk := unpacked.read(2**20):
                    copy.write(chunk)
                    if is_held_whole:
                        check_size(copy.tell(), path)
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise ValueError(f"{path} is a damaged gzip file. Copy it again.") from error
            copy.seek(0)
            yield copy


def files_below(folder: Path) -> list[Path]:
    """Return the files at any depth, in order. Links are followed, but no folder is read twice."""
    files: list[Path] = []
    seen, tops = set(folder.resolve().parents), [folder]
    for top in tops:  # Links join this list, so a folder that is also here itself keeps its path.
        for parent, subfolders, names in os.walk(top):
            if (real := Path(parent).resolve()) in seen:
                subfolders.clear()
                continue
            seen.add(real)
            files += filter(Path.is_file, (Path(parent, name) for name in names))
            tops += filter(Path.is_symlink, (Path(parent, name) for name in sorted(subfolders)))
    return sorted(files)


def plain_suffix(path: Path) -> str:
    """Return the suffix that a file has when it is unpacked."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def first_bytes(file: IO[bytes]) -> bytes:
    """Return enough of a file's start to tell its format."""
    file.seek(0)
    head = file.read(4096)
    file.seek(0)
    return head


def check_size(n_bytes: int, what: object) -> None:
    """Refuse more than can be held in memory."""
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"{what} holds over {MAX_BYTES / 1e6:,.0f} MB, which is the limit. Take a sample of "
            "it, or fit in Python with sklearn_tsp.dask."
        )
