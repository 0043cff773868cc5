"""The accuracy benchmark's section on the Pipelines in which MultinomialNB stood."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import MultinomialNB
from sklearn.preprocessing import FunctionTransformer, StandardScaler, normalize
from sklearn.utils.class_weight import compute_sample_weight

from _report import corpora, progress, table
from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV

TASKS = ("20ng_body", "r52", "ohsumed", "webkb", "mr", "sms_spam", "banking77")
MODELS = {
    "`TraitNaiveBayes`": TraitNaiveBayes(),
    "with damping": TraitNaiveBayes(damping=True),
    "hierarchical": TraitNaiveBayes("hierarchical"),
    "`TraitNaiveBayesCV`": TraitNaiveBayesCV(),
    "`MultinomialNB`, tuned": MultinomialNB(),
}
STEPS = {
    "raw counts": FunctionTransformer(),
    "`StandardScaler(with_mean=False)`": StandardScaler(with_mean=False),
    "`TfidfTransformer(norm=None)`": TfidfTransformer(norm=None),
    "counts per 10,000 words": FunctionTransformer(lambda X: 1e4 * normalize(X, "l1")),
    "the same, rounded": FunctionTransformer(lambda X: (1e4 * normalize(X, "l1")).rint()),
}

SECTION = """\
## Rescaled counts, balanced classes and mistyped labels

Tasks are cut to 3,000 training and 1,500 test texts. The first five rows are means over
{tasks}.
The proportions simulate DNA 4-mers in eight species. `MultinomialNB` is tuned before any balancing.

{table}"""

Row = tuple[str, list[float]]


def predictions(data: corpora.Split, *balanced: Any, **parameters: Any) -> Iterator[np.ndarray]:
    """Yield each model's test labels, after a fit on the training rows or on `balanced` ones."""
    for template in MODELS.values():
        model = clone(template).set_params(**parameters)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # Of tiny classes, and of rounded counts.
            if isinstance(model, MultinomialNB):
                search = GridSearchCV(model, {"alpha": np.logspace(-4, 3, 15)}, cv=5)
                model = search.fit(data.X_train, data.y_train).best_estimator_
            model.fit(*(balanced or (data.X_train, data.y_train)))
        yield model.predict(data.X_test)


def accuracies(data: corpora.Split) -> list[float]:
    """Return each model's test accuracy."""
    return [100 * np.mean(labels == data.y_test) for labels in predictions(data)]


def balancing(task: str, data: corpora.Split) -> Iterator[Row]:
    """Yield each way to balance the classes, with each model's balanced accuracy."""
    from imblearn.over_sampling import SMOTE, RandomOverSampler

    X, y = data.X_train, data.y_train
    ways = {
        "`fit_prior=False`": predictions(data, fit_prior=False),
        "balanced weights": predictions(data, X, y, compute_sample_weight("balanced", y)),
    }
    sampler = RandomOverSampler(random_state=0) if task == "r52" else SMOTE(random_state=0)
    ways[f"`{type(sampler).__name__}`"] = predictions(data, *sampler.fit_resample(X, y))
    weight = compute_sample_weight("balanced", data.y_test)
    for way, by_model in ways.items():
        scores = [100 * np.average(labels == data.y_test, weights=weight) for labels in by_model]
        yield f"`{task}`, {way} (balanced)", scores


def mistyped(folder: Path) -> Row:
    """Mistype one label of whole posts, and count the test posts that are given it."""
    texts = corpora.cut(corpora.load_task("20ng", folder), 3000, 1500)
    data = corpora.count_words("20ng", texts)
    data = data._replace(y_train=np.append("typo", data.y_train[1:]))
    taken = [int(np.sum(labels == "typo")) for labels in predictions(data)]
    return "`20ng`: the test posts that one mistyped label takes", taken


def proportions() -> corpora.Split:
    """Draw reads of 1,500 4-mers from eight species, as proportions."""
    rng, y = np.random.default_rng(0), np.arange(800) % 8
    rates = normalize(rng.lognormal(0, 0.15, (8, 256)), "l1")
    X = rng.multinomial(1500, rates[y]) / 1500
    return corpora.Split(X[:400], y[:400], X[400:], y[400:])


def run_task(task: str, folder: Path) -> tuple[list[list[float]], list[Row]]:
    """Return the accuracies after each step, and the rows that belong to this task alone."""
    data = corpora.count_words(task, corpora.cut(corpora.load_task(task, folder), 3000, 1500))
    by_step = []
    for step in map(clone, STEPS.values()):
        X_train = step.fit_transform(data.X_train.astype(float))
        X_test = step.transform(data.X_test.astype(float))
        by_step.append(accuracies(data._replace(X_train=X_train, X_test=X_test)))
    rows = list(balancing(task, data)) if task in ("r52", "ohsumed") else []
    if task == "20ng_body":
        rows.append(mistyped(folder))
    progress(f"{task}: rescaled counts")
    return by_step, rows


def report(runs: dict[str, tuple[list[list[float]], list[Row]]]) -> str:
    """Return the section."""
    means = np.mean([by_step for by_step, _ in runs.values()], axis=0)
    rows = [*zip(STEPS, means, strict=True), ("dense proportions", accuracies(proportions()))]
    rows += [row for _, of_task in runs.values() for row in of_task]
    cells = [
        [name, *(f"{v:.1f}" if isinstance(v, float) else v for v in values)]
        for name, values in rows
    ]
    tasks = ", ".join(f"`{task}`" for task in runs)
    return SECTION.format(tasks=tasks, table=table(["", *MODELS], cells))
