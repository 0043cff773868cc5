"""The accuracy benchmark's hard cases: weights, copies, samplers and little data."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.naive_bayes import MultinomialNB
from sklearn.utils.class_weight import compute_sample_weight

from _report import corpora, progress, table
from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV

TASKS = ("ohsumed", "r52", "webkb", "sms_spam", "banking77", "hwu64")
N_DRAWS = 5

SECTION = """\
## Weights and copies

Each treatment of the training data changes the accuracy of `TraitNaiveBayesCV` by this many points.
"Each class merged" joins a class's texts into one, and gives the lead over `MultinomialNB` instead.
A star marks a fit that warned.

{copies}
## One example a class

These are means of five draws of at most twelve classes.

{one_shot}
## How honest `loo_accuracy_` is

Figures are `TraitNaiveBayesCV`'s `loo_accuracy_` minus its accuracy on held-out rows, in points,
over five draws, so a negative figure is pessimistic. At least half of each class is held out, and
weighted to the draw's class frequencies.

{honesty}"""
SAMPLE_SECTION = """\
## What `max_samples` costs

These are the accuracies of `TraitNaiveBayesCV` on the words and word pairs of `yelp_sentences`.

{}"""


class Outcome(NamedTuple):
    """Test scores in %, and whether the fit warned."""

    accuracy: float
    balanced: float
    warned: bool


def outcome(model: Any, data: corpora.Split, X: Any, y: Any, weight: Any = None) -> Outcome:
    """Fit on `X` and `y`, and score on the test split of `data`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        correct = model.fit(X, y, sample_weight=weight).predict(data.X_test) == data.y_test
    recalls = [correct[data.y_test == label].mean() for label in np.unique(data.y_test)]
    return Outcome(100 * correct.mean(), 100 * np.mean(recalls), bool(caught))


def near_copies(X: csr_matrix, y: np.ndarray) -> tuple[csr_matrix, np.ndarray]:
    """Add three copies of each document, each without a random tenth of its words."""
    rng, parts = np.random.default_rng(0), [X.copy() for _ in range(4)]
    for part in parts[1:]:
        part.data[rng.random(part.nnz) < 0.1] = 0
        part.eliminate_zeros()
    return vstack(parts, format="csr"), np.tile(y, 4)


def weights_and_copies(data: corpora.Split) -> Iterator[tuple[str, str]]:
    """Yield each treatment, and the change that it makes."""
    from imblearn.over_sampling import SMOTE, RandomOverSampler

    X, y = data.X_train, data.y_train
    labels, sizes = np.unique(y, return_counts=True)
    balanced = compute_sample_weight("balanced", y)

    def ours(*training: Any, **options: Any) -> Outcome:
        return outcome(TraitNaiveBayesCV(**options), data, *training)

    def change(new: Outcome, old: Outcome, metric: str = "accuracy") -> str:
        return f"{getattr(new, metric) - getattr(old, metric):+.1f}" + "\\*" * new.warned

    plain = ours(X, y)
    yield "every weight 1.5", change(ours(X, y, 1.5), plain)
    yield "every row twice", change(ours(vstack([X, X]), np.tile(y, 2)), plain)
    yield "three near copies of each row", change(ours(*near_copies(X, y)), plain)
    yield "`fit_prior=False` (balanced)", change(ours(X, y, fit_prior=False), plain, "balanced")
    yield "balanced weights (balanced)", change(ours(X, y, balanced), plain, "balanced")
    neighbours = int(np.clip(sizes.min() - 1, 1, 5))
    targets = dict.fromkeys(labels[sizes > neighbours].tolist(), sizes.max())
    smote = SMOTE(sampling_strategy=targets, k_neighbors=neighbours, random_state=0)
    for sampler in RandomOverSampler(random_state=0), smote:
        sampled = ours(*sampler.fit_resample(X, y))
        yield f"`{type(sampler).__name__}` (balanced)", change(sampled, plain, "balanced")
    merged = csr_matrix(labels[:, None] == y, dtype=float) @ X
    peer = outcome(MultinomialNB(), data, merged, labels)
    yield "each class merged, against `MultinomialNB`", change(ours(merged, labels), peer)


def draw_rows(y: np.ndarray, class_size: float, seed: int, share: float = 1) -> np.ndarray:
    """Draw at most `class_size` rows of each class, and at most this share of it."""
    order = np.random.default_rng(seed).permutation(y.size)
    classes = [order[y[order] == label] for label in np.unique(y)]
    return np.concatenate([rows[: int(min(class_size, share * rows.size))] for rows in classes])


def one_shot(data: corpora.Split) -> Iterator[tuple[str, str]]:
    """Yield each model, and its accuracy with one example of each of twelve classes."""
    for model in TraitNaiveBayesCV(), TraitNaiveBayes(), MultinomialNB():
        scores = []
        for seed in range(N_DRAWS):
            rows = np.random.default_rng(seed).permutation(draw_rows(data.y_train, 1, seed))[:12]
            X, y = data.X_train[rows], data.y_train[rows]
            words, tested = np.unique(X.indices), np.isin(data.y_test, y)
            model.fit(X[:, words], y)
            scores.append(model.score(data.X_test[tested][:, words], data.y_test[tested]))
        yield f"`{type(model).__name__}`", f"{100 * np.mean(scores):.1f}"


def honesty(data: corpora.Split) -> Iterator[tuple[str, str]]:
    """Yield each size of the classes, and how far `loo_accuracy_` is over the truth."""
    X, y = data.X_train, data.y_train
    for class_size in (3, 5, 10, 30, np.inf):
        gaps = []
        for seed in range(N_DRAWS):
            rows = draw_rows(y, class_size, seed, share=0.5)
            model = TraitNaiveBayesCV().fit(X[rows], y[rows])
            unused = np.setdiff1d(np.flatnonzero(np.isin(y, model.classes_)), rows)
            codes = np.searchsorted(model.classes_, y[unused])
            weight = model.class_count_[codes] / np.bincount(codes)[codes]
            gaps.append(model.loo_accuracy_ - model.score(X[unused], y[unused], weight))
        name = f"{class_size} documents a class" if class_size < np.inf else "half of each class"
        yield name, f"{100 * np.mean(gaps):+.1f}"


def run_task(task: str, folder: Path) -> list[dict[str, str]]:
    """Return a column of each table."""
    data = corpora.count_words(task, corpora.load_task(task, folder))
    columns = [dict(measure(data)) for measure in (weights_and_copies, one_shot, honesty)]
    progress(f"{task}: hard cases")
    return columns


def report(runs: dict[str, list[dict[str, str]]]) -> str:
    """Return the sections of the page."""
    tables = [
        table(["", *runs], ([name, *(column[name] for column in columns)] for name in columns[0]))
        for columns in zip(*runs.values(), strict=True)
    ]
    return SECTION.format(**dict(zip(("copies", "one_shot", "honesty"), tables, strict=True)))


def report_on_sample_size(folder: Path) -> str:
    """Return the section on the largest corpus."""
    data, vectorizer = (
        corpora.load_task("yelp_sentences", folder),
        CountVectorizer(ngram_range=(1, 2)),
    )
    X, X_test = vectorizer.fit_transform(data.X_train), vectorizer.transform(data.X_test)
    sizes = 20_000, TraitNaiveBayesCV().max_samples, None
    models = (TraitNaiveBayesCV(max_samples=size).fit(X, data.y_train) for size in sizes)
    row = [f"{100 * model.score(X_test, data.y_test):.2f}" for model in models]
    return SAMPLE_SECTION.format(table([f"`max_samples={size}`" for size in sizes], [row]))
