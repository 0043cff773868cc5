"""Sum `log_chance` over the words of many documents, with few logarithms.

For a whole count, the chance is a product with one simple ratio for each token. So a document's
ratios are multiplied in short runs, and only each run needs a logarithm.
"""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._model.likelihoods import NegativeBinomial
from sklearn_tsp._model.special import log_rising
from sklearn_tsp._utils.arrays import Array, Real, blocks, distinct_pairs, ranges, segment_sums
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import entry_rows, keep_entries

_MAX_SPELLED_COUNT = 24  # Past this, a word's tokens cost more than its gamma functions.
_RUN = 8  # No ratio is under 1e-38, so this many cannot underflow.
_BLOCK_CELLS = 2**16


def log_chance(shape: Real, second_shape: Real, count: Real) -> Array:
    """Return log B(shape + count, second_shape) − log B(shape, second_shape)."""
    return log_rising(shape, count) - log_rising(shape + second_shape, count)


class BetaBatch:
    """Documents of given sizes, spelled out as tokens. Each is padded to whole runs."""

    def __init__(self, X: csr_array, size: Array) -> None:
        self._size = size
        spelled = (X.data <= _MAX_SPELLED_COUNT) & (X.data == np.floor(X.data))
        self._others, few = keep_entries(X, ~spelled), keep_entries(X, spelled)
        counts = few.data.astype(np.intp)
        n_tokens = segment_sums(counts, few.indptr)
        n_runs = -(-n_tokens // _RUN)
        self._run_edges = np.append(0, np.cumsum(n_runs))
        self._run_size = np.repeat(size, n_runs)

        places = ranges(_RUN * self._run_edges[:-1], n_tokens)
        words = np.full(_RUN * n_runs.sum(), X.shape[1], dtype=np.int32)
        earlier = np.zeros(words.size, dtype=np.uint8)
        words[places] = np.repeat(few.indices, counts)
        earlier[places] = ranges(np.zeros_like(counts), counts)
        self._words = np.ascontiguousarray(words.reshape(-1, _RUN).T)
        self._earlier = np.ascontiguousarray(earlier.reshape(-1, _RUN).T)

        rows, counts, pair = distinct_pairs(entry_rows(X), X.data)
        terms = np.bincount(pair) * NegativeBinomial().log_coefficient(counts, size[rows])
        self.log_coefficients = np.bincount(rows, terms, X.shape[0])

    def log_chances(self, shape: Array, start: Array, n_jobs: int | None) -> Array:
        """Return documents × groups of Σ log_chance(shape[word], start + size, count)."""
        padded = np.vstack([shape, np.full(start.size, 1e30)])  # The padding's ratio is 1.
        logs = np.empty((self._run_size.size, start.size))

        def multiply(runs: slice) -> None:
            second_shape = start + self._run_size[runs, None]
            above, below = np.ones((2, *second_shape.shape))
            for words, earlier in zip(self._words[:, runs], self._earlier[:, runs], strict=True):
                factor = padded.take(words, axis=0)
                repeated = np.flatnonzero(earlier)
                factor[repeated] += earlier[repeated, None]
                above *= factor
                factor += second_shape
                below *= factor
            above /= below
            np.log(above, out=logs[runs])

        step = max(_BLOCK_CELLS // 4 // start.size, 1)
        list(map_in_threads(multiply, blocks(np.ones(len(logs)), step), n_jobs))
        sums = segment_sums(logs, self._run_edges)

        others, rows = self._others, entry_rows(self._others)
        for part in blocks(np.full(rows.size, start.size), _BLOCK_CELLS):
            second_shape = start + self._size[rows[part], None]
            terms = log_chance(shape[others.indices[part]], second_shape, others.data[part, None])
            edges = np.flatnonzero(np.diff(rows[part], prepend=-1))
            sums[rows[part][edges]] += np.add.reduceat(terms, edges)
        return sums
