"""Is more sampling worth it? Forecast the new species, variants or words that it would find."""

import argparse
from pathlib import Path

from sklearn_tsp import TraitForecaster
from sklearn_tsp._command.forecast import fit_forecaster
from sklearn_tsp._command.outlook import TRUSTED, outlook, percent, print_outlook, usual_horizons
from sklearn_tsp._command.terminal import refusals
from sklearn_tsp._files.notes import require
from sklearn_tsp._files.options import add_survey_options
from sklearn_tsp._files.surveys.reading import read_survey
from sklearn_tsp.inspection import NewTraitsDisplay

__all__ = ["TRUSTED", "percent", "report"]


def report(forecaster: TraitForecaster, horizons: list[int], unit: str) -> None:
    """Print the forecasts, and the effort that would halve what is being missed."""
    print_outlook(outlook(forecaster, horizons, unit))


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
    add_survey_options(parser)
    args = parser.parse_args()
    with refusals(parser, f"cannot use {args.file}"):
        if args.figure:
            require("matplotlib", "plot")
        if args.more and min(args.more) < 0:
            raise ValueError("--more must be 0 or more.")
        survey = read_survey(args.file, args)
        forecaster = fit_forecaster(survey)
        horizons = args.more or usual_horizons(forecaster)
        report(forecaster, horizons, survey.unit)

    if args.figure:
        with refusals(parser, "cannot save the figure"):
            display = NewTraitsDisplay.from_estimator(
                forecaster, max(horizons), name="Forecast, with its 95% band"
            )
            display.ax_.set_xlabel(f"Further {survey.unit}")
            display.figure_.savefig(args.figure, dpi=100)


if __name__ == "__main__":
    main()
