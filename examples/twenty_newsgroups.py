"""Rerun the paper's text classification (its section 4.2) on 20 Newsgroups."""

import argparse
import importlib.util
import tarfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import betaln, expit, gammaln, logit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.naive_bayes import MultinomialNB

import console
import corpora
from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV
from sklearn_tsp.inspection import ClassProbabilityDisplay

WHY_THEY_DIFFER = """
Why these figures differ from the paper's:
- The paper does not name its seven groups. Ours are inferred: they give its exact numbers of
  documents and words, but that is no proof that they are the same.
- The denominator of the paper's NB-ST-SP marginal is misprinted. "Paper's setting" has the right
  one. "As printed" is no probability law, but on the seven groups it comes nearer to the paper's
  figures.
- It remains unexplained why the paper's NB-Gamma is five points behind its NB-ST-SP. On the seven
  groups, with the right marginal, they tie.
- The paper treats all documents as equally long. Allowing for their lengths, exposure="length",
  gives nearly all of the gain of our defaults. Damping and TraitNaiveBayesCV are not in the paper.\
"""


class MisprintedDenominator(ClassifierMixin, BaseEstimator):
    """NB-ST-SP in the paper's setting, with 1 + Σ_i Ψ(r·i) where 1 + Ψ(r·n) belongs.

    That is no probability law, so the library does not offer it, and it is written out here.
    """

    def fit(self, X: Any, y: np.ndarray) -> "MisprintedDenominator":
        """Maximise each class's misprinted marginal."""
        X = csr_array(X)
        self.classes_ = np.unique(y)
        self.groups_ = [self._fit_class(X[y == label]) for label in self.classes_]
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Normalise the ratios of misprinted marginals."""
        X = csr_array(X)
        rows = np.repeat(np.arange(X.shape[0]), np.diff(X.indptr))
        scores = []
        for n, totals, (alpha, c, r) in self.groups_:
            seen, before = totals[totals > 0], totals[X.indices]
            words = _log_weight(alpha, r * (n + 1), before + X.data) + _log_coefficient(X.data, r)
            old = _log_weight(alpha, r * (n + 1), np.maximum(before, 1))
            words -= np.where(before > 0, old, np.log(totals.size))
            absent = _log_weight(alpha, r * (n + 1), seen) - _log_weight(alpha, r * n, seen)
            k = seen.size + np.bincount(rows, before == 0, X.shape[0])
            mass = _log_mass(alpha, c, r, n + 1, k) - _log_mass(alpha, c, r, n, seen.size)
            scores.append(np.bincount(rows, words, X.shape[0]) + absent.sum() + mass)
        return softmax(np.transpose(scores), axis=1)

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable class."""
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    @staticmethod
    def _fit_class(X: csr_array) -> tuple:
        n, totals = X.shape[0], X.sum(axis=0)
        q, n_words = np.unique(totals[totals > 0], return_counts=True)
        a, n_scores = np.unique(X.data, return_counts=True)

        def decode(point: np.ndarray) -> tuple:
            return expit(point[0]), *np.exp(point[1:])

        def loss(point: np.ndarray) -> float:
            alpha, c, r = decode(point)
            words = n_words @ _log_weight(alpha, r * n, q) + n_scores @ _log_coefficient(a, r)
            return -(_log_mass(alpha, c, r, n, n_words.sum()) + words) / X.nnz

        bounds = [logit([1e-4, 1 - 1e-4]), (-10, 20), (-9, 9)]
        return n, totals, decode(minimize(loss, [0, 0, 0], bounds=bounds, tol=1e-12).x)


def _log_weight(alpha: float, size: float, total: np.ndarray) -> np.ndarray:
    return np.log(alpha) + betaln(size + 1, total - alpha)


def _log_coefficient(count: np.ndarray, r: float) -> np.ndarray:
    return -np.log(count) - betaln(count, r)


def _log_mass(alpha: float, c: float, r: float, n: int, k: Any) -> np.ndarray:
    size = r * np.arange(1, n + 1)
    psi = np.expm1(gammaln(1 - alpha) + gammaln(size + 1) - gammaln(size + 1 - alpha))
    return gammaln(c + k) - gammaln(c) - (c + k) * np.log1p(psi.sum())


def save_heat_maps(name: str, model: Any, data: corpora.Split, path: Path) -> None:
    """Draw the class probabilities of the training and the test documents."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4 + model.classes_.size / 7), layout="constrained")
    train, test = figure.subplots(1, 2)
    ClassProbabilityDisplay.from_estimator(model, *data[:2], ax=train, colorbar=False)
    ClassProbabilityDisplay.from_estimator(model, *data[2:], ax=test)
    train.set_title(f"{name}: training documents, {model.score(*data[:2]):.1%} right")
    test.set_title(f"{name}: test documents, {model.score(*data[2:]):.1%} right")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"Saved {path}")


def main() -> None:
    """Run the experiment."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, help="20news-bydate.tar.gz or its folder; else download"
    )
    parser.add_argument(
        "--all-groups", action="store_true", help="all 20 groups, not the paper's 7"
    )
    parser.add_argument("--figures", type=Path, default=Path(), help="where to save the heat maps")
    args = parser.parse_args()
    task = "20ng" if args.all_groups else "paper7"
    try:
        data = corpora.count_words(task, corpora.load_newsgroups(task, args.data))
    except (OSError, EOFError, ValueError, tarfile.TarError) as error:
        source = "download 20 Newsgroups" if args.data is None else f"read {args.data}"
        parser.error(f"could not {source} ({error}). Give --data the archive or its folder.")
    (n_train, n_words), n_test = data.X_train.shape, data.X_test.shape[0]
    print(f"{n_train:,} training and {n_test:,} test documents, {n_words:,} words\n")

    models = {
        "NB-ST-SP, paper's setting": TraitNaiveBayes(**corpora.PAPER_SETTING),
        "NB-Gamma, paper's setting": TraitNaiveBayes("gamma", **corpora.PAPER_SETTING),
        "NB-ST-SP, denominator as printed": MisprintedDenominator(),
        'NB-ST-SP, with exposure="length"': TraitNaiveBayes(
            **corpora.PAPER_SETTING | {"exposure": "length"}
        ),
        "TraitNaiveBayes()": TraitNaiveBayes(),
        "TraitNaiveBayes(damping=True)": TraitNaiveBayes(damping=True),
        "TraitNaiveBayesCV()": TraitNaiveBayesCV(),
        "MultinomialNB()": MultinomialNB(),
    }
    line = "{:<38}{:>8}{:>8}{:>8}{:>11}".format
    print(line("", "train %", "test %", "fit s", "predict s"))
    print(line("NB-ST-SP, reported for seven groups", "99", "88", "", "").rstrip())
    print(line("NB-Gamma, reported for seven groups", "~100", "~83", "", "").rstrip())
    for name, model in models.items():
        start = time.perf_counter()
        model.fit(*data[:2])
        fitted = time.perf_counter()
        test = model.score(*data[2:])
        times = f"{fitted - start:.2f}", f"{time.perf_counter() - fitted:.2f}"
        print(line(name, f"{100 * model.score(*data[:2]):.1f}", f"{100 * test:.1f}", *times))

    print()
    if importlib.util.find_spec("matplotlib") is None:
        print("No heat maps: they need the plot extra, pip install '.[plot]'.")
    else:
        for name in ("NB-ST-SP", "NB-Gamma"):
            path = args.figures / f"heat_map_{name.lower().replace('-', '_')}.png"
            save_heat_maps(name, models[f"{name}, paper's setting"], data, path)
    print(WHY_THEY_DIFFER)


if __name__ == "__main__":
    console.run(main)
