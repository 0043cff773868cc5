"""Turn texts into unit vectors, with a user's function or a pretrained model."""

import os
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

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
_MAX_DIMENSIONS = 8192  # A fit holds a few tables of this squared.
_MAX_CHARACTERS_OF_A_TOKEN = 100
_MODEL_LOCK = threading.Lock()  # A model is loaded once, and its tokeniser serves one thread.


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

    def probe(self) -> Array:
        """Return the vectors of some fixed sentences."""
        return self.unit_vectors(list(_PROBES))

    def unit_vectors(self, texts: list[str]) -> Array:
        """Return the vectors of one batch."""
        vectors = _check_vectors(self._function(texts), len(texts))
        norms = np.linalg.norm(vectors, axis=1, keepdims=True)
        return (vectors / np.where(norms > 0, norms, 1)).astype(np.float32)


class NamedEncoder(Encoder):
    """A sentence-transformers model, which is loaded when it is first used."""

    def __init__(self, name: str) -> None:
        super().__init__(self._encode)
        self._name = name

    def probe(self) -> Array:
        return _probe_of_model(self._resolved_name())

    def _resolved_name(self) -> str:
        """Make a folder's path absolute, so that a change of directory cannot confuse two."""
        return os.path.abspath(self._name) if os.path.isdir(self._name) else self._name

    def _encode(self, texts: list[str]) -> Array:
        with _MODEL_LOCK:
            model = _load_model(self._resolved_name())
            # The model reads only so many tokens, and its tokeniser refuses a lone surrogate.
            limit = _MAX_CHARACTERS_OF_A_TOKEN * min(model.max_seq_length or 2**15, 2**15)
            starts = [text[:limit].encode(errors="replace").decode() for text in texts]
            return model.encode(starts, show_progress_bar=False)


def as_encoder(encoder: Any) -> Encoder:
    """Return the encoder that a classifier's parameter stands for. Nothing is loaded yet."""
    if isinstance(encoder, str | os.PathLike) and os.fspath(encoder):
        return NamedEncoder(os.fspath(encoder))
    if hasattr(encoder, "encode") and not isinstance(encoder, str | type):
        return Encoder(encoder.encode)
    if callable(encoder) and not isinstance(encoder, type):
        return Encoder(encoder)
    raise ValueError(
        "encoder must be the name or folder of a sentence-transformers model, an object with "
        f"encode(texts), or a function from a list of texts to an array; got {encoder!r}."
    )


def check_same_encoder(probe: Array, expected: Array) -> None:
    """Refuse an encoder whose `probe` is not that of the fit."""
    has_same_width = probe.shape == expected.shape
    if not has_same_width or np.linalg.norm(probe - expected, axis=1).max() > _MAX_PROBE_DISTANCE:
        raise ValueError(
            "The encoder gives other vectors than it did in the fit: it has changed, or is another "
            "model. Point to the original with set_params(encoder=...), or fit again."
        )


def _check_vectors(result: Any, n_texts: int) -> Array:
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


@cache
def _probe_of_model(name: str) -> Array:
    return Encoder.probe(NamedEncoder(name))


@cache
def _load_model(name: str) -> Any:
    try:
        from sentence_transformers import SentenceTransformer
    except ImportError as error:
        raise ImportError(
            f"The encoder {name!r} needs sentence-transformers, which the extra "
            "sklearn-tsp[encoder] installs: run pip install '.[encoder]' in the project's folder."
        ) from error
    try:
        return SentenceTransformer(name, trust_remote_code=False)
    except Exception as error:  # The hub's clients raise many kinds, and change them.
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise OSError(
            f"Could not load the encoder {name!r}. Check its name and the network, or pass a "
            f"folder that holds the model. Models that bring their own code are refused. ({cause})"
        ) from error
