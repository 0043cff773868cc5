import pickle
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer, TfidfTransformer
from sklearn.pipeline import make_pipeline, make_union
from support import corpus, each, texts

import sklearn_tsp
from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV, TraitTextClassifier
from sklearn_tsp.inspection import top_words

distributed = pytest.importorskip("distributed")
dask, da, dd = map(pytest.importorskip, ("dask", "dask.array", "dask.dataframe"))

X, CODES = corpus(120)
X, Y = X[np.argsort(CODES)], np.array(["a", "bb", "ccc"])[np.sort(CODES)]  # Blocks lack classes.
WEIGHT = np.arange(120) % 3 / 2
SIZES = (7, 0, 40, 1, 30, 2, 40)
EDGES = np.cumsum([0, *SIZES])
BOTH = [TraitNaiveBayes(), TraitNaiveBayesCV(max_samples=50)]
HASHING = HashingVectorizer(alternate_sign=False, norm=None)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def sparse_blocks(load=lambda block: block):
    meta = sparse.csr_matrix((0, 0))
    parts = [X[start:stop] for start, stop in pairwise(EDGES)]
    return da.concatenate(
        [da.from_delayed(dask.delayed(load)(p), p.shape, meta=meta) for p in parts]
    )


def assert_same_fit(model, estimator, weight=None):
    expected = clone(estimator).fit(X, Y, weight)
    assert model.classes_.tolist() == expected.classes_.tolist()
    assert_allclose(model.predict_proba(X), expected.predict_proba(X), atol=1e-6)


@each([*BOTH, TraitNaiveBayes("hierarchical")])
def test_uneven_sparse_blocks(client, estimator):
    model = sklearn_tsp.dask.fit(clone(estimator), sparse_blocks(), da.from_array(Y, 50), WEIGHT)
    assert_same_fit(model, estimator, WEIGHT)
    proba, labels = (
        f(model, sparse_blocks())
        for f in (sklearn_tsp.dask.predict_proba, sklearn_tsp.dask.predict)
    )
    assert proba.shape == (120, 3)
    assert_allclose(proba.compute(), model.predict_proba(X), atol=1e-9)
    assert_array_equal(labels.compute(), model.predict(X))


@each(BOTH)
def test_dense_blocks_cut_both_ways_and_of_unknown_size(client, estimator):
    blocks = da.from_array(X.toarray(), (SIZES, 50))
    assert_same_fit(
        sklearn_tsp.dask.fit(clone(estimator), blocks, da.from_array(Y, (SIZES,))), estimator
    )
    unknown = blocks[da.ones(120, dtype=bool, chunks=(SIZES,))]
    assert_same_fit(sklearn_tsp.dask.fit(clone(estimator), unknown, Y.tolist()), estimator)


@each([TraitNaiveBayes(), TraitNaiveBayesCV()])
def test_raw_text(client, estimator):
    texts = [" ".join(f"w{word}" for word in np.repeat(row.indices, row.data)) for row in X]
    frame = pd.DataFrame({"text": texts, "label": Y, "row": range(120)})
    lazy, frame = (
        table[table.row >= 35] for table in (dd.from_pandas(frame, npartitions=4), frame)
    )
    pipeline = make_pipeline(make_union(HASHING), "passthrough", estimator)
    expected = clone(pipeline).fit(frame.text, frame.label)
    model = sklearn_tsp.dask.fit(clone(pipeline), lazy.text, lazy.label)
    proba = sklearn_tsp.dask.predict_proba(model, lazy.text).compute()
    assert_allclose(proba, expected.predict_proba(frame.text), atol=1e-6)
    assert_array_equal(
        sklearn_tsp.dask.predict(model, lazy.text).compute(), expected.predict(frame.text)
    )


@pytest.mark.parametrize("max_samples", [None, 40])
def test_the_text_classifier(client, max_samples):
    frame = pd.DataFrame(dict(zip(["text", "label"], texts(100, 3, contrast=0.7), strict=True)))
    frame.loc[:19, "text"] = None
    lazy = dd.from_pandas(frame, npartitions=5)
    expected = TraitTextClassifier(max_samples=max_samples).fit(frame.text, frame.label)
    model = sklearn_tsp.dask.fit(clone(expected), lazy.text, lazy.label)
    proba = sklearn_tsp.dask.predict_proba(model, lazy.text).compute()
    assert_allclose(proba, expected.predict_proba(frame.text), atol=1e-5)
    assert top_words(model, 1)[0].keys() == top_words(expected, 1)[0].keys()


def test_rows_and_labels_stay_together_when_their_source_shuffles(client):
    frame = pd.DataFrame({"text": np.char.add("word", Y), "label": Y}).sample(
        frac=1, random_state=0
    )
    lazy = dd.from_pandas(frame, npartitions=3).map_partitions(lambda part: part.sample(frac=1))
    model = sklearn_tsp.dask.fit(make_pipeline(HASHING, TraitNaiveBayes()), lazy.text, lazy.label)
    assert_array_equal(model[-1].n_traits_, 1)


@each(BOTH)
def test_workers_know_the_size_of_the_statistics(estimator):
    part = sklearn_tsp.dask._fit._count(([], estimator, estimator._counter()), X, Y, None)
    assert 0.5 < dask.sizeof.sizeof(part) / len(pickle.dumps(part)) < 2


@each(BOTH)
def test_a_worker_restarts_part_way(client, estimator, tmp_path):
    def load(block):
        if block.shape[0] == 30:
            (tmp_path / distributed.get_worker().address.split(":")[-1]).touch()
            while not (tmp_path / "go").exists():
                time.sleep(0.02)
        return block

    with ThreadPoolExecutor(1) as thread:
        fit = thread.submit(sklearn_tsp.dask.fit, clone(estimator), sparse_blocks(load), Y)
        try:
            while not (ports := [path.name for path in tmp_path.iterdir()]) and not fit.done():
                time.sleep(0.02)
            client.restart_workers([f"tcp://127.0.0.1:{ports[0]}"])
        finally:
            (tmp_path / "go").touch()
        model = fit.result()
    assert len(list(tmp_path.iterdir())) == 3  # Two workers loaded the block.
    assert_same_fit(model, estimator)


def test_prediction_is_lazy():
    def load(block):
        raise RuntimeError("computed")

    result = sklearn_tsp.dask.predict(TraitNaiveBayes().fit(X, Y), sparse_blocks(load))
    with pytest.raises(RuntimeError, match="computed"):
        result.compute(scheduler="sync")


@pytest.mark.parametrize(
    ("steps", "data", "labels", "message"),
    [
        (
            [CountVectorizer()],
            sparse_blocks(),
            Y,
            "CountVectorizer needs fitting.*HashingVectorizer",
        ),
        ([HASHING, TfidfTransformer()], sparse_blocks(), Y, "TfidfTransformer needs fitting"),
        ([], X, Y, "Expected a Dask array"),
        ([], sparse_blocks(), Y[1:], "inconsistent numbers"),
        ([], da.zeros((0, 3)), Y[:0], "no rows"),
        ([], -da.ones((120, 3)), Y, "Negative values"),
    ],
)
def test_a_failure_leaves_the_model_as_it_was(steps, data, labels, message):
    model = TraitNaiveBayes().fit(X, Y)
    with dask.config.set(scheduler="sync"), pytest.raises(ValueError, match=message):
        sklearn_tsp.dask.fit(make_pipeline(*steps, model), data, labels)
    assert_same_fit(model, TraitNaiveBayes())


def test_extras_are_not_imported_and_are_named_when_missing():
    program = (
        "import sys, sklearn_tsp, sklearn_tsp.inspection;"
        "print(sorted({'dask', 'matplotlib'} & set(sys.modules)));"
        "sys.modules['dask'] = None; import sklearn_tsp.dask"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout == "[]\n"
    assert "sklearn-tsp[dask]" in result.stderr


@pytest.mark.parametrize("max_samples", [None, 100])
def test_copies_in_different_blocks(max_samples):
    near = X + sparse.eye(*X.shape)
    counts, y = sparse.vstack([X, near, X]).toarray(), np.tile(Y, 3)
    expected = TraitNaiveBayesCV(max_samples=max_samples).fit(counts, y)
    with dask.config.set(scheduler="sync"):
        model = sklearn_tsp.dask.fit(clone(expected), da.from_array(counts, (50, -1)), y)
    assert_allclose(model.predict_proba(X), expected.predict_proba(X), atol=1e-9)
    assert_allclose(model.loo_accuracy_, expected.loo_accuracy_)
