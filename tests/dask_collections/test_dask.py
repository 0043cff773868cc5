import os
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
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import MultiLabelBinarizer
from support import corpus, each, meaning, tagged_texts, texts

import sklearn_tsp
from sklearn_tsp import (
    TraitMultiLabelClassifier,
    TraitNaiveBayes,
    TraitNaiveBayesCV,
    TraitTextClassifier,
)
from sklearn_tsp._text.keys import kinds_of
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.views import ReadingSettings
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
    frame.loc[:8, "text"] = None
    lazy = dd.from_pandas(frame, npartitions=12)
    expected = TraitTextClassifier(max_samples=max_samples).fit(frame.text, frame.label)
    model = sklearn_tsp.dask.fit(clone(expected), lazy.text, lazy.label)
    proba = sklearn_tsp.dask.predict_proba(model, lazy.text).compute()
    assert_allclose(proba, expected.predict_proba(frame.text), atol=1e-5)
    novelty = sklearn_tsp.dask.predict_novelty(
        make_pipeline("passthrough", model), lazy.text
    ).compute()
    assert_allclose(novelty, expected.predict_novelty(frame.text), atol=0.03)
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
    job = [], estimator, sklearn_tsp.dask._fit._steps(estimator)[0]
    block = {"X": X, "y": Y, "sample_weight": None, "groups": None}
    part = sklearn_tsp.dask._fit._count(job, block, None, 1.0, 100)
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


REORDERINGS = {
    "shuffle": lambda frame: frame.shuffle("day"),
    "set_index": lambda frame: frame.set_index("day"),
    "sort": lambda frame: frame.sort_values("day"),
    "join": lambda frame: frame.merge(dd.from_pandas(TABLE[["day"]][:10], npartitions=4), on="day"),
}
TABLE = pd.DataFrame({"text": np.char.add("word", Y), "label": Y, "day": np.arange(120) % 10})


@pytest.fixture
def _one_thread():
    with dask.config.set({"scheduler": "sync", "dataframe.shuffle.method": "disk"}):
        yield


def assert_lined_up(texts, labels):
    model = sklearn_tsp.dask.fit(make_pipeline(HASHING, TraitNaiveBayes()), texts, labels)
    assert_array_equal(model[-1].n_traits_, 1)
    return model


@pytest.mark.usefixtures("_one_thread")
@pytest.mark.parametrize("method", ["disk", "tasks"])
@pytest.mark.parametrize("reorder", REORDERINGS.values(), ids=REORDERINGS)
def test_reordered_rows_line_up_or_are_refused(reorder, method):
    with dask.config.set({"dataframe.shuffle.method": method}):
        frame = reorder(dd.from_pandas(TABLE, npartitions=6))
        model = assert_lined_up(frame.text, frame.label)
        for labels in frame.label.compute(), frame.label.compute().to_numpy():
            with pytest.raises(ValueError, match="persist"):
                assert_lined_up(frame.text, labels)
        with pytest.raises(ValueError, match="persist"):
            sklearn_tsp.dask.predict(model, frame.text).compute()
        frame = frame.persist()
        assert_lined_up(frame.text, frame.label.compute().to_numpy())
        assert_array_equal(
            sklearn_tsp.dask.predict(model, frame.text).compute(), frame.label.compute()
        )


def test_a_shuffle_on_a_cluster_and_its_remedy(client):
    frame = dd.from_pandas(TABLE, npartitions=6).shuffle("day")
    with pytest.raises(ValueError, match="persist"):
        assert_lined_up(frame.text, Y)
    frame = frame.persist()
    assert_lined_up(frame.text, frame.label.compute())


@pytest.mark.usefixtures("_one_thread")
def test_indexes():
    mixed = TABLE.sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match="index of y"):
        assert_lined_up(dd.from_pandas(mixed.text, npartitions=3), mixed.label)
    model = assert_lined_up(
        dd.from_pandas(TABLE.text, npartitions=3).reset_index(drop=True), TABLE.label
    )
    by_key = dd.from_pandas(mixed.rename_axis("key").reset_index(), npartitions=3).set_index("key")
    assert_array_equal(sklearn_tsp.dask.predict(model, by_key.text).compute(), Y)


@pytest.mark.usefixtures("_one_thread")
@pytest.mark.parametrize("layout", ["COO", "GCXS"])
def test_blocks_of_the_sparse_package(layout):
    convert = getattr(pytest.importorskip("sparse"), layout).from_numpy
    blocks = da.from_array(X.toarray(), (50, 70)).map_blocks(convert)
    model = sklearn_tsp.dask.fit(TraitNaiveBayes(), blocks, Y)
    assert_same_fit(model, TraitNaiveBayes())
    assert_array_equal(sklearn_tsp.dask.predict(model, blocks).compute(), model.predict(X))


def test_annotations_reach_the_scheduler():
    with dask.annotate(retries=3):
        blocks = da.from_array(X.toarray(), (50, -1)).map_blocks(np.abs)
    received = []

    def scheduler(graph, keys, **options):
        received.append("retries" in graph.__dask_annotations__())
        return dask.get(graph, keys, **options)

    with dask.config.set({"scheduler": scheduler, "optimization.fuse.active": False}):
        sklearn_tsp.dask.predict(
            sklearn_tsp.dask.fit(TraitNaiveBayes(), blocks, Y), blocks
        ).compute()
    assert received == [True, True]


@pytest.mark.usefixtures("_one_thread")
def test_a_frozen_vectorizer_and_nullable_labels():
    labels, frozen = (
        pd.Series(np.sort(CODES), dtype="Int64"),
        FrozenEstimator(CountVectorizer().fit(TABLE.text)),
    )
    expected = make_pipeline(frozen, TraitNaiveBayes()).fit(TABLE.text, labels)
    for n in 3, 4:
        columns = dd.from_pandas(TABLE.text, npartitions=3), dd.from_pandas(labels, npartitions=n)
        model = sklearn_tsp.dask.fit(clone(expected), *columns)
        assert model.classes_.dtype == expected.classes_.dtype
        assert_allclose(model.predict_proba(TABLE.text), expected.predict_proba(TABLE.text))


def test_array_query_planning():
    program = (
        "import dask.array as da, numpy as np, sklearn_tsp, sklearn_tsp.dask as lazy;"
        "X, y = da.from_array(np.eye(4), chunks=2) * 2, da.from_array(np.arange(4), chunks=3);"
        "print(lazy.predict(lazy.fit(sklearn_tsp.TraitNaiveBayes(), X, y), X).compute())"
    )
    environment = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    result = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert result.stdout == "[0 1 2 3]\n", result.stderr


@pytest.fixture
def parquet(tmp_path):
    """Files of which few columns are read, so that the optimiser fuses them."""
    table = pd.DataFrame(dict(zip(["text", "label"], texts(360, 3), strict=True)))
    table = table.assign(**dict.fromkeys("abcd", 1))
    dd.from_pandas(table, npartitions=18).to_parquet(tmp_path)
    return dd.read_parquet(tmp_path, columns=["text", "label"])


DRAWS = {
    "sample": lambda frame: frame.sample(frac=0.5, random_state=0),
    "split": lambda frame: frame.random_split([0.5, 0.5], random_state=0)[0],
    "heads": lambda frame: frame.map_partitions(lambda part: part.head(7)),
    "all": lambda frame: frame,
}


@pytest.mark.usefixtures("_one_thread")
@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_a_collection_means_the_rows_of_its_compute(parquet, draw):
    for lazy, labels in (
        (draw(parquet).text, draw(parquet).label),
        (draw(parquet.text), draw(parquet.label)),
    ):
        rows = lazy.compute()
        expected = TraitTextClassifier().fit(rows, labels.compute())
        for y in labels, labels.values, labels.compute():
            model = sklearn_tsp.dask.fit(TraitTextClassifier(), lazy, y)
            assert_allclose(model.predict_proba(rows), expected.predict_proba(rows), atol=1e-5)
        found = sklearn_tsp.dask.predict_proba(model, lazy).compute()
        assert_allclose(found, model.predict_proba(rows))


@pytest.mark.usefixtures("_one_thread")
def test_predictions_become_a_column_or_fail(parquet):
    model = sklearn_tsp.dask.fit(TraitTextClassifier(), parquet.text, parquet.label)
    found = parquet.assign(guess=sklearn_tsp.dask.predict(model, parquet.text)).compute()
    assert_array_equal(found.guess, model.predict(found.text))
    sample = DRAWS["sample"](parquet)
    with pytest.raises((ValueError, AssertionError), match=r"(?i)length|divisions"):
        sample.assign(guess=sklearn_tsp.dask.predict(model, sample.text)).compute()


@pytest.mark.usefixtures("_one_thread")
def test_pruning_counts_distinct_texts_across_blocks(monkeypatch):
    monkeypatch.setattr("sklearn_tsp._learning.counts._MAX_UNPRUNED_COLUMNS", 0)
    documents, y = texts(90, 3)
    documents[5] += " secret phrase"
    secret_keys = Reader.of(ReadingSettings()).read(np.array(["secret phrase"], object))[0].keys
    table = pd.DataFrame({"text": documents + documents[:30] * 2, "label": [*y, *y[:30], *y[1:31]]})
    lazy = dd.from_pandas(table, npartitions=5)
    for max_samples in 10, None:
        expected = TraitTextClassifier(max_samples=max_samples).fit(table.text, table.label)
        model = sklearn_tsp.dask.fit(clone(expected), lazy.text, lazy.label)
        assert_allclose(
            model.predict_proba(documents), expected.predict_proba(documents), atol=1e-5
        )
        # Three rows have these words, but they are one text. So only its single words are kept.
        words = model._state["sources"]["words"]
        assert set(kinds_of(np.intersect1d(words["keys"], secret_keys))) == {1}
        assert b"secret" not in pickle.dumps(model)


@pytest.mark.usefixtures("_one_thread")
def test_columns_are_judged_whole():
    def fit(X):
        with dask.config.set({"dataframe.convert-string": False}):
            return sklearn_tsp.dask.fit(TraitTextClassifier(), dd.from_pandas(X, npartitions=6), Y)

    with pytest.raises(ValueError, match="numbers"):
        fit(TABLE.day)
    with pytest.raises(ValueError, match="'label' of X equals y"):
        fit(TABLE[["text", "label"]])
    with pytest.warns(UserWarning, match="30 of the 120"):
        fit(TABLE.text.where(TABLE.index >= 30))
    mixed = pd.DataFrame({"title": [7] * 40 + ["re"] * 80, "body": TABLE.text})
    assert_allclose(
        fit(mixed).predict_proba(mixed), TraitTextClassifier().fit(mixed, Y).predict_proba(mixed)
    )


def test_a_dask_whose_shuffles_cannot_be_seen_is_refused(monkeypatch):
    monkeypatch.setattr(sklearn_tsp.dask._order, "key_split", lambda key: "task")
    with pytest.raises(RuntimeError, match="cannot be recognised"):
        sklearn_tsp.dask._order._shuffle_steps.__wrapped__()


@pytest.mark.parametrize("max_samples", [None, 60])
def test_the_workers_encode(client, max_samples):
    documents, y = texts(150, 3)
    frame = dd.from_pandas(pd.DataFrame({"text": documents, "y": y}), npartitions=4)
    estimator = TraitTextClassifier(encoder=meaning, max_samples=max_samples)
    model = sklearn_tsp.dask.fit(clone(estimator), frame["text"], frame["y"])
    proba = sklearn_tsp.dask.predict_proba(model, frame["text"]).compute()
    assert_allclose(proba, estimator.fit(documents, y).predict_proba(documents), atol=1e-4)


@pytest.mark.parametrize("form", ["lists", "series", "dense", "sparse", "frame", "blocks"])
def test_several_labels_a_text(form):
    documents, labels = tagged_texts(90, 4)
    labels[-1] = ["rare"]  # Most blocks lack it.
    table = MultiLabelBinarizer().fit_transform(labels)
    with dask.config.set({"dataframe.convert-string": False}):
        frame = dd.from_pandas(pd.DataFrame({"text": documents, "tags": labels}), npartitions=4)
        y = {
            "lists": labels,
            "series": frame.tags,
            "dense": table,
            "sparse": sparse.coo_matrix(table),
            "frame": dd.from_pandas(pd.DataFrame(table), npartitions=3),
            "blocks": da.from_array(table, chunks=(7, 2)),
        }[form]
        estimator = TraitMultiLabelClassifier(max_samples=60)
        model = sklearn_tsp.dask.fit(clone(estimator), frame.text, y)
        proba = sklearn_tsp.dask.predict_proba(model, frame.text).compute()
        predicted = sklearn_tsp.dask.predict(model, frame.text).compute()
    is_listed = form in ("lists", "series")
    estimator.fit(documents, labels if is_listed else table)
    assert_allclose(proba, estimator.predict_proba(documents), atol=1e-4)
    assert predicted.tolist() == list(map(list, estimator.predict(documents)))


def test_lists_that_dask_has_printed_are_refused():
    documents, labels = tagged_texts(20, 4)
    frame = dd.from_pandas(
        pd.DataFrame({"text": documents, "tags": map(str, labels)}), npartitions=2
    )
    with pytest.raises(ValueError, match="convert-string"):
        sklearn_tsp.dask.fit(TraitMultiLabelClassifier(), frame.text, frame.tags)


@pytest.mark.parametrize("max_samples", [None, 60])
@pytest.mark.filterwarnings("ignore:The sample holds")
def test_groups_and_disputes_span_blocks(max_samples):
    documents, y = texts(60, 3)
    table = pd.DataFrame(
        {"text": documents * 2, "label": [*y, *y[::-1]], "by": np.arange(120) % 40}
    )
    lazy, model = dd.from_pandas(table, npartitions=4), TraitTextClassifier(max_samples=max_samples)
    expected = clone(model).fit(table.text, table.label, groups=table.by)
    sklearn_tsp.dask.fit(model, lazy.text, lazy.label, groups=lazy.by)
    assert_allclose(model.loo_log_loss_, expected.loo_log_loss_)
    assert_allclose(model.predict_proba(documents), expected.predict_proba(documents), atol=1e-6)
    with pytest.raises(ValueError, match="no use for groups"):
        sklearn_tsp.dask.fit(TraitNaiveBayes(), lazy.text, lazy.label, groups=lazy.by)


def test_workers_keep_markup_if_asked_and_spell_only_what_two_texts_have(client):
    documents, y = texts(60, 2)
    links = [
        f'<a href="site{k}">{text} secret{n}</a>'
        for n, (text, k) in enumerate(zip(documents, y, strict=True))
    ]
    frame = pd.DataFrame({"text": links * 2, "label": np.tile(y, 2)})
    lazy = dd.from_pandas(frame, npartitions=4)  # The copies of a text are in different partitions.
    expected = TraitTextClassifier(strip_html=False, max_samples=40).fit(frame.text, frame.label)
    model = sklearn_tsp.dask.fit(clone(expected), lazy.text, lazy.label)
    saved = pickle.dumps(model)
    assert b"site0" in saved
    assert b"secret" not in saved
    assert_array_equal(model._state["spellings"], expected._state["spellings"])
