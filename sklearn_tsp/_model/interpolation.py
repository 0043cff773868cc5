"""Polynomial interpolation, which replaces many evaluations of a smooth function by a few."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.sparse import csr_array
from scipy.special import factorial

from sklearn_tsp._utils.arrays import Array

# The log grid is part of the saved format: node i stands at 2 ** ((i - _NODE_OF_ONE) / 8).
N_NODES = 2048
_NODE_OF_ONE = 1024
_NODES_PER_OCTAVE = 8
_STENCIL = np.arange(-3, 5)
_DENOMINATORS = (-1.0) ** (4 - _STENCIL) * factorial(3 + _STENCIL) * factorial(4 - _STENCIL)


def node_values(nodes: Array) -> Array:
    """Return where nodes of the log grid stand."""
    return 2.0 ** ((nodes - _NODE_OF_ONE) / _NODES_PER_OCTAVE)


def spread_on_log_grid(values: Array) -> csr_array:
    """Return W such that f(values) ≈ W @ f(nodes), for any f that is smooth in log(value).

    The weights are Lagrange's, on eight nodes, and are right to about 1e-11. Summed over values
    they make a histogram that adds up exactly and has a bounded size, even for fractional data.
    """
    position = np.log2(values) * _NODES_PER_OCTAVE + _NODE_OF_ONE
    position = np.clip(position, -_STENCIL[0], N_NODES - 1 - _STENCIL[-1])
    below = position.astype(np.int32)
    gaps = (position - below) - _STENCIL[:, None]
    weights = np.ones_like(gaps)
    weights[1:] = np.cumprod(gaps[:-1], axis=0)
    weights[:-1] *= np.cumprod(gaps[:0:-1], axis=0)[::-1]
    nodes = (below[:, None] + _STENCIL).astype(np.int32)
    indptr = np.arange(values.size + 1, dtype=np.int32) * _STENCIL.size
    parts = (weights.T / _DENOMINATORS).ravel(), nodes.ravel(), indptr
    spread = csr_array(parts, shape=(values.size, N_NODES))
    spread.eliminate_zeros()
    return spread


def chebyshev_nodes(radius: float, tolerance: float) -> tuple[Array, Array]:
    """Return nodes in (−1, 1), and the matrix that turns values there into a Chebyshev series.

    They suit a function of b that is analytic off the negative axis, over a range of log b with
    this radius. The singularities are π away, which sets how many nodes reach the `tolerance`.
    """
    n_nodes = max(int(np.ceil(-np.log(tolerance) / np.arcsinh(np.pi / radius))), 2)
    nodes = chebpts1(n_nodes)
    to_coefficients = chebvander(nodes, n_nodes - 1).T * (2 / n_nodes)
    to_coefficients[0] /= 2
    return nodes, to_coefficients


def chebyshev_rule(points: Array, tolerance: float) -> tuple[Array, Array]:
    """Return nodes and W such that f(points) ≈ W @ f(nodes), for distinct positive `points`."""
    log_points = np.log(points)
    centre, radius = (log_points.max() + log_points.min()) / 2, np.ptp(log_points) / 2
    if radius < 1e-15:
        return points[:1], np.ones((points.size, 1))
    nodes, to_coefficients = chebyshev_nodes(radius, tolerance)
    if nodes.size >= points.size:
        return points, np.eye(points.size)
    weights = chebvander((log_points - centre) / radius, nodes.size - 1) @ to_coefficients
    return np.exp(centre + radius * nodes), weights
