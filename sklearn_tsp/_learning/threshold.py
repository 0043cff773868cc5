"""The probability from which a label is predicted, and the F1 score that it gives.

Both are worked out from the left-out probabilities of the training rows. The F1 is the *micro* F1,
which pools the decisions of all the labels: 2 · hits / (predicted labels + true labels).
"""

from typing import Any

import numpy as np
from scipy.special import expit

from sklearn_tsp._utils.arrays import Array

_HOPELESS = 1e-4  # No threshold lies below this probability, so cells under it need no sorting.
_PSEUDO_HITS = 5.0  # A pseudo-count that keeps the threshold near one half on very few documents.


def micro_f1(n_right: Array | float, n_predicted: Array | float, n_true: Array | float) -> Array:
    """Return the F1 of all the labels' decisions together; 0 if there is nothing to find."""
    return np.divide(2 * n_right, np.maximum(n_predicted + n_true, 1e-300))


def f1_at(threshold: Array, validated: Any) -> float:
    """Return the micro F1 of some `ValidationScores` of labels."""
    proba, has_label, weight = _unpack(validated)
    is_predicted = proba >= threshold
    kinds_of_cell = is_predicted & has_label, is_predicted, has_label
    return float(micro_f1(*(cells.sum(axis=0) @ weight for cells in kinds_of_cell)))


def best_threshold(validated: Any) -> float:
    """Return half the best micro F1 that any threshold gives.

    For calibrated probabilities that is the best threshold (Lipton, Elkan and Naryanaswamy 2014),
    and it varies less from sample to sample than the place of the peak does.
    """
    proba, has_label, weight = _unpack(validated)
    cells = np.flatnonzero((proba > _HOPELESS) | has_label)
    order = cells[np.argsort(-proba.ravel()[cells])]
    weights = weight[order % weight.size]
    n_right = _PSEUDO_HITS + np.cumsum(weights * has_label.ravel()[order])
    n_predicted = _PSEUDO_HITS + np.cumsum(weights)
    is_hopeful = proba.ravel()[order] > _HOPELESS
    n_true = n_right.max(initial=_PSEUDO_HITS)
    of_none = float(micro_f1(_PSEUDO_HITS, _PSEUDO_HITS, n_true))
    return float(micro_f1(n_right, n_predicted, n_true)[is_hopeful].max(initial=of_none) / 2)


def _unpack(validated: Any) -> tuple[Array, Array, Array]:
    return expit(validated.scores + validated.log_prior), validated.link.has_label, validated.weight
