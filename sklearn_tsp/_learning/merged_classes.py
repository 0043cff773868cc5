"""Read a document that holds a whole class's text as many pieces.

Damping takes the tenth use of a word in one document for little news. In a class that was merged
into one document, that would lose how common each word is.
"""

import numpy as np

from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._learning.rates import MIN_CLASS_SIZE, RateStatistics
from sklearn_tsp._statistics.sums import Batch, row_sums
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.sparse import entry_rows, with_data
from sklearn_tsp._utils.warnings import warn

_PIECE_LENGTH = 100
_MIN_PIECES = 10  # A shorter text may well be one document.
_MAX_PIECES = 1e6


def count_pieces(sample: Batch, n_groups: Array) -> Array:
    """Return the number of pieces in each document, which is 1 unless it looks merged."""
    length, lonely = row_sums(sample.X), n_groups[sample.codes] < MIN_CLASS_SIZE
    if not lonely.any():
        return np.ones(length.size)
    if lonely.all():
        n_pieces = length / _PIECE_LENGTH
        merged = n_pieces.mean() >= _MIN_PIECES / 2
        if merged and n_groups.size > 1 and sample.X.data.max() == 1:
            warn(
                "Each class is one or two long documents, and no count is over 1, so nothing says "
                "which words are common. Fit on separate documents, or on raw counts: no TF-IDF, "
                "and no binary=True."
            )
    else:
        n_pieces = length / max(length[~lonely].mean(), 1)
        merged = lonely & (n_pieces >= _MIN_PIECES)
    return np.where(merged, np.clip(np.floor(n_pieces), 1, _MAX_PIECES), 1)


def piece_statistics(grouped: GroupedSample, n_pieces: Array) -> RateStatistics:
    """Return the sums that dealing each word's count evenly among the pieces would give."""
    X, batch = grouped.source.X, grouped.documents.batch
    pieces = n_pieces[entry_rows(X)]
    with_word = np.minimum(X.data, pieces)
    mean_piece = with_data(X, (1 + np.log(X.data / with_word)) * with_word / pieces)
    one_a_group = batch._replace(weight=1 / grouped.documents.group_size)
    presences = one_a_group.sum_rows_by_class(with_data(X, with_word))
    batch = batch._replace(X=mean_piece, weight=batch.weight * n_pieces)
    return RateStatistics.count(batch, presences)
