"""The estimates of rows that repeat, of classes of one row, and under the user's prior."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import f1_score, log_loss
from support import corpus, ledger, made_up_words, prose

from sklearn_tsp import TraitMultiLabelClassifier, TraitNaiveBayesCV, TraitTextClassifier
from sklearn_tsp._learning.near_copies import were_made_to_repeat
from sklearn_tsp.inspection import loo_predict_proba


def noisy(y, rng):
    return np.where(rng.random(y.size) < 0.5, y, rng.integers(4, size=y.size))


@given(st.integers(0, 99), st.integers(3, 40))
def test_copies_are_told_from_texts_that_recur_by_chance(seed, n_rows):
    rng = np.random.default_rng(seed)
    with_stock_phrases = np.append(np.full(200, n_rows), rng.integers(50, 500, size=5))
    assert were_made_to_repeat(with_stock_phrases)
    assert not were_made_to_repeat(rng.poisson(n_rows + 2, size=200))


def test_near_copies_with_noisy_labels_leave_together():
    rng, (documents, y), (new, truth) = (
        np.random.default_rng(0),
        *(prose(n, seed, n_classes=4, contrast=0.3) for seed, n in enumerate([150, 1000])),
    )
    copies = [f"{text} #{rng.integers(10**6)}" for text in np.repeat(documents, 5)]
    model = TraitTextClassifier().fit(copies, noisy(np.repeat(y, 5), rng))
    assert model.loo_accuracy_ < model.score(new, noisy(truth, rng)) + 0.07


@pytest.mark.parametrize("n_forms", [12, 60])
def test_notices_are_form_letters_though_each_has_as_many_rows(n_forms):
    rng, words = np.random.default_rng(0), made_up_words(2000, 3)
    forms = [" ".join(rng.choice(words, 25)) for _ in range(n_forms)]
    y = rng.choice(["paid", "late", "void"], 900)
    X = [f"{forms[row % n_forms]} {rng.choice(words)} {status}" for row, status in enumerate(y)]
    model = TraitTextClassifier().fit(X[:600], y[:600])
    assert min(model.score(X[600:], y[600:]), model.loo_accuracy_) > 0.95


@pytest.mark.parametrize("n_rows", [2, 4, 12])
def test_short_texts_with_equally_many_rows_ask_for_groups(n_rows):
    names, rng = np.repeat(made_up_words(60, 0), n_rows), np.random.default_rng(0)
    X = pd.DataFrame({"name": names, "seconds": rng.random(names.size)})
    y = np.repeat(rng.integers(2, size=60), n_rows)
    with pytest.warns(UserWarning, match=f"about {n_rows} rows.*groups="):
        TraitTextClassifier().fit(X, y)
    assert TraitTextClassifier().fit(X, y, groups=names).loo_accuracy_ < 0.7
    assert TraitTextClassifier().fit(X, y, groups=range(y.size)).loo_accuracy_ > 0.7


def test_a_ledger_is_estimated_by_single_rows():
    (X, y), rng = ledger(900, 0), np.random.default_rng(0)
    y = np.where(rng.random(900) < 0.1, rng.integers(8, size=900), y)
    model = TraitTextClassifier().fit(X, y)
    by_row = loo_predict_proba(model, X, y, leave_out="row")
    assert model.loo_accuracy_ == pytest.approx(np.mean(by_row.argmax(axis=1) == y))
    assert model.loo_log_loss_ == pytest.approx(log_loss(y, by_row), abs=1e-4)
    assert model.loo_accuracy_ == pytest.approx(0.91 * model.score(*ledger(2000, 1)), abs=0.04)


def test_a_ledger_with_several_labels_is_estimated_by_single_rows():
    X, y = ledger(900, 0)
    tags = np.column_stack([y % 2, y // 4])
    model = TraitMultiLabelClassifier().fit(X, tags)
    is_given = loo_predict_proba(model, X, tags, leave_out="row") >= model.threshold_
    assert model.loo_f1_ == pytest.approx(f1_score(tags, is_given, average="micro"))
    assert model.loo_f1_ > 0.9


@pytest.mark.parametrize("how", ["copies", "weights", "oversampling"])
def test_rows_that_were_made_to_repeat_do_not_count_as_a_ledger(how):
    rng, documents = np.random.default_rng(0), np.array(prose(200, 0)[0])
    y = np.append(np.zeros(120, int), 1 + np.arange(80) % 16)  # The words say nothing of these.
    rows, weight = np.arange(200), None
    if how == "copies":
        rows = np.repeat(rows, 8)
    elif how == "weights":
        weight = rng.integers(1, 100, size=200)
    else:
        drawn = [rng.choice(np.flatnonzero(y == label), 115) for label in range(1, 17)]
        rows = np.concatenate([rows, *drawn])
    assert TraitTextClassifier().fit(documents[rows], y[rows], weight).loo_accuracy_ < 0.7


@pytest.mark.parametrize("class_size", [4, 30])
def test_a_class_of_one_row_is_an_error(class_size):
    X, y = corpus(3 * class_size + 12, 300, contrast=3)
    y[-12:] = 3 + np.arange(12)
    model = TraitNaiveBayesCV().fit(X, y)
    is_right = loo_predict_proba(model, X, y).argmax(axis=1) == y
    assert is_right[:-12].mean() > 0.7
    assert model.loo_accuracy_ == pytest.approx(is_right[:-12].sum() / y.size)


@pytest.mark.parametrize("prior", [{"fit_prior": False}, {"class_prior": [0.05, 0.95]}])
def test_the_estimate_is_of_the_model_with_its_prior(prior):
    documents, y = prose(400, 0, contrast=0.4)
    rows = np.flatnonzero((y == 0) | (np.arange(400) < 100))
    documents, y = np.array(documents)[rows], y[rows]
    model = TraitTextClassifier(**prior).fit(documents, y)
    proba = loo_predict_proba(model, documents, y)
    assert model.loo_accuracy_ == pytest.approx(np.mean(proba.argmax(axis=1) == y))
    assert model.loo_log_loss_ == pytest.approx(log_loss(y, proba))
    assert model.loo_accuracy_ < TraitTextClassifier().fit(documents, y).loo_accuracy_ - 0.03
