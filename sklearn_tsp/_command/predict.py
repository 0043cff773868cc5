"""Write each row of a file with its predicted label, probability and novelty."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_tsp._command.columns import check_columns, for_a_prediction, layout_of, read_line
from sklearn_tsp._command.files.grid import tidy_cell
from sklearn_tsp._command.files.names import unused_names
from sklearn_tsp._command.files.notes import excerpt, note
from sklearn_tsp._command.files.output import check_not_input, table_writer
from sklearn_tsp._command.files.rows import Row
from sklearn_tsp._command.files.texts.columns import columns_of_suggest, text_columns
from sklearn_tsp._command.files.texts.corpus import Document
from sklearn_tsp._command.files.texts.exports import Prodigy
from sklearn_tsp._command.files.texts.table import TextTable, open_texts, text_cells
from sklearn_tsp._command.models import (
    DIGITS,
    add_model_arguments,
    classes_of,
    gives_several_labels,
    has_encoder,
    inner_classifier,
    last_step,
    load_model,
    predictions,
    text_columns_of,
)
from sklearn_tsp._command.options import add_output_options, add_text_options, whole_number
from sklearn_tsp._validation.texts import is_number
from sklearn_tsp.inspection._wrappers import unwrap

_NEW_COLUMNS = "predicted", "probability", "novelty"
_NO_ANSWER = (None,) * len(_NEW_COLUMNS)
_NOVEL = 0.95
_MAX_FRACTION_NOVEL, _MIN_NOVEL = 0.5, 10  # More suggest a wrong column, or a wrong model.


def add_arguments(parser: ArgumentParser) -> None:
    """Add the verb's arguments."""
    add_model_arguments(parser)
    parser.add_argument("file", type=Path, help="a table, a folder, or - to read a text a line")
    parser.add_argument("--json", action="store_true", help="print JSON Lines, an object a row")
    likeliest = "list each text's K likeliest labels"
    parser.add_argument("--top", type=whole_number, metavar="K", help=likeliest)
    blank = "leave the label blank, for a person, where its probability is under P"
    parser.add_argument("--min-probability", type=float, default=0.0, metavar="P", help=blank)
    add_text_options(parser)
    add_output_options(parser)
    parser.set_defaults(streams=True)


def run(options: Namespace) -> None:
    """Label the rows a batch at a time."""
    if not 0 <= (least := options.min_probability) <= 1:
        raise ValueError(f"--min-probability must be from 0 to 1, as 0.9 is; got {least:g}.")
    if options.json and options.output:
        raise ValueError("--json prints its lines. For a file, drop it and end --output in .jsonl.")
    if options.output:
        check_not_input(options.output, options.model)
    with table_writer(options, printed=".jsonl" if options.json else ".csv") as write:
        model = load_model(options.model, options.encoder)
        _check_model(model, options)
        with open_texts(options.file, options, text_columns_of(model)) as table:
            labeller, types = _Labeller(model, options), _new_columns(model, table, options)
            if str(options.file) == "-" and layout_of(model) is not None:
                write(table.with_columns(types | {"error": str}, labeller.cells_of_lines))
            else:
                positions = _text_columns(model, table, options)
                cells_of = partial(labeller.cells_of, positions, table.given_names(positions))
                write(table.with_columns(types, cells_of))
            if not labeller.n_labelled:
                raise ValueError("there is no text to label. Check the path, and --text-column.")
    labeller.describe()


def _check_model(model: Any, options: Namespace) -> None:
    if not hasattr(model, "predict_proba"):
        raise ValueError(
            f"the model's {type(last_step(model)).__name__} gives no probabilities. Wrap it in "
            "CalibratedClassifierCV, or make a model with sklearn-tsp train."
        )
    if options.min_probability and gives_several_labels(model):
        raise ValueError(
            "--min-probability needs one label per text, but this model gives several, each by its "
            "threshold. Leave the option out."
        )


def _new_columns(model: Any, table: TextTable, options: Namespace) -> dict[str, Any]:
    """Return the name and the type of each column that is added."""
    kinds = (list, list[float]) if options.top or gives_several_labels(model) else (str, float)
    return dict(zip(unused_names(_NEW_COLUMNS, table.names), [*kinds, float], strict=True))


def _text_columns(model: Any, table: TextTable, options: Namespace) -> list[int]:
    """Return the positions of the columns that the model is to read, and say which they are."""
    prodigy = Prodigy.find(table)
    taken = [*columns_of_suggest(table.names), *(prodigy.others if prodigy else [])]
    remembered = ["text"] if table.origin.holds_files else text_columns_of(model)
    positions = text_columns(table, options.text_column, remembered, taken)
    if table.grid.lines.size:
        first = excerpt(" ".join(table.grid.cells[0, positions]))
        note(f"Texts are in {[table.names[p] for p in positions]}. The first is {first!r}.")
    check_columns(model, table.given_names(positions), len(positions))
    return positions


class _Labeller:
    """Gives each row its three new cells, and keeps count of what it has seen."""

    def __init__(self, model: Any, options: Namespace) -> None:
        self.model, self._classes = model, classes_of(model)
        self._n_top, self._min_probability = options.top, options.min_probability
        self._encoder = inner_classifier(model)._remember_vectors() if has_encoder(model) else None
        self._has_novelty = _has_novelty(unwrap(model))
        self.n_labelled = self._n_blank = self._n_unsure = self._n_novel = 0

    def cells_of(self, positions: list[int], names: list[str], batch: list[Row]) -> list[tuple]:
        """Return each row's new cells, from the columns of text. They are blank if it has none."""
        documents = [_as_document(row, positions) for row in batch]
        filled = [document for document in documents if document.text]
        self._n_blank += len(documents) - len(filled)
        answers = self._answers(for_a_prediction(self.model, names, filled)) if filled else iter([])
        return [next(answers) if document.text else _NO_ANSWER for document in documents]

    def cells_of_lines(self, batch: list[Row]) -> Iterator[tuple]:
        """Yield the new cells of each line for a model of a table, and then any error.

        A bad line stops nothing, since the program that wrote it is waiting for the next answer.
        """
        for kind, run in groupby((read_line(self.model, line) for line in batch), key=type):
            if kind in (dict, str):
                yield from ((*cells, None) for cells in self._answers(list(run)))
                continue
            for error in run:
                self._n_blank += error is None
                yield (*_NO_ANSWER, error and str(error))

    def describe(self) -> None:
        note(f"Labelled {self.n_labelled:,} text(s).")
        if self._min_probability:
            note(
                f"{self._n_unsure:,} of them have a probability under {self._min_probability}, so "
                "their predicted label is left blank, for a person."
            )
        if self._n_blank:
            note(f"{self._n_blank:,} row(s) have no text, so their new cells are blank.")
        if self._n_novel >= max(_MIN_NOVEL, _MAX_FRACTION_NOVEL * self.n_labelled):
            note(
                f"Warning: {self._n_novel:,} of them are unlike the training texts, with a novelty "
                f"over {_NOVEL}. Check --text-column, or train on texts like these."
            )

    def _answers(self, X: Any) -> Iterator[tuple]:
        proba, predicted = predictions(self.model, X)
        self.n_labelled += len(proba)
        labels, probabilities = self._choose(proba, predicted)
        if self._min_probability:
            is_unsure = proba[np.arange(len(proba)), predicted] < self._min_probability
            self._n_unsure += int(is_unsure.sum())
            for row in np.flatnonzero(is_unsure):
                labels[row] = None
        novelty = np.full(len(proba), None)
        if self._has_novelty:
            novelty = unwrap(self.model).predict_novelty(X).round(DIGITS)
            self._n_novel += int(np.sum(novelty > _NOVEL))
        if self._encoder:
            self._encoder.forget()
        return zip(labels, probabilities, novelty.tolist(), strict=True)

    def _choose(self, proba: np.ndarray, predicted: Any) -> tuple[list, list]:
        """Return each row's label and its probability or, for several labels, a list of each."""
        rounded = proba.round(DIGITS)
        if self._n_top:
            chosen = np.argsort(-proba, axis=1, kind="stable")[:, : self._n_top]
        elif gives_several_labels(self.model):
            chosen = proba >= last_step(self.model).threshold_
        else:
            of_predicted = rounded[np.arange(len(proba)), predicted]
            return self._classes[predicted].tolist(), of_predicted.tolist()
        labels = [self._classes[columns].tolist() for columns in chosen]
        return labels, [row[columns].tolist() for row, columns in zip(rounded, chosen, strict=True)]


def _as_document(row: Row, positions: list[int]) -> Document:
    stored = [row.cells[position] for position in positions]
    strings = text_cells(list(map(tidy_cell, stored)))
    # A stored number stays one. As a string, it would not fit a model of decimal commas.
    cells = [s if is_number(s) else string for s, string in zip(stored, strings, strict=True)]
    return Document("\n".join(filter(None, strings)), cells, [], row.number or 0, None, None)


def _has_novelty(model: Any) -> bool:
    model.predict_proba(["text"])  # Any other fault, such as a changed encoder, is raised here.
    try:
        model.predict_novelty(["text"])
    except (AttributeError, ValueError):
        note("This model cannot judge novelty, so that column is blank. Run sklearn-tsp train.")
        return False
    return True
