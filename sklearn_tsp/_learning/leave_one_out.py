"""Training documents' scores as if each one's group had been left out, with no refit.

Leaving a group out lowers its words' frequencies by 1, and changes the totals and the exposure of
its own class alone. So one table, built with every frequency lowered, serves all other classes,
and the own class needs a correction for each entry. The discount, the new-word rates and the
normalising constants are held fixed.
"""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._classifiers.linear_scorer import dense_if_small
from sklearn_tsp._learning.documents import Documents
from sklearn_tsp._learning.rates import Rates, exclusiveness, log_lift, word_weights
from sklearn_tsp._utils.arrays import Array, blocks, ranges, segment_sums
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import as_dense, with_data

_ROUNDING = 1e-9
_BLOCK_ENTRIES = 2**14  # A block's dozen temporaries stay in the processor's cache.


class LeaveOneOut:
    """The leave-one-out scores of some of the documents.

    Attributes
    ----------
    X : the documents at unit norm, with 0 for the words that no other group has.
    codes, weight : their classes and weights.
    lots, share : as in `Documents`.
    lift : words × classes, `Rates.lift` with each frequency lowered.
    own_change : for each entry of `X`, what leaving out adds to the lift of its own class.
    """

    def __init__(self, rates: Rates, documents: Documents, rows: Array, n_jobs: int | None) -> None:
        """Take the documents at the sorted positions `rows`."""
        batch, self._rates = documents.batch, rates
        self.codes, self.weight = batch.codes[rows], batch.weight[rows]
        self.lots, self.share = documents.lots[rows], documents.share[rows]
        self._damped, self._group_totals = batch.X, documents.group_totals
        if rows.size < batch.codes.size:
            self._damped = batch.X[rows]
            self._group_totals = with_data(batch.X, documents.group_totals)[rows].data
        own_exposure = documents.group_length[rows] * rates.scale / rates.mean_length
        self._exposure = np.maximum(rates.exposure[self.codes] - own_exposure, 0)

        frequency = np.maximum(rates.frequency - 1, _ROUNDING)
        self._shared = frequency > _ROUNDING
        self._idf = rates.idf(frequency)
        self._floor = rates.floor(frequency)
        lift = rates.lift(frequency)
        self._lift_of_pair, self.lift = lift.data, dense_if_small(lift.T)

        self.X = with_data(self._damped, np.empty(self._damped.nnz))
        self.own_change, self._top = np.empty((2, self.X.nnz))
        list(map_in_threads(self._fill_class, np.unique(self.codes), n_jobs))

    def scores(self, basis_weights: Array, rows: Array | None = None) -> Array:
        """Return Σ_words weight · x · log rate, centred, for each row of `basis_weights`.

        The result is len(basis_weights) × classes × documents.
        """
        X, codes, change, top = self.X, self.codes, self.own_change, self._top
        if rows is not None:
            entries = ranges(X.indptr[rows], np.diff(X.indptr)[rows])
            X, codes, change, top = X[rows], codes[rows], change[entries], top[entries]
        log_new_rate, own = np.log(self._rates.new_rate)[:, None], (codes, np.arange(codes.size))
        result = np.empty((len(basis_weights), log_new_rate.size, codes.size))
        idf = self._idf[X.indices]
        for scores, coefficients in zip(result, basis_weights, strict=True):
            weighted = word_weights(coefficients, idf, top)
            weighted *= X.data
            np.multiply(log_new_rate, segment_sums(weighted, X.indptr), out=scores)
            scores += as_dense(with_data(X, weighted) @ self.lift).T
            weighted *= change
            scores[own] += segment_sums(weighted, X.indptr)
            scores -= scores.mean(axis=0)
        return result

    def restricted(self, rows: Array, words: Array, dtype: type) -> tuple[csr_array, csr_array]:
        """Return `X`, and `X` times `own_change`, for some rows and words."""
        entries = with_data(self.X, np.arange(self.X.nnz))[rows][:, words]
        values = self.X.data[entries.data].astype(dtype, copy=False)
        changes = values * self.own_change[entries.data].astype(dtype, copy=False)
        return with_data(entries, values), with_data(entries, changes)

    def _fill_class(self, index: int) -> None:
        totals = self._rates.totals
        pairs = slice(*totals.indptr[index : index + 2])
        pair_of_word = np.empty(totals.shape[1], dtype=np.intp)
        pair_of_word[totals.indices[pairs]] = np.arange(pairs.start, pairs.stop)
        start, stop = np.searchsorted(self.codes, [index, index + 1])
        for part in blocks(np.diff(self.X.indptr[start : stop + 1]) + 1, _BLOCK_ENTRIES):
            self._fill_rows(slice(start + part.start, start + part.stop), pair_of_word)

    def _fill_rows(self, rows: slice, pair_of_word: Array) -> None:
        rates, indptr = self._rates, self.X.indptr[rows.start : rows.stop + 1]
        entries, sizes = slice(indptr[0], indptr[-1]), np.diff(indptr)
        words = self.X.indices[entries].astype(np.intp)
        x = self._damped.data[entries] * self._shared[words]
        norms = np.sqrt(np.maximum(segment_sums(x**2, indptr - indptr[0]), 1))
        np.multiply(x, np.repeat(1 / norms, sizes), out=self.X.data[entries])

        pair = pair_of_word[words]
        total, seen = rates.totals.data[pair], rates.seen.data[pair]
        remaining = total - self._group_totals[entries] * rates.scale
        remaining *= remaining > _ROUNDING * total
        left_out = rates.seen_rate(remaining, np.repeat(self._exposure[rows], sizes))
        self.own_change[entries] = log_lift(left_out, self._floor[pair]) - self._lift_of_pair[pair]
        self._top[entries] = exclusiveness(
            rates.seen_sum[words] - seen + left_out,
            rates.seen_squares[words] - seen**2 + left_out**2,
        )
