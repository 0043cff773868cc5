"""What the learned stages need to know of the left-out documents."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from scipy.sparse import csr_array

from sklearn_tsp._learning.links import Link
from sklearn_tsp._utils.arrays import Array

MAX_SCORES = 2**22  # Documents × outputs; learning holds about a dozen such tables.


class WordFeatures(NamedTuple):
    """Some left-out documents, in some of their words."""

    X: csr_array  # documents × words, at unit norm.
    log_rates: Array  # words × outputs: each word's evidence, in a document of another class.
    own_cells: Array  # The places, in the flattened logits, of the documents' own classes.
    own_change: csr_array  # own cells × words: `X` times what leaving out adds to the log rate.


class StageSettings(NamedTuple):
    """What the stages may cost, and where they start."""

    # The coefficients of `word_weights` before any learning, toward which the ridge draws them.
    basis_weights: tuple[float, ...] = (0.0, 0.0, 2.5, 0.0)
    mixing_steps: int = 10
    correction_steps: int = 5  # More gain under 0.1 points.
    max_terms: int = 2**19  # Trades accuracy on many outputs for time and the saved model's size.
    weight_ridge: float = 0.6
    # The corrections' leverage is taken from the Hessian's diagonal. This multiple of it matches
    # the accuracy on unused documents; see docs/model.md.
    leverage_factor: float = 0.85


class LeftOut(ABC):
    """Training documents, which can be scored as if each one's group had been left out.

    An output is a row of the logits: a class, or the log odds of a label.
    """

    settings = StageSettings()
    link: Link  # Holds the documents' labels.
    weight: Array  # Of each document in the loss; 0 if it can teach nothing.
    draw_order: Array  # See `Groups`.
    group_size: Array
    log_prior: Array  # outputs × 1
    class_size: float  # The number of groups in a typical document's class.
    n_documents: float  # The number of groups in the rates.
    frequency: Array  # The number of those with each word.

    @abstractmethod
    def scores(self, basis_weights: Array, rows: Array | None = None) -> Array:
        """Return Σ_words weight · x · log rate, for each row of `basis_weights`.

        The result is len(basis_weights) × outputs × documents, for some `rows` or all.
        """

    @abstractmethod
    def word_features(self, rows: Array, words: Array, dtype: type) -> WordFeatures:
        """Return some documents in some words."""
