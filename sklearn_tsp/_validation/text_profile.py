"""Notice training texts that are not what the user meant to pass."""

from dataclasses import dataclass

import numpy as np

from sklearn_tsp._text.table import Layout, Table
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._validation.texts import NUMBERS_MESSAGE, as_category, holds_only_numbers

_MAX_FRACTION_BLANK = 0.1  # Real corpora have up to 3% of empty texts.
_MIN_BLANK = 10
_MIN_SWAPPED_CLASSES = 6


@dataclass(frozen=True)
class TextProfile:
    """A few facts about labelled texts. They add up, so no batch is judged by itself."""

    n_texts: int
    n_blank: int
    n_characters: int
    has_text: bool
    has_numbers: bool  # In a single column.
    equals_labels: Array  # For each of several columns.

    @classmethod
    def of(cls, table: Table, columns: list[list], weight: Array, y: Array) -> "TextProfile":
        """Describe a table, and the cells from which it was read, if those are at hand."""
        used = table[weight > 0]
        is_empty = used.are_blank()
        has_numbers = len(columns) == 1 and holds_only_numbers(columns[0])
        return cls(
            is_empty.size,
            int(is_empty.sum()),
            sum(map(len, used.texts)),
            has_text=any(table.texts) and not has_numbers,
            has_numbers=has_numbers,
            equals_labels=np.array([_equals(column, y) for column in table.columns], dtype=bool),
        )

    def __add__(self, other: "TextProfile") -> "TextProfile":
        return TextProfile(
            self.n_texts + other.n_texts,
            self.n_blank + other.n_blank,
            self.n_characters + other.n_characters,
            self.has_text | other.has_text,
            self.has_numbers | other.has_numbers,
            self.equals_labels & other.equals_labels,
        )

    def check_columns(self, layout: Layout | None) -> None:
        """Refuse numbers alone, and a column that gives the labels away."""
        if self.has_numbers and not self.has_text:
            raise ValueError(NUMBERS_MESSAGE)
        if layout is not None and self.equals_labels.any():
            raise ValueError(
                f"The column {layout.names[self.equals_labels.argmax()]!r} of X equals y, so the "
                "model would only learn to copy it. Leave that column out."
            )

    def check_blanks(self) -> None:
        """Warn if many of the texts are missing."""
        if self.n_blank == self.n_texts:
            warn("Every text is empty, so the model knows only the prior. Check the column.")
        elif self.n_blank >= max(_MIN_BLANK, _MAX_FRACTION_BLANK * self.n_texts):
            warn(
                f"{self.n_blank:,} of the {self.n_texts:,} training texts are missing or empty. If "
                "you joined columns with +, one missing cell makes the whole text missing: pass "
                "both columns, as in frame[['title', 'body']]. Otherwise, drop those rows."
            )

    def check_not_swapped(self, classes: Array, n_distinct_texts: float) -> None:
        """Warn if the labels are many and long, while the texts are few and short."""
        are_many = classes.size >= max(2 * n_distinct_texts, _MIN_SWAPPED_CLASSES)
        if not are_many or not isinstance(classes[0], str):
            return
        if np.mean([len(label) for label in classes]) > self.n_characters / self.n_texts:
            warn(
                f"There are {classes.size:,} long labels, but only {n_distinct_texts:,.0f} "
                "different texts, so X and y seem to be swapped. {swap back}."
            )


def _equals(column: Array, y: Array) -> bool:
    """Compare as strings, since a file's labels stay strings where its numbers are read."""
    pairs = zip(column.tolist(), y.tolist(), strict=True)
    return all(cell == label or as_category(cell) == as_category(label) for cell, label in pairs)
