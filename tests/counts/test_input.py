"""Input as it really comes, for every classifier."""

import tracemalloc
from copy import deepcopy

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_extraction.text import HashingVectorizer
from support import CROSS_VALIDATED, NAIVE_BAYES, assert_probabilities, corpus, each

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV
from sklearn_tsp._naive_bayes import hierarchical_scorer, trait_scorer

X, Y = corpus(45, 50)
BOTH = [TraitNaiveBayes(), TraitNaiveBayesCV()]
ALL = NAIVE_BAYES + CROSS_VALIDATED


def untidy(X, duplicates=True):
    """Return a read-only CSR matrix, unsorted, with stored zeros and perhaps duplicates."""
    dense = X.toarray()[:, ::-1].astype(float)
    columns = np.arange(X.shape[1])[::-1]
    if duplicates:
        dense, columns = np.hstack([dense / 4, dense * 3 / 4]), np.tile(columns, 2)
    keep = np.ones_like(dense, dtype=bool) if duplicates else dense > 0
    parts = dense[keep], columns[np.nonzero(keep)[1]], np.append(0, keep.sum(axis=1).cumsum())
    result = sparse.csr_matrix(parts, shape=X.shape)
    for part in (result.data, result.indices, result.indptr):
        part.flags.writeable = False
    return result


def with_int64_indices(X):
    X = sparse.csr_array(X, copy=True)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


FORMS = {
    f"{name}_{kind}": getattr(sparse, f"{name}_{kind}")
    for name in ("csr", "csc", "coo", "lil", "dok", "bsr", "dia")
    for kind in ("matrix", "array")
} | {
    "int64 indices": with_int64_indices,
    "untidy": untidy,
    "unsorted": lambda X: untidy(X, duplicates=False),
    "untidy coo": lambda X: untidy(X).tocoo(),
    "dense": lambda X: X.toarray(),
    "fortran": lambda X: X.toarray(order="F"),
    "objects": lambda X: X.toarray().astype(object),
    "list": lambda X: X.toarray().tolist(),
    "frame": lambda X: pd.DataFrame(X.toarray()),
    "nullable frame": lambda X: pd.DataFrame(X.toarray()).astype("Int64"),
    "sparse frame": lambda X: pd.DataFrame(X.toarray()).astype(pd.SparseDtype(int, 0)),
    "uint8": lambda X: X.astype(np.uint8),
    "float32": lambda X: X.astype(np.float32),
    "float16": lambda X: X.toarray().astype(np.float16),
}


@each(BOTH)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(estimator, form):
    data = FORMS[form](X)
    before = deepcopy(data)
    result = clone(estimator).fit(data, Y).predict_log_proba(data)
    assert_allclose(result, clone(estimator).fit(X, Y).predict_log_proba(X), atol=1e-9)
    assert data.equals(before) if "frame" in form else joblib.hash(data) == joblib.hash(before)


@each(ALL)
def test_a_large_read_only_unsorted_batch(estimator):
    documents, y = corpus(500, 50)
    data = untidy(documents, duplicates=False)
    expected = clone(estimator).fit(documents, y).predict_proba(documents)
    assert_allclose(clone(estimator).fit(data, y).predict_proba(data), expected, atol=1e-7)


@each(BOTH)
def test_small_types_do_not_wrap(estimator):
    entries = sparse.coo_matrix(X > 0)
    index = np.tile(entries.row, 2), np.tile(entries.col, 2)
    for value, total in [(np.uint8(200), 400.0), (True, 2.0)]:
        doubled = sparse.coo_matrix((np.full(2 * entries.nnz, value), index), shape=X.shape)
        expected = clone(estimator).fit((X > 0) * total, Y).predict_log_proba(X)
        assert_allclose(clone(estimator).fit(doubled, Y).predict_log_proba(X), expected)


@each(ALL)
def test_weights_remove_and_repeat_rows(estimator):
    weight = np.random.default_rng(0).integers(3, size=45)
    rows = np.repeat(np.arange(45), weight)
    weighted = clone(estimator).fit(X, Y, sample_weight=weight).predict_proba(X)
    assert_allclose(weighted, clone(estimator).fit(X[rows], Y[rows]).predict_proba(X), atol=1e-7)


@each(ALL)
def test_a_class_with_no_weight_is_never_predicted(estimator):
    proba = clone(estimator).fit(X, Y, sample_weight=Y != 0).predict_proba(X)
    assert_array_equal(proba[:, 0], 0)
    assert_allclose(
        proba[:, 1:], clone(estimator).fit(X[Y != 0], Y[Y != 0]).predict_proba(X), atol=1e-6
    )


@each(ALL)
@pytest.mark.parametrize(
    "scale", [1e-300, 1e-12, 1e-3, 1e9, 1e18, 1e300, np.geomspace(1e-200, 1e200, 45)]
)
def test_weights_of_any_scale(estimator, scale):
    model = clone(estimator).fit(X, Y, sample_weight=np.ones(45) * scale)
    assert_probabilities(model, sparse.vstack([X] * 10))
    assert_probabilities(model, X[0])
    if np.ndim(scale) == 0:
        assert model.score(X, Y) > 0.85


@each(ALL)
def test_weights_that_sum_to_one_are_relative(estimator):
    weighted = clone(estimator).fit(X, Y, sample_weight=np.full(45, 1 / 45))
    assert_allclose(
        weighted.predict_proba(X), clone(estimator).fit(X, Y).predict_proba(X), atol=1e-6
    )


@each(ALL)
@pytest.mark.parametrize("n_extra", [5, 2**33])
def test_unused_columns_change_nothing(estimator, n_extra):
    def widen(X, filler):
        blocks = [sparse.coo_matrix(np.full((45, 1), filler)), sparse.coo_matrix((45, n_extra)), X]
        return sparse.hstack(blocks, format="coo")

    result = clone(estimator).fit(widen(X, 0), Y).predict_proba(widen(X, 9))
    assert_allclose(result, clone(estimator).fit(X, Y).predict_proba(X), atol=1e-7)


@each(
    [
        model
        for model in NAIVE_BAYES
        if model.exposure == "length" and model.likelihood != "bernoulli"
    ]
)
def test_an_empty_document_gets_the_prior(estimator):
    model = clone(estimator).fit(X[:40], Y[:40])
    batch = sparse.vstack([X[0] * 0] + [X] * 12)
    for documents in (batch[0], batch):
        assert_allclose(model.predict_proba(documents)[0], np.bincount(Y[:40]) / 40, atol=1e-12)


def test_an_empty_document_gets_the_prior_and_the_bias():
    model = TraitNaiveBayesCV().fit(X[:40], Y[:40])
    assert_allclose(
        model.decision_function(X[0] * 0)[0], model.class_log_prior_ + model._state["bias"]
    )


@each(ALL)
@pytest.mark.parametrize("n_empty", [1, 3])
def test_classes_of_empty_documents(estimator, n_empty):
    model = clone(estimator).fit(X.multiply((n_empty <= Y)[:, None]), Y)
    assert_probabilities(model, X)
    assert_probabilities(model, X[0] * 0)


@each(ALL)
def test_one_class(estimator):
    for n in (1, 45):
        model = clone(estimator).fit(X[:n], ["only"] * n)
        assert_array_equal(model.predict_proba(X), np.ones((45, 1)))
        assert set(model.predict(X)) == {"only"}


@each(BOTH)
@pytest.mark.parametrize(
    "labels",
    [
        Y - 5,
        Y * 2.0,
        Y == 1,
        Y.astype(np.uint8),
        Y.astype(str),
        Y.astype(str).astype(object),
        Y.tolist(),
        pd.Series(Y.astype(str), dtype="category"),
        pd.Series(Y.astype(str), dtype="string"),
        pd.Series(Y, dtype="Int64"),
    ],
)
def test_label_types(estimator, labels):
    classes, codes = np.unique(np.asarray(labels).tolist(), return_inverse=True)
    expected = classes[clone(estimator).fit(X, codes).predict(X)]
    assert clone(estimator).fit(X, labels).predict(X).tolist() == expected.tolist()


@each(ALL)
@pytest.mark.parametrize("count", [1e9, 1e15])
def test_huge_counts(estimator, count, monkeypatch):
    huge = X.toarray().astype(float)
    huge[::4, 1::7] = count
    huge, labels = huge[:12], Y[:12]
    for module in hierarchical_scorer, trait_scorer:
        monkeypatch.setattr(module, "MIN_TABULATED_ENTRIES", np.count_nonzero(huge) // 2)
    for train in (X[:12], huge):
        model = clone(estimator).fit(train, labels)
        assert_probabilities(model, huge)  # By the tables.
        assert_probabilities(model, huge[:2])


@each(ALL)
@pytest.mark.parametrize("discount", [1e-30, 1 - 1e-16])
@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_hyperparameters_at_their_bounds(estimator, discount, size):
    for names in (
        ["dispersion"],
        ["concentration", "mass"],
        ["dispersion", "concentration", "mass"],
    ):
        given = {name: size for name in names if name in estimator.get_params()}
        model = clone(estimator).set_params(discount=discount, **given).fit(X, Y)
        assert_probabilities(model, sparse.vstack([X] * 10))
        assert_probabilities(model, X[0] * 1e7)


@each(BOTH)
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (
            HashingVectorizer(n_features=50).transform(["the quick brown fox"] * 45),
            "alternate_sign=False, norm=None",
        ),
        (X * np.nan, "NaN"),
        (X * np.inf, "infinity"),
        (X * 1e16, "largest supported"),
        (X * 1j, "real numbers"),
        (["some text"] * 45, "CountVectorizer first"),
        ("some text", "CountVectorizer first"),
        ([["some", "text"]] * 45, "CountVectorizer first"),
        (np.array(["some text"] * 45), "CountVectorizer first"),
        (pd.Series(["some text"] * 45), "CountVectorizer first"),
        (pd.DataFrame({"id": range(45), "text": "some text"}), "CountVectorizer first"),
    ],
)
def test_bad_matrices(estimator, bad, message):
    model = clone(estimator).fit(X, Y)
    expected = model.predict_proba(X)
    with pytest.raises(ValueError, match=message):
        model.fit(bad, Y)
    with pytest.raises(ValueError, match=message):
        model.predict(bad)
    assert_array_equal(model.predict_proba(X), expected)


@each(BOTH)
@pytest.mark.parametrize(
    ("y", "weight", "message"),
    [
        (Y, -np.ones(45), "sample_weight contains negative"),
        (Y, np.zeros(45), "Every sample_weight is zero"),
        (Y, np.full(45, np.nan), "sample_weight contains NaN"),
        (Y, np.ones(44), "each of the 45 rows"),
        (Y, "balanced", "real numbers"),
        (Y + 0.5, None, "Unknown label type"),
        (np.where(Y, Y, np.nan), None, "y contains NaN"),
        (np.array(["a", None, "b"] * 15), None, "missing labels"),
    ],
)
def test_bad_labels_and_weights(estimator, y, weight, message):
    with pytest.raises(ValueError, match=message):
        clone(estimator).fit(X, y, sample_weight=weight)


@each(BOTH)
def test_too_many_classes(estimator):
    with pytest.raises(ValueError, match="at most 100,000"):
        clone(estimator).fit(np.ones((100_001, 1)), np.arange(100_001))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("discount", value) for value in (0, 1, np.nan, "0.5", True)],
        *[
            ("class_prior", value)
            for value in ([1, 1], [-1, 1, 1], [0, 0, 0], [np.nan] * 3, "flat")
        ],
        ("process", "beta"),
        ("process", ["stable"]),
        ("likelihood", "gaussian"),
        ("concentration", 0),
        ("mass", -1),
        ("dispersion", np.inf),
        ("exposure", None),
        ("base_measure", "flat"),
        ("share_hyperparameters", "yes"),
        ("fit_prior", None),
        ("n_jobs", 0),
        ("max_samples", 0),
        ("max_samples", 0.5),
        ("random_state", "seed"),
    ],
)
def test_bad_parameters(name, value):
    for estimator in BOTH:
        if name in estimator.get_params():
            with pytest.raises(ValueError, match=name):
                clone(estimator).set_params(**{name: value}).fit(X, Y)


@pytest.mark.parametrize(
    ("process", "likelihood"), [("gamma", "bernoulli"), ("hierarchical", "poisson")]
)
def test_pairs_that_are_not_offered(process, likelihood):
    with pytest.raises(ValueError, match=f"process='{process}', likelihood must be one of"):
        TraitNaiveBayes(process, likelihood=likelihood).fit(X, Y)


@each(BOTH)
def test_memory_follows_the_pairs_seen(estimator):
    rng = np.random.default_rng(0)
    y = np.arange(1200) % 400
    columns = (y[:, None] * 2503 + rng.integers(300, size=(1200, 60))).ravel()
    wide = sparse.coo_matrix(
        (np.ones(columns.size), (np.repeat(np.arange(1200), 60), columns)), (1200, 2**20)
    )
    tracemalloc.start()
    try:
        accuracy = clone(estimator).fit(wide, y).score(wide, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert accuracy == 1
    assert peak < 100e6  # A dense table over only the words seen would take 140 MB.
