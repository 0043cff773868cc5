"""Hyperparameters that maximise the marginal likelihood."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, lsq_linear, minimize
from scipy.special import expit, logit

from sklearn_tsp._model.marginal import Summary, TraitModel
from sklearn_tsp._utils.arrays import Array

# name: (lower bound, start, upper bound). Real data reach the bounds, which is a valid fit.
SEARCH_RANGES = {
    "discount": (1e-4, 0.5, 1 - 1e-4),
    "dispersion": (1e-4, 1.0, 1e4),
    "coupling": (1e-3, 10.0, 1e5),
    "group_scale": (1e-2, 10.0, 1e6),
}

_N_DISCOUNTS = 21
_N_NODES = 7  # Those nearest the best discount, through which a polynomial is drawn.

Values = dict[str, float]
Ranges = dict[str, tuple[float, float, float]]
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


def maximize(objective: Objective, ranges: Ranges, scale: float, *, polish: bool = False) -> Values:
    """Maximise a function that returns its value and its slopes on the search scale.

    The slopes are divided by `scale`. `polish` suits a function with long flat ridges, on which
    the point where the search stops would depend on rounding.
    """
    names = list(ranges)
    if not names or scale == 0:
        return {name: ranges[name][1] for name in names}

    def decode(point: Array) -> Values:
        return {name: float(from_search_scale(name, point[i])) for i, name in enumerate(names)}

    def loss(point: Array) -> tuple[float, Array]:
        value, slopes = objective(decode(point))
        return -value / scale, -np.array([slopes[name] for name in names]) / scale

    points = np.array([to_search_scale(name, np.array(ranges[name])) for name in names])
    (low, start, high), options = points.T, {"gtol": 1e-7, "ftol": 0, "maxiter": 200}
    best = minimize(loss, start, jac=True, bounds=Bounds(low, high), options=options).x  # L-BFGS-B.
    return decode(_polish(loss, best, low, high) if polish else best)


def _polish(loss: Callable, point: Array, low: Array, high: Array) -> Array:
    """Take Newton steps, each of length 1 at most, until the slopes vanish or meet the bounds."""
    value, slopes = loss(point)
    for _ in range(15):
        free = np.eye(point.size)[np.where(slopes > 0, point > low, point < high)]
        if not free.size:
            break
        hessian = np.array([free @ (loss(point + 1e-3 * axis)[1] - slopes) for axis in free]) / 1e-3
        curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        root = np.sqrt(np.maximum(np.abs(curvature), 1e-8 * np.abs(curvature).max() + 1e-12))
        # Minimise the quadratic within the bounds, as clipping its minimum would leave the ridge.
        box = np.maximum(free @ (low - point), -1), np.minimum(free @ (high - point), 1)
        target = -(free @ slopes @ axes) / root
        step = lsq_linear((axes * root).T, target, box, method="bvls", tol=1e-14).x @ free
        moved = np.clip(point + step, low, high)
        new_value, slopes = loss(moved)
        if new_value > value + 1e-6:  # More than quadrature's noise.
            break
        point, value = moved, new_value
        if np.abs(step).max() < 1e-5:
            break
    return point


def free_ranges(hyperparameters: dict, exposure: Array, min_size: float) -> Ranges:
    """Return the hyperparameters that need a search; the mass has a direct solution.

    The dispersion is kept high enough to give the mean group a size of `min_size`.
    """
    ranges = {name: v for name, v in SEARCH_RANGES.items() if hyperparameters.get(name, 0) is None}
    if "dispersion" in ranges and exposure.any():
        low, start, high = ranges["dispersion"]
        low = max(low, min_size / max(exposure[exposure > 0].mean(), min_size / high, 1e-300))
        ranges["dispersion"] = min(low, high), min(max(start, low), high), high
    return ranges


def fit_hyperparameters(model: TraitModel, summary: Summary, min_size: float = 0.0) -> TraitModel:
    """Fill in a model: one discount and dispersion for all groups, and a mass for each."""

    def log_marginal(values: Values) -> float:
        return model.updated(values).with_best_mass(summary).log_marginal(summary).sum()

    def objective(values: Values) -> tuple[float, Values]:
        return log_marginal(values), central_slopes(log_marginal, values)

    # Dividing by the total count keeps the first step, which is the gradient, near unit length.
    totals = summary.totals
    scale = float(totals.n_traits @ model.likelihood.count(totals.totals))
    scale = min(scale, 100 * float(totals.n_traits.sum()))
    ranges = free_ranges(model.hyperparameters, summary.exposure, min_size)
    best = maximize(objective, ranges, scale)
    return model.updated(best).with_best_mass(summary)


def fit_discount(model: TraitModel, summary: Summary) -> TraitModel:
    """Fill in a model that has no dispersion to estimate. The discount is right to about 1e-3."""
    if model.hyperparameters.get("discount", 0) is not None:
        return model.with_best_mass(summary)
    discount = SEARCH_RANGES["discount"][1]
    # With one sample a group, every discount fits alike, and rounding would choose.
    if summary.totals.n_traits.size and summary.exposure.max() > 1 + 1e-6:
        discount = _best_discount(model, summary)
    return model.updated({"discount": discount}).with_best_mass(summary)


def _best_discount(model: TraitModel, summary: Summary) -> float:
    """Interpolate a grid, which is one call where SciPy's search makes seven that cost as much."""
    low, _, high = SEARCH_RANGES["discount"]
    # The nodes crowd toward the ends, where the marginal bends most.
    grid = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, _N_DISCOUNTS)) ** 2
    tiled = summary.take(np.tile(np.arange(summary.exposure.size), grid.size))
    models = model.updated({"discount": np.repeat(grid, summary.exposure.size)})
    values = models.with_best_mass(tiled).log_marginal(tiled).reshape(grid.size, -1).sum(axis=1)
    best = int(values.argmax())
    first = np.clip(best - _N_NODES // 2, 0, grid.size - _N_NODES)
    nodes = slice(first, first + _N_NODES)
    offsets = grid[nodes] - grid[best]
    polynomial = np.linalg.solve(np.vander(offsets), values[nodes] - values[best])
    between = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)], 501)
    return float(between[np.polyval(polynomial, between - grid[best]).argmax()])
