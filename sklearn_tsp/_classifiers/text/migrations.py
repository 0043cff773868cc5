"""Bring the state of a classifier of raw text from one saved format into the next."""

from typing import Any

import numpy as np

from sklearn_tsp._learning.output import Memory
from sklearn_tsp._utils.arrays import Array


def to_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """Name the views, which format 1 knew by their positions."""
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


def to_format_4(state: dict[str, Any]) -> dict[str, Any]:
    """List the views and the encoder as sources."""
    state = dict(state)
    views = state.pop("views")
    sources = {name: view | {"kind": "ngrams", "view": name} for name, view in views.items()}
    if encoder := state.pop("encoder"):
        # Its weight was folded into its coefficients.
        sources["encoder"] = encoder | {"kind": "encoder", "weight": 1.0}
    sources = {name: s | {"weight_without_cells": s["weight"]} for name, s in sources.items()}
    if "labelled" in state:
        state["labelled"] = to_format_4(state["labelled"])
    return state | {"layout": None, "sources": sources, "blanks": None, "tempering": None}


def to_format_5(state: dict[str, Any]) -> dict[str, Any]:
    """Name the `ReadingSettings`, which were known by the format of the model's fit."""
    state = dict(state)
    format_of_fit = state.pop("rules")
    if "labelled" in state:
        state["labelled"] = to_format_5(state["labelled"])
    # A table is read as it was: its columns have no spellings, and its categories are only
    # case-folded. Every curve stays level beyond its ends, and no word is known by its column.
    if layout := state["layout"]:
        state["layout"] = layout | {"spellings": [""] * len(layout["names"]), "normalises": False}
    state["sources"] = {
        name: s | {"holds_beyond_ends": [True] * len(s["knots"])} if "knots" in s else s
        for name, s in state["sources"].items()
    }
    state["columns_of_words"] = None
    return state | {
        "predates_novelty": format_of_fit == 1,
        "normalise_as_format_1": format_of_fit == 1,
        "unknown_in_norm": format_of_fit >= 2,
        "halve_syllable_runs": format_of_fit >= 3,
        "skip_references": format_of_fit >= 3,
        "strip_html": format_of_fit >= 4,
        "collapse_runs": False,
        "number_lengths": False,
    }


def with_repeated_share(state: dict[str, Any], class_count: Array) -> dict[str, Any]:
    """Estimate the share of the training rows that were repeats, which format 4 did not save.

    For single labels it is exact if the rows had no weights, none was blank, and all were sampled.
    """
    if not state["memory"]:
        return state
    memory = Memory.from_state(state["memory"] | {"repeated_share": 0.0})
    if (is_labelled := np.isin(memory.hashes, memory.labelled_hashes)).any():
        # The square of a text's trust is in proportion to its number of rows.
        n_labels, weight = memory.shares.sum(axis=1)[is_labelled], memory.trust[is_labelled] ** 2
        n_rows = class_count.sum() / (np.average(n_labels, weights=weight) or 1)
        memory = memory._replace(repeated_share=float(1 - weight.size / max(n_rows, weight.size)))
    return state | {"memory": memory.to_state()}
