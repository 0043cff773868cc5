"""Each learned stage lowers the log loss on new texts of the kind that it is for."""

import pkgutil

import numpy as np
import pytest
from sklearn.base import clone
from support import corpus, made_up_words, meaning, prose, texts

from ablate import STIFF, SWITCHES
from sklearn_tsp import TraitMultiLabelClassifier, TraitNaiveBayesCV, TraitTextClassifier


def weak_words(seed):
    return corpus(600, 300, seed=seed, contrast=0.15)


def a_class_that_mixes_two(seed):
    """The third class has no words of its own, and shows by scoring well on both of the others."""
    (first, y), rng = corpus(900, 2000, 2, seed, contrast=1.5), np.random.default_rng(seed)
    partners = rng.permutation(900)
    return first + first[partners], np.where(y == y[partners], y, 2)


def a_word_that_decides(seed):
    (counts, y), noise = (
        corpus(800, 200, 2, seed, contrast=0.4),
        np.random.default_rng(seed).random(800),
    )
    weak, strong = noise < 0.3 + 0.4 * y, noise[::-1] < 0.1 + 0.8 * y
    return np.column_stack([counts.toarray(), *[weak] * 15, strong]), y


def order_that_decides(seed):
    """Only pairs of words tell the classes apart, so the view of characters is useless."""
    rng = np.random.default_rng(seed)
    y, pairs = rng.integers(2, size=900), np.sort(rng.integers(12, size=(900, 4, 2)))
    pairs[y == 1] = pairs[y == 1, :, ::-1]
    return [" , ".join(f"w{a} w{b}" for a, b in row) for row in pairs], y


def labels_that_exclude_each_other(seed):
    documents, y = texts(500, 6, seed, contrast=0.6)
    table = np.eye(6, dtype=int)[y]
    table[:5, :2] = 1
    return documents, table


def synonyms(seed):
    return texts(400, 3, seed, contrast=0.5)


def noise_encoder(documents):
    return np.sin(1e3 * meaning(documents))


def a_notice_on_every_text(seed):
    """Only the training texts have it."""
    documents, y = prose(300, seed, length=12)
    notice = " ".join(made_up_words(60, 5)) if seed == 0 else ""
    return [f"{document} {notice}" for document in documents], y


def a_word_that_most_texts_have_marks_a_tag(seed):
    documents, y = prose(300, seed)
    is_paid = np.random.default_rng(seed).random(300) < 0.93
    documents = [
        f"{text} {'paid' * int(paid)}" for text, paid in zip(documents, is_paid, strict=True)
    ]
    return documents, np.column_stack([y, is_paid])


def clear_texts_with_a_few_wrong_labels(seed):
    documents, y = prose(1500, seed, n_classes=4, contrast=1.5)
    rng = np.random.default_rng(seed)
    return documents, np.where(rng.random(1500) < 0.03, rng.integers(4, size=1500), y)


def clear_texts_with_a_few_wrong_tags(seed):
    documents, y = clear_texts_with_a_few_wrong_labels(seed)
    return documents, np.column_stack([y % 2, y // 2])


COUNTS, TEXT, TAGS = TraitNaiveBayesCV(), TraitTextClassifier(), TraitMultiLabelClassifier()
TEMPERATURE = {"_learning.vector_classes.GaussianClasses.temperature_ridge": STIFF}
FAMILIES = {"_learning.stacking._FAMILY_RIDGE": STIFF, "_learning.stacking._SOURCE_RIDGE": STIFF}
CASES = {
    "word weights": (COUNTS, weak_words),
    "mixing and bias": (COUNTS, a_class_that_mixes_two),
    "corrections": (COUNTS, a_word_that_decides),
    "the sources' weights": (TEXT, order_that_decides),
    "the interaction between labels": (TAGS, labels_that_exclude_each_other),
    "tempering": (TEXT, clear_texts_with_a_few_wrong_labels),
    "down-weighting boilerplate": (TEXT, a_notice_on_every_text),
    "sparing the labels' words from that": (TAGS, a_word_that_most_texts_have_marks_a_tag),
}


def log_loss(estimator, draw):
    (documents, y), (new_documents, truth) = draw(0), draw(1)
    model = clone(estimator).fit(documents, y)
    proba = model.predict_proba(new_documents)
    if truth.ndim == 2:
        return -np.log(np.where(truth, proba, 1 - proba)).mean()
    return -np.log(proba[np.arange(truth.size), truth]).mean()


def switch_off(switch, monkeypatch):
    for name, value in switch.items():
        monkeypatch.setattr(f"sklearn_tsp.{name}", value)


@pytest.mark.parametrize("stage", CASES)
def test_a_stage_earns_its_place(stage, monkeypatch):
    if stage == "mixing and bias":  # The corrections would make up for it.
        switch_off(SWITCHES["corrections"], monkeypatch)
    learned = log_loss(*CASES[stage])
    switch_off(SWITCHES[stage], monkeypatch)
    assert learned < 0.99 * log_loss(*CASES[stage])


def test_labels_are_tempered_too(monkeypatch):
    learned = log_loss(TAGS, clear_texts_with_a_few_wrong_tags)
    switch_off(SWITCHES["tempering"], monkeypatch)
    assert learned < 0.99 * log_loss(TAGS, clear_texts_with_a_few_wrong_tags)


@pytest.mark.parametrize(
    ("encoder", "switch", "beside"),
    [(meaning, TEMPERATURE, FAMILIES), (noise_encoder, FAMILIES, TEMPERATURE)],
    ids=["temperature", "families"],
)
@pytest.mark.usefixtures("untempered")
def test_an_encoder_s_weight_is_learned(encoder, switch, beside, monkeypatch):
    switch_off(beside, monkeypatch)
    learned = log_loss(TraitTextClassifier(encoder=encoder), synonyms)
    switch_off(switch, monkeypatch)
    assert learned < 0.997 * log_loss(TraitTextClassifier(encoder=encoder), synonyms)


@pytest.mark.parametrize("stage", SWITCHES)
def test_the_benchmark_s_switches_exist(stage):
    for name in SWITCHES[stage]:
        assert pkgutil.resolve_name(f"sklearn_tsp.{name}") is not None
