"""Take noise out of the classes' directions, by what they have in common.

Classes differ along fewer axes than a vector has, while the noise in a mean of a few documents
points anywhere. So an axis that holds e of the squared unit directions gets the weight
e / (e + noise), as in a Wiener filter. A score is a projection on a direction, in that metric.

With G the cosines between the directions and A = (G + noise · I)⁻¹, plain projections p become
(p - noise · p A) / √(1 - noise + noise² · diag A).
"""

import numpy as np

from sklearn_tsp._utils.arrays import Array, row_products

# More trusts what classes have in common, and less what sets each one apart.
_NOISE = 0.7


class Smoothing:
    """Holds A as two thin factors, so its size does not grow with the square of the classes."""

    def __init__(self, directions: Array) -> None:
        """Take dimensions × classes, where each column has unit length or is 0."""
        _, roots, self._axes = np.linalg.svd(directions, full_matrices=False)
        self._axis_weights = roots**2 / (roots**2 + _NOISE)
        self._diagonal = (1 - self._axis_weights @ self._axes**2) / _NOISE

    def apply(self, projections: Array) -> Array:
        """Smooth a table with a column for each class."""
        return _smoothed(projections, self._times_inverse(projections), self._diagonal)

    def apply_after_turning(self, projections: Array, turned: Array, cosines: Array) -> Array:
        """Smooth each row as if its `turned` class had these `cosines` with the other classes.

        A document has turned its own class toward the classes that it resembles. Leave-one-out
        must undo that, or the smoothing would give its label away.
        """
        cells = np.arange(turned.size), turned
        is_turned = np.zeros_like(projections)
        is_turned[cells] = 1

        # Take the class out of A, by the formula for the inverse of a matrix in blocks.
        old = self._times_inverse(is_turned)
        old /= np.sqrt(old[cells])[:, None]

        def times_inverse_of_others(table: Array) -> Array:
            return self._times_inverse(table) - old * row_products(old, table)

        # Put it back, in its new direction.
        explained = times_inverse_of_others(cosines)
        unexplained = np.maximum(1 - row_products(explained, cosines), 0)
        new = (is_turned - explained) / np.sqrt(unexplained + _NOISE)

        products = times_inverse_of_others(projections) + new * row_products(new, projections)
        return _smoothed(projections, products, self._diagonal - old**2 + new**2)

    def _times_inverse(self, table: Array) -> Array:
        axes, weights = self._axes.astype(table.dtype), self._axis_weights.astype(table.dtype)
        return (table - (table @ axes.T * weights) @ axes) / _NOISE


def _smoothed(projections: Array, times_inverse: Array, diagonal_of_inverse: Array) -> Array:
    lengths = np.sqrt(1 - _NOISE + _NOISE**2 * diagonal_of_inverse)
    return (projections - _NOISE * times_inverse) / lengths
