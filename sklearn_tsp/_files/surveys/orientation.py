"""Notice a table that has its traits in the rows."""

import re
from collections.abc import Collection

import numpy as np

from sklearn_tsp._files.surveys.headings import SAMPLE, TRAIT
from sklearn_tsp._files.surveys.table import SurveyTable

_SAMPLE_NAME = re.compile(r"(?i:site|plot|sample|quadrat|station|transect|trap|[sp])[\W_]*\d+")
_TRAIT_NAME = re.compile(r"(?i:otu|asv|sp|species|taxon)[\W_]*\d+")
_BINOMIAL = re.compile(r"[A-Z][a-z]+[ _.][a-z]{2,}[.\d]*")

_MAX_SITES_OF_TOTALS = 5  # So few columns may each be a survey, as in iNEXT's abundance form.
_MIN_ROWS = 8  # With fewer, the totals say nothing.
_MORE_UNEVEN = 1.25  # A ratio of coefficients of variation. Species have 2 to 20 times samples'.
_MORE_LONE = 0.2  # A difference between the fractions of rows and of columns with a single find.


def check_samples_are_rows(table: SurveyTable, columns: list[int], counts: np.ndarray) -> None:
    """Refuse a table whose rows are named like traits, or have the totals of traits."""
    first = table.columns[0]
    across = [table.names[column] for column in columns]
    down = table.grid.cells[:, (table.textual or [first])[0]]
    if table.is_mothur or _mostly(_TRAIT_NAME, across):
        return
    are_few = len(columns) <= _MAX_SITES_OF_TOTALS
    corner_names_samples = bool(SAMPLE.fullmatch(table.keys[first]))
    has_column_of_traits = bool(set(table.named(TRAIT)) - set(table.measures))
    if (
        (has_column_of_traits and not corner_names_samples)
        or _named_as_transposed(across, down)
        or _totals_as_transposed(counts, corner_names_samples, _mostly(_SAMPLE_NAME, down))
    ):
        raise ValueError(
            "the table seems to be transposed, with a row for each species or other trait"
            + f", such as {down[0][:40]!r}" * bool(table.textual)
            + ". If so, pass --layout traits-in-rows; if not, --layout samples-in-rows."
            + " If a column holds one site's totals, name it in --count-column." * are_few
        )


def _named_as_transposed(across: Collection[str], down: Collection[str]) -> bool:
    return (
        _mostly(_TRAIT_NAME, down)
        or (_mostly(_BINOMIAL, down) and not _mostly(_BINOMIAL, across))
        or (_mostly(_SAMPLE_NAME, across) and not _mostly(_SAMPLE_NAME, down))
    )


def _totals_as_transposed(
    counts: np.ndarray, corner_names_samples: bool, rows_name_samples: bool
) -> bool:
    """Many traits are found only once, and traits' totals are more uneven than samples' are."""
    if rows_name_samples or np.count_nonzero(counts.any(axis=1)) < _MIN_ROWS:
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
