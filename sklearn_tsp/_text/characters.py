"""Classify each character as a letter, a space, a symbol, or part of a script without spaces.

The classes are arrays that are indexed by code point, so one lookup classifies a whole block of
text. They come from categories.txt, a frozen copy of Unicode's categories. Python's `unicodedata`
changes with each release, and a saved model must find the same tokens under all of them.
"""

from functools import cache
from importlib.resources import files

import numpy as np

from sklearn_tsp._utils.arrays import Array

# What a character is to the tokeniser. From SYMBOL on, each is a token by itself.
SPACE, LETTER, ATTACHED, SYMBOL, IDEOGRAPH, UNSPACED = range(6)
N_CODES = 0x110000

_Blocks = tuple[tuple[int, int], ...]
_HAN_AND_KANA: _Blocks = (
    *((0x3005, 0x3007), (0x3040, 0x30FF), (0x31F0, 0x31FF), (0x3400, 0x9FFF)),
    *((0xF900, 0xFAFF), (0x1AFF0, 0x1B16F), (0x20000, 0x3FFFF)),
)
_THAI_LAO_MYANMAR_KHMER: _Blocks = ((0xE00, 0xEFF), (0x1000, 0x109F), (0x1780, 0x17FF))
# Ethiopic, Cherokee, Canadian syllabics, Yi, Vai, Bamum, Hangul, and Linear B.
_SYLLABLES: _Blocks = (
    *((0x1200, 0x139F), (0x2D80, 0x2DDF), (0xAB00, 0xAB2F), (0x1E7E0, 0x1E7FF)),
    *((0x13A0, 0x13FF), (0xAB70, 0xABBF), (0x1400, 0x167F), (0x18B0, 0x18FF)),
    *((0xA000, 0xA48F), (0xA500, 0xA63F), (0xA6A0, 0xA6FF), (0xAC00, 0xD7A3), (0x10000, 0x1007F)),
)
_ROOM_FOR_SYMBOLS: _Blocks = ((0x20A0, 0x20CF), (0x2190, 0x2BFF), (0x1F000, 0x1FBFF))
# People repeat these for emphasis, or to draw a line, so their number says nothing. Stars and emoji
# are not among them, since their number can be a rating.
_RUN_MARKS: _Blocks = (
    *((0x21, 0x2F), (0x3A, 0x40), (0x5B, 0x60), (0x7B, 0x7E)),  # ASCII's. An ellipsis becomes dots.
    *((0x2010, 0x2015), (0x2500, 0x257F)),  # Dashes, and the characters that draw boxes.
    *((ord(mark), ord(mark)) for mark in "−⸺⸻〜⎯▁▔▬·•・⋯。、¡¿؟،।"),
)
_FLAG_TAGS: _Blocks = ((0xE0020, 0xE007F),)  # They name the region of the flag before them.


def to_codes(text: str) -> Array:
    """Return the code points of a text."""
    if text.isascii():
        return np.frombuffer(text.encode(), np.uint8)
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


def from_codes(codes: Array) -> str:
    """Undo `to_codes`."""
    return codes.astype("<u4", copy=False).tobytes().decode("utf-32-le", "surrogatepass")


@cache
def categories() -> Array:
    """Return the letter that categories.txt gives each code point."""
    lines = (files(__package__) / "categories.txt").read_text("ascii").splitlines()
    runs = " ".join(line for line in lines if not line.startswith("#")).split()
    lengths = np.diff([int(run[1:], 16) for run in runs], append=N_CODES)
    return np.repeat(np.array([run[0] for run in runs], dtype="S1"), lengths)


@cache
def token_classes() -> Array:
    """Return what each code point is to the tokeniser."""
    classes = np.full(N_CODES, SPACE, dtype=np.uint8)
    classes[in_categories(b"LMU")] = LETTER
    classes[in_blocks(_HAN_AND_KANA)] = IDEOGRAPH
    classes[in_blocks(_THAI_LAO_MYANMAR_KHMER)] = UNSPACED
    classes[in_categories(b"P") | in_categories(b"U") & in_blocks(_ROOM_FOR_SYMBOLS)] = SYMBOL
    classes[in_blocks(_FLAG_TAGS)] = ATTACHED
    return classes


@cache
def syllables() -> Array:
    """Tell which code points stand for a whole syllable, in scripts that join them into words."""
    return in_blocks(_SYLLABLES)


@cache
def run_marks() -> Array:
    """Tell which code points count only once in a run."""
    return in_blocks(_RUN_MARKS)


@cache
def digits() -> Array:
    """Tell which code points are decimal digits, in any script that is not newer than our table."""
    is_digit = in_categories(b"L")
    is_digit[is_digit] = list(map(str.isdecimal, from_codes(np.flatnonzero(is_digit))))
    return is_digit


def in_categories(letters: bytes) -> Array:
    """Tell which code points have one of these letters in `categories`."""
    return np.logical_or.reduce([categories().view(np.uint8) == letter for letter in letters])


def in_blocks(blocks: _Blocks) -> Array:
    """Tell which code points lie in some ranges, whose ends are included."""
    inside = np.zeros(N_CODES, dtype=bool)
    for first, last in blocks:
        inside[first : last + 1] = True
    return inside
