"""The partitions of Series and frames, as their `compute` gives them.

Dask's optimiser may fuse partitions, and `sample` and `random_split` draw by partition. So a
collection means other rows before it is optimised than after, and only the latter count.
"""

from itertools import pairwise
from typing import Any

import dask
import numpy as np
from dask import delayed
from dask.delayed import Delayed


def is_frame(collection: Any) -> bool:
    """Tell a Dask Series or frame from anything else."""
    return dask.is_dask_collection(collection) and hasattr(collection, "divisions")


def partitions(frame: Any) -> list[Delayed]:
    """Return the partitions that `frame.compute()` concatenates."""
    # Unfused, the steps that two collections share keep one name, and so run once.
    return frame.optimize(fuse=False).to_delayed(optimize_graph=False)


def have_one_source(first: Any, second: Any) -> bool:
    """Tell whether two collections are frames that are made, part for part, from the same data."""
    if not (is_frame(first) and is_frame(second)) or first.npartitions != second.npartitions:
        return False
    return not first.__dask_graph__().keys().isdisjoint(second.__dask_graph__())


def joint_partitions(frames: list[Any]) -> list[list[Delayed]]:
    """Return each frame's partitions from one plan, so that a shuffle of them all runs once."""
    import dask.dataframe as dd

    options = {"meta": (None, object), "align_dataframes": False, "enforce_metadata": False}
    bundles = partitions(dd.map_partitions(_bundle, *frames, **options))
    return [[delayed(_unbundle)(part, index) for part in bundles] for index in range(len(frames))]


def as_declared(frame: Any, parts: list[Delayed], results: list[Delayed]) -> list[Delayed]:
    """Cut the results of fused `parts` into the partitions that the frame declares.

    `frame.assign` takes an array only if it has a block for each of those.
    """
    if len(parts) >= frame.npartitions:
        return results
    with dask.config.set({"optimization.tune.active": False}):
        indexes = partitions(frame.index)
    if len(indexes) != frame.npartitions:
        indexes = frame.index.to_delayed(optimize_graph=False)
    edges = [int(number * (len(indexes) / len(parts))) for number in range(len(parts))]
    blocks = []
    for part, result, ends in zip(parts, results, pairwise([*edges, len(indexes)]), strict=True):
        own = indexes[slice(*ends)]
        blocks += list(delayed(_split, nout=len(own))(result, part, own))
    return blocks


def _bundle(*parts: Any) -> Any:
    import pandas as pd

    return pd.Series([parts], dtype=object)


def _unbundle(bundle: Any, index: int) -> Any:
    return bundle.iloc[0][index]


def _split(result: Any, part: Any, indexes: list) -> list:
    """Split a result by some indexes, if they hold the part's rows.

    If they do not, the first block gets all of it. The order is still right, and `assign` fails.
    """
    if part.index.equals(indexes[0].append(indexes[1:])):
        return np.split(result, np.cumsum([len(index) for index in indexes[:-1]], dtype=int))
    return [result, *[result[:0]] * (len(indexes) - 1)]
