import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.sparse import csr_array
from scipy.special import betaln
from sklearn.base import clone
from support import REFERENCE, corpus, count_matrices

from sklearn_tsp import HierarchicalStableProcess
from sklearn_tsp._model.hierarchy import Hierarchy, Patterns

CASE = REFERENCE["hierarchical"]
PROCESS = HierarchicalStableProcess(**CASE["params"])


def test_reference_values():
    process = clone(PROCESS).fit(CASE["X"], groups=CASE["groups"])
    assert_allclose(process.log_marginal_likelihood_, CASE["log_marginal"], rtol=1e-8)
    assert_allclose(
        process.score_samples([CASE["x_new"]])[0], CASE["log_predictive_by_group"], rtol=1e-8
    )


@given(count_matrices(5))
def test_predictive_is_a_ratio_of_marginals(X):
    before = clone(PROCESS).fit(X[:4], list("aabc"))
    after = [
        clone(PROCESS).fit(X, list("aabc" + group)).log_marginal_likelihood_ for group in "abc"
    ]
    assert_allclose(
        before.score_samples(X[4:])[0] + before.log_marginal_likelihood_, after, atol=1e-7
    )


def test_a_sharp_peak_is_resolved():
    model = Hierarchy(0.5, 1.0, 1.0, coupling=2000.0, group_scale=500.0)
    size, totals = np.full(30, 400.0), np.full(30, 300.0)

    def log_integrand(s):
        z = 2000 * s
        groups = (betaln(500 + size, z + totals) - betaln(500, z)).sum()
        return groups + np.log(0.5) - 1.5 * np.log(-np.expm1(-s)) - s

    peak = log_integrand(0.1875)
    integral = quad(lambda s: np.exp(log_integrand(s) - peak), 0.1, 0.3, points=[0.1875])[0]
    log_weight = model.integrate(size, Patterns(csr_array(totals[None])))[0]
    assert_allclose(log_weight, peak + np.log(integral), atol=1e-6)


def test_horizons_by_label_position_or_for_all():
    process = HierarchicalStableProcess().fit(corpus(30, 300)[0], ["a", "b", "c"] * 10)
    means = process.predict_new_traits([[0, 7, 0], [4, 4, 4], [0, 0, 0]]).mean()
    others = [process.predict_new_traits(n_more).mean() for n_more in ({"b": 7}, 4, {})]
    assert_allclose(means, others)
    assert means[1] > means[0] > means[2] == 0
    assert (
        process.predict_new_traits(200).std() > process.predict_new_traits(200, plug_in=True).std()
    )
    with pytest.raises(ValueError, match="Unknown groups"):
        process.predict_new_traits({"z": 1})
    with pytest.raises(ValueError, match="each of the 3 groups"):
        process.predict_new_traits([1, 2])


def test_score_reads_each_sample_s_own_group():
    X, y = corpus(20)
    process = clone(PROCESS).fit(X, y)
    assert_allclose(process.score(X, y), process.score_samples(X)[np.arange(20), y].mean())
    assert process.score(X, y) > process.score(X) > process.score(X, (y + 1) % 3)


@pytest.mark.parametrize("X", [np.zeros((3, 4)), np.ones((3, 4)), np.eye(3, 4) * 1e9])
def test_uninformative_data_give_finite_results(X):
    process = HierarchicalStableProcess().fit(X, [0, 0, 1])
    assert np.isfinite(process.score_samples([[1, 0, 2, 0], [0, 0, 0, 0]])).all()
    assert np.isfinite(process.score_samples(np.zeros((1, 4)))).all()
    assert np.isfinite(process.predict_new_traits(5).interval(0.95)).all()
