"""Report how well a saved classifier does on other labelled texts."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from itertools import compress, starmap
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_tsp._command.columns import check_columns, for_a_prediction
from sklearn_tsp._command.comparison import show_comparison
from sklearn_tsp._command.files.grid import tidy_cell
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.texts.corpus import Corpus, Document, read_corpus
from sklearn_tsp._command.models import (
    add_model_arguments,
    classes_of,
    gives_several_labels,
    last_step,
    load_model,
    predictions,
    text_columns_of,
)
from sklearn_tsp._command.options import add_labelled_text_options
from sklearn_tsp._command.report import show_report
from sklearn_tsp._command.scoring import Judged, score, speller
from sklearn_tsp.inspection._intervals import accuracy_interval
from sklearn_tsp.inspection._training_rows import find_training_rows, mark_new_rows


def add_arguments(parser: ArgumentParser) -> None:
    """Add the verb's arguments."""
    add_model_arguments(parser)
    parser.add_argument("file", type=Path, help="a table, or a folder with a subfolder a class")
    against = "say whether it is better than this saved model"
    parser.add_argument("--against", type=Path, metavar="OLD", help=against)
    parser.add_argument("--json", action="store_true", help="print the report as one object")
    add_labelled_text_options(parser)


def run(options: Namespace) -> None:
    """Test on every text or, if the file has a split, on its test texts."""
    model = load_model(options.model, options.encoder)
    old = options.against and load_model(options.against, None)
    if old is not None and (gives_several_labels(model) or gives_several_labels(old)):
        raise ValueError("--against needs one label per text. Test multi-label models one by one.")
    options.self_train = old is not None  # A comparison too uses the rows with no label.
    classes = _class_names(model) + ([] if old is None else _class_names(old))
    corpus = read_corpus(options.file, options, text_columns_of(model), classes)
    documents = _documents_to_test(model, corpus, options)
    check_columns(model, corpus.text_columns, len(documents[0].cells))

    readings = [(model, corpus.text_columns, documents)]
    if old is not None:
        readings.append((old, *_read_for_old_model(old, corpus, documents, options)))

    is_new = mark_new_rows(len(documents), *starmap(_training_rows, readings))
    about: dict[str, Any] = {"n_training_rows": int(np.sum(~is_new))}
    if not is_new.all():
        note(f"Left out {about['n_training_rows']:,} row(s) that were used in training.")
    judged = [judge(m, names, list(compress(rows, is_new))) for m, names, rows in readings]

    if old is None:
        result, n_texts = score(judged[0]), int(is_new.sum())
        n_right = round(result["accuracy"] * n_texts)
        about["accuracy_interval"] = accuracy_interval(n_right, n_texts, 0.95)[1:]
        show_report(result | about, f"On {n_texts:,} texts of {options.file}", as_json=options.json)
    else:
        show_comparison(judged[1], judged[0], about, as_json=options.json)


def judge(model: Any, text_columns: Sequence[str], documents: list[Document]) -> Judged:
    """Predict documents, and spell their labels as the model does."""
    names = _class_names(model)
    spell = speller(names)
    respelled = [d._replace(labels=list(map(spell, d.labels))) for d in documents]
    proba, predicted = predictions(model, for_a_prediction(model, text_columns, documents))
    threshold = last_step(model).threshold_ if gives_several_labels(model) else None
    return Judged(respelled, names, proba, threshold, predicted=predicted)


def _documents_to_test(model: Any, corpus: Corpus, options: Namespace) -> list[Document]:
    """Return the labelled rows and, for a comparison, the others. Say which they are."""
    if corpus.documents:
        corpus.describe()
    if corpus.has_several_labels and not gives_several_labels(model):
        raise ValueError(
            f"the model gives a text one label, but some in {options.file} have several, or none. "
            "Train on a file like this one."
        )
    if corpus.was_suggested and corpus.documents and corpus.unlabelled and not corpus.split()[1]:
        note(
            "Warning: suggest chose these rows for being hard, and the model may have been trained "
            "on them, so this is not its accuracy. Test on rows that were labelled at random."
        )
    if options.against:
        # Keep the file's order, so that labelling some rows does not change which are to check.
        documents = sorted(corpus.documents + corpus.unlabelled, key=lambda row: row.place)
        corpus = corpus._replace(documents=documents)
    if documents := corpus.split()[1]:
        note(
            f"The file has a split, so only its {len(documents):,} test texts are scored. "
            "train fits on those too, so for the file that made the model, read train's report."
        )
    return documents or corpus.documents


def _training_rows(model: Any, names: Sequence[str], documents: list[Document]) -> np.ndarray:
    labelled = np.flatnonzero([bool(document.labels) for document in documents])
    return find_training_rows(model, for_a_prediction(model, names, documents), labelled)


def _read_for_old_model(
    old: Any, corpus: Corpus, documents: list[Document], options: Namespace
) -> tuple[Sequence[str], list[Document]]:
    """Return the old model's columns of text, and the same documents with their cells."""
    remembered = text_columns_of(old)
    if remembered and remembered != list(corpus.text_columns) and not options.text_column:
        note("The old model was trained on other columns, so the file is read again for it.")
        corpus = read_corpus(options.file, options, remembered, _class_names(old))
        rows = corpus.documents + corpus.unlabelled
        by_place = {row.place: row for row in rows}
        blank = rows[0]._replace(text="", cells=[""] * len(rows[0].cells))
        documents = [by_place.get(d.place, blank)._replace(labels=d.labels) for d in documents]
    check_columns(old, corpus.text_columns, len(documents[0].cells))
    return corpus.text_columns, documents


def _class_names(model: Any) -> list[str]:
    """Return the classes as a file would spell them."""
    return list(map(tidy_cell, classes_of(model).tolist()))
