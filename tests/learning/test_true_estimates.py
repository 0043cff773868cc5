"""Where left-out rows do not stand for new ones, the fit mends that or says so."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, vstack
from scipy.stats import spearmanr
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from support import corpus, prose, tagged_texts

from ablate import SWITCHES
from sklearn_tsp import (
    TraitMultiLabelClassifier,
    TraitNaiveBayes,
    TraitNaiveBayesCV,
    TraitSelfTrainingClassifier,
    TraitTextClassifier,
)
from sklearn_tsp.inspection import explain, loo_predict_proba


@given(
    n_columns=st.sampled_from([4, 15, 60, 400, 3000]),
    length=st.sampled_from([0.3, 1, 4, 30, 3000]),
    shares=st.sampled_from([(1, 1), (19, 1), (100, 1, 100), (5, 3, 2, 1, 1, 1)]),
    contrast=st.sampled_from([0, 0.3, 1.5]),
)
def test_the_estimate_is_near_the_truth_or_the_fit_warns(n_columns, length, shares, contrast):
    rng = np.random.default_rng(0)
    laws = rng.lognormal(0, contrast, (len(shares), n_columns)) / np.arange(1, n_columns + 1)
    y = rng.choice(len(shares), 2400, p=np.divide(shares, sum(shares)))
    X = csr_array(rng.poisson(length * (laws / laws.sum(axis=1, keepdims=True))[y]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = TraitNaiveBayesCV().fit(X[:800], y[:800])
    if not caught:
        assert -0.12 < model.loo_accuracy_ - model.score(X[800:], y[800:]) < 0.07


def with_blanks(n, seed):
    """Texts of class 0 are blank six times in ten, and the others once."""
    documents, y = prose(n, seed, n_classes=3)
    is_blank = np.random.default_rng(seed).random(n) < np.where(y == 0, 0.6, 0.1)
    return np.where(is_blank, "", documents).tolist(), y, is_blank


@pytest.mark.filterwarnings("ignore:.* training texts are missing or empty")
@pytest.mark.parametrize("max_samples", [None, 400])
def test_blank_texts_get_their_own_shares_and_count_in_the_estimate(max_samples):
    (documents, y, is_blank), (new, truth, _) = with_blanks(900, 0), with_blanks(3000, 1)
    model = TraitTextClassifier(max_samples=max_samples).fit(documents, y)
    shares = np.bincount(y[is_blank]) / is_blank.sum()
    assert_allclose(model.predict_proba([" "])[0], shares, atol=0.02)
    assert model.loo_accuracy_ == pytest.approx(model.score(new, truth), abs=0.04)
    assert_allclose(model.predict_proba(new).mean(axis=0), 1 / 3, atol=0.03)
    left_out = loo_predict_proba(model, documents, y)
    assert_allclose(left_out[is_blank].mean(axis=0), shares, atol=0.02)
    for text in "", new[np.argmax(list(map(len, new)))]:
        why = explain(model, text)
        assert why.contributions.sum() + sum(why.remainder.values()) == pytest.approx(why.log_odds)


@pytest.mark.filterwarnings("ignore:.* training texts are missing or empty")
def test_blank_texts_count_in_the_f1():
    def draw(seed):
        documents, tags = tagged_texts(900, 4, seed)
        return [text * (row % 2) for row, text in enumerate(documents)], tags

    model = TraitMultiLabelClassifier().fit(*draw(0))
    assert model.loo_f1_ == pytest.approx(model.score(*draw(1)), abs=0.04)
    assert_allclose(model.predict_proba([""]), 0.3, atol=0.06)


def test_a_short_vocabulary_finds_the_rare_class():
    rng = np.random.default_rng(0)
    y = rng.random(6000) < 0.1
    X = csr_array(rng.poisson(np.where(y, 0.15, 0.004)[:, None], (6000, 15)))
    model = TraitNaiveBayesCV().fit(X[:3000], y[:3000])
    assert model.predict(X[3000:])[y[3000:]].mean() > 0.8
    assert model.loo_accuracy_ == pytest.approx(model.score(X[3000:], y[3000:]), abs=0.03)


def test_a_selector_is_noticed_and_its_remedies_work():
    X, y = corpus(2000, 20_000, 2, contrast=0)
    pipeline = make_pipeline(SelectKBest(chi2, k=400), TraitNaiveBayesCV())
    with pytest.warns(UserWarning, match="selector.*CalibratedClassifierCV"):
        assert np.isnan(pipeline.fit(X[:1000], y[:1000])[-1].loo_accuracy_)
    assert TraitNaiveBayesCV().fit(X[:1000], y[:1000]).loo_accuracy_ < 0.56
    with pytest.warns(UserWarning, match="selector"):
        calibrated = CalibratedClassifierCV(pipeline, cv=3).fit(X[:1000], y[:1000])
    assert calibrated.predict_proba(X[1000:]).max(axis=1).mean() < 0.56


def test_a_selector_of_words_that_come_in_bursts_is_noticed():
    X, y = corpus(1000, 20_000, 2, contrast=0)
    X.data = X.data * np.random.default_rng(0).geometric(0.6, X.nnz)
    with pytest.warns(UserWarning, match="selector"):
        model = make_pipeline(SelectKBest(chi2, k=800), TraitNaiveBayesCV()).fit(X, y)
    assert np.isnan(model[-1].loo_accuracy_)


def test_wide_classes_that_share_no_word_are_not_taken_for_selected():
    rng, y = np.random.default_rng(0), np.arange(300) % 2
    X = rng.poisson(0.03, (300, 600)) * (np.arange(600) % 2 == y[:, None])
    assert TraitNaiveBayesCV().fit(X, y).loo_accuracy_ > 0.99


def test_a_merged_class_of_counts_is_learned():
    (X, y), new = corpus(1500, 5000, 2, contrast=0.4), corpus(1000, 5000, 2, 1, contrast=0.4)
    merged, labels = vstack([X[y == 0], csr_array(X[y == 1].sum(axis=0))]), [0] * 750 + [1]
    with pytest.warns(UserWarning, match=r"classes \[1\].*separate documents"):
        model = TraitNaiveBayesCV().fit(merged, labels)
    assert np.isnan(model.loo_accuracy_)
    assert model.score(*new) > TraitNaiveBayesCV().fit(X, y).score(*new) - 0.04


@pytest.mark.parametrize("groups", [None, np.arange(301) // 2])
def test_a_merged_class_of_text_is_learned(groups):
    (documents, y), new = prose(600, 0), prose(1000, 1)
    documents = np.array(documents, dtype=object)
    merged, labels = [*documents[y == 1], " ".join(documents[y == 0])], [1] * 300 + [0]
    with pytest.warns(UserWarning, match="cut into pieces"):
        model = TraitTextClassifier().fit(merged, labels, groups=groups)
    assert model.score(*new) > TraitTextClassifier().fit(documents, y).score(*new) - 0.04
    with pytest.warns(UserWarning, match="cut into pieces"):
        left_out = loo_predict_proba(model, merged, labels, groups=groups)
    assert left_out[:300, 1].mean() > 0.6


def test_dense_counts_are_learned_or_sent_to_the_plain_rule():
    rng = np.random.default_rng(0)
    laws, y = rng.lognormal(0, 0.03, (4, 64)), rng.integers(4, size=800)
    flat = rng.poisson(1000 * laws[y])
    assert TraitNaiveBayesCV().fit(flat[:400], y[:400]).score(flat[400:], y[400:]) > 0.95
    X = rng.poisson(30_000 * laws[y] / np.arange(1, 65) ** 1.5)  # No one unit suits every column.
    with pytest.warns(UserWarning, match=r"Use TraitNaiveBayes\.$"):
        TraitNaiveBayesCV().fit(X[:400], y[:400])
    assert TraitNaiveBayes().fit(X[:400], y[:400]).score(X[400:], y[400:]) > 0.95


def test_a_tiny_class_is_not_scored_by_a_text_s_shortness(monkeypatch):
    def correlation():
        documents, y = prose(1400, 0, length=60)
        lengths = np.random.default_rng(0).integers(3, 60, 1400)
        cut = np.array([" ".join(t.split()[:n]) for t, n in zip(documents, lengths, strict=True)])
        old, is_wanted = [*cut[y == 1][:2], *cut[y == 0][:200]], np.arange(202) < 2
        model = TraitTextClassifier().fit(old, ~is_wanted)
        scores = model.predict_log_proba(cut[y == 0][200:])[:, 0]
        return spearmanr(scores, lengths[y == 0][200:])[0]

    corrected = correlation()
    assert abs(corrected) < 0.3
    for name, value in SWITCHES["the remedies for tiny classes"].items():
        monkeypatch.setattr(f"sklearn_tsp.{name}", value)
    assert correlation() < -0.4


def test_tags_with_one_example_are_missed_when_it_is_left_out():
    def draw(seed):
        documents, tags = tagged_texts(200, 3, seed)
        return documents, [[*own, f"only {seed} {row}"] for row, own in enumerate(tags)]

    model = TraitMultiLabelClassifier().fit(*draw(0))
    assert model.loo_f1_ == pytest.approx(model.score(*draw(1)), abs=0.05)


def test_one_group_of_nearly_all_the_rows_is_ignored():
    (documents, y), new = prose(900, 0), prose(900, 1)
    groups = np.where(np.arange(900) < 860, 0, np.arange(900))
    with pytest.warns(UserWarning, match="groups is ignored.*finer groups"):
        model = TraitTextClassifier().fit(documents, y, groups=groups)
    finer = TraitTextClassifier().fit(documents, y, groups=np.arange(900) // 30)
    assert np.isnan(model.loo_accuracy_)
    assert model.score(*new) > finer.score(*new) - 0.02
    assert finer.loo_accuracy_ == pytest.approx(finer.score(*new), abs=0.05)


def test_groups_past_max_samples_name_the_remedy():
    (documents, y), groups = prose(900, 0), np.arange(900) // 2
    with pytest.warns(UserWarning, match="too low.*max_samples=None"):
        part = TraitTextClassifier(max_samples=150).fit(documents, y, groups=groups)
    whole = TraitTextClassifier(max_samples=None).fit(documents, y, groups=groups)
    assert whole.loo_accuracy_ == pytest.approx(whole.score(*prose(900, 1)), abs=0.05)
    assert part.loo_accuracy_ < whole.loo_accuracy_


@pytest.mark.parametrize("n_classes", [2, 3])
def test_self_training_on_a_weak_signal_keeps_the_prior(n_classes, monkeypatch):
    documents, y = prose(1500, 0, n_classes=6, contrast=0.3)
    y = np.minimum(y, n_classes - 1)
    labels = np.where(np.arange(1500) < 150, y, -1)

    def loss():
        return log_loss(
            y[150:],
            TraitSelfTrainingClassifier().fit(documents, labels).predict_proba(documents[150:]),
        )

    corrected = loss()
    monkeypatch.setattr("sklearn_tsp.labeling._rounds._SHARE_OF_LABELLED", 0)
    assert corrected < 0.995 * loss()


def test_self_training_takes_a_class_that_has_no_weight():
    documents, y = prose(200, 0, contrast=1.5)
    labels, weight = [*y[:40], *[None] * 159, 7], [1] * 199 + [0]
    model = TraitSelfTrainingClassifier().fit(documents, labels, weight)
    assert model.score(documents, y) > 0.9
    assert not model.predict_proba(documents)[:, 2].any()


def test_tiny_classes_score_every_row_by_a_refit_though_the_fit_stops_early(monkeypatch):
    X, y = corpus(120, 300, n_classes=20)
    expected = loo_predict_proba(TraitNaiveBayesCV(), X, y)
    monkeypatch.setattr("sklearn_tsp._learning.ngrams._ENOUGH_TESTED_ROWS", 40)
    assert_allclose(loo_predict_proba(TraitNaiveBayesCV(), X, y), expected)
