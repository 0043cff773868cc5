"""Labelled texts, from a table or from a folder for each class."""

import argparse
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sklearn_tsp._files import tables
from sklearn_tsp._files.files import check_size, decode, is_binary, note, read_bytes
from sklearn_tsp._files.tables import MISSING, Grid, find_column, merge_spellings, read_grid, tidy

_TEXT_NAMES = {
    "text",
    "message",
    "body",
    "content",
    "sentence",
    "review",
    "comment",
    "document",
    "tweet",
}
_LABEL_NAMES = {
    "label",
    "labels",
    "class",
    "category",
    "target",
    "topic",
    "intent",
    "sentiment",
    "tag",
}
_SPLIT = re.compile(r"(?:.*[-_ ])?(train|test|val|dev)(?:ing|id|idation)?", re.IGNORECASE)
_JUNK = re.compile(
    r"\..*|__\w+(__)?|desktop\.ini|thumbs\.db|~\$.*|#.*#|.*(~|\.bak|\.orig|\.swp|\.tmp)",
    re.IGNORECASE,
)

Record = tuple[str, str, str | None]  # The text, its label, and its split if the file has them.


class Documents(NamedTuple):
    """Each distinct text's label, and the texts that the file sets aside for testing."""

    labels: dict[str, str]
    test: set[str]


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read_texts`."""
    group = tables.add_options(parser)
    group.add_argument("--text-column", help="its name, or its number from 1")
    group.add_argument("--label-column", help="its name, or its number from 1")


def read_texts(path: Path, options: Any) -> Documents:
    """Read a table or a folder. Texts that are the same count once."""
    if path.is_dir():
        records = list(_folder_records(path, options.encoding))
    else:
        records = list(_table_records(read_grid(path, options), options))
    complete = [record for record in records if record[0] and record[1] not in {"", *MISSING}]
    if n_skipped := len(records) - len(complete):
        note(f"Skipped {n_skipped} document(s) with no text or no label.")
    splits = {split for *_, split in complete}
    test_split = next(
        (name for name in ("test", "val", "dev") if name in splits and "train" in splits), ""
    )

    documents = Documents({}, set())
    labels = merge_spellings((label for _, label, _ in complete), "label")
    in_order = sorted(zip(complete, labels, strict=True), key=lambda pair: pair[0][2] == test_split)
    n_conflicts = 0
    for (text, _, split), label in in_order:
        if text not in documents.labels and split == test_split:
            documents.test.add(text)
        n_conflicts += documents.labels.setdefault(text, label) != label
    if n_repeats := len(complete) - len(documents.labels):
        note(f"Skipped {n_repeats} repeated text(s), {n_conflicts} with a different label.")
    return documents


def read_folder(folder: Path, encoding: str | None = None) -> dict[str, str]:
    """Return the text of each file below each subfolder, with that subfolder's name."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder.")
    return dict(_class_files(folder, encoding))


def _folder_records(folder: Path, encoding: str | None) -> Iterator[Record]:
    subfolders = _subfolders(folder)
    splits = [_split_name(path.name) for path in subfolders]
    if "train" not in splits or not _subfolders(subfolders[splits.index("train")]):
        if len(subfolders) > 1 and all(splits):
            raise ValueError(
                f"{subfolders[0]} needs a subfolder for each class. Or pass a table's path."
            )
        subfolders, splits = [folder], [None]
    check_size(sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()), folder)
    for subfolder, split in zip(subfolders, splits, strict=True):
        if split is None and subfolder != folder:
            note(f"Skipped {subfolder}, which is neither train nor test.")
            continue
        yield from (
            (tidy(text), tidy(label), split) for text, label in _class_files(subfolder, encoding)
        )


def _subfolders(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.iterdir())
        if path.is_dir() and not _JUNK.fullmatch(path.name)
    ]


def _split_name(name: str) -> str | None:
    return match[1].lower() if (match := _SPLIT.fullmatch(name)) else None


def _class_files(folder: Path, encoding: str | None) -> Iterator[tuple[str, str]]:
    paths, size = [path for path in sorted(folder.glob("*/**/*")) if path.is_file()], 0
    for number, path in enumerate(paths, 1):
        parts = path.relative_to(folder).parts
        if any(map(_JUNK.fullmatch, parts)):
            note(f"Skipped {path}, which is a hidden, system or backup file.")
        elif is_binary(content := read_bytes(path)):
            note(f"Skipped {path}, which is not text.")
        else:
            check_size(size := size + len(content), folder)
            yield decode(content, encoding, path), parts[0]
        if number % 10_000 == 0:
            note(f"Read {number:,} of {len(paths):,} files")


def _table_records(grid: Grid, options: Any) -> Iterator[Record]:
    if grid.cells.shape[1] < 2:
        raise ValueError(
            "the file has one column, but needs texts and labels. If it has both, pass --separator."
        )
    header = _find_header(grid)
    if header is None:
        names = [str(number + 1) for number in range(grid.cells.shape[1])]
        grid = grid.rows(slice(int(((grid.cells != "").sum(axis=1) > 1).argmax()), None))
    else:
        names, grid = list(grid.cells[header]), grid.below(header)
    if not grid.lines.size:
        raise ValueError("the table has a header, but no rows.")
    width = Counter(grid.widths).most_common(1)[0][0]
    if header is not None:
        width = max(width, *(number for number, name in enumerate(names, 1) if name))
    if (spilled := (grid.cells[:, width:] != "").any(axis=1)).any():
        raise ValueError(
            f"line {grid.lines[spilled][0]} has more cells than the others. Put quotation marks "
            "around a text that holds the separator, or pass --separator."
        )
    columns = list(grid.cells.T)
    splits = [i for i, cells in enumerate(columns) if _is_split(cells)]
    text, label = _choose_columns(names, columns, splits, options)
    note(f"Texts are in column {names[text]!r}, and labels in column {names[label]!r}.")
    if any(cell.startswith(("['", "{'")) for cell in columns[label]):
        raise ValueError("a document can have only one label. Choose another --label-column.")
    split = next((columns[i] for i in splits if i != label), [""] * grid.lines.size)
    return zip(columns[text], columns[label], map(_split_name, split), strict=True)


def _find_header(grid: Grid) -> int | None:
    """Return the row that names the columns: by its words, or as it is short and never recurs."""
    found, counts = None, Counter(grid.cells[:100_000].ravel().tolist())
    for index, row in enumerate(grid.cells[:20]):
        cells = [cell for cell in row if cell]
        words = {cell.casefold() for cell in cells}
        if words & _TEXT_NAMES and words & _LABEL_NAMES:
            return index
        if len(cells) > 1:
            if any(len(cell) > 40 for cell in cells) or any(counts[cell] > 1 for cell in cells):
                break
            found = index
            if words & (_TEXT_NAMES | _LABEL_NAMES):
                break
    return found


def _is_split(cells: Any) -> bool:
    values = set(cells) - {""}
    return len(values) < 5 and all(map(_split_name, values)) and "train" in map(_split_name, values)


def _choose_columns(
    names: list[str], columns: list, splits: list[int], options: Any
) -> tuple[int, int]:
    def choose(what: str, known: set[str], candidates: list[int], others: list[int]) -> int:
        option = f"--{what}-column"
        if given := getattr(options, f"{what}_column"):
            return find_column(names, given, option)
        chosen = [i for i in others if names[i].casefold() in known] or candidates
        if len(chosen) != 1:
            found = (
                f"may be in any of {[names[i] for i in chosen]}"
                if chosen
                else f"seem to be in none of {names[:12]}"
            )
            raise ValueError(f"the {what}s {found}. Choose with {option}.")
        return chosen[0]

    variety = [len(set(cells) - {""}) for cells in columns]
    others = [i for i in range(len(columns)) if i not in splits]
    wordy = [i for i in others if _is_prose(columns[i])]
    varied = [i for i in wordy if variety[i] > max(variety[j] for j in wordy) / 2]
    text = choose("text", _TEXT_NAMES, varied, others)
    others = [i for i in others if i != text]
    repeated = [i for i in others if 1 < variety[i] <= max(len(columns[i]) / 2, 2)]
    label = choose("label", _LABEL_NAMES, repeated, others)
    if label == text:
        raise ValueError("--text-column and --label-column must differ.")
    return text, label


def _is_prose(cells: Any) -> bool:
    """Tell texts from identifiers, numbers and dates, which are short or mostly digits."""
    sample = [cell for cell in cells[:: max(len(cells) // 500, 1)] if cell]
    text = "".join(sample)
    spaced = sum(" " in cell or not cell.isascii() for cell in sample)
    return spaced > len(sample) / 4 and sum(map(str.isdigit, text)) < 0.6 * len(text)
