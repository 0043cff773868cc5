"""Audit and compare models on the later rows of dated tables, for docs/audit.md."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from _report import console, machine, mean_table, median_times, progress, table
from sklearn_tsp import TraitTextClassifier
from sklearn_tsp.inspection import Audit, Comparison
from tables import shortened

N_CHECKED, N_DRAWS, TARGET = 200, 30, 0.85
N_COMPARED, N_COMPARISONS = 100, 200


def rows_and_labels(frame: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table without its dates, and its labels."""
    X = shortened(frame.drop(columns=["label", "split", "time"]), 1500)
    return X, frame.label.to_numpy(str)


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


def audit_table(frame: pd.DataFrame) -> dict[str, float]:
    """Fit on the first 60% of the rows, and return a row of the table."""
    X, y = rows_and_labels(frame)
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


def compare_from(n_checked: int, y: np.ndarray, old: np.ndarray, new: np.ndarray) -> Comparison:
    """Compare two models' predictions, with the labels of the first rows that it asks for."""
    rows, labels = (
        Comparison.from_predictions(None, old, new).to_check[:n_checked],
        np.full(y.size, None),
    )
    labels[rows] = y[rows]
    return Comparison.from_predictions(labels, old, new)


def compare_table(frame: pd.DataFrame) -> dict[str, float]:
    """Fit on the first 50% and 70% of the rows, compare on the rest, and return a row."""
    X, y = rows_and_labels(frame)
    sizes = int(0.5 * y.size), int(0.7 * y.size)
    old, new = (TraitTextClassifier().fit(X[:n], y[:n]).predict(X[sizes[1] :]) for n in sizes)
    y = y[sizes[1] :]
    gains, draws = (new == y).astype(float) - (old == y), []
    for seed in range(N_COMPARISONS):
        order = np.random.default_rng(seed).permutation(y.size)  # It changes the rows to check.
        estimate, low, high = compare_from(N_COMPARED, y[order], old[order], new[order]).difference
        draws.append(
            {
                "error": abs(estimate - gains.mean()),
                "error from random labels": abs(gains[order[:N_COMPARED]].mean() - gains.mean()),
                "cover": low <= gains.mean() <= high,
            }
        )
    means = 100 * pd.DataFrame(draws).mean()
    return {"disagree": 100 * np.mean(old != new), "true difference": 100 * gains.mean(), **means}


def simulated_cover() -> str:
    """Measure how often a comparison's interval holds the truth, from very few checked rows."""
    rng, lines = np.random.default_rng(0), []
    # The chances that a row on which the models disagree is fixed, is broken, or stays wrong.
    cases = [0.5, 0.5, 0], [0.7, 0.3, 0], [0.95, 0.05, 0], [0.4, 0.2, 0.4], [0.2, 0, 0.8]
    for n_checked in 5, 10, 20, 30:
        covers = []
        for chances in cases:
            truth, n_covered = 0.2 * (chances[0] - chances[1]), 0
            for _ in range(1000):
                # The old model always says 1. The new one says 0 on a fifth of the rows.
                y, new = rng.choice(3, 1000, p=chances), (rng.random(1000) > 0.2).astype(int)
                _, low, high = compare_from(n_checked, y, np.ones_like(new), new).difference
                n_covered += low <= truth <= high
            covers.append(n_covered / 1000)
        lines.append([n_checked, f"{np.mean(covers):.1%}", f"{min(covers):.1%}"])
    return table(["checked rows", "mean cover", "lowest cover of five cases"], lines)


def times_of_a_million_rows() -> str:
    """Time an audit and a comparison, with 50 classes."""
    rng, classes = np.random.default_rng(0), np.array([f"class {k}" for k in range(50)])
    proba, y = rng.dirichlet(np.ones(50), 10**6), np.full(10**6, None)
    old = classes[proba.argmax(axis=1)]
    new = np.where(rng.random(10**6) < 0.2, rng.choice(classes, 10**6), old)
    y[:N_CHECKED] = old[:N_CHECKED]
    calls = {
        "audit": lambda: str(Audit.from_predictions(y, proba, classes=classes)),
        "comparison": lambda: str(Comparison.from_predictions(y, old, new)),
        "pass": lambda: proba.max(axis=1),
    }
    times = median_times(calls, 5)
    return (
        "From the predictions for a million rows and 50 classes, an audit takes "
        f"{times['audit'] / times['pass']:.1f} times as long as `proba.max(axis=1)`, and a "
        f"comparison {times['comparison'] / times['audit']:.2f} times as long as an audit."
    )


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    sections = ["audits", "comparisons", "cover", "speed"]
    parser.add_argument("--sections", nargs="+", choices=sections, default=sections)
    options = parser.parse_args()
    print(f"Measured on {machine()}.\n")
    for section, run_table in ("audits", audit_table), ("comparisons", compare_table):
        runs = {}
        for path in sorted(options.corpora.glob("tables/*.parquet")):
            if section in options.sections and "time" in (frame := pd.read_parquet(path)):
                runs[path.stem] = run_table(frame)
                progress(path.stem)
        if runs:
            print(mean_table(runs))
    if "cover" in options.sections:
        print(simulated_cover())
    if "speed" in options.sections:
        print(times_of_a_million_rows())


if __name__ == "__main__":
    console.run(main)
