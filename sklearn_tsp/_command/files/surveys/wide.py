"""A table of samples and traits, either way round."""

import re
import shlex
from collections.abc import Collection

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._command.files.names import number_names
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.surveys.table import (
    MEASUREMENT,
    SAMPLE,
    TOTAL,
    TRAIT,
    Survey,
    SurveyTable,
    split_samples,
)

_SAMPLE_NAME = re.compile(r"(?i:site|plot|sample|quadrat|station|transect|trap|[sp])[\W_]*\d+")
_TRAIT_NAME = re.compile(r"(?i:otu|asv|sp|species|taxon)[\W_]*\d+")
_BINOMIAL = re.compile(r"[A-Z][a-z]+[ _.][a-z]{2,}[.\d]*")

_MAX_SITES_OF_TOTALS = 5  # So few columns may each be a survey, as in iNEXT's abundance form.
_MIN_ROWS = 8  # With fewer, the totals say nothing.
_MORE_UNEVEN = 1.25  # A ratio of coefficients of variation. Species have 2 to 20 times samples'.
_MORE_LONE = 0.2  # A difference between the fractions of rows and of columns with a single find.

_MIN_COLUMNS_OF_WORDS = 1000  # Among so many columns, one called "total" may count that word.
_MAX_COLUMNS_OF_A_FIND = 3  # A sample, a trait and a count.
_MIN_FINDS = 20


def _check_samples_are_rows(table: SurveyTable, columns: list[int], counts: np.ndarray) -> None:
    """Refuse a table whose rows are named like traits, or have the totals of traits."""
    first = table.columns[0]
    across = [table.names[column] for column in columns]
    down = table.grid.cells[:, (table.textual or [first])[0]]
    if table.is_mothur or _mostly(_TRAIT_NAME, across):
        return
    are_few = len(columns) <= _MAX_SITES_OF_TOTALS
    corner_names_samples = bool(SAMPLE.fullmatch(table.keys[first]))
    has_column_of_traits = bool(set(table.named(TRAIT)) - set(table.measures))
    rows_name_samples = _mostly(_SAMPLE_NAME, down)
    if (
        (has_column_of_traits and not corner_names_samples)
        or _mostly(_TRAIT_NAME, down)
        or (_mostly(_BINOMIAL, down) and not _mostly(_BINOMIAL, across))
        or (_mostly(_SAMPLE_NAME, across) and not rows_name_samples)
        or (not rows_name_samples and _totals_as_transposed(counts, corner_names_samples))
    ):
        raise ValueError(
            "the table seems to be transposed, with a row for each species or other trait"
            + f", such as {down[0][:40]!r}" * bool(table.textual)
            + ". If so, pass --layout traits-in-rows; if not, --layout samples-in-rows."
            + " If a column holds one site's totals, name it in --count-column." * are_few
        )


def _totals_as_transposed(counts: np.ndarray, corner_names_samples: bool) -> bool:
    """Many traits are found only once, and traits' totals are more uneven than samples' are."""
    if np.count_nonzero(counts.any(axis=1)) < _MIN_ROWS:
        return False
    excess_of_lone = _fraction_lone(counts) - _fraction_lone(counts.T)
    if excess_of_lone < -_MORE_LONE:
        return False
    if excess_of_lone > _MORE_LONE and not corner_names_samples:
        return True
    # A name in the corner proves little: it stays there when a table is transposed.
    return _unevenness(counts) > _MORE_UNEVEN * _unevenness(counts.T)


def _fraction_lone(counts: np.ndarray) -> float:
    n_finds = np.count_nonzero(counts, axis=1)
    return float(np.mean(n_finds[n_finds > 0] == 1))


def _unevenness(counts: np.ndarray) -> float:
    totals = counts.sum(axis=1)[counts.any(axis=1)]
    return float(totals.std() / totals.mean())


def _mostly(pattern: re.Pattern, names: Collection[str]) -> bool:
    return sum(bool(pattern.fullmatch(name)) for name in names) > len(names) / 2


def read_wide(table: SurveyTable, layout: str | None) -> dict[str, Survey]:
    """Read a table either way round. With no `layout`, its rows must not look like traits."""
    if layout == "traits-in-rows" and any(table.groups):
        raise ValueError("--by needs a row for each sample, or each find. Transpose the table.")
    columns, counts = columns_of_counts(table)
    if layout is None:
        _check_samples_are_rows(table, columns, counts)
        _check_not_coded_finds(counts)
    _check_no_measurements(table, columns, counts)
    X = add_up_namesakes(table, columns, counts)
    is_transposed = layout == "traits-in-rows"
    down, across = ("traits", "samples") if is_transposed else ("samples", "traits")
    note(
        f"Read {X.shape[0]:,} rows as {down}, and {X.shape[1]:,} columns as {across}. The first "
        f"count is {counts[0, 0]:g}, under {table.names[columns[0]]!r}."
    )
    return {"": Survey(X.T.tocsr())} if is_transposed else split_samples(X, table.groups)


def columns_of_counts(table: SurveyTable) -> tuple[list[int], np.ndarray]:
    """Return the columns that are not words, identifiers or sums, and their counts."""
    _check_no_spoiled_counts(table)
    skipped = _named_as_sums(table) | _yes_or_no(table)
    columns = [column for column in table.measures if column not in skipped - table.kept]
    if not columns:
        raise ValueError("no column holds counts. Check --separator, or pass the table's --layout.")
    counts = table.counts(columns)
    for end in -1, 0:
        if min(counts.shape) > 3 and columns[end] not in table.kept and _sums_the_rest(counts, end):
            counts = np.delete(counts, end, axis=1)
            columns.pop(end)
    return columns, counts


def add_up_namesakes(table: SurveyTable, columns: list[int], counts: np.ndarray) -> csr_array:
    """Return the counts, with one column for each name, and say what was skipped or assumed."""
    if skipped := [table.names[column] for column in sorted(set(table.columns) - set(columns))]:
        note(f"Skipped the columns {skipped}, which hold words, identifiers or sums.")
    table.note_blanks(columns)
    names = [table.names[column] or f"column {column + 1}" for column in columns]
    merged = number_names(names, "column")
    n_names = int(merged.max()) + 1
    if n_names < merged.size:
        note(f"Added up {merged.size - n_names} column(s) that repeat a name.")
    rows, entries = np.nonzero(counts)
    return csr_array((counts[rows, entries], (rows, merged[entries])), shape=(len(counts), n_names))


def _check_not_coded_finds(counts: np.ndarray) -> None:
    """Refuse a long, thin table, whose numbers may be those of a sample and of a trait."""
    n_rows, n_columns = counts.shape
    if n_columns <= _MAX_COLUMNS_OF_A_FIND and n_rows >= _MIN_FINDS:
        raise ValueError(
            f"{n_rows:,} rows with only {n_columns} columns of numbers may be a list of finds. If "
            "so, name its --sample-column and --trait-column. If the columns are the traits, pass "
            "--layout samples-in-rows."
        )


def _check_no_spoiled_counts(table: SurveyTable) -> None:
    """Refuse a column that is mostly text, but has the zeros of a column of counts."""
    for column in set(table.textual) - {table.columns[0]}:
        is_zero = (table.values[:, column] == 0) & (table.grid.cells[:, column] != "")
        if is_zero.mean() > 0.2:
            table.counts([column])


def _named_as_sums(table: SurveyTable) -> set[int]:
    columns = table.measures
    if len(columns) >= _MIN_COLUMNS_OF_WORDS:
        columns = columns[:1] + columns[-3:]
    return {column for column in columns if TOTAL.fullmatch(table.keys[column])}


def _yes_or_no(table: SurveyTable) -> set[int]:
    """Return the columns of words such as 'yes' which, beside counts, describe the samples."""
    whole = (column for column in table.measures if not np.isnan(table.values[:, column]).any())
    worded = {c for c in whole if all(map(str.isalpha, filter(None, table.grid.cells[:, c])))}
    return worded if len(worded) < len(table.measures) / 2 else set()


def _sums_the_rest(counts: np.ndarray, column: int) -> bool:
    """Tell whether a column is each row's sum, or its number of traits."""
    counted, rest = counts[:, column], np.delete(counts, column, axis=1)
    sums = rest.sum(axis=1), np.count_nonzero(rest, axis=1)
    return bool(counted.any()) and any(np.allclose(counted, total, rtol=1e-4) for total in sums)


def _check_no_measurements(table: SurveyTable, columns: list[int], values: np.ndarray) -> None:
    """Refuse columns that are named like measurements, or do not vary as counts do."""
    is_named = np.array([bool(MEASUREMENT.fullmatch(table.keys[column])) for column in columns])
    is_common = (values != 0).mean(axis=0) >= 0.4
    is_suspect = (is_named & is_common) | _unlike_counts(values)
    if suspects := [table.names[c] for c in np.array(columns)[is_suspect] if c not in table.kept]:
        listed = shlex.join(suspects)
        raise ValueError(
            f"the columns {suspects} look like measurements or identifiers, not counts of a trait. "
            f"Pass --drop {listed} or, if they are traits, --keep {listed}"
        )


def _unlike_counts(values: np.ndarray) -> np.ndarray:
    """Mark the columns that only rise, or are never 0 and are too steady or alone in decimals."""
    mean, variance = values.mean(axis=0), values.var(axis=0)
    # A dominant species varies by chance, with a variance near its mean, or else by a lot.
    is_chance = abs(np.log((variance + 1) / (mean + 1))) <= 1.3
    is_steady = (variance < (mean / 4) ** 2) & (mean > 50) & ~is_chance
    is_steady &= mean > 3 * mean[~is_steady].max(initial=0)
    has_decimals = (values != values.round()).any(axis=0)
    is_odd_one_out = has_decimals & (has_decimals.mean() < 0.2)
    is_never_zero = (values != 0).all(axis=0) & (len(values) > 4)
    is_rising = (np.diff(values, axis=0) > 0).all(axis=0) & (len(values) > 7)
    return is_rising | (is_never_zero & (is_steady | is_odd_one_out))
