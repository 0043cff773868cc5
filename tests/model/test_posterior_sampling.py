"""Draws from the posterior, against the closed forms and against quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import issparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from support import each

from sklearn_tsp import GammaProcess, StableProcess
from sklearn_tsp._model.special import log_jump_integral, sample_jumps

STABLE = {"discount": 0.4, "concentration": 6, "dispersion": 2}
PROCESSES = [
    StableProcess(**STABLE, rate=0.5),
    *(StableProcess(name, **STABLE) for name in ("poisson", "bernoulli", "gaussian")),
    *(GammaProcess(name, mass=5, dispersion=2) for name in ("negative_binomial", "poisson")),
]
N_DRAWS = 500


@pytest.mark.parametrize(
    ("b", "m", "p"),
    [(1, -1.9, 1), (3, -0.4, 0), (50, 7, -1), (2, 40, 20), (1e6, -1.5, 3e5), (1.5, -0.99, 0)],
)
def test_jumps_have_the_moments_of_their_density(b, m, p):
    jumps = sample_jumps(np.full(40_000, b), m, p, np.random.default_rng(0))
    for power in 0.1, 1:
        expected = np.exp(log_jump_integral(b, m, p + power) - log_jump_integral(b, m, p))
        values = jumps**power
        assert values.mean() == pytest.approx(expected, abs=4 * values.std() / 200)


@each(PROCESSES)
@pytest.mark.filterwarnings("ignore:The traits' totals")
def test_draws_follow_the_predictive_laws(estimator):
    seen = estimator.sample(8, random_state=1)
    process, width = clone(estimator).fit(seen), seen.shape[1]
    draws = [process.sample_posterior(5, seed).toarray() != 0 for seed in range(N_DRAWS)]
    for n_more in 1, 5:
        shown = [draw[:n_more].any(axis=0) for draw in draws]
        n_new = np.array([row[width:].sum() for row in shown])
        law = process.predict_new_traits(n_more, plug_in=True)
        assert n_new.mean() == pytest.approx(law.mean(), abs=4 * law.std() / N_DRAWS**0.5)
        assert n_new.std() == pytest.approx(law.std(), rel=0.2)
        chances = np.mean([row[:width] for row in shown], axis=0)
        assert_allclose(chances, process.predict_seen_traits(n_more), atol=0.09)


@each([process for process in PROCESSES if process.likelihood != "gaussian"])
def test_a_count_is_as_likely_as_the_predictive_ratio_says(estimator):
    process = clone(estimator).fit(np.tile([[2], [0], [1]], 20_000))
    counts = process.sample_posterior(random_state=0).toarray()[0, :20_000]
    rows = np.zeros((2, 20_000))
    rows[1, 0] = 1
    odds_of_one = np.exp(np.diff(process.score_samples(rows))).item()
    assert np.sum(counts == 1) / np.sum(counts == 0) == pytest.approx(odds_of_one, rel=0.06)


def test_the_fit_s_columns_come_first_and_new_traits_in_order():
    process = StableProcess(**STABLE).fit([[0, 9, 0, 9], [0, 9, 0, 9]])
    drawn = process.sample_posterior(30, random_state=0)
    assert issparse(drawn)
    shown = drawn.toarray() > 0
    assert shown[:, :4].any(axis=0).tolist() == [False, True, False, True]
    assert shown[:, 4:].any(axis=0).all()
    assert (np.diff(shown[:, 4:].argmax(axis=0)) >= 0).all()
    assert_array_equal(drawn.toarray(), process.sample_posterior(30, random_state=0).toarray())


@each(PROCESSES)
def test_a_fit_that_saw_no_trait_can_be_sampled(estimator):
    drawn = clone(estimator).fit(np.zeros((2, 3))).sample_posterior(50, random_state=0)
    assert drawn[:, :3].nnz == 0 < drawn.nnz


def test_a_posterior_needs_a_fit():
    with pytest.raises(NotFittedError):
        StableProcess(**STABLE).sample_posterior()
