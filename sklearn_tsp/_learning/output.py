"""The last learned stage: keep the surest answers from being surer than they are right.

A linear model's errors thin out too fast as its scores grow, since a few texts are mislabelled, or
mean the opposite of their words. So the answer is a mixture of three: the model, at a temperature
of its own; the same model when it is in doubt; and the prior alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, softmax

from sklearn_tsp._learning.blanks import Blanks
from sklearn_tsp._learning.estimates import EveryRowScorer
from sklearn_tsp._learning.loss import Sigmoid, Softmax, ValidationScores
from sklearn_tsp._utils.arrays import Array

_IN_DOUBT = 0.3  # The factor on the scores.
# For the log of the temperature, and the log odds of doubt and of the prior against the model.
_START = np.array([0.0, -3.0, -6.0])
_RIDGE = np.array([20.0, 0.3, 1.0])
_MAX_SCORES, _MIN_ROWS = 2**18, 1000  # Plenty for three numbers.
_LIKELY = -3.0  # Log odds. Of the many labels under it that a text lacks, a few stand for all.
_MAX_CELLS = 2**15


class Tempering(NamedTuple):
    """The factor on the model's scores, the shares of the three parts, and the prior of the fit."""

    temperature: float
    shares: Array
    log_prior: Array  # outputs × 1

    @classmethod
    def fit(cls, held_out: ValidationScores) -> "Tempering":
        """Minimise the log loss of left-out rows."""
        limit = max(_MAX_SCORES // len(held_out.scores), _MIN_ROWS)
        _, scores, link, weight, log_prior = held_out.take(held_out.evenly_spaced(limit))
        assert isinstance(link, Softmax)
        by_row = np.broadcast_to(log_prior, scores.shape)
        return cls(*_fit_mixture(scores, link, weight, by_row), log_prior)

    def apply(self, scores: Array) -> Array:
        """Return outputs × rows of scores after the stage. Neither has the prior in it."""
        mixture = np.zeros(scores.shape)
        for share, logits in self._parts(scores):
            odds = np.exp(logits - logits.max(axis=0))
            mixture += odds * (share / odds.sum(axis=0))
        tempered = np.log(np.maximum(mixture, np.finfo(float).tiny)) - self.log_prior
        # The scores keep their mean, as only their differences matter.
        return tempered + (scores - tempered).mean(axis=0)

    def _parts(self, scores: Array) -> Iterator[tuple[float, Array]]:
        """Yield each part's share, and its logits."""
        yield self.shares[0], self.temperature * scores + self.log_prior
        yield self.shares[1], _IN_DOUBT * scores + self.log_prior
        yield self.shares[2], self.log_prior  # One column serves all the rows.


class LabelTempering(Tempering):
    """Each label of each text is a choice between two classes, and all share the three numbers."""

    @classmethod
    def fit(cls, held_out: ValidationScores) -> Tempering:
        _, scores, link, weight, log_prior = held_out
        assert isinstance(link, Sigmoid)
        is_telling = (link.has_label | (scores + log_prior > _LIKELY)).ravel()
        cells, factors = [], []
        for kind in np.flatnonzero(is_telling), np.flatnonzero(~is_telling):
            step = 1 + kind.size // _MAX_CELLS
            cells.append(kind[::step])
            factors.append(np.full(cells[-1].size, step))
        labels, rows = np.divmod(np.concatenate(cells), weight.size)
        mixture = _fit_mixture(
            _against_zero(scores[labels, rows]),
            Softmax(link.has_label[labels, rows].astype(int)),
            weight[rows] * np.concatenate(factors),
            _against_zero(log_prior[labels, 0]),
        )
        return cls(*mixture, log_prior)

    def apply(self, scores: Array) -> Array:
        has_it, lacks_it = np.zeros((2, *scores.shape))
        for share, logits in self._parts(scores):
            has_it += share * expit(logits)
            lacks_it += share * expit(-logits)
        return np.log(has_it / lacks_it) - self.log_prior


def add_tempering(
    kind: type[Tempering], left_out: EveryRowScorer, blanks: Blanks
) -> tuple[Tempering | None, EveryRowScorer]:
    """Learn the stage, if any row can be left out. Return it, and the left-out scores after it."""
    if left_out.held_out is None:
        return None, left_out
    tempering = kind.fit(left_out.held_out.without(blanks.rows))
    return tempering, left_out.then(tempering.apply)


def _fit_mixture(
    scores: Array, link: Softmax, weight: Array, log_prior: Array
) -> tuple[float, Array]:
    """Return the temperature and the shares, given classes × rows of scores and of log priors."""
    in_doubt = softmax(_IN_DOUBT * scores + log_prior, axis=0).take(link.true_cells)
    by_prior = softmax(log_prior, axis=0).take(link.true_cells)

    def decode(point: Array) -> tuple[float, Array]:
        return float(np.exp(point[0])), softmax([0.0, *point[1:]])

    def loss(point: Array) -> tuple[float, Array]:
        temperature, shares = decode(point)
        proba, losses = link.evaluate(temperature * scores + log_prior)
        parts = shares[:, None] * [np.exp(-losses), in_doubt, by_prior]
        total = np.maximum(parts.sum(axis=0), np.finfo(float).tiny)
        credit = parts * (weight / total)  # Each part's share of each row's right answer.
        lead = scores.take(link.true_cells) - np.einsum("kn,kn->n", proba, scores)
        of_shares = weight.sum() * shares - credit.sum(axis=1)
        slopes = np.array([-temperature * credit[0] @ lead, *of_shares[1:]])
        pull = _RIDGE * (point - _START)
        return -weight @ np.log(total) + pull @ (point - _START) / 2, slopes + pull

    bounds, options = [(-3, 3), (-20, 5), (-20, 5)], {"ftol": 1e-12, "gtol": 1e-4}
    return decode(minimize(loss, _START, jac=True, bounds=bounds, options=options).x)


def _against_zero(log_odds: Array) -> Array:
    return np.array([np.zeros(log_odds.size), log_odds])
