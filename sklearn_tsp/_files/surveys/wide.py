"""The matrix of a table with a row for each sample, or for each trait."""

import re
import shlex
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._files.files import note
from sklearn_tsp._files.surveys.table import SAMPLE, TOTAL, TRAIT, SurveyTable
from sklearn_tsp._files.tables import number_names

_COVARIATE = re.compile(
    r"(year|month|day|date|time|elevation|elev|altitude|lat|latitude|lon|long|longitude|easting|"
    r"northing|x|y|depth|ph|temp|temperature|rainfall|precipitation|area|slope|aspect|age|"
    r"treatment|block|replicate|effort)( \w{1,3})?"
)
_SAMPLE_NAME = re.compile(
    r"(site|plot|sample|quadrat|station|transect|trap|[sp])[\W_]*\d+", re.IGNORECASE
)
_TRAIT_NAME = re.compile(
    r"(?i:(otu|asv|sp|species|taxon)[\W_]*\d+)|[A-Z][a-z]+[ _.][a-z]{2,}[.\d]*"
)


def read_wide(table: SurveyTable, options: Any, layout: str | None) -> csr_array:
    """Return samples × traits. With no `layout`, rows must not look like traits."""
    if layout is None:
        _check_samples_are_rows(table)
    for column in table.textual:
        cells, values = table.grid.cells[:, column], table.values[:, column]
        if column != table.columns[0] and ((values == 0) & (cells != "")).mean() > 0.2:
            table.counts([column])  # Counts with other marks among them.
    sums = [c for c in table.measures if TOTAL.fullmatch(table.keys[c]) and c not in table.kept]
    sums = (
        sums
        if len(table.measures) < 1000
        else [c for c in sums if c in table.measures[:1] + table.measures[-3:]]
    )
    columns = [column for column in table.measures if column not in sums]
    # Beside counts, a column of yes and no describes the samples.
    worded = {
        c for c in columns if all(cell.isalpha() or not cell for cell in table.grid.cells[:, c])
    }
    worded -= {c for c in worded if np.isnan(table.values[:, c]).any()} | table.kept
    if len(worded) < len(columns) / 2:
        columns = [column for column in columns if column not in worded]
    if not columns:
        raise ValueError(
            "no column holds counts. Check --separator, or say what the table is with --layout."
        )
    counts = table.counts(columns)
    for end in -1, 0:
        if (
            len(columns) > 3
            and len(counts) > 3
            and columns[end] not in table.kept
            and _sums_the_rest(counts, end)
        ):
            counts = np.delete(counts, end, axis=1)
            columns.pop(end)
    _check_no_covariates(table, columns, counts)
    if skipped := [table.names[column] for column in sorted(set(table.columns) - set(columns))]:
        note(f"Skipped the columns {skipped}, which hold words, identifiers or sums.")

    names = (table.names[column] or f"column {column + 1}" for column in columns)
    merged = number_names(names, "column")
    n_traits = int(merged.max()) + 1
    if n_traits < merged.size:
        note(f"Added up {merged.size - n_traits} column(s) that repeat a name.")
    rows, entries = np.nonzero(counts)
    X = csr_array((counts[rows, entries], (rows, merged[entries])), shape=(len(counts), n_traits))
    return X.T.tocsr() if layout == "traits-in-rows" else X


def _sums_the_rest(counts: np.ndarray, column: int) -> bool:
    """Tell whether a column is each row's sum, or its number of traits."""
    own, rest = counts[:, column], np.delete(counts, column, axis=1)
    return own.any() and any(
        np.allclose(own, part.sum(axis=1), rtol=1e-4) for part in (rest, rest > 0)
    )


def _check_samples_are_rows(table: SurveyTable) -> None:
    first = table.columns[0]
    if SAMPLE.fullmatch(table.keys[first]):
        return

    def mostly(pattern: re.Pattern, names: Any) -> bool:
        return sum(bool(pattern.fullmatch(name)) for name in names) > len(names) / 2

    across = [table.names[column] for column in table.measures]
    down = table.grid.cells[:, (table.textual or [first])[0]]
    named = set(table.named(TRAIT)) - set(table.measures)
    by_rows = mostly(_TRAIT_NAME, down) and not mostly(_TRAIT_NAME, across)
    if named or by_rows or (mostly(_SAMPLE_NAME, across) and not mostly(_SAMPLE_NAME, down)):
        raise ValueError(
            f"the table seems to be transposed, with a row for each species or other trait, such "
            f"as {down[0]!r}. If so, pass --layout traits-in-rows; if not, "
            "--layout samples-in-rows."
        )


def _check_no_covariates(table: SurveyTable, columns: list[int], values: np.ndarray) -> None:
    """Refuse columns that are named like measurements, or vary too little to be counts."""
    mean, everywhere = values.mean(axis=0), (values != 0).all(axis=0) & (len(values) > 4)
    # A dominant species varies by chance, with a variance near its mean, or else by a lot.
    variance = values.var(axis=0)
    steady = (
        (variance < (mean / 4) ** 2)
        & (mean > 50)
        & (abs(np.log((variance + 1) / (mean + 1))) > 1.3)
    )
    steady &= mean > 3 * mean[~steady].max(initial=0)
    fractional = (values != values.round()).any(axis=0)
    rising = (np.diff(values, axis=0) > 0).all(axis=0) & (len(values) > 7)
    odd = everywhere & (steady | fractional & (fractional.mean() < 0.2)) | rising
    suspects = [
        table.names[column]
        for column, is_odd, is_common in zip(
            columns, odd, (values != 0).mean(axis=0) >= 0.4, strict=True
        )
        if column not in table.kept
        and (is_odd or (is_common and _COVARIATE.fullmatch(table.keys[column])))
    ]
    if suspects:
        listed = " ".join(map(shlex.quote, suspects))
        raise ValueError(
            f"the columns {suspects} look like measurements or identifiers, not counts of a trait. "
            f"Pass --drop {listed} or, if they are traits, --keep {listed}."
        )
