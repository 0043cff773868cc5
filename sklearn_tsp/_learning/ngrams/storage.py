"""A view's model as small plain arrays, since it has a column for every n-gram."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.encoder.vectors import VectorModel
from sklearn_tsp._learning.fitting import FittedView
from sklearn_tsp._utils.arrays import Array, segment_sums

_BY_WORD = ("word_weights", "word_terms", "corrections")
_MAX_PRESENCES = 255  # One byte. Of a pair that is commoner still, only the word's total matters.


def pack(view: FittedView, weight: float) -> dict[str, Any]:
    """Return a view's state, with its large tables in single precision."""
    model, rates = view.fitted.linear_model(), view.fitted.rates
    lift, presences = model.lift.tocsc(), rates.presences.tocsc()
    small = np.min_scalar_type(lift.shape[0])
    common_words = np.flatnonzero(rates.frequency > _MAX_PRESENCES)
    by_word = {name: getattr(model, name) for name in _BY_WORD if name in model._fields}
    single_precision = {name: table.astype(np.float32) for name, table in by_word.items()}
    return (
        model._asdict()
        | single_precision
        | {
            "weight": float(weight),
            "keys": view.counts.table.columns.astype(np.int64),
            "boilerplate": list(view.counts.boilerplate),
            "n_classes_of_key": np.diff(lift.indptr).astype(small),
            "classes": lift.indices.astype(small),
            "lift": lift.data.astype(np.float32),
            "n_texts": float(rates.n_documents),
            "presences": np.clip(presences.data.round(), 1, _MAX_PRESENCES).astype(np.uint8),
            "frequency": np.minimum(rates.frequency.round(), _MAX_PRESENCES).astype(np.uint8),
            "common_words": [common_words, rates.frequency[common_words]],
        }
    )


def pack_encoder(model: VectorModel, weight: float, probe: Array | None) -> dict[str, Any]:
    """Return the state of the model of the encoder's vectors."""
    return {
        "coefficients": weight * model.coefficients,
        "intercept": weight * model.intercept,
        "centres": model.centres.astype(np.float32),
        "probe": np.array(probe),
    }


def scale_scores(state: dict[str, Any], factor: float) -> dict[str, Any]:
    """Return a text classifier's state, with every part of its scores multiplied."""
    views = {
        name: view | {"weight": factor * view["weight"]} for name, view in state["views"].items()
    }
    encoder = state["encoder"]
    if encoder:
        encoder = encoder | {name: factor * encoder[name] for name in ("coefficients", "intercept")}
    return state | {"views": views, "encoder": encoder}


def unpack_model(state: dict[str, Any], model_type: Any) -> Any:
    """Return the model that `pack` was given."""
    fields = {name: state[name] for name in model_type._fields}
    fields |= {name: state[name].astype(float) for name in _BY_WORD if name in fields}
    return model_type(**fields | {"lift": _by_word(state, state["lift"].astype(float)).T})


def unpack_presences(state: dict[str, Any]) -> tuple[csr_array, Array]:
    """Return words × classes of the number of texts with each word, and each word's total."""
    presences = _by_word(state, np.array(state["presences"]))
    if "frequency" in state:
        frequency = state["frequency"].astype(float)
    else:  # Before format 3, it was taken as the sum over the classes or labels.
        frequency = segment_sums(presences.data.astype(float), presences.indptr)
    common_words, their_frequency = state["common_words"]
    frequency[common_words] = their_frequency
    return presences, frequency


def upgrade_from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Return a text classifier's state in today's form. Format 1 knew its views by position."""
    state = state | {"rules": 1, "novelty": None, "encoder": None}
    names = ["words"]
    if state["char_ngrams"]:
        names.append("characters")
    if state.pop("opening"):
        names.append("opening")
    nothing = [np.zeros(0, dtype=np.int64), np.zeros(0)]
    lacking = {"boilerplate": nothing, "common_words": nothing, "n_texts": 0.0}
    views = zip(names, state["views"], state.pop("view_weights"), strict=True)
    state["views"] = {name: view | lacking | {"weight": float(w)} for name, view, w in views}
    return state


def _by_word(state: dict[str, Any], values: Array) -> csr_array:
    """Return words × classes, given a value for each pair that training saw."""
    indptr = np.append(0, np.cumsum(state["n_classes_of_key"], dtype=np.int64))
    dtype = np.int32 if indptr[-1] < 2**31 else np.int64
    parts = values, state["classes"].astype(dtype), indptr.astype(dtype)
    return csr_array(parts, shape=(indptr.size - 1, state["bias"].size))
