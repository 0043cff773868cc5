"""The exported graph, in the real runtime."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.pipeline import make_pipeline, make_union
from support import corpus, texts

import sklearn_tsp
from sklearn_tsp import TraitNaiveBayesCV

skl2onnx, onnxruntime = map(pytest.importorskip, ("skl2onnx", "onnxruntime"))
to_onnx = pytest.importorskip("sklearn_tsp.onnx").to_onnx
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


@pytest.mark.parametrize(("n_words", "factor"), [(400, 10), (400, 3.3), (12, 0.001)])
def test_rescaled_counts(n_words, factor):
    X, y = corpus(120, n_words)
    X = (factor * X.toarray()).astype(np.float32)
    model = TraitNaiveBayesCV().fit(X, y)
    assert model.count_unit_ != 1
    assert_allclose(run(to_onnx(model, X), X)[1], model.predict_proba(X), atol=1e-4)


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


TEXTS, Y = texts(90, 3, contrast=0.5)
TEXTS = [text.replace("w1", "слово") for text in TEXTS]


def assert_agrees(graph, model):
    assert_allclose(run(graph, np.array(TEXTS)[:, None])[1], model.predict_proba(TEXTS), atol=1e-4)


def test_the_checked_route():
    model = make_pipeline(CountVectorizer(ngram_range=(1, 2)), TraitNaiveBayesCV()).fit(TEXTS, Y)
    for sample in TEXTS, pd.Series(TEXTS), np.array(TEXTS), iter(TEXTS):
        assert_agrees(to_onnx(model, sample), model)
    counts = model[0].transform(TEXTS)
    found = run(to_onnx(model[-1], counts), counts.toarray().astype(np.float32))[1]
    assert_allclose(found, model.predict_proba(TEXTS), atol=1e-4)
    with pytest.raises(ValueError, match="X is empty"):
        to_onnx(model, [])


def test_the_checked_route_on_a_frame():
    frame = pd.DataFrame({"title": TEXTS[::-1], "the body": TEXTS})
    columns = make_column_transformer(*((CountVectorizer(), name) for name in frame))
    graph = to_onnx(make_pipeline(columns, TraitNaiveBayesCV()).fit(frame, Y), frame)
    assert len(graph.graph.input) == 2


@pytest.mark.parametrize(
    "vectorizer",
    [
        CountVectorizer(ngram_range=(1, 2), max_df=0.2),
        CountVectorizer(ngram_range=(1, 2), stop_words=["w0"]),
        make_union(CountVectorizer(), CountVectorizer(ngram_range=(1, 2), stop_words=["w0"])),
    ],
)
def test_a_wrong_graph_is_refused_by_its_step_and_the_remedy_works(vectorizer):
    model = make_pipeline(clone(vectorizer), TraitNaiveBayesCV()).fit(TEXTS, Y)
    with pytest.warns(UserWarning, match=r"ONNX.*other n-grams.*to_onnx"):
        skl2onnx.to_onnx(model, initial_types=TEXT_INPUT)
    with pytest.raises(ValueError, match=r"step CountVectorizer\(.*ngram_range.*steps after it"):
        to_onnx(model, TEXTS)
    to_onnx(model[1:], model[0].transform(TEXTS))


def test_tf_idf_outside_ascii_is_right_on_the_checked_route():
    model = make_pipeline(TfidfVectorizer(lowercase=False), TraitNaiveBayesCV()).fit(TEXTS, Y)
    with pytest.warns(UserWarning, match="ONNX.*TfidfVectorizer"):
        skl2onnx.to_onnx(model, initial_types=TEXT_INPUT)
    assert_agrees(to_onnx(model, TEXTS), model)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_calibration_reads_the_scores(n_classes):
    model = make_pipeline(CountVectorizer(), CalibratedClassifierCV(TraitNaiveBayesCV(), cv=2))
    assert_agrees(to_onnx(model.fit(TEXTS, Y % n_classes), TEXTS), model)


def test_one_vectorizer_s_own_pattern_leaves_the_other_corrected():
    custom, plain = CountVectorizer(token_pattern="w[0-9]+"), CountVectorizer()
    model = make_pipeline(make_union(custom, plain), TraitNaiveBayesCV()).fit(TEXTS, Y)
    assert_agrees(to_onnx(model, TEXTS, options={id(custom): {"tokenexp": "w[0-9]+"}}), model)
