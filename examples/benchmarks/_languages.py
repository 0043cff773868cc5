"""The accuracy benchmark on 205 languages, and on texts of one word."""

import gzip
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.pipeline import make_pipeline, make_union
from sklearn.svm import LinearSVC

from _report import corpora, progress, table
from sklearn_tsp import TraitTextClassifier

TASKS = ("sib200", "surnames")
RUNS = (1, 3), (1, 5)
SECTION = """\
## Languages, scripts and names

Each language of `sib200` is a task with its own model, and `surnames` is cut to 5,000 training and
2,000 test names. `LinearSVC` has TF-IDF of words and of character n-grams up to length three or
five, whichever tests better in that row.

{}"""


def accuracies(data: corpora.Split) -> list[float]:
    """Return our accuracy, and the peer's with each of the `RUNS`."""
    models = [TraitTextClassifier()]
    for lengths in RUNS:
        runs = TfidfVectorizer(analyzer="char_wb", ngram_range=lengths, sublinear_tf=True)
        features = make_union(TfidfVectorizer(sublinear_tf=True), runs)
        models.append(make_pipeline(features, LinearSVC(random_state=0)))
    return [100 * model.fit(*data[:2]).score(*data[2:]) for model in models]


def run_task(task: str, folder: Path) -> dict[str, list[list[float]]]:
    """Return the `accuracies` of each language, by the row of the table that it belongs to."""
    if task == "surnames":
        return {
            "`surnames`": [accuracies(corpora.cut(corpora.load_task(task, folder), 5000, 2000))]
        }
    records = defaultdict(list)
    with gzip.open(folder / f"{task}.jsonl.gz", "rt", encoding="utf-8") as lines:
        for row in map(json.loads, lines):
            records[row["language"]].append((row["split"], row["label"], row["text"]))
    by_script = defaultdict(list)
    for language, own in records.items():
        by_script[language.partition("_")[2]].append(accuracies(corpora.as_split(own)))
        progress(f"{task}: {language}")
    commonest_first = sorted(by_script.items(), key=lambda item: (-len(item[1]), item[0]))
    return {
        "**all languages**": [row for rows in by_script.values() for row in rows],
        **dict(commonest_first),
    }


def report(runs: dict[str, dict[str, list[list[float]]]]) -> str:
    """Return the section of the page."""
    rows = []
    for by_name in runs.values():
        for name, results in by_name.items():
            ours, *peers = np.mean(results, axis=0)
            rows.append([name, len(results), f"{ours:.1f}", f"{max(peers):.1f}"])
    return SECTION.format(table(["script (ISO 15924)", "tasks", "ours", "`LinearSVC`"], rows))
