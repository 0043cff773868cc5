"""Check the estimators' parameters.

As scikit-learn asks, a constructor only stores its parameters, and `fit` checks them. Each check
raises a `ValueError` that names the parameter, the values that it allows, and the value it got.
"""

from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

HYPERPARAMETERS = ("discount", "concentration", "mass", "dispersion", "coupling", "group_scale")
_POSITIVE_RANGE = (1e-30, 1e30)


def check_option(name: str, value: object, options: Collection[str]) -> None:
    """Require one of some strings."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


def check_flag(name: str, value: object) -> None:
    """Require a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_verbose(value: object) -> None:
    """Require a boolean or, as scikit-learn's estimators allow, a whole number."""
    if not isinstance(value, Integral):
        check_flag("verbose", value)


def check_integer(name: str, value: object, minimum: int, maximum: float = np.inf) -> None:
    """Require a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    if int(value) > maximum:
        raise ValueError(f"{name} must be at most {maximum}; got {value!r}.")


def check_n_jobs(value: object) -> None:
    """Require a number of workers that joblib accepts."""
    if value is not None and (not isinstance(value, Integral) or int(value) == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {value!r}.")


def check_number(name: str, value: object, bounds: tuple[float, float] = _POSITIVE_RANGE) -> float:
    """Require a number within closed bounds."""
    number, (low, high) = _as_float(value), bounds
    if not low <= number <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}; got {value!r}.")
    return number


def check_hyperparameters(params: Mapping[str, object]) -> dict[str, float | None]:
    """Return the hyperparameters among `params`, where None asks for empirical Bayes.

    Pass ``vars(estimator)``: a subclass may fix a parameter, and so hide it from `get_params`.
    """
    discount = params.get("discount")
    if discount is not None and not 0 < _as_float(discount) < 1:
        raise ValueError(
            f"discount must be None or a number strictly between 0 and 1; got {discount!r}."
        )
    return {
        name: None if params[name] is None else check_number(name, params[name])
        for name in HYPERPARAMETERS
        if name in params
    }


def check_pair(process: str, offered: Collection[str], likelihood: object) -> None:
    """Require a likelihood that the process offers."""
    check_option(f"For {process}, likelihood", likelihood, offered)


def _as_float(value: object) -> float:
    return float(value) if not isinstance(value, bool) and isinstance(value, Real) else np.nan


def as_generator(random_state: Any) -> np.random.Generator:
    """Return a generator from a seed, a `RandomState`, a `Generator` or None."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        # None means NumPy's global state, as in scikit-learn, so that `np.random.seed` works.
        random_state = (random_state or np.random).randint(2**31, size=4)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be None, a non-negative integer, a RandomState or a Generator; "
            f"got {random_state!r}."
        ) from error
