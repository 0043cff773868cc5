"""Class scores of `TraitNaiveBayes`, with an independent process for each class."""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._classifiers.count_scorer import CountScorer
from sklearn_tsp._model.marginal import TraitModel, fraction_seen
from sklearn_tsp._model.predictive import Posterior, Terms, predictive_terms
from sklearn_tsp._model.tabulated import MIN_TABULATED_ENTRIES, TabulatedPosterior, log_predictive
from sklearn_tsp._naive_bayes.reading import Reading
from sklearn_tsp._statistics.sums import TraitStatistics, row_sums
from sklearn_tsp._utils.arrays import Array, distinct


def base_weights(totals: csr_array, base_measure: str) -> Array:
    """Return the base measure, not normalised, of each column that is in use."""
    base = np.bincount(distinct(totals.indices)[1], fraction_seen(totals.data), minlength=1)
    if base_measure == "uniform":
        base = fraction_seen(base)
    return np.maximum(base, np.finfo(float).tiny)


class TraitScorer(CountScorer):
    """The log predictive ratio of each class's process."""

    def __init__(
        self,
        statistics: TraitStatistics,
        model: TraitModel,
        reading: Reading,
        word_penalty: Array,
        base_measure: str,
    ) -> None:
        """`word_penalty` is what each use of a word takes from each class's log score."""
        super().__init__(statistics.totals, statistics.class_count > 0)
        self._reading, self._word_penalty = reading, word_penalty
        self._unit = statistics.mean_length
        histogram = reading.histogram(statistics.totals)
        # A Bernoulli weight is not smooth in the size: it has a pole where absences run out.
        posterior_type = Posterior if reading.presence else TabulatedPosterior
        self._posterior = posterior_type(model, statistics.length / self._unit, histogram)

        base = base_weights(self.vocabulary.compact, base_measure)
        self._log_base = np.log(base) - np.log(base.sum())

    def terms(self, X: csr_array, classes: slice) -> Terms:
        X, length = self._reading.read(X)
        totals, log_base = self._totals(X.indices, classes), self._log_base[X.indices]
        posterior = self._posterior.select(classes)
        terms = predictive_terms(posterior, X, length / self._unit, totals, log_base)
        return Terms(terms.entries - np.outer(X.data, self._word_penalty[classes]), terms.remainder)

    def scores(self, X: csr_array, n_jobs: int | None) -> Array:
        X = self.vocabulary.restrict(X)
        if X.nnz < MIN_TABULATED_ENTRIES:
            return self._scores_by_terms(X, n_jobs)
        X, length = self._reading.read(X)
        totals, exposure = self.vocabulary.compact, length / self._unit
        scores = log_predictive(self._posterior, totals, X, exposure, self._log_base, n_jobs)
        return scores - np.outer(row_sums(X), self._word_penalty)
