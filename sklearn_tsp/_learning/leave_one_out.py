"""Training documents' scores as if each one's group had been left out, with no refit.

A document's score for a class is Σ_words weight · x · log rate, where x is its damped counts at
unit norm. Leaving its group out changes the rates, in one of two ways (see `groups.py`):

- *In closed form*, for a small group within one class. Its words' frequencies fall by 1, and only
  its true class loses totals and exposure. So one matrix, built with every frequency lowered,
  serves all the other classes, and the true class needs a correction for each entry.
- *By folds*, for a group of any size and any labels. A fold's sums are subtracted from the rates,
  and its documents are then scored as new ones.

The discount, the new-word rates and the normalising constants are held fixed. This module has
what all kinds of label share, and the closed form for classes. That for multi-label data is in
`leave_one_out_labels.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.special import log_softmax

from sklearn_tsp._learning.groups import Documents
from sklearn_tsp._learning.loss import LogLoss, Sigmoid, Softmax
from sklearn_tsp._learning.rates import (
    MIN_CLASS_SIZE,
    Rates,
    RateSums,
    basis_terms,
    exclusiveness,
    inverse_frequency,
    log_lift,
    word_weights,
)
from sklearn_tsp._utils.arrays import Array, blocks, distinct, positions_in, segment_sums
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import (
    as_dense,
    dense_if_small,
    entries_of_rows,
    indicator,
    renumber_columns,
    take_rows,
    with_data,
    with_rows,
)

CENTRED_PAIR = np.array([-0.5, 0.5])  # The centred scores of two classes, for a log odds of 1.
MAX_SCORES = 2**22  # Documents × outputs; learning holds about a dozen such arrays.
_ROUNDING = 1e-9
_SCORED_ENTRIES = 2**17
_MIN_SINGLE_PRECISION_ENTRIES = 2**20  # From here on, halving the arrays saves real memory.
_BLOCK_ENTRIES = 2**14  # A block's dozen temporaries stay in the processor's cache.


class WordFeatures(NamedTuple):
    """Some left-out documents, in some of their words, for the stage of word corrections.

    A *true cell* is the place of a document's true class or label in the array of logits.
    """

    X: csr_array  # documents × words, at unit norm.
    log_rates: Array  # words × outputs: each word's evidence, in a document of another class.
    true_cells: Array  # Their positions in the flattened logits.
    true_change: csr_array  # true cells × words: `X` times leaving out's change to the log rate.
    # A word has other evidence in each fold, so it gets a further column for each, after those of
    # the words. This holds the word of each further column.
    word_of_further: Array = np.zeros(0, dtype=np.intp)

    def by_column(self, by_word: Array) -> Array:
        """Give each column its word's row of an array."""
        if not self.word_of_further.size:
            return by_word
        return np.concatenate([by_word, by_word[self.word_of_further]])

    def by_word(self, by_column: Array) -> Array:
        """Add up an array's rows over each word's columns, in place."""
        if not self.word_of_further.size:
            return by_column
        n_words = len(by_column) - self.word_of_further.size
        words, position = distinct(self.word_of_further)
        owners = indicator(position, words.size).T.astype(by_column.dtype)
        by_column[words] += owners @ by_column[n_words:]
        return by_column[:n_words]


class StageSettings(NamedTuple):
    """Where the stages of `ngram_weights.py` start, and what they may cost."""

    # The coefficients of `word_weights` before any learning, toward which the ridge draws them.
    basis_weights: tuple[float, ...] = (0.0, 0.0, 2.5, 0.0)
    rare_word: tuple[float, ...] = (1, 1, 1, 1)  # (1, idf, e, e · idf) of a word seen once.
    mixing_steps: int = 10  # Each costs a pass over the scores. Fewer leave the matrix unfinished.
    correction_steps: int = 5  # More gain under 0.1 points.
    max_terms: int = 2**19  # Trades accuracy on many outputs for time and the saved model's size.
    weight_ridge: float = 0.6  # Less lets a word's weight follow its few mistaken documents.
    # The corrections' leverage is taken from the Hessian's diagonal. This multiple of it matches
    # the accuracy on unused documents of the benchmark's training splits.
    leverage_factor: float = 0.85


class Fold(NamedTuple):
    """Some documents of one fold, in only their words, and the rates without that fold."""

    rows: Array
    words: Array
    X: csr_array  # rows × words
    rates: Rates


def split_by_fold(X: csr_array, fold: Array, rates: Rates, sums: list[RateSums]) -> Iterator[Fold]:
    """Yield the rows of `X` in each fold, given each fold's sums."""
    for index in np.unique(fold[fold >= 0]).tolist():
        rows = np.flatnonzero(fold == index)
        in_fold = X[rows]
        words, columns = distinct(in_fold.indices)
        words = words if words.size else np.zeros(1, dtype=np.intp)
        in_fold = renumber_columns(in_fold, columns, words.size)
        yield Fold(rows, words, in_fold, rates.without(sums[index], words))


class LeftOutDocuments(ABC):
    """Training documents, which can be scored as if each one's group had been left out.

    A subclass gives the closed form, in which it reads the documents of folds as empty. This class
    then puts in the scores of those.
    """

    settings = StageSettings()
    link: Softmax | Sigmoid  # Holds the documents' labels.
    weight: Array  # Of each document in the loss; 0 if nothing can be learned from it.
    log_prior: Array  # outputs × 1
    class_size: float  # The number of groups in a typical document's class.

    def __init__(
        self, rates: Rates, documents: Documents, fold_sums: list[RateSums], evidence_of: Callable
    ) -> None:
        """Take `evidence_of`, which makes a `ClassEvidence` or a `LabelEvidence` of some rates."""
        self.rates, self.documents, self._folds = rates, documents, []
        for fold in split_by_fold(documents.batch.X, documents.fold, rates, fold_sums):
            X = fold.X
            known = X.data * (fold.rates.frequency > 0)[X.indices]
            x = documents.at_unit_norm(known, fold.words[X.indices], X.indptr, fold.rows)
            self._folds.append((fold._replace(X=with_data(X, x)), evidence_of(fold.rates)))

    def scores(self, basis_weights: Array, rows: Array | None = None) -> Array:
        """Return Σ_words weight · x · log rate, for each row of `basis_weights`.

        The result is len(basis_weights) × outputs × documents, for some sorted `rows` or all.
        """
        result = self._closed_form_scores(basis_weights, rows)
        rows = np.arange(self.weight.size) if rows is None else rows
        for fold, evidence in self._folds:
            places, X = _among(fold, rows)
            for scores, coefficients in zip(result, basis_weights, strict=True):
                scores[:, places] = self.as_outputs(evidence.scores(X, coefficients))
        return result

    def word_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        """Return some documents in some words."""
        features = self._closed_form_features(rows, words, dtype)
        matrices, log_rates, word_of_further = [features.X], [features.log_rates], []
        for fold, evidence in self._folds:
            places, X = _among(fold, rows)
            position = positions_in(words, fold.words)
            columns = np.flatnonzero(position >= 0)
            if places.size and columns.size:
                has_row = np.isin(rows, fold.rows)
                matrices.append(with_rows(X[:, columns].astype(dtype), has_row))
                by_output = self.as_outputs(evidence.of_words(columns).T)
                log_rates.append(by_output.T.astype(dtype))
                word_of_further.append(position[columns])
        if not word_of_further:
            return features
        X, change = csr_array(hstack(matrices, format="csr")), features.true_change
        true_change = renumber_columns(change, change.indices, X.shape[1])
        repeated = np.concatenate(word_of_further)
        return WordFeatures(X, np.vstack(log_rates), features.true_cells, true_change, repeated)

    def loss(self, rows: Array, scores: Array) -> LogLoss:
        """Return the log loss of some documents, given their scores before the prior."""
        return LogLoss(self.link.take(rows), self.weight[rows], scores + self.log_prior)

    def has_contrast(self) -> bool:
        """Tell whether the documents that have weight differ in their labels."""
        return self.link.has_contrast(self.weight > 0)

    def as_outputs(self, by_class: Array) -> Array:
        """Turn an array with a row for each class or label into one with a row for each output."""
        return by_class

    def as_classes(self, by_output: Array) -> Array:
        """Undo `as_outputs`."""
        return by_output

    @abstractmethod
    def _closed_form_scores(self, basis_weights: Array, rows: Array | None) -> Array:
        """Return `scores`, for the documents that are in no fold."""

    @abstractmethod
    def _closed_form_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        """Return `word_features`, for the documents that are in no fold."""


class ClassEvidence:
    """Every word's centred log rate in every class, for documents that are not in the rates."""

    def __init__(self, rates: Rates) -> None:
        self.rates, self._lift = rates, dense_if_small(rates.lift(rates.frequency).T)

    def scores(self, X: csr_array, basis_weights: Array) -> Array:
        """Return classes × documents: the weighted evidence of documents at unit norm."""
        weights = self.rates.weights_of_words(basis_weights)
        scores = self.rates.sum_log_rates(with_data(X, X.data * weights[X.indices]), self._lift)
        return scores - scores.mean(axis=0)

    def of_words(self, words: Array) -> Array:
        """Return some words × all classes of the evidence."""
        return self.rates.centred_log_rates(self._lift[words])


class LeftOutClasses(LeftOutDocuments):
    """Documents of one class each, whose scores are centred over the classes.

    Attributes
    ----------
    X : the documents at unit norm, with 0 for the words that no other group has.
    lift : words × classes, `Rates.lift` with each frequency lowered.
    true_change : for each entry of `X`, what leaving out adds to the lift of its true class.
    """

    def __init__(
        self, rates: Rates, documents: Documents, fold_sums: list[RateSums], n_jobs: int | None
    ) -> None:
        super().__init__(rates, documents, fold_sums, ClassEvidence)
        batch, class_count = documents.batch, rates.class_count
        self._codes, self.link = batch.codes, Softmax(batch.codes)
        self.weight = batch.weight * (class_count >= MIN_CLASS_SIZE - _ROUNDING)[batch.codes]
        self.log_prior = log_softmax(np.log(class_count))[:, None]
        self.class_size = float(np.average(class_count, weights=class_count))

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
        self.true_change, self._exclusiveness = np.empty((2, batch.X.nnz), precision)
        list(map_in_threads(self._fill_class, np.unique(batch.codes), n_jobs))

    def _closed_form_scores(self, basis_weights: Array, rows: Array | None) -> Array:
        X, codes, change, exclusive = self.X, self._codes, self.true_change, self._exclusiveness
        if rows is not None:
            entries = entries_of_rows(X, rows)
            X, codes, change, exclusive = X[rows], codes[rows], change[entries], exclusive[entries]
        result = np.empty((len(basis_weights), self.rates.new_rate.size, codes.size))
        for part in blocks(np.diff(X.indptr) + 1, _SCORED_ENTRIES):
            block, in_part = take_rows(X, part), slice(X.indptr[part.start], X.indptr[part.stop])
            true_cells = codes[part], np.arange(block.shape[0])
            idf = self._idf.take(block.indices)
            for scores, coefficients in zip(result[:, :, part], basis_weights, strict=True):
                weighted = word_weights(coefficients, idf, exclusive[in_part])
                weighted *= block.data
                in_precision = with_data(block, weighted.astype(X.dtype, copy=False))
                scores[:] = self.rates.sum_log_rates(in_precision, self.lift)
                weighted *= change[in_part]
                scores[true_cells] += segment_sums(weighted, block.indptr)
        result -= result.mean(axis=1, keepdims=True)
        return result

    def _closed_form_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        X, true_change = self._restricted(rows, words, dtype)
        log_rates: Array = self.rates.centred_log_rates(self.lift[words]).astype(dtype)
        return WordFeatures(X, log_rates, Softmax(self._codes[rows]).true_cells, true_change)

    def total_weights(self, basis_weights: Array) -> Array:
        """Return each document's Σ_words weight · x."""
        weights = word_weights(basis_weights, self._idf.take(self.X.indices), self._exclusiveness)
        totals = segment_sums(weights * self.X.data, self.X.indptr)
        for fold, _ in self._folds:
            totals[fold.rows] = fold.X @ fold.rates.weights_of_words(basis_weights)
        return totals

    def _restricted(self, rows: Array, words: Array, dtype: type) -> tuple[csr_array, csr_array]:
        """Return `X`, and `X` times `true_change`, for some rows and words."""
        entries = with_data(self.X, np.arange(self.X.nnz, dtype=self.X.indptr.dtype))
        entries = entries[rows][:, words]
        values = self.X.data[entries.data].astype(dtype, copy=False)
        changes = values * self.true_change[entries.data].astype(dtype, copy=False)
        return with_data(entries, values), with_data(entries, changes)

    def _fill_class(self, code: int) -> None:
        """Work out the entries of one class's documents."""
        totals = self.rates.totals
        pairs = slice(*totals.indptr[code : code + 2])
        # A row in a fold may have words that its class lacks, but reads as empty: any pair will do.
        pair_of_word = np.zeros(totals.shape[1], dtype=np.intp)
        pair_of_word[totals.indices[pairs]] = np.arange(pairs.start, pairs.stop)
        start, stop = np.searchsorted(self._codes, [code, code + 1])
        for part in blocks(np.diff(self.X.indptr[start : stop + 1]) + 1, _BLOCK_ENTRIES):
            self._fill_rows(slice(start + part.start, start + part.stop), pair_of_word)

    def _fill_rows(self, rows: slice, pair_of_word: Array) -> None:
        rates, indptr = self.rates, self.X.indptr[rows.start : rows.stop + 1]
        entries, sizes = slice(indptr[0], indptr[-1]), np.diff(indptr)
        words = self.X.indices[entries].astype(np.intp)
        x = self.documents.batch.X.data[entries] * self._in_other_groups.take(words)
        x *= np.repeat(self.documents.fold[rows] < 0, sizes)
        self.X.data[entries] = self.documents.at_unit_norm(x, words, indptr - indptr[0], rows)

        pair = pair_of_word.take(words)
        seen = rates.seen.data.take(pair)
        remaining = rates.totals_without(pair, self.documents.group_totals[entries])
        left_out = rates.seen_rate(remaining, np.repeat(self._exposure[rows], sizes))
        true_lift = log_lift(left_out, self._floor.take(pair))
        self.true_change[entries] = true_lift - self._lift_of_pair.take(pair)
        seen_sum = rates.seen_sum.take(words) - seen + left_out
        seen_squares = rates.seen_squares.take(words) - seen**2 + left_out**2
        self._exclusiveness[entries] = exclusiveness(seen_sum, seen_squares)


class LeftOutTwoClasses(LeftOutClasses):
    """Documents of two classes, whose one output is the log odds of the second.

    This is a fast path: every array of scores is half as large.
    """

    settings = StageSettings(leverage_factor=1.05)

    def __init__(
        self, rates: Rates, documents: Documents, fold_sums: list[RateSums], n_jobs: int | None
    ) -> None:
        super().__init__(rates, documents, fold_sums, n_jobs)
        self.link = Sigmoid(self._codes[None] == 1)
        self.log_prior = np.diff(self.log_prior, axis=0)
        log_rates = as_dense(self.lift) + np.log(rates.new_rate)
        self._log_ratio = log_rates[:, 1] - log_rates[:, 0]
        n_entries_of_first_class = self.X.indptr[np.searchsorted(self._codes, 1)]
        self.true_change[:n_entries_of_first_class] *= -1

    def _closed_form_scores(self, basis_weights: Array, rows: Array | None) -> Array:
        X = self.X
        entries = slice(None) if rows is None else entries_of_rows(X, rows)
        indptr = X.indptr if rows is None else np.append(0, np.diff(X.indptr)[rows].cumsum())
        words = X.indices[entries].astype(np.intp)
        evidence = self._log_ratio.take(words)
        evidence += self.true_change[entries]
        evidence *= X.data[entries]
        terms = basis_terms(evidence, self._idf.take(words), self._exclusiveness[entries])
        sums = np.array([segment_sums(term, indptr) for term in terms])
        return np.einsum("bf,fn->bn", basis_weights, sums)[:, None]

    def _closed_form_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        X, true_change = self._restricted(rows, words, dtype)
        log_ratio = self._log_ratio[words, None].astype(dtype)
        return WordFeatures(X, log_ratio, np.arange(rows.size), true_change)

    def as_outputs(self, by_class: Array) -> Array:
        return np.diff(by_class, axis=0)

    def as_classes(self, by_output: Array) -> Array:
        return CENTRED_PAIR[:, None] * by_output


def _among(fold: Fold, rows: Array) -> tuple[Array, csr_array]:
    """Return the places among sorted `rows` of a fold's documents, and those documents."""
    position = positions_in(rows, fold.rows)
    return position[position >= 0], fold.X[np.flatnonzero(position >= 0)]
