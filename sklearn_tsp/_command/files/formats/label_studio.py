"""Label Studio's export as JSON: tasks, each with its data and its annotations."""

from collections.abc import Collection
from itertools import chain
from typing import Any

from sklearn_tsp._command.files.names import LABEL_NAME, as_words
from sklearn_tsp._command.files.notes import note
from sklearn_tsp._command.files.rows import Origin, Row, RowStream


def flatten_label_studio(table: RowStream, known_names: Collection[str]) -> RowStream:
    """Turn the tasks into a row for each annotation, with a column for each question.

    Any other table is returned as it is, and so is one whose column `data` is asked for whole.
    """
    header = next(table.rows, None)
    is_export = header and table.is_named and {"data", "annotations"} <= set(header.cells)
    if header is None or not is_export or "data" in known_names:
        return table._replace(rows=chain([header] if header else [], table.rows))
    rows = list(table.rows)
    tasks = [dict(zip(header.cells, row.cells, strict=True)) for row in rows]
    if not all(map(_is_task, tasks)):
        return table._replace(rows=iter([header, *rows]))

    results = list(map(_results, tasks))
    answers = [list(map(_choices, of_task)) for of_task in results]
    every_answer = list(chain.from_iterable(answers))
    kinds = {str(each.get("type")) for of_task in results for found in of_task for each in found}
    if kinds and "choices" not in kinds:
        raise ValueError(
            f"this Label Studio export has answers of the type {', '.join(sorted(kinds))}, but "
            "only Choices are read. Label the texts with those, or give a table of their labels."
        )
    questions = list(dict.fromkeys(chain.from_iterable(every_answer))) or ["label"]
    # Where several may be chosen, an annotation with none says that the text has none.
    allows_several = [any(a.get(q, [])[1:] for a in every_answer) for q in questions]
    if_none: list[Any] = [[] if several else None for several in allows_several]
    fields = list(dict.fromkeys(name for task in tasks for name in task["data"]))
    hidden = {*questions, *(name for name in fields if LABEL_NAME.fullmatch(as_words(name)))}
    names = [f"data.{name}" if name in hidden else name for name in fields]
    goes_by_name = len(questions) > 1 or questions[0] in known_names
    unanswered = [[None] * len(questions)]
    flat = [Row(0, [*names, *(questions if goes_by_name else ["label"])])]
    for number, (row, task, given) in enumerate(zip(rows, tasks, answers, strict=True), 1):
        data = list(map(task["data"].get, fields))
        labels = [list(map(answer.get, questions, if_none)) for answer in given]
        flat += [Row(row.line, data + cells, number) for cells in labels or unanswered]
    note(f"Read Label Studio's tasks as a row for each annotation, with the Choices {questions}.")
    return RowStream(iter(flat), is_named=True, origin=Origin(unread="its form, of Label Studio"))


def _is_task(record: dict[str, Any]) -> bool:
    return isinstance(record["data"], dict) and isinstance(record["annotations"] or [], list)


def _results(task: dict[str, Any]) -> list[list[dict]]:
    """Return the results of each annotation that was not cancelled."""
    return [a.get("result") or [] for a in task["annotations"] or [] if not a.get("was_cancelled")]


def _choices(results: list[dict]) -> dict[str, list[str]]:
    """Return the choices, by their question."""
    chosen = [result for result in results if result.get("type") == "choices"]
    return {result.get("from_name", "label"): result["value"]["choices"] for result in chosen}
