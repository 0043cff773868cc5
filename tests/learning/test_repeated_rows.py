"""Rows that repeat, overlap or disagree. The truth is the accuracy on new texts."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import GroupKFold, cross_val_predict, cross_validate
from sklearn.pipeline import make_pipeline
from support import each, ledger, made_up_words, meaning, prose, texts

from sklearn_tsp import TraitMultiLabelClassifier, TraitNaiveBayesCV, TraitTextClassifier
from sklearn_tsp.inspection import explain, loo_predict_proba

TEXTS, Y = prose(400, 2)
NEW = prose(800, 3)
WORDS = TraitTextClassifier(char_ngrams=None)
COUNTS = make_pipeline(CountVectorizer(), TraitNaiveBayesCV())
BOTH = [WORDS, COUNTS]


def fit(estimator, documents, y, **parameters):
    prefix = "traitnaivebayescv__" if hasattr(estimator, "steps") else ""
    named = {prefix + name: value for name, value in parameters.items()}
    return clone(estimator).fit(documents, y, **named)


def estimate(model):
    return (model[-1] if hasattr(model, "steps") else model).loo_accuracy_


def edited(documents, fraction, rng):
    words, spare = np.array([text.split() for text in documents]), made_up_words(4000, 0)
    words = np.where(rng.random(words.shape) < fraction, rng.choice(spare, words.shape), words)
    return list(map(" ".join, words))


def windows(n, seed, step):
    documents, y = prose(n, seed, 200, 4, 0.25)
    starts = range(0, 151, step)
    parts = [" ".join(text.split()[start : start + 50]) for text in documents for start in starts]
    return parts, np.repeat(y, len(starts)), np.repeat(np.arange(n), len(starts))


@each(BOTH)
@settings(max_examples=20)
@given(
    seed=st.integers(0, 999),
    part=st.sampled_from([0.2, 0.6, 1.0]),
    n_copies=st.integers(1, 3),
    edits=st.sampled_from([0, 0.05, 0.15, 0.25]),
    relabelled=st.sampled_from([0, 0.2, 0.45]),
)
def test_no_copying_editing_or_relabelling_misleads(
    estimator, seed, part, n_copies, edits, relabelled
):
    rng = np.random.default_rng(seed)
    rows = np.repeat(rng.permutation(400)[: int(400 * part)], n_copies)
    copies = edited([TEXTS[row] for row in rows], edits, rng)
    y = np.append(Y, Y[rows] ^ (rng.random(rows.size) < relabelled))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*groups=")
        model = fit(estimator, TEXTS + copies, y)
    accuracy = model.score(*NEW)
    assert accuracy > 0.68
    assert estimate(model) < accuracy + 0.07


@pytest.mark.parametrize("max_samples", [None, 600])
@pytest.mark.parametrize("encoder", [None, meaning])
def test_a_row_for_each_annotator(max_samples, encoder):
    (documents, y), new = texts(400, 2, contrast=0.5), texts(800, 2, 1, contrast=0.5)
    votes = np.repeat(y, 3) ^ (np.random.default_rng(0).random(1200) < 0.2)
    model = TraitTextClassifier(char_ngrams=None, encoder=encoder, max_samples=max_samples)
    plain = clone(model).fit(documents, y).score(*new)
    assert model.fit(np.repeat(documents, 3), votes).score(*new) > plain - 0.05
    assert abs(model.loo_accuracy_ - (0.2 + 0.6 * model.score(*new))) < 0.05


@each(BOTH)
def test_soft_labels(estimator):
    weight = np.where(Y[:, None] == [0, 1], 0.9, 0.1).ravel()
    model = fit(estimator, np.repeat(TEXTS, 2), np.tile([0, 1], 400), sample_weight=weight)
    assert model.score(*NEW) > fit(estimator, TEXTS, Y).score(*NEW) - 0.02


def test_annotators_with_several_labels():
    table = np.repeat(np.eye(2, dtype=int)[Y], 3, axis=0)
    table ^= np.random.default_rng(0).random(table.shape) < 0.15
    model = TraitMultiLabelClassifier(char_ngrams=None).fit(np.repeat(TEXTS, 3), table)
    assert np.mean(model.predict_proba(NEW[0]).argmax(axis=1) == NEW[1]) > 0.8
    assert model.loo_f1_ < 0.85  # The labels themselves are right no more often.


def twins(n, seed, edits):
    rng, verdicts = np.random.default_rng(seed), made_up_words(40, 20).reshape(2, 20)
    stems = prose(n, seed, 30, contrast=0)[0]
    sides = stems, edited(stems, edits, rng)
    rows = [f"{stem} {rng.choice(verdicts[k])}" for k in (0, 1) for stem in sides[k]]
    return rows, np.repeat([0, 1], n)


@each(BOTH)
def test_twins_with_opposite_labels(estimator):
    assert fit(estimator, *twins(300, 0, 0.1)).score(*twins(300, 1, 0.1)) > 0.95


def test_twins_that_are_not_found_get_a_warning_and_groups_mend_them():
    def distant_twins(seed):
        """Two texts of opposite classes share three names, and nothing else."""
        (documents, y), names = (
            prose(800, seed, contrast=0.4),
            made_up_words(1200, seed).reshape(400, 3),
        )
        pair = np.argsort(np.argsort(y, kind="stable")) % 400
        return (
            [" x".join([text, *names[p]]) for text, p in zip(documents, pair, strict=True)],
            y,
            pair,
        )

    (documents, y, pair), new = distant_twins(2), distant_twins(3)[:2]
    with pytest.warns(UserWarning, match="count against.*groups="):
        assert fit(WORDS, documents, y).score(*new) > 0.6
    model = fit(WORDS, documents, y, groups=pair)
    assert model.score(*new) > 0.7
    assert abs(model.loo_accuracy_ - model.score(*new)) < 0.06


@pytest.mark.parametrize("step", [10, 25, 38])
def test_overlapping_windows_are_joined_in_any_order(step):
    (parts, y, _), (new, y_new, _) = windows(100, 6, step), windows(300, 7, step)
    order = np.random.default_rng(0).permutation(y.size)
    model = fit(WORDS, np.array(parts)[order], y[order])
    assert model.loo_accuracy_ < model.score(new, y_new) + 0.1
    assert np.mean(model.predict_novelty(new) > 0.95) < 0.15


def test_windows_of_counts_get_a_warning_and_groups_mend_them():
    parts, y, groups = windows(100, 6, 25)
    with pytest.warns(UserWarning, match="overlapping windows.*groups="):
        fit(COUNTS, parts, y)
    model = fit(COUNTS, parts, y, groups=groups)
    assert abs(estimate(model) - model.score(*windows(100, 7, 25)[:2])) < 0.1


def test_one_book_a_class():
    books, y = prose(2, 0, 1500)
    parts = [
        " ".join(book.split()[start : start + 50]) for book in books for start in range(0, 1450, 25)
    ]
    with pytest.warns(UserWarning, match="windows of one document"):
        assert fit(WORDS, parts, np.repeat(y, 58)).score(*NEW) > 0.7
    with pytest.raises(ValueError, match="finer groups"):
        fit(WORDS, parts, np.repeat(y, 58), groups=np.repeat(y, 58))


def by_author(n_authors, n_texts):
    """Each author signs with a word of their own, and writes in one class."""
    documents, y = prose(n_authors * n_texts, 4, contrast=0.4)
    author = np.argsort(np.argsort(y, kind="stable")) // n_texts
    names = made_up_words(n_authors, 5)
    return [f"{text} x{names[a]}" for text, a in zip(documents, author, strict=True)], y, author


@pytest.mark.parametrize("max_samples", [None, 300])
@pytest.mark.parametrize(("n_authors", "n_texts"), [(100, 5), (6, 80)])
@pytest.mark.filterwarnings("ignore:The sample holds")
def test_left_out_groups_match_refits_without_them(n_authors, n_texts, max_samples):
    documents, y, author = by_author(n_authors, n_texts)
    model = clone(WORDS).set_params(max_samples=max_samples, fit_prior=False)
    found = loo_predict_proba(model, documents, y, groups=author)
    cv = GroupKFold(min(n_authors, 10))
    expected = cross_val_predict(model, documents, y, groups=author, cv=cv, method="predict_proba")
    accuracy, by_refits = (np.mean(p.argmax(axis=1) == y) for p in (found, expected))
    assert abs(accuracy - by_refits) < 0.07
    assert fit(model, documents, y).loo_accuracy_ > accuracy + 0.1


def test_a_stock_phrase_does_not_join_every_group():
    documents, y, author = by_author(50, 8)
    documents = [text if row % 4 else "thank you" for row, text in enumerate(documents)]
    assert 0.5 < fit(WORDS, documents, y, groups=author).loo_accuracy_ < 0.8


@pytest.mark.parametrize("estimator", [WORDS, TraitMultiLabelClassifier(encoder=meaning)])
def test_groups_in_other_forms_and_one_group_for_each_row(estimator):
    documents, y = texts(90, 3)
    y = y if estimator is WORDS else np.tri(3, dtype=int)[y]
    groups = np.arange(90) // 3
    expected = loo_predict_proba(estimator, documents, y, groups=groups)
    for form in pd.Series(groups).astype(str), groups.tolist(), pd.DataFrame(groups):
        assert_allclose(loo_predict_proba(estimator, documents, y, groups=form), expected)
    alone = loo_predict_proba(estimator, documents, y, groups=range(90))
    assert np.abs(alone - loo_predict_proba(estimator, documents, y)).mean() < 0.01


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([0, 1], "one value for each of the 400"),
        ("author", "one value for each"),
        ([*range(399), None], "missing value, first in row 399"),
        (pd.Series([np.nan] * 400), "missing value"),
        ([0] * 400, "finer groups"),
    ],
    ids=range(5),
)
def test_bad_groups_leave_the_model_as_it_was(groups, message):
    model = fit(WORDS, TEXTS[:20], Y[:20])
    with pytest.raises(ValueError, match=message):
        model.fit(TEXTS, Y, groups=groups)
    assert model.class_count_.sum() == 20


def test_routing_gives_groups_to_the_splitter_and_on_request_to_the_fit():
    documents, y, author = by_author(20, 10)
    options = {"cv": GroupKFold(2), "params": {"groups": author}, "return_estimator": True}
    with sklearn.config_context(enable_metadata_routing=True):
        asking = make_pipeline(clone(WORDS).set_fit_request(groups=True))
        plain, routed = (
            cross_validate(m, documents, y, **options)["estimator"][0] for m in (WORDS, asking)
        )
    assert estimate(plain) > estimate(routed) + 0.1


def test_known_payees_are_remembered_and_counts_warn():
    model, new = fit(WORDS, *ledger(1500, 0)), ledger(1000, 1)
    assert model.score(*new) > 0.98
    assert model.loo_accuracy_ > 0.98
    with pytest.warns(UserWarning, match="own training rows.*TraitTextClassifier"):
        fit(COUNTS, *ledger(1500, 0))


def test_the_memory_follows_its_formula_and_the_prior_acts_on_it():
    documents, y = [*TEXTS, *[TEXTS[0]] * 8], np.append(Y, [0, 0, 1, 1, 1, 1, 1, 1])
    model = fit(WORDS, documents, y)
    forgetful = pickle.loads(pickle.dumps(model))
    forgetful._scorer.memory = None
    shares = np.bincount(np.append(Y[0], y[-8:])) / 9
    expected = (3 * shares + 0.1 * forgetful.predict_proba(TEXTS[:1])[0]) / 3.1
    for batch in [TEXTS[0].upper()], TEXTS[:2]:
        assert_allclose(model.predict_proba(batch)[0], expected, rtol=1e-5)
    why = explain(model, TEXTS[0])
    assert why.remainder["seen before"] != 0
    assert_allclose(why.contributions.sum() + sum(why.remainder.values()), why.log_odds)
    assert "seen before" not in explain(model, NEW[0][0]).remainder

    skewed = fit(clone(WORDS).set_params(class_prior=[0.9, 0.1]), documents, y, sample_weight=7.0)
    change = skewed.decision_function(TEXTS[:3]) - model.decision_function(TEXTS[:3])
    assert_allclose(change, np.log(1 / 9) - np.diff(model.class_log_prior_).item(), atol=1e-6)


def test_several_labels_are_remembered():
    documents, y = ledger(600, 0)
    model = TraitMultiLabelClassifier().fit(documents, [{k, 8 + k % 2} for k in y])
    assert model.predict(documents) == [{k, 8 + k % 2} for k in y]


def test_a_text_that_hardly_counts_is_not_remembered():
    model = fit(
        WORDS, TEXTS, np.append(1 - Y[0], Y[1:]), sample_weight=np.append(1e-9, np.ones(399))
    )
    assert abs(explain(model, TEXTS[0]).remainder["seen before"]) < 0.1
