"""An explanation as bars."""

from typing import Any

from numpy.typing import ArrayLike

from sklearn_tsp._utils.messages import text_width
from sklearn_tsp._utils.parameters import check_integer
from sklearn_tsp.inspection._explain import Explanation, explain
from sklearn_tsp.inspection._plotting import BLUE, ORANGE, get_axes, plain_text, shorten


class ExplanationDisplay:
    """A bar for each part of a document's log odds: its words, and then in grey the other parts.

    Parameters
    ----------
    explanation : Explanation
        The result of `explain`.

    Attributes
    ----------
    bars_ : matplotlib BarContainer
        The bars, whose widths add up to the log odds.
    ax_, figure_ : matplotlib Axes and Figure
        Where they are drawn.
    """

    def __init__(self, explanation: Explanation) -> None:
        self.explanation = explanation

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        document: Any,
        label: Any = None,
        against: Any = None,
        *,
        feature_names: ArrayLike | None = None,
        n_words: int = 12,
        ax: Any = None,
    ) -> "ExplanationDisplay":
        """Explain and plot.

        Parameters
        ----------
        estimator, document, label, against, feature_names : object
            As in `explain`.
        n_words : int, default=12
            The most words that get their own bar; the others share one.
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.

        Returns
        -------
        ExplanationDisplay
            The display.
        """
        explanation = explain(estimator, document, label, against, feature_names=feature_names)
        return cls(explanation).plot(ax, n_words=n_words)

    def plot(self, ax: Any = None, *, n_words: int = 12) -> "ExplanationDisplay":
        """Draw the bars.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; None makes a figure.
        n_words : int, default=12
            The most words that get their own bar; the others share one.

        Returns
        -------
        ExplanationDisplay
            The display.
        """
        check_integer("n_words", n_words, 1)
        why = self.explanation
        words, values = zip(*why._rows(n_words), strict=True)
        names, label, against = list(map(shorten, words)), shorten(why.label), shorten(why.against)
        widest, title = max(map(text_width, names)), max(map(text_width, (label, against)))
        ax = get_axes(ax, (0.09 * widest + max(0.11 * title + 1.5, 4), 0.25 * len(names) + 1.2))
        style = plain_text([*names, label, against])
        positions = range(0, -len(names), -1)
        colors = [BLUE if value > 0 else ORANGE for value in values]
        colors[len(values) - len(why.remainder) :] = ["darkgrey"] * len(why.remainder)
        self.bars_ = ax.barh(positions, values, color=colors)
        ax.axvline(0, color="black", linewidth=0.8)
        ax.set_yticks(positions, names, **style)
        gap = "\n" if title > 16 else "      "
        ax.set_xlabel(f"← {against}{gap}log odds{gap}{label} →", **style)
        ax.set_title(f"{label}{gap[0]}against {against}: {why.log_odds:+.2f}", **style)
        self.ax_, self.figure_ = ax, ax.figure
        return self
