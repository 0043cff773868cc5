"""Run independent pieces of work in threads.

NumPy and SciPy release the interpreter lock, so threads run in parallel without the copies of large
arrays that processes would need. Results come in order, so that `n_jobs` never changes an answer.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs


def map_in_threads(function: Callable, items: Iterable, n_jobs: int | None) -> Iterator[Any]:
    """Apply `function` to each item, lazily and in order."""
    items = list(items)
    if len(items) < 2 or effective_n_jobs(n_jobs) == 1:
        return map(function, items)
    # Without a preference here, the user's `parallel_config` could bring one that contradicts this.
    parallel = Parallel(n_jobs, prefer="threads", require="sharedmem", return_as="generator")
    return parallel(delayed(function)(item) for item in items)
