"""The last stage for labels: a label's log odds move with how probable the other labels are.

Each label is fitted alone, so nothing else knows that most texts have about as many labels as
each other. The four coefficients are shared by all the labels.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from sklearn_tsp._learning.loss import LogLoss
from sklearn_tsp._learning.solvers import newton
from sklearn_tsp._utils.arrays import Array

NO_RIVALRY = np.zeros(4)

_RIDGE = 3.0
_FEW_OTHER_LABELS = 0.1  # Keeps the log finite.
_MIN_LABEL_SIZE = 20  # Leaving one out of fewer handicaps a label, and this would learn that.


def fit_rivalry(loss: LogLoss, has_label: Array) -> Array:
    """Return the coefficients, given the loss at the left-out log odds."""
    sizes = has_label @ loss.weight
    if sizes @ sizes <= _MIN_LABEL_SIZE * sizes.sum():
        return NO_RIVALRY.copy()
    return newton(loss, np.array(list(_features(loss.logits))), _RIDGE).coefficients


def rivalry_change(log_odds: Array, coefficients: Array) -> Array:
    """Return what is added to labels × documents of log odds."""
    change = np.zeros(log_odds.shape)
    for coefficient, feature in zip(coefficients, _features(log_odds), strict=True):
        change += coefficient * feature
    return change


def _features(log_odds: Array) -> Iterator[Array]:
    proba = expit(log_odds)
    expected_others = proba.sum(axis=0) - proba
    yield np.ones_like(log_odds)
    yield log_odds
    yield proba
    yield np.log(expected_others + _FEW_OTHER_LABELS)
