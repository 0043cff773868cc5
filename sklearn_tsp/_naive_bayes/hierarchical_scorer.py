"""Class scores of `TraitNaiveBayes`, with a stable process that the classes share."""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._classifiers.count_scorer import CountScorer
from sklearn_tsp._model.beta_products import BetaBatch, log_chance
from sklearn_tsp._model.hierarchy import Hierarchy, Patterns
from sklearn_tsp._model.interpolation import chebyshev_rule, node_values, spread_on_log_grid
from sklearn_tsp._model.likelihoods import NegativeBinomial
from sklearn_tsp._model.predictive import Terms
from sklearn_tsp._model.special import log_beta_ratio
from sklearn_tsp._model.tabulated import MIN_TABULATED_ENTRIES
from sklearn_tsp._naive_bayes.reading import Reading
from sklearn_tsp._statistics.sums import TraitStatistics, row_sums
from sklearn_tsp._utils.arrays import Array, blocks, distinct
from sklearn_tsp._utils.sparse import entry_rows, renumber_columns, take_rows, with_data

_BLOCK_ENTRIES = 2**21


class HierarchicalScorer(CountScorer):
    """The predictive with each word's shared jump fixed at its posterior mean.

    A word's own jump in a class then has the posterior 1 − e^(−τ) ~ Beta(z + q, b + x).
    """

    def __init__(
        self, statistics: TraitStatistics, model: Hierarchy, reading: Reading, word_penalty: Array
    ) -> None:
        """`word_penalty` is what each use of a word takes from each class's log score."""
        super().__init__(statistics.totals, statistics.class_count > 0)
        self._model, self._reading, self._unit = model, reading, statistics.mean_length
        self._word_penalty = word_penalty
        size = model.dispersion * statistics.length / self._unit
        self._start = model.group_scale + size

        patterns = Patterns.of_groups(statistics.totals)
        self._z = model.integrate(size, patterns)[1][patterns.pattern_of_trait]
        self._n_traits, self._discovery = patterns.fraction_seen.sum(), model.discovery(size)
        self._unseen_z, log_weights = model.discovery_nodes(size)
        self._unseen_weights = np.exp(log_weights + model.log_all_absent(size, self._unseen_z))
        self._shapes, self._n_words = self._tally_shapes(patterns.fraction_seen)

    def terms(self, X: csr_array, classes: slice) -> Terms:
        X, length = self._reading.read(X)
        size = self._model.dispersion * length / self._unit
        entry_size, counts = size[entry_rows(X), None], X.data[:, None]
        shape = self._z[X.indices, None] + self._totals(X.indices, classes)
        entries = log_chance(shape, self._start[classes] + entry_size, counts)
        entries += NegativeBinomial().log_coefficient(counts, entry_size)
        entries -= counts * self._word_penalty[classes]
        return Terms(entries, self._log_absence_of_rows(size, length, classes))

    def scores(self, X: csr_array, n_jobs: int | None) -> Array:
        X = self.vocabulary.restrict(X)
        if X.nnz < MIN_TABULATED_ENTRIES:
            return self._scores_by_terms(X, n_jobs)
        parts = blocks(np.diff(X.indptr) + 8, _BLOCK_ENTRIES)
        return np.concatenate([self._score_block(take_rows(X, rows), n_jobs) for rows in parts])

    def _score_block(self, X: csr_array, n_jobs: int | None) -> Array:
        """Return the sums of `terms`."""
        X, length = self._reading.read(X)
        size = self._model.dispersion * length / self._unit
        words, word = distinct(X.indices)
        batch = BetaBatch(renumber_columns(X, word, words.size), size)

        def score(classes: slice) -> Array:
            shape = self._z[words, None] + self._totals(words, classes)
            sums = batch.log_chances(shape, self._start[classes], n_jobs)
            sums -= np.outer(row_sums(X), self._word_penalty[classes])
            return sums + self._log_absence_of_rows(size, length, classes)

        parts = blocks(np.full(self.n_classes, words.size + X.shape[0]), 2**22)
        return np.hstack([score(classes) for classes in parts]) + batch.log_coefficients[:, None]

    def _log_absence_of_rows(self, size: Array, length: Array, classes: slice) -> Array:
        sizes, level = distinct(size)
        # Over many sizes, interpolate in a variable that is smooth for the smallest class.
        offset = self._start.min()
        nodes, weights = chebyshev_rule(offset + sizes, 1e-8 / length.max(initial=1.0))
        log_absence = weights @ self._log_absence(np.maximum(nodes - offset, 0), classes)
        return np.where(sizes[:, None] > 0, log_absence, 0)[level]

    def _tally_shapes(self, fraction_seen: Array) -> tuple[Array, Array]:
        """Return nodes of z + q, and how many words each class has at each."""
        if not fraction_seen.size:
            return np.ones(1), np.zeros((self.n_classes, 1))
        totals = self.vocabulary.compact
        z = self._z[totals.indices]
        by_word = with_data(totals, fraction_seen[totals.indices])
        by_pair = renumber_columns(by_word, np.arange(totals.nnz), totals.nnz)
        nodes_of_words = spread_on_log_grid(self._z)
        seen = by_pair @ spread_on_log_grid(z + totals.data) - by_word @ nodes_of_words
        unseen = fraction_seen @ nodes_of_words
        nodes = np.union1d(seen.indices, np.flatnonzero(unseen))
        return node_values(nodes), seen[:, nodes].toarray() + unseen[nodes]

    def _log_absence(self, sizes: Array, classes: slice) -> Array:
        """Return the log probability that a document of each size has no word, for each class."""
        prior = self._model.prior
        n_seen = self._shapes.size
        shapes = np.concatenate([self._shapes, self._unseen_z])
        starts, n_words = self._start[classes], self._n_words[classes]
        result = np.empty((sizes.size, starts.size))
        for part in blocks(np.full(starts.size, sizes.size * shapes.size), 2**16):
            start = starts[part, None]
            log_absent = log_beta_ratio(start, sizes[:, None, None], shapes)
            found = -np.expm1(log_absent[..., n_seen:]) @ self._unseen_weights
            result[:, part] = (
                (log_absent[..., :n_seen] * n_words[part]).sum(axis=-1)
                + prior.log_mass_factor(self._n_traits, self._discovery + found)
                - prior.log_mass_factor(self._n_traits, self._discovery)
            )
        return result
