"""The accumulation curve, drift, and tables as people hold them."""

import re
from itertools import combinations

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from saved_models import FOLDER

from sklearn_tsp import StableProcess, TraitForecaster
from sklearn_tsp.inspection import AccumulationDisplay

SPIDERS = [1, 2, 4, 6, 8, 9, 15, 17, 22, 46], [12, 4, 1, 2, 1, 1, 2, 1, 1, 1]


def survey(n=30, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.lognormal(-3, 2, 120), (n, 120))


def transect(n=60, seed=0):
    """Each species lives near one point of a line of plots."""
    rng = np.random.default_rng(seed)
    nearness = np.exp(-(((np.linspace(0, 1, n)[:, None] - rng.random(200)) / 0.08) ** 2))
    return rng.poisson(nearness * rng.lognormal(-1.5, 1, 200))


def test_rarefaction_is_the_mean_over_all_subsets():
    X = survey(7)
    means = [
        np.mean([X[list(rows)].any(axis=0).sum() for rows in combinations(range(7), m)])
        for m in range(8)
    ]
    assert_allclose(TraitForecaster().fit(X).predict_total_traits(np.arange(8)), means)


def test_rarefaction_keeps_its_digits_in_a_billion_reads():
    forecaster = TraitForecaster().fit_frequencies([1, 2, 3, 10**8], [10**8, 10**7, 10**6, 9])
    assert_allclose(forecaster.predict_total_traits([0, 1]), [0, 1], atol=1e-5)


def test_the_curve_rises_through_the_sample_into_the_forecast():
    forecaster = TraitForecaster().fit(survey())
    assert (np.diff(forecaster.predict_total_traits(np.arange(0, 90, 0.25))) > 0).all()
    assert forecaster.predict_total_traits(30) == forecaster.n_traits_
    expected = forecaster.n_traits_ + forecaster.predict_new_traits([[20]]).mean()
    assert_array_equal(forecaster.predict_total_traits([[50]]), expected)
    with pytest.raises(ValueError, match="n_samples"):
        forecaster.predict_total_traits(-1)


@pytest.mark.parametrize(
    ("table", "bound"), [(SPIDERS, 43.893), (([1, 3], [4, 2]), 6 + 0.9 * 6), (([5, 6], [1, 1]), 2)]
)
def test_chaos_bound(table, bound):
    assert TraitForecaster().fit_frequencies(*table).min_total_traits_ == pytest.approx(bound, 1e-4)


@given(st.integers(0, 10**6), st.integers(2, 30), st.floats(0, 10))
def test_individuals_find_at_most_one_trait_each(once, twice, times):
    forecaster = TraitForecaster().fit_frequencies([1, 2], [once + twice**2, twice])
    more = np.array([0, 0.5, 1, 10, times * forecaster.n_samples_])
    forecast = forecaster.predict_new_traits(more)
    for values in forecast.mean(), forecast.rvs(random_state=0), *forecast.interval([[0.95], [1]]):
        assert (values <= more * (1 + 1e-12)).all()


@pytest.mark.parametrize(("once", "twice"), [(100_000, 3), (5000, 10), (300, 2)])
def test_where_nearly_all_is_new_the_coverage_is_turings(once, twice):
    forecaster = TraitForecaster().fit_frequencies([1, 2], [once, twice])
    assert forecaster.coverage_ == pytest.approx(2 * twice / (once + 2 * twice), rel=0.1)
    assert forecaster.predict_new_traits(10).mean() > 9.3


@pytest.mark.parametrize("seed", range(3))
def test_drift_gets_a_warning_and_the_forecast_is_a_floor(seed):
    X = transect(120, seed)
    with pytest.warns(UserWarning, match="drift.*more traits than forecast.*shuffle"):
        forecaster = TraitForecaster().fit(X[:60])
    assert X.any(axis=0).sum() > forecaster.predict_total_traits(120)
    shuffled = TraitForecaster().fit(np.random.default_rng(seed).permutation(X[:60]))
    assert shuffled.predict_total_traits(120) == pytest.approx(forecaster.predict_total_traits(120))


@pytest.mark.parametrize("n", [7, 12, 60])
def test_shuffled_rows_never_seem_to_drift(n):
    X, rng = transect(n), np.random.default_rng(0)
    assert all(TraitForecaster().fit(rng.permutation(X)).n_samples_ == n for _ in range(15))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Unnamed: 0", np.arange(30) ** 2),
        ("plot", np.arange(101, 131)),
        ("id", np.random.default_rng(0).permutation(30)),
    ],
)
def test_an_index_is_left_out_and_named(name, values):
    frame = pd.DataFrame(survey()).add_prefix("sp").assign(**{name: values})
    with pytest.warns(UserWarning, match=f"'{name}' looks like an index"):
        forecaster = TraitForecaster().fit(frame)
    clean = TraitForecaster().fit(frame.drop(columns=name))
    assert forecaster.n_traits_ == clean.n_traits_ == survey().any(axis=0).sum()
    assert forecaster.predict_new_traits(30).std() == clean.predict_new_traits(30).std()


def test_a_rare_word_is_a_trait_whatever_its_name():
    frame = (
        pd.DataFrame(survey()).add_prefix("w").assign(index=np.eye(30)[0], species=np.eye(30)[1])
    )
    assert TraitForecaster().fit(frame).n_traits_ == survey().any(axis=0).sum() + 2


@pytest.mark.parametrize("columns", [["site", "species"], ["species", "site", "count"]])
def test_a_list_of_finds_gets_the_call_that_makes_its_table(columns):
    sites, species = np.nonzero(survey())
    finds = {"site": sites, "species": [f"sp{n}" for n in species], "count": 1}
    X = pd.DataFrame(finds)[columns]
    with pytest.raises(ValueError, match="crosstab") as error:
        TraitForecaster().fit(X)
    call = re.search(r"pandas\.crosstab\(.*?\)", str(error.value))[0]
    forecaster = TraitForecaster().fit(eval(call, {"pandas": pd, "X": X}))
    assert forecaster.coverage_ == pytest.approx(TraitForecaster().fit(survey()).coverage_)


def test_a_list_of_numbered_finds_is_refused():
    with pytest.raises(ValueError, match="crosstab"):
        TraitForecaster().fit(pd.DataFrame(np.argwhere(survey()), columns=["site", "species_id"]))


@pytest.mark.parametrize("form", [list, np.array, pd.Series])
def test_a_list_of_totals_is_sent_to_fit_frequencies(form):
    totals = survey().sum(axis=0)
    with pytest.raises(ValueError, match="call fit_frequencies"):
        TraitForecaster().fit(form(totals))
    assert TraitForecaster().fit_frequencies(form(totals)).n_traits_ == np.count_nonzero(totals)


def test_a_forecaster_of_format_1_says_to_refit():
    forecaster = joblib.load(FOLDER / "format_1/forecaster.joblib")
    assert forecaster.predict_total_traits(forecaster.n_samples_) == forecaster.n_traits_
    for action in lambda f: f.predict_total_traits(2), lambda f: f.min_total_traits_:
        with pytest.raises(ValueError, match="Refit"):
            action(forecaster)


def test_the_display_adds_sites_under_their_own_names():
    names, ax = ["_edge", "$5 $ plots", "forest"], None
    for seed, name in enumerate(names):
        forecaster = TraitForecaster().fit(survey(20 + seed, seed))
        display = AccumulationDisplay.from_estimator(forecaster, 70, name=name, ax=ax)
        ax = display.ax_
        assert display.point_.get_xydata().tolist() == [[20 + seed, forecaster.n_traits_]]
        assert display.forecast_line_.get_xydata()[-1].tolist() == pytest.approx(
            [70, forecaster.predict_total_traits(70)]
        )
    assert sorted(text.get_text() for text in ax.get_legend().get_texts()) == sorted(names)
    assert len({line.get_color() for line in ax.lines}) == 3
    with pytest.raises(ValueError, match="TraitForecaster"):
        AccumulationDisplay.from_estimator(StableProcess().fit(survey()))
