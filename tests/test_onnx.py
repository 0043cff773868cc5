"""The exported graph, in the real runtime."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.pipeline import make_pipeline
from support import corpus, texts

import sklearn_tsp
from sklearn_tsp import TraitNaiveBayesCV

skl2onnx, onnxruntime = map(pytest.importorskip, ("skl2onnx", "onnxruntime"))
pytest.importorskip("sklearn_tsp.onnx")
TEXT_INPUT = [("text", skl2onnx.common.data_types.StringTensorType([None, 1]))]


def run(graph, X):
    session = onnxruntime.InferenceSession(graph.SerializeToString())
    labels, proba = session.run(None, {session.get_inputs()[0].name: X})
    return labels, [list(row.values()) for row in proba] if isinstance(proba, list) else proba


@pytest.mark.parametrize("zipmap", [False, True])
@pytest.mark.parametrize(
    ("classes", "dtype"),
    [
        ([3, 7], np.float32),
        (["a", "b", "é", "猫"], np.int64),
        ([False, True], np.float32),
        ([1.0, 2, 3], np.float32),
    ],
)
def test_counts(classes, dtype, zipmap):
    X, y = corpus(120, 400, len(classes))
    model = TraitNaiveBayesCV().fit(X, np.array(classes)[y], y != 2)
    new = np.vstack([corpus(30, 400, seed=1)[0].toarray() * 0.7, np.zeros(400)]).astype(dtype)
    labels, proba = run(skl2onnx.to_onnx(model, new[:1], options={"zipmap": zipmap}), new)
    assert_allclose(proba, model.predict_proba(new), atol=1e-5)
    assert_array_equal(labels, model.predict(new))


@pytest.mark.parametrize("zipmap", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ngram_range": (1, 2)},
        {"binary": True},
        {"lowercase": False},
        {"stop_words": "english"},
    ],
)
def test_after_a_vectorizer(options, zipmap):
    train, y = texts(60, 3, contrast=0.5)
    train += ["Café a crème", "ПРИВЕТ, мир", "I saw a 今天 naïve_42"]
    model = make_pipeline(CountVectorizer(**options), TraitNaiveBayesCV()).fit(train, [*y, 0, 1, 2])
    graph = skl2onnx.to_onnx(model, initial_types=TEXT_INPUT, options={"zipmap": zipmap})
    for new in [*train[-9:], "", "CAFÉ, unknown"], [""], ["", "w1"], ["?"]:
        proba = run(graph, np.array(new)[:, None])[1]
        assert_allclose(proba, model.predict_proba(new), atol=1e-5)


def test_a_vectorizer_that_the_runtime_cannot_match_gets_a_warning():
    model = make_pipeline(CountVectorizer(token_pattern=r"\w+"), TraitNaiveBayesCV()).fit(
        *texts(30, 2)
    )
    with pytest.warns(UserWarning, match="other n-grams"):
        skl2onnx.to_onnx(model, initial_types=TEXT_INPUT)


def test_double_precision():
    X, y = corpus()
    model, new = TraitNaiveBayesCV().fit(X, y), X.toarray().astype(float)
    proba = run(skl2onnx.to_onnx(model, new[:1], options={"zipmap": False}), new)[1]
    assert_allclose(proba, model.predict_proba(new), atol=1e-12)


def test_bad_input():
    X = np.eye(4, dtype=np.float32)
    with pytest.raises(RuntimeError, match="classes"):
        skl2onnx.to_onnx(TraitNaiveBayesCV(), X)
    model = TraitNaiveBayesCV().fit(X, [0, 0, 1, 1])
    with pytest.raises(ValueError, match="3 columns"):
        skl2onnx.to_onnx(model, X[:, :3])
    assert np.isnan(run(skl2onnx.to_onnx(model, X), -X)[1]).all()


@pytest.mark.parametrize(
    "name", ["TraitNaiveBayes", "TraitTextClassifier", "TraitForecaster", "StableProcess"]
)
def test_the_other_estimators_refuse(name):
    with pytest.raises(NotImplementedError, match=f"{name} has no ONNX form.*TraitNaiveBayesCV"):
        skl2onnx.to_onnx(getattr(sklearn_tsp, name)(), np.eye(2, dtype=np.float32))
