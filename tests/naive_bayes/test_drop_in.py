"""Everyday Pipelines: each does about as well as raw, unweighted counts do."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, vstack
from sklearn.base import clone
from sklearn.ensemble import BaggingClassifier, VotingClassifier
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.class_weight import compute_sample_weight
from support import NAIVE_BAYES, ROOT, corpus, each, prose

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV
from sklearn_tsp._model.marginal import TotalsHistogram
from sklearn_tsp._naive_bayes import scales
from sklearn_tsp.inspection import explain, top_words

TEXTS, LABELS = prose(1600, 0, n_classes=4)
COUNTS = CountVectorizer().fit_transform(TEXTS)
X, Y, X_TEST, Y_TEST = COUNTS[:600], LABELS[:600], COUNTS[600:], LABELS[600:]


def accuracy(model, X=X, y=Y, **weights):
    return clone(model).fit(X, y, **weights).score(X_TEST, Y_TEST)


@each([TraitNaiveBayes(), TraitNaiveBayes(damping=True)])
@pytest.mark.parametrize(
    "step",
    [
        TfidfTransformer(norm=None),
        StandardScaler(with_mean=False),
        FunctionTransformer(lambda X: 5 * X),
    ],
)
def test_rescaled_counts_cost_little(estimator, step):
    assert accuracy(make_pipeline(step, estimator)) > accuracy(estimator) - 0.03


def test_counts_that_were_rescaled_and_rounded_are_warned_of():
    step = make_pipeline(TfidfTransformer(), FunctionTransformer(lambda X: (100 * X).rint()))
    with pytest.warns(UserWarning, match="rounded.*raw counts.*TraitNaiveBayesCV"):
        harmed = accuracy(make_pipeline(step, TraitNaiveBayes()))
    assert accuracy(TraitNaiveBayes()) > harmed + 0.03
    assert accuracy(make_pipeline(step, TraitNaiveBayesCV())) > harmed


@pytest.mark.parametrize(
    "steps",
    [
        [CountVectorizer(), TfidfTransformer()],
        [CountVectorizer(), FunctionTransformer(np.log1p)],
        [CountVectorizer(min_df=2)],
        [CountVectorizer(max_features=100)],
        [CountVectorizer(analyzer="char")],
    ],
)
def test_other_vectorizers_are_quiet(steps):
    assert make_pipeline(*steps, TraitNaiveBayes()).fit(TEXTS, LABELS).score(TEXTS, LABELS) > 0.3


@each(NAIVE_BAYES)
def test_ordinary_counts_are_the_paper_s_model(estimator):
    model = clone(estimator).fit(X, Y, np.random.default_rng(0).uniform(0.5, 1.5, 600))
    assert (model.count_unit_, model.class_scale_.tolist()) == (1, [1] * 4)


@each([TraitNaiveBayes(), TraitNaiveBayes("hierarchical"), TraitNaiveBayes(damping=True)])
def test_a_mistyped_label_takes_few_documents_of_odd_words(estimator, monkeypatch):
    odd = csr_array(8 * (np.random.default_rng(0).random((30, X.shape[1])) < 0.01)) + X_TEST[:30]
    model = clone(estimator).fit(X, [77, *Y[1:]])
    assert (model.predict(X[[0]]), model.class_count_[-1]) == (77, 1)
    monkeypatch.setattr(scales, "_MAX_TINY_CLASS", 0)
    unscaled = clone(estimator).fit(X, [77, *Y[1:]])
    taken = [np.sum(m.predict(vstack([X_TEST, odd])) == 77) for m in (model, unscaled)]
    assert taken[0] < 0.7 * taken[1]


@each([TraitNaiveBayes(), TraitNaiveBayes("gamma")])
def test_a_scaled_tiny_class_expects_as_many_new_words_as_before(estimator, monkeypatch):
    def chance_of_a_new_word():
        model = clone(estimator).set_params(discount=0.3, dispersion=1.0).fit(X, [77, *Y[1:]])
        new_word = np.setdiff1d(X.indices, X[[0]].indices)[0]
        document = csr_array(([1], ([0], [new_word])), shape=(1, X.shape[1]))
        return model.predict_joint_log_proba(document)[0, -1]

    scaled = chance_of_a_new_word()
    monkeypatch.setattr(scales, "_MAX_TINY_CLASS", 0)
    assert scaled == pytest.approx(chance_of_a_new_word(), abs=2)  # Or it would fall by log 100.


@each(NAIVE_BAYES)
def test_a_class_with_no_words_takes_only_empty_documents(estimator):
    empty = csr_array((200, X.shape[1]))
    model = clone(estimator).fit(vstack([X, empty]), [*Y, *[77] * 200])
    one_word = csr_array(np.diag(np.arange(X.shape[1]) % 9 + 1)[np.unique(X.indices)[:60]])
    assert 77 not in model.predict(vstack([X_TEST, one_word]))
    assert 77 not in model.predict(one_word[:3])
    assert model.predict(empty[:1]) == 77


def test_small_classes_alone_and_a_merged_class_are_quiet():
    assert TraitNaiveBayes().fit(X[:9], Y[:9]).score(X[:9], Y[:9]) == 1
    merged = vstack([X[Y > 0], csr_array(X[Y == 0].sum(axis=0))])
    assert accuracy(TraitNaiveBayes(fit_prior=False), merged, [*Y[Y > 0], 0]) > 0.6


@pytest.mark.parametrize("n_copies", [2, 5])
def test_copies_of_every_row_are_undone(n_copies):
    copied = TraitNaiveBayes().fit(vstack([X] * n_copies), np.tile(Y, n_copies))
    assert_allclose(copied.class_scale_, 1 / n_copies)
    expected = TraitNaiveBayes().fit(X, Y).predict_proba(X_TEST)
    assert_allclose(copied.predict_proba(X_TEST), expected, atol=1e-5)


@pytest.mark.parametrize("is_closed_vocabulary", [False, True])
def test_balanced_weights_set_the_prior_alone(is_closed_vocabulary):
    counts, y = corpus(600, 30, 4, length=200) if is_closed_vocabulary else (X, Y)
    rows = np.flatnonzero((y > 0) | (np.arange(600) < 60))
    counts, y = counts[rows], y[rows]
    weighted = TraitNaiveBayes().fit(counts, y, compute_sample_weight("balanced", y))
    uniform = TraitNaiveBayes(fit_prior=False).fit(counts, y)
    assert_allclose(weighted.predict_proba(counts), uniform.predict_proba(counts), atol=1e-5)


@each([TraitNaiveBayes(), TraitNaiveBayes("hierarchical"), TraitNaiveBayes(damping=True)])
def test_an_oversampled_class_keeps_its_documents_in_batches_too(estimator):
    common, rare = np.flatnonzero(Y > 0), np.flatnonzero(Y == 0)[:25]
    rows, plain = np.append(common, np.tile(rare, 6)), np.append(common, rare)
    whole = clone(estimator).fit(X[rows], Y[rows])
    uniform = clone(estimator).set_params(fit_prior=False).fit(X[plain], Y[plain])
    recalls = [np.mean(model.predict(X_TEST[Y_TEST == 0]) == 0) for model in (whole, uniform)]
    assert recalls[0] > recalls[1] - 0.05
    first, second = (clone(estimator).fit(X[part], Y[part]) for part in (rows[::2], rows[1::2]))
    assert_allclose(first.merge(second).class_scale_, whole.class_scale_)


def test_a_tiny_class_is_still_tiny_after_oversampling():
    lone = csr_array(X[:4].sum(axis=0))  # Long enough to show that its copies are copies.
    plain = TraitNaiveBayes().fit(vstack([X, lone]), [*Y, 77])
    oversampled = TraitNaiveBayes().fit(vstack([X, *[lone] * 150]), [*Y, *[77] * 150])
    assert plain.class_scale_[-1] == pytest.approx(100)
    assert_allclose(oversampled.class_scale_, plain.class_scale_ / [1, 1, 1, 1, 150])


def test_bagging_is_not_blamed_for_its_weights():
    assert accuracy(BaggingClassifier(TraitNaiveBayes(), 5, random_state=0)) > 0.6


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_a_prior_by_label_inside_tools_that_encode_the_labels(form):
    y, prior = np.array(list("dcba"))[Y], {"d": 9, "c": 1, "b": 1, "a": 1}
    model = TraitNaiveBayes(class_prior=form(prior))
    with pytest.raises(ValueError, match="as a list, in the order of the sorted labels"):
        cross_val_predict(model, X, y, method="predict_proba")
    listed = VotingClassifier([("only", TraitNaiveBayes(class_prior=[1, 1, 1, 9]))], voting="soft")
    assert_allclose(listed.fit(X, y).predict_proba(X), model.fit(X, y).predict_proba(X))


@each([TraitNaiveBayes(), TraitNaiveBayesCV()])
def test_the_wrong_width_and_missing_tables_name_their_remedies(estimator):
    model = clone(estimator).fit(X, Y)
    with pytest.raises(ValueError, match="Reuse the vectorizer that was fitted"):
        model.predict(CountVectorizer().fit_transform(TEXTS[:1]))
    for name in "feature_log_prob_", "feature_count_":
        with pytest.raises(AttributeError, match=f"{name}.*top_words"):
            getattr(model, name)


def test_words_keep_their_names_through_a_function():
    def fitted(step):
        return make_pipeline(CountVectorizer(), step, TraitNaiveBayes()).fit(TEXTS, LABELS)

    by_numpy = fitted(FunctionTransformer(np.log1p))
    assert set(explain(by_numpy, TEXTS[0]).words) == set(TEXTS[0].split())
    own = FunctionTransformer(lambda X: X.log1p())
    with pytest.warns(UserWarning, match="feature_names_out='one-to-one'"):
        top_words(fitted(own))
    assert top_words(fitted(own.set_params(feature_names_out="one-to-one"))) == top_words(by_numpy)


@each([model for model in NAIVE_BAYES if not model.damping])
def test_damping_is_the_model_of_damped_and_weighted_counts(estimator):
    counts, y = corpus()
    given = np.random.default_rng(0).uniform(0.5, 1.5, y.size)
    damped = csr_array((1 + np.log(counts.data), counts.indices, counts.indptr), counts.shape)
    weight = given / np.sqrt(np.maximum(damped.sum(axis=1), 1))
    by_hand = clone(estimator).set_params(class_prior=np.bincount(y, given))
    by_hand.fit(damped, y, weight * given.sum() / weight.sum())
    model = clone(estimator).set_params(damping=True).fit(counts, y, given)
    assert_allclose(model.class_count_, np.bincount(y, given))
    assert_allclose(model.predict_proba(counts), by_hand.predict_proba(damped), atol=1e-4)
    why = explain(model, counts[0])
    assert why.contributions.sum() + sum(why.remainder.values()) == pytest.approx(why.log_odds)


def test_damping_cannot_change_between_batches():
    model = TraitNaiveBayes().fit(X, Y).set_params(damping=True)
    with pytest.raises(ValueError, match=r"damping.*Set it back"):
        model.partial_fit(X, Y)


def test_the_paper_s_classifier_does_not_import_the_learning():
    package = ROOT / "sklearn_tsp"
    script = (
        "import sys, types; sys.modules['sklearn_tsp'] = package = types.ModuleType('sklearn_tsp');"
        f"package.__path__ = [{str(package)!r}]; import sklearn_tsp._naive_bayes.classifier;"
        "sys.exit('sklearn_tsp._learning' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@each([TraitNaiveBayes(), TraitNaiveBayes("gamma", likelihood="poisson")])
def test_the_grid_of_fractional_totals_gives_the_exact_model(estimator, monkeypatch):
    on_grid = clone(estimator).set_params(damping=True).fit(X, Y)
    monkeypatch.setattr(TotalsHistogram, "on_grid", TotalsHistogram.of)
    exact = clone(on_grid).fit(X, Y)
    assert on_grid._scorer._posterior.histogram.totals.size < exact.n_traits_.sum() / 3
    assert_allclose(on_grid.log_marginal_likelihood_, exact.log_marginal_likelihood_, rtol=1e-7)
    assert_allclose(on_grid.predict_proba(X_TEST), exact.predict_proba(X_TEST), atol=1e-4)
