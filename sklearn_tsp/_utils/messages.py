"""Tell the user about a fit: warnings, and a long job's progress on standard error.

A warning is raised many calls deep, and at a depth that differs inside a pipeline or a search, so
`warn` finds the user's line and points there.
"""

import inspect
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sklearn_tsp._utils.advice import InputWarning

_LIBRARIES = ("sklearn_tsp", "sklearn", "joblib", "contextlib")
_N_LINES_IN_A_LOG = 10


def printable(text: object) -> str:
    """Return text on one line, with nothing in it that a terminal would obey."""
    line = " ".join(str(text).split())
    return "".join(c if c.isprintable() or c in "\u200c\u200d" else ascii(c)[1:-1] for c in line)


def text_width(text: str) -> int:
    """Count the columns that a text fills on a terminal."""
    shown = [c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf")]
    return len(shown) + sum(unicodedata.east_asian_width(c) in "WF" for c in shown)


def padded(text: str, width: int, side: str = "<") -> str:
    """Add spaces to a text, so that it fills so many columns. `side` is as in a format."""
    padding = " " * (width - text_width(text))
    return text + padding if side == "<" else padding + text


def how_to_install(what: str, extra: str) -> str:
    """Return the end of a message about an optional dependency that is missing."""
    command = f"pip install '.[{extra}]' in sklearn-tsp's source folder"
    return f"needs {what}, which the extra sklearn-tsp[{extra}] installs: run {command}."


def warn(message: str) -> None:
    """Issue a `UserWarning` from the first caller outside this package and scikit-learn.

    The message may hold the terms of `advice.py`.
    """
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(InputWarning(message), stacklevel=level)


@contextmanager
def without_warnings() -> Iterator[None]:
    """Silence a further fit, whose warnings would repeat the first's or be about made-up rows."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


class Progress:
    """Rewrites one line on a terminal, and writes a few lines anywhere else."""

    def __init__(self, task: str, total: int, *, shown: bool) -> None:
        self._task, self._total, self._shown = task, total, shown
        self._done = 0

    def advance(self, n: int = 1) -> None:
        """Report that `n` more items are done."""
        before, self._done = self._done, self._done + n
        if not self._shown:
            return
        line = f"{self._task}: {self._done:,} of {self._total:,}"
        if sys.stderr.isatty():
            end = "\n" if self._done >= self._total else ""
            print(f"\r{line}", end=end, file=sys.stderr, flush=True)
        elif self._step_of(self._done) > self._step_of(before):
            print(line, file=sys.stderr, flush=True)

    def _step_of(self, done: int) -> int:
        return _N_LINES_IN_A_LOG * done // self._total
