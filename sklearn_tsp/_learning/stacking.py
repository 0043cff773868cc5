"""Weigh any list of sources, by the log loss of their left-out scores. No weight is negative.

Before any learning, the families of sources share the weight equally. A normal prior holds each
weight near its start, and lets those of one family rise or fall together.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.solvers import nonnegative_newton
from sklearn_tsp._learning.source import Correction, FittedSource, Trust
from sklearn_tsp._utils.arrays import Array

_SOURCE_RIDGE = 60.0  # The views' scores are so alike that a freer fit only adds noise.
_LOWEST_TEMPERATURE = 1e-4  # Keeps the covariance invertible.
_FAMILY_RIDGE = 10.0  # Less lets the luck of a few texts switch a good family off.
# The others' weights will fall once they need not stand in for a correction, so it learns beside
# this share of their scores. All of them, or none, gave a higher log loss.
_SHARE_BESIDE_CORRECTION = 0.5


def fit_weights(
    sources: Sequence[FittedSource], rows: ValidationScores | None
) -> tuple[Array, ValidationScores | None]:
    """Return the sources' weights, and the left-out scores of their weighted sum on some rows.

    Any `Correction` comes last in the list. It learns here, and all are then weighed together.
    """
    first = [source for source in sources if not isinstance(source, Correction)]
    last = [source for source in sources if isinstance(source, Correction)]
    trusts = [source.trust for source in first]
    if rows is None:
        return np.append(_prior(trusts)[0], np.ones(len(last))), None
    scores = np.stack([source.left_out(rows.rows) for source in first])
    trusts = [_calibrated(trust, own, rows) for trust, own in zip(trusts, scores, strict=True)]
    start, covariance = _prior(trusts)
    weights = _fit(scores, rows, start, covariance) if len(first) > 1 else start
    for correction in last:
        others = _SHARE_BESIDE_CORRECTION * np.tensordot(weights, scores, 1)
        correction.learn(rows._replace(scores=others))
        scores = np.concatenate([scores, correction.left_out(rows.rows)[None]])
        start, covariance = np.append(start, 1), block_diag(covariance, 1 / _FAMILY_RIDGE)
        weights = _fit(scores, rows, start, covariance)
    return weights, rows._replace(scores=np.tensordot(weights, scores, 1))


def _calibrated(trust: Trust, scores: Array, rows: ValidationScores) -> Trust:
    """Learn the temperature of a source that has not calibrated itself, on its scores alone."""
    if trust.temperature_ridge is None:
        return trust
    start, variance = np.array([trust.temperature]), np.array([[1 / trust.temperature_ridge]])
    return trust._replace(temperature=_fit(scores[None], rows, start, variance).item())


def _prior(trusts: Sequence[Trust]) -> tuple[Array, Array]:
    """Return the mean and the covariance of the weights."""
    families, family = np.unique([trust.family for trust in trusts], return_inverse=True)
    temperatures = np.maximum([trust.temperature for trust in trusts], _LOWEST_TEMPERATURE)
    shares = np.array([trust.share for trust in trusts])
    if_alone = temperatures * shares / np.bincount(family, shares)[family]
    covariance = np.diag((temperatures / families.size) ** 2 / _SOURCE_RIDGE)
    if families.size > 1:
        are_kin = family[:, None] == family
        covariance += are_kin * np.outer(if_alone, if_alone) / _FAMILY_RIDGE
    return if_alone / families.size, covariance


def _fit(scores: Array, rows: ValidationScores, mean: Array, covariance: Array) -> Array:
    """Return the most probable weights of sources × outputs × rows of scores, under a prior."""
    loss = rows._replace(scores=np.tensordot(mean, scores, 1)).loss()
    return nonnegative_newton(loss, scores, mean, np.linalg.inv(covariance))
