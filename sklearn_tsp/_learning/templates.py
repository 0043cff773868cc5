"""Tell form letters from near copies, and from twins that someone edited to change the label.

All three look alike. But new rows will share a form letter's template with the training rows, so a
left-out row must too, or nothing would teach the model that the template's words are noise.

The labels tell them apart. Copies agree more often than any two rows do, and twins less often. Rows
that only share a template agree about as often.
"""

import numpy as np
from scipy.sparse import csr_array, hstack
from sklearn.preprocessing import normalize

from sklearn_tsp._statistics.sums import row_sums
from sklearn_tsp._text.table import TEXT, Table, join_columns
from sklearn_tsp._utils.arrays import Array, distinct_items
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import indicator

# A corpus can hold several kinds, so groups are judged with those of about their size: pairs, as
# twins are; up to seven different texts; and larger ones, which can also speak for themselves.
_SIZES = np.array([2, 3, 8])
_MIN_GROUPS = 10  # Fewer cannot show their kind, and do little harm by staying together.
# Of the way from chance to full agreement. Copies have 0.6 or more. Pairs are seldom form letters,
# and must be under half of this.
_MAX_AGREEMENT = 0.35
_TWINS_OF_CHANCE, _TWINS_DEVIATIONS = 0.7, 3.0  # Twins agree less than chance by either of these.
_MAX_FRACTION_IN_DOUBT = 0.4  # Of the rows.
_MAX_DISPERSION = 0.4  # The variance over the mean, which is about 1 for counts by chance.
_MAX_ROWS_A_TEXT, _MIN_PARTS_A_TEXT = 7, 1.5
_MIN_SHARED_TEXTS, _MIN_LENGTH_OF_SENTENCE = 50, 35


def are_form_letters(groups: Array, texts: Array, has_class: csr_array, weight: Array) -> Array:
    """Tell which rows' groups are held together by nothing but a template.

    Two rows *agree* by the cosine of their rows of `has_class`, which is 0 or 1 with one class
    each. The other arguments have a value for each row, as in `Grouping`.
    """
    share = weight / np.bincount(texts, weight)[texts]  # Each different text counts once.
    n_texts = np.bincount(groups, share).round()
    if n_texts.max(initial=0) < 2:
        return np.zeros(groups.size, dtype=bool)
    labels = _unit_rows(has_class)
    agreement = _mean_agreement(groups, labels, share)
    size = np.searchsorted(_SIZES, n_texts, "right")
    is_form = np.zeros(n_texts.size, dtype=bool)
    for level in np.unique(size[size > 0]):
        is_judged = size == level
        are_many = np.count_nonzero(is_judged) >= _MIN_GROUPS
        # A few groups' own rows are no measure of chance.
        is_compared = is_judged[groups] | (not are_many)
        chance = _mean_agreement(np.zeros_like(groups), labels, share * is_compared).item()
        if _are_twins(agreement[is_judged], chance):
            continue
        limit = chance + _MAX_AGREEMENT * (1 - chance) / (2 if level == 1 else 1)
        if level == _SIZES.size:
            is_form[is_judged] = agreement[is_judged] < limit
        if are_many and agreement[is_judged].mean() < limit:
            # Were only the mixed ones to part, a row's mates would always speak against its label.
            is_form[is_judged] = True
    return is_form[groups]


def check_pairs(groups: Array, is_form: Array) -> None:
    """Warn if many rows were parted from just one other, which may as well have been a twin."""
    n_parted = np.count_nonzero(is_form & (np.bincount(groups)[groups] == 2))
    if n_parted > _MAX_FRACTION_IN_DOUBT * groups.size:
        warn(
            "Many texts come in pairs that are much alike, and whose labels agree no more than by "
            "chance. They are read as form letters, which new texts will share. If some are edited "
            "twins or copies, the model and its leave-one-out figures suffer: pass {groups=}, with "
            "one value for each text and its twins."
        )


def _unit_rows(has_class: csr_array) -> csr_array:
    """Scale the rows to unit length. Having no label is a class of its own."""
    has_none = csr_array((np.diff(has_class.indptr) == 0)[:, None].astype(float))
    return csr_array(normalize(hstack([has_class, has_none], format="csr")))


def _mean_agreement(sets: Array, labels: csr_array, share: Array) -> Array:
    """Return the mean agreement of the pairs of rows in each set."""
    totals = indicator(sets, sets.max() + 1, share).T.tocsr() @ labels
    with_itself = np.bincount(sets, share**2)
    n_pairs = np.bincount(sets, share) ** 2 - with_itself
    return (row_sums(totals.multiply(totals)) - with_itself) / np.maximum(n_pairs, 1e-9)


def _are_twins(agreement: Array, chance: float) -> bool:
    shortfall, error = chance - agreement.mean(), agreement.std() / np.sqrt(agreement.size)
    is_far = agreement.mean() < _TWINS_OF_CHANCE * chance
    return bool(is_far or (agreement.size >= _MIN_GROUPS and shortfall > _TWINS_DEVIATIONS * error))


def check_shared_texts(table: Table, groups: Array) -> None:
    """Warn if a table has a few rows for each of its sentences, and their other cells part them.

    A ledger's payees recur too, but those are short, and have very different numbers of rows.
    """
    columns = table.layout.positions(TEXT) if table.layout else []
    if not columns:
        return
    texts, text = distinct_items(
        join_columns([table.columns[c].tolist() for c in columns]).tolist()
    )
    n_rows = np.bincount(text)
    are_even = n_rows.var() < _MAX_DISPERSION * n_rows.mean() and n_rows.mean() <= _MAX_ROWS_A_TEXT
    n_parts = np.unique(text * np.int64(groups.size) + groups).size
    if not are_even or len(texts) < _MIN_SHARED_TEXTS or n_parts < _MIN_PARTS_A_TEXT * len(texts):
        return
    if np.median([len(own) for own in texts]) >= _MIN_LENGTH_OF_SENTENCE:
        warn(
            f"Most texts have about {n_rows.mean():.0f} rows, which differ in their other columns "
            "and so count as separate. If new rows will have new texts, the leave-one-out figures "
            "are too high, and the model suffers: pass {groups=}, with one value for each text."
        )
