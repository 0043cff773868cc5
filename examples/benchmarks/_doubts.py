"""The accuracy benchmark on texts of no class, and on labels that were changed at random."""

from functools import partial
from pathlib import Path
from string import ascii_letters, digits
from typing import Any
from uuid import UUID

import numpy as np
from sklearn.feature_extraction.text import HashingVectorizer, TfidfTransformer, TfidfVectorizer
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline

from _report import corpora, logistic_regression, mean_table, median_times, progress, table
from sklearn_tsp import TraitTextClassifier
from sklearn_tsp.inspection import loo_predict_proba

OUT_OF_SCOPE = ("banking77_oos", "hint3_curekart")
HIDDEN_CLASSES = ("20ng_body", "hwu64", "thucnews_titles_20k")
OTHER_CORPORA = ("imdb + langid75", "hwu64 + imdb", "mr + ohsumed")
NOVELTY_TASKS = (*OUT_OF_SCOPE, *HIDDEN_CLASSES, *OTHER_CORPORA)
LABEL_TASKS = tuple(task for task in corpora.TEXT_TASKS if task not in ("20ng", "langid75"))

NOVELTY_SECTION = """\
## Out-of-scope texts

The AUROC is the chance that an out-of-scope text is ranked as more novel than an ordinary one. One
peer ranks texts by the top probability of `LogisticRegression`. The other takes the cosine to the
nearest training text, in TF-IDF of character 2- to 5-grams, the best of five forms that we tried.
"False alarms" and "found" are the shares of ordinary and of out-of-scope texts with a novelty over
0.95. "Time" is that of `predict_novelty` over that of `predict_proba`.

The first two corpora label their out-of-scope texts. The next three hide every fourth class from
training (6,000 training and 2,000 test texts). The last three add 500 test texts from another
corpus to a task of 4,000 training and 1,000 test texts.

{}"""
REFERENCE_SECTION = """\
### Identifiers, links and dates

These are the shares of test texts with a novelty over 0.95, which should be high only for gibberish
(40 random characters). "In a new year" writes a date into each text, a year later in the test.

{}"""
LABEL_SECTION = """\
## Wrong labels

A tenth of at most 5,000 labels are changed at random. Rows are ranked by the probability of their
label, and figures are the *average precision*, which is high if the changed rows come first. The
peer is five-fold `cross_val_predict` of TF-IDF + `LogisticRegression`. Times are relative to one
fit of our model.

{}"""


def peer(task: str) -> Any:
    """Return the usual classifier that has probabilities. It reads Chinese by its characters."""
    options = {"analyzer": "char", "ngram_range": (1, 2)} if "thucnews" in task else {}
    return make_pipeline(TfidfVectorizer(sublinear_tf=True, **options), logistic_regression())


def novelty_task(task: str, folder: Path) -> corpora.Split:
    """Return a task whose test labels say which texts are strange."""
    name, _, other = task.partition(" + ")
    data = corpora.load_task(name, folder)
    if task in OUT_OF_SCOPE:
        return data._replace(y_test=data.y_test == "oos")
    if task in HIDDEN_CLASSES:
        data = corpora.cut(data, 6000, 2000)
        hidden = np.unique(data.y_train)[1::4]
        kept = np.flatnonzero(~np.isin(data.y_train, hidden))
        texts = [data.X_train[row] for row in kept]
        return corpora.Split(texts, data.y_train[kept], data.X_test, np.isin(data.y_test, hidden))
    data = corpora.cut(data, 4000, 1000)
    strange = corpora.cut(corpora.load_task(other, folder), 0, 500).X_test
    is_strange = np.repeat([False, True], [len(data.X_test), len(strange)])
    return data._replace(X_test=data.X_test + strange, y_test=is_strange)


def cosine_distances(data: corpora.Split) -> np.ndarray:
    """Return how far each test text is from the nearest training text."""
    # With hashing, a text's unknown runs count in its length.
    runs = HashingVectorizer(
        analyzer="char_wb", ngram_range=(2, 5), alternate_sign=False, norm=None
    )
    tfidf = make_pipeline(runs, TfidfTransformer(sublinear_tf=True))
    nearest = NearestNeighbors(n_neighbors=1, metric="cosine").fit(
        tfidf.fit_transform(data.X_train)
    )
    return nearest.kneighbors(tfidf.transform(data.X_test))[0][:, 0]


def run_novelty(task: str, folder: Path) -> dict[str, float]:
    """Return a row of the table on novelty."""
    texts, labels, test, is_strange = novelty_task(task, folder)
    model = TraitTextClassifier().fit(texts, labels)
    novelty = model.predict_novelty(test)
    rankings = {
        "AUROC of `predict_novelty`": novelty,
        "of our top probability": -model.predict_proba(test).max(axis=1),
        "of `LogisticRegression`'s": -peer(task).fit(texts, labels).predict_proba(test).max(axis=1),
        "of the nearest cosine": cosine_distances(corpora.Split(texts, labels, test, is_strange)),
    }
    row = {name: 100 * roc_auc_score(is_strange, ranks) for name, ranks in rankings.items()}
    row["false alarms"] = 100 * np.mean(novelty[~is_strange] > 0.95)
    row["found"] = 100 * np.mean(novelty[is_strange] > 0.95)
    methods = model.predict_novelty, model.predict_proba
    times = median_times({index: partial(method, test) for index, method in enumerate(methods)}, 7)
    progress(f"{task}: novelty")
    return row | {"time": times[0] / times[1]}


def run_references(task: str, folder: Path) -> dict[str, float]:
    """Return a row of the table on references."""
    (texts, labels, test, _), rng = corpora.load_task(task, folder), np.random.default_rng(0)

    def noise(alphabet: str, length: int) -> str:
        return "".join(rng.choice(list(alphabet), length))

    def dated(own: list[str], year: int) -> list[str]:
        return [f"{year}-{rng.integers(1, 13):02}-{rng.integers(1, 29):02} {text}" for text in own]

    plain, of_dates = (
        TraitTextClassifier().fit(own, labels) for own in (texts, dated(texts, 2024))
    )
    cases = {
        "as it is": (plain, test),
        "with a UUID": (plain, [f"{text} {UUID(bytes=rng.bytes(16))}" for text in test]),
        "with a link": (
            plain,
            [f"{t} https://example.com/{noise(ascii_letters, 10)}" for t in test],
        ),
        "in a new year": (of_dates, dated(test, 2025)),
        "gibberish": (plain, [noise(ascii_letters + digits + " " * 8, 40) for _ in test]),
    }
    return {name: 100 * np.mean(m.predict_novelty(new) > 0.95) for name, (m, new) in cases.items()}


def report_references(runs: dict[str, dict[str, float]]) -> str:
    """Return the section on references."""
    rows = [[task, *(f"{value:.1f}" for value in row.values())] for task, row in runs.items()]
    return REFERENCE_SECTION.format(table(["", *next(iter(runs.values()))], rows))


def run_labels(task: str, folder: Path) -> dict[str, float]:
    """Return a row of the table on wrong labels."""
    texts, labels, _, _ = corpora.cut(corpora.load_task(task, folder), 5000, 0)
    rng, (classes, codes) = np.random.default_rng(0), np.unique(labels, return_inverse=True)
    is_changed = rng.random(codes.size) < 0.1
    codes = (codes + is_changed * rng.integers(1, classes.size, codes.size)) % classes.size
    codes = np.unique(codes, return_inverse=True)[1]
    folds, found = KFold(5, shuffle=True, random_state=0), {}
    calls = {
        "`loo_predict_proba`": lambda: loo_predict_proba(TraitTextClassifier(), texts, codes),
        "the peer": lambda: cross_val_predict(
            peer(task), texts, codes, cv=folds, method="predict_proba"
        ),
        "fit": lambda: TraitTextClassifier().fit(texts, codes),
    }
    kept = {name: lambda n=name, c=call: found.update({n: c()}) for name, call in calls.items()}
    times = median_times(kept, 1)
    row = {}
    for name in list(calls)[:2]:
        own = found[name][np.arange(codes.size), codes]
        row[name] = 100 * average_precision_score(is_changed, -own)
        row[f"time of {name}"] = times[name] / times["fit"]
    progress(f"{task}: wrong labels")
    return row


def report_novelty(runs: dict[str, dict[str, float]]) -> str:
    """Return the section on novelty."""
    return NOVELTY_SECTION.format(mean_table(runs))


def report_labels(runs: dict[str, dict[str, float]]) -> str:
    """Return the section on wrong labels."""
    return LABEL_SECTION.format(mean_table(runs))
