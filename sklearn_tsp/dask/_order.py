"""Make sure that rows stay in step with their labels and their predictions.

A shuffle, which also lies behind `set_index`, sorts and joins, may order its rows differently each
time that it runs. Dask runs it anew for each computation, and for each array made from its result.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from dask.utils import key_split

_CAUSE = "a shuffle, set_index, sort or join, which can order its rows differently on each run"
_PERSIST = "Fix the order first, with frame = frame.persist()"
OUT_OF_STEP = (
    f"X or {{name}} comes from {_CAUSE}, and they do not share that run. Pass both as columns of "
    f"one Dask frame, as in frame.text and frame.label, with no .values. Or: {_PERSIST}."
)
UNSTABLE_PREDICTIONS = (
    f"X comes from {_CAUSE}, so the predictions would not line up with the frame. {_PERSIST}, "
    "or keep the rows together, with frame.map_partitions and the estimator's own method."
)


def shuffles(graph: Mapping) -> set[str]:
    """Return the names of the steps in a graph that are still to reorder rows."""
    names = {str(key[0] if isinstance(key, tuple) else key) for key in graph}
    kinds = {name: key_split(name) for name in names}
    present = set(kinds.values())
    # A persisted frame keeps the name of its last step, but not those of the steps before.
    pending = {kind for steps in _shuffle_steps() if len(steps & present) > 1 for kind in steps}
    return {name for name, kind in kinds.items() if kind in pending}


def frame_shuffles(frame: Any) -> set[str]:
    """Return the `shuffles` of a frame, less the steps that Dask names anew in each graph."""
    found = shuffles(frame.__dask_graph__())
    return found and found & shuffles(frame.__dask_graph__())


@cache
def _shuffle_steps() -> list[set[str]]:
    """Return the kinds of task that are peculiar to each way of shuffling or joining.

    Their names are private to Dask, so they are read from small graphs that it builds now.
    """
    import dask.dataframe as dd
    import pandas as pd

    def kinds(collection: Any) -> set[str]:
        return set(map(key_split, collection.__dask_graph__()))

    table = pd.DataFrame({"key": range(4)})
    left, right = dd.from_pandas(table, npartitions=4), dd.from_pandas(table, npartitions=2)
    methods = "disk", "tasks", "p2p"
    shuffled = [kinds(left.shuffle("key", shuffle_method=method)) for method in methods]
    joined = [
        kinds(left.merge(right, on="key", broadcast=False, shuffle_method="p2p")),
        kinds(left.merge(right, on="key", broadcast=True, shuffle_method="tasks")),
    ]
    ordinary = set.intersection(*shuffled) | kinds(left.assign(other=1).repartition(npartitions=2))
    steps = [found - ordinary for found in shuffled + joined]
    if min(map(len, steps)) < 2:
        raise RuntimeError(
            "Shuffles cannot be recognised in this release of Dask, so rows could fall out of step "
            "unnoticed. Upgrade sklearn-tsp, or install an earlier Dask."
        )
    return steps


def check_same_index(name: str, X: Any, values: Any) -> None:
    """Refuse blocks whose indexes say that they hold different rows."""
    if not (hasattr(X, "iloc") and hasattr(values, "iloc")) or len(X) != len(values):
        return
    if not (X.index.equals(values.index) or all(map(_numbers_rows, [X.index, values.index]))):
        raise ValueError(
            f"The index of {name} is not that of X, so their rows may be in a different order; "
            "from_pandas sorts by the index. Take both from one Dask frame or, if the order is "
            f"right, pass {name} as an array."
        )


def _numbers_rows(index: Any) -> bool:
    return index.dtype.kind in "iu" and bool((np.diff(index) == 1).all())
