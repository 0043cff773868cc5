"""The matrix of counts that `ngrams.py` fits, and how one view of raw text becomes such a matrix.

A document enters the model as a vector of damped counts (sublinear term frequencies),
v = 1 + log(count), divided by its Euclidean norm. For raw text, two more things happen on the way:

- *Boilerplate*, such as a signature that most texts of every class have, would drown a short
  text's own words. Its damped counts are multiplied by a weight under 1, its *emphasis*.
- In a large corpus, the phrases that only one text has are *pruned*, as they are most of the
  columns and seldom recur. They still count in that text's norm, as a new text's unknown ones do.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.rates import RateStatistics
from sklearn_tsp._learning.rows import Rows, Sample, add_if_given
from sklearn_tsp._statistics.sums import Batch, ByLabel, Labelled, damp, damp_counts
from sklearn_tsp._text.keys import kinds_of, text_hashes, top_bits
from sklearn_tsp._text.views import MAX_WORDS, WordView
from sklearn_tsp._utils.arrays import Array, distinct, positions_in, segment_sums
from sklearn_tsp._utils.sparse import (
    in_columns,
    keep_entries,
    renumber_columns,
    row_blocks,
    select_columns,
    with_data,
)

_SEVERAL = -1
_ROUNDING = 1e-9
_MAX_UNPRUNED_COLUMNS = 2**19  # On less, the phrases seen once are worth their room.


class Boilerplate(NamedTuple):
    """The n-grams that count for less than the others."""

    keys: Array = np.zeros(0, dtype=np.int64)  # Sorted.
    emphasis: Array = np.zeros(0)  # The factor on each one's damped count, from 0 to just under 1.

    def emphasis_of(self, keys: Array) -> Array:
        """Return the factor on the damped count of each of these n-grams."""
        if not self.keys.size:
            return np.ones(keys.size)
        position = positions_in(self.keys, keys)
        return np.where(position >= 0, self.emphasis[position], 1.0)


class CountMatrix(NamedTuple):
    """A sample of documents, and the sums over the documents outside it, if there are any."""

    columns: Array  # Each column's number in the user's matrix, or its n-gram's key.
    sample: Batch
    unsampled: RateStatistics | None
    unsampled_by_label: RateStatistics | None = None  # In the columns in which it was counted.
    boilerplate: Boilerplate = Boilerplate()
    # Each sampled text's norm, over all its n-grams. A user's matrix has none, since it cannot show
    # what its vectorizer has dropped. The norm is then over the words that the model knows.
    norms: Array | None = None
    n_pruned: Array | None = None  # For each sampled text, if any phrases were pruned.

    @classmethod
    def compact(
        cls, sample: Batch, unsampled: RateStatistics | None, classes: Array
    ) -> "CountMatrix":
        """Renumber the columns that are in use, and these classes, from 0."""
        used = sample.X.indices
        if unsampled is not None:
            used = np.append(used, unsampled.presences.indices)
        columns, positions = distinct(used)
        X = sample.X
        if not 0 < columns.size == X.shape[1]:
            X = renumber_columns(X, positions[: X.nnz], columns.size)
        if unsampled is not None:
            unsampled.check()
            unsampled = unsampled.in_columns(columns).with_classes(classes)
        return cls(columns, sample.with_counts(X).with_classes(classes), unsampled)

    def take_columns(self, keep: Array) -> "CountMatrix":
        """Return the counts in only the columns where `keep` is true."""
        if keep.all():
            return self
        position = np.where(keep, np.cumsum(keep) - 1, -1)
        columns, X = self.columns[keep], self.sample.X
        sample = self.sample.with_counts(select_columns(X, position[X.indices], columns.size))
        unsampled = self.unsampled and self.unsampled.in_columns(np.flatnonzero(keep))
        return self._replace(columns=columns, sample=sample, unsampled=unsampled)

    def reindex(self, batch: Batch) -> Batch:
        """Renumber the classes and columns of other documents, and drop their other columns."""
        known = in_columns(batch.X, self.columns)
        return batch.with_counts(known).with_classes(self.sample.classes)


@dataclass(frozen=True)
class ColumnOwners:
    """For each column in use, the hash of the one document that has it, or that several do.

    A count would not do: it cannot tell that a document in another batch is a copy.
    """

    columns: Array
    owners: Array

    @classmethod
    def of(cls, X: csr_array, row_hashes: Array) -> "ColumnOwners":
        """Take some documents, and their hashes."""
        owners = top_bits(row_hashes, 63).astype(np.int64)
        return cls._merged(X.indices, np.repeat(owners, np.diff(X.indptr)))

    def __add__(self, other: "ColumnOwners") -> "ColumnOwners":
        columns = np.concatenate([self.columns, other.columns])
        return self._merged(columns, np.concatenate([self.owners, other.owners]))

    def shared_columns(self) -> Array:
        """Return the sorted columns that several documents have."""
        return self.columns[self.owners == _SEVERAL]

    @classmethod
    def _merged(cls, columns: Array, owners: Array) -> "ColumnOwners":
        columns, position = distinct(columns)
        merged = np.empty(columns.size, dtype=np.int64)
        merged[position] = owners  # Any one of each column's.
        merged[position[owners != merged[position]]] = _SEVERAL
        return cls(columns, merged)


@dataclass(frozen=True)
class ViewSums:
    """One view's sums over the texts outside the sample. The columns are keys."""

    rates: RateStatistics
    label_rates: RateStatistics | None  # In multi-label data.
    owners: ColumnOwners  # Of the word n-grams, since those are pruned and spelled by it.

    @classmethod
    def of(cls, rows: Rows, name: str, n_jobs: int | None) -> "ViewSums":
        """Sum some rows' counts in the view with this name."""
        texts, label_rates = counts_by_key(rows, name), None
        if texts.labels is not None:
            label_rates = RateStatistics.count(ByLabel.of_all_labels(texts), damp(texts.X))
        kinds = kinds_of(texts.X.indices)
        words = keep_entries(texts.X, (kinds >= 1) & (kinds <= MAX_WORDS))
        owners = ColumnOwners.of(words, _text_hashes(rows))
        return cls(sum_rates(texts, n_jobs), label_rates, owners)

    def __add__(self, other: "ViewSums") -> "ViewSums":
        label_rates = add_if_given(self.label_rates, other.label_rates)
        return ViewSums(self.rates + other.rates, label_rates, self.owners + other.owners)


def view_counts(sample: Sample, name: str) -> CountMatrix:
    """Return one view of a sample, with its boilerplate found and, if it is large, pruned."""
    ngrams, classes = sample.rows.features[name], sample.classes_with_data
    if sums := sample.unsampled.get(name):
        counts = CountMatrix.compact(counts_by_key(sample.rows, name), sums.rates, classes)
        counts = counts._replace(unsampled_by_label=sums.label_rates)
    else:
        counts = CountMatrix.compact(sample.rows.labelled.with_counts(ngrams.X), None, classes)
        counts = counts._replace(columns=ngrams.keys[counts.columns])

    X, boilerplate = counts.sample.X, find_boilerplate(counts)
    emphasis = boilerplate.emphasis_of(counts.columns)
    norms = [text_norms(part, emphasis.take(part.indices)) for part in row_blocks(X)]
    counts = counts._replace(boilerplate=boilerplate, norms=np.concatenate(norms))

    is_pruned = is_phrase(counts.columns) & (counts.columns.size > _MAX_UNPRUNED_COLUMNS)
    if is_pruned.any():
        is_pruned &= ~in_several_texts(counts, sample, name)
        counts = counts._replace(n_pruned=segment_sums(1.0 * is_pruned[X.indices], X.indptr))
    return counts.take_columns((emphasis > 0) & ~is_pruned)


def counts_by_key(rows: Rows, name: str) -> Batch:
    """Return the counts of one view, with a column for every possible key."""
    return rows.labelled.with_counts(rows.features[name].by_key())


def is_phrase(keys: Array) -> Array:
    """Tell which keys are of two or more words in a row."""
    n_words = kinds_of(keys)
    return (n_words > 1) & (n_words <= MAX_WORDS)


def sum_rates(batch: Batch, n_jobs: int | None) -> RateStatistics:
    """Return what some rows of counts add to the word rates."""
    return batch.summed(lambda part: RateStatistics.count(part, damp(part.X)), n_jobs)


def row_norms(values: Array, indptr: Array) -> Array:
    """Return each row's Euclidean norm. It is at least 1, so that next to nothing stays so."""
    return np.sqrt(np.maximum(segment_sums(values**2, indptr), 1))


def text_norms(X: csr_array, emphasis_of_entries: Array) -> Array:
    """Return the norm of each text's damped counts."""
    damped = damp_counts(X.data)
    damped *= emphasis_of_entries
    return row_norms(damped, X.indptr)


def find_boilerplate(counts: CountMatrix) -> Boilerplate:
    """Find the n-grams that over half the texts of every class have.

    If s is the share of a class's texts with an n-gram, in the class where that is smallest, the
    emphasis is min(1, 2 − 2s). An n-gram whose count varies as much as chance would make it is
    spared, because long texts all have the common words, and differ in how often they use them.
    """
    columns, fractions = _common_columns(counts)
    X = counts.sample.X[:, columns]
    emphasis = np.maximum(_emphasis_by_presence(fractions), 2 * _variance_over_mean(X) - 1)
    if counts.sample.labels is not None and X.nnz:
        emphasis = np.maximum(emphasis, _emphasis_by_labels(X, counts.sample))
    emphasis[emphasis < _ROUNDING] = 0
    is_boilerplate = emphasis < 1 - _ROUNDING
    keys = counts.columns[columns[is_boilerplate]].astype(np.int64)
    return Boilerplate(keys, emphasis[is_boilerplate])


def _emphasis_by_presence(fractions: Array) -> Array:
    """Take classes × n-grams of the fraction of the class's texts that have the n-gram."""
    return 2 - 2 * fractions.min(axis=0)


def _emphasis_by_labels(X: csr_array, rows: Labelled) -> Array:
    """Treat each label's texts, and the texts that lack it, as a class."""
    labels, present = ByLabel.of_all_labels(rows).has_label, with_data(X, np.ones(X.nnz))
    with_ngram, n_texts = (labels.T @ present).toarray(), labels.sum(axis=0)
    with_ngram = np.vstack([with_ngram, present.sum(axis=0) - with_ngram])
    n_texts = np.append(n_texts, X.shape[0] - n_texts)
    return _emphasis_by_presence(with_ngram[n_texts > 0] / n_texts[n_texts > 0, None])


def _common_columns(counts: CountMatrix) -> tuple[Array, Array]:
    """Return the columns that over half the texts have, and the fraction in each class."""
    sample, unsampled = counts.sample, counts.unsampled
    present = with_data(sample.X, np.ones(sample.X.nnz))
    n_texts, n_with_column = sample.sum_by_class(1.0), present.T @ sample.weight
    if unsampled is not None:
        n_texts = n_texts + unsampled.class_count
        n_with_column += unsampled.presences.T @ np.ones(unsampled.class_count.size)
    columns = np.flatnonzero(n_with_column > n_texts.sum() / 2)
    if not columns.size:
        return columns, np.zeros((1, 0))
    by_class = sample.sum_rows_by_class(present[:, columns]).toarray()
    if unsampled is not None:
        by_class += unsampled.presences[:, columns].toarray()
    return columns, by_class / n_texts[:, None]


def _variance_over_mean(X: csr_array) -> Array:
    n_rows = max(X.shape[0], 1)
    mean = np.bincount(X.indices, X.data, X.shape[1]) / n_rows
    mean_square = np.bincount(X.indices, np.square(X.data, dtype=float), X.shape[1]) / n_rows
    return mean_square / np.maximum(mean, _ROUNDING) - mean


def in_several_texts(counts: CountMatrix, sample: Sample, name: str) -> Array:
    """Tell which word n-grams more than one distinct text has, in the view with this name."""
    X, hashes, unsampled = counts.sample.X, _text_hashes(sample.rows), sample.unsampled.get(name)
    if unsampled is None:
        firsts = np.unique(hashes, return_index=True)[1]
        used = X.indices if firsts.size == X.shape[0] else X[firsts].indices
        return np.bincount(used, minlength=counts.columns.size) > 1
    owners = ColumnOwners.of(X, hashes)
    owners = replace(owners, columns=counts.columns[owners.columns]) + unsampled.owners
    return positions_in(owners.shared_columns(), counts.columns) >= 0


def _text_hashes(rows: Rows) -> Array:
    """Hash the rows by their words alone, so that a text with other numbers beside it is a copy."""
    words = rows.features[WordView.name]
    return text_hashes(words.X, words.keys)
