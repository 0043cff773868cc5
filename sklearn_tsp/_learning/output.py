"""The output steps, which turn the weighted sum of the sources into calibrated scores.

`output_steps` lists them, and serves left-out rows and new rows alike. In order:

1. An offset gives the rows with words their own prior, if some training rows were blank.
2. In multi-label data, the *interaction* between labels moves each label's log odds with the
   number of other labels that are expected. Each label was fitted alone, so nothing else knows
   that most texts have about equally many.
3. *Tempering*, a kind of temperature scaling, keeps the surest answers from being surer than they
   are right. A linear model's errors thin out too fast as its scores s grow, since a few texts are
   mislabelled, or mean the opposite of their words. So with π the prior, the answer is the mixture

       w₁ · softmax(temperature · s + log π) + w₂ · softmax(0.3 · s + log π) + w₃ · π

   of the model, a flatter copy of it, and the prior alone. The `temperature` multiplies the scores,
   so strictly it is an inverse temperature. Each label is such a choice between
   two classes, and all the labels share the temperature and the w.

Two more steps differ on purpose between left-out and new rows. A new row that was seen in training
is recalled (`Memory`), and a blank row's scores are replaced (`Blanks`).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array, vstack
from scipy.special import expit, log_expit, logsumexp, softmax
from sklearn.preprocessing import normalize

from sklearn_tsp._learning.loss import (
    Sigmoid,
    Softmax,
    ValidationScores,
    log_odds_of_counts,
    newton,
)
from sklearn_tsp._learning.rows import BLANK, Sample, has_label
from sklearn_tsp._statistics.sums import sparse_from_arrays, sparse_to_arrays
from sklearn_tsp._utils.arrays import Array, positions_in
from sklearn_tsp._utils.sparse import indicator
from sklearn_tsp._utils.versioned import State

# The key of its weights in a saved state. Only a multi-label model has that key.
INTERACTION = "rivalry"
Step = Callable[[Array], Array]  # From scores to scores.

# A pseudo-count of rows that draws the blank ones' shares toward those of all the rows. With less,
# one blank row would decide the class of every later blank one.
_PSEUDO_BLANKS = 5.0
_PSEUDO_WITH_WORDS = 1.0  # Likewise for the others, as a class may have only blank rows.

# Less follows chance on a few hundred texts. More is slow to learn that labels exclude each other.
_INTERACTION_RIDGE = 3.0
# Keeps the log finite. Less would make much of the difference between two improbable labels.
_FEW_OTHER_LABELS = 0.1
# Leave-one-out lowers the scores of a small label's texts. If the typical label has fewer texts
# than this, the interaction would learn that bias, so it is skipped.
_MIN_LABEL_SIZE = 20

_FLATTER = 0.3  # The factor on the scores.
# For the log of the temperature, and the log odds of the other two parts against the model.
_START = np.array([0.0, -3.0, -6.0])
_TEMPERING_RIDGE = np.array([20.0, 0.3, 1.0])
_MAX_SCORES, _MIN_ROWS = 2**18, 1000  # Plenty for three numbers.
_LIKELY = -3.0  # Log odds. Of the many labels under it that a text lacks, a few stand for all.
_MAX_CELLS = 2**15

_TRUST_IN_MODEL = 0.1  # a. Less suits labels that never vary, and more suits noisy ones.
_MAX_TRUST = 1e6  # Keeps the log probabilities finite.
_MODELS_PART_IN_GUESS = 0.01  # It stands in for the shares that are too small to keep.
_TRUST_IN_GUESS = _TRUST_IN_MODEL * (1 / _MODELS_PART_IN_GUESS - 1)  # Saved models rely on it.
_LIGHT_TEXT = 0.01  # Below this fraction of the median text's weight, the trust fades to nothing.


@dataclass(frozen=True)
class Blanks:
    """The training rows with no words: an empty text or, in a matrix of counts, a row of zeros.

    They are all copies of one another, so nothing can be learned from their words, and they often
    have other classes than the rest. So the rows with words are fitted under their own prior, and
    a blank row is scored by the classes' shares among the blank ones.
    """

    label_keys: Array | None  # In multi-label data, the key of each output's label.
    rows: Array  # In the sample. There is one for each class, or set of labels.
    has_label: Array  # outputs × rows
    weight: Array  # Of those rows, as given.
    count: Array  # The weight of all the rows of each output, blank or not.
    total: float  # That of all the rows.
    unit: float  # That of a typical row.

    @classmethod
    def find(
        cls, sample: Sample, label_keys: Array | None = None, label_counts: Array | None = None
    ) -> "Blanks":
        """Find them in a sample, which always holds them."""
        class_count = sample.sums.class_count
        is_blank, rows = sample.rows.hashes == BLANK, sample.rows.labelled
        blank = rows.take_rows(is_blank).with_classes(sample.classes_with_data)
        others = rows.weight[~is_blank]
        return cls(
            label_keys=label_keys,
            rows=np.flatnonzero(is_blank),
            has_label=has_label(blank, label_keys).toarray().T > 0,
            weight=blank.weight,
            count=class_count[class_count > 0] if label_counts is None else label_counts,
            total=class_count.sum(),
            unit=np.median(others) if others.size else sample.sums.typical_weight,
        )

    def down_weighted(self, sample: Sample) -> Sample:
        """Return the sample in which the blank rows together weigh no more than a typical row."""
        if self.weight.sum() <= self.unit:
            return sample
        rows = sample.rows
        factor = np.where(rows.hashes == BLANK, self.unit / self.weight.sum(), 1)
        labelled = rows.labelled.with_weight(factor * rows.labelled.weight)
        return replace(sample, rows=rows._replace(labelled=labelled))

    @property
    def count_with_words(self) -> Array:
        """The weight of each output's rows that have words."""
        pseudo_count = _PSEUDO_WITH_WORDS * self.unit * (self.count / self.total)
        return np.maximum(self.count - self.has_label @ self.weight, 0) + pseudo_count

    @property
    def total_with_words(self) -> float:
        """The weight of all the rows that have words."""
        return max(self.total - self.weight.sum(), 0) + _PSEUDO_WITH_WORDS * self.unit

    @property
    def offset(self) -> Array:
        """What the scores of a row with words gain, by the prior that such rows have."""
        with_words = self._logits(self.count_with_words / self.total_with_words)
        return with_words - self.log_prior if self.weight.size else np.zeros(self.count.size)

    @property
    def log_prior(self) -> Array:
        """The logits of all the rows' shares."""
        return self._logits(self.count / self.total)

    def left_out(self) -> Array:
        """Return outputs × blank rows: the scores of each, had one such row been left out."""
        one_row = np.minimum(self.weight, self.unit)
        return self._scores(self.has_label * one_row, one_row)

    def to_state(self) -> State | None:
        """Return what is added to the scores of rows with words, and the scores of blank ones."""
        if not self.weight.size:
            return None
        return {"offset": self.offset, "scores": self._scores(0.0, 0.0)[:, 0]}

    def _scores(self, removed: Array | float, total_removed: Array | float) -> Array:
        pseudo_count = _PSEUDO_BLANKS * self.unit
        counts = self.has_label @ self.weight + pseudo_count * (self.count / self.total)
        shares = (counts[:, None] - removed) / (self.weight.sum() + pseudo_count - total_removed)
        return self._logits(shares) - self.log_prior[:, None]

    def _logits(self, shares: Array) -> Array:
        """Return the logits at which the outputs have these probabilities."""
        if self.label_keys is None:
            return np.log(np.maximum(shares, np.finfo(float).tiny))
        return log_odds_of_counts(np.maximum(shares, 0), 1.0)


def output_steps(state: State, log_prior: Array) -> dict[str, Step]:
    """Return the steps of a model, by the names under which `explain` shows them."""
    steps: dict[str, Step] = {}
    if blanks := state["blanks"]:
        steps["bias"] = lambda scores: scores + blanks["offset"][:, None]
    if INTERACTION in state:
        steps["other labels"] = partial(_interact, log_prior=log_prior, weights=state[INTERACTION])
    if state.get("tempering"):
        steps["tempering"] = partial(temper, are_labels=INTERACTION in state, **state["tempering"])
    return steps


def apply_steps(steps: dict[str, Step], scores: Array) -> Array:
    """Return the scores after all the steps."""
    for step in steps.values():
        scores = step(scores)
    return scores


def fit_output_steps(validation: ValidationScores | None, blanks: Blanks, tempers: bool) -> State:
    """Return the state of the steps. Each is fitted to the scores that those before it leave."""
    state: State = {"blanks": blanks.to_state(), "tempering": None}
    if blanks.label_keys is not None:
        state[INTERACTION] = np.zeros(4)
    if validation is None:
        return state

    # The offset moves from the prior of the loss into the scores, so the logits stay as they were.
    rows, offset = validation, blanks.offset[:, None]
    rows = rows._replace(scores=rows.scores + offset, log_prior=rows.log_prior - offset)
    if blanks.label_keys is not None:
        state[INTERACTION] = _fit_interaction(rows)
        rows = rows._replace(scores=_interact(rows.scores, blanks.log_prior, state[INTERACTION]))
    if tempers:
        state["tempering"] = _fit_tempering(rows.without(blanks.rows))
    return state


def _interact(scores: Array, log_prior: Array, weights: Array) -> Array:
    """Add the interaction between labels, whose four weights all the labels share."""
    features = _interaction_features(scores + log_prior[:, None])
    return scores + sum(weight * feature for weight, feature in zip(weights, features, strict=True))


def _fit_interaction(rows: ValidationScores) -> Array:
    assert isinstance(rows.link, Sigmoid)
    loss = rows.loss()
    sizes = rows.link.has_label @ loss.weight
    if sizes @ sizes <= _MIN_LABEL_SIZE * sizes.sum():  # The typical label is too small.
        return np.zeros(4)
    return newton(loss, np.array(list(_interaction_features(loss.logits))), _INTERACTION_RIDGE)


def _interaction_features(log_odds: Array) -> Iterator[Array]:
    proba = expit(log_odds)
    expected_others = proba.sum(axis=0) - proba
    yield np.ones_like(log_odds)
    yield log_odds
    yield proba
    yield np.log(expected_others + _FEW_OTHER_LABELS)


def temper(
    scores: Array, *, are_labels: bool, temperature: float, shares: Array, log_prior: Array
) -> Array:
    """Return the scores of the mixture, whose three parts have these `shares`."""
    # In the last part, one column serves all the rows.
    parts = temperature * scores + log_prior, _FLATTER * scores + log_prior, log_prior
    if are_labels:
        has_it = sum(share * expit(logits) for share, logits in zip(shares, parts, strict=True))
        lacks_it = sum(share * expit(-logits) for share, logits in zip(shares, parts, strict=True))
        return np.log(has_it / lacks_it) - log_prior
    mixture = np.zeros(scores.shape)
    for share, logits in zip(shares, parts, strict=True):
        odds = np.exp(logits - logits.max(axis=0))
        mixture += odds * (share / odds.sum(axis=0))
    tempered = np.log(np.maximum(mixture, np.finfo(float).tiny)) - log_prior
    # The scores keep their mean, as only their differences matter.
    return tempered + (scores - tempered).mean(axis=0)


def _fit_tempering(rows: ValidationScores) -> State:
    """Return the arguments of `temper` that minimise the log loss, on enough of the rows."""
    if isinstance(rows.link, Softmax):
        rows = rows.thinned(max(_MAX_SCORES // len(rows.scores), _MIN_ROWS))
    _, scores, link, weight, log_prior = rows
    prior_by_row = np.broadcast_to(log_prior, scores.shape)
    if isinstance(link, Sigmoid):
        # Each cell, a text with a label, becomes a row of two classes. Most are unlikely labels
        # that the text lacks, so those are thinned apart from the others.
        is_telling = (link.has_label | (scores + log_prior > _LIKELY)).ravel()
        cells, factors = [], []
        for stratum in np.flatnonzero(is_telling), np.flatnonzero(~is_telling):
            step = 1 + stratum.size // _MAX_CELLS
            cells.append(stratum[::step])
            factors.append(np.full(cells[-1].size, step))
        labels, texts = np.divmod(np.concatenate(cells), weight.size)
        scores = np.array([np.zeros(texts.size), scores[labels, texts]])
        prior_by_row = np.array([np.zeros(texts.size), log_prior[labels, 0]])
        link = Softmax(link.has_label[labels, texts].astype(int))
        weight = weight[texts] * np.concatenate(factors)
    temperature, shares = _fit_mixture(scores, link, weight, prior_by_row)
    return {"temperature": temperature, "shares": shares, "log_prior": log_prior}


def _fit_mixture(
    scores: Array, link: Softmax, weight: Array, log_prior: Array
) -> tuple[float, Array]:
    """Return the temperature and the shares, given classes × rows of scores and of log priors."""
    flatter = softmax(_FLATTER * scores + log_prior, axis=0).take(link.true_cells)
    by_prior = softmax(log_prior, axis=0).take(link.true_cells)

    def decode(point: Array) -> tuple[float, Array]:
        return float(np.exp(point[0])), softmax([0.0, *point[1:]])

    def loss(point: Array) -> tuple[float, Array]:
        temperature, shares = decode(point)
        proba, losses = link.evaluate(temperature * scores + log_prior)
        parts = shares[:, None] * [np.exp(-losses), flatter, by_prior]
        total = np.maximum(parts.sum(axis=0), np.finfo(float).tiny)
        credit = parts * (weight / total)  # Each part's share of each row's right answer.
        lead = scores.take(link.true_cells) - np.einsum("kn,kn->n", proba, scores)
        of_shares = weight.sum() * shares - credit.sum(axis=1)
        slopes = np.array([-temperature * credit[0] @ lead, *of_shares[1:]])
        pull = _TEMPERING_RIDGE * (point - _START)
        return -weight @ np.log(total) + pull @ (point - _START) / 2, slopes + pull

    bounds, options = [(-3, 3), (-20, 5), (-20, 5)], {"ftol": 1e-12, "gtol": 1e-4}
    return decode(minimize(loss, _START, jac=True, bounds=bounds, options=options).x)


class Memory(NamedTuple):
    """The labels of the sampled texts, by their hashes, for new texts that repeat them.

    With its copies left out, a payee's name never predicts anything, so the model learns to ignore
    it. Yet most new rows of a ledger or a log are repeats. For those the answer is
    (m·q + a·p) / (m + a), where q is the text's shares of the labels, m is the trust in those, p is
    the model's answer, and a is a small constant.
    """

    hashes: Array  # Sorted.
    trust: Array
    shares: csr_array  # texts × outputs
    repeated_share: float  # Of the labelled rows, those that repeat an earlier one.

    @classmethod
    def of(
        cls, hashes: Array, has_label: csr_array, weight: Array, repeated_share: float
    ) -> "Memory":
        """Take each row's hash, labels and weight. Empty texts have no hash to keep."""
        rows = np.flatnonzero((hashes != 0) & (weight > 0))
        hashes, text = np.unique(hashes[rows], return_inverse=True)
        weight = weight[rows] / weight.max(initial=0)
        text_weight = np.bincount(text, weight)
        by_text = indicator(text, max(hashes.size, 1), weight / text_weight[text]).T.tocsr()
        relative = text_weight / np.median(text_weight) if rows.size else text_weight
        return cls(hashes, trust_in_text(relative), by_text @ has_label[rows], repeated_share)

    @property
    def labelled_hashes(self) -> Array:
        """The hashes of the texts whose labels were given. A guess is known by its fixed trust."""
        return self.hashes[self.trust.astype(np.float32) != np.float32(_TRUST_IN_GUESS)]

    def with_guesses(self, hashes: Array, proba: Array) -> "Memory":
        """Add other texts, which are to get these probabilities in place of the model's answers.

        A self-trained model has learned its guesses, and would repeat them as facts.
        """
        hashes, first = np.unique(hashes, return_index=True)
        is_kept = proba[first] >= _MODELS_PART_IN_GUESS / proba.shape[1]
        shares = normalize(csr_array(proba[first] * is_kept), "l1")
        trust = np.full(hashes.size, _TRUST_IN_GUESS)
        hashes, trust = np.append(self.hashes, hashes), np.append(self.trust, trust)
        order = np.argsort(hashes)
        shares = csr_array(vstack([self.shares, shares]))
        return Memory(hashes[order], trust[order], shares[order], self.repeated_share)

    def to_state(self) -> State:
        """Return small plain arrays."""
        shares = sparse_to_arrays(self.shares.astype(np.float32))
        return self._asdict() | {"trust": self.trust.astype(np.float32), "shares": shares}

    @classmethod
    def from_state(cls, state: State) -> "Memory":
        """Undo `to_state`."""
        trust, shares = np.asarray(state["trust"], dtype=float), sparse_from_arrays(state["shares"])
        return cls(np.asarray(state["hashes"]), trust, shares, state["repeated_share"])

    def recall(self, hashes: Array) -> tuple[Array, Array, Array]:
        """Return the rows that were seen, outputs × rows of q, and their weights m / (m + a)."""
        position = positions_in(self.hashes, hashes)
        rows = np.flatnonzero(position >= 0)
        if not rows.size:
            return rows, np.zeros((self.shares.shape[1], 0)), np.zeros(0)
        trust = self.trust[position[rows]]
        shares = np.minimum(self.shares[position[rows]].toarray().astype(float), 1)
        return rows, shares.T, weight_of_memory(trust)


def trust_in_text(relative_weight: Array) -> Array:
    """Return m, given a text's weight over the median text's."""
    floor = np.minimum(relative_weight / _LIGHT_TEXT, 1)
    return np.clip(np.sqrt(relative_weight), floor, _MAX_TRUST)


def weight_of_memory(trust: Array) -> Array:
    """Return m / (m + a)."""
    return trust / (trust + _TRUST_IN_MODEL)


def with_memory(logits: Array, shares: Array, weight: Array, are_labels: bool) -> Array:
    """Return the logits of some rows, once what was recalled of them is blended in."""
    if are_labels:
        has_it = _blend(log_expit(logits), shares, weight)
        return has_it - _blend(log_expit(-logits), 1 - shares, weight)
    total = logsumexp(logits, axis=0)
    return _blend(logits - total, shares, weight) + total


def _blend(log_proba: Array, shares: Array, weight: Array) -> Array:
    """Return the log of weight · shares + (1 − weight) · probabilities."""
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.log(weight * shares), np.log1p(-weight) + log_proba)
