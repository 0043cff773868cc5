"""The weighted log loss, and two solvers that minimise it under a ridge penalty.

Everything that is learned from left-out scores is a logistic regression on top of given logits:

    minimise Σ_rows weight · log loss(logits + a linear term) + ridge · ‖coefficients‖² / 2

A *link* turns logits into probabilities: `Softmax` for classes, and `Sigmoid` for labels. The
solvers measure faster than SciPy's, whose line searches must work out the logits afresh from the
coefficients. Here a line search only adds two arrays.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from sklearn_tsp._statistics.sums import Labelled
from sklearn_tsp._utils.arrays import Array, Real, dot

_MIN_SINGLE_PRECISION_SCORES = 2**15  # From here on, halving the arrays' size saves real time.
_BLOCK_CELLS = 2**15  # The temporaries of so many stay in the processor's cache.
_LOWEST_LOG = -50.0  # Smaller probabilities would make denormal products, which are slow.
_MAX_NEWTON_STEPS = 30
_MAX_HALVINGS = 40
_CONVERGED = 1e-7  # The fraction of the loss that a further step could gain.
_CERTAIN_LOG_ODDS = 20.0  # Of a label that every document has, or none.


def log_odds_of_counts(with_label: Array, n_documents: float) -> Array:
    """Return the prior log odds of labels that so many of the documents have."""
    with np.errstate(divide="ignore"):
        log_odds = np.log(with_label) - np.log(np.maximum(n_documents - with_label, 0))
    return np.clip(log_odds, -_CERTAIN_LOG_ODDS, _CERTAIN_LOG_ODDS)


def precision_for(n_scores: int) -> type:
    """Return the type in which to learn from an array of scores."""
    return np.float32 if n_scores >= _MIN_SINGLE_PRECISION_SCORES else np.float64


class Softmax:
    """The link of documents that have one class each. A class's position is its code."""

    ridge_factor = 1.0  # Scales the ridge of a term that is added to one logit.

    def __init__(self, codes: Array) -> None:
        self.codes = codes
        self.true_cells = codes * codes.size + np.arange(codes.size)  # In the flattened logits.

    def take(self, rows: Array) -> "Softmax":
        """Return the link of some of the documents."""
        return Softmax(self.codes[rows])

    def is_true(self, outputs: Array) -> Array:
        """Tell whether each document has the class or label at its place in `outputs`."""
        return self.codes == outputs

    def has_contrast(self, is_used: Array) -> bool:
        """Tell whether some documents differ in their classes or labels."""
        return np.unique(self.codes[is_used]).size > 1

    def evaluate(self, logits: Array) -> tuple[Array, Array]:
        """Return the probabilities, and each document's log loss."""
        proba = logits - logits.max(axis=0)
        true_logits = proba.take(self.true_cells)
        np.maximum(proba, _LOWEST_LOG, out=proba)
        np.exp(proba, out=proba)
        total = proba.sum(axis=0)
        proba *= 1 / total
        return proba, np.log(total, dtype=float) - true_logits

    def prior_losses(self, log_prior: Array) -> Array:
        """Return each document's log loss where all have the logits `log_prior`."""
        return -log_prior[self.codes, 0]

    def gradient(self, proba: Array, weight: Array) -> Array:
        """Return the weighted loss's gradient with respect to the logits."""
        gradient = proba * weight
        gradient.ravel()[self.true_cells] -= weight
        return gradient

    def covariances(self, proba: Array, first: Array, others: Array) -> Array:
        """Return each document's second derivative along one change of logits and each other."""
        weighted = proba * first
        mean_products = np.einsum("fkn,kn->fn", others, weighted)
        means = np.einsum("fkn,kn->fn", others, proba)
        return mean_products - means * weighted.sum(axis=0)


class Sigmoid:
    """The link of labels, which a document has or lacks. Its methods are those of `Softmax`."""

    ridge_factor = 0.5  # A log odds moves as far as two opposed logits of a softmax together.

    def __init__(self, has_label: Array) -> None:
        self.has_label = has_label  # outputs × documents

    def take(self, rows: Array) -> "Sigmoid":
        """See `Softmax`."""
        return Sigmoid(self.has_label.take(rows, axis=1))

    def is_true(self, outputs: Array) -> Array:
        """See `Softmax`."""
        return self.has_label[outputs, np.arange(outputs.size)]

    def has_contrast(self, is_used: Array) -> bool:
        """See `Softmax`."""
        used = self.has_label[:, is_used]
        return bool((used != used[:, :1]).any())

    def evaluate(self, logits: Array) -> tuple[Array, Array]:
        """See `Softmax`."""
        proba, losses = np.empty_like(logits), np.zeros(logits.shape[1])
        step = _BLOCK_CELLS // max(losses.size, 1) + 1
        for start in range(0, len(logits), step):
            outputs = slice(start, start + step)
            odds = np.exp(np.clip(logits[outputs], _LOWEST_LOG, -_LOWEST_LOG))
            total = 1 + odds
            np.divide(odds, total, out=proba[outputs])
            terms = np.maximum(np.log(total), logits[outputs])  # As if the odds were not clipped.
            terms -= logits[outputs] * self.has_label[outputs]
            losses += terms.sum(axis=0, dtype=float)
        return proba, losses

    def prior_losses(self, log_prior: Array) -> Array:
        """See `Softmax`."""
        return np.logaddexp(0, log_prior).sum() - (log_prior * self.has_label).sum(axis=0)

    def gradient(self, proba: Array, weight: Array) -> Array:
        """See `Softmax`."""
        gradient = proba - self.has_label
        gradient *= weight
        return gradient

    def covariances(self, proba: Array, first: Array, others: Array) -> Array:
        """See `Softmax`."""
        weighted = 1 - proba
        weighted *= proba
        weighted *= first
        return np.einsum("fkn,kn->fn", others, weighted)


class LogLoss:
    """The log loss of weighted documents at one array of logits. It never changes.

    Attributes
    ----------
    logits, proba : outputs × documents.
    losses : each document's loss.
    value : their weighted sum.
    """

    def __init__(self, link: Softmax | Sigmoid, weight: Array, logits: Array) -> None:
        self.link = link
        self.weight = weight.astype(logits.dtype, copy=False)
        self.logits = np.ascontiguousarray(logits)
        self.proba, self.losses = link.evaluate(self.logits)
        self.value = dot(self.weight, self.losses)

    def at(self, logits: Array) -> "LogLoss":
        """Return the loss of the same documents at other logits."""
        return LogLoss(self.link, self.weight, logits)

    def take(self, rows: Array) -> "LogLoss":
        """Return the loss of some of the documents."""
        return LogLoss(self.link.take(rows), self.weight[rows], self.logits.take(rows, axis=1))

    def gradient(self) -> Array:
        """Return the gradient with respect to the logits."""
        return self.link.gradient(self.proba, self.weight)

    def curvature(self) -> Array:
        """Return the diagonal of the Hessian with respect to the logits."""
        curvature = 1 - self.proba
        curvature *= self.proba
        curvature *= self.weight
        return curvature

    def hessian(self, features: Array) -> Array:
        """Return the Hessian with respect to the coefficients of a few changes to the logits."""
        hessian = np.empty((len(features), len(features)))
        for i, feature in enumerate(features):
            by_document = self.link.covariances(self.proba, feature, features[i:])
            hessian[i, i:] = hessian[i:, i] = np.einsum("fn,n->f", by_document, self.weight)
        return hessian

    def self_influence(self, leverage: Array) -> Array:
        """Return about how far each document has moved its own logits, by being in the loss.

        This is one Newton step toward the fit without it. `leverage` is xᵀH⁻¹x for each logit.
        """
        return -leverage * self.gradient()


class ValidationScores(NamedTuple):
    """Some of the sample's documents, with their labels and scores that are fair to judge them by.

    These are left-out scores, from which each row's pull on any learned weights is also removed.
    """

    rows: Array  # In the sample.
    scores: Array  # outputs × rows, before the prior.
    link: Softmax | Sigmoid
    weight: Array
    log_prior: Array  # outputs × 1

    @classmethod
    def of_classes(
        cls, documents: Labelled, rows: Array, scores: Array, class_count: Array
    ) -> "ValidationScores":
        """Attach their classes to the scores of some of the documents."""
        link, log_prior = Softmax(documents.codes[rows]), np.log(class_count)[:, None]
        return cls(rows, scores, link, documents.weight[rows], log_prior)

    def take(self, positions: Array) -> "ValidationScores":
        """Return some of the documents."""
        scores, link = self.scores.take(positions, axis=1), self.link.take(positions)
        rows, weight = self.rows[positions], self.weight[positions]
        return ValidationScores(rows, scores, link, weight, self.log_prior)

    def without(self, rows: Array) -> "ValidationScores":
        """Return the documents but for some rows of the sample."""
        return self.take(np.flatnonzero(~np.isin(self.rows, rows))) if rows.size else self

    def thinned(self, limit: int) -> "ValidationScores":
        """Return at most `limit` documents. The order within each class is as good as random."""
        n_chosen = min(self.rows.size, limit)
        return self.take(np.arange(n_chosen) * self.rows.size // n_chosen)

    def loss(self) -> LogLoss:
        """Return the log loss at these scores."""
        return LogLoss(self.link, self.weight, self.scores + self.log_prior)


class _Penalty(NamedTuple):
    """The ridge's slope and curvature along a direction."""

    slope: float
    curvature: float


def newton(loss: LogLoss, features: Array, ridge: Real, start: Array | None = None) -> Array:
    """Fit the coefficients of a few features, each of the logits' shape.

    `ridge` is a number, or a matrix. If a `start` is given, the logits of `loss` must already hold
    it. The ridge then draws the coefficients toward it, and none of them may be negative.
    """
    mean = np.zeros(len(features)) if start is None else start
    ridge = ridge if np.ndim(ridge) else ridge * np.eye(len(features))
    coefficients = mean.copy()
    for _ in range(_MAX_NEWTON_STEPS):
        pull = ridge @ (coefficients - mean)
        gradient = np.einsum("fkn,kn->f", features, loss.gradient()) + pull
        hessian = loss.hessian(features) + ridge
        if start is None:
            direction = -np.linalg.lstsq(hessian, gradient, rcond=1e-12)[0]
        else:  # The quadratic model of the loss, as a least-squares problem with bounds.
            root = np.linalg.cholesky(hessian).T
            target = root @ coefficients - np.linalg.solve(root.T, gradient)
            direction = nnls(root, target, maxiter=30 * start.size)[0] - coefficients
        change = np.einsum("f,fkn->kn", direction, features)
        penalty = _Penalty(pull @ direction, direction @ ridge @ direction)
        length, loss = _backtrack(loss, change, 1.0, penalty)
        coefficients += length * direction
        if -length * gradient @ direction < 1e-3 * loss.value + 1e-9:  # The step gained little.
            break
    return coefficients if start is None else np.maximum(coefficients, 0)


def conjugate_gradient(
    loss: LogLoss,
    forward: Callable[[Array], Array],
    backward: Callable[[Array], Array],
    ridge: Real,
    curvature: Array,
    n_steps: int,
) -> tuple[Array, LogLoss]:
    """Fit many coefficients, with at most `n_steps` preconditioned Polak-Ribière steps.

    `forward` maps coefficients to logits, and `backward` is its transpose. `curvature` is the
    Hessian's diagonal, roughly. A step costs one call of each.

    Return the coefficients, and the loss at the logits that they give.
    """
    preconditioner = 1 / (curvature + ridge)
    coefficients, direction, previous = np.zeros((3, *curvature.shape), curvature.dtype)
    previous_size = np.inf
    for _ in range(n_steps):
        ridge_gradient = ridge * coefficients
        gradient = backward(loss.gradient()) + ridge_gradient
        scaled = gradient * preconditioner
        size = dot(gradient, scaled)
        if size < 1e-12 + _CONVERGED * loss.value:
            break
        direction *= max((size - dot(gradient, previous)) / previous_size, 0)
        direction -= scaled
        previous, previous_size = scaled, size

        change = forward(direction)
        penalty = _Penalty(dot(ridge_gradient, direction), dot(ridge * direction, direction))
        total_curvature = max(loss.hessian(change[None]).item(), 0) + penalty.curvature
        newton_length = -dot(gradient, direction) / total_curvature
        length, loss = _backtrack(loss, change, newton_length, penalty)
        coefficients += length * direction
    return coefficients, loss


def _backtrack(
    loss: LogLoss, change: Array, length: float, penalty: _Penalty
) -> tuple[float, LogLoss]:
    """Return the first of length, length / 2, ... that lowers the objective, and the loss there."""
    for _ in range(_MAX_HALVINGS):
        logits = np.multiply(change, float(length), dtype=loss.logits.dtype)
        logits += loss.logits
        moved = loss.at(logits)
        added_penalty = length * (penalty.slope + length * penalty.curvature / 2)
        if moved.value + added_penalty <= loss.value:
            return length, moved
        length /= 2
    return 0.0, loss
