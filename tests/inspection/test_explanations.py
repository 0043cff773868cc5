import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer, TfidfTransformer
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    TunedThresholdClassifierCV,
)
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from support import CROSS_VALIDATED, NAIVE_BAYES, corpus, each, texts

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV, TraitTextClassifier
from sklearn_tsp.inspection import explain, top_words

X, Y = corpus()
TEXTS = [
    "the cat purrs",
    "the cat naps",
    "a cat purrs",
    "the car honks",
    "the car stalls",
    "a car honks",
]
LABELS = ["cats"] * 3 + ["cars"] * 3
BOTH = [TraitNaiveBayes(), TraitNaiveBayesCV()]


@each(NAIVE_BAYES + CROSS_VALIDATED)
def test_the_parts_add_up_to_the_model_s_log_odds(estimator):
    model = clone(estimator).fit(X[:50], Y[:50])
    for document in (X[60], X[61] * 30, X[0] * 0):
        log_proba = model.predict_log_proba(document)[0]
        why = explain(model, document, 2, 0)
        assert_allclose(
            why.contributions.sum() + sum(why.remainder.values()),
            log_proba[2] - log_proba[0],
            atol=1e-8,
        )
        assert_allclose(why.log_odds, log_proba[2] - log_proba[0], atol=1e-8)
        assert np.all(np.diff(np.abs(why.contributions)) <= 0)
    why = explain(model, X[60].toarray()[0])
    assert [why.label, why.against] == np.argsort(-model.predict_log_proba(X[60])[0])[:2].tolist()


# Under damping, one use of a word in a short document counts as several.
@each([model for model in NAIVE_BAYES if not model.damping] + CROSS_VALIDATED)
def test_an_exclusive_word_leads_and_singletons_do_not_swamp(estimator):
    exclusive = (Y == 1) * (np.arange(90) % 2)
    names = [f"w{i}" for i in range(120)] + ["exclusive"] + [f"once{i}" for i in range(90)]
    counts = np.column_stack([corpus(contrast=0.5)[0].toarray(), exclusive, np.eye(90)])
    top = top_words(clone(estimator).fit(counts, Y), 5, feature_names=names)
    assert next(iter(top[1])) == "exclusive"
    assert [len(words) for words in top.values()] == [5, 5, 5]
    assert not [word for words in top.values() for word in words if word.startswith("once")]


@each(BOTH)
@pytest.mark.parametrize(
    "steps",
    [
        [CountVectorizer()],
        [CountVectorizer(), TfidfTransformer(), "passthrough"],
        [make_pipeline(CountVectorizer(), SelectKBest(chi2, k=4))],
    ],
)
def test_a_pipeline_gives_the_words(estimator, steps):
    model = clone(make_pipeline(*steps, estimator)).fit(TEXTS, LABELS)
    assert repr(top_words(model, 2)) == "cars  car, honks\ncats  cat, purrs"
    why = explain(model, "my cat honks")
    assert (why.label, why.words) == ("cats", ["cat", "honks"])
    assert why.contributions[0] > 0 > why.contributions[1]
    assert repr(why).splitlines()[1].endswith("  cat")


@each(BOTH)
def test_hashed_words_are_recovered_from_the_document(estimator):
    hashing = HashingVectorizer(alternate_sign=False, norm=None)
    model = clone(make_pipeline(hashing, TfidfTransformer(), estimator)).fit(TEXTS, LABELS)
    assert explain(model, "my cat honks").words == ["cat", "honks"]
    assert list(top_words(model, 1)["cats"]) == [f"x{hashing.transform(['cat']).indices[0]}"]


@each(BOTH)
def test_frames_give_their_column_names(estimator):
    frame = pd.DataFrame([[3, 0], [0, 2]], columns=["purr", "honk"])
    model = clone(estimator).fit(frame, ["cats", "cars"])
    assert list(top_words(model)["cats"]) == explain(model, frame.iloc[0]).words == ["purr"]


@each(BOTH)
def test_classes_without_rivals_or_data(estimator):
    model = clone(estimator).fit([[1, 5], [0, 1], [4, 0]], ["kept", "kept", "empty"], [1, 1, 0])
    assert {label: list(words) for label, words in top_words(model).items()} == {
        "empty": [],
        "kept": ["x1", "x0"],
    }
    with pytest.raises(ValueError, match="two classes"):
        explain(model, [1, 1])
    assert top_words(clone(estimator).fit(np.zeros((2, 2)), [0, 1])) == {0: {}, 1: {}}


def test_the_printed_parts_are_in_plain_words_and_add_up():
    documents, codes = texts(200, 3)
    why = explain(TraitTextClassifier().fit(documents[1:], codes[1:]), documents[0])
    values, names = zip(
        *(line.split(maxsplit=1) for line in str(why).splitlines()[1:]), strict=True
    )
    assert sum(map(float, values)) == pytest.approx(why.log_odds, abs=0.005 * len(values))
    assert list(names[:3]) == why.words[:3]
    assert "(how common each class is)" in names
    assert {"prior", "bias"} <= set(why.remainder)
    assert not {"(prior)", "(bias)", "(tempering)"} & set(names)


def test_labels_and_words_cannot_steer_the_terminal():
    names = ["\x1b[2J", "\u202e\r\x07"]
    model = TraitNaiveBayes().fit([[3, 0], [0, 2]], names)
    for printed in (
        explain(model, [1, 1], feature_names=names),
        top_words(model, feature_names=names),
    ):
        assert all(line.isprintable() for line in str(printed).split("\n"))
        assert r"\x1b[2J" in str(printed)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: TunedThresholdClassifierCV(model, cv=2),
        lambda model: GridSearchCV(FixedThresholdClassifier(model), {}, cv=2),
        lambda model: make_pipeline(model[0], FixedThresholdClassifier(model[1])),
    ],
)
def test_searches_and_thresholds_are_looked_into(wrap):
    plain = make_pipeline(CountVectorizer(), TraitNaiveBayes()).fit(TEXTS, LABELS)
    wrapped = wrap(clone(plain)).fit(TEXTS, LABELS)
    assert top_words(wrapped) == top_words(plain)
    assert str(explain(wrapped, "cat naps", "cats")) == str(explain(plain, "cat naps"))


def test_the_label_is_what_a_threshold_predicts():
    plain = TraitTextClassifier().fit(TEXTS, LABELS)
    why = explain(FixedThresholdClassifier(plain, threshold=1.0), "my cat")
    assert (why.label, why.log_odds) == ("cars", -explain(plain, "my cat").log_odds)


def test_bad_requests():
    model = TraitNaiveBayes().fit(X, Y)
    for call, message in [
        (lambda: explain(model, X), "one document"),
        (lambda: explain(model, X[0], 7), "7 is not a class"),
        (lambda: explain(model, X[0], 1, 1), "two different classes"),
        (lambda: explain(model, "some text"), "CountVectorizer"),
        (lambda: top_words(model, 0), "n must be"),
        (lambda: top_words(model, feature_names=["a"]), "each of the 120 columns"),
        (lambda: top_words(MultinomialNB()), "Expected a TraitNaiveBayes"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(NotFittedError):
        top_words(TraitNaiveBayes())
