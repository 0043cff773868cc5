"""Give one form to texts that differ only in case, accents' encoding, width or invisible marks."""

import unicodedata
from itertools import pairwise

import numpy as np

from sklearn_tsp._text.characters import (
    INVISIBLE,
    MARK,
    UNASSIGNED,
    from_codes,
    normal_classes,
    to_codes,
)

_MAX_MARKS = 30  # In a row. No language needs more, and sorting them takes quadratic time.
# Turkish has two letters i, whose capitals cannot be told from the English one's.
_ALIKE = (("ı", "i"), ("i\u0307", "i"), ("’", "'"))


def normalise(texts: list[str]) -> list[str]:
    """Return the texts in Unicode's form NFKC, case-folded."""
    result = [text.lower() if text.isascii() else text for text in texts]
    others = [index for index, text in enumerate(texts) if not text.isascii()]
    if others:
        joined = _fold_known("\0".join(texts[index].replace("\0", " ") for index in others))
        for index, text in zip(others, joined.split("\0"), strict=True):
            result[index] = text
    return result


def _fold_known(text: str) -> str:
    """Fold all but the characters that are newer than our table.

    Unicode promises never to change how the older ones fold, so every Python agrees on those.
    """
    codes = to_codes(text)
    classes = normal_classes()[codes]
    if not classes.any():
        return _fold(text)
    visible = classes != INVISIBLE
    codes, classes = codes[visible], classes[visible]
    marks = np.flatnonzero(classes == MARK)
    excess = marks[_MAX_MARKS:][marks[_MAX_MARKS:] - marks[:-_MAX_MARKS] == _MAX_MARKS]
    text, classes = from_codes(np.delete(codes, excess)), np.delete(classes, excess)
    cuts = np.flatnonzero(np.diff(classes == UNASSIGNED, prepend=False)).tolist()
    parts = [text[start:stop] for start, stop in pairwise([0, *cuts, len(text)])]
    parts[::2] = map(_fold, parts[::2])
    return "".join(parts)


def _fold(text: str) -> str:
    text = unicodedata.normalize("NFKD", text).casefold()
    for variant, usual in _ALIKE:
        text = text.replace(variant, usual)
    return unicodedata.normalize("NFKC", text)
