"""Keep errors and warnings to a line, and results in neat columns."""

import io
import json
import os
import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.rows import with_finite_numbers
from sklearn_tsp._utils.advice import AdviceError
from sklearn_tsp._utils.messages import padded, printable, text_width

_INTERRUPTED, _PIPE_CLOSED = 130, 141  # As shells report them.


def accept_any_text() -> None:
    """Let standard output take users' words, whatever its encoding."""
    if sys.stderr is None:  # It is closed, and `print` would then put notes among the answers.
        sys.stderr = open(os.devnull, "w")  # type: ignore[unreachable]  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        # ASCII only means that no encoding was set.
        encoding = "utf-8" if sys.stdout.encoding == "ascii" else None
        sys.stdout.reconfigure(encoding=encoding, errors="replace")


@contextmanager
def refusals(parser: ArgumentParser, what: str = "") -> Iterator[None]:
    """End the program with a line, not a traceback, and show each warning once, as a note."""
    shown: set[str] = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            note(f"Warning: {_for_the_command(message)}")

    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning)
        warnings.showwarning = show_warning
        try:
            yield
            sys.stdout.flush()
        except BrokenPipeError:
            # Python flushes once more as it ends, and would complain of the pipe again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            parser.exit(_PIPE_CLOSED)
        except KeyboardInterrupt:
            parser.exit(_INTERRUPTED)
        except Exception as error:
            parts = parser.prog, "error", what, printable(_explain(error))
            parser.exit(2, ": ".join(filter(None, parts)) + "\n")


def print_json(result: dict[str, Any]) -> None:
    """Print one object, in which a number that is not finite is null."""
    print(json.dumps(with_finite_numbers(result), indent=2, allow_nan=False))


def print_table(title: str, header: list[str], rows: list, align: str, limit: Any = None) -> None:
    """Print a title and, up to a limit, rows of strings. With no rows, print nothing.

    `align` has a < or a > for each column.
    """
    if not rows:
        return
    print(f"\n{title}")
    lines = [list(map(printable, row)) for row in (header, *rows[:limit])]
    widths = [max(map(text_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  " + "   ".join(map(padded, line, widths, align)).rstrip())
    if limit and len(rows) > limit:
        print(f"  and {len(rows) - limit:,} more, which --json lists")


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}. Check the path."
    if isinstance(error, OSError | ValueError | ImportError):
        return _for_the_command(error)
    if isinstance(error, RecursionError):
        return "a cell or a record is nested too deeply. Flatten it."
    if isinstance(error, MemoryError):
        return "the memory ran out. Try a smaller file."
    return f"an unforeseen {type(error).__name__} ({error}). Check the files, or report it."


def _for_the_command(problem: Exception | str) -> str:
    return problem.in_command if isinstance(problem, AdviceError) else str(problem)
