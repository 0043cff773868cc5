"""Training documents' scores as if each had been left out, with no refit.

Leaving a document out lowers its words' document frequencies by 1, and changes the totals and the
exposure of its own class alone. So one table, built with every frequency lowered, serves all other
classes, and the own class needs a correction for each entry. The discount, the new-word rates and
the normalising constants are held fixed.
"""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._arrays import (
    Array,
    as_dense,
    entry_rows,
    keep_entries,
    segment_sums,
    take_rows,
    with_data,
)
from sklearn_tsp._classifiers.weighted.linear_scorer import dense_if_small, unit_rows
from sklearn_tsp._classifiers.weighted.rates import Rates, length_weight, log_lift, relevance
from sklearn_tsp._counts.statistics import Batch, row_sums
from sklearn_tsp._parallel import map_in_threads

_ROUNDING = 1e-9


class LeaveOneOut:
    """The leave-one-out features of damped documents, which must be sorted by class.

    Attributes
    ----------
    X : the documents at unit norm, without the words that no other document has.
    lift : words × classes, `Rates.lift` with each frequency lowered.
    own_change : for each entry of `X`, what leaving out adds to the lift of its own class.
    features : basis × documents × classes, Σ_words basis · x · log rate, centred over classes.
    """

    def __init__(self, rates: Rates, batch: Batch, n_jobs: int | None) -> None:
        self._rates, self._codes = rates, batch.codes
        damped = rates.vocabulary.restrict(batch.X)
        length = row_sums(damped)
        self._weight = np.minimum(batch.weight, 1) * length_weight(length) * rates.scale
        self._exposure = self._weight * length / rates.mean_length

        frequency = rates.frequency - 1
        self._damped = keep_entries(damped, (frequency > _ROUNDING)[damped.indices])
        self.X = unit_rows(self._damped)
        frequency = np.maximum(frequency, _ROUNDING)
        self._idf, self._base = rates.idf(frequency), rates.base(frequency)
        self._lift_by_class = rates.lift(frequency)
        self.lift = dense_if_small(self._lift_by_class.T)

        self.own_change = np.empty(self.X.nnz)
        self.features = np.empty((4, self.X.shape[0], rates.exposure.size))
        list(map_in_threads(self._fill_class, np.unique(batch.codes), n_jobs))
        self.features -= self.features.mean(axis=2, keepdims=True)

    def _fill_class(self, index: int) -> None:
        rates = self._rates
        rows = slice(*np.searchsorted(self._codes, [index, index + 1]))
        X, damped = take_rows(self.X, rows), take_rows(self._damped, rows)
        words, row = X.indices.astype(np.intp), entry_rows(X)

        class_totals = take_rows(rates.totals, slice(index, index + 1))
        position = np.zeros(X.shape[1], dtype=np.intp)
        position[class_totals.indices] = np.arange(class_totals.nnz)
        pair = position[words] + rates.totals.indptr[index]
        total, seen = rates.totals.data[pair], rates.seen.data[pair]

        remaining = total - self._weight[rows][row] * damped.data
        remaining[remaining < _ROUNDING * total] = 0
        exposure = np.maximum(rates.exposure[index] - self._exposure[rows], 0)
        left_out = rates.seen_rate(remaining, exposure[row])
        change = log_lift(left_out, rates.new_rate[index] * self._base[words])
        change -= self._lift_by_class.data[pair]
        self.own_change[self.X.indptr[rows.start] : self.X.indptr[rows.stop]] = change

        seen_sum = rates.seen_sum[words] - seen + left_out
        seen_squares = rates.seen_squares[words] - seen**2 + left_out**2
        basis = relevance(self._idf[words], seen_sum, seen_squares)
        for feature, weight in zip(self.features[:, rows], basis, strict=True):
            weighted = X.data * weight
            feature[:] = as_dense(with_data(X, weighted) @ self.lift)
            feature += segment_sums(weighted, X.indptr)[:, None] * np.log(rates.new_rate)
            feature[:, index] += segment_sums(weighted * change, X.indptr)

    def restricted(self, rows: Array, words: Array) -> tuple[csr_array, csr_array]:
        """Return `X`, and `X` times `own_change`, for some rows and words."""
        entries = with_data(self.X, np.arange(self.X.nnz))[rows][:, words]
        values = self.X.data[entries.data]
        return with_data(entries, values), with_data(
            entries, values * self.own_change[entries.data]
        )
