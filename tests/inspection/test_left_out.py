import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.metrics import average_precision_score, log_loss
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from support import each, texts

from sklearn_tsp import (
    TraitMultiLabelClassifier,
    TraitNaiveBayes,
    TraitNaiveBayesCV,
    TraitTextClassifier,
)
from sklearn_tsp._learning import ngrams
from sklearn_tsp.inspection import loo_predict_proba

TEXTS, Y = texts(450, 3, contrast=0.5)
BOTH = [TraitTextClassifier(), make_pipeline(CountVectorizer(), TraitNaiveBayesCV())]


def last_step(estimator):
    return estimator[-1] if hasattr(estimator, "steps") else estimator


@each(BOTH)
@pytest.mark.parametrize("n_classes", [2, 3])
def test_they_are_the_scores_behind_the_estimate(estimator, n_classes):
    y = Y % n_classes
    proba, fitted = (
        loo_predict_proba(estimator, TEXTS, y),
        last_step(clone(estimator).fit(TEXTS, y)),
    )
    assert not hasattr(last_step(estimator), "classes_")
    assert_allclose(np.mean(proba.argmax(axis=1) == y), fitted.loo_accuracy_, atol=0.005)
    assert_allclose(log_loss(y, proba), fitted.loo_log_loss_, atol=0.005)


@each(BOTH)
@pytest.mark.parametrize(("max_samples", "max_scores"), [(None, 2**22), (200, 2**22), (300, 450)])
def test_they_match_cross_validation(estimator, max_samples, max_scores, monkeypatch):
    monkeypatch.setattr(ngrams, "MAX_SCORES", max_scores)
    model = clone(estimator)
    last_step(model).set_params(max_samples=max_samples)
    expected = cross_val_predict(model, TEXTS, Y, cv=15, method="predict_proba")
    found = loo_predict_proba(model, TEXTS, Y)
    assert np.abs(found - expected).mean() < 0.05
    assert abs(log_loss(Y, found) - log_loss(Y, expected)) < 0.06


@pytest.mark.parametrize("max_samples", [None, 100])
def test_a_row_s_own_words_do_not_vouch_for_its_label(max_samples):
    documents = [f"{text} id{row}a id{row}b" for row, text in enumerate(TEXTS)]
    noise = np.random.default_rng(0).integers(3, size=450)
    model = TraitTextClassifier(max_samples=max_samples)
    proba = loo_predict_proba(model, documents * 2, np.tile(noise, 2))
    assert np.mean(proba[:450].argmax(axis=1) == noise) < 0.42
    assert_array_equal(proba[:450], proba[450:])


@each(BOTH[:1])
def test_rows_with_no_weight_are_predicted(estimator):
    weight = 1.0 * (np.arange(450) % 4 > 0) * (Y != 1)
    found = loo_predict_proba(estimator, iter(TEXTS), Y, weight)
    expected = clone(estimator).fit(TEXTS, Y, weight).predict_proba(TEXTS)
    assert_allclose(found[weight == 0], expected[weight == 0])
    assert not found[:, 1].any()


def test_changed_labels_are_found():
    documents, y = texts(600, 3, contrast=1)
    is_changed = np.arange(600) % 10 == 0
    y = (y + is_changed) % 3
    of_given = loo_predict_proba(TraitTextClassifier(), documents, y)[np.arange(600), y]
    assert average_precision_score(is_changed, -of_given) > 0.8


def test_tiny_classes_and_a_class_of_one():
    y = np.append(Y[:20], 7)
    proba = loo_predict_proba(TraitTextClassifier(), TEXTS[:21], y)
    assert_allclose(proba.sum(axis=1), 1)
    assert proba[-1, -1] < 0.25


def test_what_cannot_be_left_out():
    with pytest.raises(ValueError, match="Fit on more"):
        loo_predict_proba(TraitTextClassifier(), ["a", "b"], [0, 1])
    with pytest.raises(ValueError, match="cross_val_predict"):
        loo_predict_proba(TraitNaiveBayes(), np.eye(2), [0, 1])
    selecting = make_pipeline(CountVectorizer(), SelectKBest(chi2), TraitNaiveBayesCV())
    with pytest.warns(UserWarning, match="SelectKBest learns from every row's label"):
        loo_predict_proba(selecting, TEXTS, Y)


def payments():
    """Names that say nothing recur, and a tenth of the rows have another label."""
    rng = np.random.default_rng(0)
    names = np.array(["".join(row) for row in rng.choice(list("abcdefghij"), (30, 8))], object)
    rows = rng.integers(30, size=120)
    return names[rows], np.where(rng.random(120) < 0.1, rng.integers(3, size=120), rows % 3), rows


@pytest.mark.parametrize(
    "model", [TraitTextClassifier(), make_pipeline(CountVectorizer(), TraitNaiveBayesCV())]
)
@pytest.mark.filterwarnings("ignore:The model gets")  # A model of counts has no memory.
def test_leaving_out_a_row_is_like_a_refit_without_it(model):
    X, y, payee = payments()
    by_row, rows = loo_predict_proba(model, X, y, leave_out="row"), np.arange(0, 120, 6)
    refits = [
        clone(model).fit(np.delete(X, r), np.delete(y, r)).predict_proba(X[[r]]) for r in rows
    ]
    assert np.abs(by_row[rows] - np.vstack(refits)).mean() < 0.05
    by_group = loo_predict_proba(model, X, y)
    assert np.mean(by_group.argmax(axis=1) == y) < 0.55
    in_groups = loo_predict_proba(model, X, y, groups=payee, leave_out="row")
    assert np.array_equal(in_groups, loo_predict_proba(model, X, y, groups=payee))


def test_leaving_out_a_row_of_several_labels():
    X, _, payee = payments()
    has_label = np.c_[payee % 2, payee % 3 == 0, payee % 5 == 0]
    proba = loo_predict_proba(TraitMultiLabelClassifier(), X, has_label, leave_out="row")
    recurs = np.bincount(payee)[payee] > 1
    assert np.array_equal(proba[recurs] > 0.5, has_label[recurs])
    with pytest.raises(ValueError, match="leave_out"):
        loo_predict_proba(TraitTextClassifier(), X, payee, leave_out="rows")
