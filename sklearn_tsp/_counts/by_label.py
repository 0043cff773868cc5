"""Sum documents that have several labels each.

A label travels as a key, which is a hash of its name. So batches agree with no shared list.
"""

from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._statistics.sums import Batch, sum_rows
from sklearn_tsp._utils.arrays import Array, positions_in
from sklearn_tsp._utils.sparse import entry_rows, renumber_columns, select_columns, with_data

_N_KEYS = 2**62


def label_keys(names: Array) -> Array:
    """Return the key of each label. 1 and 1.0 are one label, and '1' is another."""

    def key(name: object) -> int:
        spelled = ascii(str(name)) if isinstance(name, str) else ascii(name).removesuffix(".0")
        digest = blake2b(spelled.encode(), digest_size=8).digest()
        return int.from_bytes(digest, "little") % _N_KEYS

    return np.array([key(name) for name in names.tolist()], dtype=np.int64)


def by_key(has_label: csr_array, names: Array) -> csr_array:
    """Return documents × labels with a column for every possible key, as `Batch.labels` is."""
    return renumber_columns(has_label, label_keys(names)[has_label.indices], _N_KEYS)


class BatchByLabel(NamedTuple):
    """Sums as a `Batch` does, but a document counts whole in each of its labels."""

    X: csr_array
    classes: Array  # The labels' keys.
    has_label: csr_array  # documents × classes
    weight: Array
    vectors: Array | None

    @classmethod
    def of(cls, batch: Batch, keys: Array) -> "BatchByLabel":
        """Take the labels that have these keys, in this order."""
        order = np.argsort(keys)
        position = positions_in(keys[order], batch.labels.indices)
        columns = np.where(position >= 0, order[position], -1)
        has_label = select_columns(batch.labels, columns, keys.size)
        return cls(batch.X, keys, has_label, batch.weight, batch.vectors)

    @classmethod
    def of_all_labels(cls, batch: Batch) -> "BatchByLabel":
        """Take the batch's own labels, and a spare one, since sums need at least one class."""
        return cls.of(batch, np.union1d(batch.labels.indices, [0]))

    def membership(self) -> csr_array:
        """Return labels × documents, with each document's weight in the rows of its labels."""
        return with_data(self.has_label, self.weight[entry_rows(self.has_label)]).T.tocsr()

    def sum_by_class(self, values: Array | float) -> Array:
        """Return each label's weighted sum of a value for each document."""
        return self.has_label.T @ (self.weight * values)

    def class_sums(self) -> tuple[Array, Array, Array]:
        """Return the fields of `ClassSums`."""
        return self.classes, self.sum_by_class(1.0), self.has_label.T @ np.sqrt(self.weight)

    def sum_rows_by_class(self, X: csr_array) -> csr_array:
        """Return each label's weighted sum of the rows of `X`."""
        return sum_rows(self.membership(), X)
