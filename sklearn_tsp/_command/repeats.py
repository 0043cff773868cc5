"""What `train` says of rows that repeat a text, and of those that disagree on its label."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from sklearn_tsp._command.files.texts.corpus import Document

_N_DISPUTES = 10
_MAX_TEXT = 200
MANY_REPEATS = 0.1  # Of the rows. With fewer, the two accuracies are about the same.
_MOST_ROWS = 0.5
_LEAST_DISPERSION = 0.4  # The variance over the mean, which is about 1 for counts by chance.
_MAX_COPIES = 3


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


def will_recur(documents: list[Document], n_disputed: int) -> bool:
    """Tell whether most new rows should repeat a text, as those of a ledger do.

    Texts that recur by themselves have very different numbers of rows. Those that someone copied,
    or gave to several annotators, all have about as many.
    """
    texts = rows_by_text(documents)
    sizes = np.array(list(map(len, texts)))
    if sizes[sizes > 1].sum() < _MOST_ROWS * len(documents):
        return False
    if sizes.var() > _LEAST_DISPERSION * sizes.mean():
        return True
    is_disputed = n_disputed > MANY_REPEATS * len(documents)
    return bool(sizes.mean() > _MAX_COPIES and not is_disputed)
