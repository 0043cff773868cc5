"""An encoder as one more view. A small function stands in for it; see also real_encoder.py."""

import pickle
import sys
import threading
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from support import assert_probabilities, meaning, texts

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp._learning import counting
from sklearn_tsp._text import pretrained
from sklearn_tsp.inspection import explain, loo_predict_proba

TEXTS, Y = texts(240, 3, contrast=1)
NEW, Y_NEW = texts(900, 3, seed=1, contrast=1)
MODEL = TraitTextClassifier(encoder=meaning).fit(TEXTS, Y)
WORDS = TraitTextClassifier().fit(TEXTS, Y)


def other_meaning(documents):
    return meaning(documents)[:, ::-1]


def noise(documents, width=24):
    seeds = (list(text.encode()) for text in documents)
    return np.array([np.random.default_rng(seed).normal(size=width) for seed in seeds])


class Recorder:
    def __init__(self):
        self.batches = []

    def encode(self, documents):
        self.batches.append(documents)
        return meaning(documents)


def test_the_encoder_knows_words_that_training_never_saw():
    synonyms = [text.replace("w", "v") for text in NEW]
    words = TraitTextClassifier(char_ngrams=None)
    assert words.fit(TEXTS, Y).score(synonyms, Y_NEW) < 0.4
    assert words.set_params(encoder=meaning).fit(TEXTS, Y).score(synonyms, Y_NEW) > 0.6


def test_a_useless_encoder_does_no_harm():
    proba = TraitTextClassifier(encoder=noise).fit(TEXTS, Y).predict_proba(NEW)
    assert log_loss(Y_NEW, proba) < log_loss(Y_NEW, WORDS.predict_proba(NEW)) + 0.02


@pytest.mark.parametrize("max_samples", [None, 100])
def test_left_out_figures_hold_on_new_texts(max_samples):
    model = TraitTextClassifier(encoder=meaning, max_samples=max_samples)
    documents, y = texts(600, 3, seed=2, contrast=1)
    left_out = loo_predict_proba(model, documents, y)
    new = model.fit(documents, y).predict_proba(NEW)
    assert abs(log_loss(y, left_out) - log_loss(Y_NEW, new)) < 0.06
    assert abs(model.loo_accuracy_ - model.score(NEW, Y_NEW)) < 0.06
    assert 0.01 < np.mean(model.predict_novelty(NEW) > 0.95) < 0.12


@pytest.mark.parametrize("class_size", [2, 3])
def test_two_tiny_classes_of_noise_do_not_look_learnable(class_size):
    def wide_noise(documents):
        return noise(documents, 200)

    model, labels = TraitTextClassifier(encoder=wide_noise), [0, 1] * class_size
    samples = np.reshape(NEW[: 40 * class_size], (20, -1))
    assert np.mean([model.fit(sample, labels).loo_accuracy_ for sample in samples]) < 0.65


def test_a_weight_is_a_repeat():
    weight = np.arange(Y.size) % 3
    weighted = clone(MODEL).fit(TEXTS, Y, sample_weight=weight)
    repeated = clone(MODEL).fit(np.repeat(TEXTS, weight), np.repeat(Y, weight))
    assert_allclose(weighted.predict_proba(NEW), repeated.predict_proba(NEW), atol=1e-4)


def test_copies_are_not_more_evidence():
    model = clone(MODEL).fit(TEXTS * 3, np.tile(Y, 3))
    assert_allclose(model.predict_proba(NEW), MODEL.predict_proba(NEW), atol=1e-4)
    assert_allclose(model.loo_accuracy_, MODEL.loo_accuracy_)


@pytest.mark.parametrize("y", [[0], [0, 1, 2], [0, 0, 0, 1, 2]])
def test_classes_of_one_example(y):
    model = clone(MODEL).fit(TEXTS[: len(y)], y)
    assert_probabilities(model, [*NEW[:9], ""])
    assert_array_equal(model.predict(TEXTS[: len(y)]), y)


def test_the_explanation_adds_up():
    why = explain(MODEL, NEW[0], 0, 1)
    scores = MODEL.decision_function(NEW[:1])[0]
    assert why.remainder["encoder"] != 0
    assert_allclose(why.contributions.sum() + sum(why.remainder.values()), scores[0] - scores[1])


def test_each_distinct_text_is_encoded_once_as_it_was_given(monkeypatch):
    monkeypatch.setattr(counting, "_CHARACTERS_AT_A_TIME", 20_000)
    documents = [f"  É {text}" for text in NEW] * 2
    model = TraitTextClassifier(encoder=Recorder())
    calls = lambda: model.fit(documents, np.tile(Y_NEW, 2)), lambda: model.predict(documents)
    for call in calls:
        model.encoder.batches.clear()
        call()
        seen = Counter(text for batch in model.encoder.batches for text in batch)
        assert {seen[text] for text in documents} == {1}
        assert max(map(len, model.encoder.batches)) <= 512


@pytest.mark.parametrize(
    ("encoder", "message"),
    [
        (lambda documents: meaning(documents)[1:], "one row of numbers for each text"),
        (lambda documents: meaning(documents)[:, 0], "one row of numbers for each text"),
        (lambda documents: meaning(documents) * np.nan, "NaN or infinity"),
        (lambda documents: np.ones((len(documents), len(documents))), "equally many"),
        (lambda documents: documents, "array of numbers"),
        (Recorder, "must be the name or folder"),
        ("", "must be the name or folder"),
    ],
)
def test_a_bad_encoder_leaves_the_model_as_it_was(encoder, message):
    model = clone(WORDS).fit(TEXTS, Y).set_params(encoder=encoder)
    with pytest.raises(ValueError, match=message):
        model.fit(NEW, Y_NEW)
    assert_array_equal(model.predict_proba(NEW), WORDS.predict_proba(NEW))


@pytest.mark.parametrize("changed", [other_meaning, None])
def test_a_changed_encoder_is_refused_until_it_is_given_back(changed):
    model = pickle.loads(pickle.dumps(MODEL)).set_params(encoder=changed)
    for method in model.predict, model.predict_novelty:
        with pytest.raises(ValueError, match=r"set_params\(encoder="):
            method(NEW)
    model.set_params(encoder=meaning)
    assert_array_equal(model.predict_proba(NEW), MODEL.predict_proba(NEW))


def test_a_named_model_is_not_loaded_with_the_classifier(monkeypatch):
    for library in "sentence_transformers", "tokenizers":
        monkeypatch.setitem(sys.modules, library, None)
    named = pickle.loads(pickle.dumps(MODEL)).set_params(encoder="some/model")
    loaded = pickle.loads(pickle.dumps(named))
    with pytest.raises(ImportError, match=r"sklearn-tsp\[encoder\]"):
        loaded.predict(NEW)


def test_progress_is_shown_only_if_asked_for(capsys):
    clone(MODEL).fit(TEXTS, Y)
    assert capsys.readouterr() == ("", "")
    clone(MODEL).set_params(verbose=True).fit(TEXTS, Y)
    output = capsys.readouterr()
    assert not output.out
    assert "Encoding texts: 240 of 240" in output.err


@pytest.mark.parametrize(
    "methods",
    [
        {"embed": lambda documents: iter(meaning(documents))},
        {"embed_documents": lambda documents: meaning(documents).tolist()},
        {"encode": meaning, "lock": threading.Lock()},
    ],
    ids=["fastembed", "LangChain", "cannot be copied"],
)
def test_the_objects_that_people_hold(methods):
    model = TraitTextClassifier(encoder=SimpleNamespace(**methods)).fit(TEXTS, Y)
    assert_array_equal(model.predict_proba(NEW), MODEL.predict_proba(NEW))
    assert_array_equal(loo_predict_proba(model, TEXTS, Y), loo_predict_proba(MODEL, TEXTS, Y))


def test_dask_takes_an_encoder_that_cannot_be_copied():
    dataframe = pytest.importorskip("dask.dataframe")
    from sklearn_tsp import dask

    model = TraitTextClassifier(encoder=SimpleNamespace(encode=meaning, lock=threading.Lock()))
    X, y = (dataframe.from_pandas(pd.Series(column), 2) for column in (TEXTS, Y))
    found = dask.predict_proba(dask.fit(model, X, y), X).compute()
    assert_allclose(found, MODEL.predict_proba(TEXTS), atol=1e-4)


def test_an_encoder_that_cannot_be_saved_and_the_remedy():
    encoder = SimpleNamespace(encode=meaning, lock=threading.Lock())
    model = TraitTextClassifier(encoder=encoder).fit(TEXTS, Y)
    with pytest.raises(TypeError, match=r"set_params\(encoder=None\)"):
        pickle.dumps(model)
    loaded = pickle.loads(pickle.dumps(model.set_params(encoder=None))).set_params(encoder=encoder)
    assert_allclose(loaded.predict_proba(NEW), MODEL.predict_proba(NEW), atol=1e-4)


def test_a_transformer_must_be_fitted_and_stays_so_in_a_clone():
    transformer = make_pipeline(TfidfVectorizer(), TruncatedSVD(5, random_state=0))
    model = TraitTextClassifier(encoder=transformer)
    with pytest.raises(ValueError, match="Fit it first"):
        model.fit(TEXTS, Y)
    expected = TraitTextClassifier(encoder=transformer.fit(NEW).transform).fit(TEXTS, Y)
    assert_array_equal(clone(model).fit(TEXTS, Y).predict_proba(NEW), expected.predict_proba(NEW))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A relative folder, whose one file says which function stands in for its model."""

    def load(place):
        function = globals()[Path(place, "model.bin").read_text()]
        return SimpleNamespace(max_seq_length=99, encode=lambda texts, **_: function(texts))

    monkeypatch.setitem(sys.modules, "sentence_transformers", SimpleNamespace())
    monkeypatch.setattr(pretrained, "_choose_loader", lambda _: load)
    monkeypatch.chdir(tmp_path)
    Path("tuned").mkdir()
    Path("tuned/model.bin").write_text("meaning")
    return Path("tuned")


def test_a_retrained_folder_is_read_again_but_not_by_a_model_in_service(folder):
    old = TraitTextClassifier(encoder=folder).fit(TEXTS, Y)
    before = old.predict_proba(NEW)
    (folder / "model.bin").write_text("noise")
    new, expected = (TraitTextClassifier(encoder=own).fit(TEXTS, Y) for own in (folder, noise))
    assert_allclose(new.predict_proba(NEW), expected.predict_proba(NEW))
    assert_array_equal(old.predict_proba(NEW), before)
    with pytest.raises(ValueError, match="it has changed"):
        pickle.loads(pickle.dumps(old)).predict(NEW)


class StaticModel:
    """Like sentence-transformers' static models, it has no limit on tokens, and none can be set."""

    max_seq_length = property(lambda self: float("inf"))

    def encode(self, texts, **_):
        return meaning(texts)


def test_a_static_model_fits_and_predicts_after_saving(folder, monkeypatch):
    monkeypatch.setattr(pretrained, "_choose_loader", lambda _: lambda _: StaticModel())
    saved = pickle.dumps(TraitTextClassifier(encoder=folder).fit(TEXTS, Y))
    assert_allclose(pickle.loads(saved).predict_proba(NEW), MODEL.predict_proba(NEW))


def test_a_relative_folder_is_found_from_elsewhere_until_it_moves(folder, tmp_path, monkeypatch):
    saved = pickle.dumps(TraitTextClassifier(encoder=folder).fit(TEXTS, Y))
    monkeypatch.chdir(folder)
    assert_allclose(pickle.loads(saved).predict_proba(NEW), MODEL.predict_proba(NEW))
    moved, model = (tmp_path / "tuned").rename(tmp_path / "moved"), pickle.loads(saved)
    with pytest.raises(OSError, match=r"no such folder.*set_params"):
        model.predict(NEW)
    assert_array_equal(model.set_params(encoder=moved).predict(NEW), MODEL.predict(NEW))
