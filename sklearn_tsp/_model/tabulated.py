"""The predictive ratio of many documents at once, from small tables.

A word's term depends on the group, on the word's total q there, on its count a and, smoothly, on
the document's exposure. So for each group, log w is tabulated on the distinct totals at a few
Chebyshev nodes, one sparse product sums the terms at each node, and each document interpolates.
Every word first pays as if it were new, and only the pairs that the group has seen are corrected.
`predictive.predictive_terms` is the plain form of the same ratio.
"""

from copy import copy

import numpy as np
from joblib import effective_n_jobs
from numpy.polynomial.chebyshev import chebval
from scipy.sparse import csr_array

from sklearn_tsp._model.interpolation import chebyshev_nodes, chebyshev_rule
from sklearn_tsp._model.marginal import TotalsHistogram, TraitModel, fraction_seen
from sklearn_tsp._model.predictive import Posterior, log_seen_weight
from sklearn_tsp._utils.arrays import Array, blocks, distinct, distinct_pairs, ranges, segment_sums
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import entry_rows, indicator, renumber_columns, take_rows, with_data

MIN_TABULATED_ENTRIES = 4000  # Below this, building the tables costs more than they save.
_TOLERANCE = 1e-6  # A loose bound on the error of a log score.
_ABSENCE_TOLERANCE = 1e-14  # Relative: the absent words far outnumber a document's.
_MAX_SERIES_EXPOSURE = 20
_MAX_GROUPS_AT_ONCE = 24
_BLOCK_ENTRIES = 5 * 2**18
_MAX_EXPOSURE = 1000  # A longer document would need many nodes for its whole block.


class TabulatedPosterior(Posterior):
    """A posterior whose sum over absent words is a short series, for all but long documents."""

    def __init__(self, model: TraitModel, exposure: Array, histogram: TotalsHistogram) -> None:
        super().__init__(model, exposure, histogram)
        self._radius = np.log1p(model.dispersion * _MAX_SERIES_EXPOSURE / (self.size + 1)) / 2
        nodes, to_coefficients = chebyshev_nodes(self._radius.max(), _ABSENCE_TOLERANCE)
        sizes = self.size + (self.size + 1) * np.expm1(self._radius * (nodes[:, None] + 1))
        self._series = to_coefficients @ super().log_absence(sizes)
        self._at_no_growth = chebval(-1.0, self._series)

    def select(self, groups: slice) -> Posterior:
        part = copy(self)
        vars(part).update(vars(super().select(groups)))
        part._radius, part._at_no_growth = self._radius[groups], self._at_no_growth[groups]
        part._series = self._series[:, groups]
        return part

    def log_absence(self, size: Array) -> Array:
        position = np.log1p((size - self.size) / (self.size + 1)) / self._radius - 1
        result = chebval(np.minimum(position, 1), self._series, tensor=False) - self._at_no_growth
        beyond = (position > 1).any(axis=1)
        if beyond.any():
            result[beyond] = super().log_absence(size[beyond])
        return result


def log_predictive(
    posterior: Posterior,
    totals: csr_array,
    X: csr_array,
    exposure: Array,
    log_base: Array,
    n_jobs: int | None,
) -> Array:
    """Return documents × groups of log ratios. `totals` is groups × words."""
    n_groups = totals.shape[0]
    result = np.empty((X.shape[0], n_groups))
    is_long = exposure > _MAX_EXPOSURE * np.median(exposure).clip(1)  # It gets a block to itself.
    parts = list(blocks(np.diff(X.indptr) + 8 + _BLOCK_ENTRIES * is_long, _BLOCK_ENTRIES))
    # Threads share the blocks if there are enough of them, and otherwise a block's groups.
    outer, inner = (n_jobs, 1) if len(parts) > effective_n_jobs(n_jobs) else (1, n_jobs)
    at_once = min(-(-n_groups // effective_n_jobs(inner)), _MAX_GROUPS_AT_ONCE)

    def score_block(rows: slice) -> None:
        batch = TabulatedBatch(take_rows(X, rows), exposure[rows], log_base)

        def score(groups: slice) -> None:
            their_totals = take_rows(totals, groups)
            result[rows, groups] = batch.log_ratios(posterior.select(groups), their_totals)

        list(map_in_threads(score, blocks(np.ones(n_groups), at_once), inner))

    list(map_in_threads(score_block, parts, outer))
    return result


class TabulatedBatch:
    """Documents indexed by their distinct (word, count) items, ready to score against groups."""

    def __init__(self, X: csr_array, exposure: Array, log_base: Array) -> None:
        self._exposures, self._level = distinct(exposure)
        self._tolerance = _TOLERANCE / segment_sums(X.data, X.indptr).max(initial=1.0)
        self._n_words = np.diff(X.indptr)

        # Most counts are 1, and there the word's number is the item's. The other items follow.
        n_words, repeated = X.shape[1], np.flatnonzero(X.data != 1)
        words, counts, later = distinct_pairs(X.indices[repeated], X.data[repeated])
        item = X.indices.copy()
        item[repeated] = n_words + later
        self._counts, count = distinct(np.append(np.float64(1), counts))
        self._later_count, self._n_later = count[1:], np.bincount(words, minlength=n_words)
        self._first_later = np.cumsum(self._n_later) - self._n_later
        self._log_base = np.append(log_base, log_base[words])

        items = renumber_columns(with_data(X, np.ones(X.nnz)), item, self._log_base.size)
        self._documents_of_item = items.T.tocsr()
        self._is_shown = np.diff(self._documents_of_item.indptr) > 0
        self._total_log_base = items @ self._log_base
        parts = items.data[: repeated.size], later, np.searchsorted(repeated, X.indptr)
        count_of_item = indicator(np.roll(count, -1), self._counts.size)
        tally = csr_array(parts, shape=(X.shape[0], words.size + 1)) @ count_of_item
        n_ones = self._n_words - np.diff(parts[2])
        self._count_tally = tally + indicator(0 * n_ones, self._counts.size, 1.0 * n_ones)

    def log_ratios(self, posterior: Posterior, totals: csr_array) -> Array:
        """Return documents × groups of log ratios, for groups with these totals of words."""
        sizes, level = posterior.size_after(self._exposures), self._level
        words, n_seen = np.empty((2, totals.shape[0], level.size))
        for group, seen in enumerate(map(slice, totals.indptr[:-1], totals.indptr[1:])):
            model = posterior.model.take(group)
            nodes, weights = chebyshev_rule(sizes[:, group] + 1, self._tolerance)
            seen_words, their_totals = totals.indices[seen], totals.data[seen]
            at_nodes, n_seen[group] = self._sums(model, nodes - 1, seen_words, their_totals)
            words[group] = np.einsum("ij,ij->i", at_nodes, weights.take(level, axis=0))
        absence = np.where(self._exposures[:, None] > 0, posterior.log_absence(sizes), 0)
        return (
            words.T
            + absence[level]
            + posterior.log_mass_ratio(sizes, level, np.maximum(self._n_words - n_seen, 0).T)
            + self._log_coefficients(posterior.model)
            + self._total_log_base[:, None]
        )

    def _sums(
        self, model: TraitModel, sizes: Array, words: Array, totals: Array
    ) -> tuple[Array, Array]:
        """Return documents × sizes of the words' terms, and how many of the words a group has."""
        n_later, shown = self._n_later[words], np.flatnonzero(self._is_shown[words])
        later = ranges(self._first_later[words], n_later)
        items = np.append(words[shown], self._n_later.size + later)
        # Few (total, count) pairs are distinct: one short table holds every correction.
        levels, level = distinct(totals)
        count, before, pair = distinct_pairs(self._later_count[later], np.repeat(level, n_later))
        count = np.append(np.zeros(levels.size, dtype=np.intp), count)
        before = np.append(np.arange(levels.size), before)
        after, after_level = distinct(levels[before] + self._counts[count])
        as_new = model.log_weight(sizes, self._counts[:, None])
        correction = np.empty((before.size, sizes.size + 1))
        correction[:, :-1] = (
            model.log_weight(sizes, after[:, None])[after_level]
            - log_seen_weight(model, sizes, levels[:, None])[before]
            - as_new[count]
        )
        correction[:, -1] = fraction_seen(levels)[before]

        table = correction.take(np.append(level[shown], levels.size + pair), axis=0)
        unpaid = table[:, -1] * self._log_base[items]
        for column in table.T[:-1]:  # NumPy broadcasts slowly along short rows.
            column -= unpaid
        sums = self._documents_of_item[items].T @ table
        return sums[:, :-1] + self._count_tally @ as_new, sums[:, -1]

    def _log_coefficients(self, model: TraitModel) -> Array:
        tally = self._count_tally
        size = model.dispersion * self._exposures[self._level[entry_rows(tally)], None]
        terms = model.likelihood.log_coefficient(self._counts[tally.indices, None], size)
        return segment_sums(tally.data[:, None] * terms, tally.indptr)
