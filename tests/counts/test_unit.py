"""The value that stands for one use of a word."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, hstack
from sklearn.base import clone
from sklearn.preprocessing import normalize
from support import corpus, each

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV
from sklearn_tsp._statistics.unit import find_count_unit
from sklearn_tsp.inspection import explain, loo_predict_proba

BOTH = [TraitNaiveBayes(), TraitNaiveBayesCV()]
X, Y = corpus(120, 400)
PER_10_000 = 1e4 * normalize(X, "l1")
LABELS, RATES = np.arange(240) % 3, np.random.default_rng(0).lognormal(3.5, 0.1, (3, 40))
HISTOGRAMS = np.random.default_rng(1).poisson(RATES[LABELS])
PROPORTIONS = normalize(HISTOGRAMS, "l1")


@each([*BOTH, TraitNaiveBayes("hierarchical", damping=True)])
@pytest.mark.parametrize(("values", "counts", "unit"), [(7 * X, X, 7), (PER_10_000, X > 0, np.inf)])
def test_a_sparse_matrix_is_read_as_the_counts_that_it_shows(estimator, values, counts, unit):
    model, expected = clone(estimator).fit(values, Y), clone(estimator).fit(counts, Y)
    assert (model.count_unit_, expected.count_unit_) == (unit, 1)
    assert_allclose(model.predict_proba(values), expected.predict_proba(counts))
    why = explain(model, values[[0]])
    assert_allclose(why.contributions, explain(expected, counts[[0]]).contributions)


def test_left_out_rows_are_read_in_the_unit():
    left_out = [loo_predict_proba(TraitNaiveBayesCV(), values, Y) for values in (7 * X, X)]
    assert_allclose(*left_out)


@each(BOTH)
@pytest.mark.parametrize(("n_rows", "n_unused_columns"), [(30, 0), (120, 10**5)])
def test_dense_proportions_keep_their_sizes(estimator, n_rows, n_unused_columns):
    values = hstack([csr_array(PROPORTIONS), csr_array((240, n_unused_columns))]).tocsr()
    model = clone(estimator).fit(values[:n_rows], LABELS[:n_rows])
    assert model.count_unit_ == pytest.approx(np.percentile(values[:n_rows].data, 5), rel=0.02)
    assert model.score(values[120:], LABELS[120:]) > 0.75


@pytest.mark.parametrize(
    "counts",
    [HISTOGRAMS, 100.5 + HISTOGRAMS, 2 * X[:5], hstack([X, normalize(X)]), csr_array((30, 4))],
)
def test_counts_stay_as_they_are(counts):
    assert TraitNaiveBayes().fit(counts, np.arange(counts.shape[0]) % 2).count_unit_ == 1


@given(st.lists(st.integers(0, 4), min_size=12, max_size=12).filter(any))
def test_a_weight_counts_as_so_many_rows(weight):
    values, rows = csr_array(PROPORTIONS[:12]), np.repeat(np.arange(12), weight)
    weighted = find_count_unit(values, np.array(weight, dtype=float), False)
    assert weighted == find_count_unit(values[rows], np.ones(rows.size), False)


def test_later_batches_keep_the_unit_of_the_first():
    model = TraitNaiveBayes().partial_fit(PER_10_000[:60], Y[:60])
    for row in range(60, 120, 30):
        model.partial_fit(PER_10_000[row : row + 30], Y[row : row + 30])
    whole = TraitNaiveBayes().fit(PER_10_000, Y)
    assert_allclose(model.predict_proba(PER_10_000), whole.predict_proba(PER_10_000), atol=1e-6)


def test_only_models_of_about_the_same_unit_merge():
    first, second = (TraitNaiveBayes().fit(PROPORTIONS[n:120:2], LABELS[n:120:2]) for n in (0, 1))
    assert first.count_unit_ != second.count_unit_
    assert first.merge(second).score(PROPORTIONS[120:], LABELS[120:]) > 0.75
    raw = TraitNaiveBayes().fit(X, Y)
    with pytest.raises(ValueError, match=r"is 1 and inf.*raw counts"):
        raw.merge(TraitNaiveBayes().fit(PER_10_000, Y))


@each(BOTH)
@pytest.mark.parametrize(("values", "y"), [(PER_10_000.toarray(), Y), (PROPORTIONS, LABELS)])
def test_dask_finds_one_unit_for_all_blocks(estimator, values, y):
    da, fit = pytest.importorskip("dask.array"), pytest.importorskip("sklearn_tsp.dask").fit
    blocks = da.from_array(values, ((1, 59, y.size - 60), -1))
    model, expected = fit(clone(estimator), blocks, y), clone(estimator).fit(values, y)
    assert model.count_unit_ == expected.count_unit_
    assert_allclose(model.predict_proba(values), expected.predict_proba(values), atol=1e-5)
