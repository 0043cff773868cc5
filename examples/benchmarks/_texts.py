"""The accuracy benchmark on raw text, and the peers that read it."""

import re
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, hstack, vstack
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from _report import corpora, mean_table, progress
from sklearn_tsp import TraitNaiveBayesCV, TraitTextClassifier
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.tokens import text_blocks
from sklearn_tsp._text.views import ReadingSettings

OURS, SVM = "`TraitTextClassifier`", "`LinearSVC`, same n-grams"

SECTION = """\
## From raw text

`LinearSVC` has sublinear TF-IDF of *our n-grams*: words, word pairs and character 4-grams. The last
two models get the counts of a default `CountVectorizer`, which fails on the Chinese of
`thucnews_titles_20k`. The log loss is our model's, on the classes that training had.{fasttext}

{table}
{losses}
"""
FASTTEXT = """
fastText is untuned: it has word pairs, 25 epochs and a learning rate of 1, on tokenised lower-case
text."""


class FastText:
    """fastText's supervised model, with a classifier's methods. It is an optional peer."""

    available = find_spec("fasttext") is not None
    _APART = re.compile(r"([!-/:-@\[-`{-~\u3000-\u9fff])")

    def fit(self, texts: list[str], y: np.ndarray) -> "FastText":
        """Train on the texts, in a random order."""
        import fasttext

        self.classes_, codes = np.unique(y, return_inverse=True)
        with tempfile.TemporaryDirectory() as folder:
            order, path = np.random.default_rng(0).permutation(len(y)), Path(folder, "train.txt")
            lines = (f"__label__{codes[row]} {self._line(texts[row])}\n" for row in order)
            path.write_text("".join(lines), "utf-8")
            options = {"wordNgrams": 2, "epoch": 25, "lr": 1.0, "thread": 1, "verbose": 0}
            self.model_ = fasttext.train_supervised(str(path), **options)
        return self

    def predict(self, texts: list[str]) -> np.ndarray:
        """Return the classes."""
        labels = self.model_.predict(list(map(self._line, texts)))[0]
        return self.classes_[[int(label[0].removeprefix("__label__")) for label in labels]]

    def _line(self, text: str) -> str:
        return " ".join(self._APART.sub(r" \1 ", text.lower()).split())


def same_ngrams(data: corpora.Split) -> corpora.Split:
    """Return TF-IDF of the classifier's own n-grams, with each view at unit norm."""
    texts, n_train = np.array([*data.X_train, *data.X_test], dtype=object), len(data.X_train)
    reader = Reader.of(ReadingSettings(2, 4)).keeping(["words", "characters"])
    blocks = [[view.by_key() for view in reader.read(texts[rows])] for rows in text_blocks(texts)]
    views = []
    for parts in zip(*blocks, strict=True):
        X = vstack(parts, format="csr")
        X = csr_matrix((X.data, np.unique(X.indices, return_inverse=True)[1], X.indptr))
        X = X[:, np.unique(X[:n_train].indices)]
        views.append(TfidfTransformer(sublinear_tf=True).fit(X[:n_train]).transform(X))
    X = hstack(views, format="csr") / np.sqrt(len(views))
    return data._replace(X_train=X[:n_train], X_test=X[n_train:])


def run_task(task: str, folder: Path) -> dict[str, float]:
    """Return a row of the table."""

    def accuracy(model: Any, data: corpora.Split) -> float:
        return 100 * np.mean(
            model.fit(data.X_train, data.y_train).predict(data.X_test) == data.y_test
        )

    data, model = corpora.load_task(task, folder), TraitTextClassifier()
    row = {OURS: accuracy(model, data)}
    row["log loss"] = -model.predict_log_proba(data.X_test)[
        model.classes_ == data.y_test[:, None]
    ].mean()
    row[SVM] = accuracy(LinearSVC(random_state=0), same_ngrams(data))
    if FastText.available:
        row["fastText"] = accuracy(FastText(), data)
    for peer in TraitNaiveBayesCV(), MultinomialNB():
        row[f"`{type(peer).__name__}`"] = accuracy(make_pipeline(CountVectorizer(), peer), data)
    progress(f"{task}: raw text {row[OURS]:.1f}")
    return row


def report(runs: dict[str, dict[str, float]]) -> str:
    """Return the section of the page."""
    gaps = {task: max(row[SVM], row.get("fastText", 0)) - row[OURS] for task, row in runs.items()}
    losses = ", ".join(f"`{task}` ({gap:.2f} points)" for task, gap in gaps.items() if gap > 0)
    return SECTION.format(
        fasttext=FASTTEXT if FastText.available else "",
        table=mean_table(runs),
        losses=f"A peer beats {OURS} on {losses or 'no task'}.",
    )
