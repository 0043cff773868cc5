"""Read labelled texts from a table, or from a folder for each class."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sklearn_tsp._command.files.formats import folders
from sklearn_tsp._command.files.grid import Grid
from sklearn_tsp._command.files.names import MISSING, tidy, usual_spellings
from sklearn_tsp._command.files.notes import counting, excerpt, note
from sklearn_tsp._command.files.options import TextOptions
from sklearn_tsp._command.files.tables import is_folder_of_texts, open_table
from sklearn_tsp._command.files.texts import columns
from sklearn_tsp._command.files.texts.exports import (
    Labels,
    Prodigy,
    columns_of_label_studio,
    is_doccano,
)
from sklearn_tsp._command.files.texts.header import Body, check_widths, split_header
from sklearn_tsp._command.files.texts.labels import read_labels, read_minus_ones

_MAX_NAMES_NOTED = 12


class Document(NamedTuple):
    """A text and its labels."""

    text: str
    labels: list[str]
    place: int | str  # The number of its row, or the path of its file.
    split: str | None
    group: str | None = None


class Corpus(NamedTuple):
    """A file's documents, and the columns that they came from."""

    documents: list[Document]
    text_columns: list[str]  # Empty if the file does not name them.
    label_columns: list[str]
    unlabelled: list[Document]  # The rows that have a text alone.
    was_suggested: bool = False  # Whether `suggest` chose the labelled rows.

    @property
    def has_several_labels(self) -> bool:
        """Whether some text has more or fewer labels than one."""
        return any(len(document.labels) != 1 for document in self.documents)

    def split(self) -> tuple[list[Document], list[Document]]:
        """Return the documents for training, and those that the file sets aside, if any."""
        splits = {document.split for document in self.documents}
        has_others = "train" in splits or None in splits
        tested = [name for name in ("test", "val", "dev") if has_others and name in splits][:1]
        train = [document for document in self.documents if document.split not in tested]
        return train, [document for document in self.documents if document.split in tested]

    def describe(self) -> None:
        """Say what was read."""
        counts = Counter(label for document in self.documents for label in document.labels)
        listed = [
            f"{excerpt(name, 30)} ({n:,})" for name, n in counts.most_common(_MAX_NAMES_NOTED)
        ]
        listed += ["…"] * (len(counts) > _MAX_NAMES_NOTED)
        note(f"Read {len(self.documents):,} texts with {len(counts):,} labels: {', '.join(listed)}")
        first = self.documents[0]
        note(f"The first is {excerpt(first.text)!r}, labelled {first.labels}.")


class Expected(NamedTuple):
    """What a fitted model knows of the file that it was trained on."""

    text_columns: list[str]
    labels: list[str]


_Record = tuple[str, Labels, int | str, str | None, str | None]


def read_corpus(path: Path, options: TextOptions, expected: Expected | None = None) -> Corpus:
    """Read a table or a folder, in which some text has a label."""
    if not is_folder_of_texts(path):
        corpus = _read_table(path, options, expected or Expected([], []))
    elif options.group_column:
        raise ValueError("a folder has no columns. Leave --group-column out, or pass a table.")
    else:
        documents, unlabelled = _sort_out(_read_folder(path, options.encoding))
        corpus = Corpus(documents, [], [], unlabelled)
    if not corpus.documents:
        raise ValueError(
            "no text has a label. It needs at least two classes, as a subfolder each or in a "
            "--label-column. To choose the first rows to label, run sklearn-tsp suggest."
        )
    if corpus.unlabelled and not options.self_train:
        note(f"Skipped {len(corpus.unlabelled):,} row(s) with no label.")
    return corpus


def read_distinct_texts(path: Path, options: TextOptions) -> tuple[dict[str, str], set[str]]:
    """Return each distinct text's one label, and the texts that the file sets aside."""
    corpus = read_corpus(path, options)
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


def _sort_out(records: list[_Record]) -> tuple[list[Document], list[Document]]:
    """Return the texts that have labels, each in its usual spelling, and those that have none."""
    if n_blank := sum(not record[0] for record in records):
        note(f"Skipped {n_blank:,} row(s) with no text.")
    kept = [Document._make(record) for record in records if record[0] and record[1] is not None]
    usual = usual_spellings((label for document in kept for label in document.labels), "label")
    return (
        [d._replace(labels=sorted({usual[label] for label in d.labels})) for d in kept],
        [Document(r[0], [], *r[2:]) for r in records if r[0] and r[1] is None],
    )


def _read_folder(folder: Path, encoding: str | None) -> list[_Record]:
    subfolders = folders.subfolders(folder)
    named = columns.split_names(path.name for path in subfolders)
    splits = {path: named.get(path.name) for path in subfolders}
    train = [path for path, split in splits.items() if split == "train"]
    if not train or not folders.subfolders(train[0]):
        if len(splits) > 1 and all(splits.values()):
            raise ValueError(f"{min(splits)} needs a subfolder for each class. Or pass a table.")
        splits = {folder: None}
    records: list[_Record] = []
    for part, split in splits.items():
        if split is None and part != folder:
            note(f"Skipped {part}, which is neither train nor test.")
            continue
        for path, text in folders.class_files(part, encoding):
            records.append((tidy(text), [tidy(path.parts[0])], str(part / path), split, None))
    return records


def _read_table(path: Path, options: TextOptions, expected: Expected) -> Corpus:
    mentioned = [*options.mentioned, *(() if options.text_column else expected.text_columns)]
    with open_table(path, options, is_held_whole=True, known_names=mentioned) as table:
        grid = Grid.of(counting(table.rows, "Rows read"), is_named=table.is_named)
    if (grid.cells != "").any(axis=0).sum() < 2:
        raise ValueError("the file has one column, not texts and labels. If not, pass --separator.")
    body = split_header(grid, mentioned)
    if not body.grid.lines.size:
        raise ValueError("the table has a header, but no rows.")
    check_widths(body)
    of_labels = columns.named_columns(body, options.label_column, "--label-column")
    return read_body(body, of_labels, options, expected)


def read_body(body: Body, of_labels: list[int], options: TextOptions, expected: Expected) -> Corpus:
    """Read the rows of a table. Unless `of_labels` gives the labels' columns, guess them."""
    ours = columns.columns_of_suggest(body.names)
    prodigy, of_label_studio = Prodigy.find(body), columns_of_label_studio(body)
    if prodigy and set(of_labels) - set(prodigy.judged):
        prodigy = None  # The labels are to come from another column.
    of_tools = [prodigy.answer, *prodigy.others] if prodigy else of_label_studio
    of_labels = of_labels or (prodigy.judged if prodigy else [])
    split = columns.find_split_column(body)
    of_groups = columns.named_columns(body, options.group_column, "--group-column")
    taken = [split, *ours, *of_groups, *of_tools]
    of_texts = columns.text_columns(
        body, options.text_column, expected.text_columns, [*taken, *of_labels]
    )
    # Beside Label Studio's answers, a column named "label" may only have been imported.
    of_labels = of_labels or columns.guess_label_columns(
        body, [*taken, *of_texts], expected.labels, trusts_names=not of_label_studio
    )
    if not set(of_texts).isdisjoint(of_labels):
        raise ValueError("--text-column and --label-column must differ.")

    names = [name or str(number) for number, name in enumerate(body.names, 1)]
    kept = [*options.keep_label, *expected.labels]
    label_cells = {names[position]: body.column(position) for position in of_labels}
    text_names = [names[position] for position in of_texts]
    text_columns = [] if body.header is None else text_names
    texts = [join_cells(row, text_columns) for row in body.grid.cells[:, of_texts].tolist()]
    if prodigy:
        given = [
            read_labels(dict([own]), options.label_separator, kept) for own in label_cells.items()
        ]
        labels = prodigy._replace(judged=of_labels).labels(body, texts, given)
    else:
        labels = read_labels(label_cells, options.label_separator, kept)
    if is_doccano(body):
        labels = [own or None for own in labels]
    if "-1" not in kept:
        labels = read_minus_ones(labels, needs_unlabelled=options.self_train)
    split_cells = [""] * len(texts) if split is None or split in of_labels else body.column(split)
    places = body.grid.numbers.tolist()
    splits = map(columns.split_names(split_cells).get, split_cells)
    groups = [
        "\n".join(row) if any(row) else None for row in body.grid.cells[:, of_groups].tolist()
    ]
    documents, unlabelled = _sort_out(list(zip(texts, labels, places, splits, groups, strict=True)))
    used_rows = documents + unlabelled if options.self_train else documents
    ungrouped = [document.place for document in used_rows if document.group is None]
    if of_groups and ungrouped:
        raise ValueError(
            f"--group-column is blank in row {ungrouped[0]}. Give each row that belongs to no "
            "group a value of its own, such as its row number."
        )

    used = {*taken, *of_texts, *of_labels}
    unused = [name for p, name in enumerate(names) if p not in used and any(body.column(p))]
    note(
        f"Texts are in {text_names}, and labels in {list(label_cells)[:_MAX_NAMES_NOTED]}."
        + f" Not used: {unused[:_MAX_NAMES_NOTED]}." * bool(unused)
    )
    return Corpus(documents, text_columns, list(label_cells), unlabelled, bool(ours))


class JoinedCells(str):
    """The text of several columns, which knows what each one held.

    Attributes
    ----------
    names : of the columns, if the file gives any.
    cells : a string for each column.
    """

    names: Sequence[str]
    cells: list[str]


def join_cells(cells: list[str], names: Sequence[str] = ()) -> str:
    """Return one text, of a row's tidy cells. Beside other cells, one that says NA is blank."""
    if len(cells) == 1:
        return cells[0]
    cells = ["" if cell in MISSING else cell for cell in cells]
    text = JoinedCells("\n".join(filter(None, cells)))
    text.names, text.cells = names, cells
    return text
