"""Fit a classifier to labelled texts, save it, and report how good it is."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from sklearn_tsp import TraitMultiLabelClassifier, TraitSelfTrainingClassifier, TraitTextClassifier
from sklearn_tsp._classifiers.left_out import (
    NothingToLeaveOutError,
    fit_and_leave_out,
    proba_without_rows,
)
from sklearn_tsp._command.columns import column_shares, find_layout, for_a_fit, for_a_prediction
from sklearn_tsp._command.files.names import LABEL_NAME, as_words
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.output import check_not_input, whole_file
from sklearn_tsp._command.files.texts.corpus import Corpus, Document, read_corpus
from sklearn_tsp._command.models import (
    add_encoder_option,
    check_replaceable,
    gives_several_labels,
    save_model,
    settings_of_a_fit,
)
from sklearn_tsp._command.options import add_labelled_text_options
from sklearn_tsp._command.repeats import MANY_REPEATS, count_repeats
from sklearn_tsp._command.report import show_estimate, show_report
from sklearn_tsp._command.scoring import Judged, find_tiny_classes, score
from sklearn_tsp._command.terminal import print_json
from sklearn_tsp._command.test import judge
from sklearn_tsp._text.table import Layout
from sklearn_tsp._utils.messages import without_warnings
from sklearn_tsp.labeling._rounds import mean_confidence

_MAX_UNNAMED_EXAMPLES = 20  # A guessed column with a label for each of more rows holds identifiers.
_MAX_LEFT_OUT = 20_000  # A sample of so many rows gives the accuracy within 0.7 points.
_MANY_UNLABELLED = 0.25  # As a fraction of the labelled rows.


def add_arguments(parser: ArgumentParser) -> None:
    """Add the verb's arguments."""
    parser.add_argument("file", type=Path, help="a table, or a folder with a subfolder a class")
    parser.add_argument("--output", "-o", type=Path, required=True, metavar="MODEL", help="to save")
    add_encoder_option(parser)
    parser.add_argument("--self-train", action="store_true", help="learn from unlabelled rows too")
    parser.add_argument("--json", action="store_true", help="print the report as one object")
    together = "rows with the same value, such as the parts of a document, are left out together"
    parser.add_argument("--group-column", nargs="+", metavar="COLUMN", help=together)
    add_labelled_text_options(parser)


def run(options: Namespace) -> None:
    """Fit on every text, and report on the file's split or else by leaving each text out."""
    check_not_input(options.output, options.file)
    check_replaceable(options.output)
    if options.output.suffix.lower() in (".onnx", ".skops"):
        raise ValueError(
            f"train saves with joblib, not as {options.output.suffix}. End --output in .joblib. "
            "The manual's page on saving says how to convert a model in Python."
        )
    settings = settings_of_a_fit(options)
    with whole_file(options.output) as file:
        corpus = read_corpus(options.file, options)
        corpus.describe()
        _check_classes(corpus, are_named=bool(options.label_column))
        model = _new_model(corpus, settings, self_train=options.self_train)
        # Every fit reads the columns alike, in a way that suits all the rows that it will meet.
        unlabelled = corpus.unlabelled if options.self_train or corpus.was_suggested else []
        layout = find_layout(corpus.text_columns, corpus.documents + unlabelled)
        judged = _fit_and_judge(model, layout, corpus)
        n_fitted = len(corpus.documents) + len(corpus.unlabelled) * options.self_train
        about = {"n_fitted": n_fitted} | _describe_fit(model, corpus)
        save_model(model, corpus.text_columns, settings["encoder"], file)
    note(f"Saved a {type(model).__name__}, fitted on all {n_fitted:,} texts, as {options.output}.")
    _report(judged, corpus, about, as_json=options.json)


def _new_model(corpus: Corpus, settings: dict[str, Any], *, self_train: bool) -> Any:
    is_one_label = not corpus.has_several_labels
    classifier = (TraitTextClassifier if is_one_label else TraitMultiLabelClassifier)(**settings)
    classifier._remember_vectors()
    if self_train and not is_one_label:
        raise ValueError("--self-train needs one label per text, but some have several. Drop it.")
    if self_train:
        return TraitSelfTrainingClassifier(classifier, verbose=classifier.verbose)
    if is_one_label and len(corpus.unlabelled) > _MANY_UNLABELLED * len(corpus.documents):
        note("To learn from the rows with no label too, pass --self-train.")
    return classifier


def _fit_and_judge(model: Any, layout: Layout | None, corpus: Corpus) -> Judged | None:
    """Fit on every row. Judge the test rows by a second fit or, with none, leave rows out."""
    train, test = corpus.split()
    self_trains = isinstance(model, TraitSelfTrainingClassifier)
    if not (test or self_trains):
        return _fit_and_leave_out(model, layout, train)
    unlabelled = corpus.unlabelled if self_trains else []
    model.fit(**_arguments_of_fit(model, layout, corpus.documents + unlabelled))
    with without_warnings():
        if not test:  # Self-training cannot leave rows out, so its classifier does.
            return _fit_and_leave_out(clone(model.estimator), layout, train)
        train = train + [row for row in unlabelled if row.split != test[0].split]
        return judge(clone(model).fit(**_arguments_of_fit(model, layout, train)), [], test)


def _describe_fit(model: Any, corpus: Corpus) -> dict[str, Any]:
    """Return the columns that a model reads, and its own estimate for the rows with no label."""
    about: dict = {"text_columns": corpus.text_columns, "label_columns": corpus.label_columns}
    if shares := column_shares(model, corpus.text_columns, corpus.documents):
        about["column_shares"] = shares
    if corpus.was_suggested or isinstance(model, TraitSelfTrainingClassifier):
        estimate = getattr(model, "estimated_accuracy_", None)
        is_plain = isinstance(model, TraitTextClassifier)
        if is_plain and corpus.unlabelled and not corpus.split()[1]:
            unlabelled = for_a_prediction(model, corpus.text_columns, corpus.unlabelled)
            estimate = mean_confidence(model.predict_log_proba(unlabelled))
        about |= {"n_unlabelled": len(corpus.unlabelled), "estimated_accuracy": estimate}
    return about


def _report(judged: Judged | None, corpus: Corpus, about: dict[str, Any], *, as_json: bool) -> None:
    train, test = corpus.split()
    about |= count_repeats(corpus.documents)
    tiny = find_tiny_classes(train)
    # Suggested rows are the hard ones, and a self-trained model is not the one that left rows out.
    if not test and about.get("n_unlabelled"):
        doubtful = score(judged, tiny)["doubtful"] if judged else []
        about |= {"evaluation": "estimate", "doubtful": doubtful, "tiny_classes": sorted(tiny)}
        show_estimate(about, as_json=as_json)
    elif judged is None:
        note("No class has two different texts, so the accuracy cannot be estimated. Add more.")
        if as_json:
            print_json(about | {"evaluation": None})
    elif test:
        title = f"On the file's {len(test):,} test texts, after a fit on the other {len(train):,}"
        show_report({"evaluation": "split"} | about | score(judged, tiny), title, as_json=as_json)
    else:
        result = {"evaluation": "leave-one-out"} | about | score(judged, tiny)
        if judged.texts_recur or about["n_repeats"] >= MANY_REPEATS * len(train):
            tiny = find_tiny_classes(train, count_copies=True)
            alike = score(judged._replace(proba=judged.with_repeats), tiny)
            result["rows_like_these"] = alike | {"leads": judged.texts_recur}
        sample = f"a random {_MAX_LEFT_OUT:,} of " if len(train) > _MAX_LEFT_OUT else ""
        title = f"On {sample}the {len(train):,} texts, each left out of the fit in turn"
        show_report(result, title, as_json=as_json)


def _check_classes(corpus: Corpus, *, are_named: bool) -> None:
    n_classes = len({label for document in corpus.documents for label in document.labels})
    are_named |= all(LABEL_NAME.fullmatch(as_words(name)) for name in corpus.label_columns)
    distinct = ((document.text, *document.labels) for document in corpus.documents)
    are_identifiers = not are_named and _MAX_UNNAMED_EXAMPLES < n_classes == len(set(distinct))
    if (n_classes < 2 or are_identifiers) and not corpus.has_several_labels:
        raise ValueError(
            "training needs at least two classes, with different texts, but found "
            f"{len(corpus.documents):,} text(s) in {n_classes:,} class(es). Check --text-column "
            "and --label-column."
        )


def _arguments_of_fit(model: Any, layout: Layout | None, documents: list[Document]) -> dict:
    y: Any = [document.labels for document in documents]
    if not gives_several_labels(model):
        # The fit would make a list into an array with room for the longest label in every row.
        y = np.array([labels[0] if labels else None for labels in y], dtype=object)
    groups = None if documents[0].group is None else [document.group for document in documents]
    return {"X": for_a_fit(layout, documents), "y": y, "groups": groups}


def _fit_and_leave_out(model: Any, layout: Layout | None, rows: list[Document]) -> Judged | None:
    arguments = _arguments_of_fit(model, layout, rows)
    sample = np.sort(np.random.default_rng(0).permutation(len(rows))[:_MAX_LEFT_OUT])
    scored = sample if len(rows) > _MAX_LEFT_OUT else None
    try:
        left_out = fit_and_leave_out(model, **arguments, sample_weight=None, scored=scored)
    except NothingToLeaveOutError:
        return None
    with_repeats = proba_without_rows(model, left_out)
    threshold = getattr(model, "threshold_", None)
    judged, classes = [rows[n] for n in left_out.scored], model.classes_.tolist()
    return Judged(judged, classes, left_out.proba, threshold, with_repeats, left_out.texts_recur)
