"""Forecast the new species, variants or words that more sampling would find."""

import warnings
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from sklearn_tsp import TraitForecaster
from sklearn_tsp._command.files.notes import counting, note, require
from sklearn_tsp._command.files.output import check_not_input, whole_file
from sklearn_tsp._command.files.surveys.reading import read_surveys
from sklearn_tsp._command.files.surveys.table import Survey
from sklearn_tsp._command.options import add_survey_options, whole_number
from sklearn_tsp._command.outlook import (
    compare,
    outlook,
    print_comparison,
    print_outlook,
)
from sklearn_tsp._command.terminal import print_json
from sklearn_tsp._utils.messages import printable
from sklearn_tsp.inspection import AccumulationDisplay


def add_arguments(parser: ArgumentParser) -> None:
    """Add the verb's arguments."""
    parser.add_argument("file", type=Path, help="a table of samples and traits, finds, or totals")
    parser.add_argument("--by", metavar="COLUMN", help="forecast for each value, and compare them")
    more, from_zero = "further samples (1, 4 and 10 times yours)", partial(whole_number, least=0)
    parser.add_argument("--more", type=from_zero, nargs="+", metavar="N", help=more)
    parser.add_argument("--figure", type=Path, metavar="FILE", help="draw the accumulation curve")
    parser.add_argument("--json", action="store_true", help="print the result as one object")
    add_survey_options(parser)


def run(options: Namespace) -> None:
    """Forecast for the survey, or for each of its groups."""
    if options.figure:
        require("matplotlib", "plot")
        check_not_input(options.figure, options.file)
    surveys = read_surveys(options.file, options, options.by)
    unit = next(iter(surveys.values())).unit
    fitted = _fit_groups(surveys) if options.by else {"": fit_forecaster(surveys[""])}
    outlooks = {group: outlook(fit, options.more, unit) for group, fit in fitted.items()}
    if options.figure:
        _save_figure(fitted, unit, options)
    if not options.by:
        (print_json if options.json else print_outlook)(outlooks[""])
    elif options.json:
        skipped = [group for group in surveys if group not in fitted]
        result = {"groups": outlooks, "skipped": skipped, "equal_effort": compare(fitted)}
        print_json({"by": options.by, "unit": unit} | result)
    else:
        for number, (group, found) in enumerate(outlooks.items()):
            print("\n" * bool(number) + printable(f"== {options.by}: {group}"))
            print_outlook(found)
        print_comparison(compare(fitted), options.by, unit)


def fit_forecaster(survey: Survey) -> TraitForecaster:
    """Fit to a survey, in whichever form it has."""
    if survey.frequencies is None:
        return TraitForecaster().fit(survey.X)
    counts = survey.frequencies, survey.repeats
    return TraitForecaster().fit_frequencies(*counts, n_samples=survey.n_samples)


def _fit_groups(surveys: dict[str, Survey]) -> dict[str, TraitForecaster]:
    """Fit each group that has enough data, and name the group in any warning."""
    fitted, faults = {}, []
    for group, survey in counting(surveys.items(), "Groups fitted"):
        with warnings.catch_warnings(record=True) as caught:
            try:
                fitted[group] = fit_forecaster(survey)
            except ValueError as error:
                faults.append(f"{group!r}: {error}")
        for warning in caught:
            warnings.warn(f"in {group!r}: {warning.message}", stacklevel=1)
    if not fitted:
        raise ValueError(f"no group of --by can be forecast. In {faults[0]}")
    for fault in faults:
        warnings.warn(f"skipped {fault}", stacklevel=1)
    note(f"Fitted {len(fitted):,} group(s).")
    return fitted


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
