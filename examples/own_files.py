"""Let the example scripts read your own files, with the options of the command `sklearn-tsp`.

This is plumbing, not an example. It borrows the command's readers, which are private. In a program
of your own, read a table with pandas, or a folder with `sklearn.datasets.load_files`.
"""

import argparse
from collections.abc import Collection
from pathlib import Path

from scipy.sparse import csr_array

from sklearn_tsp._command.files.notes import note, require
from sklearn_tsp._command.files.output import whole_file
from sklearn_tsp._command.files.surveys.reading import read_surveys
from sklearn_tsp._command.files.surveys.table import Survey
from sklearn_tsp._command.files.texts.corpus import read_corpus
from sklearn_tsp._command.forecast import fit_forecaster
from sklearn_tsp._command.models import check_replaceable
from sklearn_tsp._command.options import (
    add_labelled_text_options,
    add_survey_options,
)
from sklearn_tsp._command.outlook import outlook, print_outlook
from sklearn_tsp._command.terminal import accept_any_text, refusals

__all__ = [
    "add_survey_options",
    "check_replaceable",
    "fit_forecaster",
    "outlook",
    "print_outlook",
    "read_survey",
    "refusals",
    "require",
    "whole_file",
]


def parse_text_options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Parse the command line, with an optional path of labelled texts and the options for it."""
    accept_any_text()
    parser.add_argument("path", nargs="?", type=Path, help="your texts: a table, or a folder")
    add_labelled_text_options(parser)
    options = parser.parse_args()
    for columns in options.text_column, options.label_column:
        if options.path is None and len(columns) > 1:  # The path followed a list of columns.
            options.path = Path(columns.pop())
    return options


def read_texts(options: argparse.Namespace) -> tuple[dict[str, str], Collection[str]]:
    """Return each distinct text with its label, and the test texts if the file has a split."""
    corpus = read_corpus(options.path, options)
    if corpus.has_several_labels:
        raise ValueError(
            "its texts have several labels, or none. For those, use sklearn-tsp train."
        )
    corpus.describe()
    train, test = corpus.split()
    labels: dict[str, str] = {}
    for document in train + test:
        labels.setdefault(document.text, document.labels[0])
    if n_repeats := len(corpus.documents) - len(labels):
        note(f"Skipped {n_repeats:,} repeated text(s).")
    return labels, set(labels) - {document.text for document in train}


def read_survey(path: Path, options: argparse.Namespace | None) -> Survey:
    """Read a file as one survey."""
    if options is None:
        add_survey_options(parser := argparse.ArgumentParser())
        options = parser.parse_args([])
    return read_surveys(path, options)[""]


def read_counts(path: Path, options: argparse.Namespace | None) -> csr_array:
    """Read a survey as a table of samples and traits."""
    X = read_survey(path, options).X
    if X is None or X.shape[0] < 3:
        raise ValueError("it needs a row of counts for each of at least three samples.")
    return X
