import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_tsp._model.empirical_bayes import _polish


@pytest.mark.parametrize("start", [(4.99, 4.99), (2.0, 2.1), (5.0, 4.0)])
def test_polish_follows_a_flat_ridge_to_its_bound(start):
    def loss(point):
        gap, tail = point[0] - point[1], 1e-4 * np.exp(-point[0])
        return gap**2 + tail, np.array([2 * gap - tail, -2 * gap])

    end = _polish(loss, np.array(start), np.full(2, -9.0), np.array([5.0, 9.0]))
    assert_allclose(end, 5, atol=1e-8)
