"""A table with a row for each find: its sample, its trait and perhaps a count."""

import re
from argparse import Namespace

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._files.names import as_arguments, find_column, number_names
from sklearn_tsp._files.notes import excerpt, note
from sklearn_tsp._files.surveys.finds import count_finds, is_darwin_core
from sklearn_tsp._files.surveys.headings import SAMPLE, TRAIT
from sklearn_tsp._files.surveys.survey import Survey, split_samples
from sklearn_tsp._files.surveys.table import SurveyTable

_EVENT = re.compile(r"event ?id")  # In Darwin Core, one sample.
_VISIT = re.compile(r".*(date|year|month|day|season|visit|time|survey|replicate).*")


def read_long(table: SurveyTable, options: Namespace) -> dict[str, Survey]:
    """Read the finds into samples × traits."""
    trait, samples = _choose_columns(table, options)
    _check_rows(table, samples)
    cells = table.grid.cells
    rows = _number_samples(np.column_stack([table.groups, cells[:, samples]]))
    if not options.sample_column and not table.named(_EVENT):
        _check_one_visit(table, samples[0], rows)
    note(
        f"Read {table.n_rows:,} rows as finds, of the trait in {table.names[trait]!r} in the "
        f"sample in {[table.names[column] for column in samples]}. The first is "
        f"{excerpt(cells[0, trait])!r} in {excerpt(' '.join(cells[0, samples]))!r}."
    )
    counts = count_finds(table, options, trait, samples)
    X = csr_array((counts, (rows, number_names(cells[:, trait], "trait"))))
    X.eliminate_zeros()
    groups = np.empty(X.shape[0], dtype=object)
    groups[rows] = table.groups
    return split_samples(X, groups)


def _choose_columns(table: SurveyTable, options: Namespace) -> tuple[int, list[int]]:
    given = [find_column(table.names, n, "--sample-column") for n in options.sample_column or []]
    likely = given or table.named(_EVENT) or list(filter(table.recurs, table.named(SAMPLE)))
    others = [column for column in table.textual if likely and column not in likely]
    trait = table.one_column("--trait-column", options.trait_column, table.named(TRAIT) or others)
    others = [column for column in table.textual if column != trait]
    if is_darwin_core(table):  # Its other terms say what was found, not where.
        others = []
    if not given and len(likely) > 1:
        names = [table.names[column] for column in likely]
        raise ValueError(
            f"the sample may be named by any of {names}. If each combination is a sample, "
            f"pass --sample-column {as_arguments(names)}; if not, name only one."
        )
    samples = given or [table.one_column("--sample-column", None, likely or others)]
    if trait in samples:
        raise ValueError("--sample-column and --trait-column must differ.")
    return trait, samples


def _check_rows(table: SurveyTable, samples: list[int]) -> None:
    is_filled, lines = table.grid.cells != "", table.grid.lines
    is_alone = is_filled.sum(axis=1) == 1
    if is_alone.any():
        raise ValueError(
            f"line {lines[is_alone][0]} has one cell. Remove it if it is a note. If it is a sample "
            "with no finds, give it a count of 0."
        )
    has_no_sample = ~is_filled[:, samples].any(axis=1)
    if has_no_sample.any():
        raise ValueError(
            f"line {lines[has_no_sample][0]} has no sample. Fill in that cell in every row."
        )


def _number_samples(cells: np.ndarray) -> np.ndarray:
    """Return each row's sample, numbered as they come or, if scattered, by their names.

    In a file that is sorted by trait, the order in which samples first appear would look like
    drift.
    """
    names = [" / ".join(row).removeprefix(" / ") for row in cells]
    numbers = number_names(names, "sample")
    if (np.diff(numbers) >= 0).all():
        return numbers
    first_rows = np.unique(numbers, return_index=True)[1]
    order = sorted(range(first_rows.size), key=lambda n: _natural_key(names[first_rows[n]]))
    return np.argsort(order)[numbers]


def _natural_key(name: str) -> list[str]:
    """Sort plot 2 before plot 10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _check_one_visit(table: SurveyTable, site: int, rows: np.ndarray) -> None:
    """Refuse a table in which another column may tell visits to one site apart."""
    for visit in table.named(_VISIT):
        if len(set(zip(rows, table.grid.cells[:, visit], strict=True))) > rows.max() + 1:
            site_name, visit_name = table.names[site], table.names[visit]
            raise ValueError(
                f"one {site_name!r} has several values of {visit_name!r}. Say what a sample is, "
                f"with --sample-column {as_arguments([site_name])} or --sample-column "
                f"{as_arguments([site_name, visit_name])}"
            )
