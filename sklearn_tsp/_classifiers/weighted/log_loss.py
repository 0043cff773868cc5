"""Minimise a ridge-penalised log loss over something linear that is added to the logits."""

from collections.abc import Callable

import numpy as np

from sklearn_tsp._arrays import Array, Real


class LogLoss:
    """The weighted log loss of labelled documents, at logits that the fits below move."""

    def __init__(self, logits: Array, codes: Array, weight: Array) -> None:
        self.codes, self.weight = codes, weight
        self._own = np.arange(codes.size), codes
        self.logits = logits
        self.value, self.proba = self._evaluate(logits)

    def residual(self) -> Array:
        """Return the gradient with respect to the logits."""
        residual = self.proba.copy()
        residual[self._own] -= 1
        residual *= self.weight[:, None]
        return residual

    def curvature(self) -> Array:
        """Return the diagonal of the Hessian with respect to the logits."""
        return self.weight[:, None] * self.proba * (1 - self.proba)

    def hessian(self, features: Array) -> Array:
        """Return the Hessian with respect to the coefficients of a few changes to the logits."""
        hessian = np.empty((len(features), len(features)))
        means = np.einsum("fnk,nk->fn", features, self.proba)
        for i, feature in enumerate(features):
            products = np.einsum("fnk,nk->fn", features[i:], self.proba * feature)
            products -= means[i:] * means[i]
            hessian[i, i:] = hessian[i:, i] = np.einsum("fn,n->f", products, self.weight)
        return hessian

    def step(self, change: Array, length: float, penalty: tuple[float, float]) -> float:
        """Move by `change` times the longest of length, length / 2, ... that lowers the objective.

        `penalty` holds the ridge's slope and curvature along the move.
        """
        for _ in range(40):
            logits = self.logits + length * change
            value, proba = self._evaluate(logits)
            if value + length * (penalty[0] + length * penalty[1] / 2) <= self.value:
                self.logits, self.value, self.proba = logits, value, proba
                return length
            length /= 2
        return 0.0

    def _evaluate(self, logits: Array) -> tuple[float, Array]:
        proba = logits - logits.max(axis=1, keepdims=True)
        own = proba[self._own]
        total = np.einsum("nk->n", np.exp(proba, out=proba))
        proba /= total[:, None]
        return _dot(self.weight, np.log(total) - own), proba


def newton(loss: LogLoss, features: Array, ridge: float) -> Array:
    """Fit the coefficients of a few features, each of the logits' shape."""
    coefficients = np.zeros(len(features))
    for _ in range(30):
        gradient = np.einsum("fnk,nk->f", features, loss.residual()) + ridge * coefficients
        hessian = loss.hessian(features) + ridge * np.eye(len(features))
        direction = -np.linalg.lstsq(hessian, gradient, rcond=1e-12)[0]
        penalty = ridge * coefficients @ direction, ridge * direction @ direction
        length = loss.step(np.einsum("f,fnk->nk", direction, features), 1.0, penalty)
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
    coefficients, direction, previous = np.zeros((3, *curvature.shape))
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
