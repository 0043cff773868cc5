"""Train a text classifier, save it, load it and use it.

With no argument it learns which SciPy subpackage a docstring comes from, so it needs no download.
"""

import argparse
import codecs
import importlib
import inspect
import io
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

import joblib
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline

from sklearn_tsp import TraitNaiveBayes, TraitNaiveBayesCV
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


def read_folder(folder: Path) -> dict[str, str]:
    """Return the text of each file below each subfolder, with that subfolder's name."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder.")
    documents = {}
    for path in sorted(folder.glob("*/**/*")):
        parts = path.relative_to(folder).parts
        if path.is_file() and not any(part.startswith((".", "__MACOSX")) for part in parts):
            text = decode(path.read_bytes())
            if "\0" in text:
                print(f"Skipped {path}, which is not text.", file=sys.stderr)
            else:
                documents[text] = parts[0]
    return documents


def decode(content: bytes) -> str:
    """Read UTF-8, or UTF-16 with its mark, and otherwise Windows-1252."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def hold_out(documents: dict[str, str]) -> tuple[list[str], list[str]]:
    """Split each class, keeping about a quarter of it for the test."""
    sizes = Counter(documents.values())
    if len(sizes) < 2 or max(sizes.values()) < 2:
        raise ValueError(
            "The folder needs a subfolder for each of at least two classes, with several different "
            f"text files in them; found {dict(sizes)}."
        )
    train, test = [], []
    for label, size in sizes.items():
        texts = [text for text in documents if documents[text] == label]
        parts = train_test_split(texts, test_size=0.25, random_state=0) if size > 1 else (texts, [])
        train += parts[0]
        test += parts[1]
    return train, test


def main() -> None:
    """Run the example."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="your texts, one subfolder a class")
    parser.add_argument("--text", help="a sentence to classify")
    parser.add_argument("--save", type=Path, help="keep the model in this file")
    parser.add_argument("--figure", type=Path, help="draw the explanation (needs the plot extra)")
    args = parser.parse_args()
    try:
        documents = read_folder(args.folder) if args.folder else scipy_docstrings()
        train, test = hold_out(documents)
        CountVectorizer().fit(train)  # Fails if there are no words.
    except (OSError, ValueError) as error:
        parser.error(str(error))
    y_train, y_test = ([documents[text] for text in part] for part in (train, test))
    print(f"{len(train)} training and {len(test)} test documents in {len(set(y_train))} classes")

    print("\nHeld-out accuracy")
    for classifier in (MultinomialNB(), TraitNaiveBayes(), TraitNaiveBayesCV()):
        model = make_pipeline(CountVectorizer(), classifier).fit(train, y_train)
        print(f"  {type(classifier).__name__:<18} {model.score(test, y_test):.1%}")

    with tempfile.TemporaryDirectory() as scratch:
        path = args.save or Path(scratch, "model.joblib")
        try:
            joblib.dump(model, path)
        except OSError as error:
            parser.error(f"cannot save the model: {error}")
        model = joblib.load(path)

    print(f"\nTop words\n{top_words(model, 5)}")
    sentence = args.text or (" ".join(test[0].split()[:30]) if args.folder else SENTENCE)
    label, probability = model.predict([sentence])[0], model.predict_proba([sentence]).max()
    print(f"\nThe saved and loaded model reads {sentence!r}")
    print(f"as {label}, with probability {probability:.2f}:")
    print(explain(model, sentence))
    if args.figure:
        ExplanationDisplay.from_estimator(model, sentence).figure_.savefig(args.figure, dpi=90)


if __name__ == "__main__":
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Users' words may not fit its encoding.
    main()
