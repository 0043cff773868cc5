"""What the tools for labelling mean by their exports: Label Studio, spaCy and Prodigy."""

import ast
import json
from collections import defaultdict
from contextlib import suppress
from itertools import chain
from typing import Any

from sklearn_tsp._files.names import LABEL_NAME, as_words, tidy
from sklearn_tsp._files.notes import note
from sklearn_tsp._files.rows import Row, Table
from sklearn_tsp._files.texts.header import Body

Labels = list[str] | None  # None if nobody has labelled the row.

_ANSWERS = {"accept", "reject", "ignore"}


def flatten_label_studio(table: Table) -> Table:
    """Turn Label Studio's tasks into a row for each annotation, with a column for each question.

    Any other table is returned as it is.
    """
    header = next(table.rows, None)
    if header is None or not table.is_named or not {"data", "annotations"} <= set(header.cells):
        return table._replace(rows=chain([header] if header else [], table.rows))
    rows = list(table.rows)
    tasks = [dict(zip(header.cells, row.cells, strict=True)) for row in rows]
    if not all(
        isinstance(t["data"], dict) and isinstance(t["annotations"] or [], list) for t in tasks
    ):
        return table._replace(rows=iter([header, *rows]))

    answers = [
        [_choices(a) for a in t["annotations"] or [] if not a.get("was_cancelled")] for t in tasks
    ]
    every_answer = list(chain.from_iterable(answers))
    questions = list(dict.fromkeys(name for answer in every_answer for name in answer))
    if not questions:
        raise ValueError("no task of this Label Studio export has any Choices. Label some texts.")
    # Where several may be chosen, an annotation with none says that the text has none.
    if_none: list[Labels] = [
        [] if any(len(a.get(q, ())) > 1 for a in every_answer) else None for q in questions
    ]
    fields = list(dict.fromkeys(name for task in tasks for name in task["data"]))
    names = [
        f"data.{name}" if name in questions or LABEL_NAME.fullmatch(as_words(name)) else name
        for name in fields
    ]
    flat = [Row(0, [*names, *(questions if questions[1:] else ["label"])])]
    for number, (row, task, own) in enumerate(zip(rows, tasks, answers, strict=True), 1):
        data = list(map(task["data"].get, fields))
        labels = [list(map(answer.get, questions, if_none)) for answer in own]
        flat += [
            Row(row.line, data + cells, number) for cells in labels or [[None] * len(questions)]
        ]
    note(f"Read Label Studio's tasks as a row for each annotation, with the Choices {questions}.")
    return table._replace(rows=iter(flat))


def _choices(annotation: dict[str, Any]) -> dict[str, list[str]]:
    results = [
        result for result in annotation.get("result") or [] if result.get("type") == "choices"
    ]
    return {result.get("from_name", "label"): result["value"]["choices"] for result in results}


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


def prodigy_columns(body: Body) -> tuple[int | None, list[int]]:
    """Return Prodigy's column of answers, and that of the labels which they judge, if any."""
    judged = [body.names.index(name) for name in ("accept", "label") if name in body.names]
    if "answer" not in body.names or not judged:
        return None, []
    answer = body.names.index("answer")
    values = set(body.column(answer)) - {""}
    return (answer, judged[:1]) if values and values <= _ANSWERS else (None, [])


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
