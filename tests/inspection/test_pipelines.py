"""Words are found through every kind of pipeline."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction import FeatureHasher
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer, TfidfTransformer
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline, make_union
from support import texts

from sklearn_tsp import TraitNaiveBayesCV
from sklearn_tsp.inspection import explain, top_words

TEXTS, Y = texts(60, 2)
TOKENS = [text.split() for text in TEXTS]
FRAME = pd.DataFrame({"text": TEXTS, "size": np.arange(60) % 3 + 1})
ROW = pd.DataFrame({"text": ["w0 w1"], "size": [2]})


def hashing():
    return HashingVectorizer(n_features=2**12, alternate_sign=False, norm=None)


def check(model, document, batch, words):
    why = explain(model, document, 1, 0)
    assert sorted(why.words) == words
    total = why.contributions.sum() + sum(why.remainder.values())
    assert_allclose(total, model.decision_function(batch)[0])
    assert all(top_words(model, 3).values())


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        (
            [make_union(hashing(), CountVectorizer(vocabulary=["w1"]))],
            ["countvectorizer__w1", "hashingvectorizer__w0", "hashingvectorizer__w1"],
        ),
        (
            [
                hashing(),
                SelectKBest(lambda X, y: np.ravel(X.sum(axis=0)), k=60),
                TfidfTransformer(),
            ],
            ["w0", "w1"],
        ),
        ([FrozenEstimator(CountVectorizer().fit(TEXTS)), SelectKBest(chi2, k="all")], ["w0", "w1"]),
    ],
)
def test_text(steps, words):
    check(make_pipeline(*steps, TraitNaiveBayesCV()).fit(TEXTS, Y), "w0 w1", ["w0 w1"], words)


@pytest.mark.parametrize("tokens", [["w0", "w1"], ["w0"], []])
@pytest.mark.parametrize(
    "vectorizer",
    [
        CountVectorizer(analyzer=list),
        FeatureHasher(2**12, input_type="string", alternate_sign=False),
    ],
)
def test_tokens(vectorizer, tokens):
    check(make_pipeline(vectorizer, TraitNaiveBayesCV()).fit(TOKENS, Y), tokens, [tokens], tokens)


@pytest.mark.parametrize("row", [ROW, ROW.iloc[0]], ids=["frame", "series"])
@pytest.mark.parametrize("vectorizer", [hashing(), CountVectorizer()])
def test_columns(vectorizer, row):
    columns = make_column_transformer(
        (vectorizer, "text"), remainder="passthrough", verbose_feature_names_out=False
    )
    check(make_pipeline(columns, TraitNaiveBayesCV()).fit(FRAME, Y), row, ROW, ["size", "w0", "w1"])


def test_a_sampler():
    imblearn = pytest.importorskip("imblearn")
    sampler = imblearn.over_sampling.RandomOverSampler(random_state=0)
    model = imblearn.pipeline.make_pipeline(CountVectorizer(), sampler, TraitNaiveBayesCV())
    check(model.fit(TEXTS, Y), "w0 w1", ["w0 w1"], ["w0", "w1"])
