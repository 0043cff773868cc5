"""The third stage: for each frequent word, a change to its weight and a free term for each class.

Both come from the same two sparse products, so the second costs little.
"""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.left_out import LeftOut, WordFeatures
from sklearn_tsp._learning.loss import LogLoss
from sklearn_tsp._learning.rates import inverse_frequency
from sklearn_tsp._learning.solvers import conjugate_gradient
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.sparse import with_data

_TERM_RIDGE = 0.35
_MIN_FREQUENCY = 3
_MIN_LOSS = 1e-2  # Documents that are classified more surely barely move the corrections.


class Corrections(NamedTuple):
    """What the stage has learned, and what that does to the documents that taught it."""

    words: Array
    coefficients: Array  # For each word, the change to its weight, then a term for each output.
    rows: Array  # The documents that were in the loss.
    held_out_change: Array  # outputs × rows: the change to their logits, less their self-influence.


def fit_corrections(left_out: LeftOut, loss: LogLoss, explained_entropy: float) -> Corrections:
    """Fit corrections to the logits of `loss`."""
    n_outputs, settings = len(loss.logits), left_out.settings
    rows = np.flatnonzero((loss.losses > _MIN_LOSS) & (left_out.weight > 0))
    words = _frequent_words(left_out.frequency, settings.max_terms // n_outputs)
    features = left_out.word_features(rows, words, loss.logits.dtype.type)
    if not features.X.data.any():
        no_change = np.zeros((n_outputs, rows.size))
        return Corrections(words[:0], np.zeros((0, n_outputs + 1)), rows, no_change)
    before, log_rates = loss.take(rows), features.log_rates
    by_word, own_by_word = features.X.T, features.own_change.T
    squares = with_data(features.X, features.X.data**2)

    def forward(coefficients: Array) -> Array:
        return correction_logits(features, coefficients)

    def backward(gradient: Array) -> Array:
        of_terms = by_word @ gradient.T
        of_weights = np.einsum("wk,wk->w", of_terms, log_rates)
        of_weights += own_by_word @ gradient.take(features.own_cells)
        return np.column_stack([of_weights, of_terms])

    term_curvature = squares.T @ before.curvature().T
    weight_curvature = np.einsum("wk,wk->w", term_curvature, log_rates**2)
    curvature = np.column_stack([weight_curvature, term_curvature])

    # The free terms act on TF-IDF, scaled to a mean square norm of 1.
    n_documents = max(left_out.n_documents, 2)
    idf = 1 + inverse_frequency(left_out.frequency[words], n_documents) * np.log(n_documents)
    idf /= np.sqrt(np.average(squares @ idf**2, weights=before.weight))
    ridge = np.empty_like(curvature)
    ridge[:, 0] = settings.weight_ridge / explained_entropy
    ridge[:, 1:] = _TERM_RIDGE * loss.link.ridge_factor / explained_entropy / idf[:, None] ** 2

    coefficients, after = conjugate_gradient(
        before, forward, backward, ridge, curvature, settings.correction_steps
    )
    variances = correction_table(settings.leverage_factor / (curvature + ridge), log_rates**2)
    self_influence = after.self_influence((squares @ variances).T) * left_out.group_size[rows]
    return Corrections(words, coefficients, rows, after.logits - before.logits - self_influence)


def correction_table(coefficients: Array, log_rates: Array) -> Array:
    """Return words × outputs: what a unit of each word adds to the logits."""
    return coefficients[:, :1] * log_rates + coefficients[:, 1:]


def correction_logits(features: WordFeatures, coefficients: Array) -> Array:
    """Return outputs × documents: what the corrections add to left-out documents' logits."""
    table = correction_table(coefficients, features.log_rates)
    logits = np.ascontiguousarray((features.X @ table).T)
    logits.ravel()[features.own_cells] += features.own_change @ coefficients[:, 0]
    return logits


def _frequent_words(frequency: Array, limit: int) -> Array:
    """Return at most `limit` words; ties fall together, so that column order has no effect."""
    threshold = _MIN_FREQUENCY * (1 - 1e-9)
    if frequency.size > limit:
        first_left_out = np.partition(frequency, -limit - 1)[-limit - 1]
        threshold = max(threshold, first_left_out * (1 + 1e-9))
    return np.flatnonzero(frequency > threshold)
