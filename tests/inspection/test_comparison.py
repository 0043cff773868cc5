"""Comparisons of two models, against counts by hand and simulations whose truth is known."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binomtest
from sklearn.datasets import make_classification
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

from sklearn_tsp.inspection import Comparison


def rows(n_fixed, n_broken, n_both_wrong=0, n_agreed=100):
    """Return y, old and new."""
    kinds = [["a", "b", "a"], ["b", "b", "a"], ["c", "a", "b"], ["a", "a", "a"]]
    counts = [n_fixed, n_broken, n_both_wrong, n_agreed]
    return np.repeat(np.array(kinds, dtype=object), counts, axis=0).T


def check_first(n, y, old, new):
    to_check = Comparison.from_predictions(None, old, new).to_check
    is_checked = np.isin(np.arange(y.size), to_check[:n])
    return Comparison.from_predictions(np.where(is_checked, y, None), old, new)


def test_with_every_label_it_has_the_interval_of_bonett_and_price():
    comparison = Comparison.from_predictions(*rows(30, 10, 0, 60))
    assert (comparison.fixed.tolist(), comparison.broken[0]) == (list(range(30)), 30)
    assert comparison.by_class == {"a": (30, 0), "b": (0, 10)}
    assert comparison.p_value == pytest.approx(binomtest(30, 40).pvalue)
    # With Student's quantile, for the 40 rows and two pseudo-counts, in place of the normal one.
    fixed, broken = 31 / 102, 11 / 102
    margin = 2.018082 * np.sqrt((fixed + broken - (fixed - broken) ** 2) / 102)
    assert_allclose(comparison.difference, [0.2, 20 / 102 - margin, 20 / 102 + margin], rtol=1e-6)


@pytest.mark.parametrize("n_checked", [5, 30])
@pytest.mark.parametrize("chances", [[0.1, 0.1, 0], [0.18, 0.02, 0], [0.01, 0.04, 0.15]])
def test_the_interval_holds_for_further_rows(chances, n_checked):
    rng, n_covered = np.random.default_rng(0), 0
    for _ in range(150):
        sample = rows(*rng.multinomial(300, [*chances, 0.8]))[:, rng.permutation(300)]
        _, low, high = check_first(n_checked, *sample).difference
        n_covered += low <= chances[0] - chances[1] <= high
    assert n_covered >= 0.92 * 150


def test_the_rows_to_check_keep_their_random_order():
    y, old, new = rows(200, 200)
    order = check_first(0, y, old, new).to_check
    assert sorted(order) == list(range(400))
    assert 30 < np.sum(order[:100] < 200) < 70
    assert_array_equal(check_first(25, y, old, new).to_check, order[25:])


@pytest.mark.parametrize(
    ("counts", "n_checked", "verdict"),
    [
        ((90, 10), 30, "is better"),
        ((10, 90), 30, "is worse"),
        ((90, 10), 0, "Check the first 50 rows"),
        ((0, 0), 0, "same answers"),
        ((20, 20), 40, "would take more rows"),
        ((0, 0, 40), 10, "the other 30 rows"),
        ((500, 0), 5, "Check about 10 more"),  # Five tosses of a coin can all be heads.
    ],
)
def test_the_verdict(counts, n_checked, verdict):
    assert verdict in str(check_first(n_checked, *rows(*counts)))


def test_as_many_more_rows_as_it_asks_for_decide():
    def comparison(n_checked):
        y, old, new = rows(600, 400)
        y[round(0.6 * n_checked) : 600] = y[600 + round(0.4 * n_checked) :] = None
        return Comparison.from_predictions(y, old, new)

    n_needed = 20 + int(re.search(r"about (\d+) more", str(comparison(20)))[1])
    assert comparison(n_needed).difference.low > 0 >= comparison(int(0.7 * n_needed)).difference.low


def test_any_two_classifiers_are_compared_by_their_answers():
    X, y = make_classification(400, random_state=0)
    old, new = (model.fit(X[:100], y[:100]) for model in (DecisionTreeClassifier(), LinearSVC()))
    difference = Comparison.from_estimators(old, new, X[100:], y[100:]).difference.estimate
    assert difference == pytest.approx(new.score(X[100:], y[100:]) - old.score(X[100:], y[100:]))


@pytest.mark.parametrize(
    "y", [[1, None, 0], np.array([1, np.nan, 0]), pd.Series([1, None, 0], [7, 8, 0], "Int64")]
)
def test_every_kind_of_gap(y):
    comparison = Comparison.from_predictions(y, np.zeros(3, int), pd.Series([1, 1, 1]))
    assert repr(comparison.by_class) == "{0: (0, 1), 1: (1, 0)}"
    assert comparison.to_check.tolist() == [1]


def test_large_labels_stay_apart_beside_a_gap():
    small, large = 2**60, 2**60 + 1  # They are the same float.
    y = pd.Series([large, None], dtype="Int64")
    assert Comparison.from_predictions(y, [small] * 2, [large] * 2).by_class == {large: (1, 0)}


@pytest.mark.parametrize(
    ("y", "old", "new", "message"),
    [
        (None, [0, 1], [0], "2 old labels and 1 new"),
        (None, [], [], "at least one row"),
        ([0], [0, 1], [1, 1], "1 values, but there are 2 rows"),
        (None, ["a", np.nan], ["a", "b"], "old_labels contains NaN"),
        ([0, 1], np.array([0.2, 0.7]), np.array([0.1, 0.9]), "fractions, not labels"),
        (None, np.eye(2), np.eye(2), "one label a row"),
        (None, [["a"], ["a", "b"]], [["a"], []], "one label a row"),
        (None, np.array([0, 1]), np.array(["0", "1"]), "spell their labels differently"),
        (["0", "1"], [0, 1], [1, 1], "types and the spelling"),
    ],
)
def test_bad_input(y, old, new, message):
    with pytest.raises(ValueError, match=message):
        Comparison.from_predictions(y, old, new)


@pytest.mark.parametrize("label", ["none", "A"])
def test_a_class_is_known_though_the_models_always_agree_on_it(label):
    """So it is taken neither for a gap nor for a misspelling."""
    comparison = Comparison.from_predictions([label] * 2, [label, "a"], [label, "b"])
    assert comparison.difference.estimate == 0
    assert "neither model predicts" not in str(comparison)


def test_labels_that_neither_model_predicts_are_named():
    comparison = Comparison.from_predictions([0, 1], ["a", "b"], ["b", "a"])
    assert "neither model predicts: 0, 1." in str(comparison)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_columns_of_pandas_are_read_as_lists_are(dtype):
    columns = ["a", None, "b", "b"], ["b", "b", "b", "b"], ["a", "a", "a", "b"]
    found = Comparison.from_predictions(*(pd.Series(column, dtype=dtype) for column in columns))
    assert (found.fixed.tolist(), found.to_check.tolist(), found.broken.tolist()) == ([0], [1], [2])


def test_the_plot_has_each_classes_counts():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    y, old, new = rows(3, 7) + r"$\no_such_symbol{$"
    ax = Comparison.from_predictions(y, old, new).plot(figure.subplots())
    Comparison.from_predictions(None, old, new).plot(figure.subplots())
    figure.draw_without_rendering()
    assert [label.get_text()[0] for label in ax.get_yticklabels()] == ["b", "a"]
    assert [bar.get_width() for bar in ax.patches] == [0, 3, -7, 0]


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 2)] * 3), min_size=1, max_size=30))
def test_any_comparison_is_coherent(triples):
    y, old, new = np.transpose(triples)
    estimate, low, high = Comparison.from_predictions(y, old, new).difference
    assert estimate == pytest.approx(np.mean(new == y) - np.mean(old == y))
    assert -1 <= low <= estimate <= high <= 1
    assert_allclose(Comparison.from_predictions(y, new, old).difference, [-estimate, -high, -low])
