"""Classes whose text was merged into one or two long documents.

Damping takes the tenth use of a word in one document for little news, so it would lose how common
each word is. And such a document cannot be left out. If it stayed whole beside ordinary classes,
every left-out row would be of another class, and the model would learn never to predict its class.
It is therefore cut into real rows, or *pieces*, before the fit. If every class is merged, nothing
can be learned by leave-one-out, and only the rates are made as if from pieces.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._learning.rates import MIN_CLASS_SIZE, RateStatistics
from sklearn_tsp._learning.rows import BLANK, Rows, Sample
from sklearn_tsp._statistics.sums import Labelled, by_key, row_sums
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import entry_rows, indicator, with_data

_PIECE_LENGTH = 100
_MIN_PIECES = 10  # A shorter text may well be one document.
_MAX_PIECES = 1e6
_MAX_CUT_PIECES = 50_000  # Each is a real row.
_MAX_FRACTION_OF_PIECES = 0.05  # Of the rows. So few cannot move an estimate far.
_MAX_DEALT_USES = 10**7  # Of all the words together.


class Pieces(NamedTuple):
    """A sample in which the merged classes are cut up."""

    sample: Sample
    first_pieces: Array  # For each row of the uncut sample, the position of its first piece.
    are_many: bool  # Whether the pieces are so many that they flatter the estimates.


def cut_merged_classes(sample: Sample, length: Array, cut: Callable[[Rows, int], Rows]) -> Pieces:
    """Cut each merged document into rows as long as the others are, given each row's length.

    `cut` makes so many pieces of one row.
    """
    rows, codes = sample.rows, sample.rows.labelled.codes
    n_pieces = _pieces_beside_others(sample, length)
    merged = np.flatnonzero(n_pieces > 1)
    if not merged.size:
        return Pieces(sample, np.arange(codes.size), are_many=False)
    pieces = [cut(rows.take(merged[[index]]), n) for index, n in enumerate(n_pieces[merged])]
    pieces = [part.where(part.hashes != BLANK) for part in pieces]
    origins = [np.full(part.hashes.size, row) for part, row in zip(pieces, merged, strict=True)]
    origin = np.concatenate([np.flatnonzero(n_pieces == 1), *origins])
    order = np.argsort(origin, kind="stable")  # The rows must stay sorted by class.
    all_rows = Rows.stack([rows.where(n_pieces == 1), *pieces]).take(order)

    # The prior counts the pieces.
    gained = all_rows.labelled.sum_by_class(1.0) - rows.labelled.sum_by_class(1.0)
    is_cut = np.isin(sample.sums.classes, rows.labelled.classes[codes[merged]])
    count = sample.sums.class_count.copy()
    count[is_cut] += gained[np.unique(codes[merged])]
    cut_sample = replace(sample, rows=all_rows, sums=replace(sample.sums, class_count=count))

    are_many = bool(n_pieces[merged].sum() > _MAX_FRACTION_OF_PIECES * origin.size)
    if are_many:
        warn(
            f"The classes {sample.sums.classes[is_cut].tolist()[:5]} are one or two very long "
            "documents, which were cut into pieces. Pieces are more alike than new documents, so "
            "the leave-one-out figures are NaN, and the probabilities may be too sure. Fit on the "
            "separate documents if you have them, or measure the model on held-out ones."
        )
    return Pieces(cut_sample, np.searchsorted(origin[order], np.arange(codes.size)), are_many)


def _pieces_beside_others(sample: Sample, length: Array) -> Array:
    """Return 1 for each row, or more for a very long one in a class of one or two rows."""
    rows, ones = sample.rows.labelled, np.ones(length.size, dtype=int)
    n_rows = np.bincount(rows.codes, length > 0, rows.classes.size) / sample.sampling_rate
    is_lonely = n_rows[rows.codes] < MIN_CLASS_SIZE
    others = length[~is_lonely & (length > 0)]
    if not others.size:
        return ones
    n_pieces = np.minimum(length / others.mean(), _MAX_CUT_PIECES).astype(int)
    return np.where(is_lonely & (n_pieces >= _MIN_PIECES), n_pieces, ones)


def labels_of_pieces(row: Rows, n_pieces: int) -> Labelled:
    """Give each piece the class and the weight of the whole row, and a group of its own."""
    labelled = row.labelled.take_rows(np.zeros(n_pieces, dtype=int))
    if labelled.groups is None:
        return labelled
    names = np.array([f"piece {number} of {row.hashes[0]}" for number in range(n_pieces)])
    return replace(labelled, groups=by_key(indicator(np.arange(n_pieces), n_pieces), names))


def deal_words(counts: csr_array, n_pieces: int) -> csr_array:
    """Deal the uses of one document's words at random among some rows."""
    # A word that has many uses in each piece is dealt in handfuls, to bound the time.
    handful = max(counts.data.sum() / _MAX_DEALT_USES, 1)
    counts = counts.sorted_indices()
    n_handfuls = np.ceil(np.round(counts.data) / handful).astype(int)
    words = np.repeat(counts.indices, n_handfuls)
    uses = np.repeat(np.maximum(np.round(counts.data) / n_handfuls, 1), n_handfuls)
    pieces = np.random.default_rng(0).integers(n_pieces, size=words.size)
    return csr_array((uses, (pieces, words)), shape=(n_pieces, counts.shape[1]))


def cut_text(text: str, n_pieces: int) -> Array:
    """Cut a text into pieces of about equal length, between words where it has any."""
    step = max(len(text) // n_pieces, 1)
    targets = range(step, step * n_pieces, step)
    cuts = [max(text.find(" ", target, target + step // 2), target) for target in targets]
    pieces = [text[start:stop] for start, stop in pairwise([0, *cuts, len(text)])]
    return np.array(pieces, dtype=object)


def pieces_if_all_merged(words: GroupedSample) -> Array | None:
    """Return the number of pieces in each document, if every class is one or two long ones."""
    sample = words.given
    if sample.labels is not None or not sample.codes.size:
        return None
    n_pieces = row_sums(sample.X) / _PIECE_LENGTH
    n_sets = np.bincount(sample.codes, words.grouping.share_of_copies).round()
    if n_sets.max() >= MIN_CLASS_SIZE or n_pieces.mean() < _MIN_PIECES / 2:
        return None
    return np.clip(np.floor(n_pieces), 1, _MAX_PIECES)


def relative_pieces(words: GroupedSample, sample: Sample) -> Array | float:
    """Return the factor on each class's prior, which counts pieces if every class is merged."""
    n_pieces = None if sample.unsampled else pieces_if_all_merged(words)
    if n_pieces is None:
        return 1.0
    per_document = words.documents.batch.sum_by_class(n_pieces) / words.n_documents
    return per_document / per_document.max()


def piece_statistics(grouped: GroupedSample, n_pieces: Array) -> RateStatistics:
    """Return the sums that dealing each word's count evenly among the pieces would give."""
    X, batch = grouped.given.X, grouped.documents.batch
    pieces = n_pieces[entry_rows(X)]
    with_word = np.minimum(X.data, pieces)
    mean_piece = with_data(X, (1 + np.log(X.data / with_word)) * with_word / pieces)
    one_a_group = batch.with_weight(1 / grouped.documents.group_size)
    presences = one_a_group.sum_rows_by_class(with_data(X, with_word))
    return RateStatistics.count(batch.with_weight(batch.weight * n_pieces), mean_piece, presences)
