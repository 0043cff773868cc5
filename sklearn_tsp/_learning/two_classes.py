"""Learn two classes' stages on one log odds, which is half the work of a table of two scores."""

import numpy as np

from sklearn_tsp._learning.groups import Documents
from sklearn_tsp._learning.leave_one_out import LeaveOneOut
from sklearn_tsp._learning.left_out import StageSettings, WordFeatures
from sklearn_tsp._learning.links import Sigmoid
from sklearn_tsp._learning.rates import Rates, basis_terms
from sklearn_tsp._learning.stages import Stages, learn_stages
from sklearn_tsp._utils.arrays import Array, segment_sums
from sklearn_tsp._utils.sparse import as_dense, entries_of_rows

_HALVES = np.array([-0.5, 0.5])  # The centred scores of two classes, for a log odds of 1.


class LeftOutLogOdds(LeaveOneOut):
    """Documents of two classes, whose one output is the log odds of the second."""

    settings = StageSettings(leverage_factor=1.05)

    def __init__(self, rates: Rates, documents: Documents, n_jobs: int | None) -> None:
        super().__init__(rates, documents, n_jobs)
        self.link = Sigmoid(self._codes[None] == 1)
        self.log_prior = np.diff(self.log_prior, axis=0)
        log_rates = as_dense(self.lift) + np.log(rates.new_rate)
        self._log_ratio = log_rates[:, 1] - log_rates[:, 0]
        n_entries_of_first_class = self.X.indptr[np.searchsorted(self._codes, 1)]
        self.own_change[:n_entries_of_first_class] *= -1

    def scores(self, basis_weights: Array, rows: Array | None = None) -> Array:
        X, indptr = self.X, self.X.indptr
        entries: Array | slice = slice(None)
        if rows is not None:
            entries = entries_of_rows(X, rows)
            indptr = np.append(0, np.diff(indptr)[rows].cumsum())
        words = X.indices[entries].astype(np.intp)
        evidence = self._log_ratio.take(words)
        evidence += self.own_change[entries]
        evidence *= X.data[entries]
        terms = basis_terms(evidence, self._idf.take(words), self._exclusiveness[entries])
        sums = np.array([segment_sums(term, indptr) for term in terms])
        return np.einsum("bf,fn->bn", basis_weights, sums)[:, None]

    def word_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        X, own_change = self._restricted(rows, words, dtype)
        log_ratio = self._log_ratio[words, None].astype(dtype)
        return WordFeatures(X, log_ratio, np.arange(rows.size), own_change)


def learn_two_classes(left_out: LeftOutLogOdds) -> tuple[Stages, Array]:
    """Return what `learn_stages` does, in the form of two centred scores."""
    stages, log_odds = learn_stages(left_out)
    weight_changes, terms = stages.corrections[:, :1], stages.corrections[:, 1:]
    stages = stages._replace(
        mixing=None if stages.mixing is None else stages.mixing * np.eye(2),
        bias=stages.bias * _HALVES,
        corrections=np.hstack([weight_changes, terms * _HALVES]),
    )
    return stages, _HALVES[:, None] * log_odds
