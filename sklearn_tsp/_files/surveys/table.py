"""A survey's rows of data, and what kind each column is."""

import re
from argparse import Namespace

import numpy as np

from sklearn_tsp._files.grid import Grid
from sklearn_tsp._files.names import as_words, find_column, usual_spellings
from sklearn_tsp._files.notes import note
from sklearn_tsp._files.surveys import other_rows
from sklearn_tsp._files.surveys.cells import to_numbers
from sklearn_tsp._files.surveys.header import split_header
from sklearn_tsp._files.surveys.headings import IDENTIFIER, SAMPLE, TRAIT

_MOTHUR = ["label", "group", "num otus"]  # The first columns of its shared files.
_MIN_NUMBERED_ROWS = 5


class SurveyTable:
    """A table less its titles, footnotes and rows of sums.

    Attributes
    ----------
    grid, values : the rows of data, as text and by `to_numbers`.
    names, keys : the columns' names, and those by `as_words`.
    groups : each row's value in the column `by`, or '' if there is none.
    kept : the columns that the user says are traits.
    columns : those that the user has not dropped. `textual` and `numeric` divide them.
    measures : the numeric ones that are not identifiers.
    """

    def __init__(self, grid: Grid, options: Namespace, by: str | None = None) -> None:
        self._missing_as_zero = options.missing_as_zero
        self._find_rows(grid.without_empty_columns())
        self.keys = list(map(as_words, self.names))
        self.kept = {find_column(self.names, name, "--keep") for name in options.keep}
        dropped = {find_column(self.names, name, "--drop") for name in options.drop}
        self.groups = np.full(self.n_rows, "", dtype=object)
        if by is not None:
            grouping = find_column(self.names, by, "--by")
            self.groups = self._read_groups(grouping)
            dropped.add(grouping)
        if self.is_mothur:
            self._check_one_cutoff()
            dropped |= {0, 1, 2}

        filled = self.grid.cells != ""
        self.columns = [c for c in np.flatnonzero(filled.any(axis=0)).tolist() if c not in dropped]
        if not self.columns:
            raise ValueError("no column is left to count. Name fewer in --drop.")
        is_text = np.isinf(self.values).sum(axis=0) > filled.sum(axis=0) / 2
        self.textual = [column for column in self.columns if is_text[column]]
        self.numeric = [column for column in self.columns if not is_text[column]]
        self.measures = [column for column in self.numeric if not self._is_identifier(column)]

    @property
    def n_rows(self) -> int:
        """The number of rows of data."""
        return self.grid.lines.size

    @property
    def is_mothur(self) -> bool:
        """Whether the program mothur wrote the table, with a row for each sample."""
        return self.keys[: len(_MOTHUR)] == _MOTHUR

    def named(self, pattern: re.Pattern) -> list[int]:
        """Return the columns whose names match."""
        return [column for column in self.columns if pattern.fullmatch(self.keys[column])]

    def recurs(self, column: int) -> bool:
        """Tell whether a column's cells repeat one another, as those of a long table do."""
        return len(set(self.grid.cells[:, column])) < 0.9 * self.n_rows

    def one_column(self, option: str, given: str | None, candidates: list[int]) -> int:
        """Return the column that an option names, or else the only candidate."""
        if given:
            return find_column(self.names, given, option)
        if len(candidates) != 1:
            names = [self.names[column] for column in candidates or self.columns][:12]
            raise ValueError(f"cannot tell which of the columns {names} is which. Pass {option}.")
        return candidates[0]

    def counts(self, columns: list[int]) -> np.ndarray:
        """Return the values of columns that must hold nothing but counts."""
        values, cells = self.values[:, columns], self.grid.cells[:, columns]
        is_missing = np.isnan(values)
        if (values[cells != ""] == 0).any():  # Where zeros are written, a short line was cut.
            is_cut = self.grid.widths[:, None] <= columns
            if self.is_mothur:  # Its third column says how many counts a row has.
                is_cut &= len(_MOTHUR) + self.values[:, 2:3] > columns
            is_missing |= is_cut
        self.refuse(np.isinf(values) | (values < 0), columns, "Mend it, or --drop the column.")
        if not self._missing_as_zero:
            self.refuse(is_missing, columns, "If it means none, pass --missing-as-zero.")
        return np.nan_to_num(values)

    def note_blanks(self, columns: list[int]) -> None:
        """Say that blanks are 0, unless they are so many that the table must write 0 that way."""
        is_blank = self.grid.cells[:, columns] == ""
        if 0 < is_blank.mean() < 0.2:
            note(f"Read {is_blank.sum():,} blank cell(s) as 0.")

    def refuse(self, is_wrong: np.ndarray, columns: list[int], remedy: str) -> None:
        """Refuse the first cell of these columns that is wrong, if any is."""
        if is_wrong.any():
            row, position = np.argwhere(is_wrong)[0]
            cell, name = self.grid.cells[row, columns[position]], self.names[columns[position]]
            raise ValueError(
                f"line {self.grid.lines[row]} has {cell[:40]!r} in column {name[:40]!r}, where a "
                f"count belongs. {remedy}"
            )

    def _find_rows(self, grid: Grid) -> None:
        values = to_numbers(grid.cells)
        names, self.grid = split_header(grid, values)
        self.names = names or [f"column {n + 1}" for n in range(values.shape[1])]
        self.values = values[np.isin(grid.numbers, self.grid.numbers)]
        finders = {other_rows.footnotes: "a note", other_rows.sums: "sums"}
        if names:
            finders = {other_rows.subheadings: "units or more headings"} | finders
        for find, what in finders.items():
            if self.n_rows:
                self._drop_rows(find(self.grid, self.values), what)
        if not self.n_rows:
            raise ValueError("the table has no rows of counts. If it has, pass --separator.")

    def _drop_rows(self, dropped: np.ndarray, what: str) -> None:
        for line in self.grid.lines[dropped]:
            note(f"Skipped line {line}, which holds {what}.")
        self.grid, self.values = self.grid.rows(~dropped), self.values[~dropped]

    def _read_groups(self, column: int) -> np.ndarray:
        cells = self.grid.cells[:, column]
        if not all(cells):
            line, name = self.grid.lines[cells == ""][0], self.names[column]
            raise ValueError(f"line {line} has no {name!r}. Fill in that cell in every row.")
        usual = usual_spellings(cells, "group")
        return np.array([usual[cell] for cell in cells], dtype=object)

    def _check_one_cutoff(self) -> None:
        if len(set(zip(self.groups, self.grid.cells[:, 0], strict=True))) > len(set(self.groups)):
            raise ValueError(
                "this table of mothur's repeats its samples under several labels. Keep the rows of "
                "one label, or run sklearn-tsp forecast with --by label."
            )

    def _is_identifier(self, column: int) -> bool:
        key, values = self.keys[column], self.values[:, column]
        if column in self.kept:
            return False
        names_samples = SAMPLE.fullmatch(key) and not key.endswith("s")  # "Sites" counts them.
        if names_samples or (column == 0 and TRAIT.fullmatch(key)):
            return True
        if IDENTIFIER.fullmatch(key) and (column == 0 or key) and len(set(values)) == values.size:
            return True
        may_be_histogram = len(self.numeric) <= (1 if self.textual else 2)
        if column or may_be_histogram or self.n_rows < _MIN_NUMBERED_ROWS:
            return False
        return bool(np.isfinite(values).all() and (np.diff(values) == 1).all())
