"""Weights, copies and little data: the right value is that of the plain fit, or a peer's."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array, csr_matrix, vstack
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.metrics import balanced_accuracy_score
from sklearn.naive_bayes import MultinomialNB
from sklearn.utils.class_weight import compute_sample_weight
from support import corpus, each

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV
from sklearn_tsp._learning.near_copies import connect, find_links
from sklearn_tsp.inspection import loo_predict_proba

OPTIONS = {"n_words": 20_000, "n_classes": 4, "length": 80, "contrast": 0.45}
X, Y = corpus(800, **OPTIONS)
X_NEW, Y_NEW = corpus(1200, seed=1, **OPTIONS)
UNEVEN = np.flatnonzero(np.arange(800) < np.array([800, 400, 80, 60])[Y])
PLAIN = TraitNaiveBayesCV().fit(X, Y)


def near_copy_sets(counts, y):
    links = find_links(counts, y, np.bincount(y)[y])
    return connect(y.size, links.near_copies)


def with_near_copies(X, y):
    rng, parts = np.random.default_rng(0), [X.copy() for _ in range(4)]
    for part in parts[1:]:
        part.data = rng.binomial(part.data, 0.9)
    return vstack(parts, format="csr"), np.tile(y, 4)


def oversampled_rows():
    rng, y = np.random.default_rng(0), Y[UNEVEN]
    extra = [rng.choice(UNEVEN[y == k], 200 - np.sum(y == k)) for k in range(4)]
    return np.concatenate([UNEVEN, *extra])


@pytest.mark.parametrize("max_samples", [None, 300])
@pytest.mark.parametrize(("copies", "weight"), [(1, 1.5), (1, 1 / 800), (2, 1), (3, 1e-9)])
def test_a_constant_weight_gives_the_plain_fit(max_samples, copies, weight):
    plain = TraitNaiveBayesCV(max_samples=max_samples).fit(X, Y)
    model = clone(plain).fit(vstack([X] * copies), np.tile(Y, copies), weight)
    assert_allclose(model.predict_proba(X_NEW), plain.predict_proba(X_NEW), atol=1e-7)
    assert_allclose(model.loo_accuracy_, plain.loo_accuracy_)


def test_balanced_weights_are_a_uniform_prior():
    counts, y = X[UNEVEN], Y[UNEVEN]
    weighted = TraitNaiveBayesCV().fit(counts, y, compute_sample_weight("balanced", y))
    uniform = TraitNaiveBayesCV(fit_prior=False).fit(counts, y)
    assert_allclose(weighted.predict_proba(X_NEW), uniform.predict_proba(X_NEW), atol=1e-7)


def test_oversampling_helps():
    models = [TraitNaiveBayesCV().fit(X[rows], Y[rows]) for rows in (UNEVEN, oversampled_rows())]
    plain, sampled = (balanced_accuracy_score(Y_NEW, model.predict(X_NEW)) for model in models)
    assert sampled > plain


def test_small_weights_silence_wrong_labels():
    wrong = np.arange(800) % 2 == 0
    y = np.where(wrong, (Y + 1) % 4, Y)
    model = TraitNaiveBayesCV().fit(X, y, np.where(wrong, 1e-3, 1))
    clean = TraitNaiveBayesCV().fit(X[~wrong], Y[~wrong])
    assert model.score(X_NEW, Y_NEW) > clean.score(X_NEW, Y_NEW) - 0.03


def test_near_copies_cost_little():
    model = TraitNaiveBayesCV().fit(*with_near_copies(X, Y))
    assert model.score(X_NEW, Y_NEW) > PLAIN.score(X_NEW, Y_NEW) - 0.015
    assert model.loo_accuracy_ < PLAIN.loo_accuracy_ + 0.03  # Leaving out one row would give 1.


def test_near_copies_outside_the_sample_get_a_warning():
    with pytest.warns(UserWarning, match="max_samples=None"):
        TraitNaiveBayesCV(max_samples=1000).fit(*with_near_copies(X, Y))


def test_groups_are_those_of_comparing_all_pairs():
    counts, y = with_near_copies(X[:150], Y[:150])
    counts = (counts.toarray() > 0)[:, counts.toarray().any(axis=0)]
    tfidf = counts * np.log(601 / counts.sum(axis=0))
    tfidf /= np.maximum(np.linalg.norm(tfidf, axis=1, keepdims=True), 1e-9)
    cosine = tfidf @ tfidf.T
    group = near_copy_sets(csr_array(counts, dtype=float), y)
    together = group == group[:, None]
    assert together[cosine > 0.8].mean() > 0.95
    assert together[cosine < 0.3].mean() < 1e-3


@given(st.integers(0, 99))
def test_groups_ignore_the_order_of_rows_and_columns(seed):
    counts, y = with_near_copies(*corpus(30, 200, seed=seed))
    counts, rng = np.unique(np.c_[y, counts.toarray()], axis=0), np.random.default_rng(seed)
    y, counts = counts[:, 0], counts[:, 1:].astype(float)
    rows, columns = rng.permutation(y.size), rng.permutation(200)
    first = near_copy_sets(csr_array(counts), y)[rows]
    second = near_copy_sets(csr_array(counts[rows][:, columns]), y[rows])
    assert np.mean((first == first[:, None]) != (second == second[:, None])) < 2e-3


def test_one_template_is_not_one_group_and_takes_linear_memory():
    def peak(n):
        rng = np.random.default_rng(0)
        words = np.c_[
            np.tile(np.arange(30), (n, 1)), 30 + rng.integers(500, size=(n, 3)) * 3 + [0, 1, 2]
        ]
        counts = csr_array((np.ones(words.size), words.ravel(), np.arange(n + 1) * 33))
        tracemalloc.start()
        group = near_copy_sets(counts, np.arange(n) % 2)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert np.unique(group).size > 0.9 * n
        return size

    assert peak(20_000) < 12 * peak(2000)


def test_dense_counts_are_not_near_copies():
    counts, y = load_digits(return_X_y=True)
    model = TraitNaiveBayesCV().fit(counts[::2], y[::2])
    assert abs(model.loo_accuracy_ - model.score(counts[1::2], y[1::2])) < 0.05


@pytest.mark.parametrize("dtype", [int, float])
def test_blends_count_in_the_prior_alone(dtype):
    rng, rows = np.random.default_rng(0), oversampled_rows()
    partners = [rng.choice(UNEVEN[(Y[UNEVEN] == Y[row]) & (row != UNEVEN)]) for row in rows]
    mix = np.where(np.arange(rows.size) < UNEVEN.size, 0, rng.random(rows.size))[:, None]
    blended = (X[rows] + (X[partners] - X[rows]).multiply(mix)).tocsr().astype(dtype)
    model = TraitNaiveBayesCV().fit(blended, Y[rows])
    uniform = TraitNaiveBayesCV(fit_prior=False).fit(X[UNEVEN], Y[UNEVEN])
    assert np.mean(model.predict(X_NEW) == uniform.predict(X_NEW)) > 0.95
    assert_array_equal(model.class_count_, [200] * 4)
    left_out = loo_predict_proba(model, blended, Y[rows])[: UNEVEN.size]
    assert np.abs(left_out - loo_predict_proba(uniform, X[UNEVEN], Y[UNEVEN])).mean() < 0.02
    with pytest.warns(UserWarning, match="SMOTE.*max_samples=None"):
        TraitNaiveBayesCV(max_samples=750).fit(blended, Y[rows])


def test_classes_merged_into_one_document():
    merged = csr_matrix(np.eye(4)[Y[UNEVEN]].T) @ X[UNEVEN]
    model, peer = (m.fit(merged, range(4)) for m in (TraitNaiveBayesCV(), MultinomialNB()))
    rows = np.arange(1200) < np.array([1200, 600, 120, 90])[Y_NEW]
    assert model.score(X_NEW[rows], Y_NEW[rows]) > peer.score(X_NEW[rows], Y_NEW[rows]) - 0.03
    assert np.isnan(model.loo_accuracy_)
    with pytest.warns(UserWarning, match="raw counts"):
        model.fit(merged > 0, range(4))


@each([TraitNaiveBayes(), TraitNaiveBayesCV()])
@pytest.mark.parametrize("n", [1, 3])
def test_few_examples_are_learned(estimator, n):
    options = {"n_words": 1000, "n_classes": 12, "length": 8, "contrast": 2}
    test, scores = corpus(600, seed=99, **options), []
    for seed in range(4):
        counts, y = corpus(12 * n, seed=seed, **options)
        models = clone(estimator).fit(counts, y), MultinomialNB().fit(counts, y)
        scores.append([model.score(*test) for model in models])
        if n == 1:
            assert_array_equal(models[0].predict(counts), y)
    ours, peer = np.mean(scores, axis=0)
    assert ours > peer - 0.01


def test_weak_signal_in_tiny_classes_is_not_learned_upside_down():
    for seed in range(10):
        counts, y = corpus(6, 3000, 2, seed, length=100, contrast=0.1)
        assert TraitNaiveBayesCV().fit(counts, y).score(counts, y) > 0.8


@pytest.mark.parametrize("n", [3, 8, 30])
def test_the_estimate_is_honest_with_many_classes(n):
    options = {"n_words": 1000, "n_classes": 40, "length": 8, "contrast": 1.5}
    test = corpus(2000, seed=99, **options)
    models = [TraitNaiveBayesCV().fit(*corpus(40 * n, seed=s, **options)) for s in range(5)]
    assert -0.12 < np.mean([model.loo_accuracy_ - model.score(*test) for model in models]) < 0.02
