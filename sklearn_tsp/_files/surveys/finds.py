"""How many individuals each row stands for, in a table with a row for each find."""

import re
from argparse import Namespace

import numpy as np

from sklearn_tsp._files.names import as_arguments
from sklearn_tsp._files.notes import note
from sklearn_tsp._files.surveys.headings import COUNT, IDENTIFIER, MEASUREMENT
from sklearn_tsp._files.surveys.table import SurveyTable

# Darwin Core is the standard of museums' and GBIF's records. Its absences are stated as such.
_STATUS = re.compile(r"occurrence ?status")
_DARWIN_CORE = re.compile(
    r"occurrence ?(id|status)|basis ?of ?record|individual ?count|organism ?quantity"
)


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
            table.refuse((np.isinf(counts) | (counts < 0))[:, None], [column], "Mend it.")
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
            f"is one find, pass --drop {as_arguments(names)}"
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
