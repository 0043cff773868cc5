"""Class probabilities as a heat map."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_tsp.inspection._plotting import PLAIN_TEXT, get_axes

_MAX_TICKS = 40


class ClassProbabilityDisplay:
    """A heat map with a row for each document and a column for each class.

    Parameters
    ----------
    probabilities : array-like of shape (n_samples, n_classes)
        The predicted probabilities.
    classes : array-like of shape (n_classes,)
        The columns' labels.
    y : array-like of shape (n_samples,), default=None
        The true labels. If given, the rows are grouped by them.

    Attributes
    ----------
    im_ : matplotlib AxesImage
        The heat map.
    ax_, figure_ : matplotlib Axes and Figure
        Where it is drawn.
    """

    def __init__(
        self, probabilities: ArrayLike, classes: ArrayLike, y: ArrayLike | None = None
    ) -> None:
        self.probabilities = np.asarray(probabilities)
        self.classes = np.asarray(classes)
        self.y = None if y is None else np.asarray(y)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: ArrayLike | None = None,
        *,
        ax: Any = None,
        colorbar: bool = True,
    ) -> "ClassProbabilityDisplay":
        """Predict and plot.

        Parameters
        ----------
        estimator : classifier or Pipeline
            Fitted, with ``predict_proba``.
        X : object
            The documents, as `estimator` takes them.
        y : array-like of shape (n_samples,), default=None
            The true labels.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.
        colorbar : bool, default=True
            Whether to add a colour bar.

        Returns
        -------
        ClassProbabilityDisplay
            The display.
        """
        return cls(estimator.predict_proba(X), estimator.classes_, y).plot(ax, colorbar=colorbar)

    def plot(self, ax: Any = None, *, colorbar: bool = True) -> "ClassProbabilityDisplay":
        """Draw the heat map.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.
        colorbar : bool, default=True
            Whether to add a colour bar.

        Returns
        -------
        ClassProbabilityDisplay
            The display.
        """
        rows = self.probabilities
        if self.y is not None and self.y.shape != (len(rows),):
            raise ValueError(f"y must have a label for each of the {len(rows)} documents.")
        ax = get_axes(ax)
        ax.set(xlabel="Predicted class", ylabel="Documents")
        if self.y is not None:
            rows = rows[np.argsort(self.y, kind="stable")]
            labels, sizes = np.unique(self.y, return_counts=True)
            # Label only the classes that are far enough from the last one labelled.
            centres = np.cumsum(sizes) - (sizes + 1) / 2
            shown = [0]
            for index, centre in enumerate(centres):
                if centre - centres[shown[-1]] >= len(rows) / _MAX_TICKS:
                    shown.append(index)
            ax.set_yticks(centres[shown], labels[shown].astype(str), **PLAIN_TEXT)
            ax.set_ylabel("Documents, by true class")
        self.im_ = ax.imshow(
            rows, aspect="auto", interpolation="nearest", cmap="Blues", vmin=0, vmax=1
        )
        ticks = np.arange(0, self.classes.size, -(-self.classes.size // _MAX_TICKS))
        angle, side = (45, "top") if ticks.size <= 10 else (90, "center")
        slant = {"rotation": angle, "ha": "right", "va": side, "rotation_mode": "anchor"}
        ax.set_xticks(ticks, self.classes[ticks].astype(str), **slant, **PLAIN_TEXT)
        if colorbar:
            ax.figure.colorbar(self.im_, ax=ax, label="Probability")
        self.ax_, self.figure_ = ax, ax.figure
        return self
