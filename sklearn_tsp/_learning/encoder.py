"""The vectors of an encoder, as a source of scores."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.rows import Rows, Sample
from sklearn_tsp._learning.source import (
    Contributions,
    FittedSource,
    NamedSigns,
    Settings,
    Source,
    SourceScorer,
    State,
    Trust,
)
from sklearn_tsp._learning.targets import MultiLabel, Target
from sklearn_tsp._learning.vector_classes import GaussianClasses
from sklearn_tsp._learning.vector_labels import RidgeLabels
from sklearn_tsp._learning.vectors import VectorModel, Vectors, VectorSums
from sklearn_tsp._learning.weights import Copies
from sklearn_tsp._text.encoders import Encoder, as_encoder, check_same_encoder, folders_of
from sklearn_tsp._text.passage import Passage, PlainTexts
from sklearn_tsp._utils.arrays import Array, distinct_items
from sklearn_tsp._utils.messages import Progress

ENCODER = "encoder"
_CLOSENESS = "closeness to the best class's centre"


@dataclass(frozen=True)
class _Probe:
    """The vectors of some fixed sentences, by which an encoder is known again."""

    vectors: Array
    max_tokens: int | None

    def __add__(self, other: "_Probe") -> "_Probe":
        check_same_encoder(other.vectors, self.vectors)
        return self


class EncoderSource(Source):
    """Reads each text as a unit vector."""

    kind = name = ENCODER

    def __init__(self, settings: Settings) -> None:
        self._encoder, self._folders = as_encoder(settings.encoder), folders_of(settings.encoder)
        self._verbose = settings.verbose

    def __getstate__(self) -> dict[str, Any]:
        """Leave the encoder behind. A sample takes its sources between workers only to `sum`."""
        return {"_verbose": self._verbose}

    @classmethod
    def from_settings(cls, settings: Settings) -> list["EncoderSource"]:
        return [] if settings.encoder is None else [cls(settings)]

    @classmethod
    def load(cls, name: str, state: State, settings: Settings) -> "EncoderScorer":
        return EncoderScorer(state, settings.encoder)

    @cached_property
    def _probe(self) -> _Probe:
        return _Probe(self._encoder.probe(), self._encoder.max_tokens())

    @property
    def width(self) -> int:
        return self._probe.vectors.shape[1]

    def fingerprint(self) -> _Probe:
        return self._probe

    def read_ahead(self, texts: Array, weight: Array) -> Array:
        """Return a vector for each text, which is 0 for one that has no weight."""
        used = np.flatnonzero(weight > 0)
        distinct_texts, position = distinct_items(texts[used].tolist())
        progress = Progress("Encoding texts", len(distinct_texts), shown=self._verbose)
        distinct_vectors = np.empty((len(distinct_texts), self.width), dtype=np.float32)
        for rows, encoded in self._encoder.batches(distinct_texts, self.width):
            distinct_vectors[rows] = encoded
            progress.advance(len(encoded))
        vectors = np.zeros((weight.size, self.width), dtype=np.float32)
        vectors[used] = distinct_vectors[position]
        return vectors

    def read(self, passage: Passage) -> Array:
        return passage.ahead[ENCODER]

    def sum(self, rows: Rows, n_jobs: int | None) -> VectorSums:
        return VectorSums.of(_vectors(rows))

    def fit(self, sample: Sample, copies: Copies, target: Target) -> "FittedEncoder":
        vectors, unsampled = _vectors(sample.rows).vectors, sample.unsampled.get(ENCODER)
        if isinstance(target, MultiLabel):
            return FittedEncoder(
                RidgeLabels(copies, vectors, target.keys, unsampled), self._folders
            )
        return FittedEncoder(GaussianClasses(copies, vectors, unsampled), self._folders)


@dataclass(frozen=True)
class FittedEncoder(FittedSource):
    """A model of the vectors."""

    model: VectorModel
    folders: dict[str, str]

    @property
    def trust(self) -> Trust:
        temperature, ridge = self.model.starting_temperature, self.model.temperature_ridge
        return Trust(ENCODER, temperature=temperature, temperature_ridge=ridge)

    def left_out(self, rows: Array) -> Array:
        return self.model.score_sampled(rows)

    def left_out_unsampled(self, rows: Rows) -> Array:
        return self.model.score_unsampled(_vectors(rows))

    def novelty_signs(self, texts: ValidationScores, plain: PlainTexts, best: Array) -> NamedSigns:
        return {_CLOSENESS: self.model.closeness(texts.rows, best)}

    def to_state(self, fingerprint: _Probe) -> State:
        return {
            "coefficients": self.model.coefficients,
            "intercept": self.model.intercept,
            "centres": self.model.centres.astype(np.float32),
            "probe": np.array(fingerprint.vectors),
            "folders": self.folders,
            "max_tokens": fingerprint.max_tokens,
        }


class EncoderScorer(SourceScorer):
    """Scores that are linear in a text's vector. The encoder is first touched to make them."""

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

    def read_ahead(self, texts: Array) -> Array:
        """Return texts × 2 × outputs: the scores, and the cosines with the classes' centres."""
        check_same_encoder(self.encoder.probe(), self._state["probe"])
        table = np.hstack([self._state["coefficients"], self._state["centres"]])
        distinct_texts, position = distinct_items(texts.tolist())
        products = np.empty((len(distinct_texts), 2, self._state["intercept"].size))
        for rows, vectors in self.encoder.batches(distinct_texts, len(table)):
            products[rows] = (vectors @ table).reshape(len(vectors), 2, -1)
        products[:, 0] += self._state["intercept"]
        return products[position]

    def scores(self, passage: Passage) -> Array:
        return passage.ahead[ENCODER][:, 0]

    def contributions(self, passage: Passage, direction: Array) -> Contributions:
        return Contributions([], {ENCODER: float(self.scores(passage)[0] @ direction)})

    def novelty_signs(self, passage: Passage, plain: PlainTexts, best: Array) -> NamedSigns:
        cosines = passage.ahead[ENCODER][np.arange(best.size), 1, best]
        if plain.rows.size:
            # The training texts may have had references or not, so either may fit.
            of_plain = plain.passage.ahead[ENCODER][np.arange(plain.rows.size), 1, best[plain.rows]]
            cosines[plain.rows] = np.maximum(cosines[plain.rows], of_plain)
        return {_CLOSENESS: cosines}


def _vectors(rows: Rows) -> Vectors:
    return Vectors.of(rows.labelled, np.asarray(rows.blocks[ENCODER]))
