"""Learn from a stream of text in batches, with no vocabulary and no list of classes."""

import argparse
import random
from pathlib import Path

from sklearn.feature_extraction.text import HashingVectorizer

from quickstart import scipy_docstrings
from sklearn_tsp import TraitNaiveBayes
from sklearn_tsp._command.terminal import refusals
from sklearn_tsp._files.options import add_labelled_text_options, parse_with_path
from sklearn_tsp._files.texts.reading import read_distinct_texts


def main() -> None:
    """Test on each batch, then learn from it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", nargs="?", type=Path, help="your texts: a table, or a folder")
    add_labelled_text_options(parser)
    args = parse_with_path(parser)
    with refusals(parser, f"cannot use {args.path}"):
        documents = read_distinct_texts(args.path, args)[0] if args.path else scipy_docstrings()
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
