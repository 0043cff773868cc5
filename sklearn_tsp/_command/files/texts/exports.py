"""What the tools for labelling mean by their exports: doccano, Label Studio, spaCy, Prodigy."""

import ast
import json
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

from sklearn_tsp._command.files.names import tidy
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.texts.table import TextTable

Labels = list[str] | None  # None if nobody has labelled the row.

_ANSWERS = {"accept", "reject", "ignore"}
_OF_PRODIGY = {"options", "config", "meta", "spans", "tokens", "score", "priority"}
_OF_LABEL_STUDIO = {"annotation_id", "annotator", "id", "lead_time", "created_at", "updated_at"}


def read_cats(cells: set[str]) -> dict[str, Labels] | None:
    """Read spaCy's `cats`, which give each label 1 or 0; return None for any other cells.

    Beside explicit zeros, a label that a row lacks has not been judged.
    """
    scores = {cell: _as_scores(cell) for cell in cells}
    cats = {cell: own for cell, own in scores.items() if own is not None}
    if not any(cats.values()) or len(cats) < len(cells):
        return None
    values = {value for own in cats.values() for value in own.values()}
    if not values <= {0, 1}:
        raise ValueError(
            "the labels have scores other than 0 and 1. Round them, or fit in Python with "
            "sample_weight."
        )
    n_labels = len({name for own in cats.values() for name in own})
    exclude_each_other = max(sum(own.values()) for own in cats.values()) == 1

    def labels_of(own: dict[str, float]) -> Labels:
        labels = [tidy(str(name)) for name, value in own.items() if value]
        is_judged = len(own) == n_labels or (labels and (exclude_each_other or 0 not in values))
        return labels if is_judged else None

    return {cell: labels_of(own) for cell, own in cats.items()}


def _as_scores(cell: str) -> dict[str, float] | None:
    for parse in (json.loads, ast.literal_eval) if cell.startswith("{") else ():
        with suppress(ValueError, SyntaxError, TypeError):
            value = parse(cell)
            if isinstance(value, dict) and all(isinstance(v, int | float) for v in value.values()):
                return value
    return None


def is_doccano(table: TextTable) -> bool:
    """Tell doccano's export, in which a row that nobody has labelled has an empty list."""
    names = set(table.names)
    return {"id", "label", "Comments"} <= names or names == {"id", "data", "label"}


def columns_of_label_studio(table: TextTable) -> list[int]:
    """Return the columns that Label Studio adds to a CSV, if the table is one of its own."""
    if not {"annotation_id", "annotator"} <= set(table.names):
        return []
    return [position for position, name in enumerate(table.names) if name in _OF_LABEL_STUDIO]


class Prodigy(NamedTuple):
    """The columns of Prodigy's export."""

    answer: int
    judged: list[int]  # That of the choices among options, that of the labels judged, or both.
    others: list[int]

    @classmethod
    def find(cls, table: TextTable) -> "Prodigy | None":
        """Return the columns, if the table is Prodigy's."""
        judged = [table.names.index(name) for name in ("accept", "label") if name in table.names]
        if "answer" not in table.names or not judged:
            return None
        answer = table.names.index("answer")
        values = set(table.column(answer)) - {""}
        others = [p for p, name in enumerate(table.names) if name in _OF_PRODIGY or name[:1] == "_"]
        return cls(answer, judged, others) if values and values <= _ANSWERS else None

    def labels(self, table: TextTable, texts: list[str], given: list[list[Labels]]) -> list[Labels]:
        """Return the labels that the answers leave, of those `given` in each judged column."""
        result: list[Labels] = [None] * len(texts)
        answers, rows = table.column(self.answer), list(range(len(texts)))
        for position, labels in zip(self.judged, given, strict=True):
            own = [row for row in rows if labels[row] is not None]
            rows = [row for row in rows if labels[row] is None]
            if own:
                left = apply_answers(
                    [texts[row] for row in own],
                    [labels[row] for row in own],
                    [answers[row] for row in own],
                    is_choice=table.names[position] == "accept",
                )
                for row, own_labels in zip(own, left, strict=True):
                    result[row] = own_labels
        return result


def apply_answers(
    texts: list[str], labels: list[Labels], answers: list[str], *, is_choice: bool
) -> list[Labels]:
    """Return the labels that Prodigy's answers leave. A text's verdicts all go to its first row.

    "reject" says that a text lacks the row's label. In a choice among options, it voids the row.
    """
    if is_choice:
        may_have_none = any(own and own[1:] for own in labels)
        return [
            own if answer == "accept" and (own or may_have_none) else None
            for own, answer in zip(labels, answers, strict=True)
        ]
    verdicts: dict[str, dict[str, bool]] = defaultdict(dict)
    for text, own, answer in zip(texts, labels, answers, strict=True):
        if answer in ("accept", "reject"):
            verdicts[text] |= dict.fromkeys(own or [], answer == "accept")
    n_labels = len({label for own in verdicts.values() for label in own})
    accepted = {text: [label for label in own if own[label]] for text, own in verdicts.items()}
    note(f"Read {answers.count('reject'):,} 'reject' answer(s) as: the text lacks that label.")
    if any(len(own) < n_labels for own in verdicts.values()):
        note(
            "A text with no accepted label is used only if it was judged on every label. One with "
            "an accepted label is taken to lack those that it was not judged on."
        )
    known = {text: own for text, own in accepted.items() if own or len(verdicts[text]) == n_labels}
    return [known.pop(text, None) for text in texts]
