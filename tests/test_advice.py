"""Follow the advice of errors and warnings, and check that the result is right.

The advice on columns of text, Dask, ONNX, encoders and files is followed beside their other tests.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import vstack
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer
from sklearn.pipeline import make_pipeline
from support import corpus, texts

from sklearn_tsp import (
    StableProcess,
    TraitForecaster,
    TraitNaiveBayes,
    TraitNaiveBayesCV,
    TraitTextClassifier,
)

TEXTS, Y = texts(60, 3, contrast=0.7)
NEW_TEXTS, NEW_Y = texts(9, 3, seed=1, contrast=0.7)
X = CountVectorizer().fit_transform(TEXTS)
FRAME = pd.DataFrame({"text": TEXTS})
SURVEY = corpus(40, 300)[0].toarray()


def accented(texts):
    return [text.replace("w", "é") for text in texts]


TOKENS = [text.split() for text in TEXTS]
ENCODED = [text.encode("utf-16") for text in accented(TEXTS)]


def labels_of_new(training_texts, new_texts):
    return TraitTextClassifier().fit(training_texts, Y).predict(new_texts)


def on_texts(X, y=Y):
    return TraitTextClassifier().fit(X, y).predict_proba(X)


def on_counts(X, y=Y, weight=None, **parameters):
    return TraitNaiveBayesCV(**parameters).fit(X, y, weight).predict_proba(X)


def after(vectorizer, X):
    return make_pipeline(vectorizer, TraitNaiveBayesCV()).fit(X, Y).predict_proba(X)


def forecast(fitted):
    return fitted.predict_new_traits(20).mean()


# The mistake, its advice, the call that follows the advice, and a call that is plainly right.
ERRORS = {
    "tokens": (
        lambda: on_texts(TOKENS),
        "' '.join",
        lambda: labels_of_new([" ".join(tokens) for tokens in TOKENS], NEW_TEXTS),
        lambda: NEW_Y,
    ),
    "bytes": (
        lambda: on_texts(ENCODED),
        r"decode\('utf-16'\)",
        lambda: labels_of_new([text.decode("utf-16") for text in ENCODED], accented(NEW_TEXTS)),
        lambda: NEW_Y,
    ),
    "numbers as texts": (
        lambda: on_texts(Y + 10),
        r"astype\(str\)",
        lambda: on_texts((Y + 10).astype(str)).argmax(axis=1),
        lambda: Y,
    ),
    "texts as counts": (
        lambda: on_counts(TEXTS),
        "CountVectorizer first",
        lambda: after(CountVectorizer(), TEXTS),
        lambda: on_counts(X),
    ),
    "signed hashing": (
        lambda: after(HashingVectorizer(), TEXTS),
        "alternate_sign=False, norm=None",
        lambda: after(HashingVectorizer(alternate_sign=False, norm=None), TEXTS),
        lambda: on_counts(X),
    ),
    "a frame to a vectorizer": (
        lambda: after(CountVectorizer(), FRAME),
        r"frame\['text'\]",
        lambda: after(CountVectorizer(), FRAME["text"]),
        lambda: on_counts(X),
    ),
    "names of rows": (
        lambda: on_counts(pd.DataFrame(X.toarray()).assign(site="a")),
        "set_index",
        lambda: on_counts(pd.DataFrame(X.toarray()).assign(site="a").set_index("site")),
        lambda: on_counts(X),
    ),
    "huge weights": (
        lambda: on_counts(X, weight=np.full(60, 1e308)),
        "Divide sample_weight",
        lambda: on_counts(X, weight=np.full(60, 1e308) / 1e300),
        lambda: on_counts(X),
    ),
    "a prior with another index": (
        lambda: on_counts(X, class_prior=pd.Series([0.5, 0.3, 0.2], list("xyz"))),
        "to_numpy",
        lambda: on_counts(X, class_prior=pd.Series([0.5, 0.3, 0.2], list("xyz")).to_numpy()),
        lambda: on_counts(X, class_prior={0: 0.5, 1: 0.3, 2: 0.2}),
    ),
    "a prior for classes to come": (
        lambda: TraitNaiveBayes(class_prior=[5, 3, 2]).partial_fit(X[Y < 2], Y[Y < 2]),
        "classes=",
        lambda: (
            TraitNaiveBayes(class_prior=[5, 3, 2])
            .partial_fit(X[Y < 2], Y[Y < 2], classes=[0, 1, 2])
            .partial_fit(X[Y == 2], Y[Y == 2])
            .predict_proba(X)
        ),
        lambda: TraitNaiveBayes(class_prior=[5, 3, 2]).fit(X, Y).predict_proba(X),
    ),
    "one row of totals": (
        lambda: TraitForecaster().fit(SURVEY.sum(axis=0, keepdims=True)),
        "fit_frequencies with no n_samples",
        lambda: forecast(TraitForecaster().fit_frequencies(SURVEY.sum(axis=0, keepdims=True))),
        lambda: forecast(
            TraitForecaster().fit_frequencies(*np.unique(SURVEY.sum(axis=0), return_counts=True))
        ),
    ),
    "individuals as samples": (
        lambda: TraitForecaster().fit_frequencies(SURVEY.sum(axis=0), n_samples=40),
        "leave n_samples out",
        lambda: TraitForecaster().fit_frequencies(SURVEY.sum(axis=0)).n_samples_,
        SURVEY.sum,
    ),
}


@pytest.mark.parametrize(("mistake", "advice", "followed", "right"), ERRORS.values(), ids=ERRORS)
def test_errors(mistake, advice, followed, right):
    with pytest.raises(ValueError, match=advice):
        mistake()
    assert_allclose(followed(), right(), atol=1e-5)


def test_relative_abundances():
    relative = SURVEY / SURVEY.sum(axis=1, keepdims=True)
    with pytest.warns(UserWarning, match=r"StableProcess\('bernoulli'\)"):
        StableProcess().fit(relative)
    for model in TraitForecaster(), StableProcess("bernoulli"):
        assert_allclose(forecast(model.fit(relative)), forecast(model.fit(SURVEY)))


def test_near_copies_outside_the_sample():
    options = {"n_words": 20_000, "n_classes": 4, "length": 80, "contrast": 0.45}
    (counts, y), test = corpus(500, **options), corpus(800, seed=1, **options)
    copies = [counts.copy() for _ in range(4)]
    for seed, copy in enumerate(copies):
        copy.data = np.random.default_rng(seed).binomial(copy.data, 0.95)
    with pytest.warns(UserWarning, match="max_samples=None"):
        TraitNaiveBayesCV(max_samples=700).fit(vstack(copies), np.tile(y, 4))
    model = TraitNaiveBayesCV(max_samples=None).fit(vstack(copies), np.tile(y, 4))
    assert model.score(*test) > TraitNaiveBayesCV().fit(counts, y).score(*test) - 0.02
