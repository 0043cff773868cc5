"""Check class labels, and combine the classes of several batches."""

from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from sklearn_tsp._arrays import Array

MAX_CLASSES = 100_000


def encode_labels(y: Any, n_samples: int | None = None, name: str = "y") -> tuple[Array, Array]:
    """Return the sorted classes, and each label's position among them."""
    if y is None:
        raise ValueError(f"Fitting requires {name} to be passed, but the target {name} is None.")
    y = column_or_1d(y, warn=True)
    if n_samples is not None and y.size != n_samples:
        raise ValueError(
            f"X and {name} have inconsistent numbers of samples: {n_samples} and {y.size}. "
            "Give one label for each row."
        )
    try:
        classes, codes = np.unique(y, return_inverse=True)
    except TypeError as error:
        raise ValueError(
            f"{name} mixes label types or has missing labels. Use only strings or only numbers."
        ) from error
    if classes.dtype.kind == "f" and not np.isfinite(classes).all():
        raise ValueError(f"Input {name} contains NaN or infinity. Drop the rows with no label.")
    _check_number_of_classes(classes)
    # Twice over, or scikit-learn warns that one document a class looks like regression.
    check_classification_targets(np.tile(classes, 2))
    return classes, codes


def unite_classes(first: Array, second: Array) -> Array:
    """Return the sorted classes that are in either array."""
    if isinstance(first[0], str) != isinstance(second[0], str):
        raise ValueError(
            f"Labels mix strings and numbers: {first[:1].tolist()} and {second[:1].tolist()}. "
            "Use one type in every batch."
        )
    classes = np.union1d(first, second)
    _check_number_of_classes(classes)
    return classes


def _check_number_of_classes(classes: Array) -> None:
    if classes.size > MAX_CLASSES:
        raise ValueError(
            f"Found {classes.size:,} classes, but at most {MAX_CLASSES:,} are supported. "
            "Check that the labels are not identifiers, or group the rare classes."
        )
