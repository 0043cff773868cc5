"""Tests with a real ONNX model, which need a download. Pytest runs them only by name."""

import json
import shutil
import subprocess
import sys

import joblib
import pytest
from encoder_examples import LABELS, NEW, TEXTS
from huggingface_hub import hf_hub_download
from numpy.testing import assert_allclose

from sklearn_tsp import TraitTextClassifier

NAME = "Xenova/all-MiniLM-L6-v2"


@pytest.fixture(scope="module")
def model():
    return TraitTextClassifier(encoder=NAME).fit(TEXTS, LABELS)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "onnx").mkdir()
    for name in "onnx/model.onnx", "tokenizer.json":
        shutil.copy(hf_hub_download(NAME, name), tmp_path / name)
    return tmp_path


def test_synonyms_and_odd_texts_with_no_pytorch(model):
    assert model.predict(NEW).tolist() == ["refund", "shipping"]
    assert_allclose(model.predict_proba(["", "\ud800", "word " * 10**5]).sum(axis=1), 1)
    assert "torch" not in sys.modules


def test_a_batch_gives_what_each_text_does_alone(model):
    documents = [*NEW, "", "late parcel " * 200, *(" ".join(TEXTS[:n]) for n in range(2, 6))]
    alone = [model.predict_proba([text])[0] for text in documents]
    assert_allclose(model.predict_proba(documents), alone, atol=1e-4)


def test_the_command_serves_it_from_a_folder(model, folder):
    joblib.dump(model, folder / "model")
    call = [sys.executable, "-m", "sklearn_tsp", "predict", folder / "model", "-", "--json"]
    answer = subprocess.check_output([*call, "--encoder", folder], input=NEW[0], text=True)
    assert json.loads(answer)["probability"] == pytest.approx(model.predict_proba(NEW)[0, 0], 1e-4)


def test_a_step_that_would_be_left_out_is_refused(folder):
    dense = {"type": "sentence_transformers.models.Dense", "path": "2_Dense"}
    (folder / "modules.json").write_text(json.dumps([dense]))
    with pytest.raises(OSError, match="only sentence-transformers can run"):
        TraitTextClassifier(encoder=folder).fit(TEXTS, LABELS)


def test_a_folder_under_the_home_folder(model, folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder.parent))
    at_home = TraitTextClassifier(encoder=f"~/{folder.name}").fit(TEXTS, LABELS)
    assert_allclose(at_home.predict_proba(NEW), model.predict_proba(NEW), atol=1e-4)
