"""Rows with no words: a missing text, or one that lacks every word of a short vocabulary.

They are all copies of one another, so the stages can learn nothing from them, and they often have
other classes than the rest. So the rows with words are fitted under their own prior, the blank rows
get their own shares of the classes, and both count in the estimates.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_tsp._learning.rows import BLANK, Sample
from sklearn_tsp._learning.targets import Target
from sklearn_tsp._utils.arrays import Array

# Rows that draw the blank ones' shares toward those of all the rows. With fewer, one blank row
# would decide the class of every text whose words are all unknown.
_IMAGINED_ROWS = 5.0
_IMAGINED_WITH_WORDS = 1.0  # Likewise for the others, as a class may have only blank rows.


@dataclass(frozen=True)
class Blanks:
    """The blank training rows. Their tables have a row for each output that has data."""

    target: Target
    rows: Array  # In the sample. There is one for each class, or set of labels.
    has_label: Array  # outputs × rows
    weight: Array  # Of those rows, as given.
    count: Array  # The weight of all the rows of each output, blank or not.
    total: float  # That of all the rows.
    unit: float  # That of a typical row.

    @classmethod
    def of(cls, sample: Sample, target: Target, count: Array) -> "Blanks":
        """Find them in a sample, which always holds them."""
        is_blank, rows = sample.rows.hashes == BLANK, sample.rows.labelled
        blank = rows.take_rows(is_blank).with_classes(sample.classes_with_data)
        others = rows.weight[~is_blank]
        return cls(
            target,
            rows=np.flatnonzero(is_blank),
            has_label=target.has_label(blank).toarray().T > 0,
            weight=blank.weight,
            count=count,
            total=sample.sums.class_count.sum(),
            unit=np.median(others) if others.size else sample.sums.typical_weight,
        )

    def made_light(self, sample: Sample) -> Sample:
        """Return the sample in which the blank rows together weigh no more than a typical row."""
        if self.weight.sum() <= self.unit:
            return sample
        rows = sample.rows
        factor = np.where(rows.hashes == BLANK, self.unit / self.weight.sum(), 1)
        labelled = rows.labelled.with_weight(factor * rows.labelled.weight)
        return replace(sample, rows=rows._replace(labelled=labelled))

    @property
    def count_with_words(self) -> Array:
        """The weight of each output's other rows."""
        imagined = _IMAGINED_WITH_WORDS * self.unit * (self.count / self.total)
        return np.maximum(self.count - self.has_label @ self.weight, 0) + imagined

    @property
    def total_with_words(self) -> float:
        """The weight of all the other rows."""
        return max(self.total - self.weight.sum(), 0) + _IMAGINED_WITH_WORDS * self.unit

    @property
    def offset(self) -> Array:
        """What the scores of a row with words gain, by the prior that such rows have."""
        with_words = self.target.logits_of_shares(self.count_with_words / self.total_with_words)
        return with_words - self.log_prior if self.weight.size else np.zeros(self.count.size)

    @property
    def log_prior(self) -> Array:
        """The logits of all the rows' shares."""
        return self.target.logits_of_shares(self.count / self.total)

    def left_out(self) -> Array:
        """Return outputs × blank rows: the scores of each, had one such row been left out."""
        one_row = np.minimum(self.weight, self.unit)
        return self._scores(self.has_label * one_row, one_row)

    def to_state(self) -> dict[str, Any] | None:
        """Return what is added to the scores of rows with words, and the scores of blank ones."""
        if not self.weight.size:
            return None
        return {"offset": self.offset, "scores": self._scores(0.0, 0.0)[:, 0]}

    def _scores(self, removed: Array | float, total_removed: Array | float) -> Array:
        imagined = _IMAGINED_ROWS * self.unit
        counts = self.has_label @ self.weight + imagined * (self.count / self.total)
        shares = (counts[:, None] - removed) / (self.weight.sum() + imagined - total_removed)
        return self.target.logits_of_shares(shares) - self.log_prior[:, None]
