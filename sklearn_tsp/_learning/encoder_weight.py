"""The stage for an encoder: how far to trust its scores beside those of the n-grams."""

import numpy as np

from sklearn_tsp._learning.encoder.vectors import VectorModel
from sklearn_tsp._learning.estimates import HeldOut
from sklearn_tsp._learning.solvers import newton
from sklearn_tsp._utils.arrays import Array

_STARTING_WEIGHT = 0.5
_RIDGE = 10.0
_MAX_ROWS = 4000  # Plenty for three numbers.


def fit_encoder_weight(
    ngrams: HeldOut | None, encoder: VectorModel
) -> tuple[Array, HeldOut | None]:
    """Return the weights of the n-grams and the encoder, and the held-out scores of their sum."""
    start = encoder.starting_temperature
    if ngrams is None:
        return _STARTING_WEIGHT * np.array([1, start]), None
    scores = np.stack([ngrams.scores, encoder.score_sampled(ngrams.rows)])
    columns = ngrams.evenly_spaced(_MAX_ROWS)
    documents, tempered = ngrams.take(columns), scores.take(columns, axis=2)
    temperature = _fit_weights(documents, tempered[1:], start, encoder.temperature_ridge)
    tempered[1] *= temperature
    weights = _fit_weights(documents, tempered, _STARTING_WEIGHT, _RIDGE)
    weights[1:] *= temperature
    return weights, ngrams._replace(scores=np.tensordot(weights, scores, 1))


def _fit_weights(documents: HeldOut, scores: Array, start: float, ridge: float) -> Array:
    """Fit weights that are not negative, so that a useless view can only be ignored."""
    loss = documents._replace(scores=start * scores.sum(axis=0)).loss()
    weights = start + newton(loss, scores, ridge).coefficients
    is_positive = weights > 0
    if is_positive.any() and not is_positive.all():
        weights[is_positive] = _fit_weights(documents, scores[is_positive], start, ridge)
    return np.maximum(weights, 0)
