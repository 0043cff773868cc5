import io
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.utils.class_weight import compute_sample_weight
from support import assert_probabilities, texts

from sklearn_tsp import TraitNaiveBayesCV, TraitTextClassifier
from sklearn_tsp._learning import counting
from sklearn_tsp._validation import texts as validation
from sklearn_tsp.inspection import explain, top_words

TEXTS, Y = texts(150, 3, contrast=0.7)
NEW, Y_NEW = texts(300, 3, seed=1, contrast=0.7)
MODEL = TraitTextClassifier().fit(TEXTS, Y)
PROBA = MODEL.predict_proba(NEW)


@pytest.mark.usefixtures("untempered")
def test_words_alone_give_the_model_of_counts():
    # With no word that one text alone has, and none that half of them have, the two norms agree.
    vectorizer = CountVectorizer(min_df=2, max_df=0.45).fit(TEXTS)
    train, new = (
        [" ".join(word for word in text.split() if word in vectorizer.vocabulary_) for text in part]
        for part in (TEXTS, NEW)
    )
    seen = {str(sorted(text.split())) for text in train}  # Only raw text is remembered.
    new = [text for text in new if str(sorted(text.split())) not in seen]
    model = TraitTextClassifier(word_ngrams=1, char_ngrams=None).fit(train, Y)
    expected = make_pipeline(CountVectorizer(), TraitNaiveBayesCV()).fit(train, Y)
    assert_allclose(model.predict_proba(new), expected.predict_proba(new), atol=1e-5)
    assert_allclose(model.loo_log_loss_, expected[-1].loo_log_loss_)


def test_it_learns_and_knows_how_well():
    assert MODEL.score(NEW, Y_NEW) > 0.8
    assert abs(MODEL.loo_accuracy_ - MODEL.score(NEW, Y_NEW)) < 0.08


def test_order_endings_and_unspaced_scripts():
    train = ["not good but bad", "not bad but good", "walking home", "天气很好", "ฉันชอบแมว", "C"]
    model = TraitTextClassifier().fit(train, range(6))
    new = ["not good", "not bad", "walked", "今天天气", "แมวน่ารัก", "c"]
    assert model.predict(new).tolist() == list(range(6))


FORMS = {
    "tuple": tuple,
    "generator": lambda values: (value for value in values),
    "unicode": np.array,
    "bytes": lambda values: np.array([value.encode() for value in values]),
    "column": lambda values: np.array(values, dtype=object)[:, None],
    "rows": lambda values: [[value] for value in values],
    "series": lambda values: pd.Series(values, index=np.arange(len(values))[::-1]),
    "string": lambda values: pd.Series(values, dtype="string"),
    "categorical": lambda values: pd.Series(values, dtype="category"),
    "frame": lambda values: pd.DataFrame({"text": values}),
}
if hasattr(getattr(np, "dtypes", None), "StringDType"):
    FORMS["variable"] = lambda values: np.array(values, dtype="T")


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_container(form):
    assert_array_equal(TraitTextClassifier().fit(form(TEXTS), Y).predict_proba(form(NEW)), PROBA)


def test_missing_values_and_numbers():
    model = TraitTextClassifier().fit(["a 42", None, 7, "b", np.nan], [0, 0, 1, 1, 1])
    expected = model.predict_proba(["", "", "", "", "42", "7", "7"])
    assert_array_equal(model.predict_proba([None, np.nan, pd.NA, pd.NaT, 42, 7.0, b"7"]), expected)
    assert_array_equal(model.predict_proba(pd.Series([np.nan, 42])), expected[3:5])
    assert model.predict([42, 7]).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ("one text", r"as in \[text\]"),
        (np.full((2, 1, 1), "x"), "shape"),
        (np.ones((2, 3)), "TraitNaiveBayesCV"),
        (np.ones((2, 1)), "TraitNaiveBayesCV"),
        (np.ones(2), "TraitNaiveBayesCV"),
        ([[1, 2], [3, 4]], "TraitNaiveBayesCV"),
        (csr_array(np.eye(2)), "TraitNaiveBayesCV"),
        ([["a", "b"], ["c"]], "join"),
        (["a", "é".encode("latin-1")], "Text 1 is bytes that are not UTF-8"),
        (["word".encode("utf-16-le"), "b"], "not UTF-8"),
        ({"a", "b"}, "in order"),
        ([], "no texts"),
        (["a", "b" * 1001], "Text 1 has 1,001 characters"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_model(X, message, monkeypatch):
    monkeypatch.setattr(validation, "MAX_TEXT_LENGTH", 1000)
    model = pickle.loads(pickle.dumps(MODEL))
    for action in (model.predict, lambda X: model.fit(X, [0, 1])):
        with pytest.raises(ValueError, match=message):
            action(X)
    assert_array_equal(model.predict_proba(NEW), PROBA)


@pytest.mark.parametrize("bad", [{"word_ngrams": 0}, {"word_ngrams": (1, 2)}, {"char_ngrams": 16}])
def test_bad_parameters(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        TraitTextClassifier(**bad).fit(TEXTS, Y)


def test_empty_texts_and_one_class():
    with pytest.warns(UserWarning, match="Every text is empty"):
        model = TraitTextClassifier().fit([""] * 3 + [None], [0, 0, 0, 1])
    assert_allclose(model.predict_proba(["word", ""]), [[0.75, 0.25]] * 2)
    assert explain(model, "word").words == []
    assert top_words(model) == {0: {}, 1: {}}
    assert_probabilities(TraitTextClassifier().fit(TEXTS, [5] * 150), NEW)


@pytest.mark.parametrize("max_samples", [None, 60, 1])
def test_weights_copies_batches_and_threads(max_samples, monkeypatch):
    monkeypatch.setattr("sklearn_tsp._learning.counts._MAX_UNPRUNED_COLUMNS", 100)
    model = TraitTextClassifier(max_samples=max_samples)
    expected = model.fit(TEXTS, Y).predict_proba(NEW)
    assert model.score(NEW, Y_NEW) > 0.7
    assert_allclose(model.fit(TEXTS, Y, 1.5).predict_proba(NEW), expected, atol=1e-5)
    monkeypatch.setattr(counting, "_CHARACTERS_AT_A_TIME", 5000)
    model.set_params(n_jobs=2).fit(TEXTS + NEW, [*Y, *Y_NEW], np.arange(450) < 150)
    assert_allclose(model.predict_proba(NEW), expected, atol=1e-5)


def test_balanced_weights_and_a_class_with_none():
    y = np.minimum(Y, 1)
    weighted = TraitTextClassifier().fit(TEXTS, y, compute_sample_weight("balanced", y))
    uniform = TraitTextClassifier(fit_prior=False).fit(TEXTS, y)
    assert_allclose(weighted.predict_proba(NEW), uniform.predict_proba(NEW), atol=1e-5)
    model = TraitTextClassifier().fit(TEXTS, Y, Y != 1)
    assert not model.predict_proba(NEW)[:, 1].any()
    assert top_words(model)[1] == {}


def test_near_copies_cost_little():
    rng = np.random.default_rng(0)
    copies = [" ".join(w for w in text.split() if rng.random() > 0.1) for text in TEXTS * 3]
    model = TraitTextClassifier().fit(TEXTS + copies, np.tile(Y, 4))
    assert model.score(NEW, Y_NEW) > MODEL.score(NEW, Y_NEW) - 0.03


@pytest.mark.parametrize(
    "wrap",
    [
        OneVsRestClassifier,
        CalibratedClassifierCV,
        lambda model: GridSearchCV(model, {"char_ngrams": [None, 3]}, cv=2, error_score="raise"),
    ],
)
def test_inside_meta_estimators(wrap):
    assert wrap(clone(MODEL)).fit(TEXTS, Y).score(NEW, Y_NEW) > 0.75


def test_after_a_choice_of_column():
    model = make_pipeline(make_column_transformer(("passthrough", ["text"])), clone(MODEL))
    model.fit(pd.DataFrame({"text": TEXTS, "id": 1}), Y)
    assert_array_equal(model.predict_proba(pd.DataFrame({"text": NEW, "id": 1})), PROBA)


def test_predicting_changes_nothing_and_ignores_later_parameters():
    model = clone(MODEL).fit(TEXTS, Y).set_params(char_ngrams=2)
    before = joblib.hash((model, vars(model)))
    assert_allclose(np.vstack([model.predict_proba([text]) for text in NEW[:9]]), PROBA[:9])
    explain(model, NEW[0]), top_words(model)
    assert joblib.hash((model, vars(model))) == before


@pytest.mark.parametrize(
    "text", ["The CATS purred, 我的猫", "แมวน่ารัก car", "", "cat " * 200_000], ids=range(4)
)
def test_explanations_add_up_in_real_words(text):
    train = ["the cat purrs", "我的猫 แมวน่ารัก", "the car honks", "我的车"]
    saved = io.BytesIO()
    joblib.dump(TraitTextClassifier().fit(train, [0, 0, 1, 1]), saved)
    model = joblib.load(io.BytesIO(saved.getvalue()))
    why = explain(model, text, 1, 0)
    assert_allclose(why.log_odds, model.decision_function([text])[0], atol=1e-12)
    assert_allclose(why.contributions.sum() + sum(why.remainder.values()), why.log_odds, atol=1e-9)
    assert all(word in text.lower() for word in why.words)
    assert ("purred" in why.words) == ("purred" in text)
    assert {"cat", "猫", "cat purrs"} <= set(top_words(model, 50)[0])


def test_the_opening_of_a_long_text_counts_apart():
    def titled(seed):
        rng = np.random.default_rng(seed)
        words = rng.choice([f"w{word}" for word in range(60)], (200, 300))
        y = np.arange(200) % 2
        words[:, :32][np.isin(words[:, :32], ["w0", "w1"])] = "w2"
        words[np.arange(200), rng.integers(32, size=200)] = np.array(["w0", "w1"])[y]
        return list(map(" ".join, words)), y

    model, (new, y) = TraitTextClassifier().fit(*titled(0)), titled(1)
    assert model.score(new, y) > 0.9
    why = explain(model, new[0] + " w7" * 200_000)
    assert why.words[0] == "w0"
    assert_allclose(why.contributions.sum() + sum(why.remainder.values()), why.log_odds)


@pytest.mark.parametrize("groups", [None, np.arange(60) // 4])
def test_texts_that_all_open_with_one_notice_are_learned(groups):
    notice = " ".join(f"notice{number}" for number in range(40))
    documents, y = texts(60, 3)
    documents = [f"{notice} {document}" for document in documents]
    assert TraitTextClassifier().fit(documents, y, groups=groups).score(documents, y) == 1


def test_a_view_that_is_all_boilerplate_can_be_left_out_in_folds():
    rng = np.random.default_rng(0)
    documents = [" ".join(rng.permutation(list("abcdefg"))) for _ in range(40)]
    y = [document.startswith(("a", "b", "c")) for document in documents]
    model = TraitTextClassifier().fit(documents, y, groups=np.arange(40) // 4)
    assert model.score(documents, y) == 1
