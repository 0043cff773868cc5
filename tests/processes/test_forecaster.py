from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sklearn_tsp import GammaProcess, HierarchicalStableProcess, StableProcess, TraitForecaster
from sklearn_tsp._model.misfit import law_of_totals
from sklearn_tsp.inspection import NewTraitsDisplay

POPULATIONS = {
    "lognormal": np.random.default_rng(0).lognormal(-5, 2, 2000),
    "zipf": 5 / np.arange(1, 20_000) ** 1.2,
    "gamma": np.random.default_rng(0).gamma(0.3, 0.1, 1000),
}


def survey(rates, n=50, seed=0):
    return np.random.default_rng(seed).poisson(rates, (n, rates.size))


X = survey(POPULATIONS["lognormal"])
SPIDERS = [1, 2, 4, 6, 8, 9, 15, 17, 22, 46], [12, 4, 1, 2, 1, 1, 2, 1, 1, 1]


@pytest.mark.parametrize("rates", POPULATIONS.values(), ids=POPULATIONS)
def test_forecasts_hold_in_simulations(rates):
    more, errors, covered = np.array([50, 200, 500]), [], []
    for seed in range(20):
        seen = survey(rates, seed=seed)
        unseen, forecaster = rates[~seen.any(axis=0)], TraitForecaster().fit(seen)
        first = np.random.default_rng(seed).exponential(1 / unseen)
        truth, forecast = (first[:, None] < more).sum(axis=0), forecaster.predict_new_traits(more)
        low, high = forecast.interval(0.95)
        errors.append(forecast.mean() / truth - 1)
        covered.append((low <= truth) & (truth <= high))
        missing = -np.expm1(-unseen) @ (first[:, None] > [0, 50]) / -np.expm1(-rates).sum()
        assert_allclose(1 - forecaster.predict_coverage([0, 50]), missing, rtol=0.6)
    assert np.all(np.abs(errors).mean(axis=0) < [0.2, 0.25, 0.3])
    assert np.mean(covered) >= 0.8


@pytest.mark.parametrize(
    ("table", "n_samples", "n_more", "published"),
    [
        # From iNEXT's vignette: Sackett et al.'s spiders, and Foissner et al.'s ciliates.
        (SPIDERS, None, 168, 8.731),
        ((range(1, 14), [82, 28, 14, 8, 6, 1, 1, 2, 2, 1, 2, 2, 1]), 15, 15, 57.213),
    ],
)
def test_published_extrapolations(table, n_samples, n_more, published):
    forecaster = TraitForecaster().fit_frequencies(*table, n_samples=n_samples)
    assert_allclose(forecaster.predict_new_traits(n_more).mean(), published, rtol=0.2)


def test_a_billion_reads():
    rates = np.random.default_rng(0).lognormal(2, 3, 10**6) * 1.5
    table = np.unique(np.random.default_rng(1).poisson(rates), return_counts=True)
    forecaster = TraitForecaster().fit_frequencies(*table)
    truth = np.exp(-rates) @ -np.expm1(-rates)
    assert forecaster.n_samples_ > 9e8
    assert_allclose(forecaster.predict_new_traits(forecaster.n_samples_).mean(), truth, rtol=0.02)


def test_every_form_of_the_same_data():
    def mean(forecaster):
        return forecaster.predict_new_traits(99).mean()

    fitted, totals = TraitForecaster().fit(X), (X > 0).sum(axis=0)
    assert (fitted.n_traits_, fitted.n_samples_) == (X.any(axis=0).sum(), 50)
    assert fitted.coverage_ == fitted.predict_coverage(0)
    assert mean(clone(fitted).fit(X / X.sum(axis=1, keepdims=True))) == mean(fitted)
    table = np.unique(totals, return_counts=True)
    for form in [totals], [pd.DataFrame(totals)], [Counter(dict(enumerate(totals)))], table:
        forecaster = TraitForecaster().fit(X).fit_frequencies(*form, n_samples=50)
        assert_allclose(mean(forecaster), mean(fitted), rtol=1e-4)
        assert not hasattr(forecaster, "n_features_in_")


def test_uneven_samples_widen_the_band():
    uneven = np.c_[X, np.kron(np.eye(50, 2), np.ones(60))]
    by_totals = TraitForecaster().fit_frequencies((uneven > 0).sum(axis=0), n_samples=50)
    spreads = [f.predict_new_traits(50).std() for f in (TraitForecaster().fit(uneven), by_totals)]
    assert spreads[0] > 2 * spreads[1]


@given(st.lists(st.integers(0, 10**5) | st.integers(0, 5), min_size=1, max_size=9), st.booleans())
def test_forecasts_are_finite_and_never_fall(repeats, incidence):
    repeats = [*repeats, 2]
    try:
        forecaster = TraitForecaster().fit_frequencies(
            range(1, len(repeats) + 1), repeats, n_samples=len(repeats) if incidence else None
        )
    except ValueError as error:
        assume("filtered" not in str(error))
        raise
    more = forecaster.n_samples_ * np.array([0, 1e-9, 0.01, 0.5, 1, 1.01, 10, 50, 100])
    forecast = forecaster.predict_new_traits(more)
    lower, upper = forecast.interval(0.95)
    # The binomial law of individuals still widens once its mean is flat, by a trait at most.
    for curve, slack in (forecast.mean(), 0), (upper, 0), (lower, 0 if incidence else 1):
        assert curve[0] == 0
        assert np.isfinite(curve).all()
        assert (np.diff(curve) >= -slack).all()
    assert (np.diff(forecaster.predict_coverage(more), prepend=0, append=1) >= 0).all()


@pytest.mark.parametrize("table", [np.ones((20, 30)), survey(np.linspace(0.5, 3, 200), 25)])
def test_a_finished_survey(table):
    forecast = TraitForecaster().fit(table).predict_new_traits(10 * len(table))
    assert forecast.mean() < 0.5
    assert forecast.interval(0.95)[1] <= 3


@pytest.mark.parametrize("lowest", [2, 3, 5, 20])
def test_filtered_tables_are_refused(lowest):
    table = survey(POPULATIONS["lognormal"], 200)
    with pytest.raises(ValueError, match=f"under {lowest} times.*unfiltered"):
        TraitForecaster().fit(table[:, (table > 0).sum(axis=0) >= lowest])


def test_a_far_horizon_gets_a_warning():
    with pytest.warns(UserWarning, match="tested up to 100 times"):
        assert np.isfinite(TraitForecaster().fit(X).predict_new_traits(1e15).interval(0.9)).all()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda f: f.fit(X[:1]), "1 sample.*fit_frequencies"),
        (lambda f: f.fit(np.ones((5, 1))), "one trait"),
        (lambda f: f.fit(np.eye(5)), "exactly once"),
        (lambda f: f.fit(np.zeros((5, 3))), "No trait"),
        (lambda f: f.fit(-X), "Negative"),
        (lambda f: f.fit_frequencies([]), "No trait"),
        (lambda f: f.fit_frequencies([3, -1]), "negative"),
        (lambda f: f.fit_frequencies([3, np.nan]), "NaN"),
        (lambda f: f.fit_frequencies([0.25, 0.75]), "proportions"),
        (lambda f: f.fit_frequencies([1, 9], n_samples=8), "leave n_samples out"),
        (lambda f: f.fit_frequencies([1, 2], [3]), "repeats must"),
        (lambda f: f.fit_frequencies(["oak", "elm"]), "not names"),
        (lambda f: f.fit_frequencies(X), "one list"),
        (lambda f: f.predict_new_traits(-1), "n_more"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_model(action, message):
    forecaster = TraitForecaster().fit_frequencies(*SPIDERS)
    expected = forecaster.predict_coverage(9)
    with pytest.raises(ValueError, match=message):
        action(forecaster)
    assert forecaster.predict_coverage(9) == expected


def test_the_display_and_an_unfitted_forecaster():
    forecaster = TraitForecaster().fit(X)
    display = NewTraitsDisplay.from_estimator(forecaster, 100)
    assert_array_equal(display.mean, forecaster.predict_new_traits(display.n_more).mean())
    with pytest.raises(NotFittedError):
        clone(forecaster).predict_coverage(1)


@pytest.mark.parametrize(
    "process",
    [StableProcess(), StableProcess("bernoulli"), GammaProcess(), HierarchicalStableProcess()],
    ids=repr,
)
def test_a_process_warns_of_data_that_reject_it(process):
    process = clone(process).fit(survey(np.full(300, 0.2), 30), np.arange(30) % 2)
    with pytest.warns(UserWarning, match="TraitForecaster"):
        process.predict_new_traits(10)


@pytest.mark.parametrize("likelihood", ["negative_binomial", "poisson", "bernoulli", "gaussian"])
def test_a_process_s_own_data_follow_its_law_of_totals(likelihood):
    truth = StableProcess(likelihood, discount=0.4, concentration=2000, dispersion=2)
    counts = truth.sample(20, random_state=0)
    totals = (counts if likelihood in ("negative_binomial", "poisson") else counts != 0).sum(axis=0)
    law = law_of_totals(clone(truth).fit(counts)._posterior.model, 20)
    assert_allclose([np.mean(totals == k) for k in (1, 2, 3)], law[:3], atol=0.015)
    assert StableProcess(likelihood).fit(counts).predict_new_traits(5).mean() > 0  # And is quiet.
