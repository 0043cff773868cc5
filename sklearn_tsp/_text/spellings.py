"""The spellings behind keys, so that a model can show real words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sklearn_tsp._text.characters import SPACE, SYMBOL, from_codes, token_classes
from sklearn_tsp._text.tokens import Tokens, text_blocks
from sklearn_tsp._utils.arrays import Array, distinct, ranges

_MAX_LENGTH = 100  # A longer spelling is cut.
_END = ord("\n")


class Spellings(NamedTuple):
    """One spelling for each of some sorted keys."""

    keys: Array
    lines: Array  # UTF-8, with a line for each key.

    @classmethod
    def of(cls, keys: Array, tokens: Tokens, first: Array, last: Array) -> "Spellings":
        """Spell each key by the tokens from its `first` to its `last`."""
        return cls(keys, np.frombuffer(spell(tokens, first, last).encode(), np.uint8))

    @classmethod
    def unite(cls, parts: Sequence["Spellings"]) -> "Spellings":
        """Keep the first spelling of each key."""
        if len(parts) == 1:
            return parts[0]
        keys, lines = map(np.concatenate, zip(*parts, strict=True))
        united, position = distinct(keys)
        first = np.full(united.size, keys.size)
        np.minimum.at(first, position, np.arange(keys.size))
        return cls(united, _take_lines(lines, first))

    def select(self, keys: Array) -> Array:
        """Return the lines of some of the keys."""
        return _take_lines(self.lines, np.searchsorted(self.keys, keys))


def spell(tokens: Tokens, first: Array, last: Array) -> str:
    """Return a line for each stretch of tokens, with one space wherever the text has any."""
    filled = token_classes().take(tokens.codes) != SPACE
    codes = np.where(filled, tokens.codes, ord(" "))[1:][filled[1:] | filled[:-1]]
    sizes = tokens.stops - tokens.starts
    with_space = sizes + ~filled[tokens.stops]
    starts = np.cumsum(with_space) - with_space
    lengths = np.minimum(starts[last] + sizes[last] - starts[first], _MAX_LENGTH) + 1
    lines = codes[ranges(starts[first], lengths)]
    lines[np.cumsum(lengths) - 1] = _END
    return from_codes(lines)


def split_lines(text: str) -> list[str]:
    """Return the spellings that `spell` joined."""
    return text.split("\n")[:-1]


def lacks_punctuation(spellings: list[str]) -> Array:
    """Tell which spellings are one token, or words alone. "car ," only repeats "car"."""
    parts = [np.ones(0, dtype=bool)]
    for rows in text_blocks(spellings):
        tokens = Tokens(spellings[rows])
        n_tokens = np.bincount(tokens.rows, minlength=tokens.n_texts)
        n_symbols = np.bincount(tokens.rows, tokens.classes == SYMBOL, tokens.n_texts)
        parts.append((n_tokens == 1) | (n_symbols == 0))
    return np.concatenate(parts)


def _take_lines(lines: Array, chosen: Array) -> Array:
    edges = np.append(0, np.flatnonzero(lines == _END) + 1)
    return lines[ranges(edges[chosen], np.diff(edges)[chosen])]
