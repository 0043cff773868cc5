"""What the benchmarks share: progress, timing, Markdown tables, and the way to `corpora`."""

import io
import os
import platform
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import scipy
import sklearn

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import corpora

__all__ = ["corpora", "machine", "median_times", "progress", "saved_size", "table"]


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


def median_times(calls: dict[Any, Callable], repeats: int) -> dict[Any, float]:
    """Run the calls in turn, so that a busy moment hits them alike."""
    times: dict[Any, list[float]] = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(values)) for name, values in times.items()}


def saved_size(model: Any) -> int:
    """Return the bytes that joblib writes, uncompressed."""
    buffer = io.BytesIO()
    joblib.dump(model, buffer)
    return buffer.tell()
