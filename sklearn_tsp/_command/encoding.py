"""Encode each text once, though a verb asks a model about it twice."""

from typing import Any

import numpy as np

from sklearn_tsp._text.encoders import as_encoder


class RememberingEncoder:
    """Stands in for a model's `encoder`, and keeps the vectors that it has made."""

    def __init__(self, encoder: Any) -> None:
        self._encoder = as_encoder(encoder)
        self._vectors: dict[str, np.ndarray] = {}

    def encode(self, texts: list[str]) -> np.ndarray:
        """Return the texts' vectors."""
        new_texts = [text for text in texts if text not in self._vectors]
        if new_texts:
            self._vectors.update(zip(new_texts, self._encoder.unit_vectors(new_texts), strict=True))
        return np.array([self._vectors[text] for text in texts])

    def forget(self) -> None:
        """Free the memory."""
        self._vectors.clear()

    def __sklearn_clone__(self) -> "RememberingEncoder":
        """Let a model's clones share the vectors."""
        return self
