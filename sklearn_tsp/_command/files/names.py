"""Give one form to names that were typed in several, and find a column by its name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from sklearn_tsp._command.files.notes import note
from sklearn_tsp._utils.arrays import distinct_items

MISSING = {"NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "?"}
NUMBER = re.compile(r"[-+]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
TEXT_NAME = re.compile(
    r"(?!label |class |category )(.* )?"
    r"(text|message|body|content|sentence|review|comment|document|tweet|title|subject|headline|"
    r"summary|description|abstract|question|query|utterance)s?( ?\d)?"
)
LABEL_NAME = re.compile(
    r"(label|class|category|target|topic|intent|sentiment|tag)s?|categories|cats"
)

_MAX_MERGES_NOTED = 5
_MAX_NORMALISED = 1000
_WHOLE_FLOAT = re.compile(r"-?\d+\.0")  # As pandas writes a column of whole numbers with a gap.


def tidy(text: str) -> str:
    """Give one form to text that differs only in its spaces or in how accents are encoded."""
    if text.isascii() and text.isprintable() and "  " not in text:  # Most cells are that plain.
        return text.strip()
    tidied = " ".join(_normalise("NFC", text.replace("\ufeff", "").replace("\0", "")).split())
    return text if tidied == text else tidied  # So that a large table is not held twice.


def spelling_key(name: str) -> str:
    """Return what is left of a name without its case, its width and a final stop. 1.0 is 1."""
    key = _normalise("NFKC", name).casefold().rstrip(".")
    return key.removesuffix(".0") if _WHOLE_FLOAT.fullmatch(key) else key


def as_words(name: str) -> str:
    """Return a column's name as lower-case words: 'eventID' and 'Event_id' give 'event id'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.split(r"[\W_]+", spaced.casefold())).strip()


def usual_spellings(names: Iterable[str], what: str) -> dict[str, str]:
    """Map each name to the commonest of those with its `spelling_key`."""
    by_key: dict[str, str] = {}
    commonest_first = sorted(Counter(names).items(), key=lambda item: (-item[1], item[0]))
    usual = {name: by_key.setdefault(spelling_key(name), name) for name, _ in commonest_first}
    if merged := [f"{name!r} into {other!r}" for name, other in usual.items() if name != other]:
        note(f"Merged {len(merged)} {what} spelling(s): {', '.join(merged[:_MAX_MERGES_NOTED])}.")
    return usual


def number_names(names: Collection[str], what: str) -> np.ndarray:
    """Return a number for each name, in order of appearance, after merging spellings."""
    usual = usual_spellings(names, what)
    return distinct_items([usual[name] for name in names])[1]


def find_column(names: list[str], wanted: str, option: str) -> int:
    """Return the column that an option names, or numbers from 1."""
    folded, key = [name.casefold() for name in names], tidy(wanted).casefold()
    if names.count(wanted) == 1:
        return names.index(wanted)
    if folded.count(key) == 1:
        return folded.index(key)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise ValueError(
        f"{option} {wanted!r} must name one of the columns {names[:12]}, or give its number."
    )


def unused_names(wanted: Sequence[str], names: list[str]) -> list[str]:
    """Return names for our columns. If the input has any of them, they all get a number."""
    new, number = list(wanted), 1
    while any(name.casefold() in new for name in names):
        number += 1
        new = [f"{name}_{number}" for name in wanted]
    if number > 1:
        note(f"The input has columns of the same names, so the new ones are {new}.")
    return new


def _normalise(form: Any, text: str) -> str:
    """Normalise a name or a short text, and leave a long one to the classifier.

    Python takes quadratic time over a run of combining marks, which the classifier cuts short.
    """
    return unicodedata.normalize(form, text) if len(text) <= _MAX_NORMALISED else text
