"""Weigh the sources against one another, by the log loss of their left-out scores.

This is stacking: a logistic regression whose inputs are the sources' scores, with one weight for
each source, and none of them negative. A small corpus cannot tell much, so the weights have a
normal prior. Its mean gives an equal share to each *family* of sources, such as all the views of
one text, or the encoder. Where there are several families, its covariance lets the weights of each
rise or fall together.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sklearn_tsp._learning.loss import ValidationScores, newton
from sklearn_tsp._learning.rows import Rows
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.versioned import State

_SOURCE_RIDGE = 60.0  # The views' scores are so alike that a freer fit only adds noise.
_LOWEST_TEMPERATURE = 1e-4  # Keeps the covariance invertible.
_FAMILY_RIDGE = 10.0  # Less lets the luck of a few texts switch a good family off.


class SourceFit(NamedTuple):
    """What `fit_view`, `fit_encoder` and `fit_values` return.

    The left-out scores are given by functions, since with many labels they must stay in blocks.
    """

    name: str  # Saved models list their sources by it.
    state: State
    left_out: Callable[[Array], Array]  # From sorted positions in the sample to their scores.
    left_out_unsampled: Callable[[Rows], Array]  # The same for rows outside the sample.
    family: str
    share: float = 1.0  # Its part of its family's weight before any learning, up to a constant.
    # A source that has not calibrated itself gives a first guess at the factor on its scores that
    # would, and the ridge that holds the factor near that guess.
    temperature: float = 1.0
    temperature_ridge: float | None = None
    novelty_features: Callable | None = None  # See `fit_novelty`.
    validation: ValidationScores | None = None  # If it has chosen rows to validate on.


def fit_weights(
    sources: list[SourceFit], validated: ValidationScores | None, values: SourceFit | None = None
) -> tuple[Array, ValidationScores | None]:
    """Return the sources' weights, and the left-out scores of their weighted sum on some rows.

    A table's `values` were fitted to be added to the others, so their weight, which comes last,
    starts at 1 and takes no share from the families.
    """
    temperatures = [source.temperature for source in sources]
    if validated is not None:
        scored = sources if values is None else [*sources, values]
        scores = np.stack([source.left_out(validated.rows) for source in scored])
        temperatures = list(map(partial(_fit_temperature, validated=validated), sources, scores))
    mean, covariance = _weight_prior(sources, np.maximum(temperatures, _LOWEST_TEMPERATURE))
    if values is not None:
        mean, covariance = np.append(mean, 1), block_diag(covariance, 1 / _FAMILY_RIDGE)
    if validated is None:
        return mean, None
    weights = _most_probable(scores, validated, mean, covariance) if mean.size > 1 else mean
    return weights, validated._replace(scores=np.tensordot(weights, scores, 1))


def _fit_temperature(source: SourceFit, scores: Array, validated: ValidationScores) -> float:
    """Return the factor that calibrates a source's scores when it stands alone."""
    if source.temperature_ridge is None:
        return source.temperature
    mean, variance = np.array([source.temperature]), np.array([[1 / source.temperature_ridge]])
    return float(_most_probable(scores[None], validated, mean, variance).item())


def _weight_prior(sources: list[SourceFit], temperatures: Array) -> tuple[Array, Array]:
    """Return the mean and the covariance of the weights."""
    families, family = np.unique([source.family for source in sources], return_inverse=True)
    shares = np.array([source.share for source in sources])
    if_only_family = temperatures * shares / np.bincount(family, shares)[family]
    covariance = np.diag((temperatures / families.size) ** 2 / _SOURCE_RIDGE)
    if families.size > 1:
        same_family = family[:, None] == family
        covariance += same_family * np.outer(if_only_family, if_only_family) / _FAMILY_RIDGE
    return if_only_family / families.size, covariance


def _most_probable(
    scores: Array, validated: ValidationScores, mean: Array, covariance: Array
) -> Array:
    """Return the weights of sources × outputs × rows of scores, under a normal prior."""
    loss = validated._replace(scores=np.tensordot(mean, scores, 1)).loss()
    return newton(loss, scores, np.linalg.inv(covariance), start=mean)
