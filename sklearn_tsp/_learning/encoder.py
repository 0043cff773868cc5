"""An encoder's vectors as a source of scores.

The encoder is any function from texts to vectors, such as a pretrained sentence model. It is never
trained. Each vector is scaled to unit length, and a linear model is fitted to those: Gaussian
classes (`vector_classes.py`) or, for labels, a ridge regression (`vector_labels.py`). Both need
only sums, and can leave a group out in closed form, as the n-grams' model does.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._learning.rows import Features, Rows, Sample
from sklearn_tsp._learning.stacking import SourceFit
from sklearn_tsp._learning.vector_classes import GaussianClasses
from sklearn_tsp._learning.vector_labels import RidgeLabels
from sklearn_tsp._learning.vectors import VectorModel, Vectors
from sklearn_tsp._text.encoders import Encoder, as_encoder, check_same_encoder, folders_of
from sklearn_tsp._text.table import Table
from sklearn_tsp._utils.arrays import Array, distinct_items
from sklearn_tsp._utils.messages import Progress
from sklearn_tsp._utils.versioned import State

ENCODER = "encoder"  # The name of the source.
_CLOSENESS = "closeness to the best class's centre"  # Its feature of novelty.


@dataclass(frozen=True)
class EncoderProbe:
    """The vectors of some fixed sentences, by which an encoder is known again."""

    vectors: Array
    max_tokens: int | None

    def __add__(self, other: "EncoderProbe") -> "EncoderProbe":
        """Refuse batches that were read by different encoders."""
        check_same_encoder(other.vectors, self.vectors)
        return self


def encode(encoder: Encoder, texts: Array, weight: Array, width: int, verbose: bool) -> Array:
    """Return a vector for each training text, which is 0 for one that has no weight."""
    used = np.flatnonzero(weight > 0)
    distinct_texts, position = distinct_items(texts[used].tolist())
    progress = Progress("Encoding texts", len(distinct_texts), shown=verbose)
    distinct_vectors = np.empty((len(distinct_texts), width), dtype=np.float32)
    for rows, encoded in encoder.batches(distinct_texts, width):
        distinct_vectors[rows] = encoded
        progress.advance(len(encoded))
    vectors = np.zeros((weight.size, width), dtype=np.float32)
    vectors[used] = distinct_vectors[position]
    return vectors


def fit_encoder(
    sample: Sample, words: GroupedSample, label_keys: Array | None, probe: EncoderProbe, given: Any
) -> SourceFit:
    """Fit the model of the vectors. `given` is the classifier's parameter `encoder`."""
    vectors, unsampled = sample.rows.features[ENCODER], sample.unsampled.get(ENCODER)
    model: VectorModel
    if label_keys is None:
        model = GaussianClasses(words, vectors, unsampled)
    else:
        model = RidgeLabels(words, vectors, label_keys, unsampled)

    def left_out_unsampled(rows: Rows) -> Array:
        return model.score_unsampled(Vectors.of(rows.labelled, rows.features[ENCODER]))

    state = {
        "kind": ENCODER,
        "coefficients": model.coefficients,
        "intercept": model.intercept,
        "centres": model.centres.astype(np.float32),
        "probe": np.array(probe.vectors),
        "folders": folders_of(given),
        "max_tokens": probe.max_tokens,
    }
    return SourceFit(
        name=ENCODER,
        state=state,
        left_out=model.score_sampled,
        left_out_unsampled=left_out_unsampled,
        family=ENCODER,
        temperature=model.starting_temperature,
        temperature_ridge=model.temperature_ridge,
        novelty_features=lambda texts, best, _: {_CLOSENESS: model.closeness(texts.rows, best)},
    )


class EncoderScorer:
    """Scores that are linear in a text's vector. The encoder is loaded on first use."""

    def __init__(self, state: State, encoder: Any) -> None:
        self._state, self._given = state, encoder

    @cached_property
    def encoder(self) -> Encoder:
        """The encoder. A pretrained model is then kept, even if its folder is written again."""
        if self._given is None:
            raise ValueError(
                "This model was fitted with an encoder, but its encoder is now None. Give it back "
                "with set_params(encoder=...), or fit again."
            )
        return as_encoder(self._given, self._state)

    def read(self, texts: Array) -> Array:
        """Return texts × 2 × outputs: the scores, and the cosines with the classes' centres.

        The vectors themselves would take far more memory.
        """
        check_same_encoder(self.encoder.probe(), self._state["probe"])
        matrix = np.hstack([self._state["coefficients"], self._state["centres"]])
        distinct_texts, position = distinct_items(texts.tolist())
        products = np.empty((len(distinct_texts), 2, self._state["intercept"].size))
        for rows, vectors in self.encoder.batches(distinct_texts, len(matrix)):
            products[rows] = (vectors @ matrix).reshape(len(vectors), 2, -1)
        products[:, 0] += self._state["intercept"]
        return products[position]

    def scores(self, features: Features, table: Table) -> Array:
        """Return outputs × rows."""
        return features[ENCODER][:, 0].T

    def novelty_features(self, features: Features, best: Array, plain: Any) -> dict[str, Array]:
        """Return each text's cosine with its best output's centre; see `novelty.py`."""
        cosines = features[ENCODER][np.arange(best.size), 1, best]
        if plain.rows.size:
            # The training texts may have had references or not, so either may fit.
            of_plain = plain.features[ENCODER][np.arange(plain.rows.size), 1, best[plain.rows]]
            cosines[plain.rows] = np.maximum(cosines[plain.rows], of_plain)
        return {_CLOSENESS: cosines}
