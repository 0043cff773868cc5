"""The forecast of new traits, with its band."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_tsp._processes.base import check_horizon
from sklearn_tsp.inspection._plotting import add_legend, fill_band, get_axes


@dataclass(eq=False, repr=False)
class NewTraitsDisplay:
    """The expected number of new traits against the number of further samples, with a band.

    Parameters
    ----------
    n_more, mean, lower, upper : array-like of shape (n_points,)
        The horizons, the expected numbers, and the ends of the band.
    name : str, default=None
        The curve's name in the legend.

    Attributes
    ----------
    line_, band_ : matplotlib artists
        The curve and its band.
    ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.
    """

    n_more: ArrayLike
    mean: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    _: KW_ONLY
    name: str | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        n_more: ArrayLike,
        *,
        confidence: float = 0.95,
        name: str | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> "NewTraitsDisplay":
        """Forecast and plot.

        Parameters
        ----------
        estimator : TraitForecaster or process
            Fitted, with ``predict_new_traits``.
        n_more : float or array-like of shape (n_points,)
            The horizons; one number means from 0 up to it. For a hierarchical process they are
            the further samples of each group.
        confidence : float, default=0.95
            The probability in the band.
        name : str, default=None
            The curve's name in the legend; None means the estimator's class.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.
        **kwargs : dict
            Passed to matplotlib's ``plot``.

        Returns
        -------
        NewTraitsDisplay
            The display.
        """
        if not hasattr(estimator, "predict_new_traits"):
            raise ValueError(
                f"{type(estimator).__name__} does not forecast new traits. Fit a TraitForecaster."
            )
        groups = getattr(estimator, "groups_", np.empty(0)).tolist()
        axes = [list(axis) for axis in getattr(n_more, "axes", [])]  # Those of pandas.
        if any(set(axis) <= set(groups) and axis != list(range(len(axis))) for axis in axes):
            raise ValueError(
                "n_more is indexed by group, but the curve gives every group the same horizons. "
                "Pass numbers, or call predict_new_traits and give its results to NewTraitsDisplay."
            )
        points = check_horizon(n_more)
        points = np.sort(points.ravel()) if points.ndim else np.linspace(0, points, 51)
        horizon = np.outer(points, np.ones(len(groups))) if groups else points
        forecast = estimator.predict_new_traits(horizon)
        name = type(estimator).__name__ if name is None else name
        display = cls(points, forecast.mean(), *forecast.interval(confidence), name=name)
        return display.plot(ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "NewTraitsDisplay":
        """Draw the curve and its band.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.
        **kwargs : dict
            Passed to matplotlib's ``plot``.

        Returns
        -------
        NewTraitsDisplay
            The display.
        """
        ax = get_axes(ax)
        (self.line_,) = ax.plot(self.n_more, self.mean, **({"label": self.name} | kwargs))
        self.band_ = fill_band(self.line_, self.n_more, self.lower, self.upper)
        ax.set(xlabel="Further samples", ylabel="New traits")
        add_legend(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self
