"""Whether a new classifier is more accurate than an old one, from the rows where they disagree."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._validation.audits import (
    as_labels,
    check_new_labels,
    find_checked_rows,
    read_checked_labels,
    read_predictions,
)
from sklearn_tsp.inspection._intervals import (
    Interval,
    check_fraction,
    difference_interval,
    larger_sample_sizes,
    sign_test,
)
from sklearn_tsp.inspection._plotting import BLUE, ORANGE, get_axes, plain_text, shorten
from sklearn_tsp.inspection._printing import (
    MAX_CLASSES,
    describe,
    lines_of_classes,
    lines_of_training_rows,
)
from sklearn_tsp.inspection._training_rows import find_training_rows, mark_new_rows

_FIRST_CHECK, _SMALLEST_CHECK = 50, 10  # How many rows to ask for at first, and later at least.


class Comparison:
    """Whether a new classifier is more accurate than an old one, from a few dozen labels.

    Two models differ in accuracy only on the rows where they disagree, so only those need a label.
    Make a comparison with `from_estimators` or `from_predictions`, check the first rows of
    `to_check`, make it again with their labels, and print it. See :doc:`/audit`.

    Attributes
    ----------
    to_check : ndarray of int
        The positions of the unchecked rows where the models disagree. Their order is random, and
        the same each time, so its first rows are a random draw.
    difference : named tuple of (estimate, low, high)
        The new model's accuracy minus the old one's, over all the rows. It is NaN until some row
        where they disagree has been checked.
    p_value : float
        The two-sided p-value of the exact sign test (McNemar's) that they are equally accurate.
    fixed, broken : ndarray of int
        The positions of the checked rows that only the new model gets right, and that only the
        old one does.
    by_class : dict of label to (int, int)
        How many rows were fixed and how many broken, for each true label that has any. The
        labels that have the most come first.

    Examples
    --------
    >>> from sklearn_tsp.inspection import Comparison
    >>> old, new = ["ham"] * 1000, ["spam"] * 100 + ["ham"] * 900
    >>> y = [None] * 1000
    >>> for row in Comparison.from_predictions(y, old, new).to_check[:20]:
    ...     y[row] = "spam"
    >>> comparison = Comparison.from_predictions(y, old, new)
    >>> comparison.difference.estimate, comparison.by_class
    (0.1, {'spam': (20, 0)})
    """

    def __init__(
        self, y: Any, old: Array, new: Array, differing: Array, n_rows: int, confidence: float
    ) -> None:
        """Compare on `n_rows` rows, which include the `differing`. The others are training rows."""
        self._confidence = check_fraction("confidence", confidence)
        self._n_rows, self._n_differing = n_rows, differing.size
        self._n_training_rows = old.size - n_rows

        # No other row's label is read, which keeps a comparison of many rows quick.
        places, codes, labels = read_checked_labels(as_labels(y, old.size)[differing], [])
        checked, truth = differing[places], np.array(labels, dtype=object)[codes]
        self._unknown = _never_predicted(labels, old, new, checked)
        is_fixed, is_broken = new[checked] == truth, old[checked] == truth
        self.fixed, self.broken = checked[is_fixed], checked[is_broken]
        n_fixed, n_broken = np.bincount(codes, is_fixed), np.bincount(codes, is_broken)
        n_changed = n_fixed + n_broken
        changed = sorted(np.flatnonzero(n_changed), key=lambda k: (-n_changed[k], str(labels[k])))
        self.by_class = {labels[k]: (int(n_fixed[k]), int(n_broken[k])) for k in changed}

        # Shuffle before the checked rows are dropped, so that the others keep their order.
        order = np.random.default_rng(0).permutation(differing.size)
        self.to_check = differing[order[~np.isin(order, places)]]

        self._n_checked = checked.size
        self.difference = self._difference_from(self._n_checked)
        self.p_value = sign_test(self.fixed.size, self.broken.size)

    @classmethod
    def from_estimators(
        cls, old: Any, new: Any, X: Any, y: ArrayLike | None = None, *, confidence: float = 0.95
    ) -> "Comparison":
        """Compare two fitted classifiers on new rows.

        Rows that a classifier of raw text from this package was trained on are left out, unless
        they recur by themselves. Positions still count every row of `X`.

        Parameters
        ----------
        old, new : classifier, or Pipeline
            Any that have ``predict``, and give a row one label.
        X : object
            All the new rows, as both models take them.
        y : array-like of shape (n_samples,), default=None
            The true label of each checked row, and None or NaN for the others.
        confidence : float, default=0.95
            The chance that the interval holds the truth.

        Returns
        -------
        Comparison
            The findings.
        """
        X = list(X) if isinstance(X, Iterator) else X  # It is read more than once.
        old_labels, new_labels, differing = read_predictions(old.predict(X), new.predict(X))
        y = as_labels(y, old_labels.size)
        subsets = find_checked_rows(y), differing
        training_rows = (find_training_rows(model, X, *subsets) for model in (old, new))
        is_new = mark_new_rows(old_labels.size, *training_rows)
        differing = differing[is_new[differing]]
        return cls(y, old_labels, new_labels, differing, int(is_new.sum()), confidence)

    @classmethod
    def from_predictions(
        cls,
        y: ArrayLike | None,
        old_labels: ArrayLike,
        new_labels: ArrayLike,
        *,
        confidence: float = 0.95,
    ) -> "Comparison":
        """Compare the labels that two models have predicted.

        Parameters
        ----------
        y : array-like of shape (n_samples,), or None
            The true label of each checked row, and None or NaN for the others.
        old_labels, new_labels : array-like of shape (n_samples,)
            Each model's predictions for all the rows.
        confidence : float, default=0.95
            The chance that the interval holds the truth.

        Returns
        -------
        Comparison
            The findings.
        """
        old, new, differing = read_predictions(old_labels, new_labels)
        return cls(y, old, new, differing, old.size, confidence)

    def plot(self, ax: Any = None) -> Any:
        """Plot the fixed and the broken rows of the classes that have most of them.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes
            The axes.
        """
        labels = list(self.by_class)[:MAX_CLASSES]
        n_fixed, n_broken = np.reshape([self.by_class[label] for label in labels], (-1, 2)).T
        names, positions = list(map(shorten, labels)), range(0, -len(labels), -1)
        ax = get_axes(ax, (8, 0.25 * len(labels) + 1.2))
        ax.barh(positions, n_fixed, color=BLUE)
        ax.barh(positions, -n_broken, color=ORANGE)
        ax.axvline(0, color="black", linewidth=0.8)
        ax.set_yticks(positions, names, **plain_text(names))
        ax.locator_params(axis="x", integer=True)
        ax.xaxis.set_major_formatter(lambda count, _: f"{abs(count):g}")
        ax.set(xlabel="← broken      checked rows      fixed →", title=self._line_of_difference())
        return ax

    def __repr__(self) -> str:
        lines = [
            f"Comparison on {self._n_rows:,} rows, at {100 * self._confidence:g}% confidence.",
            *lines_of_training_rows(self._n_training_rows),
            f"The models disagree on {self._n_differing:,}, of which {self._n_checked:,} were "
            f"checked: {self.fixed.size:,} fixed, {self.broken.size:,} broken.",
            self._line_of_difference(),
            self._verdict(),
        ]
        if self._unknown:
            names = shorten(", ".join(map(repr, self._unknown)))
            lines.append(f"Some checked rows have labels that neither model predicts: {names}.")
        if self.by_class:
            lines.append("   fixed  broken  true class")
        by_class = [
            f"{n_fixed:8,}{n_broken:8,}  {shorten(label)}"
            for label, (n_fixed, n_broken) in self.by_class.items()
        ]
        return "\n".join(lines + lines_of_classes(by_class, "by_class"))

    def _difference_from(self, n_checked: int) -> Interval:
        """Return the difference, had so many rows been checked and fared as the checked did."""
        scale = n_checked / max(self._n_checked, 1)
        n_fixed, n_broken = round(scale * self.fixed.size), round(scale * self.broken.size)
        return difference_interval(
            n_fixed, n_broken, n_checked, self._n_differing, self._n_rows, self._confidence
        )

    def _line_of_difference(self) -> str:
        figure = "unknown" if np.isnan(self.difference.estimate) else describe(self.difference, "+")
        return f"New accuracy minus old: {figure}"

    def _verdict(self) -> str:
        if self.difference.low > 0 or self.difference.high < 0:
            return f"The new model is {'better' if self.difference.low > 0 else 'worse'}."
        if not self._n_differing:
            return "The models give the same answers on these rows."
        if not self._n_checked:
            return f"Check the first {min(_FIRST_CHECK, self._n_differing)} rows of to_check."
        for n_checked in larger_sample_sizes(self._n_checked, self._n_differing):
            _, low, high = self._difference_from(n_checked)
            if low > 0 or high < 0:
                n_more = min(max(n_checked - self._n_checked, _SMALLEST_CHECK), self.to_check.size)
                return f"It is too early to tell. Check about {n_more:,} more rows of to_check."
        if self.to_check.size:
            return (
                f"Neither model is clearly better. Checking the other {self.to_check.size:,} rows "
                "of to_check would narrow the interval, but may not tell them apart."
            )
        return "Neither model is clearly better. To tell them apart would take more rows."


def _never_predicted(labels: list, old: Array, new: Array, checked: Array) -> list:
    """Return the labels that neither model gives any row, and refuse misspelt ones."""
    predicted = {*old[checked].tolist(), *new[checked].tolist()}
    if not predicted.issuperset(labels):  # Only then is it worth reading all the other rows.
        predicted.update(old.tolist(), new.tolist())
    unknown = [label for label in labels if label not in predicted]
    check_new_labels(unknown, predicted)
    return unknown
