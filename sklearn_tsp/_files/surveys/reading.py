"""A survey, from a wide table, a long one, or a list of totals."""

import argparse
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._files import tables
from sklearn_tsp._files.surveys.table import COUNT, SAMPLE, TRAIT, SurveyTable
from sklearn_tsp._files.surveys.wide import read_wide
from sklearn_tsp._files.tables import Grid, find_column, number_names, read_grid

_FREQUENCY = re.compile(r"(frequency|freq|times( seen)?|k|abundance|count|size)")
_INCIDENCE = re.compile(r".*(sites|plots|samples|quadrats|incidence|occupancy).*")
_LAYOUTS = ("samples-in-rows", "traits-in-rows", "long", "totals", "frequencies")


class Survey(NamedTuple):
    """A samples × traits matrix or, failing that, the arguments of `fit_frequencies`."""

    X: csr_array | None = None
    frequencies: np.ndarray | None = None
    repeats: np.ndarray | None = None

    def matrix(self) -> csr_array:
        """Return the matrix, which must have a few samples."""
        if self.X is None or self.X.shape[0] < 3:
            raise ValueError("it needs a row of counts for each of at least three samples.")
        return self.X


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read_survey`."""
    group = tables.add_options(parser)
    group.add_argument("--layout", choices=_LAYOUTS, help="how the table is arranged")
    group.add_argument("--drop", nargs="+", default=[], metavar="COLUMN", help="not traits")
    group.add_argument("--keep", nargs="+", default=[], metavar="COLUMN", help="traits after all")
    group.add_argument("--missing-as-zero", action="store_true", help="read NA as an absence")
    group.add_argument("--sample-column", nargs="+", metavar="COLUMN", help="of a long table")
    group.add_argument("--trait-column", metavar="COLUMN", help="of a long table")
    group.add_argument("--count-column", metavar="COLUMN", help="of a long table, or of totals")
    group.add_argument("--samples", type=int, help="their number, if totals count samples")


def default_options() -> argparse.Namespace:
    """Return the options of a user who gave none."""
    parser = argparse.ArgumentParser()
    add_options(parser)
    return parser.parse_args([])


def read_survey(path: Path, options: Any) -> Survey:
    """Read a file."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Pass the table's own path.")
    return parse_survey(read_grid(path, options, strict=False), options)


def parse_survey(grid: Grid, options: Any) -> Survey:
    """Read a table's cells."""
    table = SurveyTable(grid, options)
    layout = options.layout or _guess_layout(table, options)
    if options.samples is not None and layout not in ("totals", "frequencies"):
        raise ValueError("--samples is for a list of totals, but this table has its samples.")
    if layout == "long":
        return Survey(_read_long(table, options))
    if layout == "totals":
        return Survey(frequencies=_read_totals(table, options))
    if layout == "frequencies":
        if len(table.numeric) != 2:
            raise ValueError(
                "--layout frequencies needs two columns: a total, and how many have it."
            )
        return Survey(None, *table.counts(table.numeric).T)
    return Survey(read_wide(table, options, layout))


def _guess_layout(table: SurveyTable, options: Any) -> str | None:
    """Return the layout; None means wide, either way round."""
    if options.sample_column or options.trait_column:
        return "long"
    samples, traits, measures = table.named(SAMPLE), table.named(TRAIT), table.measures
    recurring = [column for column in table.columns if table.recurs(column)]
    if samples and set(traits) & set(recurring) and (len(measures) < 8 or table.named(COUNT)):
        return "long"
    if len(measures) == 2 and not table.textual and _FREQUENCY.fullmatch(table.keys[measures[0]]):
        raise ValueError(
            "this may say how many traits have each total. If so, pass --layout frequencies."
        )
    if len(measures) < 2 and len(set(recurring) - set(measures)) > 1:
        return "long"
    is_one_row = table.grid.lines.size == 1
    return "totals" if len(measures) == 1 or options.count_column or is_one_row else None


def _one_column(table: SurveyTable, option: str, given: str | None, candidates: list[int]) -> int:
    if given:
        return find_column(table.names, given, option)
    if len(candidates) != 1:
        names = [table.names[column] for column in candidates or table.columns][:12]
        raise ValueError(f"cannot tell which of the columns {names} is which. Pass {option}.")
    return candidates[0]


def _read_long(table: SurveyTable, options: Any) -> csr_array:
    """Read a row for each find: its sample, its trait and perhaps a count."""
    samples = [
        find_column(table.names, name, "--sample-column") for name in options.sample_column or []
    ]
    sample_like = samples or [column for column in table.named(SAMPLE) if table.recurs(column)]
    unnamed = (
        [column for column in table.textual if column not in sample_like] if sample_like else []
    )
    trait = _one_column(
        table, "--trait-column", options.trait_column, table.named(TRAIT) or unnamed
    )
    unnamed = [column for column in table.textual if column != trait]
    samples = samples or [_one_column(table, "--sample-column", None, sample_like or unnamed)]
    measures = [column for column in table.measures if column not in (trait, *samples)]
    used, counts = [trait, *samples], np.ones(table.grid.lines.size)
    if measures or options.count_column:
        used.append(
            _one_column(
                table, "--count-column", options.count_column, table.named(COUNT) or measures
            )
        )
        counts = table.counts(used[-1:])[:, 0]

    cells = table.grid.cells
    if (lonely := (cells != "").sum(axis=1) == 1).any():
        raise ValueError(
            f"line {table.grid.lines[lonely][0]} has one cell. Remove it if it is a note. If it is "
            "a sample with no finds, give it a count of 0."
        )
    if (blank := (cells[:, samples] == "").all(axis=1)).any():
        raise ValueError(
            f"line {table.grid.lines[blank][0]} has no sample. Fill in that cell in every row."
        )
    rows = number_names(map("\t".join, cells[:, samples]), "sample")
    columns = number_names(cells[:, trait], "trait")
    # Another column may tell visits to one site apart.
    for other in set(table.columns) - set(used) if not options.sample_column else []:
        if (
            re.search(r"date|year|month|day|season|visit|time|survey|replicate", table.keys[other])
            and len(set(zip(rows, cells[:, other], strict=True))) > rows.max() + 1
        ):
            site, visit = table.names[samples[0]], table.names[other]
            raise ValueError(
                f"one {site!r} has several values of {visit!r}. Say what a sample is, with "
                f"--sample-column {site!r} or --sample-column {site!r} {visit!r}."
            )
    X = csr_array((counts * (cells[:, trait] != ""), (rows, columns)))
    X.eliminate_zeros()
    return X


def _read_totals(table: SurveyTable, options: Any) -> np.ndarray:
    if table.grid.lines.size == 1:
        return read_wide(table, options, "samples-in-rows").toarray()[0]
    column = _one_column(table, "--count-column", options.count_column, table.measures)
    if not options.layout and table.named(SAMPLE) and not table.named(TRAIT):
        raise ValueError(
            "this has one number for each sample, not each trait. If not, pass --layout totals."
        )
    if options.samples is None and not options.layout and _INCIDENCE.fullmatch(table.keys[column]):
        raise ValueError(
            f"{table.names[column]!r} seems to count samples. Pass their number with --samples or, "
            "if it counts individuals, --layout totals."
        )
    totals = table.counts([column])[:, 0]
    names = table.named(TRAIT) or table.textual
    if len(names) != 1 or not all(table.grid.cells[:, names[0]]):
        return totals
    return np.bincount(number_names(table.grid.cells[:, names[0]], "trait"), totals)
