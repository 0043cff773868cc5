"""Markup that is the signal, and numbers that are known by their length."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from saved_models import FOLDER
from sklearn.base import clone
from support import prose

from sklearn_tsp import TraitMultiLabelClassifier, TraitSelfTrainingClassifier, TraitTextClassifier
from sklearn_tsp.inspection import explain, top_words
from sklearn_tsp.labeling import suggest

Y = np.random.default_rng(0).integers(2, size=120)
LINKS = [
    f'<p>{text}</p><a href="http://{["bank", "fraud"][label]}.example">Log in</a>'
    for text, label in zip(prose(120, 0, length=4)[0], Y, strict=True)
]


@pytest.mark.parametrize("strip_html", [True, False])
@pytest.mark.parametrize("kind", ["texts", "table", "labels", "self-training"])
def test_links_are_read_only_if_html_is_not_stripped(kind, strip_html):
    model, X, y = TraitTextClassifier(strip_html=strip_html), LINKS, Y
    if kind == "table":
        X = pd.DataFrame({"body": LINKS, "size": np.arange(120) % 7 / 2})
    elif kind == "labels":
        model, y = TraitMultiLabelClassifier(strip_html=strip_html), np.column_stack([Y, Y])
    elif kind == "self-training":
        model, y = TraitSelfTrainingClassifier(model), np.where(np.arange(120) // 30 == 1, -1, Y)
    model = pickle.loads(pickle.dumps(model.fit(X[:60], y[:60])))
    assert (model.score(X[60:], y[60:]) > 0.9) == (not strip_html)


@pytest.mark.parametrize("strip_html", [True, False])
def test_suggestions_and_explanations_read_as_the_model_does(strip_html):
    model = TraitTextClassifier(strip_html=strip_html)
    pages = [f'<a href="{site}.example">Log in</a>' for site in ["bank"] * 9 + ["fraud"]]
    assert len(suggest(pages, [None] * 10, 2, estimator=model)) == 2 - strip_html
    highlighted = explain(model.fit(LINKS, Y), pages[-1])._repr_html_()
    assert ("fraud" in highlighted) == (not strip_html)


def test_html_that_is_too_deep_can_be_read_as_it_stands():
    X, y = [*LINKS, "<div>" * 6000], [*Y, 0]
    with pytest.raises(ValueError, match="strip_html=False"):
        TraitTextClassifier().fit(X, y)
    assert TraitTextClassifier(strip_html=False).fit(X, y).score(LINKS, Y) > 0.9
    with pytest.raises(ValueError, match="strip_html must be True or False"):
        TraitTextClassifier(strip_html="no").fit(LINKS, Y)


def test_an_old_model_keeps_its_tokens_until_it_is_fitted_again():
    model = joblib.load(FOLDER / "format_3/text_memory.joblib")
    assert clone(model).get_params() == TraitTextClassifier().get_params()
    forms = ["w1 w9 -", "w1 w9 -----", "<p>w1 w9 -</p>"]
    assert np.unique(model.predict_proba(forms)[:, 0]).size == 3
    assert np.ptp(model.fit(*prose(60, 0)).predict_proba(forms)[:, 0]) < 1e-9


def test_new_numbers_are_classified_and_in_scope_by_their_length():
    rng, (texts, y) = np.random.default_rng(0), prose(1000, 0, length=8)

    def numbers(lengths):
        return [str(rng.integers(10 ** (length - 1), 10**length)) for length in lengths]

    lengths = [5, 10] * 40
    model = TraitTextClassifier().fit(texts + numbers(lengths), [*y, *lengths])
    assert model.score(numbers(lengths), lengths) == 1
    assert model.predict_novelty(numbers(lengths)).max() < 0.95
    assert model.predict_novelty(numbers([8] * 20)).min() > 0.95
    assert next(iter(top_words(model)[10])) == "number of 10 digits"
    why = explain(model, "2025550143")
    assert why.words == ["2025550143"]
    assert why.contributions.sum() + sum(why.remainder.values()) == pytest.approx(why.log_odds)
