"""A survey, and the table that it is read from: its headings, its numbers and its header."""

import re
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._command.files.grid import Grid
from sklearn_tsp._command.files.names import MISSING, NUMBER, as_words, find_column, usual_spellings
from sklearn_tsp._command.files.notes import note

_ROWS_TO_SEARCH = 50
_MAX_SUBHEADINGS, _MAX_SUMS_AT_THE_END = 3, 4
_MIN_ROWS_FOR_A_SUM = 5  # Fewer may add up by chance.
_PROSE = re.compile(r"^[#*(]|:|(\S+ ){3}")

_SUFFIX = r"s?( ?(id|name|code|no|nr|number))?"

SAMPLE = re.compile(
    r"(site|plot|sample|quadrat|station|transect|location|locality|trap|subject|patient|event)"
    + _SUFFIX
)
TRAIT = re.compile(
    r"(specie|spp?|taxon|taxa|otu|asv|gene|variant|word|trait|item|feature|scientific)" + _SUFFIX
)
COUNT = re.compile(
    r"(count|abundance|n|number|individual|read|frequency|cover|quantity|total)s?|"
    r"individual ?count|organism ?quantity"
)
TOTAL = re.compile(
    r"((grand|sub|row|column) ?)?(totals?|totale|sum|summe|suma|gesamt|"
    r"итого|всего|合计|总计|合計)( .*)?|all|mean|average|richness"
)
IDENTIFIER = re.compile(r"(.* )?(id|index|row)|no|nr|unnamed \d+|")
MEASUREMENT = re.compile(
    r"(decimal ?)?(year|month|day|date|time|elevation|elev|altitude|lat|latitude|lon|long|"
    r"longitude|easting|northing|x|y|depth|p ?h|temp|temperature|rainfall|precipitation|area|slope|"
    r"aspect|age|treatment|block|replicate|effort)( \w{1,3})?"
)

_WORDS = dict.fromkeys(["", "false", "no", "n", "f", "absent", "-", "–", "—", "."], 0.0)
_WORDS |= dict.fromkeys(["true", "yes", "y", "t", "present", "x", "+", "✓"], 1.0)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ’])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+([eE][-+]?\d+)?")

_MIN_FILLED = 0.8  # Of a header's cells. A title fills fewer.
_YEARS, _MIN_RISING = (1800, 2100), 6  # Fewer counts rise all along a row too often by chance.
_MAX_DISTINCT_BY_CHANCE = 12  # A longer row of counts has two that are equal.

_MOTHUR = ["label", "group", "num otus"]  # The first columns of its shared files.
_MIN_NUMBERED_ROWS = 5


class Survey(NamedTuple):
    """A samples × traits matrix or, failing that, the arguments of `fit_frequencies`."""

    X: csr_array | None = None
    frequencies: np.ndarray | None = None
    repeats: np.ndarray | None = None
    n_samples: int | None = None

    @property
    def unit(self) -> str:
        """What the effort counts."""
        return "individuals" if self.X is None and self.n_samples is None else "samples"


def rows_by_group(groups: np.ndarray) -> dict[str, np.ndarray]:
    """Return each group's positions, with the groups in order of appearance."""
    return {group: np.flatnonzero(groups == group) for group in dict.fromkeys(groups)}


def split_samples(X: csr_array, groups: np.ndarray) -> dict[str, Survey]:
    """Return a survey for each group of samples."""
    return {group: Survey(X[rows]) for group, rows in rows_by_group(groups).items()}


def to_numbers(cells: np.ndarray) -> np.ndarray:
    """Return the cells' values: 0 for a blank, NaN for a missing value, and infinity for text."""
    distinct = set(cells.ravel().tolist())
    bare = {c: c.replace("−", "-").removeprefix("'").removesuffix("%").strip() for c in distinct}
    # A mark stands for decimals if some cell uses it so, beyond doubt.
    decimals = (_DECIMAL.fullmatch(text) for text in bare.values() if not _DOUBTFUL.fullmatch(text))
    marks = {decimal[1] for decimal in decimals if decimal}
    values = {cell: _value(text, marks) for cell, text in bare.items()}
    doubtful = [cell for cell, text in bare.items() if _DOUBTFUL.fullmatch(text)]
    if doubtful and not marks:
        example = min(doubtful)
        note(f"Read {example} as {values[example]:.0f}, since no other cell has decimals.")
    return np.fromiter(map(values.get, cells.ravel()), float, cells.size).reshape(cells.shape)


def _value(cell: str, decimal_marks: set[str]) -> float:
    if cell in MISSING:
        return np.nan
    if cell.casefold() in _WORDS:
        return _WORDS[cell.casefold()]
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not (_DOUBTFUL.fullmatch(cell) and grouped[1] in decimal_marks):
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else np.inf


def _split_header(grid: Grid, values: np.ndarray, is_named: bool) -> tuple[list[str] | None, Grid]:
    """Return the columns' names, if the table has any, and the rows of data."""
    header = 0 if is_named else _find_header(grid.cells, values)
    if header is None:
        return None, grid.rows(slice(_first_row_of_data(grid.cells, values), None))
    names, body = grid.cells[header].tolist(), grid.below(header)
    # R writes no name over its rows' names.
    if body.lines.size and grid.widths[header] + 1 == body.widths.min() == len(names):
        names = ["", *names[:-1]]
    return names, body


def _first_row_of_data(cells: np.ndarray, values: np.ndarray) -> int:
    """Skip the titles above a table with no header. A table of words has a cell in each column."""
    is_filled = cells != ""
    has_number = (is_filled & ~np.isinf(values)).any(axis=1)
    is_data = has_number if has_number.mean() >= 0.5 else has_number | is_filled.all(axis=1)
    return int(is_data.argmax())


def _find_header(cells: np.ndarray, values: np.ndarray) -> int | None:
    """Return the row that has names where the others have numbers."""
    filled, is_text = cells != "", np.isinf(values)
    width = cells.shape[1]
    n_needed = max(_MIN_FILLED * (width - 1), min(2, width))
    full_rows = np.flatnonzero(filled[:_ROWS_TO_SEARCH].sum(axis=1) >= n_needed)
    if not full_rows.size:
        return None
    top = int(full_rows[0])
    is_numeric = (filled & ~is_text).sum(axis=0) >= np.maximum(is_text.sum(axis=0) - 1, 1)
    if not is_numeric.any():
        return None if _starts_with_a_find(cells[top:]) else top
    searched = slice(_ROWS_TO_SEARCH), is_numeric
    has_names = _has_names(cells[searched], is_text[searched])
    if has_names[full_rows].any():
        return _best_of_several(cells, has_names, full_rows[has_names[full_rows]][0])
    return top if _numbers_are_names(cells[top:], values[top:]) else None


def _starts_with_a_find(cells: np.ndarray) -> bool:
    """Tell whether a table of words has no header, as a cell of its first row recurs below it."""
    words = list(map(as_words, cells[0]))
    if any(map(SAMPLE.fullmatch, words)) or any(map(TRAIT.fullmatch, words)):
        return False
    is_same = cells[1:] == cells[0]
    if cells.shape[1] > 1:
        is_same = is_same[~is_same.all(axis=1)]  # Joined files repeat their whole header.
    return bool((is_same & (cells[0] != "")).any())


def _has_names(cells: np.ndarray, is_text: np.ndarray) -> np.ndarray:
    """Mark the rows that are mostly text, or are all letters that could be marks: n, x and y."""
    letters = np.vectorize(str.isalpha, otypes=[bool])(cells)
    is_name = is_text | (letters.all(axis=1, keepdims=True) & ~letters[-1])
    return is_name.mean(axis=1) > 0.5


def _best_of_several(cells: np.ndarray, has_names: np.ndarray, first: int) -> int:
    """Of a header in several rows, return the one with known words, or the most varied."""

    def merit(row: int) -> tuple[int, int]:
        words = list(map(as_words, cells[row]))
        n_known = sum(any(map(pattern.fullmatch, words)) for pattern in (SAMPLE, TRAIT))
        return n_known, len(set(words))

    n_rows = np.argmin(np.append(has_names[first:], False))
    return max(range(first, first + n_rows), key=merit)


def _numbers_are_names(cells: np.ndarray, values: np.ndarray) -> bool:
    """Tell whether a first row of numbers names the columns."""
    row, has_corner = cells[0], _names_a_column(cells[0, 0])  # A blank corner counts too.
    if len(set(row)) < row.size:  # As years do, over several visits. Counts repeat too.
        is_unlike_the_rest = not any(map(_names_a_column, cells[1:3, 0]))
        is_over_names = bool(np.isinf(values[1:3, 0]).all())
        return (has_corner and is_unlike_the_rest and is_over_names) or _stands_apart(values)
    with np.errstate(invalid="ignore"):
        is_numbering = row.size > 3 and bool((np.diff(values[0, 1:]) == 1).all())
    is_word = np.vectorize(lambda cell: cell[:1].isalpha(), otypes=[bool])(cells[:_ROWS_TO_SEARCH])
    has_lone_word = bool((is_word[0] & ~is_word[1:].any(axis=0)).any() and (values > 1).any())
    is_long = row.size > _MAX_DISTINCT_BY_CHANCE
    return has_corner or is_numbering or has_lone_word or is_long or _stands_apart(values)


def _names_a_column(cell: str) -> bool:
    return any(pattern.fullmatch(as_words(cell)) for pattern in (SAMPLE, TRAIT, IDENTIFIER))


def _stands_apart(values: np.ndarray) -> bool:
    """Tell whether the first row holds years, or rising codes, as no row of counts below does."""
    rows: Any = values[:, np.isfinite(values[0])]
    first, others = rows[0], rows[1:]
    if not others.size or (first != first.round()).any():
        return False
    are_years = ((rows >= _YEARS[0]) & (rows <= _YEARS[1])).all(axis=1)
    are_rising = (rows[:, 1:] > rows[:, :-1]).all(axis=1) & (first.size >= _MIN_RISING)
    if first.size == 1:  # In a list of totals, the first may well be the largest.
        is_apart = first[0] > 10 * np.nan_to_num(others, posinf=0).max()
        return bool(values.shape[1] > 1 and are_years[0] and is_apart)
    return any(are_so[0] and not are_so[1:].any() for are_so in (are_years, are_rising))


class SurveyTable:
    """A table less its titles, footnotes and rows of sums.

    Attributes
    ----------
    grid, values : the rows of data, as text and by `to_numbers`.
    names, keys : the columns' names, and those by `as_words`.
    is_mothur : whether the program mothur wrote the table, with a row for each sample.
    groups : each row's value in the column `by`, or '' if there is none.
    kept : the columns that the user says are traits.
    columns : those that the user has not dropped. `textual` and `numeric` divide them.
    measures : the numeric ones that are not identifiers.
    """

    def __init__(self, grid: Grid, options: Namespace, by: str | None, *, is_named: bool) -> None:
        self._missing_as_zero = options.missing_as_zero
        self._find_rows(grid.without_empty_columns(), is_named)
        self.keys = list(map(as_words, self.names))
        self.is_mothur = self.keys[: len(_MOTHUR)] == _MOTHUR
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
        self.refuse(np.isinf(values) | (values < 0), columns, "Correct it, or --drop the column.")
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
            found = f"line {self.grid.lines[row]} has {cell[:40]!r} in column {name[:40]!r}"
            raise ValueError(f"{found}, where a count belongs. {remedy}")

    def refuse_rows(self, is_wrong: np.ndarray, fault: str) -> None:
        """Refuse the first row that is wrong, if any is. `fault` follows its line's number."""
        if is_wrong.any():
            raise ValueError(f"line {self.grid.lines[is_wrong][0]} {fault}")

    def _find_rows(self, grid: Grid, is_named: bool) -> None:
        values = to_numbers(grid.cells)
        names, self.grid = _split_header(grid, values, is_named)
        self.names = names or [f"column {n + 1}" for n in range(values.shape[1])]
        self.values = values[np.isin(grid.numbers, self.grid.numbers)]
        finders = {_subheadings: "units or more headings"} if names else {}
        for find, what in (finders | {_footnotes: "a note", _sums: "sums"}).items():
            dropped = find(self.grid, self.values) if self.n_rows else np.zeros(0, dtype=bool)
            for line in self.grid.lines[dropped]:
                note(f"Skipped line {line}, which holds {what}.")
            self.grid, self.values = self.grid.rows(~dropped), self.values[~dropped]
        if not self.n_rows:
            raise ValueError("the table has no rows of counts. If it has, pass --separator.")

    def _read_groups(self, column: int) -> np.ndarray:
        cells = self.grid.cells[:, column]
        self.refuse_rows(cells == "", f"has no {self.names[column]!r}. Fill it in on every row.")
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


def _subheadings(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Mark the first rows if they have no digit, where the others have."""
    cells, marked = grid.cells[:_ROWS_TO_SEARCH], np.zeros(grid.lines.size, dtype=bool)
    has_digit = np.array([any(cell[:1].isdigit() for cell in row) for row in cells])
    is_wordy = ~has_digit & ((cells != "").sum(axis=1) > 1)
    if not has_digit[-1] or is_wordy.mean() > 0.5:
        return marked
    # A row that has a name is data, such as a sample with dashes, unless it is long and all text.
    is_all_text = np.isinf(values[:_ROWS_TO_SEARCH, 1:]).all(axis=1) & (cells.shape[1] > 5)
    is_heading = is_wordy & ((cells[:, 0] == "") | is_all_text)
    marked[: min(np.argmin(is_heading), _MAX_SUBHEADINGS)] = True
    return marked


def _footnotes(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Mark rows of one cell that is prose, or stands where other rows write their zeros."""
    first, rest = grid.cells[:, 0], grid.cells[:, 1:]
    is_alone = (rest == "").all(axis=1) & np.isinf(values[:, 0]) & bool(rest.size)
    if (rest == "0").any():
        return is_alone
    is_prose = np.array([bool(_PROSE.search(cell)) for cell in first])
    return is_alone & is_prose & (is_prose.mean() < 0.5)


def _sums(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Mark the rows that are named as sums, or are the sum of many others."""
    names = ([cell.casefold().rstrip(":") for cell in row[:2]] for row in grid.cells)
    named = np.array([any(map(TOTAL.fullmatch, row)) for row in names])
    if values.shape[1] <= 3:  # In a list of words, "all" and "mean" are words too.
        named[1:-_MAX_SUMS_AT_THE_END] = False
    if named.any() or len(values) < 3:
        return named
    counts = np.where(np.isfinite(values), values, 0)
    if counts.shape[1] > 2:
        counts = counts[:, 1:]  # The first column may number the rows.
    marked = np.zeros(len(counts), dtype=bool)
    for row in 0, -1:
        is_sum = np.allclose(2 * counts[row], counts.sum(axis=0), atol=0)
        marked[row] = is_sum and counts[row].max() > 1
    if len(counts) >= _MIN_ROWS_FOR_A_SUM or not marked.any():
        return marked
    if np.count_nonzero(counts.any(axis=0)) < 2:
        return named
    raise ValueError(
        f"line {grid.lines[marked][0]} is the sum of the others. Remove it if it holds totals, or "
        "move it between them if not."
    )
