"""Hyperparameters that maximise the marginal likelihood."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from sklearn_tsp._arrays import Array
from sklearn_tsp._model.marginal import Summary, TraitModel

# name: (lower bound, start, upper bound). Real data reach the bounds, which is a valid fit.
SEARCH_RANGES = {
    "discount": (1e-4, 0.5, 1 - 1e-4),
    "dispersion": (1e-4, 1.0, 1e4),
    "coupling": (1e-3, 10.0, 1e5),
    "group_scale": (1e-2, 10.0, 1e6),
}

Values = dict[str, float]
Objective = Callable[[Values], tuple[float, Values]]


def to_search_scale(name: str, value: Array | float) -> Array:
    """Map a hyperparameter to the whole real line."""
    return logit(value) if name == "discount" else np.log(value)


def from_search_scale(name: str, value: Array | float) -> Array:
    """Undo `to_search_scale`."""
    return expit(value) if name == "discount" else np.exp(value)


def central_slopes(function: Callable[[Values], float], values: Values) -> Values:
    """Differentiate on the search scale.

    The step is wide on purpose. Its bias is negligible, and it keeps rounding noise out of the
    search, so that statistics summed in any order lead to the same estimates.
    """
    step = 1e-3

    def moved(name: str, shift: float) -> float:
        value = from_search_scale(name, to_search_scale(name, values[name]) + shift)
        return function(values | {name: float(value)})

    return {name: (moved(name, step) - moved(name, -step)) / (2 * step) for name in values}


def maximize(objective: Objective, names: list[str], scale: float, tolerance: float) -> Values:
    """Maximise a function that returns its value and its slopes on the search scale.

    The search stops when the slopes, divided by `scale`, are under `tolerance`.
    """
    if not names or scale == 0:
        return {name: SEARCH_RANGES[name][1] for name in names}

    def decode(point: Array) -> Values:
        return {name: float(from_search_scale(name, point[i])) for i, name in enumerate(names)}

    def loss(point: Array) -> tuple[float, Array]:
        value, slopes = objective(decode(point))
        return -value / scale, -np.array([slopes[name] for name in names]) / scale

    ranges = np.array([to_search_scale(name, np.array(SEARCH_RANGES[name])) for name in names])
    options = {"gtol": tolerance, "ftol": 0, "maxiter": 200}
    result = minimize(
        loss, ranges[:, 1], jac=True, bounds=ranges[:, ::2], method="L-BFGS-B", options=options
    )
    return decode(result.x)


def free_names(hyperparameters: dict) -> list[str]:
    """Return the hyperparameters that need a search; the mass has a direct solution."""
    return [name for name in SEARCH_RANGES if hyperparameters.get(name, 0) is None]


def fit_hyperparameters(model: TraitModel, summary: Summary) -> TraitModel:
    """Fill in a model: one discount and dispersion for all groups, and a mass for each."""

    def log_marginal(values: Values) -> float:
        return model.updated(values).with_best_mass(summary).log_marginal(summary).sum()

    def objective(values: Values) -> tuple[float, Values]:
        return log_marginal(values), central_slopes(log_marginal, values)

    # Dividing by the total count keeps the first step, which is the gradient, near unit length.
    totals = summary.totals
    scale = float(totals.n_traits @ model.likelihood.count(totals.totals))
    scale = min(scale, 100 * float(totals.n_traits.sum()))
    best = maximize(objective, free_names(model.hyperparameters), scale, tolerance=1e-7)
    return model.updated(best).with_best_mass(summary)
