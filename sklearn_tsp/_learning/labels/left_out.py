"""Training documents' log odds of each label, as if each one's group had been left out.

A document leaves the rest of the labels that it lacks, for which one table serves. It leaves its
own labels themselves, and those are worked out entry by entry.
"""

import numpy as np

from sklearn_tsp._counts.by_label import BatchByLabel
from sklearn_tsp._learning.groups import Documents
from sklearn_tsp._learning.label_evidence import Evidence
from sklearn_tsp._learning.labels.model import log_odds_of_counts, sum_evidence
from sklearn_tsp._learning.left_out import LeftOut, StageSettings, WordFeatures
from sklearn_tsp._learning.links import Sigmoid
from sklearn_tsp._learning.rates import word_weights
from sklearn_tsp._utils.arrays import Array, segment_sums
from sklearn_tsp._utils.sparse import (
    dense_if_small,
    entries_of_rows,
    entry_rows,
    with_data,
)

_ROUNDING = 1e-9


class LeftOutLabels(LeftOut):
    """Documents of several labels each. An own cell is a document with one of its labels."""

    # Each label is a problem of its own, with much to gain from terms of its own.
    settings = StageSettings(
        basis_weights=(0.4, 0.0, 2.5, 0.0),  # The first lets a word count against a label.
        mixing_steps=20,
        correction_steps=10,
        max_terms=2**21,
        weight_ridge=0.25,
    )

    def __init__(self, evidence: Evidence, keys: Array, documents: Documents) -> None:
        """Take evidence with one document left out, and its labels' keys."""
        rates, batch = evidence.rates, documents.batch
        self._evidence, self._documents = evidence, documents
        members = BatchByLabel.of(batch, keys).has_label.T.tocsr()
        self.link, self.weight = Sigmoid(members.astype(bool).toarray()), batch.weight
        self.draw_order, self.group_size = documents.draw_order, documents.group_size
        self.log_prior = log_odds_of_counts(rates.class_count, rates.n_documents)[:, None]
        self.class_size = float(np.average(rates.class_count + 1, weights=rates.class_count + 1))
        self.n_documents, self.frequency = rates.n_documents, rates.frequency

        words = batch.X.indices
        known = batch.X.data * (rates.frequency > 1 + _ROUNDING)[words]
        self.X = with_data(batch.X, documents.norm.scale(known, words, batch.X.indptr))
        self._own_labels, self._own_rows = entry_rows(members), members.indices
        self._own_X = self.X[members.indices]
        self._own_evidence, self._own_exclusiveness, self._own_change = np.empty(
            (3, self._own_X.nnz)
        )
        pair_of_word = np.empty(batch.X.shape[1], dtype=np.intp)
        for label in np.flatnonzero(np.diff(members.indptr)).tolist():
            self._fill_label(label, slice(*members.indptr[label : label + 2]), pair_of_word)

    def scores(self, basis_weights: Array, rows: Array | None = None) -> Array:
        evidence = self._evidence
        rows = np.arange(self.X.shape[0]) if rows is None else rows
        X, (cells, own_cells) = self.X[rows], self._own_cells(rows)
        own_X, entries = self._own_X[cells], entries_of_rows(self._own_X, cells)
        own_terms = own_X.data * self._own_evidence[entries]
        idf, exclusive = evidence.idf[own_X.indices], self._own_exclusiveness[entries]
        result = np.empty((len(basis_weights), len(self.log_prior), rows.size))
        for scores, coefficients in zip(result, basis_weights, strict=True):
            lift, *by_word = evidence.weighted(coefficients)
            by_label = evidence.label_terms, evidence.rates.has_rest
            scores[:] = sum_evidence(X, dense_if_small(lift.T), by_word, by_label).T
            weighted = word_weights(coefficients, idf, exclusive) * own_terms
            scores.ravel()[own_cells] = segment_sums(weighted, own_X.indptr)
        return result

    def word_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        cells, own_cells = self._own_cells(rows)
        own_change = with_data(self._own_X, self._own_X.data * self._own_change)
        return WordFeatures(
            self.X[rows][:, words].astype(dtype),
            self._evidence.of_words(words).astype(dtype),
            own_cells,
            own_change[cells][:, words].astype(dtype),
        )

    def _own_cells(self, rows: Array) -> tuple[Array, Array]:
        """Return the own cells of some rows, and their places in those rows' flattened logits."""
        place = np.full(self.X.shape[0], -1)
        place[rows] = np.arange(rows.size)
        cells = np.flatnonzero(place[self._own_rows] >= 0)
        return cells, self._own_labels[cells] * rows.size + place[self._own_rows[cells]]

    def _fill_label(self, label: int, cells: slice, pair_of_word: Array) -> None:
        """Work out the entries of one label's documents."""
        evidence, rates, documents = self._evidence, self._evidence.rates, self._documents
        label_pairs = np.arange(*rates.totals.indptr[label : label + 2])
        pair_of_word[rates.totals.indices[label_pairs]] = label_pairs
        rows = self._own_rows[cells]
        entries = entries_of_rows(self.X, rows)
        pairs = pair_of_word[self.X.indices[entries]]

        totals = rates.totals_without(pairs, documents.group_totals[entries])
        exposure = rates.exposure_without(label, documents.group_length[rows])
        own, exclusive = evidence.of_own_label(
            pairs, totals, np.repeat(exposure, np.diff(self.X.indptr)[rows])
        )
        filled = slice(*self._own_X.indptr[[cells.start, cells.stop]])
        self._own_evidence[filled], self._own_exclusiveness[filled] = own, exclusive
        self._own_change[filled] = own - evidence.of_pairs[pairs]
