"""Notice a survey whose rows differ along their order, as they do through time or space.

The rows are cut into consecutive blocks. Where samples drift, more traits are confined to one block
than in any shuffle of the same rows.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import keep_entries

_N_BLOCKS = 6
_N_DEALINGS = 30
_MIN_RATIO = 1.2
_MIN_DEVIATIONS = 4
_MAX_FREQUENCY = 8  # A shuffle almost never confines a commoner trait.


def check_drift(X: csr_array, frequency: Array) -> None:
    """Warn if the rows drift. `frequency` is the number of rows with each column, and never 0."""
    n = X.shape[0]
    if n <= _N_BLOCKS:
        return
    edges = np.arange(_N_BLOCKS + 1) * n // _N_BLOCKS
    observed, expected = _n_confined(X, edges), _expected_confined(frequency, edges)
    if observed < _MIN_RATIO * expected:
        return
    deviation = max(float(_confined_by_chance(X, frequency).std()), 1.0)
    if observed > expected + _MIN_DEVIATIONS * deviation:
        warn(
            f"The rows drift along their order: {observed:,} traits are confined to one sixth of "
            f"the table, where chance gives {expected:,.0f}. Further samples from new times or "
            "places will find more traits than forecast, so take the forecast as a floor. If the "
            "order means nothing, or further samples will be spread like these, shuffle the rows."
        )


def _n_confined(X: csr_array, edges: Array) -> int:
    is_in_block = np.zeros((_N_BLOCKS, X.shape[1]), dtype=bool)
    for block, (start, stop) in enumerate(pairwise(X.indptr[edges])):
        is_in_block[block, X.indices[start:stop]] = True
    return int(np.count_nonzero(is_in_block.sum(axis=0) == 1))


def _expected_confined(frequency: Array, edges: Array) -> float:
    """Return the mean over all shuffles: k rows of n fall in b with chance C(b, k) / C(n, k)."""
    n, sizes = edges[-1], np.diff(edges)[:, None]
    placed = np.arange(min(n, _MAX_FREQUENCY))
    chance = np.cumprod(np.maximum(sizes - placed, 0) / (n - placed), axis=1).sum(axis=0)
    n_traits = np.bincount(frequency, minlength=placed.size + 1)[placed + 1]
    return float(chance @ n_traits)


def _confined_by_chance(X: csr_array, frequency: Array) -> Array:
    """Return the count under some random dealings of the rows to the blocks, less a constant.

    Dealing each row on its own is faster than a shuffle, and varies no less.
    """
    can_vary = (frequency > 1) & (frequency <= _MAX_FREQUENCY)
    by_trait = keep_entries(X, can_vary[X.indices]).tocsc()
    starts = by_trait.indptr[:-1][can_vary]
    rng, counts = np.random.default_rng(0), np.zeros(_N_DEALINGS)
    for dealing in range(_N_DEALINGS if starts.size else 0):
        bit_of_block = np.uint8(1) << rng.integers(_N_BLOCKS, size=X.shape[0], dtype=np.uint8)
        blocks = np.bitwise_or.reduceat(bit_of_block.take(by_trait.indices), starts)
        has_one_bit = blocks & (blocks - 1) == 0
        counts[dealing] = np.count_nonzero(has_one_bit)
    return counts
