"""The data of the paper's simulations I and II (its section 4.1)."""

import numpy as np
from scipy.sparse import csr_array
from scipy.stats import nbinom

from baselines import accumulation
from sklearn_tsp import StableProcess

N_SEEN, N_MORE, DISPERSION = 250, 1750, 10


def simulation_one(seed: int) -> tuple[csr_array, np.ndarray]:
    """Draw from NB-ST-SP; return the samples seen and the curve of new traits."""
    process = StableProcess(discount=0.3, concentration=60, dispersion=DISPERSION)
    X = process.sample(N_SEEN + N_MORE, random_state=seed)
    curve = accumulation(X)[N_SEEN - 1 :]
    return X[:N_SEEN], curve - curve[0]


def simulation_two(seed: int) -> tuple[csr_array, np.ndarray]:
    """Draw negative binomial scores with Zipf probabilities, (1 + k)^(−1.5), for k = 1, 2, ..."""
    rng = np.random.default_rng(seed)
    miss = (1.0 + np.arange(1, 10**6 + 1)) ** -1.5
    first = rng.geometric(-np.expm1(DISPERSION * np.log1p(-miss)))
    # The traits past a million hardly ever repeat, so they arrive as a Poisson process.
    n_rarest = rng.poisson((N_SEEN + N_MORE) * DISPERSION * 2 / np.sqrt(miss.size))
    first = np.append(first, rng.integers(1, N_SEEN + N_MORE + 1, n_rarest))
    miss = np.append(miss, np.full(n_rarest, miss[-1]))
    # Only the traits seen early need scores: none before the first, and that one not zero.
    early = np.flatnonzero(first <= N_SEEN)
    X = rng.negative_binomial(DISPERSION, 1 - miss[early], (N_SEEN, early.size))
    X[np.arange(1, N_SEEN + 1)[:, None] <= first[early]] = 0
    tail = rng.random(early.size) * nbinom.sf(0, DISPERSION, 1 - miss[early])
    shown = nbinom.isf(tail, DISPERSION, 1 - miss[early])
    X[first[early] - 1, np.arange(early.size)] = np.maximum(shown, 1)
    later = first[(first > N_SEEN) & (first <= N_SEEN + N_MORE)] - N_SEEN
    return csr_array(X), np.cumsum(np.bincount(later, minlength=N_MORE + 1))


SIMULATIONS = {"Simulation I": simulation_one, "Simulation II": simulation_two}
