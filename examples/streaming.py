"""Learn from a stream of text in batches, with no vocabulary and no list of classes."""

import argparse
import random

from sklearn.feature_extraction.text import HashingVectorizer

import console
import own_files
from quickstart import scipy_docstrings
from sklearn_tsp import TraitNaiveBayes


def main() -> None:
    """Test on each batch, then learn from it."""
    parser = argparse.ArgumentParser(description=__doc__)
    args = own_files.parse_text_options(parser)
    with own_files.refusals(parser, f"cannot use {args.path}"):
        documents = own_files.read_texts(args)[0] if args.path else scipy_docstrings()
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
    console.run(main)
