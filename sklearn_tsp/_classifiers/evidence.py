"""What a scorer hands to `inspection.explain` and `inspection.top_words`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp

from sklearn_tsp._utils.arrays import Array, blocks
from sklearn_tsp._utils.sparse import entry_rows, indicator

N_TOP_WORDS = 10  # Of each class, by default.
_HALF_TRUSTED_TOTAL = 3.0

ColumnNamer = Callable[[int], str]  # From a column's number to its word.


class Contrast(NamedTuple):
    """One document's weighted sum of class scores, in parts."""

    words: list[str]
    contributions: Array
    remainder: dict[str, float]  # The parts that belong to no word.


# Splits `direction` @ one document's scores, where `direction` has a weight for each class, such as
# 1 for the label and −1 for its rival. It also takes the names of the columns.
Attributor = Callable[[Array, ColumnNamer], Contrast]


class WordEvidence(NamedTuple):
    """What one use of a word says for each class that has used it."""

    totals: csr_array  # words × classes: how much the class has used the word.
    log_odds: Array | None  # For each of those entries; None if there is no other class.
    name_of_word: Callable[[int], str]

    def best(self, n: int) -> list[dict[int, float]]:
        """Return, for each class, the scores of the `n` words that most favour it, best first."""
        scores, words, classes = self.totals.data, entry_rows(self.totals), self.totals.indices
        if self.log_odds is not None:  # A word that was seldom seen is trusted less.
            scores = self.log_odds * scores / (scores + _HALF_TRUSTED_TOTAL)
        order = np.lexsort((-scores, classes))
        order = order[scores[order] > 0]
        by_class = np.split(order, np.searchsorted(classes[order], range(1, self.totals.shape[1])))
        return [{int(words[pair]): float(scores[pair]) for pair in top[:n]} for top in by_class]


def values_of_pairs(pairs: csr_array, values_of: Callable[[csr_array], Array]) -> Array:
    """Return a value for each stored (word, class) pair, in bounded memory.

    `values_of` maps documents of one word each to an array of documents × classes.
    """
    n_words, n_classes = pairs.shape
    parts, used = [np.zeros(0)], np.flatnonzero(np.diff(pairs.indptr))
    for part in blocks(np.full(used.size, n_classes), 2**18):
        values, block = values_of(indicator(used[part], n_words)), pairs[used[part]]
        parts.append(values[entry_rows(block), block.indices])
    return np.concatenate(parts)


def log_odds_against_others(
    pairs: csr_array, terms_of: Callable[[csr_array], Array], has_data: Array
) -> Array | None:
    """Return each (word, class) pair's log evidence, against the mean of the other classes."""
    n_others = np.count_nonzero(has_data) - 1
    if not n_others:
        return None

    def log_odds(one_word_a_row: csr_array) -> Array:
        terms = np.where(has_data, terms_of(one_word_a_row), -np.inf)
        everyone = logsumexp(terms, axis=1, keepdims=True)
        with np.errstate(divide="ignore"):
            others = everyone + np.log1p(-np.minimum(np.exp(terms - everyone), 1))
        # That subtraction cancels for the leading class, so sum its rivals afresh.
        leader = np.arange(len(terms)), terms.argmax(axis=1)
        rivals = terms.copy()
        rivals[leader] = -np.inf
        others[leader] = logsumexp(rivals, axis=1)
        return terms - others + np.log(n_others)

    return values_of_pairs(pairs, log_odds)
