"""What the displays share. Users' words are drawn as plain text, in fonts that have them."""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from textwrap import fill
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import how_to_install, printable, text_width, warn

# For and against. These are two of Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, ORANGE = "#0072b2", "#e69f00"

_HIDDEN_NAME = re.compile(r"_(?!child\d+$|nolegend_$)")  # Those two are Matplotlib's own.
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_MAX_WIDTH = 50  # In narrow characters.


def shorten(label: object) -> str:
    """Return a label on one line, without its middle if it would crowd out the plot."""
    text = printable(label)
    width = text_width(text)
    if width <= _MAX_WIDTH:
        return text
    kept = len(text) * _MAX_WIDTH // width // 2
    return f"{text[:kept]}…{text[-kept + 1 :]}"


def without_controls(text: str) -> str:
    """Spell out the characters that no font draws, and that an SVG file may not hold."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def spaced_ticks(positions: Array, priority: Array, gap: float) -> list[int]:
    """Choose ticks to label that lie at least `gap` apart, those of the highest priority first.

    A tick that is so near to one of over twice its priority gets no label, even if that one has
    none. Readers would take it for the label of the neighbour.
    """
    shown: list[int] = []
    for index in np.argsort(-priority, kind="stable").tolist():
        is_near = np.abs(positions - positions[index]) < gap
        if not is_near[shown].any() and priority[is_near].max() <= 2 * priority[index]:
            shown.append(index)
    return sorted(shown)


def get_axes(ax: Any, size: tuple[float, float] = (0, 0)) -> Any:
    """Return `ax`, or the axes of a new figure of at least this size in inches."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(f"A plot {how_to_install('matplotlib', 'plot')}") from error
    figsize = tuple(map(max, size, plt.rcParams["figure.figsize"]))
    return plt.subplots(figsize=figsize, layout="constrained")[1]


def add_legend(ax: Any) -> None:
    """Name the labelled curves in plain text, even those whose names start with an underscore."""
    handles = ax.get_legend_handles_labels()[0]
    handles += [line for line in ax.lines if _HIDDEN_NAME.match(line.get_label())]
    if handles:
        legend = ax.legend(handles, ["?"] * len(handles))
        for text, handle in zip(legend.get_texts(), handles, strict=True):
            label = handle.get_label()
            text.set(text=fill(without_controls(label), 60), **plain_text([label]))


def fill_band(line: Any, x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Any:
    """Shade the band around a curve, in the curve's colour."""
    return line.axes.fill_between(x, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)


def plain_text(texts: Iterable[object]) -> dict[str, Any]:
    """Return the properties for drawing these texts, which are never TeX or mathtext."""
    from matplotlib import font_manager, rcParams

    style: dict[str, Any] = {"parse_math": False, "usetex": False}
    missing = set(map(ord, filter(str.isprintable, "".join(map(str, texts)))))
    families = list(rcParams["font.family"])
    for family in families:
        missing -= _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    if not missing:
        return style
    for name, path in _installed_fonts():
        if found := missing & _characters(path):
            if all(font.fname != path for font in font_manager.fontManager.ttflist):
                font_manager.fontManager.addfont(path)  # Matplotlib's cache is older than the font.
            families.append(name)
            missing -= found
            if not missing:
                break
    else:
        warn(
            "No installed font has some of these words' characters, so they are drawn as boxes. "
            "Install the Noto fonts: for Chinese, Japanese and Korean on Debian or Ubuntu, "
            "apt install fonts-noto-cjk."
        )
        # Matplotlib would repeat that for each character, whenever the figure is drawn.
        warnings.filterwarnings("ignore", rf"Glyph ({'|'.join(map(str, missing))}) ")
    return style | {"fontfamily": families}


@cache
def _installed_fonts() -> list[tuple[str, str]]:
    """Return the name and the path of each regular font that can be scaled, sans-serif first."""
    from matplotlib import font_manager, ft2font

    fonts = []
    for path in font_manager.findSystemFonts():
        with suppress(OSError, RuntimeError):  # Bitmap fonts, such as those of coloured emoji.
            entry = font_manager.ttfFontProperty(ft2font.FT2Font(path))
            if entry.style == "normal" and entry.weight in (400, 500, "normal", "regular"):
                fonts.append((entry.name, path))
    return sorted(fonts, key=lambda font: ("Sans" not in font[0], font))


@cache
def _characters(path: str) -> frozenset[int]:
    from matplotlib import ft2font

    return frozenset(ft2font.FT2Font(path).get_charmap())
