"""Count labelled texts, a bounded number of characters at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add

from scipy.sparse import csr_array, vstack

from sklearn_tsp._counts.statistics import Batch
from sklearn_tsp._learning.counting import Counted
from sklearn_tsp._text.blocks import text_blocks
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.spellings import Spellings
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import join_rows

_CHARACTERS_AT_A_TIME = 2**26


@dataclass(frozen=True)
class CountedTexts:
    """All that a fit needs. Parts add up to the same whole, however the texts were batched."""

    counted: Counted
    spellings: Spellings

    def __add__(self, other: "CountedTexts") -> "CountedTexts":
        spellings = Spellings.unite([self.spellings, other.spellings])
        return CountedTexts(self.counted + other.counted, spellings)


def count_texts(
    batch: Batch, n_jobs: int | None, *, reader: Reader, count: Callable[..., Counted]
) -> CountedTexts:
    """Count a batch whose `X` holds texts."""

    def count_part(rows: slice) -> CountedTexts:
        X, spellings = _read(batch.X[rows], reader, n_jobs)
        part = Batch(X, batch.classes, batch.codes[rows], batch.weight[rows])
        spans = [view.span for view in reader.views]
        return CountedTexts(count(part, n_jobs, spans=spans), spellings)

    return reduce(add, map(count_part, text_blocks(batch.X, _CHARACTERS_AT_A_TIME)))


def _read(texts: Array, reader: Reader, n_jobs: int | None) -> tuple[csr_array, Spellings]:
    def read_block(rows: slice) -> tuple[csr_array, Spellings]:
        spellings: list[Spellings] = []
        views = [view.by_key() for view in reader.read(texts[rows], spellings)]
        return reduce(join_rows, views), Spellings.unite(spellings)

    matrices, spellings = zip(*map_in_threads(read_block, text_blocks(texts), n_jobs), strict=True)
    return csr_array(vstack(matrices, format="csr")), Spellings.unite(spellings)
