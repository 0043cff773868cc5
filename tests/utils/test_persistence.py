import io
import pickle
import pickletools
from copy import deepcopy
from functools import cache

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from saved_models import FOLDER, explanations, make_models, outputs
from saved_readings import answers
from sklearn import clone, config_context
from support import tagged_texts

import sklearn_tsp
from sklearn_tsp._utils.versioned import FORMAT_VERSION
from sklearn_tsp.inspection import explain

NAMES = sorted({path.stem for path in FOLDER.glob("*/*.joblib")})


def fresh(name):
    return deepcopy(_models()[name])  # `outputs` goes on fitting a model that can.


_models = cache(make_models)


def is_plain(value):
    if isinstance(value, dict | list):
        return all(map(is_plain, value.values() if isinstance(value, dict) else value))
    if isinstance(value, np.ndarray):
        are_names = value.dtype == object and all(type(name) is str for name in value)
        return type(value) is np.ndarray and (value.dtype.kind in "biufU" or are_names)
    if isinstance(value, sklearn_tsp.TraitTextClassifier):  # Inside a self-trained model.
        return is_plain(value.__getstate__())
    return value is None or isinstance(value, bool | int | float | str) or callable(value)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*/*.joblib")), ids=lambda path: path.stem)
def test_released_models_still_work(path):
    assert_allclose(outputs(joblib.load(path)), np.loadtxt(path.with_suffix(".txt")), rtol=1e-5)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*/*.explained")), ids=lambda path: path.stem)
def test_released_models_explain_as_they_did(path):
    model = joblib.load(path.with_suffix(".joblib"))
    assert_allclose(explanations(model), np.loadtxt(path), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*/readings/*.joblib")), ids=lambda p: p.stem)
def test_released_models_read_as_they_did(path):
    expected, model = np.loadtxt(path.with_suffix(".txt")), joblib.load(path)
    for opened in (model, pickle.loads(pickle.dumps(model))):
        assert_allclose(answers(opened, path.stem), expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*/*_memory.joblib")), ids=str)
def test_released_models_still_remember_their_texts(path):
    seen = tagged_texts(1, 3)[0][0]
    assert abs(explain(joblib.load(path), seen).remainder["seen before"]) > 1


def test_every_public_estimator_has_a_released_model():
    saved = {
        type(joblib.load(path)).__name__
        for path in FOLDER.glob(f"format_{FORMAT_VERSION}/*.joblib")
    }
    assert saved == set(sklearn_tsp.__all__)


def test_round_trips_are_exact(tmp_path):
    for name in NAMES:
        model = fresh(name)
        joblib.dump(model, tmp_path / name)
        joblib.dump(model, tmp_path / f"{name}.gz", compress=3)
        loaded = [joblib.load(tmp_path / name, mode) for mode in (None, "r")]
        expected = outputs(model)
        for other in [*loaded, joblib.load(tmp_path / f"{name}.gz")]:
            assert_array_equal(outputs(other), expected)


@pytest.mark.parametrize("name", NAMES)
def test_the_state_is_plain_and_versioned(name):
    state = fresh(name).__getstate__()
    assert state["format_version"] == FORMAT_VERSION
    assert is_plain(state)
    strings = [
        text
        for _, text, _ in pickletools.genops(pickle.dumps(fresh(name)))
        if isinstance(text, str)
    ]
    assert {text for text in strings if text.startswith(("sklearn", "scipy"))} == {"sklearn_tsp"}


@pytest.mark.parametrize("name", NAMES)
def test_a_newer_format_is_refused(name):
    model = fresh(name)
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade sklearn-tsp"):
        object.__new__(type(model)).__setstate__(model.__getstate__() | {"format_version": 99})


def test_parameters_set_after_the_fit_do_not_change_a_saved_model():
    model = fresh("naive_bayes_cv")
    expected = outputs(model)
    assert_array_equal(
        outputs(pickle.loads(pickle.dumps(model.set_params(process="gamma")))), expected
    )


def test_skops_saves_without_pickle():
    skops = pytest.importorskip("skops.io")
    for name in NAMES:
        model = fresh(name)
        if name not in ("transform_scaled", "text_encoder"):  # These hold the user's functions.
            content = skops.dumps(model)
            classes = type(model), type(getattr(model, "estimator_", model))
            trusted = [f"sklearn_tsp.{cls.__name__}" for cls in classes]
            assert_array_equal(outputs(skops.loads(content, trusted=trusted)), outputs(model))


@pytest.mark.parametrize("name", sklearn_tsp.__all__)
def test_files_name_the_public_class(name):
    cls = getattr(sklearn_tsp, name)
    assert type(cls.__module__) is str
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        saved = pickle.dumps(cls, protocol)
        assert b"sklearn_tsp." not in saved
        assert pickle.loads(saved) is cls


@pytest.mark.parametrize("kind", ["TraitNaiveBayes", "TraitNaiveBayesCV", "TraitTextClassifier"])
def test_labels_and_names_from_pandas_need_no_module_that_numpy_1_lacks(kind):
    is_text = "Text" in kind
    X = pd.DataFrame({"a": ["cat", "car"] if is_text else [1, 0], "b": [0, 1]})
    model = getattr(sklearn_tsp, kind)().fit(X, pd.Series(["pets", "cars"]))
    file = io.BytesIO()
    joblib.dump(model, file)
    assert b"numpy._core" not in file.getvalue()
    loaded = joblib.load(io.BytesIO(file.getvalue()))
    assert (loaded.classes_.dtype, loaded.feature_names_in_.dtype) == (object, object)
    assert loaded.predict(X).tolist() == ["pets", "cars"]


def test_requests_for_metadata_are_saved_as_plain_values():
    with config_context(enable_metadata_routing=True):
        model = fresh("naive_bayes_cv").set_fit_request(groups="patient", sample_weight=False)
        assert is_plain(model.__getstate__())
        for copy in pickle.loads(pickle.dumps(model)), clone(deepcopy(model)):
            assert str(copy.get_metadata_routing()) == str(model.get_metadata_routing())
        skops = pytest.importorskip("skops.io")
        loaded = skops.loads(skops.dumps(model), trusted=["sklearn_tsp.TraitNaiveBayesCV"])
        assert loaded.get_metadata_routing().fit.requests["groups"] == "patient"
