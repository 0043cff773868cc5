"""Tests with a real model, which need PyTorch and a download. Pytest runs them only by name."""

import json
import shutil
import subprocess
import sys
from copy import deepcopy

import joblib
import pytest
from encoder_examples import LABELS, NEW, TEXTS
from huggingface_hub import hf_hub_download
from numpy.testing import assert_allclose
from sentence_transformers import SentenceTransformer
from sklearn.preprocessing import normalize

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp._text import pretrained
from sklearn_tsp._text.onnx_model import OnnxModel

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

NAME = "sentence-transformers/all-MiniLM-L6-v2"


@pytest.fixture(scope="module")
def model():
    return TraitTextClassifier(encoder=NAME).fit(TEXTS, LABELS)


def test_synonyms_and_odd_texts(model):
    assert model.predict(NEW).tolist() == ["refund", "shipping"]
    assert_allclose(model.predict_proba(["", "\ud800", "word " * 10**5]).sum(axis=1), 1)
    assert pretrained._load_model.cache_info().misses == 1


def test_a_saved_model_holds_the_name_and_loads_it_at_first_use(model, tmp_path):
    path = tmp_path / "model.joblib"
    joblib.dump(model, path)
    assert path.stat().st_size < 200_000
    script = (
        "import sys, joblib; model = joblib.load(sys.argv[1]); assert 'torch' not in sys.modules;"
        "print(*model.predict(sys.argv[2:]))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, path, *NEW], text=True)
    assert output.split() == ["refund", "shipping"]


def test_an_object_and_a_folder_serve_as_the_name_does(model, tmp_path):
    loaded = SentenceTransformer(NAME)
    loaded.save(str(tmp_path))
    for encoder in loaded, tmp_path:
        same = TraitTextClassifier(encoder=encoder).fit(TEXTS, LABELS)
        assert_allclose(same.predict_proba(NEW), model.predict_proba(NEW), atol=1e-4)


def test_a_folder_without_a_model(tmp_path):
    with pytest.raises(OSError, match="Could not load the encoder"):
        TraitTextClassifier(encoder=tmp_path).fit(TEXTS, LABELS)


def test_onnx_serves_a_model_that_was_fitted_with_pytorch(model):
    documents = [*NEW, "", " Ça va? 你好 ", "my parcel " * 100 + "refund " * 300]
    served = deepcopy(model).set_params(encoder="Xenova/all-MiniLM-L6-v2")
    assert_allclose(served.predict_proba(documents), model.predict_proba(documents), atol=1e-3)


@pytest.mark.parametrize("mode", ["cls", "max", "lasttoken"])
def test_onnx_follows_the_settings_that_sentence_transformers_saves(mode, tmp_path):
    pooling = type(SentenceTransformer(NAME)[1])(384, pooling_mode=mode)
    saved = SentenceTransformer(
        modules=[SentenceTransformer(NAME)[0], pooling],
        prompts={"q": "ask: "},
        default_prompt_name="q",
    )
    saved.max_seq_length = 9
    save_with_onnx(saved, tmp_path)
    documents = [*TEXTS, " ".join(TEXTS)]
    assert_allclose(OnnxModel(tmp_path).encode(documents), saved.encode(documents), atol=1e-3)


def save_with_onnx(model, folder):
    model.save(str(folder), create_model_card=False)
    (folder / "onnx").mkdir()
    shutil.copy(hf_hub_download("Xenova/all-MiniLM-L6-v2", "onnx/model.onnx"), folder / "onnx")


@pytest.mark.parametrize(
    ("file", "settings"),
    [
        ("tokenizer_config.json", {"truncation_side": "left"}),
        ("sentence_bert_config.json", {"processing_kwargs": {"text": {"max_length": 7}}}),
        ("sentence_bert_config.json", {"processing_kwargs": {"common": {"max_length": 300}}}),
        ("config_sentence_transformers.json", {"truncate_dim": 64}),
    ],
)
def test_both_runtimes_truncate_as_the_saved_model_says(file, settings, tmp_path, monkeypatch):
    save_with_onnx(SentenceTransformer(NAME), tmp_path)
    path = tmp_path / file
    path.write_text(json.dumps(json.loads(path.read_text()) | settings))
    documents = [*TEXTS, "my parcel " * 140 + "is late " * 10**4 + "refund " * 300]
    expected = SentenceTransformer(str(tmp_path)).encode(documents)
    for load in pretrained._load_pytorch, pretrained._load_onnx:
        monkeypatch.setattr(pretrained, "_load_model", lambda place, _, load=load: load(place))
        vectors = pretrained.PretrainedModel(str(tmp_path), None).encode(documents)
        assert_allclose(normalize(vectors), normalize(expected), atol=1e-3)


def test_onnx_refuses_arguments_of_the_tokeniser_that_it_would_ignore(tmp_path):
    loaded = SentenceTransformer(NAME)
    loaded[0].processing_kwargs = {"text": {"add_special_tokens": False, "padding": True}}
    save_with_onnx(loaded, tmp_path)
    with pytest.raises(ValueError, match=r"processing_kwargs \['add_special_tokens'\]"):
        OnnxModel(tmp_path)
