"""Measure self-training and suggestions, and print the tables of docs/labeling.md."""

import argparse
import re
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.feature_selection import VarianceThreshold
from sklearn.pipeline import make_pipeline
from sklearn.semi_supervised import SelfTrainingClassifier

from _report import console, corpora, logistic_regression, mean_table, median_times, progress, table
from _texts import same_ngrams
from sklearn_tsp import TraitSelfTrainingClassifier, TraitTextClassifier
from sklearn_tsp.labeling import suggest

POOLS = (
    "banking77",
    "hwu64",
    "atis",
    "20ng_body",
    "mr",
    "sms_spam",
    "tweet_emotion",
    "thucnews_titles_20k",
)
UNEQUAL = {
    "dair_emotion": ["sadness"],
    "tweet_emotion": ["joy"],
    "sst5": ["1"],
    "ohsumed": ["C10", "C23"],
}
NAMED = "banking77", "hwu64", "tweet_emotion", "dair_emotion", "20ng_body"
NOT_FOR_MINILM = "20ng_body", "thucnews_titles_20k"
N_ROUNDS = 8


def new_peer() -> Any:
    """Return logistic regression. It is far quicker without the columns that no row uses."""
    return make_pipeline(VarianceThreshold(), logistic_regression())


class Trial:
    """A pool of texts whose labels are hidden until they are asked for."""

    def __init__(self, data: corpora.Split, encoder: Any) -> None:
        self.data, self.texts = data, np.array(data.X_train, dtype=object)
        self.model = TraitTextClassifier(encoder=encoder)
        self.classes, self.codes = np.unique(data.y_train, return_inverse=True)
        self.vectors = same_ngrams(data)
        if encoder:
            self.vectors = data._replace(X_train=encoder(data.X_train), X_test=encoder(data.X_test))

    def labels(self, rows: np.ndarray) -> np.ndarray:
        """Return the labels of some rows, and None for the others."""
        return np.where(np.isin(np.arange(self.texts.size), rows), self.data.y_train, None)

    def plain(self, rows: np.ndarray) -> TraitTextClassifier:
        """Fit on some rows alone."""
        return self.model.fit(self.texts[rows], self.data.y_train[rows])

    def self_trained(self, rows: np.ndarray) -> TraitSelfTrainingClassifier:
        """Fit on the labels of some rows, and on every text."""
        return TraitSelfTrainingClassifier(self.model).fit(self.texts, self.labels(rows))

    def accuracy(self, model: Any) -> float:
        """Return the test accuracy of one of our models."""
        return 100 * model.score(self.data.X_test, self.data.y_test)

    def log_loss(self, model: Any) -> float:
        """Return the log loss on the test texts whose class the model knows."""
        is_true = model.classes_ == self.data.y_test[:, None]
        return -model.predict_log_proba(self.data.X_test)[is_true].mean()

    def peer(self, rows: np.ndarray) -> Any:
        """Fit logistic regression on some rows, if they have two classes."""
        if np.unique(self.codes[rows]).size < 2:
            return None
        return new_peer().fit(self.vectors.X_train[rows], self.codes[rows])

    def peers_accuracy(self, peer: Any) -> float:
        """Return the test accuracy of a peer."""
        return 100 * np.mean(self.classes[peer.predict(self.vectors.X_test)] == self.data.y_test)

    def at_random(self, rows: np.ndarray, n: int) -> np.ndarray:
        """Choose further rows at random."""
        order = np.random.default_rng(0).permutation(self.texts.size)
        return order[~np.isin(order, rows)][:n]

    def suggested(self, rows: np.ndarray, n: int) -> np.ndarray:
        """Choose further rows by `suggest`."""
        return suggest(self.texts, self.labels(rows), n, estimator=self.model)

    def least_sure(self, rows: np.ndarray, n: int) -> np.ndarray:
        """Choose the further rows whose two likeliest classes the peer finds closest."""
        if (peer := self.peer(rows)) is None:
            return self.at_random(rows, n)
        gaps = np.diff(np.sort(peer.predict_proba(self.vectors.X_train))[:, -2:]).ravel()
        gaps[rows] = np.inf
        return np.argsort(gaps)[:n]

    def rounds(self, choose: Callable, n_rounds: int = N_ROUNDS) -> list[np.ndarray]:
        """Return the rows that are labelled after each round."""
        labelled = [np.zeros(0, dtype=int)]
        for _ in range(n_rounds):
            labelled.append(
                np.append(labelled[-1], choose(labelled[-1], max(25, self.classes.size)))
            )
        return labelled[1:]


def self_training(trial: Trial, rows: np.ndarray) -> dict[str, float]:
    """Return a row of the table of self-training."""
    plain, trained = trial.plain(rows), trial.self_trained(rows)
    hidden = np.where(np.isin(np.arange(trial.codes.size), rows), trial.codes, -1)
    a_round = hidden.size * 4 // 25
    peer = SelfTrainingClassifier(new_peer(), criterion="k_best", k_best=a_round, max_iter=4)
    peer.fit(trial.vectors.X_train, hidden)
    return {
        "labels alone": trial.accuracy(plain),
        "self-trained": trial.accuracy(trained),
        "`estimated_accuracy_`": 100 * trained.estimated_accuracy_,
        "log loss, alone": trial.log_loss(plain),
        "log loss, self-trained": trial.log_loss(trained),
        "peer": trial.peers_accuracy(trial.peer(rows)),
        "peer, self-trained": trial.peers_accuracy(peer),
    }


def starts(trial: Trial) -> dict[str, np.ndarray]:
    """Return five rows of each class, and as many rows (at least 50) at random."""
    order = trial.at_random(np.zeros(0, dtype=int), trial.texts.size)
    five = [order[trial.codes[order] == code][:5] for code in range(trial.classes.size)]
    return {"five a class": np.concatenate(five), "at random": order[: max(50, 5 * len(five))]}


def unequal(task: str, folder: Path) -> dict[str, dict[str, float]]:
    """Return a row for each of four draws of 100 labels, of some classes against the rest."""
    data, parts = corpora.cut(corpora.load_task(task, folder), 2000, 800), []
    for texts, labels in data[:2], data[2:]:
        parts += [[text[:600] for text in texts], np.isin(labels, UNEQUAL[task]).astype(str)]
    trial, rows = Trial(corpora.Split(*parts), None), {}
    for seed in range(4):
        labelled = np.random.default_rng(seed).permutation(trial.texts.size)[:100]
        alone, trained = (
            trial.accuracy(fit(labelled)) for fit in (trial.plain, trial.self_trained)
        )
        rows[f"{task}, draw {seed + 1}"] = {"labels alone": alone, "gain": trained - alone}
    return rows


def from_names(task: str, folder: Path) -> dict[str, float]:
    """Return the accuracy when the only labelled texts are the classes' names."""
    data = corpora.cut(corpora.load_task(task, folder), 2000, 1000)
    pool, test = ([text[:1500] for text in texts] for texts in (data.X_train, data.X_test))
    classes = np.unique(data.y_train).tolist()
    names = [re.sub(r"[\W_]+", " ", label) for label in classes]
    alone = TraitTextClassifier().fit(names, classes)
    trained = TraitSelfTrainingClassifier().fit(names + pool, classes + [None] * len(pool))
    models = {"names alone": alone, "self-trained": trained}
    return {name: 100 * model.score(test, data.y_test) for name, model in models.items()}


def suggestions(trial: Trial) -> dict[str, float]:
    """Return a row of the table of suggestions."""
    at_random, suggested, least_sure = map(
        trial.rounds, (trial.at_random, trial.suggested, trial.least_sure)
    )
    ours = [[trial.accuracy(trial.plain(rows)) for rows in way] for way in (at_random, suggested)]
    peers = [
        [trial.peers_accuracy(trial.peer(rows)) for rows in way] for way in (at_random, least_sure)
    ]
    return {
        "at random": np.mean(ours[0]),
        "suggested": np.mean(ours[1]),
        "peer, at random": np.mean(peers[0]),
        "peer, least sure": np.mean(peers[1]),
        "last: at random": ours[0][-1],
        "last: suggested": ours[1][-1],
        "last: also self-trained": trial.accuracy(trial.self_trained(suggested[-1])),
    }


def costs(folder: Path) -> str:
    """Return the times, over that of one fit on all the rows, and the peak memory of `suggest`."""
    data, rows = corpora.load_task("banking77", folder), []
    for size in 10_000, 100_000:
        first, second = np.random.default_rng(0).integers(len(data.X_train), size=(2, size))
        texts = [
            f"{data.X_train[a]} {data.X_train[b].split()[-1]}"
            for a, b in zip(first, second, strict=True)
        ]
        labels = data.y_train[first]
        few = np.where(np.arange(size) < 400, labels, None)
        calls = {
            "fit": partial(TraitTextClassifier().fit, texts, labels),
            "self-training": partial(TraitSelfTrainingClassifier().fit, texts, few),
            "first": partial(suggest, texts, [None] * size, 50),
            "later": partial(suggest, texts, few, 50),
        }
        fit, *others = median_times(calls, 3).values()
        tracemalloc.start()
        calls["later"]()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            [
                f"{size:,}",
                f"{fit:.2f} s",
                *(f"{t / fit:.2f}" for t in others),
                f"{peak / 1e6:.0f} MB",
            ]
        )
    header = [
        "texts",
        "one fit",
        "self-training",
        "50 suggestions, from no labels",
        "from 400 labels",
        "their memory",
    ]
    return table(header, rows)


def curve(folder: Path, figure: Path) -> str:
    """Draw the accuracy on banking77 against the number of labels, from the class names on."""
    from matplotlib.figure import Figure

    data = corpora.load_task("banking77", folder)
    names = np.unique(data.y_train)
    texts = [*(name.replace("_", " ") for name in names), *data.X_train]
    trial = Trial(data._replace(X_train=texts, y_train=np.append(names, data.y_train)), None)
    ways = {"at random": (trial.at_random, 20), "suggested": (trial.suggested, 10)}
    curves: dict[str, list[float]] = {
        "at random": [],
        "suggested": [],
        "suggested and self-trained": [],
    }
    for name, (choose, n_rounds) in ways.items():
        rows = np.arange(names.size)
        for _ in range(n_rounds + 1):
            curves[name].append(trial.accuracy(trial.plain(rows)))
            if name == "suggested":
                curves["suggested and self-trained"].append(
                    trial.accuracy(trial.self_trained(rows))
                )
            rows = np.append(rows, choose(rows, 100))
    ax = Figure(figsize=(6.4, 3.8), layout="constrained").subplots()
    for name, values in curves.items():
        ax.plot(100 * np.arange(len(values)), values, marker=".", label=name)
    ax.set(xlabel="texts labelled, beside the 77 class names", ylabel="test accuracy (%)")
    ax.grid(alpha=0.3)
    ax.legend()
    ax.figure.savefig(figure, dpi=110)
    return "\n".join(
        f"{name}, by hundreds: {np.round(values, 1).tolist()}" for name, values in curves.items()
    )


def main() -> None:
    """Run the benchmark."""
    parts = ["self-training", "suggestions", "unequal", "names", "costs", "curve"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--encoder", metavar="NAME", help="a sentence-transformers model")
    parser.add_argument("--figure", type=Path, default=Path("labeling.png"))
    options = parser.parse_args()
    # The peer says so of the first rounds, which have more classes than half their rows.
    warnings.filterwarnings("ignore", "The number of unique classes")
    encoder = None
    if options.encoder:
        from encoders import RememberingEncoder  # It needs sentence-transformers.

        encoder = RememberingEncoder(options.encoder)
    pools = [
        pool
        for pool in corpora.available(POOLS, options.corpora)
        if not encoder or pool not in NOT_FOR_MINILM
    ]
    trained, suggested = {}, {}
    for pool in pools if {"self-training", "suggestions"} & set(options.parts) else []:
        trial = Trial(corpora.cut(corpora.load_task(pool, options.corpora), 2500, 1000), encoder)
        if "self-training" in options.parts:
            trained |= {
                f"{pool}, {name}": self_training(trial, rows)
                for name, rows in starts(trial).items()
            }
        if "suggestions" in options.parts:
            suggested[pool] = suggestions(trial)
        progress(pool)
    for runs in filter(None, (trained, suggested)):
        print(mean_table(runs), flush=True)
    if "unequal" in options.parts and (tasks := corpora.available(UNEQUAL, options.corpora)):
        by_task = [unequal(task, options.corpora) for task in tasks]
        print(mean_table({name: row for rows in by_task for name, row in rows.items()}), flush=True)
    if "names" in options.parts and (tasks := corpora.available(NAMED, options.corpora)):
        print(mean_table({task: from_names(task, options.corpora) for task in tasks}), flush=True)
    if "costs" in options.parts:
        print(costs(options.corpora), flush=True)
    if "curve" in options.parts:
        print(curve(options.corpora, options.figure))


if __name__ == "__main__":
    console.run(main)
