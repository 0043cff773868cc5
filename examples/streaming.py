"""Learn from a stream of text in batches, with no vocabulary and no list of classes."""

import argparse
import random
from pathlib import Path

from sklearn.feature_extraction.text import HashingVectorizer

from quickstart import read_folder, scipy_docstrings
from sklearn_tsp import TraitNaiveBayes


def main() -> None:
    """Test on each batch, then learn from it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="your texts, one subfolder a class")
    args = parser.parse_args()
    try:
        documents = read_folder(args.folder) if args.folder else scipy_docstrings()
    except (OSError, ValueError) as error:
        parser.error(str(error))
    stream = list(documents.items())
    if not stream:
        parser.error("the folder needs a subfolder of text files for each class.")
    random.Random(0).shuffle(stream)

    vectorizer = HashingVectorizer(alternate_sign=False, norm=None)
    model = TraitNaiveBayes()
    size = -(-len(stream) // 8)
    for start in range(0, len(stream), size):
        texts, labels = zip(*stream[start : start + size], strict=True)
        X = vectorizer.transform(texts)
        if start:
            print(f"After {start:4} documents: {model.score(X, labels):.1%} of the next batch")
        model.partial_fit(X, labels)


if __name__ == "__main__":
    main()
