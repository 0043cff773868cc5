"""Tell the user what was read, skipped or assumed, apart from the results."""

import importlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import TypeVar

from sklearn_tsp._utils.messages import how_to_install, printable

Item = TypeVar("Item")

_ITEMS_A_REPORT = 5000


def note(message: str) -> None:
    """Write a line to standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def excerpt(text: str, length: int = 70) -> str:
    """Return the start of a text."""
    return printable(text if len(text) <= length else f"{text[: length - 1]}…")


def counting(items: Iterable[Item], what: str) -> Iterator[Item]:
    """Pass items on. On a terminal, show their count on a line that the next note will cover."""
    for number, item in enumerate(items, 1):
        if number % _ITEMS_A_REPORT == 0 and sys.stderr.isatty():
            print(f"\r{what}: {number:,}", end="\r", file=sys.stderr, flush=True)
        yield item


def require(module: str, extra: str = "files") -> ModuleType:
    """Import a package of an extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise ValueError(f"this {how_to_install(package, extra)}") from error


@contextmanager
def reporting_damage(message: str) -> Iterator[None]:
    """Explain a library's failure on a damaged file, each layer of which has its own error.

    `message` has a place for the error. Our own errors, which are plain ValueErrors, pass through.
    """
    try:
        yield
    except Exception as error:
        if type(error) in (ValueError, MemoryError):
            raise
        raise ValueError(message.format(error)) from error
