import pickle
from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.sparse import csr_array, vstack
from scipy.special import log_softmax, softmax
from sklearn.base import clone
from sklearn.metrics import log_loss
from support import CROSS_VALIDATED, assert_probabilities, corpus, each

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV
from sklearn_tsp._classifiers import linear_scorer
from sklearn_tsp._counts.statistics import Batch
from sklearn_tsp._learning.documents import Documents
from sklearn_tsp._learning.leave_one_out import LeaveOneOut
from sklearn_tsp._learning.loss import LogLoss, conjugate_gradient, newton
from sklearn_tsp._learning.rates import Rates
from sklearn_tsp._learning.stages import sequence as learning
from sklearn_tsp._model.priors import GammaPrior, StablePrior

X, Y = corpus(150)


def refitted_features(counts, y, weight, group, document, fixed):
    """Recount from dense documents, with the hyperparameters of `fixed`, and score one."""
    v, own = (np.where(a > 0, 1 + np.log(np.maximum(a, 1)), 0) for a in (counts, document))
    length = v.sum(axis=1)
    members = (y == np.arange(3)[:, None]) * weight / np.sqrt(length) * fixed.scale
    totals, exposure = (members @ v).T, members @ length / fixed.mean_length
    frequency = sum((counts[group == g] > 0).any(axis=0) for g in set(group[weight > 0]))
    words = (own > 0) & (frequency > 0)
    seen = ((totals - fixed.discount * np.minimum(totals, 1)) / exposure)[words]
    rate = seen + fixed.new_rate * fixed.base(frequency[words])[:, None]
    idf = np.log(fixed.n_documents / frequency[words]) / np.log(fixed.n_documents)
    top = np.linalg.norm(seen, axis=1) / seen.sum(axis=1)
    x = own[words] / np.linalg.norm(own[words])
    scores = np.array([x, x * idf, x * top, x * top * idf]) @ np.log(rate)
    return scores - scores.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("prior", [StablePrior(), GammaPrior()])
@pytest.mark.parametrize("dense_cells", [0, 10**6])
def test_leave_one_out_equals_refitting(prior, dense_cells, monkeypatch):
    monkeypatch.setattr(linear_scorer, "_MAX_DENSE_CELLS", dense_cells)
    counts, y = corpus(24)
    counts = counts.toarray()
    counts, y = np.vstack([counts, counts[:5] + np.eye(5, 120)]), np.append(y, y[:5])
    order = np.argsort(y, kind="stable")
    counts, y, group = counts[order][:, counts.any(axis=0)], y[order], (np.arange(29) % 24)[order]
    given = 1.0 + (np.arange(29) % 5 == 0)
    documents = Documents(
        Batch(csr_array(counts), np.arange(3), y, given), (group, np.arange(group.size))
    )
    rates, weight = Rates(documents.statistics, prior), documents.batch.weight
    assert_allclose(np.bincount(y, weight), 8)
    features = LeaveOneOut(rates, documents, np.arange(29), None).scores(np.eye(4))
    for i in range(29):
        others = weight * (group != group[i])
        expected = refitted_features(counts, y, others, group, counts[i], rates)
        assert_allclose(features[:, :, i], expected, atol=1e-9)


def test_optimisers_agree_with_scipy():
    rng = np.random.default_rng(0)
    features, y, weight = rng.normal(size=(4, 3, 50)), rng.integers(3, size=50), rng.random(50)
    features[0, y, np.arange(50)] += 1

    def logits(coefficients):
        return np.tensordot(coefficients, features, 1)

    def objective(c):
        return -weight @ log_softmax(logits(c), axis=0)[y, np.arange(50)] + c @ c

    def start():
        return LogLoss(np.zeros((3, 50)), y, weight)

    expected = minimize(objective, np.zeros(4), tol=1e-10).x
    assert_allclose(newton(start(), features, 2.0), expected, atol=1e-3)
    found = conjugate_gradient(
        start(), logits, lambda r: np.tensordot(features, r), 2.0, np.ones(4), 30
    )
    assert_allclose(found, expected, atol=1e-5)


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
    monkeypatch.setattr(learning, "_CORRECTION_STEPS", 0)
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
    monkeypatch.setattr(linear_scorer, "_MAX_DENSE_CELLS", 0)
    for other in (copy(model), clone(model).fit(X, Y)):
        assert other._scorer._table is None
        assert_allclose(
            other.decision_function(documents), model.decision_function(documents), atol=1e-8
        )


def test_a_closed_vocabulary_still_leaves_room_for_new_words():
    # Each class repeats its words, so the discount goes to 0, where the gamma process is its limit.
    counts, y = np.kron(np.eye(2), 1 + 60 * np.eye(3)[:2]), [0, 0, 1, 1]
    stable, gamma = (clone(estimator).fit(counts, y) for estimator in CROSS_VALIDATED)
    assert stable.discount_[0] < 3e-3
    assert_allclose(stable.decision_function(counts), gamma.decision_function(counts), rtol=0.2)
