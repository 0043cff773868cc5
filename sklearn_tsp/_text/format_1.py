"""The rules by which models of format 1 read text. They must never change."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from sklearn_tsp._text.characters import N_CODES, in_blocks, in_categories, to_codes
from sklearn_tsp._text.normalising import (
    IGNORED,
    KEPT,
    MARK,
    PLAIN,
    clean_and_apply,
    compose,
    decompose,
    fold_each,
)
from sklearn_tsp._text.tokens import Block, tokenise_normalised
from sklearn_tsp._utils.arrays import Array

_VARIATION_SELECTORS = ((0x180B, 0x180D), (0xFE00, 0xFE0F), (0xE0100, 0xE01EF))
_ZERO_WIDTH_SPACE = 0x200B


def tokenise(texts: Array) -> Iterator[Block]:
    """Normalise whole texts, and yield their tokens."""
    normalised = fold_each(texts.tolist(), _fold)
    return tokenise_normalised(normalised, np.arange(texts.size), np.ones(texts.size, dtype=bool))


def _fold(text: str) -> str:
    classes = _class_table().take(to_codes(text))
    return clean_and_apply(lambda part: compose(decompose(part)), text, classes)


@cache
def _class_table() -> Array:
    classes = np.full(N_CODES, PLAIN, dtype=np.uint8)
    classes[in_categories(b"M")] = MARK
    classes[in_categories(b"U")] = KEPT
    classes[in_categories(b"F") | in_blocks(_VARIATION_SELECTORS)] = IGNORED
    classes[_ZERO_WIDTH_SPACE] = PLAIN
    return classes
