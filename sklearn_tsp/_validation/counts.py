"""Turn whatever users pass as X or as weights into one clean form, without touching theirs."""

import numpy as np
from scipy.sparse import csr_array, issparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from sklearn_tsp._model.likelihoods import MAX_COUNT
from sklearn_tsp._utils.arrays import Matrix
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import keep_entries, with_data


def check_scores(estimator: BaseEstimator, X: Matrix, *, reset: bool, signed: bool) -> csr_array:
    """Return X as float64 CSR with no duplicate and no stored zero, in any order within a row.

    The result may share memory with X, so nothing may write to it or sort it.
    """
    _check_no_text(estimator, X)
    X = as_scipy(X)
    checked = X
    if not (issparse(X) and X.ndim == 2 and min(X.shape) > 0):
        checked = check_array(X, accept_sparse=True, ensure_all_finite=False, estimator=estimator)
    _check_columns(estimator, X if hasattr(X, "shape") else checked, reset=reset)
    if checked.dtype.kind == "O":
        checked = check_array(checked, dtype=float, ensure_all_finite=False)
    if checked.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers; got dtype {checked.dtype}.")
    scores = _as_csr(checked)
    lowest, highest = scores.data.min(initial=1.0), scores.data.max(initial=1.0)
    if not np.isfinite(lowest) or not np.isfinite(highest):
        found = "NaN" if np.isnan(lowest) else "infinity"
        raise ValueError(f"Input X contains {found}. Replace it with a count, or 0 for an absence.")
    if lowest < 0 and not signed:
        raise ValueError(
            f"Negative values in data passed to {type(estimator).__name__}, which takes counts. "
            "If X comes from a HashingVectorizer, give it alternate_sign=False, norm=None."
        )
    if max(highest, -lowest) > MAX_COUNT:
        raise ValueError(
            f"X holds a value of size {max(highest, -lowest):g}, but the largest supported is "
            f"{MAX_COUNT:g}. Rescale or clip X."
        )
    return scores if lowest > 0 else keep_entries(scores, scores.data != 0)


def check_counts(estimator: BaseEstimator, X: Matrix, *, reset: bool, whole: bool) -> csr_array:
    """Return X as `check_scores` does, with every positive entry under 1 raised to 1.

    This is how the processes read counts. One that models `whole` counts warns of fractions.
    """
    counts = check_scores(estimator, X, reset=reset, signed=False)
    if whole and getattr(getattr(X, "dtype", None), "kind", "f") not in "biu":
        _check_whole_counts(counts)
    if counts.data.min(initial=1.0) < 1:
        return with_data(counts, np.maximum(counts.data, 1.0))
    return counts


def as_scipy(X: Matrix) -> Matrix:
    """Convert a matrix of the package `sparse`, and return anything else as it is."""
    is_of_that_package = type(X).__module__.partition(".")[0] == "sparse"
    return X.asformat("coo").to_scipy_sparse() if is_of_that_package else X


def _check_columns(estimator: BaseEstimator, X: Matrix, *, reset: bool) -> None:
    """Record or check the columns as scikit-learn does, whose message names no remedy."""
    try:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    except ValueError as error:
        if reset or X.shape[1] == getattr(estimator, "n_features_in_", X.shape[1]):
            raise
        raise ValueError(
            f"{error} Reuse the vectorizer that was fitted on the training texts, and call its "
            "transform, not fit_transform. Or keep both steps in a Pipeline."
        ) from None


def _check_no_text(estimator: BaseEstimator, X: Matrix) -> None:
    columns = text_columns(X)
    if columns and len(columns) < len(X.columns):
        raise ValueError(
            f"X must hold numbers, but its columns {columns[:5]} hold text. If they name the rows, "
            "as sites do, drop them or make them the index: frame.set_index(column). A column of "
            "raw strings needs TraitTextClassifier or a CountVectorizer first."
        )
    if columns or starts_with_text(X):
        raise ValueError(
            f"{type(estimator).__name__} takes a matrix of counts, but X holds raw strings. Use "
            "TraitTextClassifier, or put a CountVectorizer first, as in "
            "make_pipeline(CountVectorizer(), estimator). Drop any column of identifiers."
        )


def text_columns(X: Matrix) -> list:
    """Return the names of a frame's columns that hold strings."""
    if not hasattr(X, "columns") or not hasattr(X, "dtypes"):
        return []
    columns = (
        (name, X.iloc[:, index] if hasattr(X, "iloc") else X[name])
        for index, (name, dtype) in enumerate(zip(X.columns, X.dtypes, strict=True))
        if getattr(dtype, "kind", "O") not in "biuf"
    )
    return [name for name, cells in columns if any(isinstance(v, str | bytes) for v in cells)]


def starts_with_text(X: Matrix) -> bool:
    """Tell whether X starts with a string, before NumPy pads every string to the longest."""
    if hasattr(X, "iloc") and X.ndim == 1:
        X = X.iloc[:1].tolist()
    while isinstance(X, list | tuple | np.ndarray) and not isinstance(X, np.matrix):
        if getattr(X, "ndim", 1) == 0 or len(X) == 0:
            return False
        X = X[0]
    return isinstance(X, str | bytes)


def _as_csr(X: Matrix) -> csr_array:
    """Convert to float64 before duplicates are summed, as a small integer type would wrap."""
    if not issparse(X):
        rows, columns = np.nonzero(X)
        indptr = np.searchsorted(rows, np.arange(X.shape[0] + 1))
        return csr_array((X[rows, columns].astype(float), columns, indptr), shape=X.shape)
    if X.format != "csr":
        entries = X.tocoo()
        return csr_array((entries.data.astype(float), (entries.row, entries.col)), shape=X.shape)
    result = csr_array((X.data.astype(float, copy=False), X.indices, X.indptr), shape=X.shape)
    if not result.has_canonical_format and _has_duplicates(result):
        result = result.copy()
        result.sum_duplicates()
    return result


def _has_duplicates(X: csr_array) -> bool:
    """Look for duplicates, several times faster than SciPy sorts a CountVectorizer's rows."""
    dtype = np.uint32 if X.shape[0] * X.shape[1] < 2**32 else np.uint64
    cells = np.repeat(np.arange(X.shape[0], dtype=dtype) * dtype(X.shape[1]), np.diff(X.indptr))
    cells += X.indices.astype(dtype)
    cells.sort()
    return bool((cells[1:] == cells[:-1]).any())


def _check_whole_counts(X: csr_array) -> None:
    """Warn of relative abundances, in which a trait that was seen once cannot be told."""
    if np.count_nonzero(np.abs(X.data - X.data.round()) > 1e-6) > X.nnz / 5:
        warn(
            "X holds fractions, such as relative abundances, but this process models whole counts, "
            "and reads any under 1 as 1. Pass the raw counts, or give this X to TraitForecaster or "
            "StableProcess('bernoulli'), which read only whether a trait is present."
        )
