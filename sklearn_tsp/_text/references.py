"""Remove identifiers, links and dates from a text, before its novelty is judged.

An order number or a link is new in nearly every text, so its unseen n-grams would make an ordinary
text look out of scope. Only the novelty score reads texts without these references. The scores of
the classes read the whole text.
"""

import re
from itertools import islice

import numpy as np

from sklearn_tsp._utils.arrays import Array

# A run of ASCII with no space, that holds a digit or looks like an address; or any other number.
_REFERENCE = re.compile(
    r"(?<![!-~])"
    r"(?=[!-.:-?A-~]*[0-9/@]|[!-~]*[wW]\.)"  # Only saves time, as most runs fail here at once.
    r"(?i:[!-~]*?(?:[0-9]|://|www\.|[a-z]@[a-z]|\.[a-z]{2,6}/))[!-~]*"
    r"|\d+"
)
_TELLTALE = re.compile(r"[\d@/][!-~]*")  # The end of most references, which is far quicker to find.
_WORD = re.compile(r"[^\W\d_]+")
# References hardly move a long text, or one of which they are a small part, and reading takes time.
_MAX_LENGTH, _MIN_FRACTION = 2000, 0.02
_MAX_EXCESS = 2  # Of references over words, as in a date, a time and a number before one word.


def without_references(texts: Array) -> tuple[Array, Array]:
    """Return the positions of the texts that have references, and those texts without them.

    A text that is little else is not returned, so gibberish and codes are still judged. One with no
    letter at all, such as a phone number, is returned whole, to be judged by its numbers' lengths.
    """
    rows, plain_texts = [], []
    for row, text in enumerate(texts.tolist()):
        if len(text) <= _MAX_LENGTH and _may_have_references(text):
            plain, n_references = _REFERENCE.subn(" ", text)
            has_other_words = _has_words(plain, max(n_references - _MAX_EXCESS, 1))
            if n_references and (has_other_words or not _WORD.search(text)):
                rows.append(row)
                plain_texts.append(plain if has_other_words else text)
    return np.array(rows, dtype=np.intp), np.array(plain_texts, dtype=object)


def _may_have_references(text: str) -> bool:
    return "www." in text or sum(map(len, _TELLTALE.findall(text))) > _MIN_FRACTION * len(text)


def _has_words(text: str, at_least: int) -> bool:
    return len(list(islice(_WORD.finditer(text), at_least))) == at_least
