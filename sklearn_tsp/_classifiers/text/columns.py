"""Record and check the columns of a table of texts, as scikit-learn does those of a matrix."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from sklearn_tsp._utils.warnings import warn


def record_columns(estimator: BaseEstimator, X: Any) -> None:
    """Set `n_features_in_` and `feature_names_in_`, if `X` is a table that has them."""
    if len(getattr(X, "shape", ())) == 2:
        validate_data(estimator, X, reset=True, skip_check_array=True)


def check_columns(estimator: BaseEstimator, X: Any, n_columns: int) -> None:
    """Refuse other columns than the fit had. A plain list holds whole texts, and always serves."""
    n_fitted = getattr(estimator, "n_features_in_", 1)
    if n_fitted == 1:
        if n_columns > 1:
            raise ValueError(
                f"X has {n_columns} columns, but the model was fitted on one column of texts. "
                "Pass that column alone, as in frame['text'], or fit on the same columns."
            )
        _check_name_of_one_column(estimator, X)
    elif len(getattr(X, "shape", ())) == 2:
        validate_data(estimator, X, reset=False, skip_check_array=True)
    elif getattr(X, "name", None) in list(getattr(estimator, "feature_names_in_", [])):
        raise ValueError(
            f"X is the column {X.name!r} alone, but the model was fitted on several. Pass them "
            f"all, as in frame[{estimator.feature_names_in_.tolist()}]."
        )


def _check_name_of_one_column(estimator: BaseEstimator, X: Any) -> None:
    """Only warn of another name, as two files often name their one column of texts differently."""
    fitted = list(getattr(estimator, "feature_names_in_", []))
    given = list(getattr(X, "columns", []))
    if fitted and given and isinstance(given[0], str) and given != fitted:
        warn(
            f"X is the column {given[0]!r}, but the model was fitted on {fitted[0]!r}. If it holds "
            f"the same kind of text, pass it as a Series, as in frame[{given[0]!r}]."
        )
