"""Read the public corpora that the examples and benchmarks use.

docs/accuracy.md says where each one comes from and what the folder must hold.
"""

import gzip
import json
import re
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.datasets import fetch_20newsgroups
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.preprocessing import MultiLabelBinarizer

NEWSGROUPS_ARCHIVE = "20news-bydate.tar.gz"
PAPER_GROUPS = (
    "comp.sys.ibm.pc.hardware",
    "misc.forsale",
    "rec.sport.baseball",
    "sci.crypt",
    "sci.med",
    "talk.politics.guns",
    "talk.religion.misc",
)
PAPER_SETTING = {
    "share_hyperparameters": False,
    "exposure": "constant",
    "base_measure": "uniform",
    "fit_prior": False,
}
NEWSGROUPS_TASKS = ("paper7", "20ng", "20ng_body")
TASKS = (*NEWSGROUPS_TASKS, "r52", "ohsumed", "webkb", "mr", "sms_spam", "banking77")
TEXT_TASKS = (
    *TASKS[1:],
    *("hwu64", "atis", "dair_emotion", "tweet_emotion", "sst5", "thucnews_titles_20k"),
    *("langid75", "imdb", "yelp_sentences"),
)

_QUOTATION = re.compile(r"^(>|\||In article|Quoted from)|(writes|wrote|says|said):|writes in")


class Split(NamedTuple):
    """Documents, as text or counts, and their labels."""

    X_train: Any
    y_train: np.ndarray
    X_test: Any
    y_test: np.ndarray


Record = tuple[str, str, str]  # split, label, text


def load_task(task: str, folder: Path) -> Split:
    """Return the raw text of one benchmark task."""
    if task in NEWSGROUPS_TASKS:
        return load_newsgroups(task, folder / NEWSGROUPS_ARCHIVE)
    return load_jsonl(folder / f"{task}.jsonl.gz")


def available(tasks: Iterable[str], folder: Path) -> list[str]:
    """Return the tasks whose files the folder has."""
    names = dict.fromkeys(NEWSGROUPS_TASKS, NEWSGROUPS_ARCHIVE)

    def has(corpus: str) -> bool:
        return (folder / names.get(corpus, f"{corpus}.jsonl.gz")).exists()

    return [task for task in tasks if all(map(has, task.split(" + ")))]


def is_corpus(path: Path) -> bool:
    """Tell whether a path holds 20 Newsgroups, or texts in the form of `load_jsonl`."""
    if path.name.endswith((".jsonl", ".jsonl.gz")):
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as lines:
            return b'"split"' in lines.readline()
    return path.is_dir() or path.name.endswith(".tar.gz")


def load(path: Path) -> Split:
    """Read a corpus by its path."""
    is_jsonl = path.name.endswith((".jsonl", ".jsonl.gz"))
    return load_jsonl(path) if is_jsonl else load_newsgroups("20ng", path)


def load_jsonl(path: Path, train: str = "train") -> Split:
    """Read a file with one ``{"text", "label", "split"}`` object a line, and a training split."""
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "rt", encoding="utf-8-sig") as lines:
        rows = [json.loads(line) for line in lines if line.strip()]
    names = {train: "train", "test": "test"}
    return as_split([(names.get(row["split"], ""), row["label"], row["text"]) for row in rows])


def load_label_sets(task: str, folder: Path) -> Split:
    """Return a task whose texts have a list of labels each, with those as tables of 0 and 1."""
    with gzip.open(folder / f"{task}.jsonl.gz", "rt", encoding="utf-8") as lines:
        rows = [json.loads(line) for line in lines]
    has_label = MultiLabelBinarizer().fit_transform([row["label"] for row in rows])
    parts: list[Any] = []
    for name in ("train", "test"):
        chosen = [number for number, row in enumerate(rows) if row["split"] == name]
        parts += [[rows[number]["text"] for number in chosen], has_label[chosen]]
    return Split(*parts)


def load_newsgroups(task: str, path: Path | None) -> Split:
    """Read 20 Newsgroups from its archive or its folder, or download it."""
    records = sorted(_downloaded_messages() if path is None else _local_messages(path))
    if task == "paper7":
        records = [record for record in records if record[1] in PAPER_GROUPS]
    if task == "20ng_body":
        records = [(split, label, _body(text)) for split, label, text in records]
    return as_split(records)


def cut(data: Split, n_train: int, n_test: int) -> Split:
    """Keep at most so many raw texts of each split, drawn with a fixed seed."""
    parts: list[Any] = []
    for texts, labels, n in (*data[:2], n_train), (*data[2:], n_test):
        rows = np.random.default_rng(0).permutation(len(texts))[:n]
        parts += [[texts[row] for row in rows], labels[rows]]
    return Split(*parts)


def count_words(task: str, texts: Split) -> Split:
    """Vectorize a task, with the vocabulary of its training split."""
    options = {"stop_words": "english", "min_df": 4} if task == "paper7" else {}
    vectorizer = CountVectorizer(**options)
    X_train = vectorizer.fit_transform(texts.X_train)
    return texts._replace(X_train=X_train, X_test=vectorizer.transform(texts.X_test))


def as_split(records: list[Record]) -> Split:
    """Return the training and the test records."""
    parts: list[Any] = []
    for name in ("train", "test"):
        chosen = [record for record in records if record[0] == name]
        if not chosen:
            raise ValueError(f"Found no documents in the {name} split.")
        parts += [[text for *_, text in chosen], np.array([label for _, label, _ in chosen])]
    return Split(*parts)


def _downloaded_messages() -> Iterator[Record]:
    for split in ("train", "test"):
        bunch = fetch_20newsgroups(subset=split)
        for target, text in zip(bunch.target, bunch.data, strict=True):
            yield split, bunch.target_names[target], text


def _local_messages(path: Path) -> Iterator[Record]:
    for name, content in _files(path):
        match = re.search(r"20news-bydate-(train|test)/([^/]+)/[^./][^/]*$", name)
        if match:
            yield match[1], match[2], content.decode("latin-1")


def _files(path: Path) -> Iterator[tuple[str, bytes]]:
    if (path / NEWSGROUPS_ARCHIVE).is_file():
        path = path / NEWSGROUPS_ARCHIVE
    if path.is_dir():
        for file in path.glob("20news-bydate-*/*/*"):
            yield file.as_posix(), file.read_bytes()
        return
    with tarfile.open(path) as archive:
        for member in archive:
            if member.isfile() and (content := archive.extractfile(member)):
                yield member.name, content.read()


def _body(message: str) -> str:
    """Drop a message's headers, its signature and the lines that it quotes."""
    lines = message.partition("\n\n")[2].strip().split("\n")
    rules = [number for number, line in enumerate(lines) if not line.strip().strip("-")]
    if rules and rules[-1] > 0:
        lines = lines[: rules[-1]]
    return "\n".join(line for line in lines if not _QUOTATION.search(line))
