"""Self-training, against the labels that were hidden from it."""

import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from support import assert_probabilities, meaning, texts

from sklearn_tsp import (
    TraitMultiLabelClassifier,
    TraitNaiveBayesCV,
    TraitSelfTrainingClassifier,
    TraitTextClassifier,
)
from sklearn_tsp._learning.output import Memory
from sklearn_tsp.inspection import explain, loo_predict_proba, top_words
from sklearn_tsp.labeling import _rounds as rounds

TEXTS, Y = texts(600, 3, contrast=0.5)
NEW, Y_NEW = texts(900, 3, seed=1, contrast=0.5)
N_LABELLED = 30
FEW = np.where(np.arange(Y.size) < N_LABELLED, Y, -1)


def fit(estimator=None, documents=TEXTS, y=FEW, **more):
    return TraitSelfTrainingClassifier(estimator).fit(documents, y, **more)


@pytest.fixture(scope="module")
def model():
    return fit()


@pytest.fixture(scope="module")
def plain():
    return TraitTextClassifier().fit(TEXTS[:N_LABELLED], Y[:N_LABELLED])


def confidence(model, documents):
    return model.predict_proba(documents).max(axis=1).mean()


def test_unlabelled_texts_help(model, plain):
    assert model.score(NEW, Y_NEW) > plain.score(NEW, Y_NEW) + 0.05
    assert log_loss(Y_NEW, model.predict_proba(NEW)) < log_loss(Y_NEW, plain.predict_proba(NEW))
    assert_allclose(model.estimated_accuracy_, confidence(plain, TEXTS[N_LABELLED:]))


def test_a_guess_does_not_become_a_fact(model, monkeypatch):
    pool = TEXTS[N_LABELLED:]
    assert abs(confidence(model, pool) - confidence(model, NEW)) < 0.02
    monkeypatch.setattr(Memory, "with_guesses", lambda self, *_: self)
    forgetful = fit()
    assert confidence(forgetful, pool) > confidence(forgetful, NEW) + 0.02


def test_the_temperature_keeps_it_as_sure_as_the_labels_made_it(model, monkeypatch):
    assert abs(confidence(model, NEW) - model.estimated_accuracy_) < 0.03
    monkeypatch.setattr(rounds, "_sharpness_for", lambda *_: 1.0)
    assert confidence(fit(), NEW) > model.estimated_accuracy_ + 0.1


def test_the_prior_comes_from_the_pool_unless_the_user_gives_one():
    documents, y = texts(900, 3)
    rows = np.append(np.arange(30), 30 + np.flatnonzero((y[30:] == 0) | (np.arange(870) < 90)))
    documents, y = np.array(documents)[rows], np.where(rows < 30, y[rows], -1)
    learned = fit(None, documents, y).estimator_.class_log_prior_
    assert learned[0] > learned[1:].max() + 0.2
    uniform = fit(TraitTextClassifier(fit_prior=False), documents, y)
    assert_allclose(np.exp(uniform.estimator_.class_log_prior_), 1 / 3)
    never = fit(TraitTextClassifier(class_prior=[1, 0, 1]), documents, y)
    assert not never.predict_proba(documents)[:, 1].any()


def test_novelty_is_that_of_the_labelled_texts(model, plain):
    assert_array_equal(model.predict_novelty(TEXTS), plain.predict_novelty(TEXTS))


def test_with_every_label_it_is_its_estimator(plain):
    model = fit(None, TEXTS[:N_LABELLED], Y[:N_LABELLED])
    assert_array_equal(model.predict_proba(NEW), plain.predict_proba(NEW))
    assert model.estimated_accuracy_ == plain.loo_accuracy_


@pytest.mark.parametrize(
    ("names", "gap", "container"),
    [
        ("abc", None, list),
        ("abc", np.nan, list),
        ("abc", "", np.array),
        ("abc", -1, lambda y: np.array(y, dtype=object)),
        ("abc", pd.NA, lambda y: pd.Series(y, dtype="string", index=range(len(y), 0, -1))),
        ("abc", None, pd.Categorical),
        (range(3), np.nan, np.array),
        (range(3), pd.NA, lambda y: pd.Series(y, dtype="Int64")),
    ],
)
def test_every_way_to_say_no_label(names, gap, container):
    y = container([gap if code < 0 else names[code] for code in FEW[:60]])
    found, expected = fit(None, TEXTS[:60], y), fit(None, TEXTS[:60], FEW[:60])
    assert found.transduction_.tolist() == [names[code] for code in expected.transduction_]


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.sampled_from(["", *TEXTS[:6]]), st.sampled_from([0, 1, 2, -1, -1])), max_size=9
    )
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_given_labels_are_kept_and_the_others_are_predicted(rows):
    documents, y = map(np.array, zip((TEXTS[6], 0), (TEXTS[7], 1), *rows, strict=True))
    model = fit(None, documents, y)
    assert_array_equal(model.transduction_, np.where(y < 0, model.predict(documents), y))
    assert_probabilities(model, documents)


def test_a_weight_of_zero_removes_a_row():
    weighted = fit(None, TEXTS[:200], FEW[:200], sample_weight=np.arange(200) < 100)
    assert_allclose(
        weighted.predict_proba(NEW), fit(None, TEXTS[:100], FEW[:100]).predict_proba(NEW)
    )


def test_an_encoder_sees_each_text_once_and_can_be_replaced():
    seen = Counter()

    def encoder(documents):
        seen.update(documents)
        return meaning(documents)

    model = fit(TraitTextClassifier(encoder=encoder))
    assert set(seen.values()) == {1}
    expected = model.predict_proba(NEW)
    model = pickle.loads(pickle.dumps(model.set_params(estimator__encoder=meaning)))
    assert_array_equal(model.predict_proba(NEW), expected)


def test_explanations_add_up(model):
    for text in NEW[0], TEXTS[-1]:
        why, scores = explain(model, text, 0, 1), model.decision_function([text])[0]
        assert_allclose(
            why.contributions.sum() + sum(why.remainder.values()), scores[0] - scores[1]
        )
    assert list(top_words(model)) == [0, 1, 2]


def test_a_search_scores_the_labelled_rows(model):
    assert model.score(NEW, np.where(np.arange(900) < 99, Y_NEW, -1)) == model.score(
        NEW[:99], Y_NEW[:99]
    )
    grid, folds = {"estimator__char_ngrams": [None, 4]}, KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(TraitSelfTrainingClassifier(), grid, cv=folds, error_score="raise")
    search.fit(pd.DataFrame({"body": TEXTS[:90]}), FEW[:90])
    assert search.best_estimator_.feature_names_in_.tolist() == ["body"]


def test_dask_predicts(model):
    dataframe = pytest.importorskip("dask.dataframe")
    from sklearn_tsp import dask

    lazy = dataframe.from_pandas(pd.Series(NEW), 3)
    for method in "predict", "predict_proba", "predict_novelty":
        assert_allclose(getattr(dask, method)(model, lazy).compute(), getattr(model, method)(NEW))


def test_skops_saves_it(model):
    io = pytest.importorskip("skops.io")
    trusted = ["sklearn_tsp.TraitSelfTrainingClassifier", "sklearn_tsp.TraitTextClassifier"]
    assert_array_equal(
        io.loads(io.dumps(model), trusted).predict_proba(TEXTS), model.predict_proba(TEXTS)
    )


@pytest.mark.parametrize(
    ("estimator", "y", "message"),
    [
        (TraitMultiLabelClassifier(), FEW, "must be a TraitTextClassifier"),
        (
            make_pipeline(CountVectorizer(), TraitNaiveBayesCV()),
            FEW,
            "must be a TraitTextClassifier",
        ),
        (None, np.minimum(FEW, 0), "at least two classes"),
        (None, FEW[1:], "inconsistent numbers"),
        (None, [[0, 1]] * FEW.size, "one label, or None"),
    ],
)
def test_a_refusal_leaves_the_model_as_it_was(model, estimator, y, message):
    copy = pickle.loads(pickle.dumps(model)).set_params(estimator=estimator)
    with pytest.raises(ValueError, match=message):
        copy.fit(TEXTS, y)
    assert_array_equal(copy.predict_proba(NEW), model.predict_proba(NEW))


def test_what_cannot_be_left_out_is_refused():
    with pytest.raises(ValueError, match="only by its own fit"):
        loo_predict_proba(TraitSelfTrainingClassifier(), TEXTS, FEW)


def test_doubtful_gaps_warn_until_the_advice_is_followed():
    with pytest.warns(UserWarning, match="put None in its place"):
        fit(None, TEXTS[:4], np.array(["a", "b", -1, -1]))
    with pytest.warns(UserWarning, match="give the labels as strings"):
        fit(None, TEXTS[:4], [0, 1, -1, None])
    assert fit(None, TEXTS[:4], ["0", "1", "-1", None]).classes_.tolist() == ["-1", "0", "1"]


def test_a_self_trained_table_of_two_classes_recalls_its_rows():
    documents, y = texts(120, 2, contrast=0.5)
    X = pd.DataFrame({"text": documents, "size": np.arange(120) % 7 + 0.5})
    model = fit(documents=X, y=np.where(np.arange(120) < 40, y, -1))
    assert all("seen before" in explain(model, X[row : row + 1]).remainder for row in range(5))
    assert_array_equal(model.predict(X[:40]), y[:40])


def test_one_example_a_class_does_not_move_the_prior():
    documents, y = texts(300, 6, contrast=0.5)
    firsts = np.unique(y, return_index=True)[1]
    few = np.where(np.isin(np.arange(300), firsts), y, -1)
    assert_allclose(np.exp(fit(documents=documents, y=few).estimator_.class_log_prior_), 1 / 6)
