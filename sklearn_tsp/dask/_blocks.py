"""A collection as blocks of rows, and the values that go with each block."""

from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask import compute, delayed, is_dask_collection
from scipy.sparse import hstack, issparse


class RowBlocks:
    """A collection as delayed blocks of whole rows; a size is NaN until it is known."""

    def __init__(self, collection: Any) -> None:
        if not is_dask_collection(collection) or not hasattr(collection, "ndim"):
            raise ValueError(
                f"Expected a Dask array or Series; got {type(collection).__name__}. For data in "
                "memory, call the estimator's own method."
            )
        # Optimised apart, X and y would each compute a source that they share. That is twice the
        # work, and mismatched rows if the source shuffles them.
        if isinstance(collection, da.Array):
            # Every task that follows copies the graph's list of layers, so make them one.
            graph = dict(collection.dask)
            array = da.Array(graph, collection.name, collection.chunks, meta=collection)
            self.sizes = list(array.chunks[0])
            rows = array.to_delayed(optimize_graph=False).reshape(len(self.sizes), -1)
            self.parts = [row[0] if row.size == 1 else delayed(_join)(*row) for row in rows]
        else:
            self.parts = collection.to_delayed(optimize_graph=False)
            self.sizes = [np.nan] * len(self.parts)

    def known_sizes(self) -> list[int]:
        if np.isnan(self.sizes).any():
            self.sizes = list(compute(*map(delayed(n_rows), self.parts)))
        return self.sizes

    def align(self, name: str, values: Any) -> list[Any]:
        """Cut a value for each row into these blocks."""
        if values is None or np.isscalar(values):
            return [values] * len(self.parts)
        if is_dask_collection(values):
            source = RowBlocks(values)
            gaps = (abs(a - b) for a, b in zip(source.sizes, self.sizes, strict=False))
            if len(source.parts) == len(self.parts) and not any(gap > 0 for gap in gaps):
                return source.parts
            parts, sizes = source.parts, source.known_sizes()
        else:
            parts, sizes = [np.asarray(values)], [len(values)]
        edges, own_edges = np.cumsum([0, *sizes]), np.cumsum([0, *self.known_sizes()])
        if edges[-1] != own_edges[-1]:
            raise ValueError(
                f"X and {name} have inconsistent numbers of samples: {own_edges[-1]} and "
                f"{edges[-1]}. Give one value for each row."
            )
        aligned = []
        for start, stop in pairwise(own_edges):
            overlap = np.flatnonzero(
                (edges[:-1] < stop) & (edges[1:] > start) & (np.diff(edges) > 0)
            )
            cuts = {i: slice(max(start - edges[i], 0), stop - edges[i]) for i in overlap}
            pieces = [_cut(parts[i], cut) for i, cut in cuts.items()]
            aligned.append(delayed(np.concatenate)(pieces) if pieces else None)
        return aligned


def _cut(part: Any, rows: slice) -> Any:
    return delayed(np.asarray)(part)[rows] if is_dask_collection(part) else part[rows]


def _join(*parts: Any) -> Any:
    return hstack(parts, format="csr") if any(map(issparse, parts)) else np.hstack(parts)


def n_rows(block: Any) -> int:
    return int(block.shape[0])
