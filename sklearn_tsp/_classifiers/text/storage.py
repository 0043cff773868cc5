"""A view's model as small plain arrays, since it has a column for every n-gram."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array

from sklearn_tsp._learning.fitting import Fitted
from sklearn_tsp._learning.linear_model import LinearModel
from sklearn_tsp._utils.arrays import Array


def pack(keys: Array, fitted: Fitted) -> dict[str, Any]:
    """Return a view's state, with its large tables in single precision."""
    model = fitted.linear_model()
    lift, presences = model.lift.tocsc(), fitted.rates.presences.tocsc()
    small = np.min_scalar_type(lift.shape[0])
    return model._asdict() | {
        "keys": keys.astype(np.int64),
        "n_classes_of_key": np.diff(lift.indptr).astype(small),
        "classes": lift.indices.astype(small),
        "lift": lift.data.astype(np.float32),
        # Only `top_words` reads these, to distrust what few texts have.
        "presences": np.clip(presences.data.round(), 1, 255).astype(np.uint8),
        "word_weights": model.word_weights.astype(np.float32),
        "corrections": model.corrections.astype(np.float32),
    }


def unpack(state: dict[str, Any]) -> tuple[csc_array, LinearModel]:
    """Return the presences and the model that `pack` was given."""
    indptr = np.append(0, np.cumsum(state["n_classes_of_key"], dtype=np.int64))
    dtype = np.int32 if indptr[-1] < 2**31 else np.int64
    structure = state["classes"].astype(dtype), indptr.astype(dtype)
    shape = (state["bias"].size, indptr.size - 1)
    presences, lift = (
        csc_array((state[name].astype(float), *structure), shape=shape)
        for name in ("presences", "lift")
    )
    fields = {name: state[name] for name in LinearModel._fields}
    fields |= {name: state[name].astype(float) for name in ("word_weights", "corrections")}
    return presences, LinearModel(**fields | {"lift": lift})


def upgrade_from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Return a text classifier's state in today's form. Format 1 knew its views by position."""
    state = state | {"rules": 1}
    names = ["words"]
    if state["char_ngrams"]:
        names.append("characters")
    if state.pop("opening"):
        names.append("opening")
    views = zip(names, state["views"], state.pop("view_weights"), strict=True)
    state["views"] = {name: view | {"weight": float(weight)} for name, view, weight in views}
    return state
