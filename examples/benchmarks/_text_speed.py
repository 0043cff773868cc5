"""The speed benchmark's tables for raw text, and for fits on many corpora."""

import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer, TfidfVectorizer
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline, make_union
from sklearn.svm import LinearSVC

from _report import corpora, median_times, peak_memory, progress, saved_size, table
from _texts import FastText
from sklearn_tsp import TraitNaiveBayesCV, TraitTextClassifier

PEER, SVM = (
    "`CountVectorizer` + `MultinomialNB`",
    "TF-IDF of words, pairs and 4-grams + `LinearSVC`",
)
USUAL_SVM = "TF-IDF of words + `LinearSVC`"


def from_raw_text(folder: Path, repeats: int) -> str:
    """Time each model on 20 Newsgroups, with ratios to the peers."""
    data = corpora.load_task("20ng", folder)
    features = make_union(
        TfidfVectorizer(ngram_range=(1, 2), sublinear_tf=True),
        TfidfVectorizer(analyzer="char_wb", ngram_range=(4, 4), sublinear_tf=True),
    )
    models = {
        PEER: make_pipeline(CountVectorizer(), MultinomialNB()),
        "`TraitTextClassifier()`": TraitTextClassifier(),
        "with `n_jobs=2`": TraitTextClassifier(n_jobs=2),
        "with `word_ngrams=1, char_ngrams=None`": TraitTextClassifier(
            word_ngrams=1, char_ngrams=None
        ),
        SVM: make_pipeline(features, LinearSVC()),
        USUAL_SVM: make_pipeline(TfidfVectorizer(sublinear_tf=True), LinearSVC()),
    } | ({"fastText": FastText()} if FastText.available else {})
    progress("raw text")
    fit = median_times(
        {n: partial(m.fit, data.X_train, data.y_train) for n, m in models.items()}, min(repeats, 3)
    )
    batch = median_times(
        {n: partial(m.predict, data.X_test) for n, m in models.items()}, min(repeats, 5)
    )
    few = data.X_test[::75]
    one = median_times(
        {n: lambda m=m: [m.predict([text]) for text in few] for n, m in models.items()}, repeats
    )
    rows = [
        [
            name,
            f"{np.mean(model.predict(data.X_test) == data.y_test):.1%}",
            f"{fit[name]:.1f} s",
            f"{fit[name] / fit[SVM]:.2f}×",
            f"{fit[name] / fit[USUAL_SVM]:.2f}×",
            f"{batch[name]:.2f} s",
            f"{batch[name] / batch[PEER]:.2f}×",
            f"{1e3 * one[name] / len(few):.2f} ms",
            "" if name == "fastText" else f"{saved_size(model) / 1e6:.0f} MB",
        ]
        for name, model in models.items()
    ]
    of_fit = ["fit", "fit / `LinearSVC`, same n-grams", "fit / `LinearSVC`, words"]
    of_prediction = ["test set", "test set / `MultinomialNB`", "one text"]
    with ProcessPoolExecutor(1, get_context("spawn")) as new_process:
        megabytes = new_process.submit(peak_of_a_fit, folder).result()
    return (
        table(["", "accuracy", *of_fit, *of_prediction, "saved size"], rows)
        + f"\nA process that reads the texts and fits peaks at {megabytes / 1.048576:,.0f} MiB.\n"
    )


def peak_of_a_fit(folder: Path) -> float:
    """Fit on 20 Newsgroups, and return the most megabytes that the process has held."""
    TraitTextClassifier().fit(*corpora.load_task("20ng", folder)[:2])
    return peak_memory()


def one_short_text(folder: Path, repeats: int) -> str:
    """Time `predict_proba` of one text at a time, as a chat bot calls it."""
    rows = []
    for task in corpora.available(["banking77", "sms_spam"], folder):
        data = corpora.load_task(task, folder)
        models = TraitTextClassifier(), make_pipeline(CountVectorizer(), MultinomialNB())
        texts = data.X_test[::10]
        calls = {}
        for index, model in enumerate(models):
            model.fit(data.X_train, data.y_train)
            calls[index] = lambda m=model, texts=texts: [m.predict_proba([text]) for text in texts]
        ours, peer = (1e3 * time / len(texts) for time in median_times(calls, repeats).values())
        rows.append([f"`{task}`", f"{ours:.2f} ms ({ours / peer:.2f}×)", f"{peer:.2f} ms"])
    return table(["one short text", "`TraitTextClassifier`", PEER], rows)


def fits_on_counts(folder: Path, repeats: int) -> str:
    """Time `TraitNaiveBayesCV` against TF-IDF and `LinearSVC`, on each task's default counts."""
    ratios = {}
    for task in corpora.available(corpora.TEXT_TASKS, folder):
        progress(f"fits on {task}")
        X, y, _, _ = corpora.count_words(task, corpora.load_task(task, folder))
        models = (
            TraitNaiveBayesCV(),
            make_pipeline(TfidfTransformer(sublinear_tf=True), LinearSVC()),
        )
        calls = {index: lambda m=m, X=X, y=y: m.fit(X.copy(), y) for index, m in enumerate(models)}
        times = median_times(calls, repeats)
        ratios[task] = times[0] / times[1]
    best, worst = min(ratios, key=ratios.get), max(ratios, key=ratios.get)
    mean = np.exp(np.mean(np.log(list(ratios.values()))))
    row = [
        len(ratios),
        f"{mean:.2f}×",
        *(f"{ratios[task]:.2f}× (`{task}`)" for task in (best, worst)),
    ]
    return table(["tasks", "geometric mean", "best", "worst"], [row])


def tiny_classes(folder: Path, repeats: int) -> str:
    """Time a fit on 3,000 short texts in 300 classes, which need refits, and in 30."""
    data = corpora.cut(corpora.load_task("banking77", folder), 3000, 1)
    texts = [data.X_train[row] for row in np.argsort(data.y_train, kind="stable")]
    fits = {
        n: partial(TraitTextClassifier().fit, texts, np.arange(len(texts)) * n // len(texts))
        for n in (30, 300)
    }
    few, many = median_times(fits, repeats).values()
    return f"A fit on 3,000 texts takes {many / few:.0f} times as long in 300 classes as in 30.\n"


def generate(n: int, template: bool) -> tuple[list[str], np.ndarray]:
    """Return texts of 60 Zipf words in 10 classes, or of one template with three words changed."""
    rng = np.random.default_rng(0)
    y = rng.integers(10, size=n)
    ranks = (50_000.0 ** rng.random((n, 60))).astype(int) + (rng.random((n, 60)) < 0.2) * y[
        :, None
    ] * 7
    if template:
        ranks[:, 3:] = np.arange(57)
    words = np.array([f"w{number:x}" for number in range(51_000)], dtype=object)
    return list(map(" ".join, words[ranks])), y


def cost(call: Callable) -> np.ndarray:
    """Return the seconds and the most megabytes that a call takes."""
    seconds = median_times({0: call}, 3)[0]
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def text_growth(n: int = 10_000) -> str:
    """Measure `TraitTextClassifier` on ten times the data."""
    model, costs = TraitTextClassifier(), {}
    for name, template in ("one template", True), ("Zipf texts", False):
        progress(f"growth on {name}")
        sets = [generate(size, template) for size in (n, 10 * n)]
        costs[f"fit {n:,} texts, {name}"] = [cost(partial(model.fit, *data)) for data in sets]
    costs[f"predict {n:,} texts"] = [cost(partial(model.predict, texts)) for texts, _ in sets]
    book = " ".join(sets[1][0] * 3)
    books = [[book[: 500 * size]] for size in (n, 10 * n)]
    costs[f"predict one text of {n / 2000:g} MB"] = [
        cost(partial(model.predict, text)) for text in books
    ]
    rows = [
        [name, f"{a[0]:.2f} s", f"{a[1]:.0f} MB", *(f"{ratio:.1f}×" for ratio in b / a)]
        for name, (a, b) in costs.items()
    ]
    return table(["", "time", "memory", "time at 10×", "memory at 10×"], rows)
