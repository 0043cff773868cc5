"""Switch off each stage of the classifiers of raw text in turn, and print what it was worth.

This reaches into private modules, as no stage has a public switch.
"""

import argparse
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

import _labels
import _repeats
from _report import console, corpora, machine, progress, table
from sklearn_tsp import TraitMultiLabelClassifier, TraitTextClassifier

STIFF = 1e12  # A ridge that keeps a stage where it starts.
N_TRAIN, N_TEST, N_FEW = 4000, 2000, 200


def never(*_: Any) -> bool:
    """Stand in for a test, and fail it."""
    return False


def unchanged(value: Any, *_: Any, **__: Any) -> Any:
    """Stand in for a stage, and return its input."""
    return value


# What to replace inside `sklearn_tsp`, and by what.
SWITCHES: dict[str, dict[str, Any]] = {
    "the view of characters": {"_text.views.CharacterView.is_worth_fitting": never},
    "the view of the opening": {"_text.views.OpeningView.is_worth_fitting": never},
    "the view of short runs": {"_text.views.ShortRunView.is_worth_fitting": never},
    "down-weighting boilerplate": {
        "_learning.counts._emphasis_by_presence": lambda shares: np.ones(shares.shape[1])
    },
    "sparing the labels' words from that": {"_learning.counts._emphasis_by_labels": lambda *_: 0},
    "near copies": {"_learning.near_copies._MIN_COSINE": 2},
    "splitting form letters": {"_learning.near_copies._MAX_AGREEMENT": -STIFF},
    "overlaps and windows": {
        "_learning.near_copies._MIN_COSINE_OF_OVERLAP": 2,
        "_learning.near_copies._MIN_TOKENS_OF_WINDOWS": STIFF,
    },
    "word weights": {"_learning.ngram_weights._BASIS_RIDGE": STIFF},
    "the remedies for tiny classes": {"_learning.ngram_weights._RATIOS": (STIFF, 2 * STIFF)},
    "mixing and bias": {
        "_learning.ngram_weights._MIXING_RIDGE": STIFF,
        "_learning.ngram_weights._BIAS_RIDGE": STIFF,
    },
    "corrections": {"_learning.ngram_weights._MIN_FREQUENCY": STIFF},
    "a real refit for tiny classes": {"_learning.ngrams._needs_refits": never},
    "cross-validating the stages": {"_learning.groups.Grouping.stage_folds": lambda *_: None},
    "the sources' weights": {"_learning.stacking._SOURCE_RIDGE": STIFF},
    "the interaction between labels": {"_learning.output._INTERACTION_RIDGE": STIFF},
    "tempering": {"_learning.output.temper": unchanged},
    "the memory of seen texts": {"_learning.output._TRUST_IN_MODEL": STIFF},
}
KINDS = {
    "plain texts": (*corpora.TEXT_TASKS, "surnames"),
    "few texts": corpora.TEXT_TASKS,
    "repeats": _repeats.TASKS,
    "several labels": _labels.TASKS,
}
PAGE = """\
Each figure is the mean over the tasks with the stage, less that without it. So a stage earns its
place by more accuracy (micro F1, for several labels), less log loss, or a leave-one-out estimate
that is less far from the test figure. Measured on {machine}.
"""


def load(kind: str, task: str, folder: Path) -> tuple[corpora.Split, np.ndarray | None]:
    """Return a task, cut to size, and the weights of its training rows."""
    if kind == "repeats":
        return _repeats.load(task, folder)
    read = corpora.load_label_sets if kind == "several labels" else corpora.load_task
    return corpora.cut(read(task, folder), N_FEW if kind == "few texts" else N_TRAIN, N_TEST), None


def measure(data: corpora.Split, weight: np.ndarray | None) -> np.ndarray:
    """Return the accuracy, the log loss, the error of the estimate and the seconds of the fit."""
    has_tags = data.y_train.ndim == 2
    model = TraitMultiLabelClassifier() if has_tags else TraitTextClassifier()
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # A model that lacks a stage may well warn.
        model.fit(data.X_train, data.y_train, weight)
    seconds = time.perf_counter() - start
    score, proba = model.score(data.X_test, data.y_test), model.predict_proba(data.X_test)
    if has_tags:
        loss = -np.log(np.where(data.y_test, proba, 1 - proba).clip(1e-15)).sum(axis=1).mean()
    else:
        loss = -np.log(proba[model.classes_ == data.y_test[:, None]].clip(1e-15)).mean()
    estimate = model.loo_f1_ if has_tags else model.loo_accuracy_
    return np.array([100 * score, loss, 100 * abs(estimate - score), seconds])


def run_task(kind: str, task: str, folder: Path, stages: list[str]) -> np.ndarray:
    """Return the measures of the whole model, and then without each stage."""
    data, weight = load(kind, task, folder)
    measure(data, weight)  # The first fit fills some caches, and would seem slow.
    results = [measure(data, weight)]
    for stage in stages:
        with ExitStack() as patches:
            for name, value in SWITCHES[stage].items():
                patches.enter_context(patch(f"sklearn_tsp.{name}", value))
            results.append(measure(data, weight))
    progress(f"{kind}: {task}")
    return np.array(results)


def report(kind: str, stages: list[str], runs: np.ndarray) -> str:
    """Tabulate the stages that changed anything, given tasks × models × measures."""
    worth, rows = runs[:, :1] - runs[:, 1:], []
    for stage, by_task in zip(stages, worth.swapaxes(0, 1), strict=True):
        if np.abs(by_task[:, :3]).max() > 1e-6:
            accuracy, loss, error, seconds = by_task.mean(axis=0)
            figures = (
                f"{accuracy:+.2f}",
                f"{by_task[:, 0].max():+.1f}",
                f"{loss:+.3f}",
                f"{error:+.2f}",
            )
            rows.append([stage, *figures, f"{seconds / runs[:, 0, 3].mean():+.0%}"])
    header = ["accuracy", "on its best task", "log loss", "error of the estimate", "time"]
    return table([f"{kind}, {len(runs)} tasks", *header], rows)


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    parser.add_argument("--stages", nargs="+", choices=SWITCHES, default=list(SWITCHES))
    parser.add_argument("--n-jobs", type=int, default=-1, help="tasks to run at once")
    args = parser.parse_args()
    tasks = {kind: corpora.available(usual, args.corpora) for kind, usual in KINDS.items()}
    if not any(tasks.values()):
        parser.error("found no corpus. docs/accuracy.md says what the folder must hold.")
    print(PAGE.format(machine=machine()))
    for kind in filter(tasks.get, tasks):
        jobs = (delayed(run_task)(kind, task, args.corpora, args.stages) for task in tasks[kind])
        print(report(kind, args.stages, np.array(Parallel(args.n_jobs)(jobs))))


if __name__ == "__main__":
    console.run(main)
