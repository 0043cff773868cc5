"""Small inputs with small results need little memory in between."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.stats import poisson
from sklearn.base import clone
from support import corpus, each

from sklearn_tsp import (
    HierarchicalStableProcess,
    StableProcess,
    TraitNaiveBayes,
    TraitNaiveBayesCV,
    TransformScaledProcess,
)
from sklearn_tsp._classifiers import base
from sklearn_tsp._model import hierarchy
from sklearn_tsp.inspection import explain


@contextmanager
def at_most(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


def disjoint(n, n_words):
    return csr_array(
        (np.full(n * n_words, 2.0), np.arange(n * n_words), n_words * np.arange(n + 1))
    )


@each(
    [
        TraitNaiveBayes(),
        TraitNaiveBayes("hierarchical", discount=0.3, dispersion=1),
        TraitNaiveBayesCV(),
    ]
)
@pytest.mark.filterwarnings("ignore:The counts seem to be rescaled")
def test_one_long_document_and_many_classes(estimator):
    X, y = disjoint(2000, 20), np.arange(2000) % 400
    model, book = clone(estimator).fit(X, y), 1 + 20 * X[y == 7].sum(axis=0).reshape(1, -1)
    with at_most(100):  # One table of words × classes takes 128.
        assert model.predict(book).tolist() == [7]
        assert explain(model, book).label == 7


def test_labels_of_very_many_classes(monkeypatch):
    X, y = disjoint(20_000, 1), np.arange(20_000)
    model = TraitNaiveBayesCV().fit(X, y)
    monkeypatch.setattr(base, "_BLOCK_SCORES", 2**20)
    with at_most(60):  # Their scores take 160.
        assert_array_equal(model.predict(X[:1000]), y[:1000])


def test_the_hierarchy_s_tables_in_parts(monkeypatch):
    X, y = corpus(30, 40)
    whole = HierarchicalStableProcess().fit(X, y)
    monkeypatch.setattr(hierarchy, "_MAX_TABLE_CELLS", 3000)
    assert_allclose(clone(whole).fit(X, y).score_samples(X), whole.score_samples(X), rtol=1e-5)


@pytest.mark.parametrize(
    "estimator",
    [
        StableProcess(),
        HierarchicalStableProcess(),
        TransformScaledProcess(lambda s: -s - 1.5 * np.log(s), None, None, poisson.logpmf),
    ],
)
def test_2_to_the_31_columns(estimator):
    def scores(width):
        columns = np.array([0, 1, 0, 2, 2, width - 1], dtype=np.int64)
        X = csr_array(([2.0, 1, 1, 3, 1, 7], columns, [0, 2, 4, 6]), shape=(3, width))
        return clone(estimator).fit(X, [0, 0, 1]).score_samples(X)

    with at_most(200):
        assert_allclose(scores(2**31), scores(4))


@pytest.mark.parametrize(("concentration", "n_samples"), [(5e5, 1000), (60, 10**9)])
def test_a_sample_too_large_is_refused_at_once(concentration, n_samples):
    given = {"discount": 0.5, "concentration": concentration, "dispersion": 10}
    for process in (
        StableProcess(**given),
        HierarchicalStableProcess(**given, coupling=5, group_scale=5),
    ):
        with at_most(5), pytest.raises(ValueError, match="fewer samples"):
            process.sample(n_samples, random_state=0)
