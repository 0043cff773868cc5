"""Forecast new traits: the paper's simulations I and II (its section 4.1), or your own matrix."""

import argparse
import csv
import importlib.util
import re
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.sparse import csr_array
from scipy.stats import nbinom
from sklearn.feature_extraction.text import CountVectorizer

import corpora
from baselines import accumulation, good_toulmin, heaps_law, misfits_expected
from quickstart import decode
from sklearn_tsp import GammaProcess, StableProcess
from sklearn_tsp.inspection import NewTraitsDisplay

N_SEEN, N_MORE, DISPERSION = 250, 1750, 10
COLORS = {"NB-ST-SP": "tab:blue", "NB-Gamma": "tab:orange", "SB-SP": "tab:green"}


def fit_processes(X: Any, dispersion: float | None) -> dict[str, Any]:
    """Fit the paper's three models."""
    return {
        "NB-ST-SP": StableProcess(dispersion=dispersion).fit(X),
        "NB-Gamma": GammaProcess(dispersion=dispersion).fit(X),
        "SB-SP": StableProcess("bernoulli").fit(X),
    }


def simulation_one(seed: int) -> tuple[csr_array, np.ndarray]:
    """Draw from NB-ST-SP; return the samples seen and the curve of new traits."""
    process = StableProcess(discount=0.3, concentration=60, dispersion=DISPERSION)
    X = process.sample(N_SEEN + N_MORE, random_state=seed)
    curve = accumulation(X)[N_SEEN - 1 :]
    return X[:N_SEEN], curve - curve[0]


def simulation_two(seed: int) -> tuple[csr_array, np.ndarray]:
    """Draw negative binomial scores with Zipf probabilities, (1 + k)^(−1.5), for k = 1, 2, ..."""
    rng = np.random.default_rng(seed)
    miss = (1.0 + np.arange(1, 10**6 + 1)) ** -1.5
    first = rng.geometric(-np.expm1(DISPERSION * np.log1p(-miss)))
    # The traits past a million hardly ever repeat, so they arrive as a Poisson process.
    n_rarest = rng.poisson((N_SEEN + N_MORE) * DISPERSION * 2 / np.sqrt(miss.size))
    first = np.append(first, rng.integers(1, N_SEEN + N_MORE + 1, n_rarest))
    miss = np.append(miss, np.full(n_rarest, miss[-1]))
    # Only the traits seen early need scores: none before the first, and that one not zero.
    early = np.flatnonzero(first <= N_SEEN)
    X = rng.negative_binomial(DISPERSION, 1 - miss[early], (N_SEEN, early.size))
    X[np.arange(1, N_SEEN + 1)[:, None] <= first[early]] = 0
    tail = rng.random(early.size) * nbinom.sf(0, DISPERSION, 1 - miss[early])
    shown = nbinom.isf(tail, DISPERSION, 1 - miss[early])
    X[first[early] - 1, np.arange(early.size)] = np.maximum(shown, 1)
    later = first[(first > N_SEEN) & (first <= N_SEEN + N_MORE)] - N_SEEN
    return csr_array(X), np.cumsum(np.bincount(later, minlength=N_MORE + 1))


SIMULATIONS = {"Simulation I": simulation_one, "Simulation II": simulation_two}


def trial(simulate: Any, seed: int) -> dict[str, tuple[float, bool]]:
    """Return each model's relative error, and whether its band covers the truth."""
    X, curve = simulate(seed)
    processes = fit_processes(X, DISPERSION)
    with misfits_expected():
        forecasts = {
            name: process.predict_new_traits(N_MORE) for name, process in processes.items()
        }
        plug_in = processes["NB-ST-SP"].predict_new_traits(N_MORE, plug_in=True)
    forecasts["NB-ST-SP, plug-in"] = plug_in
    results = {}
    for name, forecast in forecasts.items():
        low, high = forecast.interval(0.95)
        results[name] = forecast.mean() / curve[-1] - 1, low <= curve[-1] <= high
    return results


def run_simulations(n_runs: int) -> None:
    """Print error and coverage over many seeds."""
    print(f"{N_SEEN} samples seen, {N_MORE} more, {n_runs} runs")
    for title, simulate in SIMULATIONS.items():
        trials = Parallel(-1)(delayed(trial)(simulate, seed) for seed in range(n_runs))
        print(f"\n{title:<20}{'bias':>8}{'mean |error|':>14}{'95% band covers':>17}")
        for name in trials[0]:
            errors, covered = np.transpose([result[name] for result in trials])
            print(
                f"{name:<20}{errors.mean():>+8.1%}{np.abs(errors).mean():>14.1%}{covered.mean():>17.1%}"
            )


@misfits_expected()
def save_figure(panels: dict[str, tuple[dict, np.ndarray]], path: Path) -> None:
    """Draw each panel's true curve and forecasts."""
    if importlib.util.find_spec("matplotlib") is None:
        print("\nNo figure: it needs the plot extra, pip install '.[plot]'.")
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(panels), 3.8), layout="constrained")
    for index, (title, (processes, curve)) in enumerate(panels.items()):
        ax = figure.add_subplot(1, len(panels), index + 1)
        ax.set_title(title, parse_math=False)
        ax.plot(curve, color="black", label="Truth")
        for name, process in processes.items():
            NewTraitsDisplay.from_estimator(
                process, curve.size - 1, name=name, ax=ax, color=COLORS[name]
            )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
    print(f"\nSaved {path}")


def read_matrix(path: Path) -> csr_array:
    """Read a CSV of counts, or count the words of a corpus's training split."""
    if path.name.endswith((".jsonl", ".jsonl.gz")):
        return csr_array(CountVectorizer().fit_transform(corpora.load_jsonl(path).X_train))
    if path.is_dir() or path.name.endswith(".tar.gz"):
        texts = corpora.load_newsgroups("20ng", path).X_train
        return csr_array(CountVectorizer().fit_transform(texts))
    return read_csv(decode(path.read_bytes()))


def read_csv(text: str) -> csr_array:
    """Read whole counts, less a header, empty rows and columns, and columns of names."""
    lines = text.splitlines()
    delimiter = max(",;\t", key=text.count)
    rows = ([cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter))
    table = {line: row for line, row in enumerate(rows, 1) if any(row)}
    header = next(iter(table.values()), [])
    if any(cell and not _is_number(cell) for cell in header):
        del table[min(table)]
    if len(table) < 3:
        raise ValueError("it needs a row of counts for each of at least three samples")
    cells = list(zip_longest(*table.values(), fillvalue=""))
    # R and pandas write the rows' numbers in a first column with no name.
    columns = [column for column in cells[not header[0] :] if any(map(_is_number, column))]
    for column in columns:
        for line, cell in zip(table, column, strict=True):
            if not _is_count(cell):
                raise ValueError(f"line {line} has {cell!r} where a count, in digits, belongs")
    if not columns:
        raise ValueError("no column holds whole counts")
    counts = np.array(columns, dtype=float).T
    if counts[-1].any() and np.array_equal(counts[-1], counts[:-1].sum(axis=0)):
        raise ValueError(f"line {max(table)} is the sum of the others; remove the totals")
    return csr_array(counts)


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+]?\d[\d\s.,]*([eE][-+]?\d+)?", cell) is not None


def _is_count(cell: str) -> bool:
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell):  # 1.000 may be a thousand.
        return False
    try:
        return float(cell) >= 0 and float(cell).is_integer()
    except ValueError:
        return False


@misfits_expected()
def run_real(X: csr_array, share: float) -> tuple[dict, np.ndarray]:
    """Forecast from the first rows, and compare with the rest."""
    n_seen = min(max(round(share * X.shape[0]), 2), X.shape[0] - 1)
    n_more, seen = X.shape[0] - n_seen, X[:n_seen]
    curve = accumulation(X)[n_seen - 1 :]
    truth = curve[-1] - curve[0]
    print(f"{curve[0]:,} traits in {n_seen:,} samples; {truth:,} new ones in {n_more:,} more\n")

    def report(name: str, estimate: float, band: str = "") -> None:
        error = f"{estimate / truth - 1:+.0%}" if truth else ""
        print(f"{name:<24}{estimate:>10,.0f}{error:>8}  {band}".rstrip())

    processes = fit_processes(seen, None)
    for name, process in processes.items():
        forecast = process.predict_new_traits(n_more)
        report(
            name, forecast.mean(), "95% band {:,.0f} to {:,.0f}".format(*forecast.interval(0.95))
        )
    report("Smoothed Good-Toulmin", good_toulmin(seen, n_more))
    report("Heaps' law", heaps_law(seen, n_more))
    return processes, curve - curve[0]


def main() -> None:
    """Run the experiment."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="a samples × traits CSV, or a corpus")
    parser.add_argument("--seen", type=float, default=1 / 11, help="the share of rows to fit on")
    parser.add_argument("--in-order", action="store_true", help="do not shuffle the rows first")
    parser.add_argument("--runs", type=int, default=150, help="seeds for each simulation")
    parser.add_argument("--figure", type=Path, default=Path("new_traits.png"))
    args = parser.parse_args()
    if not 0 < args.seen < 1 or args.runs < 1:
        parser.error("--seen must be between 0 and 1, and --runs at least 1.")
    if args.data is None:
        run_simulations(args.runs)
        draws = {title: simulate(0) for title, simulate in SIMULATIONS.items()}
        panels = {
            title: (fit_processes(X, DISPERSION), curve) for title, (X, curve) in draws.items()
        }
    else:
        try:
            X = read_matrix(args.data)
        except (OSError, EOFError, ValueError, KeyError, csv.Error) as error:
            parser.error(f"could not read {args.data}: {error}")
        if not args.in_order:  # Files are often sorted by class or place; the models assume not.
            X = X[np.random.default_rng(0).permutation(X.shape[0])]
        panels = {args.data.name: run_real(X, args.seen)}
    save_figure(panels, args.figure)


if __name__ == "__main__":
    main()
