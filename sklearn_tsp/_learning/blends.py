"""Warn of rows that are blends of other rows, as SMOTE makes.

A blend has two parents, and is a near copy of neither, so no group holds it with both. It shows as
a long document with no word that the rest of its class lacks.
"""

import numpy as np

from sklearn_tsp._learning.documents import Documents
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.sparse import entry_rows
from sklearn_tsp._utils.warnings import warn

_MIN_GROUPS = 100
_MIN_EXPECTED_OWN_WORDS = 3
_MIN_SHARE = 0.2
_MIN_EXCESS = 0.04  # Over the richest class, which a sampler leaves alone.


def check_blends(documents: Documents, class_count: Array) -> None:
    """Warn if classes of unlike vocabularies were levelled, and many rows bring no new word."""
    presences = documents.statistics.presences
    n_words = np.diff(presences.indptr)
    levelled = np.count_nonzero(class_count == np.round(class_count.max())) > 1
    if (
        not levelled
        or documents.n_groups.sum() < _MIN_GROUPS
        or n_words.min() >= 0.8 * n_words.max()
    ):
        return
    X, codes, share = documents.batch.X, documents.batch.codes, documents.share
    alone = (entry_rows(presences) * X.shape[1] + presences.indices)[presences.data == 1]
    rows, length = entry_rows(X), np.diff(X.indptr)
    n_own = np.bincount(rows, np.isin(codes[rows] * X.shape[1] + X.indices, alone), length.size)
    rate = (share * n_own).sum() / max((share * length)[n_own > 0].sum(), 1)
    blended = (n_own == 0) & (rate * length > _MIN_EXPECTED_OWN_WORDS)
    richest = codes == n_words.argmax()
    overall = np.average(blended, weights=share)
    if overall > max(
        _MIN_SHARE, np.average(blended[richest], weights=share[richest]) + _MIN_EXCESS
    ):
        warn(
            f"{overall:.0%} of the documents seem to be blends of others in their class, as SMOTE "
            "and ADASYN make. The model then trusts rare words too much, and loses accuracy. Fit "
            "on the original documents, and pass fit_prior=False to balance the classes."
        )
