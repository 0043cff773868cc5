"""The first stage: how far to trust a word, by how rare it is and how few classes use it."""

import numpy as np

from sklearn_tsp._learning.left_out import LeftOut
from sklearn_tsp._learning.loss import LogLoss
from sklearn_tsp._learning.solvers import newton
from sklearn_tsp._utils.arrays import Array

_RIDGE = 1.0
# Leaving one out of a few handicaps its class, and a free fit would learn to prefer the class that
# scores worst. So the ridge grows where classes are smaller than this.
_SMALL_CLASS = 20.0
_MAX_ROWS = 1500  # Plenty for four coefficients.


def fit_basis_weights(left_out: LeftOut) -> Array:
    """Return the four coefficients of `word_weights`."""
    start = np.array(left_out.settings.basis_weights)
    rows = np.flatnonzero(left_out.weight)
    n_available = rows.size
    if n_available > _MAX_ROWS:
        draw_order = left_out.draw_order[rows]
        rows = rows[draw_order <= np.partition(draw_order, _MAX_ROWS)[_MAX_ROWS]]
    features = left_out.scores(np.eye(start.size), rows)
    logits = np.einsum("f,fkn->kn", start, features) + left_out.log_prior
    loss = LogLoss(left_out.link.take(rows), left_out.weight[rows], logits)
    ridge = _RIDGE * (rows.size / n_available + (_SMALL_CLASS / left_out.class_size) ** 2)
    return start + newton(loss, features, ridge).coefficients
