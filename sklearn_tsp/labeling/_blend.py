"""How a self-trained model is made of two: that of the labelled rows, and the *learner*.

The learner is the model of the last round, which was also fitted on guessed labels. Both models
are weighted sums of sources, so a weighted sum of their logits is one more such model.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from sklearn_tsp._classifiers.text.text_classifier import TraitTextClassifier
from sklearn_tsp._learning.encoder import ENCODER
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.versioned import State

_LEAST_WEIGHT = 1e-9
_WEIGHTS = {"weight", "weight_without_cells"}


class Blend(NamedTuple):
    """logits = of_learner · the learner's + of_labelled · the labelled rows' model's."""

    of_learner: float
    of_labelled: float

    def apply(self, learner: Array, labelled: Array) -> Array:
        """Return the blend of two models' log probabilities. What is impossible stays so."""
        logits = self.of_learner * learner
        logits += self.of_labelled * np.where(np.isfinite(labelled), labelled, 0)
        return log_softmax(logits, axis=-1)

    def store(
        self, model: TraitTextClassifier, learner: TraitTextClassifier, hashes: Array, proba: Array
    ) -> None:
        """Give the model of the labelled rows the scores of the blend.

        It keeps its memory and its novelty. The guessed rows, which have these hashes, are to get
        the probabilities `proba`.
        """
        labelled, has_data = model._state, model.class_count_ > 0
        sources = _scaled(learner._state["sources"], self.of_learner)
        if self.of_labelled:
            others = _scaled(labelled["sources"], self.of_labelled)
            if ENCODER in others:  # As one source, the two encode a text only once.
                sources[ENCODER] = _add_encoders(sources[ENCODER], others.pop(ENCODER))
            sources |= {f"{name}, of the labelled rows": state for name, state in others.items()}
        prior = self.apply(learner.class_log_prior_, model.class_log_prior_)
        state = learner._state | {
            "sources": sources,
            "memory": model._scorer.memory.with_guesses(hashes, proba[:, has_data]).to_state(),
            "prior": np.where(np.isfinite(prior), prior, 0),
            "novelty": labelled["novelty"],
            "labelled": labelled
            | {"memory": None, "novelty": None, "spellings": None, "columns_of_words": None},
        }
        model._store_self_trained(state, prior)


def _scaled(sources: dict[str, State], factor: float) -> dict[str, State]:
    """Return the sources with their weights multiplied by a factor."""
    return {
        name: source | {key: factor * source[key] for key in source.keys() & _WEIGHTS}
        for name, source in sources.items()
    }


def _add_encoders(first: State, second: State) -> State:
    sums = {
        name: first["weight"] * first[name] + second["weight"] * second[name]
        for name in ("coefficients", "intercept")
    }
    weight = max(first["weight"] + second["weight"], _LEAST_WEIGHT)
    without_cells = first["weight_without_cells"] + second["weight_without_cells"]
    return first | sums | {"weight": 1.0, "weight_without_cells": without_cells / weight}
