"""The verb `forecast`."""

import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sklearn_tsp import TraitForecaster
from sklearn_tsp._command.files.notes import counting, note, require
from sklearn_tsp._command.files.output import check_not_input, whole_file
from sklearn_tsp._command.files.surveys.reading import read_surveys
from sklearn_tsp._command.files.surveys.table import Survey
from sklearn_tsp._command.options import add_survey_options
from sklearn_tsp._command.outlook import (
    compare,
    outlook,
    print_comparison,
    print_outlook,
)
from sklearn_tsp._command.terminal import print_json
from sklearn_tsp._utils.messages import printable
from sklearn_tsp.inspection import AccumulationDisplay

SUMMARY = "Forecast the new species, variants or words that more sampling would find."


def add_arguments(parser: ArgumentParser) -> None:
    """Add the verb's arguments."""
    parser.add_argument("file", type=Path, help="a table of samples and traits, finds, or totals")
    parser.add_argument("--by", metavar="COLUMN", help="forecast for each value, and compare them")
    more = "further samples (1, 4 and 10 times yours)"
    parser.add_argument("--more", type=int, nargs="+", metavar="N", help=more)
    parser.add_argument("--figure", type=Path, metavar="FILE", help="draw the accumulation curve")
    parser.add_argument("--json", action="store_true", help="print the result as one object")
    add_survey_options(parser)


def run(options: Namespace) -> None:
    """Forecast for the survey, or for each of its groups."""
    if options.more and min(options.more) < 0:
        raise ValueError("--more must be 0 or more.")
    if options.figure:
        require("matplotlib", "plot")
        check_not_input(options.figure, options.file)
    surveys = read_surveys(options.file, options, options.by)
    unit = next(iter(surveys.values())).unit
    fitted = _fit_groups(surveys) if options.by else {"": fit_forecaster(surveys[""])}
    outlooks = {group: outlook(fit, options.more, unit) for group, fit in fitted.items()}
    if options.figure:
        _save_figure(fitted, unit, options)
    if options.by:
        skipped = [group for group in surveys if group not in fitted]
        result = {"groups": outlooks, "skipped": skipped, "equal_effort": compare(fitted)}
        _show_groups({"by": options.by, "unit": unit} | result, as_json=options.json)
    elif options.json:
        print_json(outlooks[""])
    else:
        print_outlook(outlooks[""])


def fit_forecaster(survey: Survey) -> TraitForecaster:
    """Fit to a survey, in whichever form it has."""
    if survey.frequencies is None:
        return TraitForecaster().fit(survey.X)
    counts = survey.frequencies, survey.repeats
    return TraitForecaster().fit_frequencies(*counts, n_samples=survey.n_samples)


def _fit_groups(surveys: dict[str, Survey]) -> dict[str, TraitForecaster]:
    """Fit each group that has enough data, and name the group in any warning."""
    fitted, faults = {}, {}
    for group, survey in counting(surveys.items(), "Groups fitted"):
        with warnings.catch_warnings(record=True) as caught:
            try:
                fitted[group] = fit_forecaster(survey)
            except ValueError as error:
                faults[group] = f"{group!r}: {error}"
        for warning in caught:
            warnings.warn(f"in {group!r}: {warning.message}", stacklevel=1)
    if not fitted:
        raise ValueError(f"no group of --by can be forecast. In {next(iter(faults.values()))}")
    for fault in faults.values():
        warnings.warn(f"skipped {fault}", stacklevel=1)
    note(f"Fitted {len(fitted):,} group(s).")
    return fitted


def _show_groups(result: dict, *, as_json: bool) -> None:
    if as_json:
        print_json(result)
        return
    for group, found in result["groups"].items():
        print(printable(f"== {result['by']}: {group}"))
        print_outlook(found)
        print()
    print_comparison(result["equal_effort"], result["by"], result["unit"])


def _save_figure(fitted: dict[str, TraitForecaster], unit: str, options: Namespace) -> None:
    """Draw each group's curve, up to the furthest of --more or else three times its sample."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=(6.4, 4.2), layout="constrained")
    ax = figure.add_subplot()
    for group, forecaster in fitted.items():
        end = forecaster.n_samples_ + max(options.more or [2 * forecaster.n_samples_])
        AccumulationDisplay.from_estimator(forecaster, end, name=group or None, ax=ax)
    ax.set_xlabel(unit.capitalize())
    with whole_file(options.figure) as file:
        figure.savefig(file, format=options.figure.suffix[1:].lower() or "png", dpi=100)
