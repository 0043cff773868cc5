"""The verb `train`."""

import sys
import warnings
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from sklearn_tsp import TraitMultiLabelClassifier, TraitTextClassifier
from sklearn_tsp._command.models import gives_several_labels, save_model
from sklearn_tsp._command.repeats import count_repeats, on_rows_like_these
from sklearn_tsp._command.report import show_report
from sklearn_tsp._command.scoring import Judged, score
from sklearn_tsp._command.terminal import print_json
from sklearn_tsp._command.test import judge
from sklearn_tsp._files.names import LABEL_NAME, as_words
from sklearn_tsp._files.notes import note
from sklearn_tsp._files.options import add_labelled_text_options
from sklearn_tsp._files.output import check_not_input, whole_file
from sklearn_tsp._files.texts.reading import Corpus, Document, read_corpus
from sklearn_tsp._text.encoders import RememberingEncoder
from sklearn_tsp._text.pretrained import check_a_library_is_installed
from sklearn_tsp.inspection import loo_predict_proba

SUMMARY = "Fit a classifier to labelled texts, save it, and report how good it is."

_MAX_UNNAMED_EXAMPLES = 20  # A guessed column with a label for each of more rows holds identifiers.
_OVERALL = "accuracy", "micro_f1", "beats_baseline"


def add_arguments(parser: ArgumentParser) -> None:
    """Add the verb's arguments."""
    parser.add_argument("file", type=Path, help="a table, or a folder with a subfolder a class")
    parser.add_argument("--output", "-o", type=Path, required=True, metavar="MODEL", help="to save")
    parser.add_argument("--encoder", metavar="NAME", help="a sentence-transformers model to add")
    parser.add_argument("--json", action="store_true", help="print the report as one object")
    parser.add_argument(
        "--group-column",
        nargs="+",
        metavar="COLUMN",
        help="rows with the same value, such as the parts of a document, are left out together",
    )
    add_labelled_text_options(parser)


def run(options: Namespace) -> None:
    """Fit on every text, and report on the file's split or else by leaving each text out."""
    check_not_input(options.output, options.file)
    if options.output.suffix.lower() in (".onnx", ".skops"):
        raise ValueError(
            f"train saves with joblib, not as {options.output.suffix}. End --output in .joblib. "
            "The manual's page on saving says how to convert a model in Python."
        )
    if options.encoder:
        check_a_library_is_installed(options.encoder)
    with whole_file(options.output) as file:
        corpus = read_corpus(options.file, options)
        corpus.describe()
        _check_classes(corpus, are_named=bool(options.label_column))
        model = _fit(_new_model(corpus, options.encoder), corpus.documents)
        title, judged = _evaluate(model, corpus)
        model.set_params(encoder=options.encoder or None, verbose=False, n_jobs=None)
        save_model(model, corpus.text_columns, file)
    n_fitted = len(corpus.documents)
    note(f"Saved a {type(model).__name__}, fitted on all {n_fitted:,} texts, as {options.output}.")
    about = {
        "evaluation": "split" if corpus.split()[1] else "leave-one-out",
        "n_fitted": n_fitted,
        "text_columns": corpus.text_columns,
        "label_columns": corpus.label_columns,
    }
    if judged is None:
        note("No class has two different texts, so the accuracy cannot be estimated. Add more.")
        if options.json:
            print_json(about | {"evaluation": None})
        return
    result = about | score(judged) | count_repeats(corpus.documents)
    alike = None if corpus.split()[1] else on_rows_like_these(judged)
    if alike is not None:
        figures = score(alike)
        result["rows_like_these"] = {name: figures[name] for name in _OVERALL if name in figures}
    show_report(result, title, as_json=options.json)


def _check_classes(corpus: Corpus, *, are_named: bool) -> None:
    if corpus.has_several_labels:
        return
    n_classes = len({document.labels[0] for document in corpus.documents})
    n_distinct = len({(document.text, document.labels[0]) for document in corpus.documents})
    are_named |= all(LABEL_NAME.fullmatch(as_words(name)) for name in corpus.label_columns)
    are_identifiers = n_classes == n_distinct > _MAX_UNNAMED_EXAMPLES and not are_named
    if n_classes < 2 or are_identifiers:
        raise ValueError(
            f"it needs at least two classes, with several different texts in them, but found "
            f"{n_distinct:,} text(s) in {n_classes:,} class(es). Check --text-column and "
            "--label-column."
        )


def _new_model(corpus: Corpus, encoder: str | None) -> Any:
    kind = TraitMultiLabelClassifier if corpus.has_several_labels else TraitTextClassifier
    remembering = RememberingEncoder(encoder) if encoder else None
    return kind(encoder=remembering, n_jobs=-1, verbose=sys.stderr.isatty())


def _texts_and_labels(model: Any, documents: list[Document]) -> tuple[list[str], list]:
    texts = [document.text for document in documents]
    if gives_several_labels(model):
        return texts, [document.labels for document in documents]
    return texts, [document.labels[0] for document in documents]


def _groups(documents: list[Document]) -> list | None:
    return None if documents[0].group is None else [document.group for document in documents]


def _fit(model: Any, documents: list[Document]) -> Any:
    return model.fit(*_texts_and_labels(model, documents), groups=_groups(documents))


def _evaluate(model: Any, corpus: Corpus) -> tuple[str, Judged | None]:
    train, test = corpus.split()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The first fit has given them.
        if test:
            title = (
                f"On the file's {len(test):,} test texts, after a fit on the other {len(train):,}"
            )
            return title, judge(_fit(clone(model), train), test)
        if np.isnan(model.loo_f1_ if gives_several_labels(model) else model.loo_accuracy_):
            return "", None
        proba = loo_predict_proba(model, *_texts_and_labels(model, train), groups=_groups(train))
    title = f"On the {len(train):,} texts, each left out of the fit in turn"
    return title, Judged(train, model.classes_.tolist(), proba, getattr(model, "threshold_", None))
