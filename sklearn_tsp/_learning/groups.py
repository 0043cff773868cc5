"""Decide which documents are left out together, and what each one weighs.

Leave-one-out stands in for a new text only if everything that came with the text leaves with it. So
a *group* is a document with its copies, its near copies and the texts that overlap it, whatever
their labels. `group_sample` finds the groups once, and they hold in every view.

There are two ways to leave a group out; both are in `leave_one_out.py`. Most groups are small and
have one label, and each of those is subtracted by itself, in closed form. The others, and the
rows that share a value of the user's `groups`, are dealt into a few *folds*, and a whole fold is
subtracted at a time.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from sklearn_tsp._learning.counts import CountMatrix, row_norms
from sklearn_tsp._learning.near_copies import (
    are_form_letters,
    check_pairs,
    connect,
    find_links,
    find_windows,
    were_made_to_repeat,
)
from sklearn_tsp._learning.rates import MIN_CLASS_SIZE, RateStatistics, RateSums
from sklearn_tsp._learning.rows import Rows, Sample, row_hashes
from sklearn_tsp._statistics.sums import (
    Batch,
    ByLabel,
    ClassSums,
    Labelled,
    damp,
    length_weight,
    row_sums,
)
from sklearn_tsp._text.table import QUANTITIES, TEXT, Table, join_columns
from sklearn_tsp._utils.advice import InputError
from sklearn_tsp._utils.arrays import Array, distinct, distinct_items, positions_in
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import entries_of_rows, entry_rows, indicator, with_data

_MAX_FOLDS = 10  # Each costs a pass over the rates. With fewer, each leaves out too much at once.
_FRACTION_IN_A_FOLD = 0.05  # Where few rows need folds, this share of all may leave together.
# A group that is left out by itself counts once in a word's frequency, and handicaps its class.
_MAX_LONE_GROUP, _MAX_LONE_FRACTION = 30, 0.05  # In sets of copies, and as a share of its class.
# Past these shares of the rows, the stages are cross-validated, which doubles the time of a fit.
_MAX_FOLDED, _MAX_OVERLAPPING = 0.1, 0.5
_N_STAGE_FOLDS = 3  # Each fits the later stages again. With fewer, each would have too few rows.
_MAX_STRANDED_FRACTION = 0.1
_MAX_FRACTION_IN_A_GROUP = 0.8  # Left out, a larger one would be scored by a far worse model.
_EVEN_LENGTHS = 0.8  # Windows are about equally long, unlike texts that only share a passage.
_MIN_STRANDED = 20  # Rows. A few are stranded in any corpus that has tiny classes.
_MAX_UNSAMPLED_COPIES = 0.1  # For each sampled document. More would bias the learned stages.
_MIN_RATE_WITH_GROUPS = 0.75  # A model of so much of the data is within about a point.
_LEAST_WEIGHT = 1e-100  # Sparse sums would drop a total that underflows.
_MIN_SHARED_TEXTS, _MIN_GROUPS_PER_TEXT = 50, 1.5


class Folds(NamedTuple):
    """Sets of whole groups, each of which is subtracted from the rates at once."""

    of_row: Array  # The fold in which each row is scored, or -1.
    removed: list[Array]  # For each fold: its rows, with their copies in the user's other groups.
    keys: Array  # The sorted keys of the user's groups that are in a fold.
    of_key: Array  # The fold of each of those.

    @property
    def are_many(self) -> bool:
        """Whether so many rows are in folds that the formula for single groups would mislead."""
        return bool(np.count_nonzero(self.of_row >= 0) > _MAX_FOLDED * self.of_row.size)

    def of_unsampled(self, batch: Labelled) -> Array:
        """Return the folds of rows outside the sample. One past the last removes nothing."""
        folds = np.append(self.of_key, len(self.removed))
        if batch.groups is None:
            return np.full(batch.codes.size, folds[-1])
        return folds[positions_in(self.keys, _first_keys(batch))]


class Grouping(NamedTuple):
    """How the rows of a sample belong together. Each array has a value for each row."""

    label_sets: Array  # The class, or a number for the set of labels.
    texts: Array  # A number shared by equal documents, whatever their labels.
    copies: Array  # One shared by near copies with the same labels, which weigh as one document.
    groups: Array  # One shared by the rows of a detected group. The user's are in the folds.
    # A hash of the row. Where there is room for only some rows, those with the lowest are taken,
    # which is a random choice that does not depend on the rows' order.
    priority: Array
    folds: Folds
    # Whether many groups may have rows outside the sample, as any of the user's groups may.
    has_unsampled_copies: bool = False

    @classmethod
    def with_folds(cls, sample: Batch, *fields: Array) -> "Grouping":
        """Take the five arrays, and deal into folds the groups that need it."""
        no_keys = np.zeros(0, dtype=int)
        no_folds = Folds(np.full(sample.codes.size, -1), [], no_keys, no_keys)
        grouping = cls._make([*fields, no_folds, False])
        needs_fold = grouping._needs_fold(sample)
        if not needs_fold.any():
            return grouping
        n_folds = min(int(np.ceil(needs_fold.mean() / _FRACTION_IN_A_FOLD)), _MAX_FOLDS)
        return grouping._replace(folds=grouping.deal(sample, needs_fold, n_folds))

    def take(self, rows: Array, sample: Batch) -> "Grouping":
        """Return the grouping of some rows, which make up `sample`."""
        fields = self.label_sets, self.texts, self.copies, self.groups, self.priority
        return self.with_folds(sample, *(field[rows] for field in fields))

    @property
    def counted_once(self) -> Array:
        """A number for each row, shared by rows that count once in a document frequency.

        Those are a whole group or, in a fold, where groups can be large, a set of near copies.
        """
        is_in_fold = self.folds.of_row >= 0
        if not is_in_fold.any():
            return self.groups
        return distinct(np.where(is_in_fold, 2 * self.copies + 1, 2 * self.groups))[1]

    @property
    def share_of_copies(self) -> Array:
        """For each row, 1 over the number of its near copies, itself included."""
        return 1 / np.bincount(self.copies)[self.copies]

    def stage_folds(self, rows: Array) -> Array | None:
        """Return some rows' folds to cross-validate the stages, if many groups hold several texts.

        Such rows all pull the learned weights the same way, by more than the formula for one row's
        self-influence can take back (see `ngram_weights.py`). Otherwise, return None.
        """
        overlap = _differs_within(self.groups, self.copies)
        if not self.folds.are_many and overlap.mean() <= _MAX_OVERLAPPING:
            return None
        return self.folds_of_groups(rows, _N_STAGE_FOLDS)

    def folds_of_groups(self, rows: Array, n_folds: int) -> Array:
        """Deal some rows into folds for a cross-validation, with each group in one of them."""
        # The groups are dealt in turn, class by class, in an order that does not depend on the
        # rows'. A hash of the words would not do as a fold: the rows of one payee share it.
        order = np.lexsort((self.texts[rows], self.priority[rows], self.label_sets[rows]))
        in_order = self.groups[rows[order]]
        _, first, group = np.unique(in_order, return_index=True, return_inverse=True)
        turn = np.empty(rows.size, dtype=int)
        turn[order] = np.argsort(np.argsort(first))[group]
        return np.where(self.folds.of_row[rows] >= 0, self.folds.of_row[rows], turn) % n_folds

    def deal(self, sample: Batch, is_dealt: Array, max_folds: int) -> Folds:
        """Deal some rows' groups into folds, so that each class loses about as much in each."""
        rows = np.flatnonzero(is_dealt)
        names = self.groups if sample.groups is None else _first_keys(sample)
        keys, first, group = np.unique(names[rows], return_index=True, return_inverse=True)
        codes = sample.codes[rows[first]]
        n_folds = min(max_folds, max(np.bincount(codes).max(), 2), keys.size)
        of_key = np.argsort(np.lexsort((self.priority[rows[first]], codes))) % n_folds
        of_row = np.full(is_dealt.size, -1)
        of_row[rows] = of_key[group]
        if sample.groups is None:
            removed = [np.flatnonzero(of_row == fold) for fold in range(n_folds)]
            return Folds(of_row, removed, keys[:0], of_key[:0])

        # A text in two of the user's groups leaves with either. Joining those groups instead would
        # let a few stock phrases chain all of them into one.
        of_entry = np.append(of_key, -1)[positions_in(keys, sample.groups.indices)]
        group_of_entry = self.groups[entry_rows(sample.groups)]
        groups_by_fold = [group_of_entry[of_entry == fold] for fold in range(n_folds)]
        removed = [np.flatnonzero(np.isin(self.groups, groups)) for groups in groups_by_fold]
        return Folds(of_row, removed, keys, of_key)

    def is_stranded(self, sample: Batch) -> Array:
        """Tell which rows are *stranded*: leaving their fold out removes nearly all their class."""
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
        is_marked = (n_sets > np.maximum(limit, 1)) | _differs_within(self.groups, self.label_sets)
        if sample.groups is not None:
            rows = entry_rows(sample.groups)
            user_group = distinct(sample.groups.indices)[1]
            is_marked[rows[_differs_within(user_group, self.groups[rows])]] = True
        return np.bincount(self.groups, is_marked)[self.groups] > 0


class Documents(NamedTuple):
    """Damped documents, sorted by class, and what leaving each out takes from its class's sums."""

    batch: Batch
    priority: Array  # See `Grouping`.
    # In a fold, the next three are for the row's near copies, and not for its whole group.
    group_size: Array  # For each row, the number of rows in its group.
    group_length: Array  # For each row, what its group adds to its class's weighted length.
    group_totals: Array  # For each entry, what its group adds to its class's total of the word.
    fold: Array  # For each row, the fold with which it is left out, or -1.
    emphasis: Array  # For each column. For this and the next, see `counts.py`.
    norms: Array | None

    def take(self, rows: Array) -> "Documents":
        """Return the documents at some sorted positions."""
        if rows.size == self.priority.size:
            return self
        return Documents(
            batch=self.batch.take_rows(rows),
            priority=self.priority[rows],
            group_size=self.group_size[rows],
            group_length=self.group_length[rows],
            group_totals=self.group_totals[entries_of_rows(self.batch.X, rows)],
            fold=self.fold[rows],
            emphasis=self.emphasis,
            norms=None if self.norms is None else self.norms[rows],
        )

    def at_unit_norm(self, damped: Array, words: Array, indptr: Array, rows: Any) -> Array:
        """Scale the entries of some rows. Those of words that are not known must be 0."""
        if self.norms is None:
            return damped * np.repeat(1 / row_norms(damped, indptr), np.diff(indptr))
        return damped * self.emphasis.take(words) * np.repeat(1 / self.norms[rows], np.diff(indptr))


class GroupedSample:
    """One view of a sample, weighted so that a copy is not more evidence.

    Attributes
    ----------
    given : the sample as it was given.
    grouping : how its rows belong together.
    n_documents : the number in each class, where near copies count as one document, and a text
        with several classes counts in each by its share of the text's weight.
    documents : the rows, damped and weighted anew. Near copies together weigh the square root of
        the weight that they were given, and each class's weights sum to its `n_documents`.
    statistics : the sums behind the rates.
    """

    def __init__(self, counts: CountMatrix, grouping: Grouping) -> None:
        sample, copies, group = counts.sample, grouping.copies, grouping.counted_once
        self.given, self.grouping = sample, grouping
        text_weight = np.bincount(grouping.texts, sample.weight)[grouping.texts]
        weight_of_copies = np.bincount(copies, text_weight)[copies]
        share = np.bincount(copies, sample.weight)[copies] / weight_of_copies
        share = np.maximum(share, _LEAST_WEIGHT)
        firsts = np.unique(copies, return_index=True)[1]
        self.n_documents = np.bincount(sample.codes[firsts], share[firsts], sample.classes.size)
        weight = _scaled(sample.weight / np.sqrt(weight_of_copies), sample.codes, self.n_documents)
        X = damp(sample.X)
        batch = Batch(sample.classes, sample.codes, weight, sample.labels, X=X)

        length = row_sums(X)
        weight_in_rates = weight * length_weight(length)
        group_length = np.bincount(group, weight_in_rates * length)[group]
        group_totals, self._is_first_use = _sum_within_groups(X, weight_in_rates, group)
        self.documents = Documents(
            batch=batch,
            priority=grouping.priority,
            group_size=np.bincount(group)[group],
            group_length=group_length,
            group_totals=group_totals,
            fold=grouping.folds.of_row,
            emphasis=counts.boilerplate.emphasis_of(counts.columns),
            norms=counts.norms,
        )
        self._share = share
        self.statistics = replace(self.sum_rows(), class_count=self.n_documents)

    def for_view(self, counts: CountMatrix) -> "GroupedSample":
        """Put another view of the same documents into the same groups."""
        return self if counts.sample is self.given else GroupedSample(counts, self.grouping)

    def sum_rows(self, rows: Array | None = None, keys: Array | None = None) -> RateStatistics:
        """Sum whole groups, or all the rows: by class, or by the labels that have these `keys`."""
        batch, is_first_use, share = self.documents.batch, self._is_first_use, self._share
        if rows is not None:
            is_first_use = is_first_use[entries_of_rows(batch.X, rows)]
            batch, share = batch.take_rows(rows), share[rows]
        members = batch if keys is None else ByLabel.of(batch, keys)
        first_uses = with_data(batch.X, is_first_use.astype(float))
        presences = members.with_weight(share).sum_rows_by_class(first_uses)
        sums = RateStatistics.count(members, batch.X, presences)
        # The labels are numbered, since adding two sums would sort them by key.
        return sums if keys is None else replace(sums, classes=np.arange(keys.size))

    def rate_sums(self, rows: Array, label_keys: Array | None) -> RateSums:
        """Return what some whole groups add to the rates."""
        whole = self.sum_rows(rows)
        return RateSums(whole if label_keys is None else self.sum_rows(rows, label_keys), whole)

    def mean_group_weight(self, unsampled: ClassSums) -> Array:
        """Return each class's given weight for one document, by which unsampled rows are scaled."""
        n_groups, given_weight = self.n_documents, self.given.sum_by_class(1.0)
        usual = given_weight.sum() / n_groups.sum() if n_groups.any() else unsampled.typical_weight
        # A class that the sample missed has few groups, and at least one.
        if_missed = np.minimum(usual, unsampled.class_count)
        return np.where(n_groups > 0, given_weight / np.maximum(n_groups, _LEAST_WEIGHT), if_missed)


def unsampled_documents(
    counts: CountMatrix, grouped: GroupedSample, rows: Batch, norms: Array | None
) -> Documents:
    """Return rows outside the sample, each as a group by itself.

    The rows come in the columns in which they were counted.
    """
    assert counts.unsampled is not None
    batch, length = counts.reindex(rows), row_sums(damp(rows.X))
    X = damp(batch.X)
    weight = batch.weight / grouped.mean_group_weight(counts.unsampled)[batch.codes]
    weight_in_rates = weight * length_weight(length)
    return Documents(
        batch=batch.with_weight(weight).with_counts(X),
        priority=np.arange(length.size),
        group_size=np.ones(length.size),
        group_length=weight_in_rates * length,
        group_totals=X.data * np.repeat(weight_in_rates, np.diff(X.indptr)),
        fold=np.full(length.size, -1),
        emphasis=grouped.documents.emphasis,
        norms=norms,
    )


def group_sample(words: CountMatrix, sample: Sample) -> GroupedSample:
    """Find the groups of a sample, given the counts of its single words."""
    rows, batch = sample.rows, _with_quantities(words.sample, sample.rows.table)
    same_words = rows.hashes
    if batch.groups is not None:
        # Rows that came together and have the same words are copies, whatever their numbers and
        # dates. Otherwise a few texts would count as much evidence.
        same_words = row_hashes(damp(words.sample.X)) ^ _first_keys(batch).astype(np.uint64)
    grouping = _find_groups(batch, rows, same_words)
    if has_dominant_group(batch):
        warn(
            "One value of {groups} holds nearly all the rows, and the few others say little of it. "
            "So {groups} is ignored, the leave-one-out figures are NaN, and the probabilities may "
            "be too sure for a new group. Give finer groups, or none."
        )
        grouping = _find_groups(replace(batch, groups=None), rows, rows.hashes)
    if rows.table is not None and batch.groups is None:
        _check_shared_texts(rows.table, grouping.groups)
    are_many = _has_unsampled_copies(grouping, sample.sampling_rate, batch.groups is not None)
    return GroupedSample(words, grouping._replace(has_unsampled_copies=are_many))


def _find_groups(sample: Batch, rows: Rows, same_words: Array) -> Grouping:
    """Group some rows, given their single words, and a hash that known copies share."""
    # Find the pairs of rows that are equal, near copies, or overlapping. A group is all the rows
    # that a chain of such pairs joins.
    label_sets, n_rows = number_label_sets(sample), sample.codes.size
    links = find_links(damp(sample.X), label_sets, _class_sizes(sample))
    texts, equal = np.unique(rows.hashes, return_inverse=True)[1], _equal_pairs(rows.hashes)
    windows = equal[:, :0] if rows.anchors is None else find_windows(sample.X, rows.anchors)
    found = np.hstack([links.near_copies, _equal_pairs(same_words)]), links.overlaps, windows

    # Drop the pairs that are only form letters.
    alike = connect(n_rows, equal, *found)
    is_form = are_form_letters(sample.X, alike, texts, _has_class(sample), sample.weight)
    if sample.groups is None:
        check_pairs(alike, is_form)
    near_copies, overlaps, windows = (pairs[:, ~is_form[pairs[0]]] for pairs in found)
    agreeing = near_copies[:, label_sets[near_copies[0]] == label_sets[near_copies[1]]]
    copies = connect(n_rows, agreeing)

    def joining(pairs: Array) -> Grouping:
        groups = connect(n_rows, equal, agreeing, pairs)
        return Grouping.with_folds(sample, label_sets, texts, copies, groups, links.priority)

    pairs = np.hstack([near_copies, overlaps, windows])
    grouping = joining(pairs)
    is_stranded = grouping.is_stranded(sample)
    if not is_stranded.any():
        return grouping

    # A detected group is ignored if it holds nearly all of a class, because leaving it out would
    # leave nothing to learn that class from.
    is_ignored = np.isin(grouping.groups, grouping.groups[is_stranded])
    grouping = joining(pairs[:, ~is_ignored[pairs[0]]])
    n_still_stranded = np.count_nonzero(grouping.is_stranded(sample))
    many = max(_MIN_STRANDED, _MAX_STRANDED_FRACTION * n_rows)
    if sample.groups is not None and n_still_stranded >= many:
        raise InputError(
            "One value of {groups} holds all, or nearly all, of a large class, so nothing "
            "would be left of that class to learn from. Give finer groups, such as one for "
            "each document, or leave {groups} out."
        )
    shorter, longer = np.sort(row_sums(sample.X)[windows[:, is_ignored[windows[0]]]], axis=0)
    if np.count_nonzero(shorter > _EVEN_LENGTHS * longer) >= many:
        warn(
            "The texts of a large class all overlap, as the windows of one document do, so "
            "they cannot be left out together. The probabilities and the leave-one-out "
            "figures may not hold for new documents. Add other documents to that class."
        )
    return grouping


def _equal_pairs(hashes: Array) -> Array:
    """Pair each row with the first that has the same hash."""
    _, first_rows, place = np.unique(hashes, return_index=True, return_inverse=True)
    later_rows = np.flatnonzero(first_rows[place] != np.arange(hashes.size))
    return np.array([later_rows, first_rows[place[later_rows]]])


def has_dominant_group(rows: Labelled) -> bool:
    """Tell whether one of the user's groups holds nearly all of many rows."""
    if rows.groups is None or rows.codes.size < _MIN_STRANDED:
        return False
    sizes = np.bincount(distinct(rows.groups.indices)[1])
    return bool(sizes.max() > _MAX_FRACTION_IN_A_GROUP * rows.codes.size)


def number_label_sets(sample: Batch) -> Array:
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


def _scaled(weight: Array, codes: Array, class_totals: Array) -> Array:
    """Return the weights, scaled so that each class's have the given total."""
    weight = np.maximum(weight, 1e-300)
    weight = weight / np.bincount(codes, weight)[codes] * class_totals[codes]
    return np.maximum(weight, _LEAST_WEIGHT)


def _sum_within_groups(X: csr_array, weight: Array, group: Array) -> tuple[Array, Array]:
    """Return, for each entry, its group's weighted sum in its column, and whether it is first."""
    sums, is_first_use = np.repeat(weight, np.diff(X.indptr)), np.ones(X.nnz, dtype=bool)
    sums *= X.data
    rows = np.flatnonzero(np.bincount(group)[group] > 1)
    entries = entries_of_rows(X, rows)
    if not entries.size:
        return sums, is_first_use
    group_of_entry = np.repeat(group[rows].astype(np.int64), np.diff(X.indptr)[rows])
    cells = group_of_entry * X.shape[1] + X.indices[entries]
    order = np.argsort(cells)
    entries = entries[order]
    starts_cell = np.diff(cells[order], prepend=-1) != 0
    cell = np.cumsum(starts_cell) - 1
    sums[entries] = np.bincount(cell, sums[entries])[cell]
    is_first_use[entries] = starts_cell
    return sums, is_first_use


def _with_quantities(words: Batch, table: Table | None) -> Batch:
    """Count each number or date as one more word, so that a payee's payments are no near copies."""
    if table is None or not table.positions(*QUANTITIES):
        return words
    parts = [words.X]
    for position in table.positions(*QUANTITIES):
        values, place = np.unique(table.columns[position], return_inverse=True)
        parts.append(indicator(place, max(values.size, 1))[:, np.flatnonzero(~np.isnan(values))])
    return words.with_counts(csr_array(hstack(parts, format="csr", dtype=words.X.dtype)))


def _has_unsampled_copies(grouping: Grouping, sampling_rate: float, are_named: bool) -> bool:
    """Tell whether many of the sample's groups must have rows outside it, and warn of bad cases.

    `are_named` says whether the user gave groups.
    """
    if sampling_rate == 1 or not grouping.groups.size:
        return False
    group_size = np.bincount(grouping.groups)[grouping.groups]
    n_with_copy = np.count_nonzero(group_size > np.bincount(grouping.texts)[grouping.texts])
    fraction_with_copy = n_with_copy / group_size.size
    if n_with_copy * (1 - sampling_rate) > max(group_size.size / 5, 200) and not are_named:
        warn(
            f"{fraction_with_copy:.0%} of the sampled documents have near copies, and the sample "
            f"holds {sampling_rate:.0%} of the data. Copies outside it cost accuracy, and flatter "
            "the leave-one-out figures. Pass {max_samples=None}, or fit on the original documents."
        )
    if are_named and sampling_rate < _MIN_RATE_WITH_GROUPS:
        warn(
            f"The sample holds {sampling_rate:.0%} of the data, and groups can be left out of it "
            "alone. So the leave-one-out figures are those of a model of that part, and too low, "
            "and the probabilities are less exact. Raise max_samples, or pass {max_samples=None}."
        )
    is_many = fraction_with_copy * (1 - sampling_rate) > _MAX_UNSAMPLED_COPIES * sampling_rate
    return bool(is_many or are_named or grouping.folds.are_many)


def _check_shared_texts(table: Table, groups: Array) -> None:
    """Warn if a table's texts `were_made_to_repeat`, and their other cells split their rows.

    Four rows of one text may be four annotators, or four months of a payee's debits. Only the user
    knows whether new rows will have the same texts.
    """
    columns = table.positions(TEXT)
    if not columns:
        return
    joined = join_columns([table.columns[column].tolist() for column in columns])
    n_rows = np.bincount(text_of_row := distinct_items(joined.tolist())[1])
    n_groups = np.unique(text_of_row * np.int64(groups.size) + groups).size
    are_split = n_rows.size >= _MIN_SHARED_TEXTS and n_groups >= _MIN_GROUPS_PER_TEXT * n_rows.size
    if are_split and were_made_to_repeat(n_rows):
        warn(
            f"Most texts have about {np.median(n_rows):.0f} rows, which differ in their other "
            "columns and so count as separate. If new rows will have new texts, the leave-one-out "
            "figures are too high, and the model suffers: pass {groups=}, with one value for each "
            "text. If they will repeat these texts, give each row a value of its own."
        )
