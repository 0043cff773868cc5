"""Train text classifiers, compare them, save the best, and ask it why it decides as it does.

With no argument, it learns which SciPy subpackage a docstring comes from, so it needs no download,
and this file can be copied and run alone. To use your own texts, give it a table of texts and
labels, or a folder with a subfolder for each class. `own_files.py`, beside it, reads those.
"""

import argparse
import importlib
import inspect
import os
import re
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import joblib
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV, TraitTextClassifier
from sklearn_tsp.inspection import ExplanationDisplay, explain, top_words

SUBPACKAGES = (
    "integrate",
    "interpolate",
    "linalg",
    "ndimage",
    "optimize",
    "signal",
    "special",
    "stats",
)
SENTENCE = "Design a low-pass filter with a given cutoff frequency."


def main() -> None:
    """Run the example."""
    if sys.argv[1:]:
        run_with_options()
        return
    labels = scipy_docstrings()
    train, test = hold_out(labels)
    model = compare(labels, sorted(train), sorted(test))
    show(save_and_load(model), SENTENCE)


def compare(labels: dict[str, str], train: list[str], test: list[str]) -> TraitTextClassifier:
    """Print each classifier's accuracy, and return the last one."""
    y_train, y_test = ([labels[text] for text in part] for part in (train, test))
    print(f"{len(train)} training and {len(test)} test documents in {len(set(y_train))} classes")
    print("\nHeld-out accuracy", flush=True)
    models = {}
    if any(map(CountVectorizer().build_analyzer(), train)):
        for classifier in MultinomialNB(), TraitNaiveBayes(), TraitNaiveBayesCV():
            models[type(classifier).__name__] = make_pipeline(CountVectorizer(), classifier)
    models["TraitTextClassifier"] = TraitTextClassifier(n_jobs=-1)
    for name, model in models.items():
        start = time.perf_counter()
        print(f"  {name:<20} {model.fit(train, y_train).score(test, y_test):.1%}", flush=True)
        if (seconds := time.perf_counter() - start) > 2:
            print(f"{name} took {seconds:.0f} s", file=sys.stderr)
    return model


def save_and_load(model: TraitTextClassifier) -> TraitTextClassifier:
    """Save a model with joblib, and load it again, as a service would."""
    with tempfile.TemporaryDirectory() as folder:
        joblib.dump(model, Path(folder, "model.joblib"))
        return joblib.load(Path(folder, "model.joblib"))


def show(model: TraitTextClassifier, sentence: str) -> None:
    """Print what the model looks for, and how it reads one sentence."""
    print(f"\nTop words\n{top_words(model, 5)}")
    label, probability = model.predict([sentence])[0], model.predict_proba([sentence]).max()
    print(f"\nThe saved and loaded model reads {sentence!r}")
    print(f"as {label}, with probability {probability:.2f}:")
    print(explain(model, sentence))


def scipy_docstrings() -> dict[str, str]:
    """Return SciPy's docstrings with their subpackages, less what would give the answer away."""
    giveaway = re.compile("|".join(["scipy", *SUBPACKAGES]), re.IGNORECASE)
    documents = {}
    for name in SUBPACKAGES:
        module = importlib.import_module(f"scipy.{name}")
        for member in sorted(module.__all__):
            function = vars(module).get(member)
            if callable(function) and (text := inspect.getdoc(function)):
                text = re.split(r"\n\s*Examples\n\s*-+", text)[0]
                documents[giveaway.sub(" ", text)] = name
    return documents


def hold_out(documents: dict[str, str]) -> tuple[list[str], list[str]]:
    """Split each class, keeping about a quarter of it for the test."""
    by_label = defaultdict(list)
    for text, label in documents.items():
        by_label[label].append(text)
    if len(by_label) < 2 or len(by_label) == len(documents):
        raise ValueError(
            "it needs at least two classes, with several different texts in them, as a subfolder "
            f"each or in a --label-column; found {len(documents)} text(s) in "
            f"{len(by_label)} class(es)."
        )
    train, test = [], []
    for own in by_label.values():
        parts = train_test_split(own, test_size=0.25, random_state=0) if len(own) > 1 else (own, [])
        train += parts[0]
        test += parts[1]
    return train, test


# The rest serves the options. A copy of your own can leave it out.


def run_with_options() -> None:
    """Do as `main` does, on the texts and with the choices that the command line gives."""
    import own_files

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--text", help="a sentence to classify")
    parser.add_argument("--save", type=Path, help="refit on all the texts, and keep that here")
    parser.add_argument("--figure", type=Path, help="draw the explanation (needs the plot extra)")
    args = own_files.parse_text_options(parser)
    with own_files.refusals(parser, f"cannot use {args.path or 'the options'}"):
        if args.figure:
            own_files.require("matplotlib", "plot")
        if args.save:
            own_files.check_replaceable(args.save)
        labels, given = own_files.read_texts(args) if args.path else (scipy_docstrings(), ())
        train, test = ([t for t in labels if t not in given], given) if given else hold_out(labels)
        model = compare(labels, sorted(train), sorted(test))

    with own_files.refusals(parser, "cannot save the model"):
        if args.save:
            model = clone(model).fit(list(labels), list(labels.values()))
            print(f"\nRefitted on all {len(labels):,} texts, to be saved as {args.save}")
            with own_files.whole_file(args.save) as file:
                joblib.dump(model, file)
        model = save_and_load(model)

    sentence = args.text or (min(test)[:200] if args.path else SENTENCE)
    with own_files.refusals(parser, "cannot explain it"):
        show(model, sentence)
        if args.figure:
            ExplanationDisplay.from_estimator(model, sentence).figure_.savefig(args.figure, dpi=90)


if __name__ == "__main__":
    try:
        main()
        sys.stdout.flush()
    except BrokenPipeError:  # The output went to a program such as `head`, which has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
