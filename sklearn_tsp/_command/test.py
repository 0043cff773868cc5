"""The verb `test`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils import gen_batches

from sklearn_tsp._command.columns import check_columns, for_a_prediction, rows_of
from sklearn_tsp._command.files.grid import tidy_cell
from sklearn_tsp._command.files.names import spelling_key
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.texts.corpus import Document, read_corpus
from sklearn_tsp._command.models import (
    add_model_arguments,
    gives_several_labels,
    last_step,
    load_model,
    probabilities,
    text_columns_of,
)
from sklearn_tsp._command.options import add_labelled_text_options
from sklearn_tsp._command.report import show_report
from sklearn_tsp._command.scoring import Judged, score

SUMMARY = "Report how well a saved classifier does on other labelled texts."

_BATCH = 5000


def add_arguments(parser: ArgumentParser) -> None:
    """Add the verb's arguments."""
    add_model_arguments(parser)
    parser.add_argument("file", type=Path, help="a table, or a folder with a subfolder a class")
    parser.add_argument("--json", action="store_true", help="print the report as one object")
    add_labelled_text_options(parser)


def run(options: Namespace) -> None:
    """Test on every text or, if the file has a split, on its test texts."""
    model = load_model(options)
    corpus = read_corpus(options.file, options, text_columns_of(model), _class_names(model))
    corpus.describe()
    if corpus.has_several_labels and not gives_several_labels(model):
        raise ValueError(
            f"the model gives a text one label, but some in {options.file} have several, or none. "
            "Train on a file like this one."
        )
    documents = corpus.split()[1] or corpus.documents
    if len(documents) < len(corpus.documents):
        note(
            f"The file has a split, so only its {len(documents):,} test texts are scored. If the "
            "model was trained on this file, it has seen those too, and the score flatters it."
        )
    elif corpus.was_suggested and corpus.unlabelled:
        note(
            "Warning: suggest chose these rows for being hard, and the model may have been trained "
            "on them, so this is not its accuracy. Test on rows that were labelled at random."
        )
    check_columns(model, corpus.text_columns, len(documents[0].cells))
    title = f"On {len(documents):,} texts of {options.file}"
    show_report(score(judge(model, corpus.text_columns, documents)), title, as_json=options.json)


def judge(model: Any, text_columns: Sequence[str], documents: list[Document]) -> Judged:
    """Predict documents, and spell their labels as the model does."""
    names = _class_names(model)
    exact, usual = set(names), {spelling_key(name): name for name in names}

    def as_known(label: str) -> str:
        return label if label in exact else usual.get(spelling_key(label), label)

    respelled = [d._replace(labels=list(map(as_known, d.labels))) for d in documents]
    proba = [
        probabilities(model, for_a_prediction(model, text_columns, rows_of(documents[batch])))
        for batch in gen_batches(len(documents), _BATCH)
    ]
    return Judged(respelled, names, np.vstack(proba), getattr(last_step(model), "threshold_", None))


def _class_names(model: Any) -> list[str]:
    """Return the classes as a file would spell them."""
    return list(map(tidy_cell, model.classes_.tolist()))
