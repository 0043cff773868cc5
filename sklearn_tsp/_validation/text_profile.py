"""Notice training texts that are not what the user meant to pass."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._validation.texts import NUMBERS_MESSAGE, TextColumn

_MAX_FRACTION_BLANK = 0.1  # Real corpora have up to 3% of empty texts.
_MIN_BLANK = 10
_MIN_SWAPPED_CLASSES = 6


@dataclass(frozen=True)
class TextProfile:
    """A few facts about labelled texts. They add up, so no batch is judged by itself."""

    n_texts: int
    n_blank: int
    n_characters: int
    # For each column:
    has_text: Array
    has_numbers: Array
    equals_labels: Array

    @classmethod
    def of(cls, columns: list[TextColumn], texts: Array, weight: Array, y: Array) -> "TextProfile":
        """Describe the columns that were joined into these texts."""
        used = texts[weight > 0].tolist()
        labels = list(map(str, y.tolist()))
        return cls(
            len(used),
            sum(not text or text.isspace() for text in used),
            sum(map(len, used)),
            np.array([column.has_text for column in columns]),
            np.array([column.has_numbers for column in columns]),
            np.array([column.texts == labels for column in columns]),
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

    def check_columns(self, names: Any = None) -> None:
        """Refuse a column of numbers, and one that gives the labels away."""
        only_numbers = self.has_numbers & ~self.has_text
        if only_numbers.all():
            raise ValueError(NUMBERS_MESSAGE)
        if only_numbers.size == 1:
            return
        names = np.arange(only_numbers.size) if names is None else np.asarray(names)
        if self.equals_labels.any():
            raise ValueError(
                f"The column {names[self.equals_labels].tolist()[0]!r} of X equals y, so the model "
                "would only learn to copy it. Pass the columns of text alone."
            )
        if only_numbers.any():
            raise ValueError(
                f"The columns {names[only_numbers].tolist()[:5]} of X hold numbers, not text. Drop "
                "them or, if the numbers are words, convert them with astype(str)."
            )

    def check_blanks(self) -> None:
        """Warn if many of the texts are missing."""
        if self.n_blank == self.n_texts:
            warn(
                "Every text is empty, so the model knows only the prior. Check the column of texts."
            )
        elif self.n_blank >= max(_MIN_BLANK, _MAX_FRACTION_BLANK * self.n_texts):
            warn(
                f"{self.n_blank:,} of the {self.n_texts:,} training texts are missing or empty. If "
                "you joined columns with +, one blank cell has erased its whole row: pass them "
                "side by side, as in frame[['title', 'body']]. Otherwise, drop those rows."
            )

    def check_not_swapped(self, classes: Array, n_distinct_texts: float) -> None:
        """Warn if the labels are many and long, while the texts are few and short."""
        are_many = classes.size >= max(2 * n_distinct_texts, _MIN_SWAPPED_CLASSES)
        if not are_many or not isinstance(classes[0], str):
            return
        if np.mean([len(label) for label in classes]) > self.n_characters / self.n_texts:
            warn(
                f"There are {classes.size:,} classes with long names, but only "
                f"{n_distinct_texts:,.0f} different texts, so X and y seem to be swapped. "
                "{swap back}."
            )
