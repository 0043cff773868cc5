"""Find the rows that a model was trained on, which would flatter it in a test.

The classifiers of raw text remember their training rows. Yet a remembered row need not be an old
one: a ledger's payees recur by themselves, and the model deserves credit for knowing them. New rows
recur about as often as the training rows repeated one another. So remembered rows are taken for
training rows only where there are far more of them than that.
"""

from typing import Any

import numpy as np

from sklearn_tsp._classifiers.pipelines import apply_transformers, fitted_steps
from sklearn_tsp._classifiers.text.raw_text import BaseTextClassifier
from sklearn_tsp._learning.counting import hash_texts
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp.inspection._intervals import accuracy_interval
from sklearn_tsp.inspection._wrappers import unwrap

_SHARE_BY_CHANCE = 0.1  # So many new rows may be remembered even if no training row was repeated.


def find_training_rows(model: Any, X: Any, *subsets: Array) -> Array:
    """Return the positions of the rows to leave out. A model that has no memory has none.

    A result may rest on some subsets of the rows, such as the checked ones. Training rows can fill
    those, and still be few among all the rows.
    """
    *transformers, classifier = fitted_steps(unwrap(model))
    if hasattr(classifier, "calibrated_classifiers_"):  # Each was trained on some of the folds.
        X = apply_transformers(transformers, X)
        inner = (part.estimator for part in classifier.calibrated_classifiers_)
        return np.unique(np.concatenate([find_training_rows(part, X, *subsets) for part in inner]))
    if hasattr(classifier, "_classifier"):  # It is self-trained.
        classifier = classifier._classifier()
    if not isinstance(classifier, BaseTextClassifier) or not (memory := classifier._scorer.memory):
        return np.arange(0)

    table = classifier._check_documents(apply_transformers(transformers, X), reset=False)
    is_remembered = np.isin(hash_texts(table, classifier._scorer.reader), memory.labelled_hashes)
    # A subset can be small, so its share must be too high beyond chance.
    shares = [is_remembered.mean()] + [
        accuracy_interval(int(is_remembered[rows].sum()), rows.size, 0.95).low
        for rows in subsets
        if rows.size
    ]
    are_too_many = max(shares) > _SHARE_BY_CHANCE + 2 * memory.repeated_share
    return np.flatnonzero(is_remembered & are_too_many)


def mark_new_rows(n_rows: int, *training_rows: Array) -> Array:
    """Tell which rows no model was trained on. It is an error if there are none."""
    is_new = ~np.isin(np.arange(n_rows), np.concatenate(training_rows))
    if not is_new.any():
        raise ValueError(
            f"All {n_rows:,} rows were used in training, so they cannot show how a model does on "
            "new ones. Use rows that came after the training, or that were kept out of it."
        )
    return is_new
