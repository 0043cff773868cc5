"""Test the paper's processes on its two simulations, or on a part of your own matrix."""

import argparse
import importlib.util
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.sparse import csr_array
from sklearn.feature_extraction.text import CountVectorizer

import console
import corpora
import own_files
from baselines import accumulation, good_toulmin, heaps_law, misfits_expected
from simulations import DISPERSION, N_MORE, N_SEEN, SIMULATIONS
from sklearn_tsp import GammaProcess, StableProcess
from sklearn_tsp.inspection import NewTraitsDisplay

COLORS = {"NB-ST-SP": "tab:blue", "NB-Gamma": "tab:orange", "SB-SP": "tab:green"}


def fit_processes(X: Any, dispersion: float | None) -> dict[str, Any]:
    """Fit the paper's three models."""
    return {
        "NB-ST-SP": StableProcess(dispersion=dispersion).fit(X),
        "NB-Gamma": GammaProcess(dispersion=dispersion).fit(X),
        "SB-SP": StableProcess("bernoulli").fit(X),
    }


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


def read_matrix(path: Path, options: Any = None) -> csr_array:
    """Read a table of counts, or count the words of a corpus's training split."""
    if corpora.is_corpus(path):
        return csr_array(CountVectorizer().fit_transform(corpora.load(path).X_train))
    return own_files.read_counts(path, options)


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
    parser.add_argument("data", nargs="?", type=Path, help="a samples × traits table, or a corpus")
    parser.add_argument("--seen", type=float, default=1 / 11, help="the share of rows to fit on")
    parser.add_argument("--in-order", action="store_true", help="do not shuffle the rows first")
    parser.add_argument("--runs", type=int, default=150, help="seeds for each simulation")
    parser.add_argument("--figure", type=Path, default=Path("new_traits.png"))
    own_files.add_survey_options(parser)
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
        with own_files.refusals(parser, f"could not read {args.data}"):
            X = read_matrix(args.data, args)
            # Files are often sorted by class or place, and the models assume that they are not.
            if not args.in_order:
                X = X[np.random.default_rng(0).permutation(X.shape[0])]
            panels = {args.data.name: run_real(X, args.seen)}
    save_figure(panels, args.figure)


if __name__ == "__main__":
    console.run(main)
