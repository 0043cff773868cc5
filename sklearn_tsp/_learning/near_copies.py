"""Find the documents that repeat or overlap one another, in time and memory that grow linearly.

Two documents are near copies if their TF-IDF vectors have a high cosine, and they share a word that
most of their class lacks. They overlap if the cosine is fair and they share several rare words, or
if one ends as the other starts.

Each document draws a few of its words, rare ones first, by a rule under which similar documents
draw the same (MinHash). Sorting by the draws puts those side by side, and only neighbours are
compared, so a thousand texts from one template cost a few thousand comparisons.

Not all texts that look alike should be left out together; see `are_form_letters`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.sparse.csgraph import connected_components
from sklearn.preprocessing import normalize

from sklearn_tsp._statistics.sums import row_sums
from sklearn_tsp._text.anchors import PHRASE_LENGTH
from sklearn_tsp._text.keys import GOLDEN, scramble, top_bits
from sklearn_tsp._utils.arrays import Array, blocks, distinct, distinct_pairs
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import entry_rows, indicator, take_rows, with_data

_MIN_COSINE = 0.8  # At 0.55, documents that only share a topic are grouped, and accuracy falls.
_ALWAYS_RARE = 12  # A word in at most so many texts is rare, unless the corpus is very small.
# Overlapping documents keep their weights, so the bar is lower. With fewer rare words, short texts
# that new ones would resemble just as closely are left out together.
_MIN_COSINE_OF_OVERLAP, _MIN_RARE_WORDS_OF_OVERLAP = 0.5, 3
_MIN_TOKENS_OF_WINDOWS = 10  # Fewer are often a set phrase.
_MIN_SHIFT_OF_WINDOWS = 5  # Tokens. Texts that line up more closely are those of one template.
_MIN_SHARED_FRACTION = 0.8  # Of the tokens by which two windows overlap; a cut may split a word.
_N_DRAWS = 8
_DRAWS_IN_KEY = 3
_BITS_OF_A_DRAW = 12  # In a key.
_BITS_OF_A_CLASS = 8
_MIN_AGREEING_DRAWS = 3  # One more for near copies. Fewer find more, and cost more comparisons.

# A corpus can hold both form letters and copies, so groups are judged with those of about their
# size: pairs; up to seven different texts; and larger ones, which can also be judged singly.
_SIZES = np.array([2, 3, 8])
_MIN_GROUPS = 10  # Fewer cannot show what they are, and do little harm by staying together.
# As a fraction of the way from chance to full agreement. Copies have 0.6 or more. Pairs are seldom
# form letters, so they must be under half of this.
_MAX_AGREEMENT = 0.35
# *Twins* are a text and a copy that someone edited just enough to change its label. They agree less
# than this fraction of chance, or so many standard errors under chance.
_TWINS_OF_CHANCE, _TWINS_DEVIATIONS = 0.7, 3.0
# The variance over the mean, of the texts' numbers of rows. Copies that were made have under 0.03.
_MAX_DISPERSION = 0.15
_PREDICTIVE_DEVIATIONS = 4.0
_MAX_FRACTION_IN_DOUBT = 0.4  # Of the rows.


class Links(NamedTuple):
    """Pairs of rows, each as an array of 2 × pairs. Nothing here depends on the columns' order."""

    near_copies: Array
    overlaps: Array
    priority: Array  # A hash of each row; see `Grouping`.


def find_links(X: csr_array, codes: Array, class_size: Array) -> Links:
    """Return the near copies and the overlaps, whatever their classes.

    `X` holds damped counts, and should have no unused columns. `class_size` is that of each row's
    class.
    """
    n_rows = X.shape[0]
    if n_rows < 2 or not X.nnz:
        no_pairs = np.zeros((2, 0), dtype=np.intp)
        return Links(no_pairs, no_pairs, np.arange(n_rows))
    present = with_data(X, np.ones(X.nnz))
    frequency = present.T @ np.ones(n_rows)
    idf = np.log((n_rows + 1) / np.maximum(frequency, 1))
    identity, word_hashes = _content_hashes(present, frequency, codes)
    draws = _draw_words(X, word_hashes, idf * (frequency > 1))
    pairs, n_agreeing = _neighbours(draws, codes, identity)
    cosines, rarest = np.zeros((2, n_agreeing.size))
    are_close = n_agreeing > _MIN_AGREEING_DRAWS
    cosines[are_close], rarest[are_close] = compare_pairs(X, frequency, pairs[:, are_close])
    # Rows of a few common columns are all alike, and would chain into one group for each class.
    rare = np.minimum(np.maximum(class_size / 2, _ALWAYS_RARE), n_rows / 2)
    are_near = (cosines > _MIN_COSINE) & (rarest <= rare[pairs].min(axis=0))

    # A word is still rare if one text and its many near copies have it.
    copies = connect(n_rows, pairs[:, are_near])
    n_texts = (present.T @ (1 / np.bincount(copies)[copies])).round(6)
    rare_words = np.flatnonzero((frequency > 1) & (n_texts <= min(_ALWAYS_RARE, n_rows / 10)))
    may_overlap = np.flatnonzero((~are_close | (cosines > _MIN_COSINE_OF_OVERLAP)) & ~are_near)
    n_rare = _n_shared(present[:, rare_words], pairs[:, may_overlap])
    candidates = pairs[:, may_overlap[n_rare >= _MIN_RARE_WORDS_OF_OVERLAP]]
    overlap = compare_pairs(X, frequency, candidates)[0] > _MIN_COSINE_OF_OVERLAP
    return Links(pairs[:, are_near], candidates[:, overlap], identity)


def find_windows(counts: csr_array, anchors: csr_array) -> Array:
    """Return the pairs of texts of which one ends as the other starts, or holds it whole."""
    order = np.lexsort((anchors.data.real, anchors.indices))
    is_shared = np.diff(anchors.indices[order]) == 0
    entries = np.array([order[:-1][is_shared], order[1:][is_shared]])
    pairs, places = entry_rows(anchors)[entries], anchors.data[entries]
    # An anchor's value is complex, and holds the numbers of tokens before it and after it.
    # Laid side by side at the anchor, the two texts would overlap by this many tokens.
    length = places.real.min(axis=0) + PHRASE_LENGTH + places.imag.min(axis=0)
    shift = np.maximum(np.ptp(places.real, axis=0), np.ptp(places.imag, axis=0))
    is_long = (length >= _MIN_TOKENS_OF_WINDOWS) & (shift >= _MIN_SHIFT_OF_WINDOWS)
    candidates = np.flatnonzero(is_long & (pairs[0] != pairs[1]))
    numbers = pairs[0, candidates] * counts.shape[0] + pairs[1, candidates]
    candidates = candidates[np.unique(numbers, return_index=True)[1]]
    pairs = pairs[:, candidates]
    pairs = pairs[:, _n_shared(counts, pairs) >= _MIN_SHARED_FRACTION * length[candidates]]
    if not pairs.size:
        return pairs
    # Among a few common words, long phrases recur by chance.
    n_rows, frequency = counts.shape[0], np.bincount(counts.indices, minlength=counts.shape[1])
    rare = min(max(_ALWAYS_RARE, n_rows / 200), n_rows / 2)
    return pairs[:, _n_shared(counts[:, np.flatnonzero(frequency <= rare)], pairs) > 0]


def were_made_to_repeat(n_rows: Array) -> bool:
    """Tell from the numbers of rows of some texts whether someone made them repeat.

    Annotators and augmentation give every text about equally many rows. Payees and form letters
    recur by themselves, and their numbers vary at least as much as counts by chance do, whose
    variance is their mean. Smaller numbers than three are ignored, as a few copies are always
    missed. So are the largest twentieth, as any corpus has some stock phrases.
    """
    n_rows = np.sort(n_rows[n_rows >= 3])
    n_rows = n_rows[: n_rows.size - n_rows.size // 20]
    return not n_rows.size or bool(n_rows.var() < _MAX_DISPERSION * n_rows.mean())


def are_form_letters(
    X: csr_array, groups: Array, texts: Array, has_class: csr_array, weight: Array
) -> Array:
    """Tell which rows' groups are held together by nothing but a template.

    Form letters look like near copies, and like twins that someone edited to change the label.
    But new rows will share a form letter's template with the training rows. A left-out row must
    share it too, or the model would never learn that the template's words are noise.

    The labels tell the three apart. Copies agree more often than two random rows do, twins less
    often, and rows that only share a template about as often. Copies with very noisy labels agree
    hardly more than that, so there is a second test for those: they `were_made_to_repeat`, and the
    words in which they differ say nothing of their labels.

    Two rows *agree* by the cosine of their rows of `has_class`, which is 0 or 1 with one class
    each. `X` holds the rows' words, and the other arrays are as in `Grouping`.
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
        # Chance is measured among these groups' rows or, if those are too few, among all.
        is_compared = is_judged[groups] | (not are_many)
        chance = _mean_agreement(np.zeros_like(groups), labels, share * is_compared).item()
        if _are_twins(agreement[is_judged], chance):
            continue
        limit = chance + _MAX_AGREEMENT * (1 - chance) / (2 if level == 1 else 1)
        if level == _SIZES.size:
            is_form[is_judged] = agreement[is_judged] < limit
        if are_many and agreement[is_judged].mean() < limit:
            # Split every group of this size, not only those with mixed labels. Otherwise a shared
            # template would always come with a different label, and the model would learn that.
            is_form[is_judged] = True
    is_large = is_form & (n_texts >= _SIZES[1])
    if np.count_nonzero(is_large) >= _MIN_GROUPS and were_made_to_repeat(n_texts):
        rows = np.flatnonzero(is_large[groups])
        is_form[is_large] = _differences_predict(X[rows], distinct(groups[rows])[1], labels[rows])
    return is_form[groups]


def check_pairs(groups: Array, is_form: Array) -> None:
    """Warn if many rows were split from just one other, which may as well have been a twin."""
    n_split = np.count_nonzero(is_form & (np.bincount(groups)[groups] == 2))
    if n_split > _MAX_FRACTION_IN_DOUBT * groups.size:
        warn(
            "Many texts come in pairs that are much alike, and whose labels agree no more than by "
            "chance. They are read as form letters, which new texts will share. If some are edited "
            "twins or copies, the model and its leave-one-out figures suffer: pass {groups=}, with "
            "one value for each text and its twins."
        )


def connect(n_rows: int, *pairs: Array) -> Array:
    """Return a number for each row, shared by those that any chain of the pairs joins."""
    first, second = np.hstack(pairs).astype(np.int32)
    if not first.size:
        return np.arange(n_rows)
    links = csr_array((np.ones(first.size), (first, second)), shape=(n_rows, n_rows))
    return connected_components(links, directed=False)[1]


def _content_hashes(present: csr_array, frequency: Array, codes: Array) -> tuple[Array, Array]:
    """Hash each row by its words' frequencies, and each word by its rows, never by position."""

    def small_hash(values: Array) -> Array:
        # Sums of 20-bit numbers are exact in a double, in any order.
        return top_bits(scramble(values.astype(np.uint64) + GOLDEN), 20).astype(float)

    word_hashes = present.T @ small_hash(present @ small_hash(frequency) + codes)
    identity = scramble((present @ small_hash(word_hashes)).astype(np.uint64))
    return identity, scramble(word_hashes.astype(np.uint64))


def _draw_words(X: csr_array, word_hashes: Array, idf: Array) -> Array:
    """Return draws × rows hashes of words, each drawn with a chance in proportion to idf²."""
    shared = np.flatnonzero(idf)
    salts = scramble(np.arange(1, _N_DRAWS + 1, dtype=np.uint64) * GOLDEN) | np.uint64(1)
    uniform = top_bits(word_hashes[shared] * salts[:, None], 24).astype(float) + 0.5
    # The first of some exponential clocks to ring is one chosen in proportion to their rates.
    clocks = np.full((_N_DRAWS, idf.size), np.inf, dtype=np.float32)
    clocks[:, shared] = np.log(2**24 / uniform) / idf[shared] ** 2
    clocks = clocks.view(np.int32)  # Positive floats sort as their bits do.

    draws = np.zeros((_N_DRAWS, X.shape[0]), dtype=np.int32)
    for rows in blocks(np.diff(X.indptr) + 1, 2**17):
        block = take_rows(X, rows)
        filled = np.flatnonzero(np.diff(block.indptr))
        words, starts = block.indices.astype(np.intp), block.indptr[filled].astype(np.intp)
        for draw, clock in zip(draws[:, rows], clocks, strict=True):
            draw[filled] = np.minimum.reduceat(clock.take(words), starts)
    draws[draws == np.float32(np.inf).view(np.int32)] = 0  # The row shares no word.
    return draws


def _neighbours(draws: Array, codes: Array, identity: Array) -> tuple[Array, Array]:
    """Return the pairs of rows that sort side by side by some draws, and the draws that agree."""
    rows = np.flatnonzero(draws[0])
    draws, codes = draws.take(rows, axis=1), codes[rows]
    digits = top_bits(draws.astype(np.uint64) * GOLDEN, _BITS_OF_A_DRAW)
    tie_bits = 64 - _BITS_OF_A_DRAW * _DRAWS_IN_KEY
    row_bits = tie_bits - _BITS_OF_A_CLASS
    class_digits = (codes % 2**_BITS_OF_A_CLASS).astype(np.uint64)
    tie_breakers = class_digits * np.uint64(2**row_bits) + top_bits(identity[rows], row_bits)
    pairs = []
    for start in range(0, _N_DRAWS, 2):
        # A key is a digit for each of some draws, then the row's class, then the row's hash.
        keys = np.zeros(rows.size, dtype=np.uint64)
        for place in range(_DRAWS_IN_KEY):
            keys = keys * np.uint64(2**_BITS_OF_A_DRAW) + digits[(start + place) % _N_DRAWS]
        keys = keys * np.uint64(2**tie_bits) + tie_breakers
        order = np.argsort(keys)
        alike = np.flatnonzero(np.diff(draws[start].take(order)) == 0)
        first, second = order[alike], order[alike + 1]
        agreeing = (draws.take(first, axis=1) == draws.take(second, axis=1)).sum(axis=0)
        kept = agreeing >= _MIN_AGREEING_DRAWS
        pairs.append((np.minimum(first, second) * rows.size + np.maximum(first, second))[kept])
    ordered = np.sort(np.concatenate(pairs))
    distinct_pairs = ordered[np.diff(ordered, prepend=-1) != 0]
    first, second = np.divmod(distinct_pairs, max(rows.size, 1))
    n_agreeing = (draws.take(first, axis=1) == draws.take(second, axis=1)).sum(axis=0)
    return np.array([rows[first], rows[second]]), n_agreeing


def compare_pairs(X: csr_array, frequency: Array, pairs: Array) -> Array:
    """Return each pair's cosine, and the frequency of the rarest word that it shares."""
    n_rows, result = X.shape[0], np.zeros((2, pairs.shape[1]))
    weights = np.log((n_rows + 1) / np.maximum(frequency, 1)) ** 2
    squares = with_data(X, X.data**2) @ weights
    for part in blocks(np.diff(X.indptr)[pairs].sum(axis=0), 2**17):
        first, second = pairs[:, part]
        both = X[first].multiply(X[second])
        cosines, rarest = result[:, part]
        cosines[:] = both @ weights / np.sqrt(squares[first] * squares[second])
        filled = np.flatnonzero(np.diff(both.indptr))
        rarest[filled] = np.minimum.reduceat(frequency[both.indices], both.indptr[filled])
    return result


def _n_shared(counts: csr_array, pairs: Array) -> Array:
    """Return the number of tokens that the two rows of each pair have in common."""
    n_shared = np.zeros(pairs.shape[1])
    for part in blocks(np.diff(counts.indptr)[pairs].sum(axis=0) + 1, 2**17):
        n_shared[part] = row_sums(counts[pairs[0, part]].minimum(counts[pairs[1, part]]))
    return n_shared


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


def _differences_predict(X: csr_array, groups: Array, labels: csr_array) -> bool:
    """Tell whether the words that differ within groups predict the rows' labels, beyond chance.

    A row's residual is its label less the mean of its group's. Let c be the sum of the residuals of
    one group's rows that have a word, which is 0 if they all have it. If the word says nothing, the
    groups' c are independent, so ‖Σc‖² / Σ‖c‖² has a mean of 1 and a variance of at most 2.
    """
    members = indicator(groups, groups.max() + 1)
    residuals = labels - members @ (normalize(members.T, "l1") @ labels)
    rows = entry_rows(X)
    words, _, pair = distinct_pairs(X.indices, groups[rows])
    by_pair = csr_array((np.ones(pair.size), (pair, rows)), (words.size, groups.size)) @ residuals
    squares = row_sums(by_pair.multiply(by_pair))
    by_word = indicator(words, X.shape[1]).T.tocsr() @ by_pair
    ratio = row_sums(by_word.multiply(by_word)) / (np.bincount(words, squares, X.shape[1]) + 1e-9)
    # A word counts by the number of further groups in which it differs.
    weight = np.maximum(np.bincount(words, squares > 1e-9, X.shape[1]) - 1, 0)
    return bool(weight @ (ratio - 1) > _PREDICTIVE_DEVIATIONS * np.sqrt(2 * weight @ weight))


def _are_twins(agreement: Array, chance: float) -> bool:
    shortfall, error = chance - agreement.mean(), agreement.std() / np.sqrt(agreement.size)
    is_far = agreement.mean() < _TWINS_OF_CHANCE * chance
    return bool(is_far or (agreement.size >= _MIN_GROUPS and shortfall > _TWINS_DEVIATIONS * error))
