"""What a survey is read into."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array


class Survey(NamedTuple):
    """A samples × traits matrix or, failing that, the arguments of `fit_frequencies`."""

    X: csr_array | None = None
    frequencies: np.ndarray | None = None
    repeats: np.ndarray | None = None
    n_samples: int | None = None

    @property
    def unit(self) -> str:
        """What the effort counts."""
        return "individuals" if self.X is None and self.n_samples is None else "samples"

    def matrix(self) -> csr_array:
        """Return the matrix, which must have a few samples."""
        if self.X is None or self.X.shape[0] < 3:
            raise ValueError("it needs a row of counts for each of at least three samples.")
        return self.X


def rows_by_group(groups: np.ndarray) -> dict[str, np.ndarray]:
    """Return each group's positions, with the groups in order of appearance."""
    return {group: np.flatnonzero(groups == group) for group in dict.fromkeys(groups)}


def split_samples(X: csr_array, groups: np.ndarray) -> dict[str, Survey]:
    """Return a survey for each group of samples."""
    return {group: Survey(X[rows]) for group, rows in rows_by_group(groups).items()}
