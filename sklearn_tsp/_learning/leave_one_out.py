"""Training documents' class scores as if each one's group had been left out, with no refit.

This serves the groups that lie within one class; `folds.py` serves the others.
Leaving a group out lowers its words' frequencies by 1, and changes the totals and the exposure of
its own class alone. So one table, built with every frequency lowered, serves all other classes,
and the own class needs a correction for each entry. The discount, the new-word rates and the
normalising constants are held fixed.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import log_softmax

from sklearn_tsp._learning.loss import Link, Sigmoid, Softmax
from sklearn_tsp._learning.rates import (
    MIN_CLASS_SIZE,
    Rates,
    basis_terms,
    exclusiveness,
    inverse_frequency,
    log_lift,
    word_weights,
)
from sklearn_tsp._learning.tiny_classes import starting_weights, tininess
from sklearn_tsp._learning.weights import Documents
from sklearn_tsp._utils.arrays import Array, blocks, distinct, segment_sums
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import (
    as_dense,
    dense_if_small,
    entries_of_rows,
    indicator,
    take_rows,
    with_data,
)

MAX_SCORES = 2**22  # Documents × outputs; learning holds about a dozen such tables.
_ROUNDING = 1e-9
_SCORED_ENTRIES = 2**17
_MIN_SINGLE_PRECISION_ENTRIES = 2**20  # From here on, halving the tables saves real memory.
_BLOCK_ENTRIES = 2**14  # A block's dozen temporaries stay in the processor's cache.


class WordFeatures(NamedTuple):
    """Some left-out documents, in some of their words."""

    X: csr_array  # documents × words, at unit norm.
    log_rates: Array  # words × outputs: each word's evidence, in a document of another class.
    own_cells: Array  # The places, in the flattened logits, of the documents' own classes.
    own_change: csr_array  # own cells × words: `X` times what leaving out adds to the log rate.
    # A word has other evidence in each fold, so it gets a further column there. These say whose.
    repeated_words: Array = np.zeros(0, dtype=np.intp)

    def by_column(self, by_word: Array) -> Array:
        """Give each column its word's row of a table."""
        if not self.repeated_words.size:
            return by_word
        return np.concatenate([by_word, by_word[self.repeated_words]])

    def by_word(self, by_column: Array) -> Array:
        """Add up a table's rows over each word's columns, in place."""
        n_words = len(by_column) - self.repeated_words.size
        if not self.repeated_words.size:
            return by_column
        words, position = distinct(self.repeated_words)
        owners = indicator(position, words.size).T.astype(by_column.dtype)
        by_column[words] += owners @ by_column[n_words:]
        return by_column[:n_words]


class StageSettings(NamedTuple):
    """What the stages may cost, and where they start."""

    # The coefficients of `word_weights` before any learning, toward which the ridge draws them.
    basis_weights: tuple[float, ...] = (0.0, 0.0, 2.5, 0.0)
    rare_word: tuple[float, ...] = (1, 1, 1, 1)  # Their four terms, for a word seen only once.
    mixing_steps: int = 10  # Each costs a pass over the scores. Fewer leave the matrix unfinished.
    correction_steps: int = 5  # More gain under 0.1 points.
    max_terms: int = 2**19  # Trades accuracy on many outputs for time and the saved model's size.
    weight_ridge: float = 0.6  # Less lets a word's weight follow its few mistaken documents.
    # The corrections' leverage is taken from the Hessian's diagonal. This multiple of it matches
    # the accuracy on unused documents; see docs/model.md.
    leverage_factor: float = 0.85


class LeftOutScorer(ABC):
    """Training documents, which can be scored as if each one's group had been left out.

    An output is a row of the logits: a class, or the log odds of a label.
    """

    settings = StageSettings()
    link: Link  # Holds the documents' labels.
    weight: Array  # Of each document in the loss; 0 if it can teach nothing.
    draw_order: Array  # See `Grouping`.
    group_size: Array
    log_prior: Array  # outputs × 1
    class_size: float  # The number of groups in a typical document's class.
    n_documents: float  # The number of groups in the rates.
    frequency: Array  # The number of those with each word.

    @abstractmethod
    def scores(self, basis_weights: Array, rows: Array | None = None) -> Array:
        """Return Σ_words weight · x · log rate, for each row of `basis_weights`.

        The result is len(basis_weights) × outputs × documents, for some `rows` or all.
        """

    @abstractmethod
    def word_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        """Return some documents in some words."""

    def can_teach(self) -> bool:
        """Tell whether the documents that have weight can teach the stages anything."""
        return self.link.has_contrast(self.weight > 0)

    def starting_weights(self) -> Array:
        """Return the coefficients of `word_weights` before any learning."""
        return np.array(self.settings.basis_weights)

    def tiny_outputs(self) -> Array:
        """Return how far each output is that of a tiny class beside large ones, from 0 to 1.

        A label is never one: mending its slope costs more F1 than it gains.
        """
        return np.zeros(len(self.log_prior))

    def total_weights(self, basis_weights: Array, rows: Array | None = None) -> Array:
        """Return each document's Σ_words weight · x, if there can be `tiny_outputs`."""
        raise NotImplementedError

    def as_outputs(self, by_class: Array) -> Array:
        """Turn a table with a row for each class or label into one with a row for each output."""
        return by_class


class LoneGroupScorer(LeftOutScorer):
    """Documents of one class each, whose scores are centred over the classes.

    Attributes
    ----------
    X : the documents at unit norm, with 0 for the words that no other group has.
    lift : words × classes, `Rates.lift` with each frequency lowered.
    own_change : for each entry of `X`, what leaving out adds to the lift of its own class.
    """

    def __init__(self, rates: Rates, documents: Documents, n_jobs: int | None) -> None:
        batch, class_count = documents.batch, rates.class_count
        self._rates, self._documents, self._codes = rates, documents, batch.codes
        self.link = Softmax(batch.codes)
        self.weight = batch.weight * (class_count >= MIN_CLASS_SIZE - _ROUNDING)[batch.codes]
        self.draw_order, self.group_size = documents.draw_order, documents.group_size
        self.log_prior = log_softmax(np.log(class_count))[:, None]
        self.class_size = float(np.average(class_count, weights=class_count))
        self.n_documents, self.frequency = rates.n_documents, rates.frequency

        self._exposure = rates.exposure_without(batch.codes, documents.group_length)
        lowered_frequency = np.maximum(rates.frequency - 1, _ROUNDING)
        self._in_other_groups = lowered_frequency > _ROUNDING
        self._idf = inverse_frequency(lowered_frequency, rates.n_documents)
        self._floor = rates.floor(lowered_frequency)
        lift = rates.lift(lowered_frequency)
        precision = np.float32 if batch.X.nnz >= _MIN_SINGLE_PRECISION_ENTRIES else np.float64
        self._lift_of_pair = lift.data
        self.lift = dense_if_small(with_data(lift, lift.data.astype(precision, copy=False)).T)

        self.X = with_data(batch.X, np.empty(batch.X.nnz, precision))
        self.own_change, self._exclusiveness = np.empty((2, batch.X.nnz), precision)
        list(map_in_threads(self._fill_class, np.unique(batch.codes), n_jobs))

    def scores(self, basis_weights: Array, rows: Array | None = None) -> Array:
        X, codes, change, exclusive = self.X, self._codes, self.own_change, self._exclusiveness
        if rows is not None:
            entries = entries_of_rows(X, rows)
            X, codes, change, exclusive = X[rows], codes[rows], change[entries], exclusive[entries]
        result = np.empty((len(basis_weights), self._rates.new_rate.size, codes.size))
        for part in blocks(np.diff(X.indptr) + 1, _SCORED_ENTRIES):
            block, own = take_rows(X, part), slice(X.indptr[part.start], X.indptr[part.stop])
            own_cells = codes[part], np.arange(block.shape[0])
            idf = self._idf.take(block.indices)
            for scores, coefficients in zip(result[:, :, part], basis_weights, strict=True):
                weighted = word_weights(coefficients, idf, exclusive[own])
                weighted *= block.data
                in_precision = with_data(block, weighted.astype(X.dtype, copy=False))
                scores[:] = self._rates.sum_log_rates(in_precision, self.lift)
                weighted *= change[own]
                scores[own_cells] += segment_sums(weighted, block.indptr)
        result -= result.mean(axis=1, keepdims=True)
        return result

    def word_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        X, own_change = self._restricted(rows, words, dtype)
        log_rates: Array = self._rates.centred_log_rates(self.lift[words]).astype(dtype)
        return WordFeatures(X, log_rates, Softmax(self._codes[rows]).true_cells, own_change)

    def starting_weights(self) -> Array:
        return starting_weights(super().starting_weights(), self._rates.class_count)

    def tiny_outputs(self) -> Array:
        return tininess(self._rates.class_count, self.class_size)

    def total_weights(self, basis_weights: Array, rows: Array | None = None) -> Array:
        weights = word_weights(basis_weights, self._idf.take(self.X.indices), self._exclusiveness)
        totals = segment_sums(weights * self.X.data, self.X.indptr)
        return totals if rows is None else totals[rows]

    def _restricted(self, rows: Array, words: Array, dtype: type) -> tuple[csr_array, csr_array]:
        """Return `X`, and `X` times `own_change`, for some rows and words."""
        entries = with_data(self.X, np.arange(self.X.nnz, dtype=self.X.indptr.dtype))
        entries = entries[rows][:, words]
        values = self.X.data[entries.data].astype(dtype, copy=False)
        changes = values * self.own_change[entries.data].astype(dtype, copy=False)
        return with_data(entries, values), with_data(entries, changes)

    def _fill_class(self, code: int) -> None:
        """Work out the entries of one class's documents. A pair is a class with a word."""
        totals = self._rates.totals
        pairs = slice(*totals.indptr[code : code + 2])
        # A row in a fold may have words that its class lacks, but reads as empty: any pair will do.
        pair_of_word = np.zeros(totals.shape[1], dtype=np.intp)
        pair_of_word[totals.indices[pairs]] = np.arange(pairs.start, pairs.stop)
        start, stop = np.searchsorted(self._codes, [code, code + 1])
        for part in blocks(np.diff(self.X.indptr[start : stop + 1]) + 1, _BLOCK_ENTRIES):
            self._fill_rows(slice(start + part.start, start + part.stop), pair_of_word)

    def _fill_rows(self, rows: slice, pair_of_word: Array) -> None:
        rates, indptr = self._rates, self.X.indptr[rows.start : rows.stop + 1]
        entries, sizes = slice(indptr[0], indptr[-1]), np.diff(indptr)
        words = self.X.indices[entries].astype(np.intp)
        x = self._documents.batch.X.data[entries] * self._in_other_groups.take(words)
        x *= np.repeat(self._documents.fold[rows] < 0, sizes)
        self.X.data[entries] = self._documents.norm.take_rows(rows).scale(
            x, words, indptr - indptr[0]
        )

        pair = pair_of_word.take(words)
        seen = rates.seen.data.take(pair)
        remaining = rates.totals_without(pair, self._documents.group_totals[entries])
        left_out = rates.seen_rate(remaining, np.repeat(self._exposure[rows], sizes))
        own_lift = log_lift(left_out, self._floor.take(pair))
        self.own_change[entries] = own_lift - self._lift_of_pair.take(pair)
        self._exclusiveness[entries] = exclusiveness(
            rates.seen_sum.take(words) - seen + left_out,
            rates.seen_squares.take(words) - seen**2 + left_out**2,
        )


class LoneGroupLogOdds(LoneGroupScorer):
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

    def tiny_outputs(self) -> Array:
        return super().tiny_outputs().max(keepdims=True)

    def as_outputs(self, by_class: Array) -> Array:
        return np.diff(by_class, axis=0)
