import pickle
from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import vstack
from scipy.special import softmax
from sklearn.base import clone
from sklearn.metrics import log_loss
from support import CROSS_VALIDATED, assert_probabilities, corpus, each

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV
from sklearn_tsp._learning.leave_one_out import LeftOutTwoClasses, StageSettings
from sklearn_tsp._utils import sparse

X, Y = corpus(150)


@each(CROSS_VALIDATED)
def test_is_calibrated_where_naive_bayes_is_not(estimator):
    def correlated(seed):
        counts, y = corpus(1200, 300, seed=seed, contrast=0.3)
        return counts[:, np.tile(np.arange(300), 4)], y

    (X_train, y_train), (X_test, y_test) = correlated(0), correlated(1)
    model = clone(estimator).fit(X_train, y_train)
    proba, accuracy = model.predict_proba(X_test), model.score(X_test, y_test)
    assert abs(proba.max(axis=1).mean() - accuracy) < 0.05
    assert abs(model.loo_accuracy_ - accuracy) < 0.05
    assert abs(model.loo_log_loss_ - log_loss(y_test, proba)) < 0.07
    plain = TraitNaiveBayes().fit(X_train, y_train).predict_proba(X_test)
    assert log_loss(y_test, proba) < 0.7 * log_loss(y_test, plain)


def test_corrections_find_a_common_word_that_decides(monkeypatch):
    def draw(seed):
        counts, y = corpus(800, 200, 2, seed, contrast=0.4)
        counts = counts.toarray()
        noise = np.random.default_rng(seed).random(800)
        # Many copies of one weak cue, and a single strong one.
        weak, strong = (noise < 0.3 + 0.4 * y)[:, None], (noise[::-1] < 0.1 + 0.8 * y)[:, None]
        return np.hstack([counts, np.repeat(weak, 15, axis=1), strong]), y

    corrected = TraitNaiveBayesCV().fit(*draw(0)).score(*draw(1))
    monkeypatch.setattr(LeftOutTwoClasses, "settings", StageSettings(correction_steps=0))
    assert corrected > TraitNaiveBayesCV().fit(*draw(0)).score(*draw(1)) + 0.01


@pytest.mark.parametrize("prior", [[0.5, 0.5], [0.6, 0.3, 0.1], [0.1] * 10])
def test_noise_labels_leave_the_prior(prior):
    y = np.random.default_rng(0).choice(len(prior), 600, p=prior)
    model = TraitNaiveBayesCV().fit(corpus(600, 500)[0], y)
    gaps = model.predict_proba(corpus(600, 500, seed=1)[0]) - np.bincount(y) / 600
    assert np.abs(gaps).mean() < 0.04
    assert model.loo_accuracy_ < max(prior) + 0.07


def test_priors_move_the_log_odds_exactly():
    y = np.minimum(Y, 1)
    models = [
        TraitNaiveBayesCV(**p) for p in ({}, {"fit_prior": False}, {"class_prior": [0.9, 0.1]})
    ]
    fitted, uniform, chosen = (model.fit(X, y).decision_function(X) for model in models)
    assert_allclose(fitted - uniform, np.log(2))
    assert_allclose(chosen - uniform, np.log(1 / 9))
    assert_allclose(fitted, np.diff(models[0].predict_log_proba(X))[:, 0])


def test_decision_function_gives_the_probabilities():
    model = TraitNaiveBayesCV().fit(X, Y)
    assert_allclose(softmax(model.decision_function(X), axis=1), model.predict_proba(X))


@each(CROSS_VALIDATED)
@pytest.mark.parametrize("copies", [1, 2, 3, 40])
def test_separable_classes_of_duplicates(estimator, copies):
    documents = np.kron(np.eye(25), [2, 1, 1])
    model = clone(estimator).fit(np.tile(documents, (copies, 1)), np.tile(np.arange(25), copies))
    assert_probabilities(model, documents)
    assert_array_equal(model.predict(documents), np.arange(25))
    assert np.isnan([model.loo_accuracy_, model.loo_log_loss_]).all()


def test_max_samples_bounds_the_weights_but_not_the_statistics():
    models = [
        TraitNaiveBayesCV(max_samples=n, random_state=s)
        for n, s in [(40, 0), (40, 0), (40, 1), (None, 0), (150, 5)]
    ]
    first, again, other, whole, enough = (model.fit(X, Y).predict_proba(X) for model in models)
    assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert_allclose(whole, enough, atol=1e-9)
    assert_array_equal(models[0].n_traits_, models[3].n_traits_)
    assert_probabilities(TraitNaiveBayesCV(max_samples=1).fit(X, Y), X)


def test_the_model_keeps_no_document():
    sizes = [len(pickle.dumps(TraitNaiveBayesCV().fit(*corpus(n, 20)))) for n in (300, 3000)]
    assert sizes[0] == sizes[1]


def test_sparse_and_dense_tables_agree(monkeypatch):
    model = TraitNaiveBayesCV().fit(X, Y)
    documents = vstack([X, X[0] * 0])
    monkeypatch.setattr(sparse, "_MAX_DENSE_CELLS", 0)
    for other in (copy(model), clone(model).fit(X, Y)):
        assert other._scorer._model.dense is None
        assert_allclose(
            other.decision_function(documents), model.decision_function(documents), atol=1e-8
        )


def test_a_closed_vocabulary_still_leaves_room_for_new_words():
    # Each class repeats its words, so the discount goes to 0, where the gamma process is its limit.
    counts, y = np.kron(np.eye(2), 1 + 60 * np.eye(3)[:2]), [0, 0, 1, 1]
    stable, gamma = (clone(estimator).fit(counts, y) for estimator in CROSS_VALIDATED)
    assert stable.discount_[0] < 3e-3
    assert_allclose(stable.decision_function(counts), gamma.decision_function(counts), rtol=0.2)
