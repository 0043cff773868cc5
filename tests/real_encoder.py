"""Tests with a real model, which need PyTorch and a download. Pytest runs them only by name."""

import subprocess
import sys

import joblib
import pytest
from numpy.testing import assert_allclose
from sentence_transformers import SentenceTransformer

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp._text import encoders

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

NAME = "sentence-transformers/all-MiniLM-L6-v2"
TEXTS = [
    *("I want a refund", "give my money back", "refund this order"),
    *("where is my parcel", "the package has not come", "track my delivery"),
]
LABELS = ["refund"] * 3 + ["shipping"] * 3
NEW = ["reimburse me", "courier delayed"]


@pytest.fixture(scope="module")
def model():
    return TraitTextClassifier(encoder=NAME).fit(TEXTS, LABELS)


def test_synonyms_and_odd_texts(model):
    assert model.predict(NEW).tolist() == ["refund", "shipping"]
    assert_allclose(model.predict_proba(["", "\ud800", "word " * 10**5]).sum(axis=1), 1)
    assert encoders._load_model.cache_info().misses == 1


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
