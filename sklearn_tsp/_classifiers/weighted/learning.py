"""Learn the words' weights, the mixing of classes and the corrections, on leave-one-out scores."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from sklearn_tsp._arrays import Array, Matrix, as_dense, with_data
from sklearn_tsp._classifiers.weighted.leave_one_out import LeaveOneOut
from sklearn_tsp._classifiers.weighted.linear_scorer import LinearModel
from sklearn_tsp._classifiers.weighted.log_loss import LogLoss, conjugate_gradient, newton
from sklearn_tsp._classifiers.weighted.rates import Rates, relevance
from sklearn_tsp._counts.statistics import Batch

_DEFAULT_BASIS_WEIGHTS = np.array([0.0, 0.0, 2.5, 0.0])
_BASIS_RIDGE = 1.0
_BIAS_RIDGE = 3.0
_MIXING_RIDGE = 7.0
_WORD_RIDGE = 0.6
_PAIR_RIDGE = 0.35
_MIXING_STEPS = 10
_CORRECTION_STEPS = 5
_MIN_CLASS_SIZE = 3  # Leaving one out of a smaller class tells little about the class.
_MIN_FREQUENCY = 3
_MIN_DOUBT = 1e-2  # Documents that are classified more surely barely move the corrections.
_MAX_MIXED_CLASSES = 300
_MAX_CORRECTIONS = 2**19


class Learned(NamedTuple):
    """A fitted model, with its leave-one-out figures."""

    model: LinearModel
    accuracy: float
    log_loss: float


def learn(rates: Rates, class_count: Array, batch: Batch, n_jobs: int | None) -> Learned:
    """Fit the model to damped documents that are sorted by class, under the empirical prior."""
    left_out = LeaveOneOut(rates, batch, n_jobs)
    features = left_out.features
    log_prior = log_softmax(np.log(class_count))
    weight = batch.weight * (class_count >= _MIN_CLASS_SIZE - 1e-9)[batch.codes]

    logits = np.einsum("f,fnk->nk", _DEFAULT_BASIS_WEIGHTS, features) + log_prior
    loss = LogLoss(logits, batch.codes, weight)
    basis_weights = _DEFAULT_BASIS_WEIGHTS + newton(loss, features, _BASIS_RIDGE)
    del features, left_out.features

    # The freer parts get prior variances in proportion to the share of the labels' entropy that
    # the scores explain. So they stay still when the labels are noise.
    entropy = -weight @ log_prior[batch.codes]
    signal = max(1 - loss.value / entropy, 1e-9) if entropy > 0 else 1e-9
    mixing, bias = _fit_mixing(loss, loss.logits - log_prior, signal)

    own = log_softmax(loss.logits, axis=1)[np.arange(weight.size), batch.codes]
    accuracy = np.average(loss.logits.argmax(axis=1) == batch.codes, weights=batch.weight)
    log_loss = np.average(-own, weights=batch.weight)

    doubtful = np.flatnonzero((own < -_MIN_DOUBT) & (weight > 0))
    lift = rates.lift(rates.frequency)
    words, corrections = _fit_corrections(rates, lift, left_out, loss, doubtful, signal)
    basis = relevance(rates.idf(rates.frequency), rates.seen_sum, rates.seen_squares)
    word_weights = np.einsum("f,fw->w", basis_weights, np.broadcast_arrays(*basis))
    model = LinearModel(
        lift, np.log(rates.new_rate), word_weights, mixing, bias, words, corrections
    )
    return Learned(model, float(accuracy), float(log_loss))


def _fit_mixing(loss: LogLoss, scores: Array, signal: float) -> tuple[Array | None, Array]:
    """Fit logits = scores @ mixing + bias + log prior, for centred scores."""
    n_samples, n_classes = scores.shape
    inputs, ridge = np.ones((n_samples, 1)), np.array([[_BIAS_RIDGE]])
    total = loss.weight.sum()
    spread = np.sqrt(loss.weight @ (scores**2).mean(axis=1) / total) if total else 0.0
    mixed = n_classes <= _MAX_MIXED_CLASSES and spread > 1e-9
    if mixed:
        inputs = np.hstack([inputs, scores / spread])
        ridge = np.vstack([ridge, np.full((n_classes, 1), _MIXING_RIDGE / signal)])
    coefficients = conjugate_gradient(
        loss,
        lambda direction: inputs @ direction,
        lambda residual: inputs.T @ residual,
        ridge,
        (inputs**2).T @ loss.curvature(),
        _MIXING_STEPS,
    )
    return np.eye(n_classes) + coefficients[1:] / spread if mixed else None, coefficients[0]


def _fit_corrections(
    rates: Rates, lift: Matrix, left_out: LeaveOneOut, loss: LogLoss, rows: Array, signal: float
) -> tuple[Array, Array]:
    """Return the frequent words, and what to add to their coefficient for each class.

    A word's correction is a change to its weight, times its log rates, plus a free term for each
    class. Both come from the same two sparse products, so the second costs little.
    """
    n_classes = rates.exposure.size
    words = _frequent_words(rates.frequency, _MAX_CORRECTIONS // n_classes)
    X, own_change = left_out.restricted(rows, words)
    if not X.nnz:
        return words[:0], np.zeros((0, n_classes))
    loss = LogLoss(loss.logits[rows], loss.codes[rows], loss.weight[rows])
    own = np.arange(rows.size), loss.codes
    log_rates = _centred_log_rates(left_out.lift[words], rates)

    # The free terms act on TF-IDF, scaled to a mean square norm of 1.
    squares = with_data(X, X.data**2)
    idf = 1 + rates.idf(rates.frequency[words]) * np.log(max(rates.n_documents, 2))
    idf /= np.sqrt(np.average(squares @ idf**2, weights=loss.weight))

    def table(coefficients: Array, log_rates: Array) -> Array:
        return coefficients[:, :1] * log_rates + coefficients[:, 1:]

    def forward(coefficients: Array) -> Array:
        logits = X @ table(coefficients, log_rates)
        logits[own] += own_change @ coefficients[:, 0]
        return logits

    def backward(residual: Array) -> Array:
        by_pair = X.T @ residual
        by_word = np.einsum("wk,wk->w", by_pair, log_rates) + own_change.T @ residual[own]
        return np.column_stack([by_word, by_pair])

    by_pair = squares.T @ loss.curvature()
    curvature = np.column_stack([np.einsum("wk,wk->w", by_pair, log_rates**2), by_pair])
    ridge = np.empty_like(curvature)
    ridge[:, 0], ridge[:, 1:] = _WORD_RIDGE / signal, _PAIR_RIDGE / signal / idf[:, None] ** 2
    coefficients = conjugate_gradient(loss, forward, backward, ridge, curvature, _CORRECTION_STEPS)
    return words, table(coefficients, _centred_log_rates(lift[:, words].T, rates))


def _frequent_words(frequency: Array, limit: int) -> Array:
    """Return at most `limit` words; ties fall together, so that column order has no effect."""
    threshold = _MIN_FREQUENCY * (1 - 1e-9)
    if frequency.size > limit:
        threshold = max(threshold, np.partition(frequency, -limit - 1)[-limit - 1] * (1 + 1e-9))
    return np.flatnonzero(frequency > threshold)


def _centred_log_rates(lift: Matrix, rates: Rates) -> Array:
    log_rates = as_dense(lift) + np.log(rates.new_rate)
    return log_rates - log_rates.mean(axis=1, keepdims=True)
