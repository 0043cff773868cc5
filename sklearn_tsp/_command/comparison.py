"""What `test --against` says of two models: their `Comparison`, and the rows behind it."""

from typing import Any

import numpy as np

from sklearn_tsp._command.files.notes import excerpt
from sklearn_tsp._command.report import MAX_NAME, print_rows
from sklearn_tsp._command.scoring import Judged, describe_row, speller
from sklearn_tsp._command.terminal import print_json
from sklearn_tsp.inspection import Comparison

# Each list of rows, with its title and the number of rows that are printed.
_LISTS = {
    "fixed": ("Rows that the new model fixed", 10),
    "broken": ("Rows that the new model broke", 10),
    "to_check": ("Rows of to_check: label them in this order, and test again", 50),
}


def show_comparison(old: Judged, new: Judged, about: dict[str, Any], *, as_json: bool) -> None:
    """Print the comparison of two models that were judged on the same documents."""
    # The two models and the file may each spell a label in their own way.
    as_new = speller(new.classes)
    old_classes = list(map(as_new, old.classes))
    as_either = speller(old_classes + new.classes)
    y: list = [as_either(row.labels[0]) if row.labels else None for row in new.documents]
    old_labels = np.array(old_classes, dtype=object)[old.predicted]
    new_labels = np.array(new.classes, dtype=object)[new.predicted]
    comparison = Comparison.from_predictions(y, old_labels, new_labels)

    result: dict[str, Any] = about | {
        "n_texts": len(y),
        "difference": comparison.difference._asdict(),
        "p_value": comparison.p_value,
        "by_class": comparison.by_class,
    }
    # Where only some rows have a label, they may have been chosen because the models disagree on
    # them. Each model's accuracy on those would then be far too low.
    if None not in y:
        result["accuracy"] = float(np.mean(new_labels == y))
        result["old_accuracy"] = float(np.mean(old_labels == y))
    for name in _LISTS:
        result[name] = [
            describe_row(new.documents[row]) | {"old": old_labels[row], "new": new_labels[row]}
            for row in getattr(comparison, name)
        ]
    if as_json:
        print_json(result)
        return
    if "accuracy" in result:
        ours, theirs = result["accuracy"], result["old_accuracy"]
        print(f"Accuracy: {ours:.1%}, and the old model's {theirs:.1%}")
    print(comparison)
    for name, (title, limit) in _LISTS.items():
        rows = result[name]
        columns = {key: [excerpt(row[key], MAX_NAME) for row in rows] for key in ("old", "new")}
        print_rows(title, rows, columns, "<<", limit)
