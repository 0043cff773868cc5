"""Reduce any number of documents to a bounded sample, and sums over those outside it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

from sklearn_tsp._learning.rates import RateStatistics, damp
from sklearn_tsp._learning.table import CountTable
from sklearn_tsp._statistics.subsample import Sampling, Subsample
from sklearn_tsp._statistics.sums import Batch, ClassSums
from sklearn_tsp._utils.arrays import Array

# From some rows and `n_jobs` to sums that can be added.
SumRows = Callable[[Batch, int | None], Any]


@dataclass(frozen=True)
class Counted:
    """All that a fit needs. Parts add up to the same whole, however the rows were batched."""

    sums: ClassSums  # Of all the documents, with their weights as given.
    sample: Subsample
    unsampled: Any  # What `sum_rows` makes of the other rows; None if there are none.
    sum_rows: SumRows

    @classmethod
    def of(
        cls, batch: Batch, n_jobs: int | None, *, sampling: Sampling, sum_rows: SumRows
    ) -> "Counted":
        """Count a batch. The keywords must be the same for all the batches of a fit."""
        sample, others = Subsample.draw(batch, sampling)
        unsampled = sum_rows(others.batch, n_jobs) if others.hashes.size else None
        return cls(ClassSums(*batch.class_sums()), sample, unsampled, sum_rows)

    def __add__(self, other: "Counted") -> "Counted":
        sample, dropped = self.sample.joined(other.sample)
        parts = [part for part in (self.unsampled, other.unsampled) if part is not None]
        if dropped.hashes.size:
            parts.append(self.sum_rows(dropped.batch, None))
        unsampled = reduce(add, parts) if parts else None
        return Counted(self.sums + other.sums, sample, unsampled, self.sum_rows)

    @property
    def classes_with_data(self) -> Array:
        """The classes of which some document has a positive weight."""
        return self.sums.classes[self.sums.class_count > 0]

    def table(self) -> CountTable:
        """Return the table of a matrix that was counted with `sum_rates`."""
        return CountTable.compact(self.sample.batch, self.unsampled, self.classes_with_data)


def sum_rates(batch: Batch, n_jobs: int | None) -> RateStatistics:
    """Return what some rows of counts add to the word rates."""

    def sum_part(part: Batch) -> RateStatistics:
        return RateStatistics.count(part._replace(X=damp(part.X)))

    return batch.summed(sum_part, n_jobs)
