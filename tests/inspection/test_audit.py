"""Audits, against simulations whose truth is knshare."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binomtest
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.svm import LinearSVC
from support import tagged_texts

from sklearn_tsp import TraitMultiLabelClassifier
from sklearn_tsp.inspection import Audit

CLASSES, N_ROWS = ["a", "b", "rare"], 4000


def batch(*, tied=False):
    """The model is too sure, underrates a rare class, and lacks a class of 8% of the rows."""
    rng = np.random.default_rng(0)
    truth = rng.dirichlet([0.3, 0.2, 0.006], N_ROWS)
    y = np.array(CLASSES, dtype=object)[
        (rng.random((N_ROWS, 1)) > truth.cumsum(axis=1)).sum(axis=1)
    ]
    y[rng.random(N_ROWS) < 0.08] = "new"
    proba = truth**2 * [1, 1, 0.1]
    proba /= proba.sum(axis=1, keepdims=True)
    if tied:
        proba = proba.round(1) + 1e-9
    return y, proba / proba.sum(axis=1, keepdims=True)


def audits(y, proba, n_checked, n_draws=200, classes=CLASSES):
    for seed in range(n_draws):
        is_checked = np.random.default_rng(seed).permutation(y.size) < n_checked
        yield Audit.from_predictions(np.where(is_checked, y, None), proba, classes=classes)


@pytest.mark.parametrize(("tied", "n_checked"), [(False, 40), (False, 300), (True, 300)])
def test_the_intervals_cover_and_the_threshold_holds(tied, n_checked):
    y, proba = batch(tied=tied)
    is_right, found = np.array(CLASSES)[proba.argmax(axis=1)] == y, []
    for audit in audits(y, proba, n_checked):
        row = {k: share.low <= np.mean(y == k) <= share.high for k, share in audit.shares.items()}
        threshold, share, _ = audit.automation(0.8)
        is_automated = proba.max(axis=1) >= threshold
        assert share == pytest.approx(is_automated.mean())
        row["accuracy"] = audit.accuracy.low <= is_right.mean() <= audit.accuracy.high
        row["holds"] = not share or is_right[is_automated].mean() >= 0.8
        found.append(row | {"share": share, "a's error": audit.shares["a"][0] - np.mean(y == "a")})
    means = pd.DataFrame(found).astype(float).mean()
    assert means[[*CLASSES, "new", "accuracy", "holds"]].min() >= 0.92
    assert abs(means["a's error"]) < 0.015
    assert means["share"] > 0.5 or n_checked < 100


def test_trying_many_thresholds_does_not_find_a_lucky_one():
    rng = np.random.default_rng(0)
    top, n_found = rng.uniform(0.5, 1, 400), 0
    for _ in range(400):  # At every threshold, the precision is just short of the target.
        y = rng.random(400) < 0.799
        audit = Audit.from_predictions(y, np.c_[1 - top, top], classes=[False, True])
        n_found += audit.automation(0.8).share > 0
    assert 2 < n_found < 28


def test_the_probabilities_narrow_the_shares():
    y, proba = batch()
    errors = [audit.shares["a"].estimate - np.mean(y == "a") for audit in audits(y, proba, 100)]
    assert np.std(errors) < 0.85 * np.sqrt(np.var(y == "a") / 100)


@pytest.mark.parametrize("n_checked", [200, 500])
def test_the_interval_of_a_share_holds_for_further_rows(n_checked):
    rng, n_covered = np.random.default_rng(0), 0
    for _ in range(200):
        y = rng.random(500) < 0.4
        p = np.where(y == (rng.random(500) < 0.97), 0.97, 0.03)
        checked = np.where(np.arange(500) < n_checked, y, None)
        share = Audit.from_predictions(checked, np.c_[1 - p, p], classes=[False, True]).shares[True]
        n_covered += share.low <= 0.4 <= share.high
    assert 185 <= n_covered < 200


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_printed_threshold_takes_the_same_rows(dtype):
    """Naive Bayes gives probabilities that differ from 1 only in their last digits."""
    doubt = np.r_[np.geomspace(0.4, 5e-7, 1000), np.repeat([4e-7, 1e-12], 1000)]
    y = ((np.arange(3000) < 1000) & (np.arange(3000) % 2 == 0)).astype(int)
    proba = np.c_[1 - doubt, doubt].astype(dtype)
    audit = Audit.from_predictions(y, proba, classes=[0, 1])
    threshold, share, _ = audit.automation(0.99)
    assert float(str(audit).split()[-1]) == threshold
    assert np.mean(proba[:, 0] >= threshold) == share == pytest.approx(0.66, abs=0.02)


def test_a_threshold_holds_for_a_classifier_that_overrules_the_likeliest_class():
    X, y = make_classification(3000, flip_y=0.05, random_state=0)
    model = FixedThresholdClassifier(LogisticRegression(), threshold=0.9).fit(X, y)
    proba, predicted = model.predict_proba(X), model.predict(X)
    for target in 0.7, 0.85, 0.93:
        threshold, share, _ = Audit.from_estimator(model, X, y).automation(target)
        is_automated = proba.max(axis=1) >= threshold
        assert np.array_equal(is_automated, proba[np.arange(3000), predicted] >= threshold)
        assert is_automated.mean() == share > 0.3
        assert np.mean((predicted == y)[is_automated]) >= target


@pytest.mark.parametrize("classes", [["ham", "spam"], [0, 1]])
@pytest.mark.parametrize("library", ["pandas.DataFrame", "polars.DataFrame", "pyarrow.table"])
def test_a_frame_of_probabilities_is_read_by_name(library, classes):
    module, name = library.split(".")
    frame = getattr(pytest.importorskip(module), name)

    def accuracy(*names):
        proba = frame(dict(zip(names, [[0.1, 0.9], [0.9, 0.1]], strict=True)))
        return Audit.from_predictions(classes, proba, classes=classes).accuracy.estimate

    assert accuracy(str(classes[1]), str(classes[0])) == 1
    assert accuracy("first", "second") == 0
    with pytest.raises(ValueError, match="Only some columns"):
        accuracy(str(classes[1]), "other")


def test_the_accuracy_has_the_exact_interval():
    audit = Audit.from_predictions([1] * 17 + [0] * 3, [[0.3, 0.7]] * 20, classes=[0, 1])
    assert_allclose(audit.accuracy, [0.85, *binomtest(17, 20).proportion_ci()])
    assert_allclose(audit.accuracy[1:], [0.6211, 0.9679], atol=1e-4)  # As tables have it.


def test_with_no_checked_row_it_gives_the_models_view():
    proba = batch()[1]
    audit = Audit.from_predictions(None, proba, classes=CLASSES)
    assert_allclose(audit.accuracy, [proba.max(axis=1).mean(), np.nan, np.nan])
    assert_allclose(audit.shares["b"], [proba[:, 1].mean(), np.nan, np.nan])
    assert (audit.n_checked, audit.automation(0.5).share) == (0, 0)
    assert "unchecked" in str(audit)


def test_the_text_says_how_many_rows_it_would_take_and_they_do():
    def audit(n):
        return Audit.from_predictions([1] * n, [[0.0, 1.0]] * n, classes=[0, 1])

    text = str(audit(30))
    assert "random draw" in text
    n_needed = int(text.splitlines()[-1].split("about ")[1].split()[0])
    assert 299 <= n_needed < 400  # 0.99 ** 299 is the first power under 0.05.
    assert (audit(298).automation(0.99).share, audit(n_needed).automation(0.99).share) == (0, 1)


@pytest.mark.parametrize(
    "y",
    [[0, None, 7], np.array([0, np.nan, 7]), pd.Series([0, None, 7], dtype="Int64"),
     pd.Series([0, None, 7], dtype="category"), np.ma.masked_equal([0, -1, 7], -1), [0, "", 7]],
)  # fmt: skip
def test_every_kind_of_gap(y):
    audit = Audit.from_predictions(y, [[0.6, 0.4]] * 3, classes=np.arange(2))
    assert (audit.n_checked, audit.accuracy.estimate) == (2, 0.5)
    assert list(map(repr, audit.shares)) == ["0", "1", "7"]


@pytest.mark.parametrize(
    ("y", "proba", "message"),
    [
        ([0, 1], [[0.5, 0.7], [0.5, 0.5]], "sum to 1"),
        ([0, 1], [[0.5, 0.5], [np.nan, 0.5]], "row 1"),
        ([0, 1], [[1.5, -0.5], [0.5, 0.5]], "negative"),
        ([0, 1], [0.5, 0.5], "a column for each"),
        ([0], [[0.5, 0.5]] * 2, "1 values, but there are 2 rows"),
        ([[0, 1], None], [[0.5, 0.5]] * 2, "one label a row"),
        (np.eye(2), [[0.5, 0.5]] * 2, "one label a row"),
        (["0", "1"], [[0.5, 0.5]] * 2, "types and the spelling"),
    ],
)
def test_bad_input(y, proba, message):
    with pytest.raises(ValueError, match=message):
        Audit.from_predictions(y, proba, classes=[0, 1])


def test_rows_that_were_chosen_for_being_hard_warn():
    y, proba = batch()
    is_hard = proba.max(axis=1) < np.quantile(proba.max(axis=1), 0.02)
    with pytest.warns(UserWarning, match="less sure.*no random draw"):
        Audit.from_predictions(np.where(is_hard, y, None), proba, classes=CLASSES)


def test_any_classifier_is_judged_by_its_own_answers():
    X, y = make_classification(300, random_state=0)
    for model in (
        LogisticRegression(),
        FixedThresholdClassifier(LogisticRegression(), threshold=0.95),
    ):
        audit = Audit.from_estimator(model.fit(X, y), X, y)
        assert audit.accuracy.estimate == pytest.approx(model.score(X, y))
    with pytest.raises(ValueError, match="CalibratedClassifierCV"):
        Audit.from_estimator(LinearSVC().fit(X, y), X, y)
    texts, tags = tagged_texts(60, 3)
    with pytest.raises(ValueError, match="one label a row"):
        Audit.from_estimator(TraitMultiLabelClassifier().fit(texts, tags), texts)


def test_the_plotted_bound_is_what_automation_vouches_for():
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    (audit,) = audits(*batch(), 500, 1)
    shares, bounds = audit.plot(ax).lines[-1].get_data()
    for share, bound in zip(shares, bounds, strict=True):
        assert audit.automation(bound).share >= share > audit.automation(bound + 0.01).share


def test_the_plot_shows_the_threshold_of_each_share():
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    y, proba = batch()
    (upper,) = Audit.from_predictions(y, proba, classes=CLASSES).plot(ax).child_axes
    assert len(upper.get_xticks()) > 10
    for share, label in zip(upper.get_xticks(), upper.get_xticklabels(), strict=True):
        assert np.mean(proba.max(axis=1) >= float(label.get_text())) == share


@settings(max_examples=50, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from([0, 1, 2, None]), st.floats(0, 1)), min_size=1, max_size=20)
)
def test_any_audit_is_coherent(rows):
    y, top = [row[0] for row in rows], np.array([row[1] for row in rows])
    audit = Audit.from_predictions(y, np.c_[1 - top, top], classes=[0, 1])
    assert sum(share.estimate for share in audit.shares.values()) == pytest.approx(1)
    for estimate, low, high in [audit.accuracy, *audit.shares.values()] * bool(audit.n_checked):
        assert 0 <= low <= estimate <= high <= 1
    assert audit.automation(0.3).share >= audit.automation(0.6).share
