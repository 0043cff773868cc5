"""Normalise texts, so that the variants of a word count as one word.

Texts that differ only in case, in width, in how an accent is encoded, or in invisible characters
get one form: Unicode's NFKC, case-folded. The optional vowel marks of Arabic, Hebrew and Syriac
are dropped too, since most writers omit them. An ASCII text only needs lower-casing, and all the
others are joined and folded in one call, which saves Python's cost for each text.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from sklearn_tsp._text.characters import (
    N_CODES,
    categories,
    from_codes,
    in_blocks,
    in_categories,
    to_codes,
)
from sklearn_tsp._utils.arrays import Array

# What a character is to the normaliser. What is KEPT is not folded.
PLAIN, MARK, IGNORED, KEPT = range(4)

_MAX_MARKS = 30  # In a row. No language needs more, and sorting them takes quadratic time.
# Turkish has two letters i, whose capitals cannot be told from the English one's.
_ALIKE = (("ı", "i"), ("i\u0307", "i"), ("’", "'"))

# Unicode's default-ignorable code points, less those that are format characters anyway.
_DEFAULT_IGNORABLE = (
    *((0x34F, 0x34F), (0x115F, 0x1160), (0x17B4, 0x17B5), (0x180B, 0x180F), (0x2060, 0x206F)),
    *((0x3164, 0x3164), (0xFE00, 0xFE0F), (0xFFA0, 0xFFA0), (0xFFF0, 0xFFF8), (0xE0000, 0xE0FFF)),
)
# Vowel marks, marks for recitation and the stretching stroke. Hamza and madda spell a word.
_OPTIONAL_IN_ARABIC = (
    *((0x610, 0x61A), (0x640, 0x640), (0x64B, 0x652), (0x656, 0x658), (0x670, 0x670)),
    *((0x6D6, 0x6DC), (0x6DF, 0x6E8), (0x6EA, 0x6ED), (0x8D3, 0x8E1), (0x8F0, 0x8F3)),
    *((0xFC5E, 0xFC63), (0xFE70, 0xFE7F)),
)
_OPTIONAL_IN_HEBREW = (
    *((0x591, 0x5BD), (0x5BF, 0x5BF), (0x5C1, 0x5C2), (0x5C4, 0x5C5), (0x5C7, 0x5C7)),
    (0xFB1E, 0xFB1E),
)
_OPTIONAL_IN_SYRIAC = ((0x730, 0x74A),)
_HALF_WIDTH_VOICING = ((0xFF9E, 0xFF9F),)  # Letters that decompose to marks.
_RADICALS = ((0x2E80, 0x2FDF),)  # Symbols that PDF files give in place of ideographs.
_PRIVATE_USE = ((0xE000, 0xF8FF), (0xF0000, 0x10FFFF))
_INFORMATION_SIGN = "\u2139"  # An emoji that Unicode counts as a letter.

_BLACK_FLAG = "\U0001f3f4"
_REGIONAL_FLAG = re.compile(_BLACK_FLAG + "[\U000e0030-\U000e007a]{2,7}\U000e007f")
_KEYCAP = "\u20e3"
_EMOJI_OF_LETTERS = re.compile(f"{_INFORMATION_SIGN}|[0-9#*]{_KEYCAP}")


def normalise(texts: list[str]) -> list[str]:
    """Return the texts in Unicode's form NFKC, case-folded, without what a reader ignores."""
    return fold_each(texts, _fold)


def fold_each(texts: list[str], fold: Callable[[str], str]) -> list[str]:
    """Lower-case the texts that are ASCII, and `fold` all the others in one call."""
    result = [text.lower() if text.isascii() else text for text in texts]
    if others := [index for index, text in enumerate(texts) if not text.isascii()]:
        joined = fold("\0".join(texts[index].replace("\0", " ") for index in others))
        for index, text in zip(others, joined.split("\0"), strict=True):
            result[index] = text
    return result


def clean_and_apply(change: Callable[[str], str], text: str, classes: Array) -> str:
    """Drop what is ignored and any endless run of marks, then `change` all that is not kept."""
    if not classes.any():
        return change(text)
    is_read = classes != IGNORED
    codes, classes = to_codes(text)[is_read], classes[is_read]
    marks = np.flatnonzero(classes == MARK)
    excess = marks[_MAX_MARKS:][marks[_MAX_MARKS:] - marks[:-_MAX_MARKS] == _MAX_MARKS]
    text, classes = from_codes(np.delete(codes, excess)), np.delete(classes, excess)
    cuts = np.flatnonzero(np.diff(classes == KEPT, prepend=False)).tolist()
    parts = [text[start:stop] for start, stop in pairwise([0, *cuts, len(text)])]
    parts[::2] = map(change, parts[::2])
    return "".join(parts)


def decompose(text: str) -> str:
    """Return a text in the form NFKD, case-folded."""
    text = unicodedata.normalize("NFKD", text).casefold()
    for variant, usual in _ALIKE:
        text = text.replace(variant, usual)
    return text


def compose(text: str) -> str:
    """Return a text in the form NFKC."""
    return unicodedata.normalize("NFKC", text)


def _fold(text: str) -> str:
    # Decomposing uncovers marks, so the text is cleaned both before and after.
    for change in decompose, compose:
        text = clean_and_apply(change, text, _classes_of(text))
    if _KEYCAP in text or _INFORMATION_SIGN in text:
        text = _EMOJI_OF_LETTERS.sub(r" \g<0> ", text)
    return text


def _classes_of(text: str) -> Array:
    classes = _class_table().take(to_codes(text))
    if _BLACK_FLAG in text:
        for flag in _REGIONAL_FLAG.finditer(text):
            classes[flag.start() : flag.end()] = KEPT
    return classes


@cache
def _class_table() -> Array:
    """Return what each code point is to the normaliser."""
    classes = np.full(N_CODES, PLAIN, dtype=np.uint8)
    classes[in_categories(b"M") | in_blocks(_HALF_WIDTH_VOICING)] = MARK
    # Unicode promises never to change how a character folds, so every Python agrees on all but
    # those that are newer than our table.
    classes[in_categories(b"U")] = KEPT
    classes[_symbols_that_fold_to_letters()] = KEPT
    optional = _OPTIONAL_IN_ARABIC + _OPTIONAL_IN_HEBREW + _OPTIONAL_IN_SYRIAC
    classes[in_categories(b"F") | in_blocks(_DEFAULT_IGNORABLE + optional)] = IGNORED
    return classes


def _symbols_that_fold_to_letters() -> list[int]:
    """Return the likes of ™, which would become part of the word before them."""
    symbols = np.flatnonzero(in_categories(b"P") & ~in_blocks(_RADICALS + _PRIVATE_USE))
    decomposable = (code for code in symbols.tolist() if unicodedata.decomposition(chr(code)))
    found = [code for code in decomposable if b"L" in categories()[to_codes(compose(chr(code)))]]
    return [*found, ord(_INFORMATION_SIGN)]
