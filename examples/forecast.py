"""Is more sampling worth it? Forecast the new species, variants or words that it would find."""

import argparse
from pathlib import Path

import numpy as np

from sklearn_tsp import TraitForecaster
from sklearn_tsp._files.files import refusals, require
from sklearn_tsp._files.surveys import reading as traits
from sklearn_tsp.inspection import NewTraitsDisplay

TRUSTED = 10  # Times the sampling so far.


def report(forecaster: TraitForecaster, horizons: list[int], unit: str) -> None:
    """Print the forecasts, and the effort that would halve what is being missed."""
    n, coverage = forecaster.n_samples_, forecaster.coverage_
    print(f"{forecaster.n_traits_:,} traits seen in {n:,} {unit}")
    print(f"Coverage: {percent(coverage)} of the next finds should be traits already seen")

    print(f"\n{f'More {unit}':>16}{'New traits':>12}   95% band")
    forecast = forecaster.predict_new_traits(horizons)
    for more, mean, low, high in zip(
        horizons, forecast.mean(), *forecast.interval(0.95), strict=True
    ):
        print(f"{more:>16,}{mean:>12,.1f}   {low:,.0f} to {high:,.0f}")
    if max(horizons) > TRUSTED * n:
        print(f"Past {TRUSTED * n:,} more {unit}, take the forecast as a rough guide.")

    print("\nEffort to reach a higher coverage")
    efforts = np.ceil(np.geomspace(1, TRUSTED * n, 2000))
    reached = forecaster.predict_coverage(efforts)
    for target in 1 - (1 - coverage) / np.array([2, 5, 10]):
        enough = efforts[reached >= target]
        needed = f"about {enough[0]:,.0f}" if enough.size else f"over {TRUSTED * n:,}"
        print(f"  {percent(target)}: {needed} more {unit}")


def percent(share: float) -> str:
    """Format a share, with the digits that tell it from 100%."""
    return f"{share:.{int(-np.log10(max(1 - share, 1e-9))) + (share < 0.9)}%}"


def main() -> None:
    """Run the example."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", type=Path, help="a table of samples and traits, or a list of totals"
    )
    parser.add_argument(
        "--more", type=int, nargs="+", help="further samples (1, 4 and 10 times yours)"
    )
    parser.add_argument("--figure", type=Path, help="draw the forecast (needs the plot extra)")
    traits.add_options(parser)
    args = parser.parse_args()
    with refusals(parser, f"cannot use {args.file}"):
        if args.figure:
            require("matplotlib")
        if args.more and min(args.more) < 0:
            raise ValueError("--more must be 0 or more.")
        X, frequencies, repeats = traits.read_survey(args.file, args)
        if X is not None:
            forecaster = TraitForecaster().fit(X)
        else:
            forecaster = TraitForecaster().fit_frequencies(
                frequencies, repeats, n_samples=args.samples
            )
        unit = "individuals" if X is None and args.samples is None else "samples"
        horizons = args.more or [times * forecaster.n_samples_ for times in (1, 4, TRUSTED)]
        report(forecaster, horizons, unit)

    if args.figure:
        with refusals(parser, "cannot save the figure"):
            display = NewTraitsDisplay.from_estimator(
                forecaster, max(horizons), name="Forecast, with its 95% band"
            )
            display.ax_.set_xlabel(f"Further {unit}")
            display.figure_.savefig(args.figure, dpi=100)


if __name__ == "__main__":
    main()
