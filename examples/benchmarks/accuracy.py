"""Compare the classifiers with their peers on public text tasks, for docs/accuracy.md.

The page goes to standard output, and its two figures to --figures.
"""

import argparse
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import sklearn
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import f1_score
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.naive_bayes import ComplementNB, MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

import _doubts
import _drop_in
import _labels
import _languages
import _new_texts
import _repeats
import _scarce
import _stress
import _texts
from _report import console, corpora, logistic_regression, machine, progress, table
from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV, TraitTextClassifier


def tuned(model: Any) -> GridSearchCV:
    """Choose the smoothing by five-fold cross-validation."""
    return GridSearchCV(model, {"alpha": [0.001, 0.01, 0.03, 0.1, 0.3, 1]}, cv=5)


def on_tfidf(model: Any) -> Any:
    """Feed a model sublinear TF-IDF."""
    return make_pipeline(TfidfTransformer(sublinear_tf=True), model)


class CalibratedSVC(ClassifierMixin, BaseEstimator):
    """`LinearSVC` with probabilities, from five folds that all train on the tiniest classes."""

    def __init__(self, method: str) -> None:
        self.method = method

    def fit(self, X: Any, y: np.ndarray) -> "CalibratedSVC":
        """Fit, and calibrate."""
        self.classes_, codes, sizes = np.unique(y, return_inverse=True, return_counts=True)
        dealt, rows = np.flatnonzero(sizes[codes] >= 5), np.arange(y.size)
        folds = StratifiedKFold(5, shuffle=True, random_state=0).split(dealt, y[dealt])
        splits = [(np.delete(rows, dealt[test]), dealt[test]) for _, test in folds]
        model = CalibratedClassifierCV(LinearSVC(random_state=0), method=self.method, cv=splits)
        self.model_ = model.fit(X, codes)
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probabilities."""
        return self.model_.predict_proba(X)

    def predict(self, X: Any) -> np.ndarray:
        """Return the classes."""
        return self.classes_[self.model_.predict(X)]


MODELS = {
    "TraitNaiveBayesCV": TraitNaiveBayesCV(),
    "TraitNaiveBayesCV, gamma": TraitNaiveBayesCV("gamma"),
    "TraitNaiveBayes": TraitNaiveBayes(),
    "TraitNaiveBayes, damping": TraitNaiveBayes(damping=True),
    "TraitNaiveBayes, gamma": TraitNaiveBayes("gamma"),
    "TraitNaiveBayes, hierarchical": TraitNaiveBayes("hierarchical"),
    "TraitNaiveBayes, paper's setting": TraitNaiveBayes(**corpora.PAPER_SETTING),
    "MultinomialNB": MultinomialNB(),
    "MultinomialNB, tuned": tuned(MultinomialNB()),
    "ComplementNB, tuned": tuned(ComplementNB()),
    "TF-IDF + MultinomialNB, tuned": on_tfidf(tuned(MultinomialNB())),
    "TF-IDF + LogisticRegression": on_tfidf(logistic_regression()),
    "TF-IDF + LinearSVC": on_tfidf(LinearSVC(random_state=0)),
    "TF-IDF + LinearSVC, isotonic": on_tfidf(CalibratedSVC("isotonic")),
}
if tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 8):
    MODELS["TF-IDF + LinearSVC, temperature"] = on_tfidf(CalibratedSVC("temperature"))
ON_CURVE = ["TraitNaiveBayesCV", "TraitNaiveBayes", "MultinomialNB", "TF-IDF + LinearSVC"]
FROM_TEXT = "TraitTextClassifier, from raw text"
ON_DIAGRAM = [FROM_TEXT, *ON_CURVE[:3], list(MODELS)[-1]]
CLASS_SIZES = (2, 5, 20, 100)
N_DRAWS, N_BINS = 3, 15

HEAD = """\
# Accuracy

These benchmarks use [public corpora](#corpora), and one setting of each model for all tasks. We
chose our designs on the same tasks, so **their lead here is optimistic**.

Unless a section says otherwise, our model is `TraitTextClassifier`, and figures are test accuracies
in %. A *peer* is a baseline. Rows marked "(balanced)" give the balanced accuracy, which is the mean
of the classes' recalls. `loo_accuracy_` and `loo_f1_` are the model's own leave-one-out estimates.

`python examples/benchmarks/accuracy.py CORPORA_DIR --figures docs/images` prints these results.
Measured on {machine}.
"""
PAGE = """\
## From a matrix of counts

Counts come from a default `CountVectorizer`, except in `paper7`, which follows [the paper's
experiment](paper.md#the-papers-text-experiment), as "paper's setting" does. "Gamma" and
"hierarchical" are values of `process`. "Tuned" searches `alpha` from 0.001 to 1 by five-fold
cross-validation, TF-IDF is sublinear, and `LogisticRegression` has `C=30`. "Isotonic" and
"temperature" are methods of `CalibratedClassifierCV`.

### Test accuracy, %

{accuracy}
{losses}

### Macro F1, %

{f1}
### Log loss

Probabilities are clipped at machine precision, which flatters plain naive Bayes.

{log_loss}
### Expected calibration error, %

Probabilities are *calibrated* if, of the texts that get 0.9, nine in ten are right. The error is
the mean gap between the top probability and the accuracy, over 15 equal bins of probability.
The diagram weights the tasks equally, and omits nearly empty bins.

{calibration}
![Accuracy against confidence](images/reliability.png)

### Few documents

These are means over the tasks and three random draws, each with its own vocabulary.

{curve}
![Accuracy against documents a class](images/learning_curve.png)
"""


def evaluate(model: Any, data: corpora.Split) -> dict[str, Any]:
    """Fit a model, and score it on the test split."""
    with warnings.catch_warnings():
        # scikit-learn's own remarks on tiny classes, from the peers' fits.
        warnings.filterwarnings("ignore", "The least populated class|The number of unique classes")
        model = clone(model).fit(data.X_train.copy(), data.y_train)
    predicted = model.predict(data.X_test)
    correct = predicted == data.y_test
    f1 = f1_score(data.y_test, predicted, average="macro", zero_division=0)
    result = {"accuracy": 100 * correct.mean(), "f1": 100 * f1}
    if hasattr(model, "predict_proba"):
        proba = model.predict_proba(data.X_test)
        own = (proba * (model.classes_ == data.y_test[:, None])).sum(axis=1)
        top = proba.max(axis=1)
        bins = np.minimum((top * N_BINS).astype(int), N_BINS - 1)
        sums = np.array([np.bincount(bins, v, N_BINS) for v in (None, top, correct)]) / top.size
        result["log_loss"] = -np.log(np.maximum(own, np.finfo(float).eps)).mean()
        result["calibration"], result["bins"] = 100 * np.abs(sums[1] - sums[2]).sum(), sums
    return result


def draw(data: corpora.Split, class_size: int, seed: int) -> corpora.Split:
    """Keep at most `class_size` training documents of each class, and only their words."""
    order = np.random.default_rng(seed).permutation(data.y_train.size)
    labels = data.y_train[order]
    rows = np.concatenate([order[labels == label][:class_size] for label in np.unique(labels)])
    words = np.unique(data.X_train[rows].indices)
    return corpora.Split(
        data.X_train[rows][:, words], data.y_train[rows], data.X_test[:, words], data.y_test
    )


def run_task(task: str, folder: Path) -> tuple[dict, np.ndarray]:
    """Return each model's scores, and the learning curves."""
    texts = corpora.load_task(task, folder)
    data, from_text = corpora.count_words(task, texts), evaluate(TraitTextClassifier(), texts)
    # Its other figures are in the section on raw text.
    results = {FROM_TEXT: {metric: from_text[metric] for metric in ("calibration", "bins")}}
    for name, model in MODELS.items():
        results[name] = evaluate(model, data)
        progress(f"{task}: {name} {results[name]['accuracy']:.1f}")
    draws = [[draw(data, size, seed) for seed in range(N_DRAWS)] for size in CLASS_SIZES]
    curves = [
        [np.mean([evaluate(MODELS[name], part)["accuracy"] for part in parts]) for parts in draws]
        for name in ON_CURVE
    ]
    progress(f"{task}: learning curves")
    return results, np.array(curves)


def metric_table(results: dict[str, dict], metric: str, digits: int) -> str:
    """Tabulate one metric by model and task."""
    rows = []
    for name in FROM_TEXT, *MODELS:
        values = [by_model[name].get(metric) for by_model in results.values()]
        if None not in values:
            mean = f"**{np.mean(values):.{max(digits, 2)}f}**"
            rows.append([name, mean, *(f"{value:.{digits}f}" for value in values)])
    return table(["", "mean", *results], rows)


def save_figures(results: dict[str, dict], curves: np.ndarray, folder: Path) -> None:
    """Draw the reliability diagram and the learning curve."""
    folder.mkdir(parents=True, exist_ok=True)
    ax = Figure(figsize=(5.5, 4), layout="constrained").subplots()
    ax.plot([0, 1], [0, 1], ":", color="gray", label="Perfect calibration")
    for name in ON_DIAGRAM:
        share, confidence, correct = np.mean([r[name]["bins"] for r in results.values()], axis=0)
        shown = share > 0.002
        ax.plot(confidence[shown] / share[shown], correct[shown] / share[shown], ".-", label=name)
    ax.set(xlabel="Probability of the predicted class", ylabel="Share of correct predictions")
    ax.legend()
    ax.figure.savefig(folder / "reliability.png", dpi=110)

    ax = Figure(figsize=(5.5, 4), layout="constrained").subplots()
    for name, curve in zip(ON_CURVE, curves, strict=True):
        ax.semilogx(CLASS_SIZES, curve, ".-", label=name)
    ax.set_xticks(CLASS_SIZES, [str(size) for size in CLASS_SIZES])
    ax.set(xlabel="Training documents a class", ylabel="Mean test accuracy, %")
    ax.legend()
    ax.figure.savefig(folder / "learning_curve.png", dpi=110)


def report(runs: dict[str, tuple[dict, np.ndarray]], figures: Path) -> str:
    """Return the section on counts, and save its figures."""
    results = {task: run[0] for task, run in runs.items()}
    curves = np.mean([run[1] for run in runs.values()], axis=0)
    save_figures(results, curves, figures)

    svms = [name for name in MODELS if "LinearSVC" in name]
    gaps = {
        task: max(scores[svm]["accuracy"] for svm in svms) - scores["TraitNaiveBayesCV"]["accuracy"]
        for task, scores in results.items()
    }
    losses = ", ".join(f"`{task}` ({gap:.2f} points)" for task, gap in gaps.items() if gap > 0)
    rows = [[name, *(f"{v:.1f}" for v in row)] for name, row in zip(ON_CURVE, curves, strict=True)]
    return PAGE.format(
        accuracy=metric_table(results, "accuracy", 1),
        losses=f"Some `LinearSVC` beats `TraitNaiveBayesCV` on {losses or 'no task'}.",
        f1=metric_table(results, "f1", 1),
        log_loss=metric_table(results, "log_loss", 3),
        calibration=metric_table(results, "calibration", 1),
        curve=table(["documents a class", *map(str, CLASS_SIZES)], rows),
    )


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    parser.add_argument("--tasks", nargs="+", help="only these; also any NAME.jsonl.gz")
    parser.add_argument(
        "--parts",
        nargs="+",
        choices=[
            "texts",
            "languages",
            "repeats",
            "forms",
            "wrapped",
            "surest",
            "several",
            "novelty",
            "references",
            "labels",
            "counts",
            "few-words",
            "searches",
            "drop-in",
            "hard",
        ],
        help="of the page",
    )
    parser.add_argument("--figures", type=Path, default=Path(), help="where to save the figures")
    parser.add_argument("--n-jobs", type=int, default=-1, help="tasks to run at once")
    args = parser.parse_args()
    parts = {
        "texts": (corpora.TEXT_TASKS, _texts.run_task, _texts.report),
        "languages": (_languages.TASKS, _languages.run_task, _languages.report),
        "repeats": (_repeats.TASKS, _repeats.run_task, _repeats.report),
        "forms": (_new_texts.FORMS, _new_texts.run_forms, _new_texts.report_forms),
        "wrapped": (_new_texts.WRAPPED_TASKS, _new_texts.run_wrapped, _new_texts.report_wrapped),
        "surest": (_new_texts.SURE_TASKS, _new_texts.run_surest, _new_texts.report_surest),
        "several": (_labels.TASKS, _labels.run_task, _labels.report),
        "novelty": (_doubts.NOVELTY_TASKS, _doubts.run_novelty, _doubts.report_novelty),
        "references": (["banking77"], _doubts.run_references, _doubts.report_references),
        "labels": (_doubts.LABEL_TASKS, _doubts.run_labels, _doubts.report_labels),
        "counts": (corpora.TASKS, run_task, partial(report, figures=args.figures)),
        "few-words": (
            _scarce.FEW_WORDS_TASKS,
            _scarce.run_few_words,
            partial(_scarce.report, _scarce.FEW_WORDS),
        ),
        "searches": (
            _scarce.WANTED,
            _scarce.run_searches,
            partial(_scarce.report, _scarce.SEARCHES),
        ),
        "drop-in": (_drop_in.TASKS, _drop_in.run_task, _drop_in.report),
        "hard": (_stress.TASKS, _stress.run_task, _stress.report),
    }
    chosen = args.parts or (["counts"] if args.tasks else list(parts))
    if {"drop-in", "hard"} & set(chosen) and not find_spec("imblearn"):
        progress("Skipping the samplers, which need the extra: pip install '.[benchmarks]'")
        chosen = [part for part in chosen if part not in ("drop-in", "hard")]
    sections = [HEAD.format(machine=machine())]
    for usual_tasks, run, describe in map(parts.get, chosen):
        tasks = args.tasks or corpora.available(usual_tasks, args.corpora) or usual_tasks
        try:
            runs = Parallel(args.n_jobs)(delayed(run)(task, args.corpora) for task in tasks)
        except OSError as error:
            parser.error(f"{error}. docs/accuracy.md says what the folder must hold.")
        sections.append(describe(dict(zip(tasks, runs, strict=True))))
    if "hard" in chosen and not args.tasks and corpora.available(["yelp_sentences"], args.corpora):
        sections.append(_stress.report_on_sample_size(args.corpora))
    print("\n".join(sections), end="")


if __name__ == "__main__":
    console.run(main)
