"""Linear discriminant analysis with shrinkage: classes of vectors as Gaussians with one covariance.

Vectors are whitened by that covariance, about the mean of the classes' means. A class's score is
then a vector's projection on the direction of the class's mean. The mean's length is left out,
since with few documents it is mostly noise, and would handicap the smallest classes. The scores are
then smoothed; see `Smoothing`.

Leaving a group out moves its class's mean, and changes the covariance by rank one, so Sherman and
Morrison's formula gives all its scores. The scale is held fixed.
"""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.vectors import (
    SHRINKAGE,
    VectorModel,
    Vectors,
    VectorSums,
    second_moment,
    unit_columns,
)
from sklearn_tsp._utils.arrays import Array, row_products

_TINY = 1e-12
# Leaving a group out moves its class's mean, and so the centre, which is the mean of the means. If
# the centre stayed, the group's part in it would give the label away. If it followed fully, the
# added noise would count against the true class. With a few tiny classes both biases matter, and
# they about cancel if the centre moves half way.
_CENTRE_FOLLOWS = 0.5
# More trusts what classes have in common, and less what sets each one apart.
_NOISE = 0.7


class Moments(NamedTuple):
    """Each class's weight and mean vector, and the scatter of the vectors about those means."""

    weight: Array
    means: Array
    scatter: Array

    @classmethod
    def of(cls, weight: Array, totals: Array, second_moment: Array) -> "Moments":
        """Take each class's weighted sums."""
        means = totals / np.maximum(weight, 1e-300)[:, None]
        return cls(weight, means, second_moment - totals.T @ means)

    def united(self, other: "Moments") -> "Moments":
        """Return the moments of both sets of documents."""
        weight, gaps = self.weight + other.weight, other.means - self.means
        share = other.weight / np.maximum(weight, 1e-300)
        means = self.means + gaps * share[:, None]
        between = second_moment(gaps, self.weight * share)
        return Moments(weight, means, self.scatter + other.scatter + between)


class GaussianClasses(VectorModel):
    """The model of a sample's vectors, and of the sums outside it."""

    # An encoder's dimensions are far from independent, so the raw scores are much too sure. This
    # suits classes of one example, from which no better one can be learned.
    starting_temperature = 0.07
    temperature_ridge = 3000.0  # With less, the luck of a few texts can switch a good encoder off.

    def _fit(self, groups: Vectors, unsampled: VectorSums | None) -> None:
        weight, totals = groups.sum_by_class(1.0), groups.membership() @ groups.vectors
        moments = Moments.of(weight, totals, second_moment(groups.vectors, groups.weight))
        if unsampled is not None:
            sums = unsampled.by_class.with_classes(groups.classes)
            others = Moments.of(sums.class_count, sums.totals.toarray(), unsampled.second_moment)
            n_groups = others.weight / np.where(others.weight > 0, self._mean_group_weight, 1)
            scatter = others.scatter * (n_groups.sum() / others.weight.sum())
            moments = moments.united(Moments(n_groups, others.means, scatter))
        has_data = moments.weight > 0
        self._centre = moments.means[has_data].sum(axis=0) / max(np.count_nonzero(has_data), 1)
        moments.means[~has_data] = self._centre  # A class that has left with a fold scores 0.
        self._moments = moments
        self._totals = moments.means * moments.weight[:, None]
        self._whitening, self._n_in_covariance = _whitening(moments, self._centre)
        self._white_means = (moments.means - self._centre) @ self._whitening
        self._scale = float(np.sqrt((self._white_means**2).sum(axis=1).mean()))

        self._directions = unit_columns(self._white_means.T)
        self._smoothing = Smoothing(self._directions)
        self.coefficients = self._scale * self._whitening @ self._smoothing.apply(self._directions)
        self.intercept = -self._centre @ self.coefficients
        self.centres = unit_columns(moments.means.T)

    def _is_in(self, groups: Vectors, outputs: Array) -> Array:
        return groups.codes == outputs

    def _score_without(self, vectors: Array, groups: Vectors) -> Array:
        # The vectors' single precision halves the time of the large products.
        centre, whitening, means, directions = (
            matrix.astype(vectors.dtype)
            for matrix in (self._centre, self._whitening, self._white_means, self._directions)
        )
        true_cells = np.arange(groups.codes.size), groups.codes
        x = (vectors - centre) @ whitening
        residual = x - means[groups.codes]
        differs = np.flatnonzero((groups.vectors != vectors).any(axis=1))  # Where there are copies.
        residual[differs] += (groups.vectors[differs] - vectors[differs]) @ whitening

        class_weight = self._moments.weight[groups.codes]
        remaining = class_weight - groups.weight
        is_alone = remaining < 1e-6
        shift = np.where(is_alone, 0, groups.weight / np.maximum(remaining, 1e-6)).astype(x.dtype)

        # The true class's mean moves by -shift · residual, and draws the centre after it.
        centre_shift = _CENTRE_FOLLOWS * shift[:, None] / len(means)
        x += centre_shift * residual
        moves = np.repeat(centre_shift, len(means), axis=1)  # Seen from the centre, in residuals.
        moves[true_cells] -= shift

        lost = (shift * class_weight / self._n_in_covariance)[:, None].astype(x.dtype)
        scores = self._scale * _projections(x, residual, means, moves, lost)
        scores[true_cells] *= ~is_alone  # Nothing is left of its class.

        moved_means = means[groups.codes] - shift[:, None] * residual
        lengths = np.sqrt(np.maximum(row_products(moved_means, moved_means), _TINY))
        cosines = moved_means @ directions / lengths
        cosines[is_alone] = 0
        return self._smoothing.apply_after_turning(scores, groups.codes, cosines)


def _projections(x: Array, residual: Array, means: Array, moves: Array, lost: Array) -> Array:
    """Return rows × classes: each whitened vector's projection on the direction of each mean.

    For each row, the means have moved by `moves` times its residual, and the covariance has `lost`
    that multiple of the residual's outer product.
    """
    residual_squares = row_products(residual, residual)
    x_on_residual = row_products(x, residual)
    x_on_means = x @ means.T + moves * x_on_residual
    residual_on_old_means = residual @ means.T
    residual_on_means = residual_on_old_means + moves * residual_squares
    mean_squares = (means**2).sum(axis=1) + moves * (residual_on_old_means + residual_on_means)

    # The whitened precision becomes I + gain · residual residualᵀ.
    gain = lost / np.maximum(1 - lost * residual_squares, 0.01)
    x_on_means += gain * x_on_residual * residual_on_means
    mean_squares += gain * residual_on_means**2
    return x_on_means / np.sqrt(np.maximum(mean_squares, _TINY))


def _whitening(moments: Moments, centre: Array) -> tuple[Array, float]:
    """Return a root of the shrunken covariance's inverse, and the documents that it rests on."""
    n_classes, n_dimensions = moments.means.shape
    degrees_of_freedom = max(moments.weight.sum() - n_classes, 0)
    # One pseudo-document, as far out as a class's mean, serves if no class has two.
    spread_of_means = ((moments.means - centre) ** 2).sum() / n_classes
    total_variance = (np.trace(moments.scatter) + spread_of_means) / (degrees_of_freedom + 1)
    n_in_covariance = degrees_of_freedom + SHRINKAGE * n_dimensions
    sphere = SHRINKAGE * max(total_variance, 1e-6) * np.eye(n_dimensions)
    # SciPy's linalg has separate threads, which wait for NumPy's, and so takes ten times as long.
    root = np.linalg.cholesky((moments.scatter + sphere) / n_in_covariance).T
    return np.linalg.inv(root), n_in_covariance


class Smoothing:
    """Take noise out of the classes' directions, by what they have in common.

    Classes differ along fewer axes than a vector has, while the noise in a mean of a few documents
    points anywhere. So an axis that holds e of the squared unit directions gets the weight
    e / (e + noise), as in a Wiener filter. A score is a projection on a direction, in that metric.

    With G the cosines between the directions and A = (G + noise · I)⁻¹, plain projections p become
    (p - noise · p A) / √(1 - noise + noise² · diag A).
    A is held as two thin factors, so its size does not grow with the square of the classes.
    """

    def __init__(self, directions: Array) -> None:
        """Take dimensions × classes, where each column has unit length or is 0."""
        _, roots, self._axes = np.linalg.svd(directions, full_matrices=False)
        self._axis_weights = roots**2 / (roots**2 + _NOISE)
        self._diagonal = (1 - self._axis_weights @ self._axes**2) / _NOISE

    def apply(self, projections: Array) -> Array:
        """Smooth an array with a column for each class."""
        return _smoothed(projections, self._times_inverse(projections), self._diagonal)

    def apply_after_turning(self, projections: Array, turned: Array, cosines: Array) -> Array:
        """Smooth each row as if its `turned` class had these `cosines` with the other classes.

        A document has turned its true class toward the classes that it resembles. Leave-one-out
        must undo that, or the smoothing would give its label away.
        """
        cells = np.arange(turned.size), turned
        is_turned = np.zeros_like(projections)
        is_turned[cells] = 1

        # Take the class out of A, by the formula for the inverse of a matrix in blocks.
        old = self._times_inverse(is_turned)
        old /= np.sqrt(old[cells])[:, None]

        def times_inverse_of_others(matrix: Array) -> Array:
            return self._times_inverse(matrix) - old * row_products(old, matrix)

        # Put it back, in its new direction.
        explained = times_inverse_of_others(cosines)
        unexplained = np.maximum(1 - row_products(explained, cosines), 0)
        new = (is_turned - explained) / np.sqrt(unexplained + _NOISE)

        products = times_inverse_of_others(projections) + new * row_products(new, projections)
        return _smoothed(projections, products, self._diagonal - old**2 + new**2)

    def _times_inverse(self, matrix: Array) -> Array:
        axes, weights = self._axes.astype(matrix.dtype), self._axis_weights.astype(matrix.dtype)
        return (matrix - (matrix @ axes.T * weights) @ axes) / _NOISE


def _smoothed(projections: Array, times_inverse: Array, diagonal_of_inverse: Array) -> Array:
    lengths = np.sqrt(1 - _NOISE + _NOISE**2 * diagonal_of_inverse)
    return (projections - _NOISE * times_inverse) / lengths
