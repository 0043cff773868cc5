"""The verb `predict`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_tsp._command.columns import check_columns, for_a_prediction
from sklearn_tsp._command.files.names import unused_names
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.options import TextOptions
from sklearn_tsp._command.files.output import check_not_input, table_writer
from sklearn_tsp._command.files.rows import Output
from sklearn_tsp._command.files.texts.table import TextStream, open_texts
from sklearn_tsp._command.models import (
    DIGITS,
    add_model_arguments,
    gives_several_labels,
    has_encoder,
    last_step,
    load_model,
    own_classifier,
    probabilities,
    text_columns_of,
)
from sklearn_tsp._command.options import add_output_options, add_text_options

SUMMARY = "Write each row of a file with its predicted label, probability and novelty."

_NEW_COLUMNS = "predicted", "probability", "novelty"
_NOVEL = 0.95
_MAX_FRACTION_NOVEL, _MIN_NOVEL = 0.5, 10  # More suggest a wrong column, or a wrong model.


def add_arguments(parser: ArgumentParser) -> None:
    """Add the verb's arguments."""
    add_model_arguments(parser)
    parser.add_argument("file", type=Path, help="a table, a folder, or - to read a text a line")
    add_output_options(parser)
    parser.add_argument("--json", action="store_true", help="print JSON Lines, an object a row")
    parser.add_argument("--top", type=int, metavar="K", help="list each text's K likeliest labels")
    add_text_options(parser)


def run(options: Namespace) -> None:
    """Label the rows a batch at a time."""
    if options.top is not None and options.top < 1:
        raise ValueError(f"--top must be 1 or more; got {options.top}.")
    if options.json and options.output:
        raise ValueError("--json prints its lines. For a file, drop it and end --output in .jsonl.")
    if options.output:
        check_not_input(options.output, options.model)
    printed = ".jsonl" if options.json else ".csv"
    with table_writer(
        options.file, options.output, printed=printed, verbatim=options.verbatim
    ) as write:
        labeller = _Labeller(load_model(options), options.top)
        remembered = text_columns_of(labeller.model)
        with open_texts(options.file, TextOptions.of(options), remembered) as stream:
            write(labeller.output_of(stream))
    labeller.describe()


class _Labeller:
    """Adds three cells to each row, and keeps count of what it has seen."""

    def __init__(self, model: Any, n_top: int | None) -> None:
        self.model, self._n_top = model, n_top
        self._choose = self._likely_labels if gives_several_labels(model) else self._best_label
        if n_top:
            self._choose = self._top_labels
        self._encoder = own_classifier(model)._remember_vectors() if has_encoder(model) else None
        self._has_novelty = _has_novelty(model)
        self._n_rows = self._n_blank = self._n_novel = 0

    def output_of(self, stream: TextStream) -> Output:
        new_types = [str, float] if self._choose == self._best_label else [list, list[float]]
        types = dict(enumerate([*new_types, float], len(stream.names)))
        names = [*stream.names, *unused_names(_NEW_COLUMNS, stream.names)]
        return Output(names, self._batches(stream), types, stream.origin, stream.titles)

    def describe(self) -> None:
        n_texts = self._n_rows - self._n_blank
        note(f"Labelled {n_texts:,} text(s).")
        if self._n_blank:
            note(f"{self._n_blank:,} row(s) have no text, so their new cells are blank.")
        if self._n_novel >= max(_MIN_NOVEL, _MAX_FRACTION_NOVEL * n_texts):
            note(
                f"Warning: {self._n_novel:,} of them are unlike the training texts, with a novelty "
                f"over {_NOVEL}. Check --text-column, or train on texts like these."
            )

    def _batches(self, stream: TextStream) -> Iterator[list[list[Any]]]:
        for batch in stream.batches:
            texts = stream.texts_of(batch)
            if texts and not self._n_rows:
                check_columns(self.model, texts[0])
            answers = self._answers([text for text in texts if text])
            self._n_rows += len(texts)
            self._n_blank += texts.count("")
            yield [
                [*row, *(next(answers) if text else [None] * len(_NEW_COLUMNS))]
                for row, text in zip(batch, texts, strict=True)
            ]
        if self._n_rows == self._n_blank:
            raise ValueError("there is no text to label. Check the path, and --text-column.")

    def _answers(self, texts: list[str]) -> Iterator[tuple]:
        if not texts:
            return iter([])
        proba = probabilities(self.model, texts)
        novelty = self._novelty(texts)
        if self._encoder:
            self._encoder.forget()
        return zip(*self._choose(proba), novelty, strict=True)

    def _best_label(self, proba: np.ndarray) -> tuple[list, list]:
        labels = self.model.classes_[proba.argmax(axis=1)]
        return labels.tolist(), proba.max(axis=1).round(DIGITS).tolist()

    def _top_labels(self, proba: np.ndarray) -> tuple[list, list]:
        top = np.argsort(-proba, axis=1, kind="stable")[:, : self._n_top]
        top_proba = np.take_along_axis(proba, top, axis=1)
        return np.asarray(self.model.classes_)[top].tolist(), top_proba.round(DIGITS).tolist()

    def _likely_labels(self, proba: np.ndarray) -> tuple[list, list]:
        is_likely = proba >= last_step(self.model).threshold_
        labels = [self.model.classes_[row].tolist() for row in is_likely]
        rows = zip(proba.round(DIGITS), is_likely, strict=True)
        return labels, [row[chosen].tolist() for row, chosen in rows]

    def _novelty(self, texts: list[str]) -> list:
        if not self._has_novelty:
            return [None] * len(texts)
        novelty = self.model.predict_novelty(for_a_prediction(self.model, texts))
        self._n_novel += int(np.sum(novelty > _NOVEL))
        return novelty.round(DIGITS).tolist()


def _has_novelty(model: Any) -> bool:
    model.predict_proba(["text"])  # Any other fault, such as a changed encoder, is raised here.
    try:
        model.predict_novelty(["text"])
    except (AttributeError, ValueError):
        note("This model cannot judge novelty, so that column is blank. Run sklearn-tsp train.")
        return False
    return True
