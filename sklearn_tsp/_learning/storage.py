"""A view's model as small plain arrays, since it has a column for every n-gram."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.linear_model import (
    LabelModel,
    LabelPredictor,
    LinearModel,
    LinearPredictor,
    Predictor,
)
from sklearn_tsp._learning.ngrams import Fitted
from sklearn_tsp._learning.view_tables import ViewTable
from sklearn_tsp._utils.arrays import Array, segment_sums

_BY_WORD = ("word_weights", "word_terms", "corrections")
_MAX_PRESENCES = 255  # One byte. Of a pair that is commoner still, only the word's total matters.


def pack(counts: ViewTable, fitted: Fitted) -> dict[str, Any]:
    """Return a view's state, with its large tables in single precision."""
    model, rates = fitted.linear_model(), fitted.rates
    lift, presences = model.lift.tocsc(), rates.presences.tocsc()
    small = np.min_scalar_type(lift.shape[0])
    common_words = np.flatnonzero(rates.frequency > _MAX_PRESENCES)
    by_word = {name: getattr(model, name) for name in _BY_WORD if name in model._fields}
    single_precision = {name: table.astype(np.float32) for name, table in by_word.items()}
    return (
        model._asdict()
        | single_precision
        | {
            "keys": counts.table.columns.astype(np.int64),
            "boilerplate": list(counts.boilerplate),
            "n_classes_of_key": np.diff(lift.indptr).astype(small),
            "classes": lift.indices.astype(small),
            "lift": lift.data.astype(np.float32),
            "n_texts": float(rates.n_documents),
            "presences": np.clip(presences.data.round(), 1, _MAX_PRESENCES).astype(np.uint8),
            "frequency": np.minimum(rates.frequency.round(), _MAX_PRESENCES).astype(np.uint8),
            "common_words": [common_words, rates.frequency[common_words]],
        }
    )


def unpack_predictor(state: dict[str, Any]) -> Predictor:
    """Return the predictor of the model that `pack` was given."""
    fields = state | {name: state[name].astype(float) for name in _BY_WORD if name in state}
    fields["lift"] = _by_word(state, state["lift"].astype(float)).T
    if "label_terms" in state:
        return LabelPredictor(LabelModel(*(fields[name] for name in LabelModel._fields)))
    return LinearPredictor(LinearModel(*(fields[name] for name in LinearModel._fields)))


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


def _by_word(state: dict[str, Any], values: Array) -> csr_array:
    """Return words × classes, given a value for each pair that training saw."""
    indptr = np.append(0, np.cumsum(state["n_classes_of_key"], dtype=np.int64))
    dtype = np.int32 if indptr[-1] < 2**31 else np.int64
    parts = values, state["classes"].astype(dtype), indptr.astype(dtype)
    return csr_array(parts, shape=(indptr.size - 1, state["bias"].size))
