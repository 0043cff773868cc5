"""Learn from a stream of text in batches, with no vocabulary and no list of classes."""

import argparse
import random
from pathlib import Path

from sklearn.feature_extraction.text import HashingVectorizer

from quickstart import scipy_docstrings
from sklearn_tsp import TraitNaiveBayes
from sklearn_tsp._files import texts
from sklearn_tsp._files.files import refusals


def main() -> None:
    """Test on each batch, then learn from it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", nargs="?", type=Path, help="your texts: a table, or a folder")
    texts.add_options(parser)
    args = parser.parse_args()
    with refusals(parser, f"cannot use {args.path}"):
        documents = texts.read_texts(args.path, args).labels if args.path else scipy_docstrings()
        if not documents:
            raise ValueError(
                "it needs labelled texts, such as a subfolder of files for each class."
            )
    stream = list(documents.items())
    random.Random(0).shuffle(stream)

    vectorizer = HashingVectorizer(alternate_sign=False, norm=None)
    model = TraitNaiveBayes()
    size = -(-len(stream) // 8)
    for start in range(0, len(stream), size):
        batch, labels = zip(*stream[start : start + size], strict=True)
        X = vectorizer.transform(batch)
        if start:
            print(f"After {start:4} documents: {model.score(X, labels):.1%} of the next batch")
        model.partial_fit(X, labels)


if __name__ == "__main__":
    main()
