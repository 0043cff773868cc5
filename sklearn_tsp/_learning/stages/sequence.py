"""Learn the words' weights, the mixing of classes and the corrections, on leave-one-out scores."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from sklearn_tsp._classifiers.linear_scorer import LinearModel
from sklearn_tsp._learning.leave_one_out import LeaveOneOut
from sklearn_tsp._learning.loss import LogLoss, conjugate_gradient, newton
from sklearn_tsp._learning.rates import Rates, exclusiveness, word_weights
from sklearn_tsp._utils.arrays import Array, Matrix
from sklearn_tsp._utils.sparse import as_dense, with_data

MIN_CLASS_SIZE = 3  # Leaving one out of a smaller class tells little about the class.

_DEFAULT_BASIS = np.array([0.0, 0.0, 2.5, 0.0])
_BASIS_RIDGE = 1.0
_SMALL_CLASS = 20.0
_BIAS_RIDGE = 3.0
_MIXING_RIDGE = 7.0
_WORD_RIDGE = 0.6
_PAIR_RIDGE = 0.35
_MIXING_STEPS = 10
_CORRECTION_STEPS = 5
_MIN_FREQUENCY = 3
_MIN_DOUBT = 1e-2  # Documents that are classified more surely barely move the corrections.
_MAX_MIXED_CLASSES = 300
_MAX_CORRECTIONS = 2**19
_MAX_BASIS_ROWS = 1500  # Plenty for four coefficients.
_MIN_SINGLE_PRECISION_SCORES = 2**15  # From here on, halving the tables' size saves real time.
# A leverage taken from the Hessian's diagonal is too large, more so among the mixing's correlated
# inputs. These shares of it match the accuracy on unused documents; see docs/leave_one_out.md.
_MIXING_PULL = 0.4
_CORRECTION_PULL = 0.85


class Stages(NamedTuple):
    """What is learned. A row of `corrections` is a change of weight, then a term for each class."""

    basis_weights: Array
    mixing: Array | None
    bias: Array
    corrected_words: Array
    corrections: Array

    @classmethod
    def default(cls, n_classes: int) -> "Stages":
        """Return the stages that stand where there is nothing to learn from."""
        no_words = np.zeros(0, dtype=np.intp), np.zeros((0, n_classes + 1))
        return cls(_DEFAULT_BASIS, None, np.zeros(n_classes), *no_words)

    def applied_to(self, rates: Rates) -> LinearModel:
        """Return the model that weighs these rates."""
        lift, words = rates.lift(rates.frequency), self.corrected_words
        top = exclusiveness(rates.seen_sum, rates.seen_squares)
        weights = word_weights(self.basis_weights, rates.idf(rates.frequency), top)
        table = _correction_table(self.corrections, _centred_log_rates(lift[:, words].T, rates))
        return LinearModel(
            lift, np.log(rates.new_rate), weights, self.mixing, self.bias, words, table
        )


def learn(rates: Rates, left_out: LeaveOneOut) -> tuple[Stages, Array]:
    """Return the stages, and held-out scores of the documents, which lack the class prior."""
    codes = left_out.codes
    log_prior = log_softmax(np.log(rates.class_count))[:, None]
    weight = left_out.weight * (rates.class_count >= MIN_CLASS_SIZE - 1e-9)[codes]
    if not weight.any():
        return Stages.default(log_prior.size), left_out.scores(_DEFAULT_BASIS[None])[0]
    basis_weights = _fit_basis(rates, left_out, log_prior, weight)
    scores = left_out.scores(basis_weights[None])[0]
    if scores.size >= _MIN_SINGLE_PRECISION_SCORES:
        scores, log_prior = scores.astype(np.float32), log_prior.astype(np.float32)
    loss = LogLoss(scores + log_prior, codes, weight)

    # The freer parts get prior variances in proportion to the share of the labels' entropy that
    # the scores explain. So they stay still when the labels are noise.
    entropy = -float((weight * log_prior[codes, 0]).sum())
    signal = max(1 - loss.value / entropy, 1e-9) if entropy > 0 else 1e-9
    mixing, bias, own_pull = _fit_mixing(loss, scores, signal)
    held_out = loss.logits - log_prior - own_pull / left_out.share  # Near copies pull together.

    doubtful = np.flatnonzero((loss.losses > _MIN_DOUBT) & (weight > 0))
    words, corrections, change = _fit_corrections(rates, left_out, loss, doubtful, signal)
    # The estimate errs low, and far too low where columns repeat one another. The corrections do
    # no real harm, so it counts them only if they seem to help.
    before = held_out[:, doubtful] + log_prior
    losses = [
        LogLoss(v, codes[doubtful], weight[doubtful]).value for v in (before, before + change)
    ]
    if losses[1] < losses[0]:
        held_out[:, doubtful] += change
    return Stages(basis_weights, mixing, bias.astype(float), words, corrections), held_out


def _fit_basis(rates: Rates, left_out: LeaveOneOut, log_prior: Array, weight: Array) -> Array:
    """Fit the coefficients of `word_weights`."""
    rows = np.flatnonzero(weight)
    if rows.size > _MAX_BASIS_ROWS:
        lots = left_out.lots[rows]
        rows = rows[lots <= np.partition(lots, _MAX_BASIS_ROWS)[_MAX_BASIS_ROWS]]
    features = left_out.scores(np.eye(4), rows)
    logits = np.einsum("f,fkn->kn", _DEFAULT_BASIS, features) + log_prior
    loss = LogLoss(logits, left_out.codes[rows], weight[rows])
    # Leaving one out of a few handicaps its class, and a free fit would learn to prefer the class
    # that scores worst.
    class_size = np.average(rates.class_count, weights=rates.class_count)
    ridge = _BASIS_RIDGE * (rows.size / np.count_nonzero(weight) + (_SMALL_CLASS / class_size) ** 2)
    return _DEFAULT_BASIS + newton(loss, features, ridge)


def _own_pull(loss: LogLoss, leverage: Array) -> Array:
    """Return about how far each document has moved its own logits, by being in the loss.

    This is one Newton step toward the fit without it. `leverage` is xᵀH⁻¹x for each logit.
    """
    return -leverage * loss.residual()


def _fit_mixing(loss: LogLoss, scores: Array, signal: float) -> tuple[Array | None, Array, Array]:
    """Fit logits = scores @ mixing + bias + log prior, for centred scores; add `_own_pull`."""
    n_classes, n_samples = scores.shape
    inputs, ridge = np.ones((1, n_samples), scores.dtype), np.array([[_BIAS_RIDGE]])
    spread = float(np.sqrt(np.average((scores**2).mean(axis=0), weights=loss.weight)))
    mixed = n_classes <= _MAX_MIXED_CLASSES and spread > 1e-9
    if mixed:
        inputs = np.vstack([inputs, scores / spread])
        ridge = np.vstack([ridge, np.full((n_classes, 1), _MIXING_RIDGE / signal)])
    squares, ridge = inputs**2, ridge.astype(scores.dtype)
    coefficients = conjugate_gradient(
        loss,
        lambda direction: direction.T @ inputs,
        lambda residual: inputs @ residual.T,
        ridge,
        squares @ loss.curvature().T,
        _MIXING_STEPS,
    )
    leverage = (_MIXING_PULL / (squares @ loss.curvature().T + ridge)).T @ squares
    mixing = np.eye(n_classes) + coefficients[1:] / spread if mixed else None
    return mixing, coefficients[0], _own_pull(loss, leverage)


def _fit_corrections(
    rates: Rates, left_out: LeaveOneOut, loss: LogLoss, rows: Array, signal: float
) -> tuple[Array, Array, Array]:
    """Return the frequent words, their corrections, and what those add to held-out scores.

    A word's correction is a change to its weight, times its log rates, plus a free term for each
    class. Both come from the same two sparse products, so the second costs little.
    """
    n_classes = rates.exposure.size
    words = _frequent_words(rates.frequency, _MAX_CORRECTIONS // n_classes)
    X, own_change = left_out.restricted(rows, words, loss.logits.dtype.type)
    if not X.data.any():
        return words[:0], np.zeros((0, n_classes + 1)), np.zeros((n_classes, rows.size))
    before = loss.logits[:, rows]
    loss = LogLoss(before.copy(), loss.codes[rows], loss.weight[rows])
    log_rates = _centred_log_rates(left_out.lift[words], rates).astype(X.dtype)
    by_word, own_by_word = X.T, own_change.T

    # The free terms act on TF-IDF, scaled to a mean square norm of 1.
    squares = with_data(X, X.data**2)
    idf = 1 + rates.idf(rates.frequency[words]) * np.log(max(rates.n_documents, 2))
    idf /= np.sqrt(np.average(squares @ idf**2, weights=loss.weight))

    def forward(coefficients: Array) -> Array:
        logits = np.ascontiguousarray((X @ _correction_table(coefficients, log_rates)).T)
        logits.ravel()[loss.own] += own_change @ coefficients[:, 0]
        return logits

    def backward(residual: Array) -> Array:
        by_pair = by_word @ residual.T
        weights = np.einsum("wk,wk->w", by_pair, log_rates) + own_by_word @ residual.take(loss.own)
        return np.column_stack([weights, by_pair])

    by_pair = squares.T @ loss.curvature().T
    curvature = np.column_stack([np.einsum("wk,wk->w", by_pair, log_rates**2), by_pair])
    ridge = np.empty_like(curvature)
    ridge[:, 0], ridge[:, 1:] = _WORD_RIDGE / signal, _PAIR_RIDGE / signal / idf[:, None] ** 2
    coefficients = conjugate_gradient(loss, forward, backward, ridge, curvature, _CORRECTION_STEPS)
    leverage = (squares @ _correction_table(_CORRECTION_PULL / (curvature + ridge), log_rates**2)).T
    own_pull = _own_pull(loss, leverage) / left_out.share[rows]
    return words, coefficients, loss.logits - before - own_pull


def _correction_table(coefficients: Array, log_rates: Array) -> Array:
    return coefficients[:, :1] * log_rates + coefficients[:, 1:]


def _frequent_words(frequency: Array, limit: int) -> Array:
    """Return at most `limit` words; ties fall together, so that column order has no effect."""
    threshold = _MIN_FREQUENCY * (1 - 1e-9)
    if frequency.size > limit:
        threshold = max(threshold, np.partition(frequency, -limit - 1)[-limit - 1] * (1 + 1e-9))
    return np.flatnonzero(frequency > threshold)


def _centred_log_rates(lift: Matrix, rates: Rates) -> Array:
    log_rates = as_dense(lift) + np.log(rates.new_rate)
    return log_rates - log_rates.mean(axis=1, keepdims=True)
