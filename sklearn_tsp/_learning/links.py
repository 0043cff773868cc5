"""Links turn logits into probabilities, and hold the labels that those are scored against.

Logits are outputs × documents, since NumPy reduces slowly over a short last axis.
"""

from abc import ABC, abstractmethod

import numpy as np

from sklearn_tsp._utils.arrays import Array

_LOWEST_LOG = -50.0  # Smaller probabilities would make denormal products, which are slow.


class Link(ABC):
    """What the loss needs to know of a kind of label."""

    @abstractmethod
    def take(self, rows: Array) -> "Link":
        """Return the link of some of the documents."""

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

    def take(self, rows: Array) -> "Softmax":
        return Softmax(self.codes[rows])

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
