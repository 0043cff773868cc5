"""Minimise a ridge-penalised log loss over something linear that is added to the logits.

These measure faster than SciPy's optimisers, whose line searches must work out the logits afresh
from the coefficients. Here a line search only adds two tables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from sklearn_tsp._learning.loss import LogLoss
from sklearn_tsp._utils.arrays import Array, Real, dot

_MAX_NEWTON_STEPS = 30
_MAX_HALVINGS = 40
_CONVERGED = 1e-7  # The fraction of the loss that a further step could gain.


class Solution(NamedTuple):
    """Fitted coefficients, and the loss at the logits that they give."""

    coefficients: Array
    loss: LogLoss


class _Penalty(NamedTuple):
    """The ridge's slope and curvature along a direction."""

    slope: float
    curvature: float


def newton(loss: LogLoss, features: Array, ridge: float) -> Solution:
    """Fit the coefficients of a few features, each of the logits' shape."""
    coefficients = np.zeros(len(features))
    for _ in range(_MAX_NEWTON_STEPS):
        gradient = np.einsum("fkn,kn->f", features, loss.gradient()) + ridge * coefficients
        hessian = loss.hessian(features) + ridge * np.eye(len(features))
        direction = -np.linalg.lstsq(hessian, gradient, rcond=1e-12)[0]
        change = np.einsum("f,fkn->kn", direction, features)
        penalty = _Penalty(ridge * coefficients @ direction, ridge * direction @ direction)
        length, loss = _backtrack(loss, change, 1.0, penalty)
        coefficients += length * direction
        if _has_converged(-length * gradient @ direction, loss):
            break
    return Solution(coefficients, loss)


def nonnegative_newton(loss: LogLoss, features: Array, start: Array, ridge: Array) -> Array:
    """Fit coefficients that are not negative, given the loss at their `start`.

    The penalty is the quadratic form of the matrix `ridge` in their change.
    """
    coefficients = start.copy()
    for _ in range(_MAX_NEWTON_STEPS):
        pull = ridge @ (coefficients - start)
        gradient = np.einsum("fkn,kn->f", features, loss.gradient()) + pull
        root = np.linalg.cholesky(loss.hessian(features) + ridge).T
        target = root @ coefficients - np.linalg.solve(root.T, gradient)
        direction = nnls(root, target, maxiter=30 * start.size)[0] - coefficients
        change = np.einsum("f,fkn->kn", direction, features)
        penalty = _Penalty(pull @ direction, direction @ ridge @ direction)
        length, loss = _backtrack(loss, change, 1.0, penalty)
        coefficients += length * direction
        if _has_converged(-length * gradient @ direction, loss):
            break
    return np.maximum(coefficients, 0)


def _has_converged(expected_gain: float, loss: LogLoss) -> bool:
    return expected_gain < 1e-3 * loss.value + 1e-9


def conjugate_gradient(
    loss: LogLoss,
    forward: Callable[[Array], Array],
    backward: Callable[[Array], Array],
    ridge: Real,
    curvature: Array,
    n_steps: int,
) -> Solution:
    """Fit many coefficients, with at most `n_steps` preconditioned Polak-Ribière steps.

    `forward` maps coefficients to logits, and `backward` is its transpose. `curvature` is the
    Hessian's diagonal, roughly. A step costs one call of each.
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
    return Solution(coefficients, loss)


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
