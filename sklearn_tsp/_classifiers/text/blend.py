"""How a self-trained model is made of two: the model of the labelled rows, and its teacher."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from sklearn_tsp._learning.encoder import ENCODER
from sklearn_tsp._learning.source import State
from sklearn_tsp._utils.arrays import Array

_LEAST_WEIGHT = 1e-9


class Blend(NamedTuple):
    """logits = of_teacher · the teacher's + of_labelled · the labelled rows' model's."""

    of_teacher: float
    of_labelled: float

    def apply(self, teacher: Array, labelled: Array) -> Array:
        """Return the blend of two models' log probabilities. What is impossible stays so."""
        logits = self.of_teacher * teacher
        logits += self.of_labelled * np.where(np.isfinite(labelled), labelled, 0)
        return log_softmax(logits, axis=-1)

    def of_sources(self, teacher: dict[str, State], labelled: dict[str, State]) -> dict[str, State]:
        """Return the sources whose scores add up to the blend."""
        sources = {name: _scaled(own, self.of_teacher) for name, own in teacher.items()}
        if not self.of_labelled:
            return sources
        others = {name: _scaled(own, self.of_labelled) for name, own in labelled.items()}
        if ENCODER in others:  # As one source, the two encode a text only once.
            sources[ENCODER] = _add_encoders(sources[ENCODER], others.pop(ENCODER))
        return sources | {f"{name}, of the labelled rows": own for name, own in others.items()}


def _scaled(source: State, factor: float) -> State:
    names = source.keys() & {"weight", "weight_without_cells"}
    return source | {name: factor * source[name] for name in names}


def _add_encoders(first: State, second: State) -> State:
    sums = {
        name: first["weight"] * first[name] + second["weight"] * second[name]
        for name in ("coefficients", "intercept")
    }
    weight = max(first["weight"] + second["weight"], _LEAST_WEIGHT)
    without_cells = first["weight_without_cells"] + second["weight_without_cells"]
    return first | sums | {"weight": 1.0, "weight_without_cells": without_cells / weight}
