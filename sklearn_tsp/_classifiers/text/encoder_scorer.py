"""The encoder's part of a text's scores."""

from typing import Any

import numpy as np

from sklearn_tsp._text.encoders import as_encoder, check_same_encoder
from sklearn_tsp._utils.arrays import Array, distinct_items


class EncoderScorer:
    """Scores that are linear in a text's vector. The encoder is first touched to make them."""

    def __init__(self, state: dict[str, Any], encoder: Any) -> None:
        self._state, self._encoder = state, encoder

    def scores(self, texts: Array) -> Array:
        """Return texts × outputs."""
        return self._products(texts, self._state["coefficients"]) + self._state["intercept"]

    def scores_and_closeness(self, texts: Array) -> tuple[Array, Array]:
        """Return the `scores`, and each text's cosine with each class's centre."""
        table = np.hstack([self._state["coefficients"], self._state["centres"]])
        scores, closeness = np.split(
            self._products(texts, table), [self._state["intercept"].size], 1
        )
        return scores + self._state["intercept"], closeness

    def _products(self, texts: Array, table: Array) -> Array:
        if self._encoder is None:
            raise ValueError(
                "This model was fitted with an encoder, but its encoder is now None. Give it back "
                "with set_params(encoder=...), or fit again."
            )
        encoder = as_encoder(self._encoder)
        check_same_encoder(encoder.probe(), self._state["probe"])
        distinct_texts, position = distinct_items(texts.tolist())
        products = np.empty((len(distinct_texts), table.shape[1]))
        for rows, vectors in encoder.batches(distinct_texts, len(table)):
            products[rows] = vectors @ table
        return products[position]
