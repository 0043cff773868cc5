"""What `train` says of rows that repeat a text, and of those that disagree on its label."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from sklearn_tsp._command.scoring import Judged, indicator_of
from sklearn_tsp._files.texts.reading import Document
from sklearn_tsp._learning.memory import trust_in_text, weight_of_memory

_N_DISPUTES = 10
_MAX_TEXT = 200
_MANY_REPEATS = 0.1  # Of the rows. With fewer, the two accuracies are about the same.


def rows_by_text(documents: list[Document]) -> list[list[int]]:
    """Return the positions of each distinct text. Letter case and spaces make no difference."""
    rows = defaultdict(list)
    for position, document in enumerate(documents):
        rows[" ".join(document.text.casefold().split())].append(position)
    return list(rows.values())


def count_repeats(documents: list[Document]) -> dict[str, Any]:
    """Return the numbers of repeated and disputed rows, and the most disputed texts."""
    texts = rows_by_text(documents)
    disputes: list[dict[str, Any]] = []
    for rows in texts:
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


def on_rows_like_these(judged: Judged) -> Judged | None:
    """Return each row's probabilities if it alone is left out, or None if few rows repeat.

    `judged` has every copy of a text left out together, as befits a new text. A further row from
    the same source would find the other copies in the model's memory.
    """
    texts = rows_by_text(judged.documents)
    if len(texts) > (1 - _MANY_REPEATS) * len(judged.documents):
        return None
    proba, has_label = judged.proba.copy(), indicator_of(judged.documents, judged.classes)
    usual_size = np.median(list(map(len, texts)))
    for rows in texts:
        if len(rows) > 1:
            shares = (has_label[rows].sum(axis=0) - has_label[rows]) / (len(rows) - 1)
            weight = weight_of_memory(trust_in_text(np.array((len(rows) - 1) / usual_size)))
            proba[rows] = weight * shares + (1 - weight) * proba[rows]
    return judged._replace(proba=proba)
