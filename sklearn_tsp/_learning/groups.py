"""Decide which documents are left out together, and how. This holds in every view of them.

Leave-one-out stands in for a new text only if everything that came with the text leaves with it. So
a group is a document with its copies, its near copies and the texts that overlap it, whatever their
labels. Most groups are small and have one label, and `leave_one_out.py` subtracts each of those by
itself. The others, and the groups that the user names, are dealt into a few folds, and `folds.py`
subtracts a fold at a time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.near_copies import connect, find_links, find_windows
from sklearn_tsp._learning.rates import MIN_CLASS_SIZE
from sklearn_tsp._learning.rows import row_hashes
from sklearn_tsp._learning.templates import are_form_letters, check_pairs
from sklearn_tsp._statistics.damping import damp
from sklearn_tsp._statistics.sums import Batch, ByLabel, Labelled, row_sums
from sklearn_tsp._text.keys import top_bits
from sklearn_tsp._utils.advice import InputError
from sklearn_tsp._utils.arrays import Array, distinct, positions_in
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import entry_rows, indicator

_MAX_FOLDS = 10  # Each costs a pass over the rates. With fewer, each leaves out too much at once.
_FRACTION_IN_A_FOLD = 0.05  # Where few rows need folds, this share of all may leave together.
# A group that is left out by itself counts once in a word's frequency, and handicaps its class.
_MAX_LONE_GROUP, _MAX_LONE_FRACTION = 30, 0.05  # In sets of copies, and as a share of its class.
# Shares of the rows. Past these, a fit takes twice as long.
_MAX_FOLDED, _MAX_OVERLAPPING = 0.1, 0.5
_N_CHECK_FOLDS = 3  # Each learns the later stages again. Fewer would teach them too little.
_MAX_STRANDED_FRACTION = 0.1
_MAX_FRACTION_IN_A_GROUP = 0.8  # Left out, a larger one would be scored by a far worse model.
_EVEN_LENGTHS = 0.8  # Windows are about equally long, unlike texts that only share a passage.
_MIN_STRANDED = 20  # Rows. Fewer are the usual lot of tiny classes.


class Folds(NamedTuple):
    """Sets of whole groups."""

    of_row: Array  # The fold in which each row is scored, or -1.
    removed: list[Array]  # For each fold: its rows, with their copies in the user's other groups.
    keys: Array  # The sorted keys of the user's groups that are in a fold.
    of_key: Array

    @property
    def are_many(self) -> bool:
        """Whether so many rows are in folds that the shortcuts for lone groups would mislead."""
        return bool(np.count_nonzero(self.of_row >= 0) > _MAX_FOLDED * self.of_row.size)

    def of_other_rows(self, batch: Labelled) -> Array:
        """Return the folds of rows outside the sample. One past the last removes nothing."""
        folds = np.append(self.of_key, len(self.removed))
        if batch.groups is None:
            return np.full(batch.codes.size, folds[-1])
        return folds[positions_in(self.keys, _first_keys(batch))]


class Grouping(NamedTuple):
    """How the rows of a sample belong together. Each array has a value for each row."""

    kinds: Array  # The class, or a number for the set of labels.
    texts: Array  # Shared by equal documents, whatever their labels.
    copies: Array  # Shared by near copies of one kind, which together weigh as one document.
    groups: Array
    draw_order: Array  # A hash of the row. Where only some rows fit, the lowest are taken.
    folds: Folds

    @classmethod
    def find(cls, sample: Batch, hashes: Array, anchors: csr_array | None) -> "Grouping":
        """Group a sample of single words, given a hash of each whole document."""
        grouping = cls._find(sample, hashes, anchors)
        if not has_dominant_group(sample):
            return grouping
        warn(
            "One value of {groups} holds nearly all the rows, and a model of the few others says "
            "little of it. So {groups} is ignored, the leave-one-out figures are NaN, and the "
            "probabilities may be too sure for a new group. Give finer groups, or leave "
            "{groups} out."
        )
        return cls._find(replace(sample, groups=None), hashes, anchors)

    @classmethod
    def _find(cls, sample: Batch, hashes: Array, anchors: csr_array | None) -> "Grouping":
        kinds, n_rows = number_kinds(sample), sample.codes.size
        links = find_links(damp(sample.X), kinds, _class_sizes(sample))
        _, first_rows, texts = np.unique(hashes, return_index=True, return_inverse=True)
        later_rows = np.flatnonzero(first_rows[texts] != np.arange(n_rows))
        equal = np.array([later_rows, first_rows[texts[later_rows]]])
        windows = equal[:, :0] if anchors is None else find_windows(sample.X, anchors)
        found = links.near_copies, links.overlaps, windows
        alike = connect(n_rows, equal, *found)
        is_form = are_form_letters(alike, texts, _has_class(sample), sample.weight)
        if sample.groups is None:
            check_pairs(alike, is_form)
        near_copies, overlaps, windows = (pairs[:, ~is_form[pairs[0]]] for pairs in found)
        copies_of_a_kind = near_copies[:, kinds[near_copies[0]] == kinds[near_copies[1]]]
        copies = connect(n_rows, copies_of_a_kind)

        def joining(pairs: Array) -> "Grouping":
            groups = connect(n_rows, equal, copies_of_a_kind, pairs)
            return cls.with_folds(sample, kinds, texts, copies, groups, links.draw_order)

        pairs = np.hstack([near_copies, overlaps, windows])
        grouping = joining(pairs)
        is_stranded = grouping.is_stranded(sample)
        if not is_stranded.any():
            return grouping
        # A group that is nearly all of a class cannot teach anything of it, so it falls apart.
        falls_apart = np.isin(grouping.groups, grouping.groups[is_stranded])
        grouping = joining(pairs[:, ~falls_apart[pairs[0]]])
        n_still_stranded = np.count_nonzero(grouping.is_stranded(sample))
        many = max(_MIN_STRANDED, _MAX_STRANDED_FRACTION * n_rows)
        if sample.groups is not None and n_still_stranded >= many:
            raise InputError(
                "One value of {groups} holds all, or nearly all, of a large class, so nothing "
                "would be left of that class to learn from. Give finer groups, such as one for "
                "each document, or leave {groups} out."
            )
        shorter, longer = np.sort(row_sums(sample.X)[windows[:, falls_apart[windows[0]]]], axis=0)
        if np.count_nonzero(shorter > _EVEN_LENGTHS * longer) >= many:
            warn(
                "The texts of a large class all overlap, as the windows of one document do, so "
                "they cannot be left out together. The probabilities and the leave-one-out "
                "figures may not hold for new documents. Add other documents to that class."
            )
        return grouping

    @classmethod
    def with_folds(cls, sample: Batch, *fields: Array) -> "Grouping":
        """Take every field but the folds, and deal those."""
        no_keys = np.zeros(0, dtype=int)
        no_folds = Folds(np.full(sample.codes.size, -1), [], no_keys, no_keys)
        grouping = cls._make([*fields, no_folds])
        needs_fold = grouping._needs_fold(sample)
        if not needs_fold.any():
            return grouping
        n_folds = min(int(np.ceil(needs_fold.mean() / _FRACTION_IN_A_FOLD)), _MAX_FOLDS)
        return grouping._replace(folds=grouping.deal(sample, needs_fold, n_folds))

    def take(self, rows: Array, sample: Batch) -> "Grouping":
        """Return the grouping of some rows, which make up `sample`."""
        fields = self.kinds, self.texts, self.copies, self.groups, self.draw_order
        return self.with_folds(sample, *(field[rows] for field in fields))

    @property
    def counted_once(self) -> Array:
        """A number for each row, shared by rows that count once in a word's frequency."""
        is_in_fold = self.folds.of_row >= 0
        if not is_in_fold.any():
            return self.groups
        return distinct(np.where(is_in_fold, 2 * self.copies + 1, 2 * self.groups))[1]

    @property
    def share_of_copies(self) -> Array:
        """For each row, 1 over the number of its near copies, itself included."""
        return 1 / np.bincount(self.copies)[self.copies]

    def check_folds(self, rows: Array) -> Array | None:
        """Return some rows' folds to cross-validate the stages, if many groups hold several texts.

        Such rows pull the learned weights together, by more than a formula for one can take back.
        """
        overlap = _differs_within(self.groups, self.copies)
        if not self.folds.are_many and overlap.mean() <= _MAX_OVERLAPPING:
            return None
        return self.folds_of_groups(rows, _N_CHECK_FOLDS)

    def folds_of_groups(self, rows: Array, n_folds: int) -> Array:
        """Deal some rows into folds for a cross-validation, with each group in one of them."""
        # A group's lowest hash does not depend on the order of the rows.
        lowest = np.full(self.groups.max() + 1, 2**31)
        np.minimum.at(
            lowest, self.groups, top_bits(self.draw_order.astype(np.uint64), 31).astype(int)
        )
        fold = np.where(self.folds.of_row >= 0, self.folds.of_row, lowest[self.groups])
        return fold[rows] % n_folds

    def deal(self, sample: Batch, is_dealt: Array, max_folds: int) -> Folds:
        """Deal some rows' groups into folds, so that each class loses about as much in each."""
        rows = np.flatnonzero(is_dealt)
        names = self.groups if sample.groups is None else _first_keys(sample)
        keys, first, group = np.unique(names[rows], return_index=True, return_inverse=True)
        codes = sample.codes[rows[first]]
        n_folds = min(max_folds, max(np.bincount(codes).max(), 2), keys.size)
        of_key = np.argsort(np.lexsort((self.draw_order[rows[first]], codes))) % n_folds
        of_row = np.full(is_dealt.size, -1)
        of_row[rows] = of_key[group]
        if sample.groups is None:
            removed = [np.flatnonzero(of_row == fold) for fold in range(n_folds)]
            return Folds(of_row, removed, keys[:0], of_key[:0])

        # A text in two of the user's groups leaves with either. Joining those groups instead would
        # let a few stock phrases chain all of them into one.
        of_entry = np.append(of_key, -1)[positions_in(keys, sample.groups.indices)]
        group_of_entry = self.groups[entry_rows(sample.groups)]
        removed = [
            np.flatnonzero(np.isin(self.groups, group_of_entry[of_entry == fold]))
            for fold in range(n_folds)
        ]
        return Folds(of_row, removed, keys, of_key)

    def is_stranded(self, sample: Batch) -> Array:
        """Tell which rows have a class or label that their fold takes nearly all of."""
        is_stranded = np.zeros(sample.codes.size, dtype=bool)
        if not self.folds.removed:
            return is_stranded
        has_class = _has_class(sample)
        size = self.share_of_copies
        class_size = has_class.T @ size
        for fold, removed in enumerate(self.folds.removed):
            remaining = class_size - has_class[removed].T @ size[removed]
            is_lost = remaining.round() < np.minimum(MIN_CLASS_SIZE - 1, class_size.round() - 1)
            is_stranded |= (self.folds.of_row == fold) & (has_class @ (1.0 * is_lost) > 0)
        return is_stranded

    def _needs_fold(self, sample: Batch) -> Array:
        """Tell which rows' groups mix labels, are large, or are part of one of the user's."""
        size = self.share_of_copies
        n_sets = np.bincount(self.groups, size).round()[self.groups]
        limit = np.minimum(_MAX_LONE_FRACTION * _class_sizes(sample), _MAX_LONE_GROUP)
        is_marked = (n_sets > np.maximum(limit, 1)) | _differs_within(self.groups, self.kinds)
        if sample.groups is not None:
            rows = entry_rows(sample.groups)
            user_group = distinct(sample.groups.indices)[1]
            is_marked[rows[_differs_within(user_group, self.groups[rows])]] = True
        return np.bincount(self.groups, is_marked)[self.groups] > 0


def has_dominant_group(rows: Labelled) -> bool:
    """Tell whether one of the user's groups holds nearly all of many rows."""
    if rows.groups is None or rows.codes.size < _MIN_STRANDED:
        return False
    sizes = np.bincount(distinct(rows.groups.indices)[1])
    return bool(sizes.max() > _MAX_FRACTION_IN_A_GROUP * rows.codes.size)


def number_kinds(sample: Batch) -> Array:
    """Return for each document a number that those with the same class, or labels, share."""
    if sample.labels is None or not sample.codes.size:
        return sample.codes
    return np.unique(row_hashes(sample.labels), return_inverse=True)[1]


def _has_class(sample: Batch) -> csr_array:
    if sample.labels is None:
        return indicator(sample.codes, sample.classes.size)
    return ByLabel.of_all_labels(sample).has_label


def _class_sizes(sample: Batch) -> Array:
    """Return the number of documents with each one's class, its rarest label, or no label."""
    if sample.labels is None:
        return np.bincount(sample.codes)[sample.codes]
    label = distinct(sample.labels.indices)[1]
    has_labels = np.diff(sample.labels.indptr) > 0
    sizes = np.full(has_labels.size, np.count_nonzero(~has_labels))
    if label.size:
        starts = sample.labels.indptr[:-1][has_labels]
        sizes[has_labels] = np.minimum.reduceat(np.bincount(label)[label], starts)
    return sizes


def _differs_within(sets: Array, values: Array) -> Array:
    """Tell for each item whether its set holds more than one value."""
    any_value = np.zeros(sets.max(initial=0) + 1, dtype=values.dtype)
    any_value[sets] = values
    return np.bincount(sets, values != any_value[sets])[sets] > 0


def _first_keys(batch: Labelled) -> Array:
    assert batch.groups is not None
    return batch.groups.indices[batch.groups.indptr[:-1]]
