"""A table with a row for each find."""

import re
import shlex
from argparse import Namespace

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._command.files.names import find_column, number_names
from sklearn_tsp._command.files.notes import excerpt, note
from sklearn_tsp._command.files.surveys.table import (
    COUNT,
    IDENTIFIER,
    MEASUREMENT,
    SAMPLE,
    TRAIT,
    Survey,
    SurveyTable,
    split_samples,
)

# Darwin Core is the standard of museums' and GBIF's records. Its absences are stated as such.
_STATUS = re.compile(r"occurrence ?status")
_DARWIN_CORE = re.compile(
    r"occurrence ?(id|status)|basis ?of ?record|individual ?count|organism ?quantity"
)

_EVENT = re.compile(r"event ?id")  # In Darwin Core, one sample.
_VISIT = re.compile(r".*(date|year|month|day|season|visit|time|survey|replicate).*")


def is_darwin_core(table: SurveyTable) -> bool:
    """Tell whether a table has the terms of Darwin Core."""
    return any(map(_DARWIN_CORE.fullmatch, table.keys))


def count_finds(table: SurveyTable, options: Namespace, trait: int, taken: list[int]) -> np.ndarray:
    """Return each row's count. With no column of counts, a row is one find."""
    counts, is_named = np.ones(table.n_rows), table.grid.cells[:, trait] != ""
    column = _column_of_counts(table, options, [trait, *taken])
    if column is not None and column not in table.named(_STATUS):
        is_blank = table.grid.cells[:, column] == ""
        if is_darwin_core(table):
            is_blank |= np.isnan(table.values[:, column])
            counts[~is_blank] = table.values[~is_blank, column]
            table.refuse((np.isinf(counts) | (counts < 0))[:, None], [column], "Correct it.")
        else:
            counts = table.counts([column])[:, 0]
            remedy = "If it means none, pass --missing-as-zero. If it was not counted, write 1."
            if not options.missing_as_zero:
                table.refuse((is_blank & is_named)[:, None], [column], remedy)
        note(f"Counts are in {table.names[column]!r}.")
    return counts * (is_named & ~_is_absent(table))


def _column_of_counts(table: SurveyTable, options: Namespace, taken: list[int]) -> int | None:
    named = [column for column in table.named(COUNT) if column not in taken]
    if options.count_column or named:
        return table.one_column("--count-column", options.count_column, named)
    others = {*taken, *table.named(MEASUREMENT), *table.named(IDENTIFIER)}
    unnamed = [column for column in table.measures if column not in others]
    if is_darwin_core(table) or not unnamed:
        return None
    if len(unnamed) > 1:
        names = [table.names[column] for column in unnamed]
        raise ValueError(
            f"the counts may be in any of {names[:12]}. Choose with --count-column or, if each row "
            f"is one find, pass --drop {shlex.join(names)}"
        )
    return unnamed[0]


def _is_absent(table: SurveyTable) -> np.ndarray:
    """Mark the rows that say that a trait was looked for, and not found."""
    is_absent = np.zeros(table.n_rows, dtype=bool)
    for column in table.columns:
        cells, values = table.grid.cells[:, column], table.values[:, column]
        if _STATUS.fullmatch(table.keys[column]):
            table.refuse(np.isinf(values)[:, None], [column], "Write present or absent.")
            is_absent |= (values == 0) & (cells != "")
        elif set(map(str.casefold, cells)) == {"present", "absent"}:
            is_absent |= values == 0
    if is_absent.any():
        note(f"Read {np.count_nonzero(is_absent):,} row(s) as absences.")
    return is_absent


def read_long(table: SurveyTable, options: Namespace) -> dict[str, Survey]:
    """Read the finds into samples × traits."""
    trait, samples = _choose_columns(table, options)
    cells, is_filled = table.grid.cells, table.grid.cells != ""
    remedy = "Remove it if it is a note. If it is a sample with no finds, give it a count of 0."
    table.refuse_rows(is_filled.sum(axis=1) == 1, f"has one cell. {remedy}")
    table.refuse_rows(~is_filled[:, samples].any(axis=1), "has no sample. Fill it in on every row.")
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
    given = [find_column(table.names, n, "--sample-column") for n in options.sample_column]
    likely = given or table.named(_EVENT) or list(filter(table.recurs, table.named(SAMPLE)))
    others = [column for column in table.textual if likely and column not in likely]
    trait = table.one_column("--trait-column", options.trait_column, table.named(TRAIT) or others)
    # The other terms of Darwin Core say what was found, not where.
    others = [] if is_darwin_core(table) else [c for c in table.textual if c != trait]
    if not given and len(likely) > 1:
        names = [table.names[column] for column in likely]
        raise ValueError(
            f"the sample may be named by any of {names}. If each combination is a sample, "
            f"pass --sample-column {shlex.join(names)}; if not, name only one."
        )
    samples = given or [table.one_column("--sample-column", None, likely or others)]
    if trait in samples:
        raise ValueError("--sample-column and --trait-column must differ.")
    return trait, samples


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
            names = table.names[site], table.names[visit]
            alone, both = shlex.join(names[:1]), shlex.join(names)
            raise ValueError(
                f"one {names[0]!r} has several values of {names[1]!r}. Say what a sample is, "
                f"with --sample-column {alone} or --sample-column {both}"
            )
