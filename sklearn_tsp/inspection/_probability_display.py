"""Class probabilities as a heat map."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import text_width
from sklearn_tsp._validation.labels import check_not_missing, has_several_labels
from sklearn_tsp.inspection._plotting import get_axes, plain_text, shorten, spaced_ticks

_MIN_INCHES, _MAX_INCHES = 3.5, 14.0  # The map's side, in a new figure.
_SMALLEST_FONT = 7  # In points, of which an inch has 72.
_LINE_SPACING = 1.25
_PIXELS_A_BAND = 1.5  # Over 1, as the layout may shrink the axes, or the figure be saved smaller.


class ClassProbabilityDisplay:
    """A heat map with a row for each document and a column for each class.

    Where there are more documents than pixels, a row shows the mean of a few neighbours. Where
    the classes' labels do not all fit, the largest classes keep theirs.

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
        if y is not None and has_several_labels(y):
            raise ValueError("Rows can be grouped by one label each, not by several. Leave y out.")
        check_not_missing([] if y is None else y)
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
        classes, n_classes = list(map(shorten, self.classes)), self.classes.size
        size = 10 if n_classes <= 25 else _SMALLEST_FONT
        line, margin = _LINE_SPACING * size / 72, 0.55 * size / 72 * max(map(text_width, classes))
        is_new, side = ax is None, np.clip(1.3 * line * n_classes, _MIN_INCHES, _MAX_INCHES)
        ax = get_axes(ax, (side + margin * (self.y is not None) + 1.8, side + margin + 0.6))
        # In the caller's axes, the labels take their room from the map.
        box = ax.get_window_extent().size / ax.figure.dpi
        width, height = (side, side) if is_new else np.maximum(box - margin / 2, box / 3)
        style = plain_text([*classes, *([] if self.y is None else np.unique(self.y))])
        style["size"] = size

        ax.set(xlabel="Predicted class", ylabel="Documents")
        if self.y is not None:
            rows = rows[np.argsort(self.y, kind="stable")]
            labels, sizes = np.unique(self.y, return_counts=True)
            centres = np.cumsum(sizes) - (sizes + 1) / 2
            shown = spaced_ticks(centres, sizes, len(rows) * line / height)
            ax.set_yticks(centres[shown], list(map(shorten, labels[shown])), **style)
            ax.set_ylabel("Documents, by true class")
        self.im_ = _draw_cells(ax, rows, np.array([height, width]) * ax.figure.dpi)
        ticks = spaced_ticks(np.arange(n_classes), rows.sum(axis=0), n_classes * line / width)
        angle, edge = (45, "top") if len(ticks) <= 10 and margin < 1.5 else (90, "center")
        slant = {"rotation": angle, "ha": "right", "va": edge, "rotation_mode": "anchor"}
        ax.set_xticks(ticks, [classes[tick] for tick in ticks], **slant, **style)
        if colorbar:
            ax.figure.colorbar(self.im_, ax=ax, label="Probability", aspect=max(20, 4 * height))
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _draw_cells(ax: Any, values: Array, n_pixels: Array) -> Any:
    """Draw a matrix. Rows or columns that would share a pixel are averaged, and none is dropped."""
    extent = -0.5, values.shape[1] - 0.5, len(values) - 0.5, -0.5
    for axis, length in enumerate(values.shape):
        n_bands = max(int(n_pixels[axis] / _PIXELS_A_BAND), 1)
        if length > n_bands:
            edges = np.arange(n_bands + 1) * length // n_bands
            sizes = np.expand_dims(np.diff(edges), 1 - axis)
            values = np.add.reduceat(values, edges[:-1], axis) / sizes
    style = {"aspect": "auto", "interpolation": "nearest", "cmap": "Blues"}
    return ax.imshow(values, extent=extent, vmin=0, vmax=1, **style)
