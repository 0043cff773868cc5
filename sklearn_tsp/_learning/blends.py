"""Warn of rows that are blends of other rows, as SMOTE makes.

A blend has two parents, and is a near copy of neither, so no group holds it with both. It shows as
a long document with no word that the others in its class lack.
"""

import numpy as np

from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import entry_rows

_MIN_GROUPS = 100
_MIN_EXPECTED_OWN_WORDS = 3
_MIN_FRACTION = 0.2
_MIN_EXCESS = 0.04  # Over the class with the most words, which a sampler leaves alone.


def check_blends(grouped: GroupedSample, class_count: Array) -> None:
    """Warn if classes of unlike vocabularies were levelled, and many rows bring no new word."""
    n_words = np.diff(grouped.statistics.presences.indptr)
    were_levelled = np.count_nonzero(class_count == np.round(class_count.max())) > 1
    vocabularies_differ = n_words.min() < 0.8 * n_words.max()
    if not (were_levelled and vocabularies_differ and grouped.n_groups.sum() >= _MIN_GROUPS):
        return
    weight = 1 / grouped.documents.group_size
    is_blend = _lacks_own_words(grouped, weight)
    in_richest = grouped.source.codes == n_words.argmax()
    overall = np.average(is_blend, weights=weight)
    natural = np.average(is_blend[in_richest], weights=weight[in_richest])
    if overall > max(_MIN_FRACTION, natural + _MIN_EXCESS):
        warn(
            f"{overall:.0%} of the documents seem to be blends of others in their class, as SMOTE "
            "and ADASYN make. The model then trusts rare words too much, and loses accuracy. Fit "
            "on the original documents, and pass fit_prior=False to balance the classes."
        )


def _lacks_own_words(grouped: GroupedSample, weight: Array) -> Array:
    """Tell which documents have no word to themselves in their class, though long enough to."""
    X, codes, presences = grouped.source.X, grouped.source.codes, grouped.statistics.presences
    pairs = entry_rows(presences) * X.shape[1] + presences.indices
    rows, length = entry_rows(X), np.diff(X.indptr)
    is_own = np.isin(codes[rows] * X.shape[1] + X.indices, pairs[presences.data == 1])
    n_own = np.bincount(rows, is_own, length.size)
    own_words_per_word = (weight * n_own).sum() / max((weight * length)[n_own > 0].sum(), 1)
    return (n_own == 0) & (own_words_per_word * length > _MIN_EXPECTED_OWN_WORDS)
