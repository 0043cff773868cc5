"""Form letters, markup, and the surest probabilities."""

import html

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from saved_models import FOLDER
from scipy.special import softmax
from support import made_up_words, meaning, prose

from ablate import SWITCHES
from sklearn_tsp import TraitMultiLabelClassifier, TraitTextClassifier
from sklearn_tsp.inspection import explain
from sklearn_tsp.labeling import suggest

WORDS = made_up_words(6000, 3)
TEXTS, Y = prose(900, 0, length=12, contrast=1.3)
PLAIN_ACCURACY = TraitTextClassifier().fit(TEXTS[:400], Y[:400]).score(TEXTS[400:], Y[400:])


def phrases(n, length, seed=0):
    return [" ".join(row) for row in np.random.default_rng(seed).choice(WORDS, (n, length))]


def as_mail(text):
    style = "<style>p {margin: 0}</style><!-- sent -->"
    return f'{style}<div dir="ltr"><p><span title="a > b">{html.escape(text)}</span></p><br></div>'


@settings(max_examples=15)
@given(
    n_forms=st.sampled_from([1, 3, 30, 100]),
    length=st.sampled_from([0, 5, 40]),
    place=st.sampled_from(["{form} {text}", "{text}\n--\n{form}", "{form} {text} #{number}"]),
    wrap_old=st.sampled_from([str, as_mail]),
    wrap_new=st.sampled_from([str, as_mail, "<p>{}</p>".format]),
)
def test_nothing_that_is_added_to_the_texts_misleads(n_forms, length, place, wrap_old, wrap_new):
    rng = np.random.default_rng(0)
    forms = rng.choice(phrases(n_forms, length), 900)
    bent = [
        place.format(form=form, text=text, number=rng.integers(10**6))
        for form, text in zip(forms, TEXTS, strict=True)
    ]
    model = TraitTextClassifier().fit(list(map(wrap_old, bent[:400])), Y[:400])
    accuracy = model.score(list(map(wrap_new, bent[400:])), Y[400:])
    assert accuracy > PLAIN_ACCURACY - 0.15
    assert model.loo_accuracy_ < accuracy + 0.07


def letters(n, n_forms, seed, shares=(1 / 3,) * 3):
    rng = np.random.default_rng(seed)
    y, forms = rng.choice(["paid", "late", "void"], n, p=shares), phrases(n_forms, 20)
    return [f"{rng.choice(forms)} order {rng.integers(10**6)} {status}" for status in y], y


def twins(n, seed, length=8):
    """Each pair differs in the one word that gives the label."""
    rng, rests = np.random.default_rng(seed), phrases(n, length, seed + 10)
    verdicts = zip(rng.choice(WORDS[:8], n), rng.choice(WORDS[8:16], n), strict=True)
    pairs = [[f"{rest} {a}", f"{rest} {b}"] for rest, (a, b) in zip(rests, verdicts, strict=True)]
    return np.ravel(pairs).tolist(), np.tile(["paid", "late"], n)


@pytest.mark.parametrize("shares", [(1 / 3,) * 3, (0.8, 0.1, 0.1)])
def test_a_form_letter_s_one_telling_word_is_learned(shares, monkeypatch):
    old, new = letters(600, 100, 0, shares), letters(600, 100, 1, shares)
    assert TraitTextClassifier().fit(*old).score(*new) > 0.97
    for name, value in SWITCHES["splitting form letters"].items():
        monkeypatch.setattr(f"sklearn_tsp.{name}", value)
    assert TraitTextClassifier().fit(*old).score(*new) < 0.97


def test_twins_stay_together_beside_form_letters():
    (forms, y), (pairs, labels) = letters(400, 40, 0), twins(150, 0)
    model = TraitTextClassifier().fit(forms + pairs, [*y, *labels])
    assert model.score(*letters(400, 40, 1)) > 0.95
    assert model.score(*twins(200, 1)) > 0.95


def test_pairs_that_could_be_of_either_kind_name_the_remedy():
    pairs, labels = twins(200, 0, length=20)
    # Every second twin is a lightly edited copy instead.
    pairs[1::8], labels[1::8] = [f"{text} again" for text in pairs[::8]], "paid"
    pairs[2::8], labels[2::8] = [f"{text} again" for text in pairs[3::8]], "late"
    with pytest.warns(UserWarning, match="form letters.*groups="):
        TraitTextClassifier().fit(pairs, labels)
    model = TraitTextClassifier().fit(pairs, labels, groups=np.arange(400) // 2)
    assert model.score(*twins(200, 1, length=20)) > 0.95


def test_suggestions_do_not_crowd_into_automatic_replies():
    replies = [
        f"I am away until Monday, ask {name} about ticket {n}" for n, name in enumerate(WORDS[:900])
    ]
    assert np.sum(suggest(phrases(500, 12) + replies, [None] * 1400, 30) >= 500) <= 2


@pytest.mark.parametrize("encoder", [None, meaning])
def test_every_source_and_every_answer_ignores_markup(encoder):
    tags = np.column_stack([Y[:100], np.arange(100) % 2])
    for model, y in (TraitTextClassifier, Y[:100]), (TraitMultiLabelClassifier, tags):
        plain = model(encoder=encoder).fit(TEXTS[:100], y)
        marked, new = model(encoder=encoder).fit(list(map(as_mail, TEXTS[:100])), y), TEXTS[95:105]
        for method in "predict_proba", "predict_novelty":
            expected = getattr(plain, method)(new)
            assert_allclose(getattr(marked, method)(list(map(as_mail, new))), expected, atol=1e-6)
        assert explain(plain, as_mail(new[0])).words == explain(plain, new[0]).words


def test_a_model_of_format_3_still_reads_its_tags():
    model = joblib.load(FOLDER / "format_3/text_memory.joblib")
    assert not np.allclose(model.predict_proba(["<p>w1 w9</p>"]), model.predict_proba(["w1 w9"]))


def test_the_surest_answers_are_about_as_right_as_they_say():
    documents, y = prose(9000, 0, n_classes=4, contrast=1.5)
    rng = np.random.default_rng(0)
    y = np.where(rng.random(9000) < 0.02, rng.integers(4, size=9000), y)
    model = TraitTextClassifier().fit(documents[:3000], y[:3000])
    proba = model.predict_proba(documents[3000:])
    is_sure = proba.max(axis=1) > 0.98
    n_errors = np.sum(proba.argmax(axis=1)[is_sure] != y[3000:][is_sure])
    assert is_sure.sum() > 1000
    assert n_errors < 1.5 * (1 - proba.max(axis=1)[is_sure]).sum()
    assert_allclose(softmax(model.decision_function(documents[3000:]), axis=1), proba)
    why = explain(model, documents[3000 + proba.max(axis=1).argmax()])
    assert why.remainder["tempering"] < 0
    assert why.contributions.sum() + sum(why.remainder.values()) == pytest.approx(why.log_odds)
