"""The smoothing of classes' directions, against the filter written out on the vectors' own axes."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_tsp._learning.vector_classes import Smoothing
from sklearn_tsp._learning.vectors import unit_columns


def smoothed_projections(vector, directions):
    spread = directions @ directions.T
    metric = spread @ np.linalg.inv(spread + 0.7 * np.eye(len(spread)))
    return vector @ metric @ directions / np.sqrt(np.diag(directions.T @ metric @ directions))


@given(st.integers(0, 99), st.integers(1, 8), st.integers(2, 8))
def test_smoothing_before_and_after_a_direction_turns(seed, n_dimensions, n_classes):
    rng = np.random.default_rng(seed)
    directions, replacements = map(unit_columns, rng.normal(size=(2, n_dimensions, n_classes)))
    vector, smoothing = rng.normal(size=n_dimensions), Smoothing(directions)
    expected = smoothed_projections(vector, directions)
    assert_allclose(smoothing.apply(vector @ directions), expected, atol=1e-9)

    for own, replacement in enumerate(replacements.T):
        turned = directions.copy()
        turned[:, own] = replacement
        projections, cosines = vector[None] @ turned, replacement[None] @ directions
        found = smoothing.apply_after_turning(projections, np.array([own]), cosines)
        assert_allclose(found[0], smoothed_projections(vector, turned), atol=1e-9)
