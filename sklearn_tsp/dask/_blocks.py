"""A collection as blocks of rows, and the values that go with each block."""

from itertools import pairwise
from typing import Any
from uuid import uuid4

import numpy as np
from dask import compute, delayed, is_dask_collection
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from scipy.sparse import hstack, issparse, vstack

from sklearn_tsp._validation.counts import as_scipy
from sklearn_tsp._validation.labels import check_same_length
from sklearn_tsp.dask._frames import have_one_source, is_frame, joint_partitions, partitions
from sklearn_tsp.dask._order import OUT_OF_STEP, frame_shuffles, shuffles


class RowBlocks:
    """A collection as delayed blocks of whole rows; a size is NaN until it is known."""

    def __init__(self, collection: Any) -> None:
        if not is_dask_collection(collection) or not hasattr(collection, "ndim"):
            raise ValueError(
                f"Expected a Dask array or Series; got {type(collection).__name__}. For data in "
                "memory, call the estimator's own method."
            )
        if is_frame(collection):
            self.parts = partitions(collection)
            self.sizes: list[Any] = [np.nan] * len(self.parts)
            self.shuffles = frame_shuffles(collection)
        else:
            self.sizes = list(collection.chunks[0])
            rows = _array_blocks(collection)
            self.parts = [row[0] if len(row) == 1 else delayed(_join)(*row) for row in rows]
            self.shuffles = shuffles(self.parts[0].__dask_graph__())

    def known_sizes(self) -> list[int]:
        if np.isnan(self.sizes).any():
            self.sizes = list(compute(*map(delayed(n_rows), self.parts)))
        return self.sizes

    def align(self, name: str, values: Any) -> list[Any]:
        """Cut a value for each row into these blocks."""
        if values is None or np.isscalar(values):
            return [values] * len(self.parts)
        source = RowBlocks(values) if is_dask_collection(values) else None
        if self.shuffles or (source and source.shuffles):
            raise ValueError(OUT_OF_STEP.format(name=name))
        if source:
            gaps = (abs(a - b) for a, b in zip(source.sizes, self.sizes, strict=False))
            if len(source.parts) == len(self.parts) and not any(gap > 0 for gap in gaps):
                return source.parts
            parts, sizes = source.parts, source.known_sizes()
        else:
            values = values.tocsr() if issparse(values) else values
            parts, sizes = [values], [n_rows(values)]
        edges, own_edges = np.cumsum([0, *sizes]), np.cumsum([0, *self.known_sizes()])
        check_same_length(name, own_edges[-1], edges[-1], "Give one value for each row.")
        cut = delayed(_cut) if source else _cut
        is_filled, aligned = np.diff(edges) > 0, []
        for start, stop in pairwise(own_edges):
            overlap = np.flatnonzero((edges[:-1] < stop) & (edges[1:] > start) & is_filled)
            pieces = [cut(parts[i], max(start - edges[i], 0), stop - edges[i]) for i in overlap]
            aligned.append(delayed(_concatenate)(*pieces) if pieces else None)
        return aligned


def aligned_blocks(X: Any, columns: dict[str, Any]) -> list[dict[str, Any]]:
    """Return, for each block of `X`, its rows of "X" and of each of the named columns."""
    blocks = RowBlocks(X)
    related = [name for name, values in columns.items() if have_one_source(X, values)]
    joint: dict[str, list[Delayed]] = {}
    if related:
        own, *others = joint_partitions([X, *(columns[name] for name in related)])
        # A joint plan can fuse a file's partitions otherwise than that of X alone does.
        if len(own) == len(blocks.parts) or blocks.shuffles:
            blocks.parts, blocks.sizes = own, [np.nan] * len(own)
            joint = dict(zip(related, others, strict=True))
    parts = {"X": blocks.parts}
    for name, values in columns.items():
        is_in_step = name in joint and frame_shuffles(values) == blocks.shuffles
        parts[name] = joint[name] if is_in_step else blocks.align(name, values)
    return [dict(zip(parts, block, strict=True)) for block in zip(*parts.values(), strict=True)]


def n_rows(block: Any) -> int:
    """Return the number of rows in a computed block."""
    return int(block.shape[0]) if hasattr(block, "shape") else len(block)


def _array_blocks(array: Any) -> list[list[Delayed]]:
    graph, keys = array.__dask_graph__(), array.__dask_keys__()
    if any(layer.annotations for layer in getattr(graph, "layers", {}).values()):
        layer = array.name
    else:
        # Every task that follows copies the graph's list of layers, so make them one.
        layer = f"blocks-{uuid4().hex}"
        graph = HighLevelGraph.from_collections(layer, dict(graph))
    rows = keys if array.ndim > 1 else [[key] for key in keys]
    return [[Delayed(key, graph, layer=layer) for key in row] for row in rows]


def _cut(part: Any, start: int, stop: int) -> Any:
    return getattr(part, "iloc", part)[start:stop]


def _concatenate(*pieces: Any) -> Any:
    """Join pieces, and keep the index and the type that pandas gave them."""
    if len(pieces) == 1:
        return pieces[0]
    if hasattr(pieces[0], "iloc"):
        from pandas import concat

        return concat(pieces)
    return vstack(pieces, format="csr") if issparse(pieces[0]) else np.concatenate(pieces)


def _join(*parts: Any) -> Any:
    parts = tuple(map(as_scipy, parts))
    return hstack(parts, format="csr") if any(map(issparse, parts)) else np.hstack(parts)
