"""Read labelled texts from a table, or from a folder for each class."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from sklearn_tsp._command.files.formats import folders
from sklearn_tsp._command.files.names import tidy, usual_spellings
from sklearn_tsp._command.files.notes import excerpt, note
from sklearn_tsp._command.files.tables import is_folder_of_texts
from sklearn_tsp._command.files.texts import columns
from sklearn_tsp._command.files.texts.columns import Names
from sklearn_tsp._command.files.texts.exports import (
    Prodigy,
    columns_of_label_studio,
    is_doccano,
)
from sklearn_tsp._command.files.texts.labels import read_labels, read_minus_ones
from sklearn_tsp._command.files.texts.table import TextTable, open_texts, text_cells

_MAX_NAMES_NOTED = 12


class Document(NamedTuple):
    """A row or a file, with its labels."""

    text: str  # The cells as one text, with a line for each that is filled.
    cells: list[str]  # One for each column of text.
    labels: list[str]
    place: int | str  # The number of its row, or the path of its file.
    split: str | None
    group: str | None


class Corpus(NamedTuple):
    """A file's documents, and the columns that they came from."""

    documents: list[Document]
    unlabelled: list[Document]  # The rows that have a text alone.
    text_columns: Sequence[str] = ()  # The names of a document's cells, if the file gives any.
    label_columns: Sequence[str] = ()
    was_suggested: bool = False  # Whether `suggest` chose the labelled rows.

    @property
    def has_several_labels(self) -> bool:
        """Whether some text has more or fewer labels than one."""
        return any(len(document.labels) != 1 for document in self.documents)

    def split(self) -> tuple[list[Document], list[Document]]:
        """Return the documents for training, and those that the file sets aside, if any."""
        splits = {document.split for document in self.documents}
        tested = next((name for name in ("test", "val", "dev") if name in splits), None)
        if tested is None or splits.isdisjoint(["train", None]):
            return self.documents, []
        train = [document for document in self.documents if document.split != tested]
        return train, [document for document in self.documents if document.split == tested]

    def describe(self) -> None:
        """Say what was read."""
        counts = Counter(label for document in self.documents for label in document.labels)
        commonest = counts.most_common(_MAX_NAMES_NOTED)
        listed = [f"{excerpt(name, 30)} ({n:,})" for name, n in commonest]
        listed += ["…"] * (len(counts) > _MAX_NAMES_NOTED)
        note(f"Read {len(self.documents):,} texts with {len(counts):,} labels: {', '.join(listed)}")
        first = self.documents[0]
        note(f"The first is {excerpt(first.text)!r}, labelled {first.labels}.")


def read_corpus(
    path: Path, options: Namespace, remembered: Names = (), classes: Names = ()
) -> Corpus:
    """Read a table or a folder, in which some text has a label.

    A fitted model helps to find the columns: it has `remembered` those of its texts, and its
    `classes` should be in that of the labels.
    """
    if not is_folder_of_texts(path):
        with open_texts(path, options, remembered) as table:
            if len(table.names) == 1:
                advice = "" if options.separator else " If it has more columns, pass --separator."
                raise ValueError(f"{path} has one column, but needs texts and labels.{advice}")
            of_labels = columns.named_columns(table, options.label_column, "--label-column")
            corpus = read_documents(table, of_labels, options, remembered, classes)
    elif options.group_column:
        raise ValueError("a folder has no columns. Leave --group-column out, or pass a table.")
    else:
        corpus = _as_corpus(_read_folder(path, options.encoding))
    # A comparison of two models can start with no label, as it says which rows need one.
    if not corpus.documents and not (corpus.unlabelled and getattr(options, "against", None)):
        raise ValueError(
            "no text has a label. It needs at least two classes, as a subfolder each or in a "
            "--label-column. To choose the first rows to label, run sklearn-tsp suggest."
        )
    if corpus.unlabelled and not options.self_train:
        note(f"Skipped {len(corpus.unlabelled):,} row(s) with no label.")
    return corpus


def read_documents(
    table: TextTable, of_labels: list[int], options: Namespace, remembered: Names, classes: Names
) -> Corpus:
    """Choose the columns of a table that is held whole, and make a document of each row.

    Unless `of_labels` gives the positions of the labels' columns, they are guessed.
    """
    # First set aside the columns whose part is known, so that they are guessed to be nothing else.
    of_groups = columns.named_columns(table, options.group_column, "--group-column")
    of_suggest, of_split = columns.columns_of_suggest(table.names), columns.find_split_column(table)
    prodigy = Prodigy.find(table)
    if prodigy and set(of_labels) - set(prodigy.judged):
        prodigy = None  # The labels are to come from another column.
    of_tools = [prodigy.answer, *prodigy.others] if prodigy else columns_of_label_studio(table)
    of_labels = of_labels or (prodigy.judged if prodigy else [])
    taken = of_split + of_suggest + of_groups + of_tools
    of_texts = columns.text_columns(table, options.text_column, remembered, taken + of_labels)
    of_labels = of_labels or columns.guess_label_columns(table, taken + of_texts, classes)
    if not set(of_texts).isdisjoint(of_labels):
        raise ValueError("--text-column and --label-column must differ.")

    rows = list(map(text_cells, table.grid.cells[:, of_texts].tolist()))
    kept = [*options.keep_label, *classes]
    label_cells = {table.names[position]: table.column(position) for position in of_labels}
    read = partial(read_labels, separator=options.label_separator, kept=kept)
    if prodigy:
        given = {name: read({name: cells}) for name, cells in label_cells.items()}
        labels = prodigy.labels(table, list(map("\n".join, rows)), given)
    else:
        labels = read(label_cells)
    if is_doccano(table):
        labels = [row_labels or None for row_labels in labels]
    if "-1" not in kept:
        labels = read_minus_ones(labels, needs_unlabelled=options.self_train)

    has_split = of_split and of_split[0] not in of_labels
    splits = table.column(of_split[0]) if has_split else [""] * len(rows)
    group_cells = table.grid.cells[:, of_groups].tolist() if of_groups else [()] * len(rows)
    groups = ["\n".join(cells) if any(cells) else None for cells in group_cells]
    fields = table.grid.numbers.tolist(), map(columns.split_names(splits).get, splits), groups
    corpus = _as_corpus(zip(rows, labels, *fields, strict=True))
    used_rows = corpus.documents + corpus.unlabelled * options.self_train
    if of_groups and (ungrouped := [row.place for row in used_rows if row.group is None]):
        raise ValueError(
            f"--group-column is blank in row {ungrouped[0]}. Give each row that belongs to no "
            "group a value of its own, such as its row number."
        )

    used = {*taken, *of_texts, *of_labels}
    unused = [name for p, name in enumerate(table.names) if p not in used and any(table.column(p))]
    text_names, label_names = [table.names[p] for p in of_texts], list(label_cells)
    others = f" Not used: {unused[:_MAX_NAMES_NOTED]}." if unused else ""
    note(f"Texts are in {text_names}, and labels in {label_names[:_MAX_NAMES_NOTED]}.{others}")
    return Corpus(*corpus[:2], table.given_names(of_texts), label_names, bool(of_suggest))


def _as_corpus(records: Iterable[tuple]) -> Corpus:
    """Make documents from their fields, in which a row that nobody labelled has None for labels.

    Rows with no text are dropped, and each label gets its usual spelling.
    """
    rows: list = [Document("\n".join(filter(None, record[0])), *record) for record in records]
    filled = [row for row in rows if row.text]
    if n_blank := len(rows) - len(filled):
        note(f"Skipped {n_blank:,} row(s) with no text.")
    usual = usual_spellings([label for row in filled for label in row.labels or ()], "label")
    respelled = cache(lambda *labels: sorted({usual[label] for label in labels}))
    corpus = Corpus([], [])
    for row in filled:
        labels = respelled(*row.labels or ())
        document = row if labels == row.labels else row._replace(labels=labels)
        (corpus.unlabelled if row.labels is None else corpus.documents).append(document)
    return corpus


def _read_folder(folder: Path, encoding: str | None) -> Iterator[tuple]:
    """Yield the fields of a document for each file, whose label is the name of its subfolder."""
    subfolders = folders.subfolders(folder)
    named = columns.split_names(path.name for path in subfolders)
    splits = {path: named.get(path.name) for path in subfolders}
    train = [path for path, split in splits.items() if split == "train"]
    if not train or not folders.subfolders(train[0]):
        if len(splits) > 1 and all(splits.values()):
            raise ValueError(f"{min(splits)} needs a subfolder for each class. Or pass a table.")
        splits = {folder: None}
    for part, split in splits.items():
        if split is None and part != folder:
            note(f"Skipped {part}, which is neither train nor test.")
            continue
        for path, text in folders.class_files(part, encoding):
            yield [tidy(text)], [tidy(path.parts[0])], str(part / path), split, None
