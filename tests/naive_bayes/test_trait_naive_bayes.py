import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.sparse import csr_array, vstack
from scipy.special import betaln, softmax
from sklearn.base import clone
from support import NAIVE_BAYES, REFERENCE, corpus, count_matrices, each, stable_log_marginal

from sklearn_tsp import HierarchicalStableProcess, TraitNaiveBayes
from sklearn_tsp._model import tabulated
from sklearn_tsp._model.hierarchy import Hierarchy, Patterns
from sklearn_tsp._model.predictive import Posterior
from sklearn_tsp._naive_bayes import hierarchical_scorer, trait_scorer

CASES = [
    case
    for case in REFERENCE["cases"]
    if case["exposure"] is None
    and "rate" not in case["params"]
    and case["params"]["likelihood"] != "gaussian"
]


@pytest.mark.parametrize("case", CASES)
def test_reference_values(case):
    model = TraitNaiveBayes(
        case["process"], exposure="constant", base_measure="uniform", **case["params"]
    )
    model.fit([*case["X"], [1] * 6], [0, 0, 0, 1])  # The second class makes every column known.
    assert_allclose(model.log_marginal_likelihood_[0], case["log_marginal"], rtol=1e-9)
    expected = np.log(3 / 4) + np.array(case["log_predictive"]) - np.log(6) * np.array([2, 0])
    assert_allclose(model.predict_joint_log_proba(case["X_new"])[:, 0], expected, rtol=1e-9)


@given(count_matrices(6).filter(lambda X: X[:5].any()), st.floats(0.01, 0.99), st.floats(0.05, 50))
def test_default_score_is_a_ratio_of_marginals(X, discount, dispersion):
    y = np.array([0, 0, 1, 1, 1])
    model = TraitNaiveBayes(discount=discount, concentration=2.5, dispersion=dispersion).fit(
        X[:5], y
    )
    document = X[5] * X[:5].any(axis=0)
    n_classes = X[:2].any(axis=0).astype(int) + X[2:5].any(axis=0)
    for label, score in enumerate(model.predict_joint_log_proba(X[5:])[0]):
        rows = X[:5][y == label]
        before, after = (
            stable_log_marginal(Z, Z.sum(axis=1) / (X[:5].sum() / 5), discount, 2.5, dispersion)
            for Z in (rows, np.vstack([rows, document]))
        )
        base = np.log(n_classes[(document > 0) & ~rows.any(axis=0)] / n_classes.sum()).sum()
        assert_allclose(score, np.log(np.mean(y == label)) + after - before + base, atol=1e-8)


def test_marginal_of_fractional_counts_and_lengths():
    X, y = corpus()
    X = X.toarray()
    X = np.where(X > 1, X * np.random.default_rng(0).uniform(1, 1.6, X.shape), X)
    model = TraitNaiveBayes().fit(X, y)
    rows, best = X[y == 1], (model.discount_[1], model.concentration_[1], model.dispersion_[1])
    expected = stable_log_marginal(rows, rows.sum(axis=1) / X.sum(axis=1).mean(), *best)
    assert_allclose(model.log_marginal_likelihood_[1], expected, rtol=1e-9)
    assert model.n_traits_[1] == rows.any(axis=0).sum()


@pytest.mark.parametrize("share", [True, False])
def test_empirical_bayes_finds_a_maximum(share):
    X, y = corpus(n_words=600)
    model = TraitNaiveBayes(share_hyperparameters=share).fit(X, y)
    assert (np.ptp(model.discount_) == 0) == share
    classes = slice(None) if share else slice(1)
    for a, r in [(1.01, 1), (0.99, 1), (1, 1.02), (1, 0.98)]:
        moved = TraitNaiveBayes(
            discount=a * model.discount_[0], dispersion=r * model.dispersion_[0]
        )
        rival = moved.fit(X, y).log_marginal_likelihood_[classes].sum()
        assert rival < model.log_marginal_likelihood_[classes].sum()


@each([model for model in NAIVE_BAYES if model.process != "hierarchical"])
@pytest.mark.parametrize("fractional", [False, True])
def test_tables_agree_with_the_direct_form(estimator, fractional, monkeypatch):
    X, y = corpus(60, 300)
    weight = np.random.default_rng(0).uniform(0, 1.5, 60) if fractional else None
    X_new = corpus(80, 300, seed=1)[0] * (1.37 if fractional else 1)
    X_new = vstack([X_new, X_new[0] * 0, X_new[0] * 70, X_new[1] * 5000], format="csr")
    model = clone(estimator).fit(X, y, weight)
    singly = np.vstack([model.predict_joint_log_proba(row) for row in X_new])
    with monkeypatch.context() as patch:
        patch.setattr(trait_scorer, "TabulatedPosterior", Posterior)
        direct = clone(estimator).fit(X, y, weight).predict_joint_log_proba(X_new)
    assert_allclose(singly, direct, atol=1e-7, rtol=0)
    for module in trait_scorer, hierarchical_scorer:
        monkeypatch.setattr(module, "MIN_TABULATED_ENTRIES", 1)
    for entries, n_jobs in [(10**6, None), (10**6, 2), (400, 2), (1, None)]:
        for module in tabulated, hierarchical_scorer:
            monkeypatch.setattr(module, "_BLOCK_ENTRIES", entries)
        scores = model.set_params(n_jobs=n_jobs).predict_joint_log_proba(X_new[-40:])
        assert_allclose(scores, direct[-40:], atol=1e-6, rtol=0)


def test_hierarchical_scores_are_beta_negative_binomial():
    X, y = corpus(30, 40)
    model = TraitNaiveBayes("hierarchical", exposure="constant", dispersion=2).fit(X, y)
    process = HierarchicalStableProcess(dispersion=2).fit(X, y)
    assert_allclose(model.log_marginal_likelihood_.sum(), process.log_marginal_likelihood_)

    known = np.unique(X.indices)
    totals = np.array([X[y == label].toarray().sum(axis=0)[known] for label in range(3)], float)
    hierarchy, size = (
        Hierarchy.build({n: getattr(process, f"{n}_") for n in process.get_params()}),
        np.full(3, 20.0),
    )
    patterns = Patterns(csr_array(totals.T))
    z = hierarchy.integrate(size, patterns)[1][patterns.pattern_of_trait]
    a, b = X[0].toarray()[0, known], hierarchy.group_scale + 20
    words = stats.nbinom.logpmf(a, 2, 0.5) - (a + 2) * np.log(0.5)
    words = (words + betaln(b + 2, z + totals + a) - betaln(b, z + totals)).sum(axis=1)
    none_new = [process.predict_new_traits(more, plug_in=True).pmf(0) for more in np.eye(3)]
    expected = np.log(1 / 3) + words + np.log(none_new)
    assert_allclose(model.predict_joint_log_proba(X[0])[0], expected, atol=1e-6)


def test_hierarchical_rows_score_alike_in_any_batch():
    X, y = corpus(200)
    model = TraitNaiveBayes("hierarchical").fit(X[:9], y[:9])
    singly = np.vstack([model.predict_joint_log_proba(row) for row in X])
    assert_allclose(model.predict_joint_log_proba(X), singly, atol=1e-6, rtol=0)


@each(NAIVE_BAYES)
@settings(max_examples=4)
@given(seed=st.integers(0, 99))
def test_order_of_rows_and_columns_changes_nothing(estimator, seed):
    X, y = corpus(40, seed=seed)
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(40), rng.permutation(X.shape[1])
    shuffled = clone(estimator).fit(X[rows][:, columns], y[rows]).predict_proba(X[:, columns])
    assert_allclose(
        shuffled, softmax(clone(estimator).fit(X, y).predict_joint_log_proba(X), axis=1), atol=1e-6
    )


def test_fractional_weights_are_continuous():
    X, y = corpus()
    model = TraitNaiveBayes()
    for edge in (0.0, 1.0):
        weights = [np.where(np.arange(90) < 5, edge + shift, 1) for shift in (0, 1e-9)]
        marginals = [clone(model).fit(X, y, w).log_marginal_likelihood_ for w in weights]
        assert_allclose(*marginals, atol=1e-3)


def test_a_refit_drops_the_other_process_s_attributes():
    X, y = corpus()
    model = TraitNaiveBayes(mass=3.0).fit(X, y)
    assert not hasattr(model, "mass_")
    model.set_params(process="gamma").fit(X, y)
    assert not hasattr(model, "discount_")
    assert_array_equal(model.mass_, [3, 3, 3])


def test_workers_give_the_same_per_class_fit():
    X, y = corpus()
    fits = [TraitNaiveBayes(share_hyperparameters=False, n_jobs=n).fit(X, y) for n in (1, 2)]
    assert_allclose(fits[0].dispersion_, fits[1].dispersion_)


@pytest.mark.parametrize("process", ["stable", "gamma", "hierarchical"])
@pytest.mark.parametrize(("n", "weight"), [(4, 1), (12, 0.5), (40, 0.2), (40, 0.1), (40, 0.01)])
def test_little_data_never_turns_the_classifier_upside_down(process, n, weight):
    options = {"n_words": 3000, "n_classes": 4, "length": 60, "contrast": 1.5}
    X, y = corpus(n, **options)
    bursts = np.random.default_rng(0).geometric(0.4, X.shape)
    model = TraitNaiveBayes(process).fit(X.multiply(bursts), y, np.full(n, weight))
    assert model.score(*corpus(200, seed=1, **options)) > 0.5  # Chance is 0.25.


@each(NAIVE_BAYES)
@pytest.mark.parametrize(
    ("n_classes", "n", "length"), [(2, 1, 2), (2, 2, 3), (3, 4, 5), (2, 50, 9)]
)
def test_a_word_seen_once_counts_for_its_class(estimator, n_classes, n, length):
    model = clone(estimator).set_params(share_hyperparameters=True)
    y = np.repeat(np.arange(n_classes), n)
    X = np.repeat(np.eye(y.size), length, axis=1)  # No word occurs twice.
    proba = model.fit(X, y).predict_proba(np.eye(X.shape[1]))
    own = proba[np.arange(X.shape[1]), np.repeat(y, length)]
    assert own.min() > 1.1 / n_classes


@pytest.mark.parametrize("process", ["stable", "gamma"])
def test_the_bound_on_the_estimates_is_no_tighter_than_documented(process):
    X, y = np.repeat(np.eye(4), 3, axis=1), [0, 0, 1, 1]
    model = TraitNaiveBayes(process, exposure="constant").fit(X, y)
    own, other = model.predict_proba(np.eye(1, 12))[0]
    assert_allclose(own / other, 1.25 + 0.75 / (1 + 6 / 100))
