import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from support import REFERENCE, corpus, count_matrices, each

from sklearn_tsp import GammaProcess, StableProcess

TYPES = {"stable": StableProcess, "gamma": GammaProcess}
GIVEN = [TYPES[case["process"]](**case["params"]) for case in REFERENCE["cases"]]
FREE = [StableProcess(name) for name in ("negative_binomial", "poisson", "bernoulli", "gaussian")]
FREE += [GammaProcess(), GammaProcess("poisson")]


@pytest.mark.parametrize(("estimator", "case"), list(zip(GIVEN, REFERENCE["cases"], strict=True)))
def test_reference_values(estimator, case):
    process = clone(estimator).fit(case["X"], exposure=case["exposure"])
    assert_allclose(process.log_marginal_likelihood_, case["log_marginal"], rtol=1e-9)
    assert_allclose(process.score_samples(case["X_new"]), case["log_predictive"], rtol=1e-9)
    pmf = process.predict_new_traits(10).pmf(np.arange(4))
    assert_allclose(pmf, case["new_traits_in_10_more_pmf_0_to_3"], rtol=1e-9)


@each(GIVEN)
@given(X=count_matrices(4), exposure=st.lists(st.floats(0.1, 9), min_size=4, max_size=4))
def test_predictive_is_a_ratio_of_marginals(estimator, X, exposure):
    if estimator.dispersion is None:
        exposure = [1] * 4
    before = clone(estimator).fit(X[:3], exposure=exposure[:3])
    after = clone(estimator).fit(X, exposure=exposure)
    expected = after.log_marginal_likelihood_ - before.log_marginal_likelihood_
    assert_allclose(before.score_samples(X[3:], exposure[3:]), expected, atol=1e-8)


@each(FREE)
def test_empirical_bayes_finds_a_maximum(estimator):
    X = corpus(40, 400)[0]
    process = clone(estimator).fit(X)
    names = [name for name, value in estimator.get_params().items() if value is None]
    best = {name: getattr(process, f"{name}_") for name in names}
    for name in names:
        for factor in (0.98, 1.02):
            if 2e-4 < best[name] < 9e3:
                moved = clone(estimator).set_params(**best | {name: best[name] * factor}).fit(X)
                assert moved.log_marginal_likelihood_ <= process.log_marginal_likelihood_ + 1e-9


@each(FREE)
@pytest.mark.parametrize("X", [np.zeros((3, 4)), [[0, 1, 0, 0]], np.ones((5, 4)), np.eye(4) * 1e9])
def test_uninformative_data_give_finite_results(estimator, X):
    process = clone(estimator).fit(X)
    forecast = process.predict_new_traits([0, 10])
    assert np.isfinite(process.log_marginal_likelihood_)
    assert np.isfinite(process.score_samples([[1, 0, 2, 0], [0, 0, 0, 0]])).all()
    assert np.isfinite([forecast.mean(), *forecast.interval(0.95)]).all()
    assert forecast.mean()[0] == 0
    assert np.isfinite(process.predict_seen_traits()).all()


def test_averaging_over_the_discount_widens_the_band():
    process = StableProcess().fit(corpus(40, 2000)[0])
    averaged, plug_in = (process.predict_new_traits(400, plug_in=flag) for flag in (False, True))
    assert averaged.std() > 1.2 * plug_in.std()
    assert_allclose(averaged.mean(), plug_in.mean(), rtol=0.03)


def test_seen_bernoulli_traits_have_beta_posteriors():
    process = StableProcess("bernoulli", discount=0.25).fit([[1, 1, 0], [1, 0, 0], [1, 0, 0]])
    assert_allclose(process.predict_seen_traits(), [2.75 / 3.75, 0.75 / 3.75, 0])


def test_slab_mean_shifts_the_scores():
    X = np.array([[0.7, 0, -1.2], [1.9, 0.3, 0]])
    shifted = StableProcess("gaussian", slab_mean=5).fit(np.where(X != 0, X + 5, 0))
    assert_allclose(
        shifted.log_marginal_likelihood_, StableProcess("gaussian").fit(X).log_marginal_likelihood_
    )


@pytest.mark.parametrize(
    ("process", "exposure", "message"),
    [
        (GammaProcess("bernoulli"), None, "GammaProcess, likelihood must be one of"),
        (GammaProcess("gaussian"), None, "GammaProcess, likelihood must be one of"),
        (StableProcess("bernoulli"), [1, 2], "no exposure"),
        (StableProcess(), [0, 1], "0 only for an empty"),
        (StableProcess(), [-1, 1], "negative"),
        (StableProcess(), [1], "each of the 2 rows"),
        (StableProcess(rate=0), None, "rate must be"),
    ],
)
def test_bad_requests_name_their_cause(process, exposure, message):
    with pytest.raises(ValueError, match=message):
        process.fit([[1, 0], [2, 1]], exposure=exposure)


@pytest.mark.parametrize("n_more", [-1, np.nan, "ten", None])
def test_bad_horizons(n_more):
    with pytest.raises(ValueError, match="n_more"):
        GammaProcess().fit([[1, 2]]).predict_new_traits(n_more)


@pytest.mark.parametrize("likelihood", ["negative_binomial", "poisson"])
def test_a_large_batch_scores_as_its_rows_do(likelihood):
    X, new = corpus(30, 400)[0], corpus(400, 400, seed=1)[0]
    process, exposure = StableProcess(likelihood).fit(X), np.linspace(0.2, 5, 400)
    parts = [
        process.score_samples(new[i : i + 50], exposure[i : i + 50]) for i in range(0, 400, 50)
    ]
    assert_allclose(process.score_samples(new, exposure), np.concatenate(parts), atol=1e-6, rtol=0)


@pytest.mark.parametrize("process", [StableProcess(), GammaProcess(), GammaProcess("poisson")])
@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_the_unit_of_exposure_changes_only_the_dispersion(process, unit):
    seen = GammaProcess(mass=60, dispersion=1.0).sample(100, random_state=0)
    exposure = np.random.default_rng(0).uniform(0.5, 2, 100)
    plain = clone(process).fit(seen, exposure=exposure)
    scaled = clone(process).fit(seen, exposure=unit * exposure)
    assert scaled.dispersion_ * unit == pytest.approx(plain.dispersion_, rel=1e-3)
    assert scaled.log_marginal_likelihood_ == pytest.approx(plain.log_marginal_likelihood_)
