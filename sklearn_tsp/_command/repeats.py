"""What `train` says of rows that repeat a text, and of those that disagree on its label."""

from collections import Counter, defaultdict
from typing import Any

from sklearn_tsp._command.files.texts.corpus import Document
from sklearn_tsp._command.scoring import MAX_TEXT

_N_DISPUTES = 10
MANY_REPEATS = 0.1  # Of the rows. With fewer, the two accuracies are about the same.


def count_repeats(documents: list[Document]) -> dict[str, Any]:
    """Return the numbers of repeated and disputed rows, and the most disputed texts.

    Letter case and spaces make no difference to a text.
    """
    by_text = defaultdict(list)
    for document in documents:
        by_text[document.text.casefold().replace("\n", " ")].append(document)
    disputes: list[dict[str, Any]] = []
    for rows in by_text.values():
        if len(rows) > 1 and any(row.labels != rows[0].labels for row in rows):
            tally = Counter(tuple(row.labels) for row in rows).most_common()
            votes = [{"labels": list(labels), "n_rows": n} for labels, n in tally]
            disputes.append({"text": rows[0].text[:MAX_TEXT], "n_rows": len(rows), "votes": votes})
    disputes.sort(key=lambda dispute: dispute["votes"][0]["n_rows"] - dispute["n_rows"])
    return {
        "n_repeats": len(documents) - len(by_text),
        "n_disputed": sum(dispute["n_rows"] for dispute in disputes),
        "disputed": disputes[:_N_DISPUTES],
    }
