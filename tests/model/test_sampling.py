"""The samplers against the formulas, which share no code path but Ψ."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from support import each

from sklearn_tsp import GammaProcess, HierarchicalStableProcess, StableProcess
from sklearn_tsp._model.likelihoods import NegativeBinomial, Poisson

STABLE = {"discount": 0.4, "concentration": 30.0}
PROCESSES = [
    StableProcess(dispersion=2.0, **STABLE),
    StableProcess(dispersion=0.3, rate=0.5, **STABLE),
    StableProcess("poisson", dispersion=1.5, **STABLE),
    StableProcess("bernoulli", **STABLE),
    StableProcess("gaussian", slab_mean=1.0, **STABLE),
    GammaProcess(mass=40.0, dispersion=2.0),
    GammaProcess("poisson", mass=40.0, dispersion=0.5),
]
HIERARCHY = HierarchicalStableProcess(dispersion=0.8, coupling=5.0, group_scale=3.0, **STABLE)


def n_traits(X):
    return np.unique(X.indices).size


def assert_calibrated(laws, counts):
    """Randomised probability transforms of counts are uniform if the laws are right."""
    rng = np.random.default_rng(0)
    levels = [law.cdf(k) - rng.random() * law.pmf(k) for law, k in zip(laws, counts, strict=True)]
    assert stats.kstest(levels, "uniform").pvalue > 0.005


@each(PROCESSES)
def test_samples_follow_the_forecasts(estimator):
    laws, counts, expected, shown = [], [], 0, 0
    for seed in range(150):
        X = estimator.sample(25, random_state=seed)
        process = clone(estimator).fit(X[:5])
        laws.append(process.predict_new_traits(20))
        counts.append(X.shape[1] - process.n_traits_)
        chances = process.predict_seen_traits(2)
        expected += chances.sum()
        shown += np.count_nonzero(chances[np.unique(X[5:7].indices)])
    assert_calibrated(laws, counts)
    assert abs(shown - expected) < 3.5 * np.sqrt(expected)


@each(PROCESSES)
def test_a_fit_recovers_the_parameters(estimator):
    mass = "mass" if isinstance(estimator, GammaProcess) else "concentration"
    truth = clone(estimator).set_params(**{mass: 3000.0})
    free = {n: None for n in ("discount", mass, "dispersion") if truth.get_params().get(n)}
    process = clone(estimator).set_params(**free).fit(truth.sample(60, random_state=0))
    for name in free:
        assert_allclose(getattr(process, f"{name}_"), truth.get_params()[name], rtol=0.1)


@pytest.mark.parametrize(("jump", "size"), [(1e-12, 0.5), (0.3, 0.2), (1.2, 3.0)])
def test_present_scores_are_zero_truncated(jump, size):
    laws = {
        NegativeBinomial(): stats.nbinom(size, np.exp(-jump)),
        Poisson(): stats.poisson(size * jump),
    }
    for likelihood, law in laws.items():
        draws = likelihood.sample_present(np.full(50_000, jump), size, np.random.default_rng(0))
        expected = np.append(0, law.pmf(np.arange(1, 8)) / law.sf(0))
        assert_allclose(np.bincount(draws, minlength=8)[:8] / draws.size, expected, atol=0.008)


def test_huge_jumps_do_not_overflow():
    draws = NegativeBinomial().sample_present(np.full(99, 600.0), 2.0, np.random.default_rng(0))
    assert draws.min() >= 1
    assert np.median(draws) == draws.max() == 10**15


def test_hierarchical_samples_follow_the_forecast():
    laws, counts = [], []
    for seed in range(120):
        X, groups = HIERARCHY.sample([12, 9], random_state=seed)
        seen = np.r_[0:2, 12:16]
        process = clone(HIERARCHY).fit(X[seen], groups[seen])
        laws.append(process.predict_new_traits([10, 5]))
        counts.append(X.shape[1] - n_traits(X[seen]))
    assert_calibrated(laws, counts)


def test_a_hierarchical_fit_recovers_the_parameters():
    truth = clone(HIERARCHY).set_params(concentration=1500.0)
    process = HierarchicalStableProcess().fit(*truth.sample([30] * 5, random_state=0))
    for name, value in truth.get_params().items():
        assert_allclose(getattr(process, f"{name}_"), value, rtol=0.12)


def test_sampling_needs_every_hyperparameter():
    with pytest.raises(NotFittedError, match="give concentration and dispersion"):
        StableProcess(discount=0.5).sample(3)
    with pytest.raises(ValueError, match="fewer samples"):
        GammaProcess(mass=1e12, dispersion=1).sample(3)


@pytest.mark.parametrize("make", [int, np.random.RandomState, np.random.default_rng])
def test_a_seed_fixes_the_sample(make):
    first, second = (PROCESSES[0].sample(4, make(1)).toarray() for _ in range(2))
    assert np.array_equal(first, second)
    assert not np.array_equal(first, PROCESSES[0].sample(4, make(2)).toarray())
