"""Reduce any number of documents to a bounded sample, and sums over the rest."""

from dataclasses import dataclass

from sklearn_tsp._classifiers.weighted.rates import RateStatistics, damp
from sklearn_tsp._counts.statistics import Batch, ClassSums
from sklearn_tsp._counts.subsample import Subsample


@dataclass(frozen=True)
class Counted:
    """All that a fit needs. Parts add up to the same whole, however the rows were batched."""

    sums: ClassSums  # Of all the documents, with their weights as given.
    sample: Subsample
    rest: RateStatistics | None

    def __add__(self, other: "Counted") -> "Counted":
        sample, dropped = self.sample.joined(other.sample)
        rest = _sum_rest(dropped, None)
        for part in (self.rest, other.rest):
            if part is not None:
                rest = part if rest is None else rest + part
        return Counted(self.sums + other.sums, sample, rest)


def count(batch: Batch, n_jobs: int | None, *, limits: tuple[int, float], seed: int) -> Counted:
    """Count a batch; `limits` and `seed` are the sample's, and must be the same for all."""
    sample, rest = Subsample.draw(batch, limits, seed)
    return Counted(ClassSums(*batch.class_sums()), sample, _sum_rest(rest, n_jobs))


def _sum_rest(batch: Batch, n_jobs: int | None) -> RateStatistics | None:
    if not batch.codes.size:
        return None
    return batch.summed(lambda part: RateStatistics.count(part._replace(X=damp(part.X))), n_jobs)
