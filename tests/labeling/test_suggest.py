"""Suggestions, against rows at random and a brute-force choice."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import meaning, texts

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp.labeling import _suggestions as suggestions
from sklearn_tsp.labeling import suggest

TEXTS, Y = texts(300, 3, contrast=1)
FEW = np.where(np.arange(Y.size) < 60, Y, -1)


def topics(sizes):
    """Return texts of which each topic has its own words, and their topics."""
    rng, topic = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    words = ["".join(letters) for letters in rng.choice(list("abcdefghijklm"), (8 * len(sizes), 6))]
    words = np.reshape(words, (-1, 8))
    return [" ".join(rng.choice(words[own], 5)) for own in topic], topic


def test_from_no_labels_each_topic_gets_one_the_largest_first():
    documents, topic = topics([28, 40, 25, 30, 27, 26])
    chosen = topic[suggest(documents, [None] * topic.size, 6)]
    assert (chosen[0], sorted(chosen)) == (1, list(range(6)))


def test_a_topic_that_has_labels_comes_last():
    documents, topic = topics([60, 30, 30])
    assert sorted(topic[suggest(documents, np.where(np.arange(120) < 9, 0, -1), 2)]) == [1, 2]


def test_the_suggested_texts_are_doubtful():
    model = TraitTextClassifier().fit(TEXTS[:60], Y[:60])
    top = model.predict_proba(TEXTS).max(axis=1)
    assert top[suggest(TEXTS, FEW, 10)].mean() < np.median(top[60:])


def test_the_lazy_choice_is_the_greedy_one():
    rng = np.random.default_rng(0)
    table, worth, factor, cover = (
        rng.random((30, 50)),
        rng.random(50),
        rng.random(30),
        rng.random(50) / 2,
    )
    for chosen in suggestions._cover_greedily(table, cover.copy(), factor, worth, 8):
        assert chosen == np.argmax(factor * (np.maximum(table - cover, 0) @ worth))
        cover = np.maximum(cover, table[chosen])


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["", " ", TEXTS[0].upper(), *TEXTS[:5]]),
            st.sampled_from([0, 1, None, None]),
        ),
        min_size=1,
        max_size=12,
    ),
    st.integers(0, 6),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_no_blank_and_no_copy_is_suggested(rows, n):
    documents, y = map(
        list, zip(*((t, label if t.strip() else None) for t, label in rows), strict=True)
    )
    known = {text.lower() for text, label in zip(documents, y, strict=True) if label is not None}
    free = {text.lower() for text in documents if text.strip()} - known
    chosen = [documents[row].lower() for row in suggest(documents, y, n)]
    assert len(set(chosen)) == len(chosen) == min(n, len(free))
    assert set(chosen) <= free


def test_a_pool_beyond_the_sample_in_any_order(monkeypatch):
    monkeypatch.setattr(suggestions, "_MAX_CANDIDATES", 40)
    monkeypatch.setattr(suggestions, "_MAX_OTHERS", 40)
    chosen = suggest(TEXTS, FEW, 100)
    assert len(set(chosen)) == 100
    assert_array_equal(299 - suggest(TEXTS[::-1], FEW[::-1], 100), chosen)


def test_an_encoder_sees_each_text_once_and_changes_the_choice():
    seen = Counter()

    def encoder(documents):
        seen.update(documents)
        return meaning(documents)

    chosen = suggest(TEXTS, [None] * 300, 10, estimator=TraitTextClassifier(encoder=encoder))
    assert set(seen.values()) == {1}
    assert set(chosen) != set(suggest(TEXTS, [None] * 300, 10))


def test_progress_is_shown_if_asked_for(capsys):
    suggest(TEXTS, FEW, 5)
    assert capsys.readouterr() == ("", "")
    suggest(TEXTS, FEW, 5, estimator=TraitTextClassifier(verbose=True))
    assert "Predicting texts: 240 of 240" in capsys.readouterr().err
