"""The predictive ratio of many documents at once, from small tables.

A word's term depends on the group, on the word's total q there, on its count a and, smoothly, on
the document's exposure. So for each group, log w is tabulated on the distinct totals at a few
Chebyshev nodes, one sparse product sums the terms at each node, and each document interpolates.
Every word first pays as if it were new, and only the pairs that the group has seen are corrected.
`predictive.predictive_terms` is the plain form of the same ratio.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy.sparse import csr_array

from sklearn_tsp._arrays import (
    Array,
    distinct,
    distinct_pairs,
    entry_rows,
    indicator,
    ranges,
    segment_sums,
)
from sklearn_tsp._model.interpolation import chebyshev_nodes, chebyshev_rule
from sklearn_tsp._model.marginal import TotalsHistogram, TraitModel, trait_share
from sklearn_tsp._model.predictive import Posterior, log_seen_weight

_TOLERANCE = 1e-6  # A loose bound on the error of a log score.
_ABSENCE_TOLERANCE = 1e-14  # Relative: the absent words far outnumber a document's.
_MAX_SERIES_EXPOSURE = 20


class TabulatedPosterior(Posterior):
    """A posterior whose sum over absent words is a short series, for all but long documents."""

    def __init__(self, model: TraitModel, exposure: Array, histogram: TotalsHistogram) -> None:
        super().__init__(model, exposure, histogram)
        self._radius = np.log1p(model.dispersion * _MAX_SERIES_EXPOSURE / (self.size + 1)) / 2
        nodes, to_coefficients = chebyshev_nodes(self._radius.max(), _ABSENCE_TOLERANCE)
        sizes = self.size + (self.size + 1) * np.expm1(self._radius * (nodes[:, None] + 1))
        self._series = to_coefficients @ super().log_absence(sizes)
        self._at_no_growth = chebval(-1.0, self._series)

    def log_absence(self, size: Array) -> Array:
        position = np.log1p((size - self.size) / (self.size + 1)) / self._radius - 1
        result = chebval(np.minimum(position, 1), self._series, tensor=False) - self._at_no_growth
        beyond = (position > 1).any(axis=1)
        if beyond.any():
            result[beyond] = super().log_absence(size[beyond])
        return result


class TabulatedBatch:
    """Documents indexed by their distinct (word, count) items, ready to score against a group."""

    def __init__(self, X: csr_array, exposure: Array, log_base: Array) -> None:
        self._exposures, self._exposure_level = distinct(exposure)
        self._tolerance = _TOLERANCE / segment_sums(X.data, X.indptr).max(initial=1.0)

        words, counts, item = distinct_pairs(X.indices, X.data)
        self._counts, self._item_count = distinct(counts)
        self._n_items = np.bincount(words, minlength=X.shape[1])
        self._first_item = np.cumsum(self._n_items) - self._n_items
        self._log_base = log_base[words]

        parts = np.ones(X.nnz), item.astype(X.indptr.dtype), X.indptr
        items = csr_array(parts, shape=(X.shape[0], words.size))
        self._documents_of_item = items.T.tocsr()
        self._count_tally = items @ indicator(self._item_count, self._counts.size)
        self._n_words = np.diff(X.indptr)
        self._total_log_base = items @ self._log_base

    def log_coefficients(self, posterior: Posterior) -> Array:
        """Return each document's sum of log coefficients, for one group."""
        model, tally = posterior.model, self._count_tally
        size = model.dispersion * self._exposures[self._exposure_level[entry_rows(tally)]]
        terms = model.likelihood.log_coefficient(self._counts[tally.indices], size)
        return segment_sums(tally.data * terms, tally.indptr)

    def log_ratio(self, posterior: Posterior, words: Array, totals: Array) -> Array:
        """Return the ratio, less the coefficients, for one group with these totals of words."""
        model = posterior.model
        sizes = posterior.size_after(self._exposures)
        nodes, weights = chebyshev_rule(sizes[:, 0] + 1, self._tolerance)
        node_sizes = nodes - 1

        items = ranges(self._first_item[words], self._n_items[words])
        seen = np.repeat(totals, self._n_items[words])
        count = self._item_count[items]
        # Few (total, count) pairs are distinct: one short table holds every correction.
        pair_count, pair_seen, pair = distinct_pairs(count, seen)
        before, before_level = distinct(pair_seen)
        after, after_level = distinct(pair_seen + self._counts[pair_count])
        as_new = model.log_weight(node_sizes, self._counts[:, None])
        correction = np.empty((pair_seen.size, nodes.size + 1))
        correction[:, :-1] = (
            model.log_weight(node_sizes, after[:, None])[after_level]
            - log_seen_weight(model, node_sizes, before[:, None])[before_level]
            - as_new[pair_count]
        )
        correction[:, -1] = trait_share(pair_seen)

        table = correction.take(pair, axis=0)
        table[:, :-1] -= (table[:, -1] * self._log_base[items])[:, None]
        sums = self._documents_of_item[items].T @ table
        at_nodes = sums[:, :-1] + self._count_tally @ as_new

        nodes, finer = chebyshev_rule(sizes[:, 0] + 1, _ABSENCE_TOLERANCE)
        absence = finer @ posterior.log_absence(nodes[:, None] - 1)[:, 0]

        level = self._exposure_level
        n_new = np.maximum(self._n_words - sums[:, -1], 0)
        return (
            np.einsum("ij,ij->i", at_nodes, weights[level])
            + np.where(self._exposures > 0, absence, 0)[level]
            + posterior.log_mass_ratio(sizes[level, 0], n_new)
            + self._total_log_base
        )
