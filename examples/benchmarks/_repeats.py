"""The accuracy benchmark on rows that repeat, overlap or disagree."""

from pathlib import Path

import numpy as np
from sklearn.svm import LinearSVC

from _report import corpora, logistic_regression, mean_table, progress
from _texts import same_ngrams
from sklearn_tsp import TraitTextClassifier

TASKS = (
    "edited_reviews",
    "mr",
    "tweet_emotion",
    "aspects_restaurants",
    "log_android",
    "log_zookeeper",
    "log_hadoop",
)
_NAMES = {"mr": "mr, three annotators", "tweet_emotion": "tweet_emotion, soft labels"}
SECTION = """\
## Repeated and disputed rows

Two tasks are simulated, from 2,000 training and 2,000 test texts. In `mr`, each text has three
rows, and a fifth of the labels are flipped. In `tweet_emotion`, each has a row for every class,
weighted 0.85 if true and otherwise 0.05. The other tasks [repeat by themselves](#corpora). The
peers have TF-IDF of our n-grams, and `LogisticRegression` has `C=10`.
`loo_accuracy_` is too low where test rows repeat training rows, or where training labels are wrong.

{}"""


def load(task: str, folder: Path) -> tuple[corpora.Split, np.ndarray | None]:
    """Return a task, and the weights of its training rows."""
    data = corpora.load_task(task, folder)
    if task not in _NAMES:
        return data, None
    data = corpora.cut(data, 2000, 2000)
    classes, codes = np.unique(data.y_train, return_inverse=True)
    if task == "mr":
        is_flipped = np.random.default_rng(0).random(3 * codes.size) < 0.2
        labels, weight = classes[np.repeat(codes, 3) ^ is_flipped], None
    else:
        labels = np.tile(classes, codes.size)
        weight = np.where(data.y_train[:, None] == classes, 0.85, 0.05).ravel()
    texts = [text for text in data.X_train for _ in range(labels.size // codes.size)]
    return data._replace(X_train=texts, y_train=labels), weight


def run_task(task: str, folder: Path) -> dict[str, float]:
    """Return a row of the table."""
    data, weight = load(task, folder)
    vectors = same_ngrams(data)
    ours = TraitTextClassifier().fit(data.X_train, data.y_train, weight)
    svm, logistic = (
        peer.fit(vectors.X_train, data.y_train, sample_weight=weight)
        for peer in (LinearSVC(random_state=0), logistic_regression(10))
    )
    is_true = ours.classes_ == data.y_test[:, None]
    progress(f"{task}: repeated rows")
    return {
        "ours": 100 * ours.score(data.X_test, data.y_test),
        "`loo_accuracy_`": 100 * ours.loo_accuracy_,
        "`LinearSVC`": 100 * svm.score(vectors.X_test, data.y_test),
        "our log loss": -ours.predict_log_proba(data.X_test)[is_true].mean(),
        "`LogisticRegression`'s log loss": -logistic.predict_log_proba(vectors.X_test)[
            is_true
        ].mean(),
    }


def report(runs: dict[str, dict[str, float]]) -> str:
    """Return the section of the page."""
    return SECTION.format(mean_table({_NAMES.get(task, task): row for task, row in runs.items()}))
