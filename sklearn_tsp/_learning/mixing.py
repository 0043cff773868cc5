"""The second stage: a bias for each class, and a matrix that mixes the classes' scores."""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.loss import LogLoss
from sklearn_tsp._learning.solvers import conjugate_gradient
from sklearn_tsp._utils.arrays import Array

_BIAS_RIDGE = 3.0
_MIXING_RIDGE = 7.0
_MAX_MIXED_OUTPUTS = 300  # The matrix costs their square for each document.
# A leverage taken from the Hessian's diagonal is too large among correlated inputs. This fraction
# of it matches the accuracy on unused documents; see docs/model.md.
_LEVERAGE_FRACTION = 0.4


class Mixing(NamedTuple):
    """logits = scores @ matrix + bias + log prior."""

    matrix: Array | None  # None stands for the identity.
    bias: Array
    loss: LogLoss  # At those logits.
    self_influence: Array  # How far each document has moved its own.


def fit_mixing(loss: LogLoss, scores: Array, explained_entropy: float, n_steps: int) -> Mixing:
    """Fit the mixing of `scores`, which with the log prior make the logits of `loss`."""
    n_outputs, n_documents = scores.shape
    inputs = np.ones((1, n_documents), scores.dtype)
    ridge = np.full((1, n_outputs), _BIAS_RIDGE * loss.link.ridge_factor)
    spread = float(np.sqrt(np.average((scores**2).mean(axis=0), weights=loss.weight)))
    is_mixed = n_outputs <= _MAX_MIXED_OUTPUTS and spread > 1e-9
    if is_mixed:
        inputs = np.vstack([inputs, scores / spread])
        matrix_ridge = np.full((n_outputs, n_outputs), _MIXING_RIDGE / explained_entropy)
        # On the diagonal, the input too stands for both of a log odds' logits.
        matrix_ridge[np.diag_indices(n_outputs)] *= loss.link.ridge_factor**2
        ridge = np.vstack([ridge, matrix_ridge])
    squares, ridge = inputs**2, ridge.astype(scores.dtype)

    def forward(coefficients: Array) -> Array:
        return coefficients.T @ inputs

    def backward(gradient: Array) -> Array:
        return inputs @ gradient.T

    curvature = squares @ loss.curvature().T
    coefficients, loss = conjugate_gradient(loss, forward, backward, ridge, curvature, n_steps)
    variances = _LEVERAGE_FRACTION / (squares @ loss.curvature().T + ridge)
    matrix = np.eye(n_outputs) + coefficients[1:] / spread if is_mixed else None
    bias = coefficients[0].astype(float)
    return Mixing(matrix, bias, loss, loss.self_influence(variances.T @ squares))
