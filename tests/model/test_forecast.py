import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_tsp._model.new_traits import NewTraitsDistribution, discount_posterior

MEANS, WEIGHTS = np.array([[2.0, 9.0], [30.0, 70.0]]), np.array([0.3, 0.7])
COUNTS = np.arange(200)[:, None]
PMF = stats.poisson.pmf(COUNTS[..., None], MEANS) @ WEIGHTS
LAW = NewTraitsDistribution(stats.poisson(MEANS), WEIGHTS)


def test_mixture_agrees_with_its_table():
    assert_allclose(LAW.pmf(COUNTS), PMF)
    assert_allclose(LAW.cdf(COUNTS), PMF.cumsum(axis=0))
    assert_allclose(LAW.sf(COUNTS), 1 - PMF.cumsum(axis=0), atol=1e-12)
    assert_allclose(LAW.mean(), (COUNTS * PMF).sum(axis=0))
    assert_allclose(LAW.var(), ((COUNTS - LAW.mean()) ** 2 * PMF).sum(axis=0))
    quantiles = [(PMF.cumsum(axis=0) >= q).argmax(axis=0) for q in (0.025, 0.975, 0.5)]
    assert_array_equal([*LAW.interval(0.95), LAW.median()], quantiles)
    assert_array_equal(LAW.interval(1), [[0, 0], [np.inf, np.inf]])


def test_draws_follow_the_mixture():
    draws = LAW.rvs((20_000, 2), random_state=0)
    assert_allclose(draws.mean(axis=0), LAW.mean(), rtol=0.02)
    assert_allclose(draws.std(axis=0), LAW.std(), rtol=0.02)
    assert LAW.rvs(random_state=0).shape == (2,)


def test_a_percentage_is_refused():
    with pytest.raises(ValueError, match="between 0 and 1"):
        LAW.interval(95)


@pytest.mark.parametrize("width", [0.05, 1e-4])
def test_discount_grid_resolves_a_normal_posterior(width):
    grid, weights = discount_posterior(lambda value: -(((value - 0.4) / width) ** 2) / 2)
    assert_allclose([grid @ weights, np.sqrt((grid - 0.4) ** 2 @ weights)], [0.4, width], rtol=1e-3)
