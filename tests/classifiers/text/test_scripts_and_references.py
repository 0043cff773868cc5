"""Scripts of syllables, texts of one word, and what must not make a text strange."""

import uuid

import numpy as np
import pytest
from support import made_up_words, meaning, prose

from sklearn_tsp import TraitMultiLabelClassifier, TraitTextClassifier
from sklearn_tsp._text import views


def agglutinated(first_code, seed):
    """Each word has a stem of two syllables that tells the class, amid random syllables."""
    rng, y = np.random.default_rng(seed), np.arange(200) % 2
    stems = np.random.default_rng(0).integers(70, size=(2, 8, 2))
    words = [
        [*rng.integers(70, size=2), *stems[k, rng.integers(8)], *rng.integers(70, size=2)]
        for k in np.repeat(y, 4)
    ]
    spelled = ["".join(chr(first_code + code) for code in word) for word in words]
    return [" ".join(spelled[start : start + 4]) for start in range(0, 800, 4)], y


@pytest.mark.parametrize("first_code", [0xAC00, 0x1200, 0x13A0, 0x1401, 0xA500], ids=hex)
def test_syllables_are_counted_at_half_length(first_code, monkeypatch):
    train, new = agglutinated(first_code, 1), agglutinated(first_code, 2)
    assert TraitTextClassifier().fit(*train).score(*new) > 0.97
    monkeypatch.setattr(views, "_half", lambda length: length)
    assert TraitTextClassifier().fit(*train).score(*new) < 0.9


def test_names_get_short_runs_and_sentences_do_not(monkeypatch):
    def names(seed):
        rng, y = np.random.default_rng(seed), np.arange(300) % 2
        return [
            "".join(rng.choice(list(["abcdefghijklmnop", "ijklmnopqrstuvwx"][k]), 6)) for k in y
        ], y

    assert TraitTextClassifier().fit(*names(0)).score(*names(1)) > 0.9
    assert "short runs" not in TraitTextClassifier().fit(*prose(100, 0, length=5))._state["sources"]
    monkeypatch.setattr(views, "_MAX_MEAN_WORDS_OF_NAMES", 0)
    assert TraitTextClassifier().fit(*names(0)).score(*names(1)) < 0.85


def flagged(model, documents):
    return np.mean(model.predict_novelty(documents) > 0.95)


def queries(n, seed, vocabulary=0):
    rng, words, y = np.random.default_rng(seed), made_up_words(120, vocabulary), np.arange(n) % 3
    return [" ".join(words[(30 * k + rng.zipf(1.3, 8)) % 120]) for k in y], y


REFERENCES = {
    "identifier": lambda rng: str(uuid.UUID(bytes=rng.bytes(16))),
    "link": lambda rng: "https://help.example.com/" + "".join(rng.choice(list("qwxyzj"), 12)),
    "date": lambda rng: (
        f"{rng.integers(2030, 2099)}-0{rng.integers(1, 9)}-17 10:{rng.integers(60)}"
    ),
}


@pytest.mark.parametrize("kind", REFERENCES)
@pytest.mark.parametrize("in_training", [False, True])
def test_a_reference_makes_no_text_strange_and_hides_none(kind, in_training):
    rng, (documents, y) = np.random.default_rng(0), queries(600, 0)

    def with_references(plain):
        return [f"{text} {REFERENCES[kind](rng)}" for text in plain]

    model = TraitTextClassifier().fit(with_references(documents) if in_training else documents, y)
    assert 0.01 < flagged(model, with_references(queries(600, 1)[0])) < 0.1
    assert flagged(model, with_references(queries(99, 2, vocabulary=1)[0])) > 0.95
    assert flagged(model, [rng.bytes(12).hex(" ", 2) for _ in range(50)]) > 0.95


def test_a_reference_does_not_alarm_the_encoder():
    documents, y = queries(300, 0)
    model = TraitTextClassifier(encoder=meaning).fit(documents, y)
    assert flagged(model, [f"{text} #8{row}" for row, text in enumerate(queries(300, 1)[0])]) < 0.12


def test_untagged_texts_are_a_kind_of_usual_text():
    def tagged(n, seed):
        documents, y = prose(n, seed, length=40, n_classes=20, contrast=1)
        return documents, [[k] if k < 2 else [] for k in y]

    model = TraitMultiLabelClassifier().fit(*tagged(600, 0))
    assert 0.02 < flagged(model, tagged(600, 1)[0]) < 0.09
    foreign = made_up_words(1200, 7).reshape(100, 12)
    half_known = [
        " ".join([*text.split()[:28], *own])
        for text, own in zip(tagged(100, 2)[0], foreign, strict=True)
    ]
    assert flagged(model, half_known) > 0.9
