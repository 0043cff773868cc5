"""An audit of new rows, from a classifier's probabilities and a random sample of true labels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import get_tags

from sklearn_tsp._classifiers.base import BaseClassifier
from sklearn_tsp._classifiers.pipelines import fitted_steps
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._validation.audits import (
    ONE_LABEL_EACH,
    as_labels,
    check_new_labels,
    check_random_draw,
    find_checked_rows,
    read_checked_labels,
    read_probabilities,
)
from sklearn_tsp.inspection._intervals import (
    Automation,
    Interval,
    Thresholds,
    accuracy_interval,
    check_fraction,
    share_intervals,
)
from sklearn_tsp.inspection._plotting import add_legend, get_axes, shorten, spaced_ticks
from sklearn_tsp.inspection._printing import describe, lines_of_classes, lines_of_training_rows
from sklearn_tsp.inspection._training_rows import find_training_rows, mark_new_rows
from sklearn_tsp.inspection._wrappers import has_threshold, unwrap

_PRINTED_TARGETS = 0.8, 0.9, 0.95, 0.99
_PLOTTED_TARGETS = np.linspace(0.005, 0.995, 199)
_GAP_OF_THRESHOLDS = 0.04  # The least share of the rows between two labels of the plot.


class Audit:
    """How accurate a classifier is on new rows, how many are in each class, and which are safe.

    A person checks a small sample of the rows. It must be **a random draw**, so not the rows that
    `~sklearn_tsp.labeling.suggest` chose. Make an audit with `from_estimator` or
    `from_predictions`, and print it. See :doc:`/audit`.

    Attributes
    ----------
    n_checked : int
        The number of rows that have a label.
    accuracy : named tuple of (estimate, low, high)
        The accuracy over all the rows. With no checked row, the estimate is the mean top
        probability, and the bounds are NaN.
    shares : dict of label to named tuple of (estimate, low, high)
        Each class's share of all the rows, including any class that only the checked rows have.
        With no checked row, the estimate is the mean probability, and the bounds are NaN.

    Examples
    --------
    >>> from sklearn_tsp.inspection import Audit
    >>> proba = [[0.9, 0.1], [0.2, 0.8]] * 500
    >>> y = ["ham", "spam"] * 50 + [None] * 900
    >>> audit = Audit.from_predictions(y, proba, classes=["ham", "spam"])
    >>> audit.n_checked, round(audit.accuracy.low, 2), audit.automation(0.9).share
    (100, 0.96, 1.0)
    """

    def __init__(
        self,
        y: Array,
        proba: Array,
        classes: list,
        predicted: Array | None,
        confidence: float,
        n_training_rows: int = 0,
    ) -> None:
        self._confidence = check_fraction("confidence", confidence)
        self._n_rows = len(proba)
        checked, codes, labels = read_checked_labels(y, classes)
        self._unknown, self._n_training_rows = labels[len(classes) :], n_training_rows
        check_new_labels(self._unknown, classes)
        likeliest = proba.argmax(axis=1)
        predicted = likeliest if predicted is None else predicted
        tops = proba[np.arange(self._n_rows), predicted]
        is_right, sorted_tops = predicted[checked] == codes, np.sort(tops)
        check_random_draw(sorted_tops, tops[checked])
        # A classifier with a threshold of its own can overrule the likeliest class. On such rows
        # the top probability is not that of the prediction, and users may filter by either. So
        # offer only thresholds that take the same rows both ways.
        floor = proba[predicted != likeliest].max(initial=0)
        self._thresholds = Thresholds.of(sorted_tops, tops[checked], is_right, floor)

        self.n_checked, mean_proba = int(checked.size), proba.mean(axis=0, dtype=float)
        if self.n_checked:
            self.accuracy = accuracy_interval(int(is_right.sum()), self.n_checked, confidence)
            of_checked = proba if self.n_checked == self._n_rows else proba[checked]
            shares = share_intervals(mean_proba, self._n_rows, of_checked, codes, confidence)
        else:
            self.accuracy = Interval(float(tops.mean()), np.nan, np.nan)
            shares = [Interval(share, np.nan, np.nan) for share in mean_proba.tolist()]
        self.shares = dict(zip(labels, shares, strict=True))

    @classmethod
    def from_estimator(
        cls, model: Any, X: Any, y: ArrayLike | None = None, *, confidence: float = 0.95
    ) -> "Audit":
        """Audit a fitted classifier on new rows.

        If it is a classifier of raw text from this package, rows that it was trained on are left
        out, unless they recur by themselves.

        Parameters
        ----------
        model : classifier, or Pipeline
            Any that has ``predict_proba``, and gives a row one label.
        X : object
            All the new rows, as `model` takes them.
        y : array-like of shape (n_samples,), default=None
            The true label of each checked row, and None or NaN for the others.
        confidence : float, default=0.95
            The chance that an interval holds the truth.

        Returns
        -------
        Audit
            The findings.
        """
        if not hasattr(model, "predict_proba"):
            raise ValueError(
                f"An audit needs probabilities, but this {type(model).__name__} has no "
                "predict_proba. Wrap a classifier in CalibratedClassifierCV, and fit that."
            )
        last_step = fitted_steps(unwrap(model))[-1]
        is_ours = isinstance(last_step, BaseClassifier)
        if is_ours and get_tags(last_step).classifier_tags.multi_label:
            raise ValueError(ONE_LABEL_EACH)
        X = list(X) if isinstance(X, Iterator) else X  # It is read more than once.
        proba, classes = read_probabilities(model.predict_proba(X), unwrap(model).classes_)
        y, predicted = as_labels(y, len(proba)), proba.argmax(axis=1)
        if not is_ours or has_threshold(model):  # It need not predict the likeliest class.
            predicted = read_checked_labels(as_labels(model.predict(X), y.size), classes)[1]
        is_new = mark_new_rows(y.size, find_training_rows(model, X, find_checked_rows(y)))
        y, proba, predicted = y[is_new], proba[is_new], predicted[is_new]
        return cls(y, proba, classes, predicted, confidence, n_training_rows=np.sum(~is_new))

    @classmethod
    def from_predictions(
        cls, y: ArrayLike | None, proba: ArrayLike, *, classes: ArrayLike, confidence: float = 0.95
    ) -> "Audit":
        """Audit probabilities. The predicted class is the likeliest.

        Parameters
        ----------
        y : array-like of shape (n_samples,), or None
            The true label of each checked row, and None or NaN for the others.
        proba : array-like of shape (n_samples, n_classes)
            The probabilities of all the rows. A data frame whose columns are named after the
            classes is read by name.
        classes : array-like of shape (n_classes,)
            The label of each column, as in the model's ``classes_``.
        confidence : float, default=0.95
            The chance that an interval holds the truth.

        Returns
        -------
        Audit
            The findings.
        """
        proba, classes = read_probabilities(proba, classes)
        return cls(as_labels(y, len(proba)), proba, classes, None, confidence)

    def automation(self, precision: float) -> Automation:
        """Find the lowest threshold on the top probability from which rows need no person.

        At the audit's confidence, further rows like these that reach the threshold are right at
        least as often as `precision`. That allows for the several thresholds that are tried.

        Parameters
        ----------
        precision : float
            The share of the automated rows that must be right, such as 0.95.

        Returns
        -------
        named tuple of (threshold, share, precision)
            Automate a row if its top probability is at least the threshold. Also the share of the
            rows that reach it, and the precision of the checked ones among them. If nothing can
            be vouched for, the three are infinity, 0 and NaN.
        """
        precision = check_fraction("precision", precision)
        return self._thresholds.lowest_safe(precision, self._confidence)

    def plot(self, ax: Any = None) -> Any:
        """Plot the precision against the share of the rows that are automated, with its bound.

        The upper axis gives the threshold that automates each share.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes
            The axes.
        """
        ax, thresholds = get_axes(ax), self._thresholds
        ax.plot(thresholds.shares, thresholds.believed, ":", label="By the model's probabilities")
        if self.n_checked:
            ax.plot(thresholds.shares, thresholds.precisions, ".-", label="On the checked rows")
            reach = np.array([self.automation(target).share for target in _PLOTTED_TARGETS])
            bounds = [_PLOTTED_TARGETS[reach >= x].max(initial=0) for x in thresholds.shares]
            label = f"Lower bound, at {100 * self._confidence:g}% confidence"
            ax.plot(thresholds.shares, bounds, drawstyle="steps-pre", label=label)
        ax.set(xlabel="Share of the rows automated", ylabel="Precision", xlim=(0, 1))
        shown = spaced_ticks(thresholds.shares, thresholds.shares, _GAP_OF_THRESHOLDS)
        names = list(map(str, thresholds.values[shown].tolist()))
        upper = ax.secondary_xaxis("top", xlabel="Threshold on the top probability")
        upper.set_xticks(thresholds.shares[shown], names, rotation=90, size="small")
        add_legend(ax)
        return ax

    def __repr__(self) -> str:
        if self.n_checked:
            title = (
                f"Audit of {self._n_rows:,} rows, of which {self.n_checked:,} were checked, "
                f"at {100 * self._confidence:g}% confidence."
            )
        else:
            title = (
                f"Audit of {self._n_rows:,} unchecked rows. This is only the model's own view,\n"
                "which can be far off on new data. To measure it, check some rows."
            )
        shares = [
            f"  {describe(share):>22}  {shorten(label)}"
            + ", which the model lacks" * (label in self._unknown)
            for label, share in sorted(self.shares.items(), key=lambda item: -item[1].estimate)
        ]
        lines = [
            title,
            *lines_of_training_rows(self._n_training_rows),
            "The checked rows must be a random draw, so not those that suggest chose.",
            f"Accuracy: {describe(self.accuracy)}",
            "Share of each class:",
            *lines_of_classes(shares, "shares"),
            "Rows that need no person:",
            *map(self._line_of_automation, _PRINTED_TARGETS),
        ]
        return "\n".join(lines)

    def _line_of_automation(self, target: float) -> str:
        start, found = f"  at {target:.0%} precision:", self.automation(target)
        if found.share:
            return f"{start} {found.share:.0%}, from a probability of {found.threshold}"
        if n_needed := self._thresholds.n_needed(target, self._confidence):
            return f"{start} none yet; it would take about {n_needed:,} checked rows"
        return f"{start} none, as even the surest rows seem to fall short, however many are checked"
