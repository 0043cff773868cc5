"""What `train` says of rows that repeat a text, and of those that disagree on its label."""

from collections import Counter, defaultdict
from typing import Any

from sklearn_tsp._command.files.texts.corpus import Document

_N_DISPUTES = 10
_MAX_TEXT = 200
MANY_REPEATS = 0.1  # Of the rows. With fewer, the two accuracies are about the same.


def rows_by_text(documents: list[Document]) -> list[list[int]]:
    """Return the positions of each distinct text. Letter case and spaces make no difference."""
    rows = defaultdict(list)
    for position, document in enumerate(documents):
        rows[document.text.casefold().replace("\n", " ")].append(position)
    return list(rows.values())


def count_repeats(documents: list[Document]) -> dict[str, Any]:
    """Return the numbers of repeated and disputed rows, and the most disputed texts."""
    texts = rows_by_text(documents)
    disputes: list[dict[str, Any]] = []
    for rows in (rows for rows in texts if len(rows) > 1):
        votes = Counter(tuple(documents[row].labels) for row in rows).most_common()
        if len(votes) > 1:
            disputes.append(
                {
                    "text": documents[rows[0]].text[:_MAX_TEXT],
                    "n_rows": len(rows),
                    "votes": [{"labels": list(labels), "n_rows": n} for labels, n in votes],
                }
            )
    disputes.sort(key=lambda dispute: dispute["votes"][0]["n_rows"] - dispute["n_rows"])
    return {
        "n_repeats": len(documents) - len(texts),
        "n_disputed": sum(dispute["n_rows"] for dispute in disputes),
        "disputed": disputes[:_N_DISPUTES],
    }
