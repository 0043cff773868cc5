"""Backtest forecasts of new traits on real matrices, for docs/forecasting.md."""

import argparse
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array, load_npz

from _report import console, corpora, progress, table
from baselines import accumulation, chao, good_toulmin, misfits_expected
from new_traits import read_matrix
from sklearn_tsp import GammaProcess, StableProcess, TraitForecaster

WORD_TASKS = ("r52", "ohsumed", "mr", "sms_spam", "banking77", "hwu64")
MODELS = {
    "`TraitForecaster`": TraitForecaster(),
    "`StableProcess`": StableProcess(),
    '`StableProcess("bernoulli")`': StableProcess("bernoulli"),
    "`GammaProcess`": GammaProcess(),
}
BASELINES = {"Chao's extrapolation (iNEXT)": chao, "smoothed Good-Toulmin": good_toulmin}
N_DRIFT_SHUFFLES = 50
MIN_SAMPLES = 4


def matrices(folder: Path) -> Iterator[tuple[str, csr_array]]:
    """Yield each matrix that the folder has."""
    for path in [folder / "bci.csv", *sorted(folder.glob("traits/*.npz"))]:
        if path.exists():
            yield (
                path.stem,
                csr_array(load_npz(path)) if path.suffix == ".npz" else read_matrix(path),
            )
    for task in corpora.available(WORD_TASKS, folder):
        yield task, read_matrix(folder / f"{task}.jsonl.gz")


def trial(X: csr_array, times: int, seed: int) -> Iterator[tuple[str, list[float]]]:
    """Yield the error of each method, whether its band covers, its ends' ratio, and seconds."""
    X, n = X[np.random.default_rng(seed).permutation(X.shape[0])], X.shape[0] // (1 + times)
    curve = accumulation(X)
    truth = curve[n * (1 + times) - 1] - curve[n - 1]
    for name, model in MODELS.items():
        start = time.perf_counter()
        model.fit(X[:n])
        seconds, forecast = time.perf_counter() - start, model.predict_new_traits(times * n)
        low, high = forecast.interval(0.95)
        error = abs(forecast.mean() - truth) / max(truth, 1)
        yield name, [error, low <= truth <= high, high / max(low, 1), seconds]
    for name, method in BASELINES.items():
        yield name, [abs(method(X[:n], times * n) - truth) / max(truth, 1), np.nan, np.nan, np.nan]


def fit_and_watch(X: csr_array) -> tuple[TraitForecaster, bool]:
    """Return a fitted forecaster, and whether it warned of drift."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forecaster = TraitForecaster().fit(X)
    return forecaster, any("drift" in str(warning.message) for warning in caught)


def in_own_order(name: str, X: csr_array) -> list[object]:
    """Fit the first half of a survey as it stands, and forecast the second."""
    n, curve = X.shape[0] // 2, accumulation(X)
    forecaster, is_flagged = fit_and_watch(X[:n])
    forecast = forecaster.predict_new_traits(n)
    found, (low, high) = curve[2 * n - 1] - curve[n - 1], forecast.interval(0.95)
    orders = (np.random.default_rng(seed).permutation(n) for seed in range(N_DRIFT_SHUFFLES))
    n_false_alarms = sum(fit_and_watch(X[order])[1] for order in orders)
    return [
        f"`{name}`",
        f"{forecast.mean():.0f}",
        f"{low:.0f} to {high:.0f}",
        found,
        "holds" if low <= found <= high else "**misses**",
        "yes" if is_flagged else "no",
        f"{n_false_alarms} of {N_DRIFT_SHUFFLES}",
    ]


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    parser.add_argument("--times", type=int, nargs="+", default=[1, 4, 10], help="the horizons")
    parser.add_argument("--shuffles", type=int, default=5, help="of each matrix")
    args = parser.parse_args()
    results: dict[str, dict[int, list]] = defaultdict(lambda: defaultdict(list))
    own_order = []
    for task, X in matrices(args.corpora):
        progress(task)
        if task not in WORD_TASKS:
            own_order.append(in_own_order(task, X))
        for times in (t for t in args.times if X.shape[0] // (1 + t) >= MIN_SAMPLES):
            for seed in range(args.shuffles):
                for name, result in trial(X, times, seed):
                    results[name][times].append(result)
    if not results:
        sys.exit("Found no matrices. docs/accuracy.md says what the folder must hold.")

    rows = []
    for name, by_times in results.items():
        errors = [
            f"{np.mean(by_times[t], axis=0)[0]:.1%}" if by_times[t] else "" for t in args.times
        ]
        _, covers, ratios, seconds = np.concatenate([v for v in by_times.values() if v]).T
        band = [f"{covers.mean():.0%}", f"{np.median(ratios):.2f}", f"{seconds.max():.2f} s"]
        rows.append([name, *errors, *(band if name in MODELS else [""] * 3)])
    header = [f"error at {times}×" for times in args.times]
    print(table(["", *header, "95% band covers", "band's width", "slowest fit"], rows))
    header = ["", "forecast", "95% band", "found", "the band", "warned of drift", "if shuffled"]
    print(table(header, own_order), end="")


if __name__ == "__main__":
    with misfits_expected():
        console.run(main)
