"""Reduce any number of documents to a bounded sample, and sums over those outside it."""

from collections.abc import Sequence
from dataclasses import dataclass

from sklearn_tsp._counts.statistics import Batch, ClassSums
from sklearn_tsp._counts.subsample import Subsample
from sklearn_tsp._learning.rates import RateStatistics, damp
from sklearn_tsp._learning.table import CountTable
from sklearn_tsp._utils.sparse import keep_span

Span = tuple[int, int] | None  # A range of columns, or all of them.


@dataclass(frozen=True)
class Counted:
    """All that a fit needs. Parts add up to the same whole, however the rows were batched."""

    sums: ClassSums  # Of all the documents, with their weights as given.
    sample: Subsample
    unsampled: dict[Span, RateStatistics | None]  # One for each model that is to be fitted.

    def __add__(self, other: "Counted") -> "Counted":
        sample, dropped = self.sample.joined(other.sample)
        unsampled = {}
        for span in self.unsampled:
            parts = _sum_rows(dropped, span, None), self.unsampled[span], other.unsampled[span]
            filled = [part for part in parts if part is not None]
            unsampled[span] = sum(filled[1:], filled[0]) if filled else None
        return Counted(self.sums + other.sums, sample, unsampled)

    def table(self, span: Span) -> CountTable:
        """Return the documents' counts in a range of columns."""
        sample = self.sample.batch._replace(X=keep_span(self.sample.batch.X, span))
        classes_with_data = self.sums.classes[self.sums.class_count > 0]
        return CountTable.compact(sample, self.unsampled[span], classes_with_data)


def count(
    batch: Batch,
    n_jobs: int | None,
    *,
    limits: tuple[int, float],
    seed: int,
    spans: Sequence[Span] = (None,),
) -> Counted:
    """Count a batch. The keywords must be the same for all the batches of a fit."""
    sample, others = Subsample.draw(batch, limits, seed)
    unsampled = {span: _sum_rows(others, span, n_jobs) for span in spans}
    return Counted(ClassSums(*batch.class_sums()), sample, unsampled)


def _sum_rows(batch: Batch, span: Span, n_jobs: int | None) -> RateStatistics | None:
    def sum_part(part: Batch) -> RateStatistics:
        return RateStatistics.count(part._replace(X=damp(keep_span(part.X, span))))

    return batch.summed(sum_part, n_jobs) if batch.codes.size else None
