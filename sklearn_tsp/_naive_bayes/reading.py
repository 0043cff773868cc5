"""How `TraitNaiveBayes` reads documents, and the sums that it keeps of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._model.marginal import TotalsHistogram
from sklearn_tsp._statistics.sums import (
    Batch,
    ClassSums,
    TraitStatistics,
    damp,
    length_weight,
    row_sums,
)
from sklearn_tsp._utils.arrays import Array, Real
from sklearn_tsp._utils.sparse import with_data


@dataclass(frozen=True)
class DocumentSums:
    """All that a fit needs. Parts add up to the same whole, however the rows were batched."""

    given: ClassSums  # Under the user's weights.
    traits: TraitStatistics  # Under those, times any weights that the reading adds.
    n_rows: float  # Whatever their weights, even 0.

    def __add__(self, other: "DocumentSums") -> "DocumentSums":
        given, traits = self.given + other.given, self.traits + other.traits
        return DocumentSums(given, traits, self.n_rows + other.n_rows)

    def with_classes(self, classes: Array) -> "DocumentSums":
        """Return the sums for other sorted classes; a class that was absent has zeros."""
        given, traits = self.given.with_classes(classes), self.traits.with_classes(classes)
        return DocumentSums(given, traits, self.n_rows)

    def statistics(self, class_scale: Real = 1.0) -> TraitStatistics:
        """Return what the model is fitted to: each class's sums, times its `class_scale`.

        The reading's weights are brought to a mean of 1.
        """
        factor = self.given.class_count.sum() / self.traits.class_count.sum()
        factor *= self.given.weight_scale * class_scale
        if np.all(factor == 1):
            return self.traits
        return self.traits.scaled(np.full(self.traits.classes.size, factor))

    def to_state(self) -> dict[str, Any]:
        """Return plain arrays."""
        given, traits = self.given.to_arrays(), self.traits.to_arrays()
        return {"given": given, "statistics": traits, "n_rows": self.n_rows}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "DocumentSums":
        """Undo `to_state`."""
        given = ClassSums.from_arrays(state["given"])
        return cls(given, TraitStatistics.from_arrays(state["statistics"]), state["n_rows"])


@dataclass(frozen=True)
class Reading:
    """How documents become scores, lengths and weights. Sums add up only under one reading."""

    presence: bool
    by_length: bool

    @staticmethod
    def of(settings: Mapping[str, Any]) -> "Reading":
        """Return the reading of a classifier's parameters. Bernoulli scores have no exposure."""
        presence = settings["likelihood"] == "bernoulli"
        reading_type = DampedReading if settings["damping"] else Reading
        return reading_type(presence, settings["exposure"] == "length" and not presence)

    def read(self, X: csr_array) -> tuple[csr_array, Array]:
        """Return the documents' scores and lengths."""
        scores = with_data(X, np.ones(X.nnz)) if self.presence else X
        return scores, row_sums(X) if self.by_length else np.ones(X.shape[0])

    def histogram(self, totals: csr_array) -> TotalsHistogram:
        """Tally the classes' totals. A Bernoulli weight is not smooth in them."""
        return TotalsHistogram.of(totals) if self.presence else TotalsHistogram.on_grid(totals)

    def count(self, batch: Batch, n_jobs: int | None) -> DocumentSums:
        """Return the sums of a batch."""
        traits = batch.summed(self._count_block, n_jobs)
        return DocumentSums(ClassSums(*batch.class_sums()), traits, float(batch.codes.size))

    def _count_block(self, batch: Batch) -> TraitStatistics:
        scores, length = self.read(batch.X)
        return TraitStatistics.count(batch.with_counts(scores), length)


class DampedReading(Reading):
    """Reads a count a as 1 + log a, and gives a long training document less weight."""

    def read(self, X: csr_array) -> tuple[csr_array, Array]:
        return super().read(damp(X))

    def _count_block(self, batch: Batch) -> TraitStatistics:
        damped = damp(batch.X)
        weight = batch.weight * length_weight(row_sums(damped))
        scores, length = super().read(damped)
        return TraitStatistics.count(batch.with_counts(scores).with_weight(weight), length)
