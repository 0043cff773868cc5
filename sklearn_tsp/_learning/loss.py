"""The weighted log loss, and the links that turn logits into probabilities.

Logits are outputs × documents, since NumPy reduces slowly over a short last axis.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from sklearn_tsp._statistics.sums import Labelled
from sklearn_tsp._utils.arrays import Array, dot

_MIN_SINGLE_PRECISION_SCORES = 2**15  # From here on, halving the tables' size saves real time.
_BLOCK_CELLS = 2**15  # The temporaries of so many stay in the processor's cache.
_LOWEST_LOG = -50.0  # Smaller probabilities would make denormal products, which are slow.


def precision_for(n_scores: int) -> type:
    """Return the type in which to learn from a table of scores."""
    return np.float32 if n_scores >= _MIN_SINGLE_PRECISION_SCORES else np.float64


class Link(ABC):
    """What the loss needs to know of a kind of label."""

    ridge_factor = 1.0  # Scales the ridge of a term that is added to one logit.

    def centred(self, change: Array) -> Array:
        """Return a change to each output's logit, less any part that moves no probability."""
        return change

    @abstractmethod
    def take(self, rows: Array) -> "Link":
        """Return the link of some of the documents."""

    @abstractmethod
    def is_true(self, outputs: Array) -> Array:
        """Tell whether each document has the class or label at its place in `outputs`."""

    @abstractmethod
    def has_contrast(self, is_used: Array) -> bool:
        """Tell whether some documents differ in their classes or labels."""

    @abstractmethod
    def evaluate(self, logits: Array) -> tuple[Array, Array]:
        """Return the probabilities, and each document's log loss."""

    @abstractmethod
    def prior_losses(self, log_prior: Array) -> Array:
        """Return each document's log loss where all have the logits `log_prior`."""

    @abstractmethod
    def gradient(self, proba: Array, weight: Array) -> Array:
        """Return the weighted loss's gradient with respect to the logits."""

    @abstractmethod
    def covariances(self, proba: Array, first: Array, others: Array) -> Array:
        """Return each document's second derivative along one change of logits and each other."""


class Softmax(Link):
    """Each document has one class, whose position is its code."""

    def __init__(self, codes: Array) -> None:
        self.codes = codes
        self.true_cells = codes * codes.size + np.arange(codes.size)  # In the flattened logits.

    def centred(self, change: Array) -> Array:
        return change - change.mean()

    def take(self, rows: Array) -> "Softmax":
        return Softmax(self.codes[rows])

    def is_true(self, outputs: Array) -> Array:
        return self.codes == outputs

    def has_contrast(self, is_used: Array) -> bool:
        return np.unique(self.codes[is_used]).size > 1

    def evaluate(self, logits: Array) -> tuple[Array, Array]:
        proba = logits - logits.max(axis=0)
        true_logits = proba.take(self.true_cells)
        np.maximum(proba, _LOWEST_LOG, out=proba)
        np.exp(proba, out=proba)
        total = proba.sum(axis=0)
        proba *= 1 / total
        return proba, np.log(total, dtype=float) - true_logits

    def prior_losses(self, log_prior: Array) -> Array:
        return -log_prior[self.codes, 0]

    def gradient(self, proba: Array, weight: Array) -> Array:
        gradient = proba * weight
        gradient.ravel()[self.true_cells] -= weight
        return gradient

    def covariances(self, proba: Array, first: Array, others: Array) -> Array:
        weighted = proba * first
        mean_products = np.einsum("fkn,kn->fn", others, weighted)
        means = np.einsum("fkn,kn->fn", others, proba)
        return mean_products - means * weighted.sum(axis=0)


class Sigmoid(Link):
    """Each output is the log odds of a label, which a document has or lacks."""

    ridge_factor = 0.5  # A log odds moves as far as two opposed logits of a softmax together.

    def __init__(self, has_label: Array) -> None:
        self.has_label = has_label  # outputs × documents

    def take(self, rows: Array) -> "Sigmoid":
        return Sigmoid(self.has_label.take(rows, axis=1))

    def is_true(self, outputs: Array) -> Array:
        return self.has_label[outputs, np.arange(outputs.size)]

    def has_contrast(self, is_used: Array) -> bool:
        used = self.has_label[:, is_used]
        return bool((used != used[:, :1]).any())

    def evaluate(self, logits: Array) -> tuple[Array, Array]:
        proba, losses = np.empty_like(logits), np.zeros(logits.shape[1])
        step = _BLOCK_CELLS // max(losses.size, 1) + 1
        for start in range(0, len(logits), step):
            outputs = slice(start, start + step)
            odds = np.exp(np.clip(logits[outputs], _LOWEST_LOG, -_LOWEST_LOG))
            total = 1 + odds
            np.divide(odds, total, out=proba[outputs])
            terms = np.maximum(np.log(total), logits[outputs])  # As if the odds were not clipped.
            terms -= logits[outputs] * self.has_label[outputs]
            losses += terms.sum(axis=0, dtype=float)
        return proba, losses

    def prior_losses(self, log_prior: Array) -> Array:
        return np.logaddexp(0, log_prior).sum() - (log_prior * self.has_label).sum(axis=0)

    def gradient(self, proba: Array, weight: Array) -> Array:
        gradient = proba - self.has_label
        gradient *= weight
        return gradient

    def covariances(self, proba: Array, first: Array, others: Array) -> Array:
        weighted = 1 - proba
        weighted *= proba
        weighted *= first
        return np.einsum("fkn,kn->fn", others, weighted)


class LogLoss:
    """The log loss of weighted documents at one table of logits. It never changes.

    Attributes
    ----------
    logits, proba : outputs × documents.
    losses : each document's loss.
    value : their weighted sum.
    """

    def __init__(self, link: Link, weight: Array, logits: Array) -> None:
        self.link = link
        self.weight = weight.astype(logits.dtype, copy=False)
        self.logits = np.ascontiguousarray(logits)
        self.proba, self.losses = link.evaluate(self.logits)
        self.value = dot(self.weight, self.losses)

    def at(self, logits: Array) -> "LogLoss":
        """Return the loss of the same documents at other logits."""
        return LogLoss(self.link, self.weight, logits)

    def take(self, rows: Array) -> "LogLoss":
        """Return the loss of some of the documents."""
        return LogLoss(self.link.take(rows), self.weight[rows], self.logits.take(rows, axis=1))

    def gradient(self) -> Array:
        """Return the gradient with respect to the logits."""
        return self.link.gradient(self.proba, self.weight)

    def curvature(self) -> Array:
        """Return the diagonal of the Hessian with respect to the logits."""
        curvature = 1 - self.proba
        curvature *= self.proba
        curvature *= self.weight
        return curvature

    def hessian(self, features: Array) -> Array:
        """Return the Hessian with respect to the coefficients of a few changes to the logits."""
        hessian = np.empty((len(features), len(features)))
        for i, feature in enumerate(features):
            by_document = self.link.covariances(self.proba, feature, features[i:])
            hessian[i, i:] = hessian[i:, i] = np.einsum("fn,n->f", by_document, self.weight)
        return hessian

    def self_influence(self, leverage: Array) -> Array:
        """Return about how far each document has moved its own logits, by being in the loss.

        This is one Newton step toward the fit without it. `leverage` is xᵀH⁻¹x for each logit.
        """
        return -leverage * self.gradient()


class ValidationScores(NamedTuple):
    """Some of the sample's documents, with their labels and their held-out scores."""

    rows: Array  # In the sample.
    scores: Array  # outputs × rows, before the prior.
    link: Link
    weight: Array
    log_prior: Array  # outputs × 1

    @classmethod
    def of_classes(
        cls, documents: Labelled, rows: Array, scores: Array, class_count: Array
    ) -> "ValidationScores":
        """Attach their classes to the scores of some of the documents."""
        link, log_prior = Softmax(documents.codes[rows]), np.log(class_count)[:, None]
        return cls(rows, scores, link, documents.weight[rows], log_prior)

    def take(self, positions: Array) -> "ValidationScores":
        """Return some of the documents."""
        scores, link = self.scores.take(positions, axis=1), self.link.take(positions)
        return ValidationScores(
            self.rows[positions], scores, link, self.weight[positions], self.log_prior
        )

    def without(self, rows: Array) -> "ValidationScores":
        """Return the documents but for some rows of the sample."""
        return self.take(np.flatnonzero(~np.isin(self.rows, rows))) if rows.size else self

    def evenly_spaced(self, limit: int) -> Array:
        """Choose at most `limit` positions. The order within each class is as good as random."""
        n_chosen = min(self.rows.size, limit)
        return np.arange(n_chosen) * self.rows.size // n_chosen

    def loss(self) -> LogLoss:
        """Return the log loss at these scores."""
        return LogLoss(self.link, self.weight, self.scores + self.log_prior)
