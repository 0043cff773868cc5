"""Habits that users bring from scikit-learn and pandas, and what they must not misread."""

import enum

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.pipeline import make_pipeline
from support import corpus, each, texts

from sklearn_tsp import (
    GammaProcess,
    HierarchicalStableProcess,
    StableProcess,
    TraitForecaster,
    TraitMultiLabelClassifier,
    TraitNaiveBayes,
    TraitNaiveBayesCV,
    TraitSelfTrainingClassifier,
    TraitTextClassifier,
)

X, Y = corpus(120, 300)
TEXTS = texts(120, 3)[0]
CLASSIFIERS = [TraitNaiveBayes(), TraitNaiveBayesCV(), TraitTextClassifier()]
PROCESSES = [StableProcess(), GammaProcess(), HierarchicalStableProcess()]
PRIOR = StableProcess(discount=0.3, concentration=20, dispersion=2)


def documents(estimator):
    return TEXTS if isinstance(estimator, TraitTextClassifier) else X


@pytest.mark.parametrize(
    "action",
    [
        lambda: TraitNaiveBayesCV(max_samples=30, random_state=None).fit(X, Y).predict_proba(X),
        lambda: PRIOR.sample(5).toarray(),
        lambda: TraitForecaster().fit(X).predict_new_traits(50).rvs(9),
    ],
)
def test_the_global_seed(action):
    results = []
    for seed in 0, 0, 1:
        np.random.seed(seed)  # noqa: NPY002
        results.append(action())
    assert_array_equal(results[0], results[1])
    assert not np.array_equal(results[0], results[2])


def test_an_integer_seed_keeps_its_draws():
    drawn = PRIOR.sample(5, random_state=0)
    assert (drawn.shape, drawn.nnz, drawn.sum()) == ((5, 22), 39, 101)


@each(CLASSIFIERS + PROCESSES)
def test_a_subclass_with_fewer_parameters(estimator):
    parent = type(estimator)
    fixed = (
        {"char_ngrams": 3}
        if parent is TraitTextClassifier
        else {"mass": 9}
        if parent is GammaProcess
        else {"discount": 0.4}
    )

    class Preset(parent):
        def __init__(self):
            super().__init__(**fixed)

    data, method = (
        documents(estimator)[:40],
        "score_samples" if estimator in PROCESSES else "predict_proba",
    )
    results = [
        getattr(clone(m).fit(data, Y[:40]), method)(data[:3]) for m in (Preset(), parent(**fixed))
    ]
    assert_array_equal(*results)


@each([*CLASSIFIERS, HierarchicalStableProcess()])
@pytest.mark.parametrize(
    "labels",
    [
        [*"ab" * 59, "a", np.nan],
        [*Y[1:], None],
        pd.Series([*Y[1:], None], dtype="Int64"),
        pd.Series([*"ab" * 59, "a", None], dtype="category"),
        np.ma.masked_array(Y, np.arange(120) == 119),
    ],
    ids=range(5),
)
def test_missing_labels(estimator, labels):
    with pytest.raises(ValueError, match="missing labels, first in row 119"):
        clone(estimator).fit(documents(estimator), labels)


def test_missing_labels_in_a_score():
    with pytest.raises(ValueError, match="missing labels"):
        TraitNaiveBayes().fit(X[:2], ["a", "b"]).score(X[:2], ["a", np.nan])


def test_a_frame_given_to_a_vectorizer():
    with pytest.raises(ValueError, match=r"pass it a Series"):
        make_pipeline(CountVectorizer(), TraitNaiveBayes()).fit(pd.DataFrame({"text": TEXTS}), Y)


@each([*CLASSIFIERS[:2], *PROCESSES, TraitForecaster()])
def test_a_column_of_site_names(estimator):
    frame = pd.DataFrame({"oak": [1, 2], "site_name": [None, "b"], "elm": [0, 1]})
    with pytest.raises(ValueError, match=r"\['site_name'\] hold text.*set_index"):
        clone(estimator).fit(frame, [0, 1])


@each(CLASSIFIERS[1:])
@pytest.mark.parametrize("method", ["sigmoid", "isotonic"])
def test_calibration_when_a_class_has_no_weight(estimator, method):
    model = CalibratedClassifierCV(estimator, cv=3, method=method)
    proba = model.fit(documents(estimator), Y, sample_weight=1.0 * (Y < 2)).predict_proba(
        documents(estimator)
    )
    assert np.isfinite(proba).all()
    assert np.mean(proba.argmax(axis=1)[Y < 2] == Y[Y < 2]) > 0.9


@each(PROCESSES)
@pytest.mark.parametrize("total", [1, 99.9])
def test_relative_abundances(estimator, total):
    counts = X[:20].toarray()
    with pytest.warns(UserWarning, match="relative abundances.*TraitForecaster"):
        clone(estimator).fit(total * counts / counts.sum(axis=1, keepdims=True), Y[:20])


def test_horizons_follow_their_labels():
    process = HierarchicalStableProcess().fit(X[:4], ["north"] * 3 + ["south"])

    def mean(n_more):
        return process.predict_new_traits(n_more, plug_in=True).mean()

    frame = pd.DataFrame({"south": [50, 0], "north": [0, 7]})
    expected = mean([[0, 50], [7, 0]])
    for form in frame, frame.T, pd.DataFrame([[0, 50], [7, 0]]):
        assert_allclose(mean(form), expected)
    assert_allclose([mean(frame.iloc[0]), mean(pd.Series([7, 0]))], expected)
    with pytest.raises(ValueError, match="not among the labels"):
        mean(pd.Series({"east": 1, "north": 2}))


@each(CLASSIFIERS)
def test_a_prior_follows_its_labels(estimator):
    for prior in {2: 0.5, 0: 0.3, 1: 0.2}, pd.Series({2: 0.5, 0: 0.3, 1: 0.2}):
        model = clone(estimator).set_params(class_prior=prior).fit(documents(estimator), Y)
        assert_allclose(np.exp(model.class_log_prior_), [0.3, 0.2, 0.5])


def test_no_interval_starts_at_minus_zero():
    low, _ = TraitForecaster().fit(np.ones((9, 9))).predict_new_traits([0, 1, 2]).interval(0.95)
    assert_array_equal(low, 0)
    assert not np.signbit(low).any()


@each([*CLASSIFIERS, *PROCESSES, TraitForecaster()])
def test_a_subclass_keeps_its_own_attributes(estimator):
    model = clone(estimator)
    model.source_ = "survey"
    assert model.fit(documents(estimator)[:40], Y[:40]).source_ == "survey"


def test_a_refit_leaves_nothing_stale():
    model = TraitNaiveBayesCV().fit(pd.DataFrame(X.toarray()).add_prefix("w"), Y)
    model.set_params(process="gamma").fit(X, Y)
    assert vars(model).keys() == vars(clone(model).fit(X, Y)).keys()


@each(CLASSIFIERS)
def test_labels_that_fit_takes_are_scored(estimator):
    model, data = clone(estimator).fit(documents(estimator), Y.astype(object)), documents(estimator)
    assert model.score(data, Y.astype(object)) == model.score(data, Y)


def test_merge_compares_priors_by_label():
    def fitted(prior):
        return TraitNaiveBayes(class_prior=pd.Series(prior)).fit([[2, 0], [0, 3]], [0, 1])

    merged = fitted({0: 0.9, 1: 0.1}).merge(fitted({1: 0.1, 0: 0.9}))
    assert_allclose(np.exp(merged.class_log_prior_), [0.9, 0.1])
    with pytest.raises(ValueError, match="class_prior"):
        merged.merge(fitted({1: 0.9, 0: 0.1}))


Queue = enum.Enum("Queue", {"BILLING": "pay", "DELIVERY": "box", "LOGIN": "key"}, type=str)
QUEUES = [list(Queue)[label] for label in Y]


@each([*CLASSIFIERS, TraitSelfTrainingClassifier()])
@pytest.mark.parametrize("form", [list, tuple, pd.Series])
def test_members_of_an_enum_of_strings_stay_apart(estimator, form):
    data = TEXTS if hasattr(estimator, "predict_novelty") else X
    model = clone(estimator).fit(data, form(QUEUES))
    assert model.classes_.tolist() == ["box", "key", "pay"]
    assert np.mean(model.predict(data) == [queue.value for queue in QUEUES]) > 0.9


def test_tags_from_an_enum_of_strings_stay_apart():
    tags = [[queue, Queue.LOGIN] for queue in QUEUES]
    frame = pd.DataFrame({queue: [queue in own for own in tags] for queue in Queue})
    for y in tags, frame:
        assert sorted(TraitMultiLabelClassifier().fit(TEXTS, y).classes_) == ["box", "key", "pay"]
