"""Is more sampling worth it? Forecast the new species, variants or words that it would find."""

import argparse
from pathlib import Path

import console
import own_files
from sklearn_tsp.inspection import NewTraitsDisplay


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
    own_files.add_survey_options(parser)
    args = parser.parse_args()
    with own_files.refusals(parser, f"cannot use {args.file}"):
        if args.figure:
            own_files.require("matplotlib", "plot")
        if args.more and min(args.more) < 0:
            raise ValueError("--more must be 0 or more.")
        survey = own_files.read_survey(args.file, args)
        forecaster = own_files.fit_forecaster(survey)
        found = own_files.outlook(forecaster, args.more, survey.unit)
        own_files.print_outlook(found)
        horizons = [forecast["more"] for forecast in found["forecasts"]]

    if args.figure:
        with own_files.refusals(parser, "cannot save the figure"):
            display = NewTraitsDisplay.from_estimator(
                forecaster, max(horizons), name="Forecast, with its 95% band"
            )
            display.ax_.set_xlabel(f"Further {survey.unit}")
            display.figure_.savefig(args.figure, dpi=100)


if __name__ == "__main__":
    console.run(main)
