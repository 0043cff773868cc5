"""What the classifiers of one class a document share, if they learn by leave-one-out."""

import numpy as np

from sklearn_tsp._classifiers.leaving_out import BaseLeavingOutClassifier
from sklearn_tsp._classifiers.single_label import BaseTraitClassifier
from sklearn_tsp._learning.estimates import accuracy_and_log_loss
from sklearn_tsp._learning.fitting import Fitted
from sklearn_tsp._learning.groups import Copies
from sklearn_tsp._utils.arrays import Array, Matrix


class BaseLearnedClassifier(BaseLeavingOutClassifier, BaseTraitClassifier):
    """A classifier that estimates its own accuracy."""

    def decision_function(self, X: Matrix) -> Array:
        """Return the class scores, whose softmax is `predict_proba`.

        Parameters
        ----------
        X : collection of n_samples documents
            The documents, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes) or (n_samples,)
            The scores; with two classes, the log odds of the second.
        """
        scores = self._joint_scores(X)
        possible = np.isfinite(self.class_log_prior_)
        if not possible.all():
            # Calibrators turn -inf into NaN. This far down, the softmax is still exactly 0.
            scores[:, ~possible] = scores[:, possible].min(axis=1, keepdims=True) - 800
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def _fit_estimates(self, fitted: Fitted, copies: Copies) -> None:
        """Set the leave-one-out figures, and count the pieces of merged classes in the prior."""
        frequencies = self.class_count_.copy()
        has_data = frequencies > 0
        estimates = accuracy_and_log_loss(fitted.held_out, copies.grouped, frequencies[has_data])
        self.loo_accuracy_, self.loo_log_loss_ = estimates
        frequencies[has_data] *= fitted.n_pieces / np.max(fitted.n_pieces)
        self._fit_prior(frequencies)
