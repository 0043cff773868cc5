"""Remember the labels of the training texts, for new texts that repeat them.

With its copies left out, a payee's name never predicts anything, so the stages learn to ignore it.
Yet most new rows of a ledger or a log are repeats. For those the answer is (m·q + a·p) / (m + a),
where q is the text's shares of the labels, m is the trust in those, and p is the model's answer.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from sklearn.preprocessing import normalize

from sklearn_tsp._learning.rows import BLANK, Rows
from sklearn_tsp._statistics.sums import Labelled, sparse_from_arrays, sparse_to_arrays
from sklearn_tsp._utils.arrays import Array, positions_in
from sklearn_tsp._utils.sparse import indicator

_TRUST_IN_MODEL = 0.1  # a. Less suits labels that never vary, and more suits noisy ones.
_MAX_TRUST = 1e6  # Keeps the log probabilities finite.
_MODELS_PART_IN_GUESS = 0.01  # It stands in for the shares that are too small to keep.
_LIGHT_TEXT = 0.01  # Below this fraction of the median text's weight, the trust fades to nothing.


class Memory(NamedTuple):
    """The sampled texts, by their hashes."""

    hashes: Array  # Sorted.
    trust: Array
    shares: csr_array  # texts × outputs

    @classmethod
    def of(cls, hashes: Array, has_label: csr_array, weight: Array) -> "Memory":
        """Take each row's `text_hashes`, labels and weight. Empty texts have no hash to keep."""
        rows = np.flatnonzero((hashes != 0) & (weight > 0))
        hashes, text = np.unique(hashes[rows], return_inverse=True)
        weight = weight[rows] / weight.max(initial=0)
        text_weight = np.bincount(text, weight)
        by_text = indicator(text, max(hashes.size, 1), weight / text_weight[text]).T.tocsr()
        relative = text_weight / np.median(text_weight) if rows.size else text_weight
        return cls(hashes, trust_in_text(relative), by_text @ has_label[rows])

    def with_guesses(self, hashes: Array, proba: Array) -> "Memory":
        """Add other texts, which are to get these probabilities in place of the model's own.

        A self-trained model has learned its guesses, and would repeat them as facts.
        """
        hashes, first = np.unique(hashes, return_index=True)
        is_kept = proba[first] >= _MODELS_PART_IN_GUESS / proba.shape[1]
        shares = normalize(csr_array(proba[first] * is_kept), "l1")
        trust = np.full(hashes.size, _TRUST_IN_MODEL * (1 / _MODELS_PART_IN_GUESS - 1))
        hashes, trust = np.append(self.hashes, hashes), np.append(self.trust, trust)
        order = np.argsort(hashes)
        return Memory(hashes[order], trust[order], csr_array(vstack([self.shares, shares]))[order])

    def to_state(self) -> dict[str, Any]:
        """Return small plain arrays."""
        shares = sparse_to_arrays(self.shares.astype(np.float32))
        return {"hashes": self.hashes, "trust": self.trust.astype(np.float32), "shares": shares}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Memory":
        """Undo `to_state`."""
        trust, shares = np.asarray(state["trust"], dtype=float), sparse_from_arrays(state["shares"])
        return cls(np.asarray(state["hashes"]), trust, shares)

    def recall(self, hashes: Array) -> tuple[Array, Array, Array]:
        """Return the rows that were seen, their shares q, and the weight m / (m + a) of those."""
        position = positions_in(self.hashes, hashes)
        rows = np.flatnonzero(position >= 0)
        if not rows.size:
            return rows, np.zeros((0, self.shares.shape[1])), np.zeros((0, 1))
        trust = self.trust[position[rows], None]
        shares = np.minimum(self.shares[position[rows]].toarray().astype(float), 1)
        return rows, shares, weight_of_memory(trust)


def units_of_rows(rows: Labelled) -> Array:
    """Return a number for each given row, shared by those of one of the user's groups."""
    if rows.groups is None:
        return np.arange(rows.codes.size)
    return np.unique(rows.groups.indices, return_inverse=True)[1]


def find_repeated(rows: Rows) -> Array:
    """Return the given rows that have a weight, and a copy with a weight in another unit."""
    is_used = (rows.labelled.weight > 0) & (rows.hashes != BLANK)
    n_others = _sum_other_copies(rows, csr_array(is_used[:, None].astype(float))).toarray()[:, 0]
    return np.flatnonzero(is_used & (n_others > 0))


def recall_without_own(rows: Rows, has_label: csr_array, repeated: Array) -> tuple[Array, Array]:
    """Return the shares and their weight, as `Memory.recall` would had each row been left out."""
    weight = rows.labelled.weight
    text = np.unique(rows.hashes, return_inverse=True)[1]
    text_weight = np.bincount(text, weight * (rows.hashes != BLANK))
    others = _sum_other_copies(rows, csr_array(weight[:, None]))[repeated].toarray()
    by_label = _sum_other_copies(rows, csr_array(has_label.multiply(weight[:, None])))[repeated]
    shares = np.clip(by_label.toarray() / np.maximum(others, np.finfo(float).tiny), 0, 1)
    trust = trust_in_text(np.maximum(others, 0) / np.median(text_weight[text_weight > 0]))
    return shares, weight_of_memory(trust)


def _sum_other_copies(rows: Rows, values: csr_array) -> csr_array:
    """Add up a table of values, for each row, over its copies in other units."""
    text, unit = np.unique(rows.hashes, return_inverse=True)[1], units_of_rows(rows.labelled)
    text_in_unit = np.unique(text * np.int64(unit.size) + unit, return_inverse=True)[1]
    in_text, in_unit = (
        csr_array(indicator(sets, sets.max() + 1).T @ values)[sets] for sets in (text, text_in_unit)
    )
    return in_text - in_unit


def trust_in_text(relative_weight: Array) -> Array:
    """Return m, given a text's weight over the median text's."""
    floor = np.minimum(relative_weight / _LIGHT_TEXT, 1)
    return np.clip(np.sqrt(relative_weight), floor, _MAX_TRUST)


def weight_of_memory(trust: Array) -> Array:
    """Return m / (m + a)."""
    return trust / (trust + _TRUST_IN_MODEL)


def blend(log_proba: Array, shares: Array, weight: Array) -> Array:
    """Return the log of weight · shares + (1 − weight) · probabilities."""
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.log(weight * shares), np.log1p(-weight) + log_proba)
