"""Read each row's labels from its cells: one label, a list, or a mark in each label's column."""

import ast
import json
import re
import shlex
from collections import Counter
from collections.abc import Collection

from sklearn_tsp._command.files.grid import tidy_cell
from sklearn_tsp._command.files.names import MISSING, spelling_key, tidy
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.texts.exports import Labels, read_cats

_YES = {"1", "1.0", "true", "yes", "y", "x"}
_NO = {"0", "0.0", "false", "no", "n", ""}
_MINUS_ONE = ["-1"], ["-1.0"]
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ITEM = re.compile(rf"{_QUOTED}|-?\d+(?:\.\d+)?")
# As Python, NumPy or JSON prints a list, a set or a tuple.
_PRINTED_LIST = re.compile(rf"[\[{{(] ?(?:(?:{_ITEM.pattern})(?:, ?| |(?=[\]}})])))*[\]}})]")
_CHOICES = re.compile(r'\{ ?"choices": ?(\[.*\]) ?\}')  # Label Studio's cell for several labels.
_IN_BRACKETS = re.compile(r"(<[^<>]+>)+")  # As Stack Exchange lists its tags.
_SEPARATORS, _WEAK_SEPARATORS = ",;|", " /+#"


def holds_marks(cells: list[str]) -> bool:
    """Tell whether a column says only yes and no."""
    return {cell.casefold() for cell in set(cells) - MISSING} <= _YES | _NO


def read_labels(columns: dict[str, list[str]], separator: str | None, kept: list) -> list[Labels]:
    """Return each row's labels, given the cells under each name. NA is one only if `kept`."""
    if len(columns) == 1:
        (cells,) = columns.values()
        return _read_column(cells, separator, kept)
    if all(map(holds_marks, columns.values())):
        return [_read_marks(list(columns), row) for row in zip(*columns.values(), strict=True)]
    for name, cells in columns.items():
        if all(re.fullmatch(r"[-+.,\d]*", cell) for cell in cells) and not holds_marks(cells):
            raise ValueError(
                f"the column {name!r} holds other numbers than 0 and 1. Correct them, or leave it "
                "out of --label-column."
            )
    if any(holds_marks(cells) and any(cells) for cells in columns.values()):
        raise ValueError("--label-column mixes columns of 0 and 1 with others. Name one kind.")
    parts = zip(*(_read_column(cells, separator, kept) for cells in columns.values()), strict=True)
    return [[label for labels in row for label in labels or []] for row in parts]


def read_minus_ones(labels: list[Labels], *, needs_unlabelled: bool) -> list[Labels]:
    """Read -1 as no label, as scikit-learn does, where rows with none are needed and lacking."""
    n_minus_ones = 0 if None in labels else sum(map(labels.count, _MINUS_ONE))
    if n_minus_ones and needs_unlabelled:
        note("Read -1 as no label given. If it is a label, pass --keep-label -1")
        return [None if row in _MINUS_ONE else row for row in labels]
    if n_minus_ones > len(labels) / 2:
        note("Read -1 as a class. If it means no label, pass --self-train, or blank it.")
    return labels


def _read_marks(names: list[str], row: tuple[str, ...]) -> Labels:
    marked = [name for name, cell in zip(names, row, strict=True) if cell.casefold() in _YES]
    return marked if MISSING.isdisjoint(row) else None


def _read_column(cells: list[str], separator: str | None, kept: Collection[str]) -> list[Labels]:
    if missing := (MISSING & set(cells)).difference(kept):
        listed = shlex.join(sorted(missing))
        note(f"Read {listed} as no label given. If it is a label, pass --keep-label {listed}")
    distinct = set(cells) - {"", *missing}
    labels_of: dict[str, Labels] = {cell: [cell] for cell in distinct}
    # A label that the model knows, or that the user keeps, is one label however it looks.
    known = set(map(spelling_key, kept))
    unknown = {cell for cell in distinct if spelling_key(cell) not in known}
    if separator is None and (cats := read_cats(distinct)):
        labels_of = cats
    elif separator is None and any(map(_is_structure, unknown)):
        labels_of |= {cell: _parse_list(cell) for cell in unknown}
    elif separator is None and _are_joined_by_doccano(unknown, distinct):
        note("Read labels such as a#b as several. If each is one, pass --label-separator none.")
        labels_of |= {cell: cell.split("#") for cell in unknown}
    elif separator is None:
        _check_not_joined(unknown, distinct)
    elif separator != "none":
        separator = " " if separator in ("space", "tab", "\t") else separator  # Cells are tidy.
        labels_of = {cell: _split(cell, separator) for cell in {*distinct, ""}}
        if "" in cells:
            note(f"Read {cells.count(''):,} blank cell(s) as texts that have none of the labels.")
    return [labels_of.get(cell) for cell in cells]


def _is_structure(cell: str) -> bool:
    return bool(_PRINTED_LIST.fullmatch(cell)) or cell.startswith(('{"', '[{"', '[["'))


def _split(cell: str, separator: str) -> list[str]:
    if _IN_BRACKETS.fullmatch(cell) and separator in ("><", "<", ">", "<>"):
        cell, separator = cell[1:-1], "><"
    return [part.strip() for part in cell.split(separator) if part.strip()]


def _are_joined_by_doccano(unknown: set[str], labels: set[str]) -> bool:
    """Tell whether labels are joined by # in sorted order, and some also occur alone."""
    joined = [label.split("#") for label in unknown if "#" in label]
    are_sorted = all(all(parts) and parts == sorted(parts) for parts in joined)
    return are_sorted and any(set(parts) <= labels for parts in joined)


def _parse_list(cell: str) -> list[str]:
    if choices := _CHOICES.fullmatch(cell):
        cell = choices[1]
    if not _PRINTED_LIST.fullmatch(cell):
        if cell.startswith(("[", "{")):
            raise ValueError(f"cannot read the labels {cell[:60]!r}. Give a flat list of names.")
        return [cell]
    items = [_parse_item(item) for item in _ITEM.findall(cell)]
    if len(items) > 2 and set(items) <= {"0", "1"}:
        raise ValueError(
            f"the labels {cell[:60]} are marks with no names. List the labels that each text has, "
            "or give each label a column."
        )
    return [item for item in items if item]


def _parse_item(item: str) -> str:
    try:
        return tidy_cell(json.loads(item))
    except ValueError:
        return tidy(ast.literal_eval(item) if item[0] in "'\"" else item)


def _check_not_joined(unknown: set[str], labels: set[str]) -> None:
    """Refuse unknown labels that look like several, as their parts occur in other labels."""
    for label in sorted(unknown):
        if "><" in label and _IN_BRACKETS.fullmatch(label):
            raise _may_be_several(label, "'><'")
    for separator in _SEPARATORS + _WEAK_SEPARATORS:
        parts_of = {label: set(_split(label, separator)) for label in sorted(labels)}
        n_uses = Counter(part for parts in parts_of.values() for part in parts)
        for label, parts in parts_of.items():
            shares_a_part = separator in _SEPARATORS and any(n_uses[part] > 1 for part in parts)
            if label in unknown and len(parts) > 1 and (shares_a_part or parts <= labels):
                raise _may_be_several(label, shlex.quote(separator))
    for label in sorted(unknown):
        if joint := re.search(r"[^\W\d]([,;|#])[^\W\d]", label):
            raise _may_be_several(label, shlex.quote(joint[1]))


def _may_be_several(label: str, separator: str) -> ValueError:
    return ValueError(
        f"the label {label[:60]!r} may be several labels in one cell. To split such cells, pass "
        f"--label-separator {separator} or, to keep them whole, --label-separator none."
    )
