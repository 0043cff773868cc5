"""Unknown words, boilerplate, and texts that belong to no class."""

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from saved_models import FOLDER
from sklearn.exceptions import NotFittedError
from support import texts

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp._learning import novelty
from sklearn_tsp.inspection import explain

TEXTS, Y = texts(600, 3, contrast=1)
NEW, Y_NEW = texts(1500, 3, seed=1, contrast=1)
MODEL = TraitTextClassifier().fit(TEXTS, Y)
WORDS = TraitTextClassifier(word_ngrams=1, char_ngrams=None).fit(TEXTS, Y)
FOOTER = " " + " ".join(f"legal{n}" for n in range(40))


def unknown(n):
    return " " + " ".join(f"zz{index}q" for index in range(n))


@given(st.integers(0, 300))
def test_unknown_words_count_in_the_length(n):
    alone, diluted = (
        explain(WORDS, text, 0, 1).contributions for text in ("w40", "w40" + unknown(n))
    )
    assert_allclose(diluted, alone / np.sqrt(1 + n), atol=1e-9)


def test_a_foreign_text_gets_about_the_prior_and_is_explained():
    text = "w40" + unknown(300)
    assert_allclose(MODEL.predict_proba([text]), MODEL.predict_proba([""]), atol=0.1)
    why = explain(MODEL, text)
    assert_allclose(why.contributions.sum() + sum(why.remainder.values()), why.log_odds)


@pytest.mark.parametrize("max_samples", [None, 200])
def test_a_footer_leaves_the_model_as_it_was(max_samples):
    model = TraitTextClassifier(max_samples=max_samples).fit([text + FOOTER for text in TEXTS], Y)
    plain = TraitTextClassifier(max_samples=max_samples).fit(TEXTS, Y).predict_proba(NEW)
    for new in NEW, [text + FOOTER for text in NEW]:
        assert np.abs(model.predict_proba(new) - plain).mean() < 0.02
    assert "legal7" not in explain(model, NEW[0] + FOOTER).words


def test_a_footer_changes_nothing_at_all_among_single_words():
    model = TraitTextClassifier(word_ngrams=1, char_ngrams=None)
    model.fit([text + FOOTER for text in TEXTS], Y)
    new = [text + FOOTER for text in NEW]
    assert_allclose(model.predict_proba(new), WORDS.predict_proba(NEW), atol=1e-5)


def test_what_one_class_always_says_keeps_its_weight():
    model = TraitTextClassifier().fit(
        [t + " signed" * int(k == 0) for t, k in zip(TEXTS, Y, strict=True)], Y
    )
    assert model.predict_proba(["signed"])[0, 0] > 0.9


def test_words_that_every_long_text_has_are_not_boilerplate():
    def authors(seed):
        rng, y = np.random.default_rng(seed), np.arange(60) % 2
        habits = [[0.5, 0.3, 0.2], [0.2, 0.3, 0.5]]
        return [" ".join(rng.choice(["the", "of", "upon"], 300, p=habits[k])) for k in y], y

    assert TraitTextClassifier().fit(*authors(0)).score(*authors(1)) > 0.9


def test_pruned_pairs_stay_in_the_training_texts_length(monkeypatch):
    monkeypatch.setattr("sklearn_tsp._learning.counts._MAX_UNPRUNED_COLUMNS", 0)

    def padded(documents, tag):
        return [
            " ".join([t, *(f"{tag}{i}x{j}" for j in range(40))]) for i, t in enumerate(documents)
        ]

    model = TraitTextClassifier(char_ngrams=None).fit(padded(TEXTS, "a"), Y)
    new = padded(NEW, "b")
    assert abs(model.predict_proba(new).max(axis=1).mean() - model.score(new, Y_NEW)) < 0.03
    assert 0.02 < np.mean(model.predict_novelty(new) > 0.95) < 0.09


@pytest.mark.parametrize("max_samples", [None, 300])
def test_the_novelty_of_usual_texts_is_uniform(max_samples):
    novelty = TraitTextClassifier(max_samples=max_samples).fit(TEXTS, Y).predict_novelty(NEW)
    assert_allclose(np.quantile(novelty, [0.2, 0.5, 0.8]), [0.2, 0.5, 0.8], atol=0.08)
    assert 0.02 < np.mean(novelty > 0.95) < 0.09


def test_strange_texts_are_flagged():
    assert (MODEL.predict_novelty(["", unknown(9), "w40" + unknown(30), "你好"]) > 0.95).all()
    other_topic = [
        text for text, label in zip(*texts(400, 4, seed=2, contrast=1), strict=True) if label == 3
    ]
    assert np.median(MODEL.predict_novelty(other_topic)) > 0.8


def test_novelty_ignores_copies_the_prior_and_the_company():
    expected = MODEL.predict_novelty(NEW[:50])
    model = TraitTextClassifier(class_prior=[0.9, 0.05, 0.05]).fit(TEXTS * 2, np.tile(Y, 2))
    assert_allclose(model.predict_novelty(NEW[:50]), expected, atol=0.003)
    assert_array_equal([MODEL.predict_novelty([text])[0] for text in NEW[:50]], expected)


def test_where_novelty_cannot_be_judged():
    with pytest.raises(NotFittedError):
        TraitTextClassifier().predict_novelty(["a"])
    with pytest.raises(ValueError, match="Fit on more"):
        TraitTextClassifier().fit(["a b", "c d"], [0, 1]).predict_novelty(["a"])
    old = joblib.load(FOLDER / "format_1/text.joblib")
    with pytest.raises(ValueError, match=r"format 1.*Fit it again"):
        old.predict_novelty(["a"])
    assert_array_equal(old.fit(TEXTS, Y).predict_novelty(NEW), MODEL.predict_novelty(NEW))


def test_novelty_keeps_its_rate_when_only_some_texts_set_it(monkeypatch):
    monkeypatch.setattr(novelty, "_MAX_TEXTS", 500)
    documents, y = texts(3000, 3)
    model = TraitTextClassifier().fit(documents[:1500], y[:1500])
    assert 0.02 < np.mean(model.predict_novelty(documents[1500:]) > 0.95) < 0.08
