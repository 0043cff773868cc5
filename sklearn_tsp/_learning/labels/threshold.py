"""The probability from which a label is predicted, and the micro F1 that it gives."""

import numpy as np

from sklearn_tsp._utils.arrays import Array

_IMAGINED_HITS = 5.0  # Keep the threshold near one half where there are very few documents.


def micro_f1(n_right: Array | float, n_predicted: Array | float, n_true: Array | float) -> Array:
    """Return the F1 of all the labels' decisions together; 0 if there is nothing to find."""
    return np.divide(2 * n_right, np.maximum(n_predicted + n_true, 1e-300))


def f1_at(threshold: float, proba: Array, has_label: Array, weight: Array) -> float:
    """Return the micro F1 of labels × documents of probabilities."""
    is_predicted = proba >= threshold
    totals = (
        cells.sum(axis=0) @ weight for cells in (is_predicted & has_label, is_predicted, has_label)
    )
    return float(micro_f1(*totals))


def best_threshold(proba: Array, has_label: Array, weight: Array) -> float:
    """Return half the best micro F1 that any threshold gives.

    For calibrated probabilities that is the best threshold (Lipton, Elkan and Naryanaswamy 2014),
    and it varies less from sample to sample than the place of the peak does.
    """
    order = np.argsort(-proba, axis=None)
    weights = weight[order % weight.size]
    n_right = _IMAGINED_HITS + np.cumsum(weights * has_label.ravel()[order])
    n_predicted = _IMAGINED_HITS + np.cumsum(weights)
    return float(micro_f1(n_right, n_predicted, n_right[-1]).max() / 2)
