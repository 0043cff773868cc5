"""The last stage on raw text: how far to trust each view."""

import numpy as np

from sklearn_tsp._learning.estimates import HeldOut
from sklearn_tsp._learning.solvers import newton
from sklearn_tsp._utils.arrays import Array

_RIDGE = 60.0  # The views' scores are so alike that a freer fit only adds noise.
_LOWEST_FRACTION = 0.2  # Of a view's starting weight.


def fit_view_weights(views: list[HeldOut], starting_weights: Array) -> tuple[Array, HeldOut]:
    """Return the weight of each view's scores, and the held-out scores of their weighted sum."""
    scores = np.stack([view.scores for view in views]).astype(float)
    start = views[0]._replace(scores=np.tensordot(starting_weights, scores, 1))
    weights = starting_weights + newton(start.loss(), scores, _RIDGE).coefficients
    weights = np.maximum(weights, _LOWEST_FRACTION * starting_weights)
    return weights, start._replace(scores=np.tensordot(weights, scores, 1))
