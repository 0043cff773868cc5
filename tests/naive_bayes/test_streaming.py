import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from support import NAIVE_BAYES, corpus, each

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV
from sklearn_tsp._statistics import sums

X, Y = corpus()
X_NEW = corpus(seed=1)[0]


@each(NAIVE_BAYES)
@pytest.mark.parametrize(("seed", "cuts"), [(0, [20]), (1, [1, 50])], ids=["by class", "shuffled"])
def test_any_chunks_in_any_order_give_one_fit(estimator, seed, cuts):
    rng = np.random.default_rng(seed)
    weight = rng.uniform(0.1, 2, 90)
    chunks = np.split(rng.permutation(90) if seed % 2 else np.argsort(-Y), sorted(cuts))
    streamed = clone(estimator)
    for rows in chunks:
        streamed.partial_fit(X[rows], Y[rows], sample_weight=weight[rows])
    merged, *others = (clone(estimator).fit(X[rows], Y[rows], weight[rows]) for rows in chunks)
    for other in others:
        assert merged.merge(other) is merged
    expected = clone(estimator).fit(X, Y, weight).predict_proba(X_NEW)
    assert_allclose(streamed.predict_proba(X_NEW), expected, atol=1e-6)
    assert_allclose(merged.predict_proba(X_NEW), expected, atol=1e-6)


@each([TraitNaiveBayes(n_jobs=2), TraitNaiveBayesCV(max_samples=50, n_jobs=2)])
def test_internal_blocks_change_nothing(estimator, monkeypatch):
    expected = clone(estimator).fit(X, Y).predict_proba(X_NEW)
    monkeypatch.setattr(sums, "_BLOCK_ENTRIES", 100)
    assert_allclose(clone(estimator).fit(X, Y).predict_proba(X_NEW), expected, atol=1e-6)


def test_continues_after_a_read_only_load(tmp_path):
    joblib.dump(TraitNaiveBayes().partial_fit(X[:40], Y[:40]), tmp_path / "model")
    model = joblib.load(tmp_path / "model", mmap_mode="r").partial_fit(X[40:], Y[40:])
    assert_allclose(
        model.predict_proba(X_NEW), TraitNaiveBayes().fit(X, Y).predict_proba(X_NEW), atol=1e-6
    )


def test_the_state_stops_growing_even_for_fractional_counts():
    model, sizes = TraitNaiveBayes(), []
    for seed in range(8):
        model.partial_fit(np.random.default_rng(seed).uniform(1, 3, (300, 30)), np.arange(300) % 2)
        sizes.append(len(pickle.dumps(model)))
    assert sizes[-1] < 1.2 * sizes[0]


@each(NAIVE_BAYES)
def test_a_declared_class_waits_for_its_data(estimator):
    early = Y != 1
    model = clone(estimator).partial_fit(X[early], Y[early], classes=[2, 1, 0])
    proba = model.predict_proba(X_NEW)
    assert_array_equal(proba[:, 1], 0)
    assert_allclose(
        proba[:, ::2], clone(estimator).fit(X[early], Y[early]).predict_proba(X_NEW), atol=1e-6
    )
    assert 1 in model.partial_fit(X[~early], Y[~early]).predict(X_NEW)


def test_longer_string_labels_are_not_cut():
    model = TraitNaiveBayes().partial_fit(X[:2], ["a", "b"]).partial_fit(X[2:3], ["abc"])
    assert model.classes_.tolist() == ["a", "abc", "b"]


def test_a_batch_with_no_weight_adds_nothing():
    model = TraitNaiveBayes().fit(X, Y)
    expected = model.predict_proba(X_NEW)
    assert_allclose(
        model.partial_fit(X, Y, sample_weight=np.zeros(90)).predict_proba(X_NEW), expected
    )


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda m: m.partial_fit(X, Y + 1), r"labels \[3\] are not among"),
        (lambda m: m.partial_fit(X, Y, classes=[0, 1, 2, 3]), "not the same"),
        (lambda m: m.partial_fit(X, Y.astype(str)), "mix strings and numbers"),
        (lambda m: m.partial_fit(X[:, 1:], Y), "119 features"),
        (lambda m: m.partial_fit(-X, Y), "Negative values"),
        (lambda m: m.partial_fit(X, Y, sample_weight=1e308), "overflow"),
        (lambda m: m.merge(TraitNaiveBayes("gamma").fit(X, Y)), "different parameters: process"),
        (lambda m: m.merge(TraitNaiveBayes().fit(X[:, 1:], Y)), "different features"),
        (lambda m: m.merge(TraitNaiveBayes().fit(X, Y.astype(str))), "mix strings and numbers"),
        (lambda m: m.merge(TraitNaiveBayesCV()), "takes a fitted TraitNaiveBayes"),
        (lambda m: m.merge(TraitNaiveBayes()), "not fitted"),
        (lambda m: m.fit(X[:, 1:], Y[1:]), "inconsistent numbers"),
    ],
)
def test_a_failure_leaves_the_model_as_it_was(action, message):
    model = TraitNaiveBayes().partial_fit(X, Y, classes=[0, 1, 2])
    saved, expected = joblib.hash(model), model.predict_proba(X_NEW)
    with pytest.raises(ValueError, match=message):
        action(model)
    assert joblib.hash(model) == saved
    assert_array_equal(model.predict_proba(X_NEW), expected)


def test_a_failed_first_batch_leaves_the_model_unfitted():
    model = TraitNaiveBayes()
    with pytest.raises(ValueError, match="not among"):
        model.partial_fit(X, Y, classes=[0, 1])
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_statistics_of_another_kind_are_not_extended():
    with pytest.raises(ValueError, match="counted another way"):
        TraitNaiveBayes().fit(X, Y).set_params(exposure="constant").partial_fit(X, Y)
