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
_Answer = tuple[str, list[str], str]  # A text, the labels that Prodigy asked about, and the answer.

_ANSWERS = {"accept", "reject", "ignore"}
_OF_PRODIGY = {"options", "config", "meta", "spans", "tokens", "score", "priority"}
_OF_LABEL_STUDIO = {"annotation_id", "annotator", "id", "lead_time", "created_at", "updated_at"}


def read_cats(cells: set[str]) -> dict[str, Labels] | None:
    """Read spaCy's `cats`, which give each label 1 or 0; return None for any other cells.

    Beside explicit zeros, a label that a row lacks has not been judged.
    """
    cats = {cell: scores for cell in cells if (scores := _as_scores(cell)) is not None}
    if not any(cats.values()) or len(cats) < len(cells):
        return None
    values = {value for scores in cats.values() for value in scores.values()}
    if not values <= {0, 1}:
        raise ValueError("the labels have scores other than 0 and 1. Round them to those.")
    n_labels = len({name for scores in cats.values() for name in scores})
    others_are_absent = 0 not in values or max(sum(s.values()) for s in cats.values()) == 1

    def labels_of(scores: dict[str, float]) -> Labels:
        labels = [tidy(str(name)) for name, value in scores.items() if value]
        return labels if len(scores) == n_labels or (labels and others_are_absent) else None

    return {cell: labels_of(scores) for cell, scores in cats.items()}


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

    def labels(self, table: TextTable, texts: list[str], given: dict[str, list]) -> list[Labels]:
        """Return the labels that the answers leave, of those `given` under each column's name."""
        answers, by_row = table.column(self.answer), dict[int, Labels]()
        for name, labels in given.items():
            rows = [n for n in range(len(texts)) if labels[n] is not None and n not in by_row]
            judged = [(texts[row], labels[row], answers[row]) for row in rows]
            read = _read_choices if name == "accept" else _read_verdicts
            by_row.update(zip(rows, read(judged) if rows else [], strict=True))
        return list(map(by_row.get, range(len(texts))))


def _read_choices(rows: list[_Answer]) -> list[Labels]:
    """Return the options that were chosen. Any answer but "accept" voids the row."""
    may_have_none = any(labels[1:] for _, labels, _ in rows)
    accepted = (labels if answer == "accept" else None for _, labels, answer in rows)
    return [labels if labels or may_have_none else None for labels in accepted]


def _read_verdicts(rows: list[_Answer]) -> list[Labels]:
    """Give each text's first row the labels that were accepted. "reject" says that it lacks one."""
    verdicts: dict[str, dict[str, bool]] = defaultdict(dict)
    for text, labels, answer in rows:
        if answer in ("accept", "reject"):
            verdicts[text] |= dict.fromkeys(labels, answer == "accept")
    n_labels = len({label for verdict in verdicts.values() for label in verdict})
    n_rejected = sum(answer == "reject" for _, _, answer in rows)
    note(f"Read {n_rejected:,} 'reject' answer(s) as: the text lacks that label.")
    if any(len(verdict) < n_labels for verdict in verdicts.values()):
        note(
            "A text with no accepted label is used only if it was judged on every label. One with "
            "an accepted label is taken to lack those that it was not judged on."
        )
    known = {
        text: [label for label, is_accepted in verdict.items() if is_accepted]
        for text, verdict in verdicts.items()
        if any(verdict.values()) or len(verdict) == n_labels
    }
    return [known.pop(text, None) for text, _, _ in rows]
