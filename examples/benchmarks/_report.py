"""What the benchmarks share: progress, Markdown tables, and the way to `corpora`."""

import os
import platform
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import scipy
import sklearn

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import corpora

__all__ = ["corpora", "machine", "progress", "table"]


def progress(message: str) -> None:
    """Report progress apart from the results."""
    print(message, file=sys.stderr, flush=True)


def table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def machine() -> str:
    """Describe what the figures were measured on."""
    return (
        f"{os.cpu_count()} {platform.machine()} cores, Python {platform.python_version()}, "
        f"scikit-learn {sklearn.__version__}, NumPy {np.__version__} and SciPy {scipy.__version__}"
    )
