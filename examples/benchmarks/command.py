"""Measure what `sklearn-tsp train` costs beyond its fit on a large CSV, for docs/command.md."""

import argparse
import csv
import io
import multiprocessing
import runpy
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from _report import console, corpora, machine, peak_memory, table
from sklearn_tsp import TraitTextClassifier


def write_table(folder: Path, n_rows: int, path: Path) -> None:
    """Write rows that each join the halves of two queries of one class of `banking77`."""
    split = corpora.load(folder / "banking77.jsonl.gz")
    by_label = defaultdict(list)
    for text, label in zip(split.X_train, split.y_train, strict=True):
        by_label[label].append(text.split())
    rng = np.random.default_rng(0)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["text", "label"])
        for label in rng.choice(split.y_train, n_rows):
            first, second = (by_label[label][n] for n in rng.integers(len(by_label[label]), size=2))
            writer.writerow(
                [" ".join(first[: len(first) // 2] + second[len(second) // 2 :]), label]
            )


def cost_of_fit(path: Path) -> tuple[float, float]:
    """Return the processor's seconds for the fit alone, and the peak memory in MB."""
    with path.open(newline="", encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    texts, labels = map(list, zip(*rows, strict=True))
    del rows
    warnings.simplefilter("ignore")  # The rows are near copies of one another.
    start = time.process_time()
    TraitTextClassifier(n_jobs=-1).fit(texts, labels)
    return time.process_time() - start, peak_memory()


def cost_of_command(path: Path) -> tuple[float, float]:
    """Return the same for the command, which also reads the file, saves the model and reports."""
    sys.argv = ["sklearn-tsp", "train", str(path), "--output", str(path.with_suffix(".joblib"))]
    start = time.process_time()
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        runpy.run_module("sklearn_tsp", run_name="__main__")
    return time.process_time() - start, peak_memory()


def main() -> None:
    """Run the two in turn, each time in a new process."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    parser.add_argument("--rows", type=int, default=390_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    costs = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "large.csv")
        write_table(options.corpora, options.rows, path)
        for measure in [cost_of_fit, cost_of_command] * options.repeats:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                costs[measure].append(pool.submit(measure, path).result())
    fit, command = (np.median(runs, axis=0) for runs in costs.values())
    rows = []
    for name, (seconds, memory) in ("the fit", fit), ("`train`", command):
        of_time, of_memory = seconds / fit[0], memory / fit[1]
        rows.append(
            [name, f"{seconds:.0f} s ({of_time:.2f}×)", f"{memory:,.0f} MB ({of_memory:.2f}×)"]
        )
    print(f"{machine()}\n\n{table(['', 'processor time', 'peak memory'], rows)}")


if __name__ == "__main__":
    console.run(main)
