"""Each class's rate of each word: the naive Bayes part of the model.

Let Q be a class's weighted total of a word's damped counts, and E its *exposure*, which is the
summed length of its documents in units of the mean length. A long document is down-weighted
in both, by `length_weight`. Beraha and Favaro's stable process (see `_model/`), whose *traits* are
here the distinct words, predicts

    rate = (Q − α · min(Q, 1)) / E + new_rate · base

The first term is what the class has seen of the word, less a discount α. The second is the word's
rate as a newcomer to the class: twice how often the class meets new words, times the *base
measure*, which grows as the root of the word's document frequency. It takes the place of
`MultinomialNB`'s smoothing, and is estimated by empirical Bayes. A word's *lift* is the log ratio
of its rate to that second term. It is 0 for the words that a class has not used, so it can be held
in a sparse matrix.

The last functions give the features by which `ngram_weights.py` weighs a word's log rate.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._model.empirical_bayes import fit_discount
from sklearn_tsp._model.likelihoods import Bernoulli
from sklearn_tsp._model.marginal import ScoreHistogram, Summary, TotalsHistogram, TraitModel
from sklearn_tsp._model.priors import Prior, StablePrior
from sklearn_tsp._statistics.sums import ByLabel, ClassSums, Labelled, length_weight, row_sums
from sklearn_tsp._utils.arrays import Array, Matrix, Real
from sklearn_tsp._utils.sparse import (
    as_dense,
    cells_of,
    entry_rows,
    in_columns,
    keep_entries,
    with_data,
)

MIN_CLASS_SIZE = 3  # Leaving one out of a smaller class tells little about the class.

_NEW_WORD_BOOST = 2.0  # New words are worth more than the process expects, as text is bursty.
_POOLED_EXPOSURE = 20.0  # The pseudo-documents that draw a class's new-word rate to the mean.
_ROUNDING = 1e-9
_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class RateStatistics(ClassSums):
    """The sums behind the rates. `weighted_length` and `totals` carry the `length_weight`."""

    weighted_length: Array
    length: Array
    totals: csr_array
    presences: csr_array

    @classmethod
    def count(
        cls, documents: Labelled | ByLabel, X: csr_array, presences: csr_array | None = None
    ) -> "RateStatistics":
        """Sum the damped counts `X`; `presences`, if given, replaces the count of theirs."""
        if presences is None:
            presences = documents.sum_rows_by_class(with_data(X, np.ones(X.nnz)))
        length = row_sums(X)
        weighted = documents.with_weight(documents.weight * length_weight(length))
        return cls(
            *documents.class_sums(),
            weighted.sum_by_class(length),
            documents.sum_by_class(length),
            weighted.sum_rows_by_class(X),
            presences,
        )

    def in_columns(self, columns: Array) -> "RateStatistics":
        """Return the sums in only these sorted columns, which are numbered from 0."""
        totals, presences = in_columns(self.totals, columns), in_columns(self.presences, columns)
        return replace(self, totals=totals, presences=presences)


class RateSums(NamedTuple):
    """What some documents add to the rates. The two sums differ only in multi-label data."""

    by_class: RateStatistics
    whole: RateStatistics  # These hold each document once.


class Rates:
    """rate[class, word] = seen[class, word] + new_rate[class] · base[word].

    A *pair* is a class with a word that it has used, and so an entry of the sparse matrices here.

    Attributes
    ----------
    class_count, n_documents : the number of documents in each class, and in all.
    exposure, totals : E and Q above. `scale` is the factor that turned the sums into Q.
    presences : classes × words, each word's document frequency within each class.
    frequency : each word's document frequency.
    seen_sum, seen_squares : each word's sum over the classes of `seen`, and of its square.
    """

    def __init__(
        self, statistics: RateStatistics, prior: Prior, whole: RateStatistics | None = None
    ) -> None:
        """Take the classes' sums and, if classes overlap, sums that hold each document once."""
        whole = whole or statistics
        self.class_count = statistics.class_count
        self.n_documents = whole.class_count.sum()
        # Exposures are lengths over their mean, and their weighted sum is the number of documents.
        weighted_length = max(whole.weighted_length.sum(), _TINY)
        self.exposure = statistics.weighted_length / weighted_length * self.n_documents
        self.mean_length = whole.length.sum() / self.n_documents or 1.0
        self.scale = whole.length.sum() / weighted_length

        self.totals = with_data(statistics.totals, statistics.totals.data * self.scale)
        self.presences = presences = statistics.presences
        n_words = presences.shape[1]
        self.frequency = np.bincount(whole.presences.indices, whole.presences.data, n_words)
        self._base_total = max(np.sqrt(self.frequency).sum(), _TINY)

        # Presences alone identify how fast new words arrive, and their histogram is small.
        histogram = TotalsHistogram.of(presences)
        no_scores = ScoreHistogram(np.ones(1), np.ones(1), csr_array((presences.shape[0], 1)))
        summary = Summary(statistics.class_count, histogram, no_scores)
        self.prior = fit_discount(TraitModel(prior, Bernoulli(), 1.0), summary).prior
        self.n_traits = histogram.traits_by_group
        if isinstance(self.prior, StablePrior):
            # As α → 0 the concentration grows, which keeps new words possible.
            self.discount = self.prior.discount
            new_words = self.discount * (self.prior.concentration + self.n_traits)
        else:
            self.discount, new_words = 0.0, vars(self.prior)["mass"]
        pooled = _POOLED_EXPOSURE * new_words.sum() / max(self.class_count.sum(), _TINY)
        new_rate = _NEW_WORD_BOOST * (new_words + pooled) / (self.exposure + _POOLED_EXPOSURE)
        self.new_rate = np.maximum(new_rate, 1e-30)

        self._set_seen_rates()

    def without(self, part: "RateSums", words: Array) -> "Rates":
        """Return the rates of some words, less some documents. The hyperparameters stay fixed."""
        by_class, whole = part
        rest = copy(self)
        rest.class_count = remainder(self.class_count, by_class.class_count)
        rest.n_documents = max(self.n_documents - whole.class_count.sum(), 0)
        rest.exposure = self.exposure_without(slice(None), by_class.weighted_length)
        lost_frequency = np.ones(whole.classes.size) @ whole.presences[:, words]
        rest.frequency = remainder(self.frequency[words], lost_frequency)

        pairs = with_data(self.totals, np.arange(self.totals.nnz))[:, words]
        cells = entry_rows(pairs), words[pairs.indices]
        totals = self.totals_without(pairs.data, cells_of(by_class.totals, *cells))
        presences = remainder(self.presences.data[pairs.data], cells_of(by_class.presences, *cells))
        remains = (totals > 0) & (presences > 0)
        rest.totals = keep_entries(with_data(pairs, totals), remains)
        rest.presences = with_data(rest.totals, presences[remains])
        rest._set_seen_rates()
        return rest

    def _set_seen_rates(self) -> None:
        self._class = entry_rows(self.totals)
        seen = self.seen_rate(self.totals.data, self.exposure[self._class])
        self.seen = with_data(self.totals, seen)
        self.seen_sum = np.bincount(self.totals.indices, seen, self.frequency.size)
        self.seen_squares = np.bincount(self.totals.indices, seen**2, self.frequency.size)

    def seen_rate(self, total: Array, exposure: Real) -> Array:
        """Return the rate that a class's own use of a word predicts."""
        return (total - self.discount * np.minimum(total, 1)) / np.maximum(exposure, _TINY)

    def totals_without(self, pairs: Array, group_totals: Array) -> Array:
        """Return some entries of `totals`, each less what one group has added to it."""
        return remainder(self.totals.data.take(pairs), group_totals * self.scale)

    def exposure_without(self, codes: Array | int | slice, group_length: Array) -> Array:
        """Return some classes' exposures, each less what one group has added to it."""
        return np.maximum(self.exposure[codes] - group_length * self.scale / self.mean_length, 0)

    def base(self, frequency: Array) -> Array:
        """Return the base measure of words in this many documents."""
        return np.sqrt(np.maximum(frequency, _TINY)) / self._base_total

    def floor(self, frequency: Array) -> Array:
        """Return, for each entry of `seen`, the rate that the word would have if it were new."""
        return self.new_rate[self._class] * self.base(frequency)[self.seen.indices]

    def lift(self, frequency: Array) -> csr_array:
        """Return, by class and word, the log of the rate over that of a new word: 0 if unseen."""
        return with_data(self.seen, log_lift(self.seen.data, self.floor(frequency)))

    def sum_log_rates(self, weighted: csr_array, lift: Matrix) -> Array:
        """Return classes × documents of Σ weight · log rate, less a term that all classes share."""
        sums = np.log(self.new_rate)[:, None] * row_sums(weighted)
        sums += as_dense(weighted @ lift).T
        return sums

    def weights_of_words(self, basis_weights: Array) -> Array:
        """Return `word_weights` of every word, for documents that are not in the rates."""
        idf = inverse_frequency(self.frequency, self.n_documents)
        return word_weights(basis_weights, idf, exclusiveness(self.seen_sum, self.seen_squares))

    def centred_log_rates(self, lift: Matrix) -> Array:
        """Turn words × classes of lifts into log rates, less each word's mean."""
        log_rates = as_dense(lift) + np.log(self.new_rate)
        return log_rates - log_rates.mean(axis=1, keepdims=True)


def remainder(whole: Array, part: Array) -> Array:
    """Return whole − part, and exactly 0 where they differ only by rounding."""
    difference = whole - part
    difference *= difference > _ROUNDING * whole
    return difference


def inverse_frequency(frequency: Array, n_documents: float) -> Array:
    """Return the inverse document frequency (idf), scaled to [0, 1]."""
    n = max(n_documents, 2.0)
    return 1 - np.log(np.clip(frequency, 1, n)) / np.log(n)


def log_lift(seen: Array, floor: Array) -> Array:
    """Return log(seen + floor) − log(floor)."""
    return np.log(1 + seen / floor)  # Twice as fast as log1p, whose precision is not needed.


def exclusiveness(seen_sum: Array, seen_squares: Array) -> Array:
    """Return ‖seen‖₂ / ‖seen‖₁ over the classes: 1 for a word that one class alone uses."""
    return np.minimum(np.sqrt(np.maximum(seen_squares, 0)) / np.maximum(seen_sum, 1e-150), 1)


def word_weights(basis_weights: Array, idf: Array, exclusive: Array) -> Array:
    """Return the weighted sum of 1, the idf, the exclusiveness, and the product of those two."""
    constant, by_idf, by_exclusiveness, by_both = basis_weights
    return constant + by_idf * idf + exclusive * (by_exclusiveness + by_both * idf)


def basis_terms(values: Array, idf: Array, exclusive: Array) -> Iterator[Array]:
    """Yield `values` times each of the four parts of `word_weights`, in its order."""
    for factor in values, values * exclusive:
        yield factor
        yield factor * idf
