"""Time the classifiers and their peers in turn, and measure memory, growth and scaling.

Prints the tables of docs/scale.md.
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

import _labels
from _report import (
    console,
    corpora,
    machine,
    median_times,
    peak_memory,
    progress,
    saved_size,
    table,
)
from _text_speed import fits_on_counts, from_raw_text, one_short_text, text_growth, tiny_classes
from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV

OURS = {
    "`TraitNaiveBayes`": TraitNaiveBayes(),
    '`TraitNaiveBayes("gamma")`': TraitNaiveBayes("gamma"),
    '`TraitNaiveBayes("hierarchical")`': TraitNaiveBayes("hierarchical"),
    "`TraitNaiveBayesCV`": TraitNaiveBayesCV(),
    '`TraitNaiveBayesCV("gamma")`': TraitNaiveBayesCV("gamma"),
}
DEFAULTS = {name: OURS[name] for name in ("`TraitNaiveBayes`", "`TraitNaiveBayesCV`")}
PEER, SVM = "`MultinomialNB`", "TF-IDF + `LinearSVC`"


def generate(n: int, n_classes: int, n_columns: int, seed: int = 0) -> tuple[Any, np.ndarray]:
    """Return documents of about 100 Zipf words, a fifth of them from the class's own order."""
    rng = np.random.default_rng(seed)
    y = rng.integers(n_classes, size=n)
    rows = np.repeat(np.arange(n), rng.integers(20, 181, size=n))
    rank = (float(n_columns) ** rng.random(rows.size)).astype(np.int64)
    shift = (rng.random(rows.size) < 0.2) * (y[rows] + 1) * 7919
    columns = (rank * 2654435761 + shift) % n_columns
    return csr_matrix((np.ones(rows.size), (rows, columns)), shape=(n, n_columns)), y


def against_peers(folder: Path, repeats: int) -> str:
    """Time each operation on 20 Newsgroups."""
    texts = corpora.load_task("20ng", folder)
    vectorizer = CountVectorizer()
    X, y = vectorizer.fit_transform(texts.X_train), texts.y_train
    X_test = vectorizer.transform(texts.X_test)
    models = {PEER: MultinomialNB(), **{name: clone(model) for name, model in OURS.items()}}
    svm = make_pipeline(TfidfTransformer(sublinear_tf=True), LinearSVC())

    progress("fit")
    # Some peers sort their input in place, which would spare whoever comes next.
    fits = {name: lambda m=m: m.fit(X.copy(), y) for name, m in (models | {SVM: svm}).items()}
    fit = median_times(fits, repeats)
    progress("predict")
    batch = median_times({n: partial(m.predict_proba, X_test) for n, m in models.items()}, repeats)
    rows = [X_test[[i]] for i in range(0, X_test.shape[0], 75)]
    singly = {n: lambda m=m: [m.predict_proba(row) for row in rows] for n, m in models.items()}
    one = {name: value / len(rows) for name, value in median_times(singly, repeats).items()}
    progress("pipeline")
    pipelines = {name: make_pipeline(vectorizer, model) for name, model in models.items()}
    calls = {name: partial(model.predict_proba, texts.X_test) for name, model in pipelines.items()}
    pipeline = median_times(calls, repeats)

    lines = []
    for name, model in models.items():
        cells = [
            f"{t[name] * 1e3:.4g} ms ({t[name] / t[PEER]:.2f}×)"
            for t in (fit, batch, one, pipeline)
        ]
        size = saved_size(model)
        cells.append(f"{size / 1e6:.1f} MB ({size / saved_size(models[PEER]):.2f}×)")
        lines.append([name, cells[0], f"{fit[name] / fit[SVM]:.2f}×", *cells[1:]])
    lines.append([SVM, f"{fit[SVM] * 1e3:.4g} ms", "1.00×", "", "", "", ""])
    header = ["", "fit", "fit / `LinearSVC`", "test set", "one document", "Pipeline", "saved size"]
    return table(header, lines)


def growth(repeats: int) -> str:
    """Time more documents, more columns and more threads, on generated data."""
    small, large = generate(20_000, 20, 2**18), generate(200_000, 20, 2**18)
    narrow, wide = generate(10_000, 20, 10_000), generate(10_000, 20, 10**6)
    lines = []
    for name, model in DEFAULTS.items():
        progress(f"growth of {name}")
        serial, threaded = clone(model), clone(model).set_params(n_jobs=2)
        runs = {"small": (serial, small), "large": (serial, large), "threads": (threaded, large)}
        fit = median_times({run: partial(m.fit, *data) for run, (m, data) in runs.items()}, repeats)
        calls = {run: partial(m.predict_proba, data[0]) for run, (m, data) in runs.items()}
        predict = median_times(calls, repeats)
        calls = {
            X.shape[1]: partial(clone(model).fit(X, y).predict_proba, X[[0]])
            for X, y in (narrow, wide)
        }
        one = median_times(calls, 300)
        ratios = [
            t[a] / t[b]
            for a, b in [("large", "small"), ("threads", "large")]
            for t in (fit, predict)
        ]
        lines.append([name, *(f"{ratio:.2f}×" for ratio in [*ratios, one[10**6] / one[10_000]])])
    header = ["", "fit, 10× documents", "predict, 10× documents", "fit, `n_jobs=2`"]
    return table([*header, "predict, `n_jobs=2`", "one document, 100× columns"], lines)


def _wide_run(model: Any) -> list[str]:
    X, y = generate(10_000, 1000, 2**20)
    times = median_times(
        {"fit": lambda: model.fit(X, y), "predict": lambda: model.predict_proba(X)}, 1
    )
    return [f"{times['fit']:.1f} s", f"{times['predict']:.1f} s", f"{peak_memory():.0f} MB"]


def many_classes() -> str:
    """Fit and predict 1,000 classes on 2**20 columns, each in a process of its own."""
    lines = []
    for name, model in DEFAULTS.items():
        progress(f"1,000 classes with {name}")
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            lines.append([name, *pool.submit(_wide_run, model).result()])
    return table(["", "fit", "predict", "peak memory of the process"], lines)


def on_dask(n_documents: int) -> str:
    """Fit generated documents, which exist only block by block on the workers."""
    import dask
    import dask.array as da
    import distributed

    import sklearn_tsp.dask

    n, n_columns = min(25_000, n_documents), 2**20
    parts = [dask.delayed(generate)(n, 20, n_columns, seed) for seed in range(n_documents // n)]
    meta = csr_matrix((0, 0))
    X = da.concatenate([da.from_delayed(part[0], (n, n_columns), meta=meta) for part in parts])
    y = da.concatenate([da.from_delayed(part[1], (n,), dtype=int) for part in parts])
    options = {"host": "127.0.0.1", "dashboard_address": None}
    options |= {"threads_per_worker": 1, "memory_limit": "3GB"}
    lines = []
    for name, template in DEFAULTS.items():
        for n_workers in (1, 2):
            progress(f"{name} on {n_workers} worker(s)")
            with (
                distributed.LocalCluster(n_workers=n_workers, **options) as cluster,
                distributed.Client(cluster) as client,
            ):

                def with_progress_bar(graph: Any, keys: Any, client: Any = client, **_: Any) -> Any:
                    futures = client.get(graph, keys, sync=False)
                    with redirect_stdout(sys.stderr):
                        distributed.progress(futures, notebook=False)
                    return client.gather(futures)

                start = time.perf_counter()
                with dask.config.set(scheduler=with_progress_bar):
                    model = sklearn_tsp.dask.fit(clone(template), X, y)
                seconds = time.perf_counter() - start
                peak = max(client.run(peak_memory).values())
            size = f"{saved_size(model) / 1e6:.0f} MB"
            lines.append([name, n_workers, f"{seconds:.1f} s", f"{peak:.0f} MB", size])
    return table(["", "workers", "fit", "peak memory of a worker", "saved size"], lines)


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, nargs="?", help="the folder with 20 Newsgroups")
    parser.add_argument("--repeats", type=int, default=7, help="runs behind each median")
    parser.add_argument(
        "--dask",
        type=int,
        nargs="?",
        const=10**6,
        metavar="DOCUMENTS",
        help="fit this many documents (a million) on a local Dask cluster",
    )
    args = parser.parse_args()
    if args.corpora is None and not args.dask:
        parser.error("give the corpora folder, --dask, or both")
    print(f"Measured on {machine()}.\n")
    if args.corpora:
        print(from_raw_text(args.corpora, args.repeats), flush=True)
        print(one_short_text(args.corpora, args.repeats), flush=True)
        if corpora.available(["reuters90"], args.corpora):
            print(_labels.times(corpora.load_label_sets("reuters90", args.corpora)), flush=True)
        print(_labels.times(_labels.many_labels()), flush=True)
        if corpora.available(["banking77"], args.corpora):
            print(tiny_classes(args.corpora, min(args.repeats, 3)), flush=True)
        print(text_growth(), flush=True)
        print(against_peers(args.corpora, args.repeats), flush=True)
        print(fits_on_counts(args.corpora, min(args.repeats, 5)), flush=True)
        print(growth(min(args.repeats, 3)), flush=True)
        print(many_classes(), flush=True)
    if args.dask:
        print(on_dask(args.dask))


if __name__ == "__main__":
    console.run(main)
