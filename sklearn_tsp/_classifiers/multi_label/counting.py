"""Count texts that have several labels. They are all of one class, and carry their labels along."""

from dataclasses import dataclass
from typing import NamedTuple

from sklearn_tsp._learning.encoder.vectors import ClassVectors
from sklearn_tsp._learning.rates import RateStatistics, damp
from sklearn_tsp._learning.text_counting import (
    CountedTexts,
    TextBatch,
    TextCounter,
    UnsampledTexts,
    in_view,
    sum_unsampled,
)
from sklearn_tsp._statistics.sums import Batch, BatchByLabel, ClassSums
from sklearn_tsp._text.views import View
from sklearn_tsp._validation.label_sets import LabelNames


class LabelledTexts(NamedTuple):
    """Checked training texts, and the names of their labels."""

    texts: TextBatch
    labels: LabelNames


@dataclass(frozen=True)
class CountedLabels:
    """All that a fit needs. Parts add up to the same whole, however the texts were batched."""

    texts: CountedTexts
    labels: LabelNames
    sums: ClassSums  # By the labels' keys.

    @classmethod
    def of(cls, counted: CountedTexts, checked: LabelledTexts) -> "CountedLabels":
        """Put a batch's labels beside its counts."""
        sums = ClassSums(*BatchByLabel.of_all_labels(checked.texts.batch).class_sums())
        return cls(counted, checked.labels, sums)

    def __add__(self, other: "CountedLabels") -> "CountedLabels":
        labels = self.labels + other.labels
        return CountedLabels(self.texts + other.texts, labels, self.sums + other.sums)


@dataclass(frozen=True)
class UnsampledByLabel(UnsampledTexts):
    """Sums over the texts outside the sample: over them all, and by the labels' keys."""

    label_rates: dict[View, RateStatistics]
    label_vectors: ClassVectors | None

    def __add__(self, other: UnsampledTexts) -> "UnsampledByLabel":
        assert isinstance(other, UnsampledByLabel)
        rates = {view: sums + other.label_rates[view] for view, sums in self.label_rates.items()}
        mine, theirs = self.label_vectors, other.label_vectors
        vectors = mine + theirs if mine and theirs else None
        return UnsampledByLabel(
            **vars(super().__add__(other)), label_rates=rates, label_vectors=vectors
        )


def count_labelled(
    counter: TextCounter, checked: LabelledTexts, n_jobs: int | None
) -> CountedLabels:
    """Count a batch, in bounded memory."""
    return CountedLabels.of(counter(checked.texts, n_jobs), checked)


def sum_unsampled_by_label(
    batch: Batch, n_jobs: int | None, *, views: tuple[View, ...]
) -> UnsampledByLabel:
    """Sum texts that do not fit in the sample."""
    by_label = BatchByLabel.of_all_labels(batch)
    rates = {
        view: RateStatistics.count(by_label._replace(X=damp(in_view(batch, view).X)))
        for view in views
    }
    vectors = None if batch.vectors is None else ClassVectors.of(by_label)
    whole = sum_unsampled(batch, n_jobs, views=views)
    return UnsampledByLabel(**vars(whole), label_rates=rates, label_vectors=vectors)
