"""Reduce any number of documents to a bounded sample, and sums over the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._counts.statistics import Batch, ClassSums
from sklearn_tsp._counts.subsample import Subsample
from sklearn_tsp._learning.rates import RateStatistics, damp
from sklearn_tsp._utils.arrays import Array, distinct
from sklearn_tsp._utils.sparse import keep_span, renumber_columns, select_columns

Span = tuple[int, int] | None  # A range of columns, or all of them.


class View(NamedTuple):
    """What one model is fitted to: the classes that have data, and the `columns` in use."""

    columns: Array
    sample: Batch
    rest: RateStatistics | None

    @classmethod
    def compact(cls, sample: Batch, rest: RateStatistics | None, classes: Array) -> "View":
        """Renumber the classes and the columns."""
        used = sample.X.indices
        columns, words = distinct(used if rest is None else np.append(used, rest.presences.indices))
        X = renumber_columns(sample.X, words[: used.size], columns.size)
        codes = np.searchsorted(classes, sample.classes)[sample.codes]
        if rest is not None:
            rest.check()
            totals, presences = (
                renumber_columns(table, np.searchsorted(columns, table.indices), columns.size)
                for table in (rest.totals, rest.presences)
            )
            rest = replace(rest, totals=totals, presences=presences).with_classes(classes)
        return cls(columns, Batch(X, classes, codes, sample.weight), rest)

    def frequency(self) -> Array:
        """Return about how many distinct documents use each column."""
        frequency = np.bincount(self.sample.X.indices, minlength=self.columns.size)
        if self.rest is None:
            return frequency
        presences = self.rest.presences
        others = np.bincount(presences.indices, presences.data, self.columns.size)
        return frequency + others / self.rest.typical_weight

    def select(self, keep: Array) -> "View":
        """Return the view with only some of its columns."""
        position = np.where(keep, np.cumsum(keep) - 1, -1)
        columns, rest = self.columns[keep], self.rest

        def select(table: csr_array) -> csr_array:
            return select_columns(table, position[table.indices], columns.size)

        if rest is not None:
            rest = replace(rest, totals=select(rest.totals), presences=select(rest.presences))
        return View(columns, self.sample._replace(X=select(self.sample.X)), rest)


@dataclass(frozen=True)
class Counted:
    """All that a fit needs. Parts add up to the same whole, however the rows were batched."""

    sums: ClassSums  # Of all the documents, with their weights as given.
    sample: Subsample
    rests: dict[Span, RateStatistics | None]  # One for each view.

    def __add__(self, other: "Counted") -> "Counted":
        sample, dropped = self.sample.joined(other.sample)
        rests = {}
        for span in self.rests:
            parts = _sum_rest(dropped, span, None), self.rests[span], other.rests[span]
            filled = [part for part in parts if part is not None]
            rests[span] = sum(filled[1:], filled[0]) if filled else None
        return Counted(self.sums + other.sums, sample, rests)

    def view(self, span: Span) -> View:
        """Return the documents' counts in a range of columns."""
        sample = self.sample.batch._replace(X=keep_span(self.sample.batch.X, span))
        return View.compact(
            sample, self.rests.get(span), self.sums.classes[self.sums.class_count > 0]
        )


def count(
    batch: Batch,
    n_jobs: int | None,
    *,
    limits: tuple[int, float],
    seed: int,
    spans: Sequence[Span] = (None,),
) -> Counted:
    """Count a batch. The keywords must be the same for all the batches of a fit."""
    sample, rest = Subsample.draw(batch, limits, seed)
    rests = {span: _sum_rest(rest, span, n_jobs) for span in spans}
    return Counted(ClassSums(*batch.class_sums()), sample, rests)


def _sum_rest(batch: Batch, span: Span, n_jobs: int | None) -> RateStatistics | None:
    def sum_part(part: Batch) -> RateStatistics:
        return RateStatistics.count(part._replace(X=damp(keep_span(part.X, span))))

    return batch.summed(sum_part, n_jobs) if batch.codes.size else None
