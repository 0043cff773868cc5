"""Run a script so that a closed pipe, as in ``script.py | head``, ends it quietly."""

import os
import sys
from collections.abc import Callable


def run(main: Callable[[], None]) -> None:
    """Call `main`."""
    try:
        main()
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it ends, and would complain of the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
