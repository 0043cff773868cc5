"""Turn texts into unit vectors, with a user's function or a pretrained model."""

import os
import pickle
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._text.pretrained import PretrainedModel, folder_named
from sklearn_tsp._utils.advice import InputError
from sklearn_tsp._utils.arrays import Array, blocks
from sklearn_tsp._utils.sparse import as_dense

# A model saves the vectors of these, by which it knows its encoder again. They must never change.
_PROBES = (
    "Please refund the 25 euros that I paid for my order yesterday.",
    "La météo sera mauvaise demain. Das Spiel war großartig! 今天天气很好。",
)
_MAX_PROBE_DISTANCE = 0.01  # Other hardware, or half precision, moves a vector about 0.001.
_MAX_BATCH_TEXTS = 512
_MAX_BATCH_CHARACTERS = 2**21
_MAX_DIMENSIONS = 8192  # A fit holds a few matrices of this squared.


class Encoder:
    """Calls a function from a list of texts to an array, and checks what it returns."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def batches(self, texts: list[str], width: int) -> Iterator[tuple[slice, Array]]:
        """Yield bounded slices of the texts, with their vectors, which must have this width."""
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        costs = np.maximum(lengths, _MAX_BATCH_CHARACTERS // _MAX_BATCH_TEXTS)
        for rows in blocks(costs, _MAX_BATCH_CHARACTERS):
            vectors = self.unit_vectors(texts[rows])
            if vectors.shape[1] != width:
                raise ValueError(
                    f"The encoder gave vectors of shape {vectors.shape}, but other texts got "
                    f"{width} numbers each. It must give every text equally many."
                )
            yield rows, vectors

    def max_tokens(self) -> int | None:
        """Return how far into a text a pretrained model has read, if this is one."""
        owner = getattr(self._function, "__self__", None)
        return owner.max_tokens if isinstance(owner, PretrainedModel | RememberingEncoder) else None

    def probe(self) -> Array:
        """Return the vectors of some fixed sentences."""
        return self.unit_vectors(list(_PROBES))

    def unit_vectors(self, texts: list[str]) -> Array:
        """Return the vectors of one batch."""
        vectors = _check_vectors(self._function(texts), len(texts))
        norms = np.linalg.norm(vectors, axis=1, keepdims=True)
        return (vectors / np.where(norms > 0, norms, 1)).astype(np.float32)


class NamedEncoder(Encoder):
    """A pretrained model. It cannot change once it is loaded, so it is probed only once."""

    def __init__(self, name: str, saved: Mapping[str, Any]) -> None:
        folder_in_fit = (saved.get("folders") or {}).get(name)
        super().__init__(PretrainedModel(name, folder_in_fit, saved.get("max_tokens")).encode)
        self._probe: Array | None = None

    def probe(self) -> Array:
        if self._probe is None:
            self._probe = super().probe()
        return self._probe


class RememberingEncoder:
    """Stands in for a model's `encoder`, so that all its fits and answers encode a text once."""

    def __init__(self, original: Any, saved: Mapping[str, Any] | None = None) -> None:
        self.original = original
        self._encoder = as_encoder(original, saved)
        self._vectors: dict[str, Array] = {}

    def encode(self, texts: list[str]) -> Array:
        """Return the texts' vectors."""
        if new_texts := [text for text in texts if text not in self._vectors]:
            self._vectors.update(zip(new_texts, self._encoder.unit_vectors(new_texts), strict=True))
        return np.array([self._vectors[text] for text in texts])

    @property
    def max_tokens(self) -> int | None:
        """How far into a text the original has read, if it is a pretrained model."""
        return self._encoder.max_tokens()

    def forget(self) -> None:
        """Free the memory."""
        self._vectors = {text: self._vectors[text] for text in _PROBES if text in self._vectors}


def as_encoder(encoder: Any, saved: Mapping[str, Any] | None = None) -> Encoder:
    """Return the encoder that a classifier's parameter stands for. Nothing is loaded yet.

    `saved` is the state of the fit, with its `folders_of` and its `Encoder.max_tokens`.
    """
    if isinstance(encoder, str | os.PathLike) and os.fspath(encoder):
        return NamedEncoder(os.fspath(encoder), saved or {})
    if not isinstance(encoder, str | bytes | type):
        for method in "encode", "__call__", "embed_documents", "embed":
            if callable(getattr(encoder, method, None)):
                return Encoder(getattr(encoder, method))
        if hasattr(encoder, "transform"):
            _check_transformer(encoder)
            return Encoder(encoder.transform)
    raise ValueError(
        "encoder must be the name or folder of a pretrained model; an object with encode, embed "
        "or embed_documents; a fitted transformer; or a function from a list of texts to an "
        f"array. Got {encoder!r}."
    )


def folders_of(encoder: Any) -> dict[str, str]:
    """Return, by its name, the absolute path of an encoder that is a folder."""
    if isinstance(encoder, RememberingEncoder):
        return folders_of(encoder.original)
    folder = folder_named(encoder) if isinstance(encoder, str | os.PathLike) else None
    return {os.fspath(encoder): folder} if folder else {}


def check_can_be_saved(encoder: Any) -> None:
    """Say what to do about an encoder that no pickle can hold, such as one with a session."""
    try:
        with open(os.devnull, "wb") as nowhere:
            pickle.dump(encoder, nowhere)
    except TypeError as error:
        raise TypeError(
            f"The encoder, a {type(encoder).__name__}, cannot be saved ({error}). Save the model "
            "after set_params(encoder=None), and give the encoder back the same way after loading."
        ) from error
    except (pickle.PicklingError, AttributeError):
        return  # It is a lambda or a local function, which cloudpickle can take.


def _check_transformer(transformer: Any) -> None:
    try:
        if hasattr(transformer, "__sklearn_tags__"):
            check_is_fitted(transformer)
    except NotFittedError as error:
        raise ValueError(
            f"The encoder, a {type(transformer).__name__}, is not fitted, and the classifier never "
            "fits it. Fit it first, on any texts."
        ) from error


def check_same_encoder(probe: Array, expected: Array) -> None:
    """Refuse an encoder whose `probe` is not that of the fit."""
    has_same_width = probe.shape == expected.shape
    if not has_same_width or np.linalg.norm(probe - expected, axis=1).max() > _MAX_PROBE_DISTANCE:
        raise InputError(
            "The encoder gives other vectors than it did in the fit: it has changed, or is another "
            "model. Point to the original with {new encoder}, or fit again."
        )


def _check_vectors(result: Any, n_texts: int) -> Array:
    if isinstance(result, Iterator):  # fastembed yields its vectors.
        result = list(result)
    try:
        vectors = np.asarray(as_dense(result), dtype=float)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"The encoder must return an array of numbers, of shape (texts, dimensions): {error}"
        ) from error
    if vectors.ndim != 2 or len(vectors) != n_texts or not vectors.size:
        raise ValueError(
            f"The encoder returned shape {vectors.shape} for {n_texts} texts. It must return a "
            "table with one row of numbers for each text."
        )
    if vectors.shape[1] > _MAX_DIMENSIONS:
        raise ValueError(
            f"The encoder's vectors have {vectors.shape[1]:,} dimensions, but the limit is "
            f"{_MAX_DIMENSIONS:,}. Reduce them, as with TruncatedSVD."
        )
    if not np.isfinite(vectors).all():
        raise ValueError(
            "The encoder returned NaN or infinity. Make it give finite numbers for any text, such "
            "as zeros for an empty one."
        )
    return vectors
