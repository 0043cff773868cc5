"""Which columns more than one distinct document has used, in a form that adds across batches."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._utils.arrays import Array, distinct

_SEVERAL = -1


@dataclass(frozen=True)
class ColumnOwners:
    """For each column in use, the hash of the one document that has it, or that several do.

    A count would not do: it cannot tell that a document in another batch is a copy.
    """

    columns: Array
    owners: Array

    @classmethod
    def of(cls, X: csr_array, row_hashes: Array) -> "ColumnOwners":
        """Take some documents, and hashes of their content that are under 2**63."""
        return cls._merged(X.indices, np.repeat(row_hashes.astype(np.int64), np.diff(X.indptr)))

    def __add__(self, other: "ColumnOwners") -> "ColumnOwners":
        columns = np.concatenate([self.columns, other.columns])
        return self._merged(columns, np.concatenate([self.owners, other.owners]))

    def shared_columns(self) -> Array:
        """Return the sorted columns that several documents have."""
        return self.columns[self.owners == _SEVERAL]

    @classmethod
    def _merged(cls, columns: Array, owners: Array) -> "ColumnOwners":
        columns, position = distinct(columns)
        merged = np.empty(columns.size, dtype=np.int64)
        merged[position] = owners  # Any one of each column's.
        merged[position[owners != merged[position]]] = _SEVERAL
        return cls(columns, merged)
