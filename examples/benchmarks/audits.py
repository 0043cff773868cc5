"""Audit the later rows of dated tables from a few checked ones, for docs/audit.md."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from _report import console, machine, mean_table, median_times, progress
from sklearn_tsp import TraitTextClassifier
from sklearn_tsp.inspection import Audit
from tables import shortened

N_CHECKED, N_DRAWS, TARGET = 200, 30, 0.85


def judge_draw(y: np.ndarray, proba: np.ndarray, classes: np.ndarray, seed: int) -> dict:
    """Audit from one random sample, and compare the findings with the truth."""
    is_checked = np.random.default_rng(seed).permutation(y.size) < N_CHECKED
    audit = Audit.from_predictions(np.where(is_checked, y, None), proba, classes=classes)
    is_right, truth = classes[proba.argmax(axis=1)] == y, pd.Series(y).value_counts(normalize=True)
    shares = pd.DataFrame(audit.shares, index=["estimate", "low", "high"]).T
    true_shares = truth.reindex(shares.index, fill_value=0)

    def error(estimates: pd.Series) -> float:
        return 50 * estimates.sub(truth, fill_value=0).abs().sum()

    threshold, share, _ = audit.automation(TARGET)
    holds = not share or is_right[proba.max(axis=1) >= threshold].mean() >= TARGET
    return {
        "error of the accuracy": 100 * abs(audit.accuracy.estimate - is_right.mean()),
        "its cover": 100 * (audit.accuracy.low <= is_right.mean() <= audit.accuracy.high),
        "error of the shares": error(shares.estimate),
        "from the checked rows alone": error(pd.Series(y[is_checked]).value_counts(normalize=True)),
        "their cover": 100 * true_shares.between(shares.low, shares.high).mean(),
        "precision holds": 100 * holds,
        "automated": 100 * share,
    }


def run_table(frame: pd.DataFrame) -> dict[str, float]:
    """Fit on the first 60% of the rows, and return a row of the table."""
    X, y = (
        shortened(frame.drop(columns=["label", "split", "time"]), 1500),
        frame.label.to_numpy(str),
    )
    n_old = int(0.6 * y.size)
    model = TraitTextClassifier().fit(X[:n_old], y[:n_old])
    proba, y = model.predict_proba(X[n_old:]), y[n_old:].astype(object)
    draws = pd.DataFrame([judge_draw(y, proba, model.classes_, seed) for seed in range(N_DRAWS)])
    is_right = (model.classes_[proba.argmax(axis=1)] == y)[np.argsort(-proba.max(axis=1))]
    precisions = is_right.cumsum() / np.arange(1, y.size + 1)
    return {
        "error of `loo_accuracy_`": 100 * abs(model.loo_accuracy_ - is_right.mean()),
        **draws.mean(),
        "with every label known": 100
        * np.flatnonzero(precisions >= TARGET).max(initial=0)
        / y.size,
    }


def time_of_a_large_audit() -> str:
    """Time an audit of a million rows and 50 classes."""
    proba, y = np.random.default_rng(0).dirichlet(np.ones(50), 10**6), np.full(10**6, None)
    y[:N_CHECKED] = proba[:N_CHECKED].argmax(axis=1)
    calls = {
        "audit": lambda: str(Audit.from_predictions(y, proba, classes=range(50))),
        "pass": lambda: proba.max(axis=1),
    }
    times = median_times(calls, 5)
    return (
        f"An audit of a million rows and 50 classes takes {times['audit']:.2f} s, or "
        f"{times['audit'] / times['pass']:.1f} times as long as `proba.max(axis=1)`."
    )


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    runs = {}
    for path in sorted(parser.parse_args().corpora.glob("tables/*.parquet")):
        if "time" in (frame := pd.read_parquet(path)):
            runs[path.stem] = run_table(frame)
            progress(path.stem)
    print(f"Measured on {machine()}.\n")
    if runs:
        print(mean_table(runs))
    print(time_of_a_large_audit())


if __name__ == "__main__":
    console.run(main)
