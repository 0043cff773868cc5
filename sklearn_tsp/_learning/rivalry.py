"""The last stage for labels: a label's log odds move with how probable the other labels are.

Each label is fitted alone, so nothing else knows that most texts have about as many labels as
each other. The four coefficients are shared by all the labels.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from sklearn_tsp._learning.estimates import EveryRowScorer
from sklearn_tsp._learning.loss import LogLoss, Sigmoid
from sklearn_tsp._learning.solvers import newton
from sklearn_tsp._utils.arrays import Array

NO_RIVALRY = np.zeros(4)

# Less follows chance on a few hundred texts. More is slow to learn that labels exclude each other.
_RIDGE = 3.0
# Keeps the log finite. Less would make much of the difference between two improbable rivals.
_FEW_OTHER_LABELS = 0.1
_MIN_LABEL_SIZE = 20  # Leaving one out of fewer handicaps a label, and this would learn that.


def add_rivalry(left_out: EveryRowScorer, prior: Array) -> tuple[Array, EveryRowScorer]:
    """Learn the stage. Return its coefficients, and the left-out scores after it."""
    held_out = left_out.held_out
    if held_out is None:
        return NO_RIVALRY.copy(), left_out
    assert isinstance(held_out.link, Sigmoid)
    coefficients = fit_rivalry(held_out.loss(), held_out.link.has_label)

    def with_rivalry(scores: Array) -> Array:
        return scores + rivalry_change(scores + prior[:, None], coefficients)

    return coefficients, left_out.then(with_rivalry)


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
