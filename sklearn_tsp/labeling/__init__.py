"""Active learning: choose the texts that are most worth labelling."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_tsp._utils.parameters import check_integer
from sklearn_tsp.labeling._pool import Pool, new_model
from sklearn_tsp.labeling._suggestions import choose, guess

__all__ = ["suggest"]


def suggest(X: Any, y: ArrayLike, n: int, *, estimator: Any = None) -> np.ndarray:
    """Return the positions of the unlabelled texts that are most worth labelling.

    They are texts of which the classifier is unsure, and which are like many others that no label
    covers yet. It works from no labels at all, and the same input gives the same answer.

    Parameters
    ----------
    X : iterable of str, or table of shape (n_samples, n_columns)
        The texts, as `TraitTextClassifier` takes them.
    y : array-like of shape (n_samples,)
        The labels so far. None, NaN, ``pd.NA``, an empty string and the number -1 mean no label.
    n : int
        The number of texts to suggest.
    estimator : TraitTextClassifier, default=None
        The classifier whose doubt counts, which is cloned. Its encoder also says which texts are
        alike, and ``verbose=True`` shows the progress. None means ``TraitTextClassifier()``.

    Returns
    -------
    ndarray of shape (n,)
        Positions in `X`, the most useful first. None is of an empty text, or of a copy of a
        labelled or suggested one, so there are fewer than `n` if the others run out.

    See Also
    --------
    sklearn_tsp.TraitSelfTrainingClassifier : Learn from the texts that stay unlabelled.

    Examples
    --------
    >>> from sklearn_tsp.labeling import suggest
    >>> texts = ["my card is lost", "my card is gone", "high fees", "high fees", ""]
    >>> suggest(texts, ["cards", None, None, None, None], 5).tolist()
    [2, 1]
    """
    check_integer("n", n, 0)
    with new_model(estimator) as model:
        pool = Pool(model, X, y)
        rows = pool.unknown()
        guesses = guess(model, pool, rows)
        return choose(model, pool, rows, guesses.doubt if guesses else np.ones(rows.size), n)
