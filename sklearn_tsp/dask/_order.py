"""Make sure that rows stay in step with their labels and their predictions.

A shuffle, which also lies behind `set_index`, sorts and joins, may order its rows differently each
time that it runs. Dask runs it anew for each computation, and for each array made from its result.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

_SHUFFLE = re.compile(r"(disk|task|simple|p2p)shuffle|hashjoinp2p|broadcastjoin")
_CAUSE = "a shuffle, set_index, sort or join, which can order its rows differently on each run"
_PERSIST = "Fix the order first, with frame = frame.persist()"


def shuffles(graph: Mapping) -> set[str]:
    """Return the names of the steps in a graph that are still to reorder rows."""
    # A persisted frame keeps the names, with data or aliases in place of the calls.
    calls = (key for key, task in graph.items() if hasattr(task, "func") or isinstance(task, tuple))
    names = {str(key[0] if isinstance(key, tuple) else key) for key in calls}
    return set(filter(_SHUFFLE.search, names))


def out_of_step(name: str) -> ValueError:
    """Return the error for values that were not shuffled together with X."""
    return ValueError(
        f"X or {name} comes from {_CAUSE}, and they do not share that run. Pass both as columns of "
        f"one Dask frame, as in frame.text and frame.label, with no .values. Or: {_PERSIST}."
    )


def unstable_predictions() -> ValueError:
    """Return the error for predictions whose rows nothing could identify."""
    return ValueError(
        f"X comes from {_CAUSE}, so the predictions would not line up with the frame. {_PERSIST}, "
        "or keep the rows together, with frame.map_partitions and the estimator's own method."
    )


def check_same_index(name: str, X: Any, values: Any) -> None:
    """Refuse blocks whose indexes say that they hold different rows."""
    if not (hasattr(X, "iloc") and hasattr(values, "iloc")) or len(X) != len(values):
        return
    if not X.index.equals(values.index) and not (
        _numbers_rows(X.index) and _numbers_rows(values.index)
    ):
        raise ValueError(
            f"The index of {name} is not that of X, so their rows may be in a different order; "
            "from_pandas sorts by the index. Take both from one Dask frame or, if the order is "
            f"right, pass {name} as an array."
        )


def _numbers_rows(index: Any) -> bool:
    return index.dtype.kind in "iu" and bool((np.diff(index) == 1).all())
