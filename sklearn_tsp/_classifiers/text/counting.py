"""Count labelled texts, a bounded number of characters at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import NamedTuple

from scipy.sparse import csr_array, vstack

from sklearn_tsp._counts.owners import ColumnOwners
from sklearn_tsp._counts.statistics import Batch
from sklearn_tsp._counts.subsample import DistinctRows, Sampling
from sklearn_tsp._learning.counting import Counted, SumRows
from sklearn_tsp._learning.rates import RateStatistics
from sklearn_tsp._text.blocks import text_blocks
from sklearn_tsp._text.profile import TextProfile
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.spellings import Spellings
from sklearn_tsp._text.views.base import View
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import join_rows, keep_entries, keep_span

_CHARACTERS_AT_A_TIME = 2**26


class TextBatch(NamedTuple):
    """Checked training texts."""

    batch: Batch  # Whose `X` holds the texts.
    profile: TextProfile


@dataclass(frozen=True)
class UnsampledTexts:
    """Sums over the texts outside the sample."""

    rates: dict[View, RateStatistics]
    owners: dict[View, ColumnOwners]  # Of the n-grams that the view can prune.

    def __add__(self, other: "UnsampledTexts") -> "UnsampledTexts":
        rates = {view: sums + other.rates[view] for view, sums in self.rates.items()}
        owners = {view: found + other.owners[view] for view, found in self.owners.items()}
        return UnsampledTexts(rates, owners)


@dataclass(frozen=True)
class CountedTexts:
    """All that a fit needs. Parts add up to the same whole, however the texts were batched."""

    counted: Counted
    spellings: Spellings
    profile: TextProfile

    def __add__(self, other: "CountedTexts") -> "CountedTexts":
        spellings = Spellings.unite([self.spellings, other.spellings])
        return CountedTexts(self.counted + other.counted, spellings, self.profile + other.profile)


@dataclass(frozen=True)
class TextCounter:
    """Counts every batch of one fit alike."""

    reader: Reader
    sampling: Sampling
    sum_rates: SumRows  # For one view's counts.

    def __call__(self, texts: TextBatch, n_jobs: int | None) -> CountedTexts:
        """Count a batch, in bounded memory."""
        return self._sum(self._read_parts(texts.batch, n_jobs), texts.profile, n_jobs)

    def count_keeping_rows(
        self, texts: TextBatch, n_jobs: int | None
    ) -> tuple[CountedTexts, Batch]:
        """Count a batch, and also return every text's counts."""
        parts = list(self._read_parts(texts.batch, n_jobs))
        return self._sum(parts, texts.profile, n_jobs), Batch.stack([rows for rows, _ in parts])

    def _read_parts(self, batch: Batch, n_jobs: int | None) -> Iterator[tuple[Batch, Spellings]]:
        for rows in text_blocks(batch.X, _CHARACTERS_AT_A_TIME):
            part = batch.select(rows)
            X, spellings = self._read(part.X, n_jobs)
            yield part._replace(X=X), spellings

    def _sum(
        self, parts: Iterable[tuple[Batch, Spellings]], profile: TextProfile, n_jobs: int | None
    ) -> CountedTexts:
        sum_rows = partial(_sum_unsampled, views=self.reader.views, sum_rates=self.sum_rates)
        count = partial(Counted.of, n_jobs=n_jobs, sampling=self.sampling, sum_rows=sum_rows)
        total = reduce(add, (CountedTexts(count(rows), names, profile) for rows, names in parts))
        return replace(total, profile=profile)  # It is that of all the parts already.

    def _read(self, texts: Array, n_jobs: int | None) -> tuple[csr_array, Spellings]:
        """Return texts × keys of all the views' counts, and the spellings of the words."""

        def read_block(rows: slice) -> tuple[csr_array, Spellings]:
            spellings: list[Spellings] = []
            views = [view.by_key() for view in self.reader.read(texts[rows], spellings)]
            return reduce(join_rows, views), Spellings.unite(spellings)

        parts = map_in_threads(read_block, text_blocks(texts), n_jobs)
        matrices, spellings = zip(*parts, strict=True)
        return csr_array(vstack(matrices, format="csr")), Spellings.unite(spellings)


def in_view(rows: DistinctRows, view: View) -> DistinctRows:
    """Return rows of all the views' counts with only those of one."""
    return rows._replace(batch=rows.batch._replace(X=keep_span(rows.batch.X, view.span)))


def _sum_unsampled(
    rows: DistinctRows, n_jobs: int | None, *, views: tuple[View, ...], sum_rates: SumRows
) -> UnsampledTexts:
    sums = UnsampledTexts({}, {})
    for view in views:
        own_rows = in_view(rows, view)
        sums.rates[view] = sum_rates(own_rows, n_jobs)
        X = own_rows.batch.X
        sums.owners[view] = ColumnOwners.of(keep_entries(X, view.can_prune(X.indices)), rows.hashes)
    return sums
