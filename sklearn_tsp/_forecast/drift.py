"""Notice a survey whose rows differ along their order, as they do through time or space.

The rows are cut into consecutive blocks. Where samples drift, more traits are confined to one block
than in any shuffle of the same rows.
"""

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
    observed = _n_confined(X, np.repeat(np.arange(_N_BLOCKS), np.diff(edges)))
    expected = _expected_confined(frequency, edges)
    if observed < _MIN_RATIO * expected:
        return
    # Measure the count's spread by dealing each row to a random block, which varies no less than a
    # shuffle. A trait of one row is always confined, so it adds nothing to the spread.
    can_vary = (frequency > 1) & (frequency <= _MAX_FREQUENCY)
    rare, rng = keep_entries(X, can_vary[X.indices]), np.random.default_rng(0)
    dealings = (rng.integers(_N_BLOCKS, size=n, dtype=np.uint8) for _ in range(_N_DEALINGS))
    deviation = max(float(np.std([_n_confined(rare, dealing) for dealing in dealings])), 1.0)
    if observed > expected + _MIN_DEVIATIONS * deviation:
        warn(
            f"The rows drift along their order: {observed:,} traits are confined to one sixth of "
            f"the table, where chance gives {expected:,.0f}. Further samples from new times or "
            "places will find more traits than forecast, so take the forecast as a floor. If the "
            "order means nothing, or further samples will be spread like these, shuffle the rows."
        )


def _n_confined(X: csr_array, block_of_row: Array) -> int:
    """Return the number of traits that just one block shows."""
    is_in_block = np.zeros((_N_BLOCKS, X.shape[1]), dtype=bool)
    is_in_block[np.repeat(block_of_row, np.diff(X.indptr)), X.indices] = True
    return int(np.count_nonzero(is_in_block.sum(axis=0, dtype=np.uint8) == 1))


def _expected_confined(frequency: Array, edges: Array) -> float:
    """Return the mean over all shuffles: k rows of n fall in b with chance C(b, k) / C(n, k)."""
    n, sizes = edges[-1], np.diff(edges)[:, None]
    placed = np.arange(min(n, _MAX_FREQUENCY))
    chance = np.cumprod(np.maximum(sizes - placed, 0) / (n - placed), axis=1).sum(axis=0)
    n_traits = np.bincount(frequency, minlength=placed.size + 1)[placed + 1]
    return float(chance @ n_traits)
