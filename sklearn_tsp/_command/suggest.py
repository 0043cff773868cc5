"""Write a table again, with the rows that are most worth labelling next marked."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_tsp import TraitTextClassifier
from sklearn_tsp._command.columns import find_layout, for_a_fit
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.output import table_writer
from sklearn_tsp._command.files.rows import Row
from sklearn_tsp._command.files.texts.corpus import Corpus
from sklearn_tsp._command.files.texts.rounds import read_round
from sklearn_tsp._command.files.texts.table import open_texts
from sklearn_tsp._command.models import DIGITS, add_encoder_option, settings_of_a_fit
from sklearn_tsp._command.options import add_labelled_text_options, add_output_options, whole_number
from sklearn_tsp.labeling._pool import Pool, new_model
from sklearn_tsp.labeling._suggestions import choose, guess


def add_arguments(parser: ArgumentParser) -> None:
    """Add the verb's arguments."""
    parser.add_argument("file", type=Path, help="a table of texts, of which any number have labels")
    parser.add_argument("--count", type=whole_number, default=25, metavar="N", help="to mark (25)")
    add_encoder_option(parser)
    add_labelled_text_options(parser)
    add_output_options(parser)
    parser.set_defaults(self_train=True)  # It too learns from the rows with no label.


def run(options: Namespace) -> None:
    """Set the columns `label_next`, `predicted` and `probability`."""
    estimator = TraitTextClassifier(**settings_of_a_fit(options))
    with table_writer(options) as write, open_texts(options.file, options, []) as table:
        corpus, types = read_round(table, options)
        suggested = _suggestions(corpus, estimator, options.count)

        def cells_of(row: Row) -> tuple:
            cells = suggested.get(row.number, ())
            return (None,) * (len(types) - len(cells)) + cells  # A new column of labels is blank.

        write(table.with_columns(types, lambda batch: map(cells_of, batch)))


def _suggestions(corpus: Corpus, estimator: TraitTextClassifier, n: int) -> dict[Any, tuple]:
    """Return the three cells of each unlabelled text, by its place."""
    if corpus.has_several_labels:
        raise ValueError("suggest needs one label per text, but some have several, or none.")
    # Test rows are neither trained on nor chosen, so that they can still measure the accuracy.
    labelled = [document for document in corpus.documents if document.split != "test"]
    documents = corpus.unlabelled + labelled
    if not corpus.unlabelled:
        raise ValueError(
            f"every text has a label in {corpus.label_columns}. Run sklearn-tsp train, or name a "
            "new column in --label-column."
        )
    labels = [document.labels[0] if document.labels else None for document in documents]
    with new_model(estimator) as model:
        layout = find_layout(corpus.text_columns, documents)
        pool = Pool(model, for_a_fit(layout, documents), labels)
        rows = np.arange(len(corpus.unlabelled))
        guesses = guess(model, pool, rows)
        doubt = guesses.doubt if guesses else np.ones(rows.size)
        free = np.array([row for row in pool.unknown() if documents[row].split != "test"], int)
        chosen = choose(model, pool, free, doubt[free], n)

    rank = {row: number for number, row in enumerate(chosen.tolist(), 1)}
    answers: Any = [(None, None)] * rows.size
    note(f"{len(labelled):,} text(s) have labels, of {pool.n_classes:,} class(es).")
    if guesses:
        probabilities = guesses.probability.round(DIGITS).tolist()
        answers = zip(guesses.labels.tolist(), probabilities, strict=True)
        note(f"Estimated accuracy on the others: roughly {guesses.probability.mean():.0%}.")
    if rank:
        (name,) = corpus.label_columns
        note(f"Marked {len(rank):,} row(s) in label_next. Type their labels under {name!r}.")
    else:
        note("Marked no row, as each unlabelled one repeats a labelled text or is for testing.")
    return {documents[row].place: (rank.get(row), *answer) for row, answer in enumerate(answers)}
