"""Draw users' words as plain text, in fonts that have their characters."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any

from sklearn_tsp._utils.warnings import warn


def plain_text(texts: Iterable[object]) -> dict[str, Any]:
    """Return the properties for drawing these texts, which are never TeX or mathtext."""
    from matplotlib import font_manager, rcParams

    style: dict[str, Any] = {"parse_math": False, "usetex": False}
    missing = {
        ord(character) for text in texts for character in str(text) if character.isprintable()
    }
    families = list(rcParams["font.family"])
    for family in families:
        missing -= _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
    if not missing:
        return style
    for name, path in _installed_fonts():
        found = missing & _characters(path)
        if found:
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
