"""A total for each trait, or a histogram that says how many traits have each total."""

import re
from argparse import Namespace

import numpy as np

from sklearn_tsp._command.files.names import number_names
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.surveys.long import count_finds, is_darwin_core
from sklearn_tsp._command.files.surveys.table import (
    SAMPLE,
    TRAIT,
    Survey,
    SurveyTable,
    rows_by_group,
)
from sklearn_tsp._command.files.surveys.wide import add_up_namesakes, columns_of_counts
from sklearn_tsp._utils.arrays import distinct_items

_FREQUENCY = re.compile(r"frequency|freq|times( seen)?|k|abundance|count|size")
_INCIDENCE = re.compile(r".*(sites|plots|samples|quadrats|incidence|occupancy).*")


def read_totals(table: SurveyTable, options: Namespace) -> dict[str, Survey]:
    """Read a row of totals for each group, or a column of them."""
    groups = rows_by_group(table.groups)
    if table.n_rows == len(groups):
        totals_of = dict(zip(groups, _read_rows(table, options), strict=True))
    else:
        counts, traits = _read_column(table, options)
        totals_of = {group: _add_up(counts[rows], traits[rows]) for group, rows in groups.items()}
    first = next(iter(totals_of.values()))
    note(f"Read a total for each trait. The first is {first[0]:,g}.")
    if options.samples is None and not table.textual and first[0] == first.max() > 1:
        note(f"If {first[0]:,g} is the number of samples, as in iNEXT, pass --samples first.")
    return {group: _with_samples(totals, options.samples) for group, totals in totals_of.items()}


def may_be_histogram(table: SurveyTable) -> bool:
    """Tell whether a table is two columns of numbers, of which one could list the totals."""
    if len(table.numeric) != 2 or table.textual or table.n_rows < 2:
        return False
    is_named = len(table.measures) == 2 and _FREQUENCY.fullmatch(table.keys[table.numeric[0]])
    has_identifier = len(table.measures) < 2 and not table.named(TRAIT)
    return bool(is_named or (_columns_of_levels(table) and not has_identifier))


def read_histogram(table: SurveyTable, options: Namespace) -> dict[str, Survey]:
    """Read two columns, in either order: a total, and how many traits have it."""
    if len(table.numeric) != 2:
        raise ValueError("--layout frequencies needs two columns: a total, and how many have it.")
    n_samples = options.samples
    if isinstance(n_samples, str):
        raise ValueError("--samples first is for a list of totals. Pass the number itself.")
    levels = (_columns_of_levels(table) or table.numeric)[0]
    columns = [levels, *(column for column in table.numeric if column != levels)]
    totals, repeats = table.counts(columns).T
    note(f"Read a histogram. By its first row, {repeats[0]:,g} trait(s) total {totals[0]:,g}.")
    groups = rows_by_group(table.groups).items()
    return {group: Survey(None, totals[rows], repeats[rows], n_samples) for group, rows in groups}


def _columns_of_levels(table: SurveyTable) -> list[int]:
    """Return the columns that could list a histogram's totals, with any that rises first."""
    rising, distinct = [], []
    for column in table.numeric:
        parts = [table.values[rows, column] for rows in rows_by_group(table.groups).values()]
        if all((part[1:] > part[:-1]).all() for part in parts):
            rising.append(column)
        elif all(part.min() > 0 and np.unique(part).size == part.size for part in parts):
            distinct.append(column)
    return rising + distinct


def _read_rows(table: SurveyTable, options: Namespace) -> np.ndarray:
    columns, counts = columns_of_counts(table)
    if not options.layout and all(table.names[column].isdecimal() for column in columns):
        raise ValueError(
            "the upper row may number the traits, or list totals. If it numbers them, pass "
            "--layout totals. If not, turn the two rows into columns."
        )
    return add_up_namesakes(table, columns, counts).toarray()


def _read_column(table: SurveyTable, options: Namespace) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's count, and the number of its trait."""
    names = table.named(TRAIT) or table.textual
    if is_darwin_core(table) or not table.measures or options.trait_column:  # A list of finds.
        trait = table.one_column("--trait-column", options.trait_column, table.named(TRAIT))
        counts = count_finds(table, options, trait, [])
        return counts, number_names(table.grid.cells[:, trait], "trait")
    column = table.one_column("--count-column", options.count_column, table.measures)
    if not options.layout:
        _check_counts_individuals(table, column, options)
    counts = table.counts([column])[:, 0]
    table.note_blanks([column])
    if len(names) != 1 or names == [column] or not all(table.grid.cells[:, names[0]]):
        return counts, np.arange(table.n_rows)
    return counts, number_names(table.grid.cells[:, names[0]], "trait")


def _check_counts_individuals(table: SurveyTable, column: int, options: Namespace) -> None:
    if set(table.named(SAMPLE)) - {column} and not table.named(TRAIT):
        raise ValueError("this totals each sample, not each trait. If not, pass --layout totals.")
    if options.samples is None and _INCIDENCE.fullmatch(table.keys[column]):
        raise ValueError(
            f"{table.names[column]!r} seems to count samples. Pass their number with --samples or, "
            "if it counts individuals, --layout totals."
        )


def _add_up(counts: np.ndarray, traits: np.ndarray) -> np.ndarray:
    """Return each trait's total, in order of appearance."""
    return np.bincount(distinct_items(traits.tolist())[1], counts)


def _with_samples(totals: np.ndarray, samples: int | str | None) -> Survey:
    if not isinstance(samples, str):
        return Survey(frequencies=totals, n_samples=samples)
    if totals[0] < max(totals.max(), 1) or totals[0] % 1:
        raise ValueError(
            f"the first number, {totals[0]:,g}, cannot be that of the samples. Pass it with "
            "--samples N or, if the totals count individuals, leave --samples out."
        )
    return Survey(frequencies=totals[1:], n_samples=int(totals[0]))
