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
from sklearn.linear_model import LogisticRegression

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import console
import corpora

__all__ = [
    "console",
    "corpora",
    "logistic_regression",
    "machine",
    "mean_table",
    "median_times",
    "peak_memory",
    "progress",
    "saved_size",
    "table",
]


def progress(message: str) -> None:
    """Report progress apart from the results."""
    print(message, file=sys.stderr, flush=True)


def table(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def mean_table(runs: dict[str, dict[str, float]]) -> str:
    """Return a table with a row for each task, under the mean of each column."""
    names = list(next(iter(runs.values())))
    digits = [3 if "log loss" in name else 2 if "time" in name else 1 for name in names]
    values = np.array([[row[name] for name in names] for row in runs.values()])
    means = [
        f"**{mean:.{max(n, 2)}f}**" for mean, n in zip(values.mean(axis=0), digits, strict=True)
    ]
    rows = [
        [task, *(f"{value:.{n}f}" for value, n in zip(row, digits, strict=True))]
        for task, row in zip(runs, values, strict=True)
    ]
    return table(["", *names], [["mean", *means], *rows])


def logistic_regression(C: float = 30) -> LogisticRegression:
    """Return the peer. scikit-learn 1.10 replaces C by its inverse, alpha."""
    penalty = {"alpha": 1 / C} if "alpha" in LogisticRegression().get_params() else {"C": C}
    return LogisticRegression(**penalty, max_iter=1000)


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


def peak_memory() -> float:
    """Return this process's peak resident memory in MB, which only Linux reports here."""
    status = Path("/proc/self/status")
    if not status.exists():
        return np.nan
    return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def saved_size(model: Any) -> int:
    """Return the bytes that joblib writes, uncompressed."""
    buffer = io.BytesIO()
    joblib.dump(model, buffer)
    return buffer.tell()
