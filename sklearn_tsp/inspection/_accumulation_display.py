"""The number of traits against the total effort: what was seen, and what is forecast."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._processes.base import check_horizon
from sklearn_tsp.inspection._plotting import add_legend, fill_band, get_axes

_N_POINTS = 100


@dataclass(eq=False, repr=False)
class AccumulationDisplay:
    """A species accumulation curve: solid up to a dot at the sample, and dashed with a band beyond.

    Parameters
    ----------
    n_samples, mean, lower, upper : array-like of shape (n_points,)
        The total efforts in rising order, the expected numbers of traits, and the band's ends.
    n_observed : float
        The effort so far, which must be one of `n_samples`.
    name : str, default=None
        The curve's name in the legend.
    unit : str, default="Samples"
        What the effort counts.

    Attributes
    ----------
    line_, point_, forecast_line_, band_ : matplotlib artists
        The solid curve, the dot, the dashed curve and its band.
    ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.
    """

    n_samples: ArrayLike
    mean: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    _: KW_ONLY
    n_observed: float
    name: str | None = None
    unit: str = "Samples"

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        n_samples: ArrayLike | None = None,
        *,
        confidence: float = 0.95,
        name: str | None = None,
        ax: Any = None,
        **kwargs: Any,
    ) -> "AccumulationDisplay":
        """Work out a site's curve, and plot it. Call this again with `ax` to add a site.

        Parameters
        ----------
        estimator : TraitForecaster
            Fitted to one site.
        n_samples : float or array-like of shape (n_points,), default=None
            The total effort at which the curve ends, or all its points. None means twice the
            effort so far. The curve always reaches the sample.
        confidence : float, default=0.95
            The probability in the band.
        name : str, default=None
            The site's name in the legend.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.
        **kwargs : dict
            Passed to matplotlib's ``plot``.

        Returns
        -------
        AccumulationDisplay
            The display.
        """
        if not hasattr(estimator, "predict_total_traits"):
            raise ValueError(
                f"{type(estimator).__name__} has no accumulation curve. Fit a TraitForecaster."
            )
        check_is_fitted(estimator)
        n = estimator.n_samples_
        efforts = check_horizon(2 * n if n_samples is None else n_samples, "n_samples")
        if not efforts.ndim:
            steps = np.linspace(0, 1, _N_POINTS)
            beyond = n + steps * max(efforts - n, 0)
            efforts = np.append(n * steps**2, beyond).round()  # The curve bends most at its start.
        efforts = np.union1d(efforts, [n])
        mean = estimator.predict_total_traits(efforts)
        band = estimator.predict_new_traits(np.maximum(efforts - n, 0)).interval(confidence)
        lower, upper = (np.where(efforts > n, estimator.n_traits_ + end, mean) for end in band)
        unit = "Individuals" if estimator._state["one_find_each"] else "Samples"
        display = cls(efforts, mean, lower, upper, n_observed=n, name=name, unit=unit)
        return display.plot(ax, **kwargs)

    def plot(self, ax: Any = None, **kwargs: Any) -> "AccumulationDisplay":
        """Draw the curve.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.
        **kwargs : dict
            Passed to matplotlib's ``plot``.

        Returns
        -------
        AccumulationDisplay
            The display.
        """
        ax = get_axes(ax)
        x, y, lower, upper = map(np.asarray, (self.n_samples, self.mean, self.lower, self.upper))
        seen, unseen = x <= self.n_observed, x >= self.n_observed
        label = None if self.name is None else str(self.name)
        (self.line_,) = ax.plot(x[seen], y[seen], **({"label": label} | kwargs))
        color, width = self.line_.get_color(), self.line_.get_linewidth()
        (self.forecast_line_,) = ax.plot(x[unseen], y[unseen], "--", color=color, linewidth=width)
        (self.point_,) = ax.plot(x[seen][-1:], y[seen][-1:], "o", color=color)
        self.band_ = fill_band(self.line_, x[unseen], lower[unseen], upper[unseen])
        ax.set(xlabel=self.unit, ylabel="Distinct traits")
        add_legend(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self
