"""A saved model does not spell what only one text said."""

import pickle
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from support import prose

from sklearn_tsp import TraitMultiLabelClassifier, TraitSelfTrainingClassifier, TraitTextClassifier
from sklearn_tsp._classifiers.text import text_evidence
from sklearn_tsp._learning import fit
from sklearn_tsp._text.spellings import split_lines
from sklearn_tsp.inspection import explain, top_words

PLAIN, Y = prose(300, 0, contrast=1.5)
SECRETS = [f"0700{row:07}" for row in range(300)]
TEXTS = [f"{text} {secret}" for text, secret in zip(PLAIN, SECRETS, strict=True)]
TWICE, Y_TWICE = TEXTS * 2, np.tile(Y, 2)
CASES = {
    "texts": (TraitTextClassifier(), TEXTS, Y),
    "copies": (TraitTextClassifier(), TWICE, Y_TWICE),
    "outside the sample": (TraitTextClassifier(max_samples=50), TEXTS, Y),
    "labels": (TraitMultiLabelClassifier(), TEXTS, np.column_stack([Y, np.arange(300) % 2])),
    "self-training": (TraitSelfTrainingClassifier(), TEXTS, np.where(np.arange(300) < 20, Y, -1)),
    "table": (TraitTextClassifier(), pd.DataFrame({"a": TWICE, "b": np.arange(600) % 7}), Y_TWICE),
}


@pytest.mark.parametrize("case", CASES)
def test_no_number_of_one_text_is_saved(case):
    model, X, y = CASES[case]
    saved = pickle.dumps(model.fit(X, y))
    assert [secret for secret in SECRETS if secret.encode() in saved] == []
    assert [len(words) for words in top_words(pickle.loads(saved), 15).values()] == [15, 15]


@pytest.mark.parametrize("max_samples", [None, 40])
def test_exactly_the_ngrams_of_two_texts_are_spelled(max_samples):
    ngrams = [{*text.split(), *map(" ".join, pairwise(text.split()))} for text in PLAIN]
    n_texts = Counter(ngram for of_text in ngrams for ngram in of_text)
    model = TraitTextClassifier(max_samples=max_samples).fit(PLAIN, Y)
    spelled = set(split_lines(model._state["spellings"].tobytes().decode())) - {""}
    assert spelled == {ngram for ngram in n_texts if n_texts[ngram] > 1}


def test_a_tiny_class_keeps_its_top_words_and_no_more(monkeypatch):
    rare = " ".join(f"rare{letter}" for letter in "abcdefghijklmnopqrst")
    X, y = [*TEXTS, rare], [*Y, 2]
    model = TraitTextClassifier().fit(X, y)
    assert len(top_words(model, 30)[2]) == 10
    assert set(rare.split()) <= set(explain(model, rare).words)

    monkeypatch.setattr(fit, "in_several_texts", lambda *_: True)
    monkeypatch.setattr(text_evidence, "_ENOUGH_RECURRING_NGRAMS", 0)
    spells_all = TraitTextClassifier().fit(X, y)
    assert len(top_words(spells_all, 30)[2]) == 30
    assert top_words(model) == top_words(spells_all)
    assert np.array_equal(model.predict_proba(X), spells_all.predict_proba(X))
