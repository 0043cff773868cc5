"""The accuracy benchmark where little is known: few words, or few examples of a wanted class."""

import warnings
from pathlib import Path

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.metrics import average_precision_score, f1_score
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from _report import corpora, mean_table, progress
from sklearn_tsp import TraitNaiveBayesCV, TraitTextClassifier

FEW_WORDS_TASKS = ("sms_spam", "yelp_sentences", "r52", "dair_emotion")
WANTED = {
    "ohsumed": ("C05", "C10"),
    "20ng_body": ("sci.med", "rec.autos"),
    "dair_emotion": ("love",),
    "sms_spam": ("spam",),
}
N_DRAWS = 3

FEW_WORDS = """\
## Few words

`TraitNaiveBayesCV` gets the words that `SelectKBest(chi2)` keeps, so many rows are empty. Such a
small selection does not flatter `loo_accuracy_`. Tasks are cut to 3,000 training and 2,000 test
texts.

{}"""
SEARCHES = """\
## One or two examples beside 200

A model learns from 1, 2 or 5 texts of a wanted class and 200 others, each of at most 2,000
characters. Figures are the average precision of finding 50 wanted texts among 2,000, over three
draws. The peer is `LinearSVC` on TF-IDF of words.

{}"""

Table = dict[str, dict[str, float]]


def run_few_words(task: str, folder: Path) -> Table:
    """Return a row for each number of words."""
    data = corpora.count_words(task, corpora.cut(corpora.load_task(task, folder), 3000, 2000))
    rows = {}
    for n_words in 15, 50, 200:
        selector = SelectKBest(chi2, k=n_words).fit(data.X_train, data.y_train)
        X, X_test = selector.transform(data.X_train), selector.transform(data.X_test)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The model gets .* of its own training rows wrong")
            model = TraitNaiveBayesCV().fit(X, data.y_train)
        ours, peers = model.predict(X_test), MultinomialNB().fit(X, data.y_train).predict(X_test)
        rows[f"{task}, {n_words} words"] = {
            "accuracy": 100 * np.mean(ours == data.y_test),
            "`loo_accuracy_`": 100 * model.loo_accuracy_,
            "`MultinomialNB`'s accuracy": 100 * np.mean(peers == data.y_test),
            "macro F1": 100 * f1_score(data.y_test, ours, average="macro"),
            "`MultinomialNB`'s macro F1": 100 * f1_score(data.y_test, peers, average="macro"),
        }
    progress(f"{task}: few words")
    return rows


def run_searches(task: str, folder: Path) -> Table:
    """Return a row for each wanted class."""
    data = corpora.load_task(task, folder)
    order = np.random.default_rng(0).permutation(data.y_train.size + data.y_test.size)
    texts = np.array([text[:2000] for text in [*data.X_train, *data.X_test]], dtype=object)[order]
    labels = np.append(data.y_train, data.y_test)[order]
    rows = {
        f"{task}, {name}": search(texts[labels == name], texts[labels != name])
        for name in WANTED[task]
    }
    progress(f"{task}: searches")
    return rows


def search(wanted: np.ndarray, others: np.ndarray) -> dict[str, float]:
    """Return the mean average precision of each model, from each number of examples."""
    pool, is_wanted = [*wanted[:50], *others[:1950]], np.arange(2000) < 50
    peer = make_pipeline(TfidfVectorizer(sublinear_tf=True), LinearSVC(random_state=0))
    row = {}
    for n_wanted in 1, 2, 5:
        for name, model in ("ours", TraitTextClassifier()), ("peer", peer):
            scores = []
            for draw in range(N_DRAWS):
                texts = [*wanted[50 + 5 * draw :][:n_wanted], *others[1950 + 200 * draw :][:200]]
                model.fit(texts, np.arange(len(texts)) < n_wanted)
                scores.append(average_precision_score(is_wanted, model.decision_function(pool)))
            row[f"{name}, from {n_wanted}"] = 100 * np.mean(scores)
    return row


def report(section: str, runs: dict[str, Table]) -> str:
    """Return a section of the page."""
    return section.format(
        mean_table({name: row for own in runs.values() for name, row in own.items()})
    )
