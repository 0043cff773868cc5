"""Minimise a ridge-penalised log loss over something linear that is added to the logits.

Logits are classes × documents: NumPy reduces slowly over a short last axis.
"""

from collections.abc import Callable

import numpy as np

from sklearn_tsp._utils.arrays import Array, Real

_LOWEST_LOG = -50.0  # Smaller probabilities would make denormal products, which are slow.


class LogLoss:
    """The weighted log loss of labelled documents, at logits that the fits below move."""

    def __init__(self, logits: Array, codes: Array, weight: Array) -> None:
        self.codes, self.weight = codes, weight.astype(logits.dtype, copy=False)
        self.own = codes * codes.size + np.arange(codes.size)  # Positions in a flat table.
        self.logits = np.ascontiguousarray(logits)
        # A new table costs more than filling one, so steps swap with these.
        self._spare = [np.empty_like(self.logits), np.empty_like(self.logits)]
        self.proba = np.empty_like(self.logits)
        self.losses = self._evaluate(self.logits, self.proba)
        self.value = _dot(self.weight, self.losses)

    def residual(self) -> Array:
        """Return the gradient with respect to the logits, which the next step overwrites."""
        residual = np.multiply(self.proba, self.weight, out=self._spare[1])
        residual.ravel()[self.own] -= self.weight
        return residual

    def curvature(self) -> Array:
        """Return the diagonal of the Hessian with respect to the logits."""
        return self.weight * self.proba * (1 - self.proba)

    def hessian(self, features: Array) -> Array:
        """Return the Hessian with respect to the coefficients of a few changes to the logits."""
        hessian = np.empty((len(features), len(features)))
        means = np.einsum("fkn,kn->fn", features, self.proba)
        for i, feature in enumerate(features):
            weighted = np.multiply(self.proba, feature, out=self._spare[0])
            products = np.einsum("fkn,kn->fn", features[i:], weighted)
            products -= means[i:] * means[i]
            hessian[i, i:] = hessian[i:, i] = np.einsum("fn,n->f", products, self.weight)
        return hessian

    def step(self, change: Array, length: float, penalty: tuple[float, float]) -> float:
        """Move by `change` times the longest of length, length / 2, ... that lowers the objective.

        `penalty` holds the ridge's slope and curvature along the move.
        """
        logits, proba = self._spare
        for _ in range(40):
            np.multiply(change, float(length), out=logits)
            logits += self.logits
            losses = self._evaluate(logits, proba)
            value = _dot(self.weight, losses)
            if value + length * (penalty[0] + length * penalty[1] / 2) <= self.value:
                self._spare = [self.logits, self.proba]
                self.logits, self.proba, self.losses, self.value = logits, proba, losses, value
                return length
            length /= 2
        return 0.0

    def _evaluate(self, logits: Array, proba: Array) -> Array:
        """Fill in `proba`, and return each document's loss."""
        np.subtract(logits, logits.max(axis=0), out=proba)
        own = proba.take(self.own)
        np.maximum(proba, _LOWEST_LOG, out=proba)
        total = np.exp(proba, out=proba).sum(axis=0)
        proba *= 1 / total
        return np.log(total, dtype=float) - own


def newton(loss: LogLoss, features: Array, ridge: float) -> Array:
    """Fit the coefficients of a few features, each of the logits' shape."""
    coefficients = np.zeros(len(features))
    for _ in range(30):
        gradient = np.einsum("fkn,kn->f", features, loss.residual()) + ridge * coefficients
        hessian = loss.hessian(features) + ridge * np.eye(len(features))
        direction = -np.linalg.lstsq(hessian, gradient, rcond=1e-12)[0]
        penalty = ridge * coefficients @ direction, ridge * direction @ direction
        length = loss.step(np.einsum("f,fkn->kn", direction, features), 1.0, penalty)
        coefficients += length * direction
        if -length * gradient @ direction < 1e-3 * loss.value + 1e-9:
            break
    return coefficients


def conjugate_gradient(
    loss: LogLoss,
    forward: Callable[[Array], Array],
    backward: Callable[[Array], Array],
    ridge: Real,
    curvature: Array,
    n_steps: int,
) -> Array:
    """Fit many coefficients, with a fixed number of preconditioned Polak-Ribière steps.

    `forward` maps coefficients to logits, and `backward` is its transpose. `curvature` is the
    Hessian's diagonal, roughly. A step costs one call of each: the line search needs only logits.
    """
    preconditioner = 1 / (curvature + ridge)
    coefficients, direction, previous = np.zeros((3, *curvature.shape), curvature.dtype)
    previous_size = np.inf
    for _ in range(n_steps):
        pull = ridge * coefficients
        gradient = backward(loss.residual()) + pull
        scaled = gradient * preconditioner
        size = _dot(gradient, scaled)
        if size < 1e-12:
            break
        direction *= max((size - _dot(gradient, previous)) / previous_size, 0)
        direction -= scaled
        previous, previous_size = scaled, size

        change = forward(direction)
        penalty = _dot(pull, direction), _dot(ridge * direction, direction)
        length = -_dot(gradient, direction) / (
            max(loss.hessian(change[None]).item(), 0) + penalty[1]
        )
        coefficients += loss.step(change, length, penalty) * direction
    return coefficients


def _dot(a: Array, b: Array) -> float:
    # Not BLAS, whose threads cost more to wake than a product of this size takes.
    return float(np.einsum("i,i->", a.ravel(), b.ravel()))
