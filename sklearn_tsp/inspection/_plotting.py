"""What the displays share."""

import re
from textwrap import fill
from typing import Any
from unicodedata import east_asian_width

from sklearn_tsp.inspection._fonts import plain_text

_HIDDEN_NAME = re.compile(r"_(?!child\d+$|nolegend_$)")  # Those two are Matplotlib's own.
_MAX_WIDTH = 50  # In narrow characters.


def shorten(label: object) -> str:
    """Return a label on one line, without its middle if it would crowd out the plot."""
    text = " ".join(str(label).split())
    width = text_width(text)
    if width <= _MAX_WIDTH:
        return text
    kept = len(text) * _MAX_WIDTH // width // 2
    return f"{text[:kept]}…{text[-kept + 1 :]}"


def text_width(text: str) -> int:
    """Return about how many narrow characters a text is as wide as."""
    return sum(1 + (east_asian_width(character) in "WF") for character in text)


def get_axes(ax: Any, size: tuple[float, float] = (0, 0)) -> Any:
    """Return `ax`, or the axes of a new figure of at least this size in inches."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which the extra sklearn-tsp[plot] installs: run "
            "pip install '.[plot]' in the project's folder."
        ) from error
    figsize = tuple(map(max, size, plt.rcParams["figure.figsize"]))
    return plt.subplots(figsize=figsize, layout="constrained")[1]


def add_legend(ax: Any) -> None:
    """Name the labelled curves in plain text, even those whose names start with an underscore."""
    handles = ax.get_legend_handles_labels()[0]
    handles += [line for line in ax.lines if _HIDDEN_NAME.match(line.get_label())]
    if handles:
        legend = ax.legend(handles, ["?"] * len(handles))
        for text, handle in zip(legend.get_texts(), handles, strict=True):
            text.set(text=fill(handle.get_label(), 60), **plain_text([handle.get_label()]))
