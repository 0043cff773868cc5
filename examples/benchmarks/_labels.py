"""The benchmark of several labels a text."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import f1_score
from sklearn.model_selection import train_test_split
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.svm import LinearSVC

from _report import corpora, mean_table, progress, saved_size, table
from _texts import same_ngrams
from sklearn_tsp import TraitMultiLabelClassifier

TASKS = ("reuters90", "goemotions", "nlupp_banking")
SECTION = """\
## Multi-label classification

Figures are the F1 of `TraitMultiLabelClassifier`, pooled over the labels (micro) or averaged
(macro). The peer is one-vs-rest `LinearSVC` on TF-IDF of our n-grams. "Tuned" chooses its threshold
on a fifth of the training rows, and refits on all. The [calibration
error](#expected-calibration-error-) is that of the labels with a probability from 0.1 to 1, in nine
bins.

{table}"""


def f1_scores(name: str, y: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """Return two cells of the table."""
    return {
        f"{name}, {average}": 100 * f1_score(y, predicted, average=average, zero_division=0)
        for average in ("micro", "macro")
    }


def calibration_error(y: np.ndarray, proba: np.ndarray) -> float:
    """Return the mean gap between probability and frequency, where the probability is over 0.1."""
    is_likely = proba > 0.1
    bins = np.minimum(10 * proba[is_likely], 9).astype(int)
    gaps = np.bincount(bins, proba[is_likely] - y[is_likely])
    return np.abs(gaps).sum() / is_likely.sum()


def svm_margins(X: Any, y: np.ndarray, X_new: Any) -> np.ndarray:
    """Return the peer's margins. A label with no example is never predicted."""
    is_seen, margins = y.any(axis=0), np.full((X_new.shape[0], y.shape[1]), -np.inf)
    model = OneVsRestClassifier(LinearSVC(random_state=0)).fit(X, y[:, is_seen])
    margins[:, is_seen] = model.decision_function(X_new)
    return margins


def run_task(task: str, folder: Path) -> dict[str, float]:
    """Return a row of the table."""
    data = corpora.load_label_sets(task, folder)
    model = TraitMultiLabelClassifier().fit(data.X_train, data.y_train)
    row = f1_scores("ours", data.y_test, model.predict(data.X_test))
    row["`loo_f1_`"] = 100 * model.loo_f1_
    row["calibration error"] = 100 * calibration_error(
        data.y_test, model.predict_proba(data.X_test)
    )

    data = same_ngrams(data)
    X, X_held, y, y_held = train_test_split(
        data.X_train, data.y_train, test_size=0.2, random_state=0
    )
    held = svm_margins(X, y, X_held)
    cuts = np.linspace(-0.8, 0.2, 21)
    best = max(cuts, key=lambda cut: f1_score(y_held, held > cut, average="micro"))
    margins = svm_margins(data.X_train, data.y_train, data.X_test)
    progress(f"{task}: several labels")
    row |= f1_scores("tuned peer", data.y_test, margins > best)
    return row | f1_scores("peer", data.y_test, margins > 0)


def report(runs: dict[str, dict[str, float]]) -> str:
    """Return the section of the page."""
    return SECTION.format(table=mean_table(runs))


def times(data: corpora.Split) -> str:
    """Time one fit and one prediction, beside an untuned peer."""
    features = make_union(
        TfidfVectorizer(ngram_range=(1, 2), sublinear_tf=True),
        TfidfVectorizer(analyzer="char_wb", ngram_range=(4, 4), sublinear_tf=True),
    )
    peer = make_pipeline(features, OneVsRestClassifier(LinearSVC(random_state=0)))
    models = {"TF-IDF + one-vs-rest `LinearSVC`": peer, "ours": TraitMultiLabelClassifier()}
    progress("several labels")
    seconds = []
    for model in models.values():
        start = time.perf_counter()
        model.fit(data.X_train, data.y_train)
        fitted = time.perf_counter()
        model.predict(data.X_test)
        seconds.append(np.array([fitted - start, time.perf_counter() - fitted]))
    rows = [
        [
            name,
            *(
                f"{value:.1f} s ({ratio:.2f}×)"
                for value, ratio in zip(own, own / seconds[0], strict=True)
            ),
            f"{saved_size(model) / 1e6:.0f} MB",
        ]
        for (name, model), own in zip(models.items(), seconds, strict=True)
    ]
    return table(["", "fit", "test set", "saved size"], rows)


def many_labels(n_texts: int = 4000, n_labels: int = 1000) -> corpora.Split:
    """Return texts of 20 Zipf words, and three more for each of their three labels."""
    rng = np.random.default_rng(0)
    labels = rng.integers(n_labels, size=(n_texts + 1000, 3))
    hints = 8 * labels.repeat(3, axis=1) + rng.integers(8, size=(len(labels), 9))
    noise = 8 * n_labels + (50_000.0 ** rng.random((len(labels), 20))).astype(int)
    words = rng.permuted(np.hstack([hints, noise]), axis=1)
    texts = [" ".join(f"w{word:x}" for word in row) for row in words]
    y = (labels[:, :, None] == np.arange(n_labels)).any(axis=1).astype(int)
    return corpora.Split(texts[:n_texts], y[:n_texts], texts[n_texts:], y[n_texts:])
