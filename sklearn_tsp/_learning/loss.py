"""The weighted log loss at some logits, and its derivatives."""

import numpy as np

from sklearn_tsp._learning.links import Link
from sklearn_tsp._utils.arrays import Array, dot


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
        return self.weight * self.proba * (1 - self.proba)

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
