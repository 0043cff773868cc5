"""Find the header, the counts and the sums in a table of traits."""

import re
from typing import Any

import numpy as np

from sklearn_tsp._files.files import note
from sklearn_tsp._files.surveys.cells import to_numbers
from sklearn_tsp._files.tables import Grid, find_column

_SUFFIX = r"s?( ?(id|name|code|no|nr|number))?"
SAMPLE = re.compile(
    rf"(site|plot|sample|quadrat|station|transect|location|locality|trap|subject|patient){_SUFFIX}"
)
TRAIT = re.compile(
    rf"(specie|spp?|taxon|taxa|otu|asv|gene|variant|word|trait|item|feature|scientific){_SUFFIX}"
)
COUNT = re.compile(r"(count|abundance|n|number|individual|read|frequency|cover|quantity|total)s?")
TOTAL = re.compile(
    r"((grand|sub|row|column) ?)?(totals?|totale|sum|summe|suma|gesamt|"
    r"итого|всего|合计|总计|合計)( .*)?|all|mean|average|richness"
)
_IDENTIFIER = re.compile(r"(.* )?(id|index|row)|no|nr|unnamed \d+|")


class SurveyTable:
    """A table less its titles, footnotes and rows of sums.

    Attributes
    ----------
    grid, values : the rows of data, as text and by `to_numbers`.
    names, keys : the columns' names, and those in lower case with no punctuation.
    columns : those that the user has not dropped. `textual` and `numeric` divide them.
    measures : the numeric ones that are not identifiers.
    """

    def __init__(self, grid: Grid, options: Any) -> None:
        self._missing_as_zero = options.missing_as_zero
        values = to_numbers(grid.cells)
        header = _find_header(grid.cells, values)
        if header is None:
            self.names = [f"column {n + 1}" for n in range(values.shape[1])]
            start = int(((grid.cells != "") & ~np.isinf(values)).any(axis=1).argmax())
            body = grid.rows(slice(start, None))
        else:
            self.names, body = list(grid.cells[header]), grid.below(header)
            # R writes no name over its rows' names.
            if body.lines.size and grid.widths[header] + 1 == body.widths.min() == len(self.names):
                self.names = ["", *self.names[:-1]]
        self.grid, self.values = body, values[np.isin(grid.lines, body.lines)]
        if header is not None:
            self._drop_rows(self._subheadings(), "units or more headings")
        self._drop_rows(self._footnotes(), "a note")
        self._drop_rows(self._sums(), "sums")
        if not self.grid.lines.size:
            raise ValueError("the table has no rows of counts. If it has, pass --separator.")

        self.keys = [" ".join(re.split(r"[\W_]+", name.casefold())).strip() for name in self.names]
        self.kept = {find_column(self.names, name, "--keep") for name in options.keep}
        dropped = {find_column(self.names, name, "--drop") for name in options.drop}
        filled = self.grid.cells != ""
        self.columns = [int(c) for c in np.flatnonzero(filled.any(axis=0)) if c not in dropped]
        is_text = np.isinf(self.values).sum(axis=0) > filled.sum(axis=0) / 2
        self.textual = [column for column in self.columns if is_text[column]]
        self.numeric = [column for column in self.columns if not is_text[column]]
        self.measures = [column for column in self.numeric if not self._is_identifier(column)]

    def named(self, pattern: re.Pattern) -> list[int]:
        """Return the columns whose names match."""
        return [column for column in self.columns if pattern.fullmatch(self.keys[column])]

    def recurs(self, column: int) -> bool:
        """Tell whether a column's cells repeat one another, as those of a long table do."""
        return len(set(self.grid.cells[:, column])) < 0.9 * self.grid.lines.size

    def counts(self, columns: list[int]) -> np.ndarray:
        """Return the values of columns that must hold nothing but counts."""
        values, cells = self.values[:, columns], self.grid.cells[:, columns]
        missing = np.isnan(values)
        if (values[cells != ""] == 0).any():  # Where zeros are written, a short line was cut.
            missing |= self.grid.widths[:, None] <= columns
        if 0 < (n_blank := np.count_nonzero(cells == "")) < cells.size / 5:
            note(f"Read {n_blank} blank cell(s) as 0.")
        remedies = (
            (np.isinf(values) | (values < 0), "Mend it, or leave the column out with --drop."),
            (missing & (not self._missing_as_zero), "If it means none, pass --missing-as-zero."),
        )
        for wrong, remedy in remedies:
            for row, column in np.argwhere(wrong)[:1]:
                raise ValueError(
                    f"line {self.grid.lines[row]} has {cells[row, column]!r} in column "
                    f"{self.names[columns[column]]!r}, where a count belongs. {remedy}"
                )
        return np.nan_to_num(values)

    def _is_identifier(self, column: int) -> bool:
        key, values = self.keys[column], self.values[:, column]
        if column in self.kept:
            return False
        if (SAMPLE.fullmatch(key) and not key.endswith("s")) or (
            TRAIT.fullmatch(key) and column == 0
        ):
            return True
        if _IDENTIFIER.fullmatch(key) and (column == 0 or key) and len(set(values)) == values.size:
            return True
        return (
            column == 0
            and len(self.numeric) > 1 + (not self.textual)
            and values.size > 4
            and (np.diff(values) == 1).all()
        )

    def _subheadings(self) -> np.ndarray:
        """Mark the first rows if they have no digit, where the others have many."""
        cells = self.grid.cells[:50]
        n_digits = np.array([sum(cell[:1].isdigit() for cell in row) for row in cells])
        wordy = (n_digits == 0) & ((cells != "").sum(axis=1) > 1) & (n_digits[-1:].sum() > 0)
        if wordy.mean() > 0.5 if wordy.size else True:
            return np.zeros(self.grid.lines.size, dtype=bool)
        # A named row of dashes is a sample with no finds.
        wordy &= (cells[:, 0] == "") | np.isinf(self.values[:50, 1:]).all(axis=1) & (
            cells.shape[1] > 5
        )
        return np.arange(self.grid.lines.size) < min(np.argmin(np.append(wordy, False)), 3)

    def _footnotes(self) -> np.ndarray:
        """Mark rows of one cell that is prose, or stands where other rows write their zeros."""
        cells = self.grid.cells
        alone = (
            (cells[:, 1:] == "").all(axis=1) & np.isinf(self.values[:, 0]) & (cells.shape[1] > 1)
        )
        prose = np.array(
            [bool(re.search(r"^[#*(]|:|(\S+ ){3}", cell)) for cell in cells[:, 0]], dtype=bool
        )
        return alone & (
            prose & (prose.mean() < 0.5 if prose.size else True) | (cells[:, 1:] == "0").any()
        )

    def _sums(self) -> np.ndarray:
        """Mark the rows that are named as sums, or are the sum of many others."""
        counts = np.where(np.isfinite(self.values), self.values, 0)
        named = np.array(
            [
                any(TOTAL.fullmatch(cell.casefold().rstrip(":")) for cell in row[:2])
                for row in self.grid.cells
            ],
            dtype=bool,
        )
        # "all" and "mean" are words too, in a list of words.
        named &= np.isin(np.arange(named.size), [0, *range(named.size - 4, named.size)]) | (
            counts.shape[1] > 3
        )
        if len(counts) > 2 and not named.any():
            data = counts[:, counts.shape[1] > 2 :]
            for row in 0, -1:
                named[row] = data[row].max() > 1 and np.allclose(
                    2 * data[row], data.sum(axis=0), atol=0
                )
            if len(counts) < 5 and named.any():  # So few rows may add up by chance.
                if np.count_nonzero(data.any(axis=0)) < 2:
                    return named & False
                raise ValueError(
                    f"line {self.grid.lines[named][0]} is the sum of the others. Remove it if it "
                    "holds totals, or move it between them if not."
                )
        return named

    def _drop_rows(self, dropped: np.ndarray, what: str) -> None:
        for line in self.grid.lines[dropped]:
            note(f"Skipped line {line}, which holds {what}.")
        self.grid, self.values = self.grid.rows(~dropped), self.values[~dropped]


def _find_header(cells: np.ndarray, values: np.ndarray) -> int | None:
    """Return the row that has names where the others have numbers."""
    filled, is_text = cells != "", np.isinf(values)
    n_numbers = (filled & ~is_text).sum(axis=0)
    numeric = n_numbers >= np.maximum(is_text.sum(axis=0) - 1, 1)
    full = np.flatnonzero(
        filled[:50].sum(axis=1) >= max(0.8 * (filled.shape[1] - 1), min(2, filled.shape[1]))
    )
    if not numeric.any():
        return int(full[0]) if full.size else None
    letters = np.vectorize(str.isalpha, otypes=[bool])(cells[:50, numeric])  # Such as n, x and y.
    named = (
        is_text[:50, numeric] | letters & ~letters[-1] & letters.all(axis=1, keepdims=True)
    ).mean(axis=1) > 0.5
    if (first := full[named[full]]).size:
        # Of a header in several rows, the names are in one with known words, or the most varied.
        rows = first[0] + np.arange(np.argmin(np.append(named[first[0] :], False)))
        return int(max(rows, key=lambda row: (_n_known_words(cells[row]), len(set(cells[row])))))
    if not full.size:
        return None
    # The names may be numbers. Then they all differ, and number the columns or follow a corner.
    row = cells[full[0]]
    corner = not row[0] or any(
        p.fullmatch(row[0].casefold().replace("_", " ")) for p in (SAMPLE, TRAIT, _IDENTIFIER)
    )
    numbered = row.size > 3 and (np.diff(values[full[0], 1:]) == 1).all()
    worded = np.vectorize(lambda cell: cell[:1].isalpha(), otypes=[bool])(cells[full[0] :][:50])
    lone_name = (worded[0] & ~worded[1:].any(axis=0)).any() and (values[full[0] :] > 1).any()
    return (
        int(full[0])
        if len(set(row)) == row.size and (corner or numbered or lone_name or row.size > 12)
        else None
    )


def _n_known_words(row: np.ndarray) -> int:
    return sum(any(word.fullmatch(cell.casefold()) for cell in row) for word in (SAMPLE, TRAIT))
