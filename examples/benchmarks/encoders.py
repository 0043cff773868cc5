"""Measure what a pretrained encoder adds, and print the tables of docs/encoder.md."""

import argparse
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sentence_transformers import SentenceTransformer
from sklearn.metrics import roc_auc_score

import _doubts
from _report import console, corpora, logistic_regression, mean_table, median_times, progress, table
from sklearn_tsp import TraitTextClassifier

ENGLISH = "sentence-transformers/all-MiniLM-L6-v2"
LARGER = "sentence-transformers/all-mpnet-base-v2"
MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
FULL_TASKS = ("banking77", "hwu64", "mr", "tweet_emotion", "sst5", "ohsumed")


class RememberingEncoder:
    """Encodes a text only the first time, so that a fit can be timed without its encoding."""

    def __init__(self, name: str) -> None:
        self.name, self.model = name, SentenceTransformer(name)
        self.vectors: dict[str, np.ndarray] = {}

    def __call__(self, texts: list[str]) -> np.ndarray:
        """Return the texts' unit vectors."""
        new = list(set(texts).difference(self.vectors))
        if new:
            vectors = self.model.encode(new, normalize_embeddings=True)
            self.vectors.update(zip(new, vectors, strict=True))
        return np.array([self.vectors[text] for text in texts])


def scores(name: str, model: Any, X: Any, y: np.ndarray) -> dict[str, float]:
    """Return a fitted model's accuracy and log loss."""
    proba = model.predict_proba(X)
    accuracy = 100 * np.mean(model.classes_[proba.argmax(axis=1)] == y)
    return {
        name: accuracy,
        f"{name}: log loss": -np.log(proba[model.classes_ == y[:, None]]).mean(),
    }


def compare(data: corpora.Split, encoder: RememberingEncoder) -> dict[str, float]:
    """Return a row for the words alone, the encoder alone, and both."""
    texts, labels, test, truth = data
    alone = logistic_regression().fit(encoder(texts), labels)
    words, both = TraitTextClassifier(), TraitTextClassifier(encoder=encoder)
    times = median_times({m: partial(m.fit, texts, labels) for m in (words, both)}, 3)
    row = scores("words", words, test, truth) | scores("encoder", alone, encoder(test), truth)
    return row | scores("both", both, test, truth) | {"fit time": times[both] / times[words]}


def few_shots(folder: Path) -> dict[str, corpora.Split]:
    """Return the published splits with five and ten examples a class."""
    return {
        f"{task}, {n} a class": corpora.load_jsonl(folder / f"{task}_shots.jsonl.gz", f"train_{n}")
        for task in ("banking77", "hwu64")
        for n in (5, 10)
    }


def cut_tasks(folder: Path, *tasks: str) -> dict[str, corpora.Split]:
    """Return tasks with at most 10,000 training and 2,000 test texts."""
    return {task: corpora.cut(corpora.load_task(task, folder), 10_000, 2000) for task in tasks}


def novelty(task: str, folder: Path, encoder: RememberingEncoder) -> dict[str, float]:
    """Return the AUROC and the false alarms of a novelty task, without and with the encoder."""
    texts, labels, test, is_strange = _doubts.novelty_task(task, folder)
    row = {}
    for name, option in ("words", None), ("both", encoder):
        found = TraitTextClassifier(encoder=option).fit(texts, labels).predict_novelty(test)
        row[f"{name}: AUROC"] = 100 * roc_auc_score(is_strange, found)
        row[f"{name}: false alarms"] = 100 * np.mean(found[~is_strange] > 0.95)
    progress(f"{task}: novelty")
    return row


def milliseconds_a_text(name: str, folder: Path) -> list[str]:
    """Time `predict` on a batch of short texts, on one short text, and on a batch of long ones."""
    short, long = (corpora.load_task(task, folder) for task in ("banking77", "ohsumed"))
    model = TraitTextClassifier(encoder=name or None).fit(short.X_train[::50], short.y_train[::50])
    cells = []
    for batches in [short.X_test[::6]], [[text] for text in short.X_test[::99]], [long.X_test[:40]]:
        start = time.perf_counter()
        n_texts = sum(len(model.predict(batch)) for batch in batches)
        cells.append(f"{1e3 * (time.perf_counter() - start) / n_texts:.2g} ms")
    return cells


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    folder = parser.parse_args().corpora
    english, larger, multilingual = map(RememberingEncoder, (ENGLISH, LARGER, MULTILINGUAL))
    comparisons = [
        (english, few_shots(folder)),
        (larger, few_shots(folder)),
        (english, cut_tasks(folder, *FULL_TASKS)),
        (english, cut_tasks(folder, "thucnews_titles_20k")),
        (multilingual, cut_tasks(folder, "en_to_5_topics")),
    ]
    for encoder, tasks in comparisons:
        progress(f"{encoder.name}: {', '.join(tasks)}")
        runs = {task: compare(data, encoder) for task, data in tasks.items()}
        print(f"{encoder.name}\n\n{mean_table(runs)}", flush=True)
    print(mean_table({task: novelty(task, folder, english) for task in _doubts.NOVELTY_TASKS}))
    names = "", ENGLISH, LARGER, MULTILINGUAL
    rows = [[name or "none", *milliseconds_a_text(name, folder)] for name in names]
    print(table(["encoder", "a query, in a batch", "a query alone", "an abstract"], rows))


if __name__ == "__main__":
    console.run(main)
