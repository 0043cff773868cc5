"""Train a text classifier, save it, load it and use it.

Give it a table of texts and labels, or a folder for each class. With no argument it learns which
SciPy subpackage a docstring comes from, so it needs no download.
"""

import argparse
import importlib
import inspect
import re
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
from sklearn_tsp._command.terminal import accept_any_text, refusals
from sklearn_tsp._files.encodings import decode
from sklearn_tsp._files.formats.folders import class_files
from sklearn_tsp._files.notes import note, require
from sklearn_tsp._files.options import add_labelled_text_options, parse_with_path
from sklearn_tsp._files.output import whole_file
from sklearn_tsp._files.texts.reading import read_distinct_texts
from sklearn_tsp.inspection import ExplanationDisplay, explain, top_words

__all__ = ["decode", "hold_out", "read_folder", "scipy_docstrings"]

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


def read_folder(folder: Path, encoding: str | None = None) -> dict[str, str]:
    """Return the text of each file below each subfolder, with that subfolder's name."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder.")
    return {text: path.parts[0] for path, text in class_files(folder, encoding)}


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
            note(f"{name} took {seconds:.0f} s")
    return model


def main() -> None:
    """Run the example."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", nargs="?", type=Path, help="your texts: a table, or a folder")
    parser.add_argument("--text", help="a sentence to classify")
    parser.add_argument("--save", type=Path, help="refit on all the texts, and keep that here")
    parser.add_argument("--figure", type=Path, help="draw the explanation (needs the plot extra)")
    add_labelled_text_options(parser)
    args = parse_with_path(parser)
    with refusals(parser, f"cannot use {args.path or 'the options'}"):
        if args.figure:
            require("matplotlib", "plot")
        labels, given = (
            read_distinct_texts(args.path, args) if args.path else (scipy_docstrings(), ())
        )
        train, test = ([t for t in labels if t not in given], given) if given else hold_out(labels)
        model = compare(labels, sorted(train), sorted(test))

    with refusals(parser, "cannot save the model"), tempfile.TemporaryDirectory() as scratch:
        path = args.save or Path(scratch, "model.joblib")
        if args.save:
            model = clone(model).fit(list(labels), list(labels.values()))
            print(f"\nRefitted on all {len(labels):,} texts, to be saved as {path}")
        with whole_file(path) as file:
            joblib.dump(model, file)
        model = joblib.load(path)

    print(f"\nTop words\n{top_words(model, 5)}")
    sentence = args.text or (min(test)[:200] if args.path else SENTENCE)
    label, probability = model.predict([sentence])[0], model.predict_proba([sentence]).max()
    print(f"\nThe saved and loaded model reads {sentence!r}")
    print(f"as {label}, with probability {probability:.2f}:")
    with refusals(parser, "cannot explain it"):
        print(explain(model, sentence))
        if args.figure:
            ExplanationDisplay.from_estimator(model, sentence).figure_.savefig(args.figure, dpi=90)


if __name__ == "__main__":
    accept_any_text()
    main()
