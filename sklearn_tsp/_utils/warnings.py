"""Warnings that point at the user's own line."""

import inspect
import warnings

_LIBRARIES = ("sklearn_tsp", "sklearn", "joblib", "contextlib")


def warn(message: str) -> None:
    """Issue a `UserWarning` from the first caller outside this package and scikit-learn."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
