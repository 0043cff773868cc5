"""Record how each word n-gram is spelled, so that a model can show real words.

A model knows an n-gram only by its key, which is a hash. `top_words` needs the words themselves, so
a fit notes how each key was spelled where it first occurred. The spellings are the lines of one
array of UTF-8 bytes, because millions of Python strings would take several times the memory.

A fitted model keeps an empty line for nearly every n-gram that only one text has. Such an n-gram
may be a name or a phone number, and the text could be pieced together from its rare pairs of words.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sklearn_tsp._text.characters import SPACE, SYMBOL, from_codes, token_classes
from sklearn_tsp._text.tokens import Tokens, text_blocks
from sklearn_tsp._utils.arrays import Array, blocks, distinct, positions_in, ranges

_MAX_LENGTH = 100  # A longer spelling is cut.
_BYTES_A_BLOCK = 2**16
_END = ord("\n")


class Spellings(NamedTuple):
    """Spellings of some keys. Where a key recurs, its first counts."""

    keys: Array
    lines: Array  # UTF-8, with a line for each key.

    @classmethod
    def of(cls, keys: Array, lines: str) -> "Spellings":
        """Take a line for each key, such as `spell` gives."""
        return cls(keys, np.frombuffer(lines.encode(), np.uint8))

    @classmethod
    def join(cls, parts: Sequence["Spellings"]) -> "Spellings":
        """Put the parts one after another."""
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    def united(self, other: "Spellings") -> "Spellings":
        """Join, and keep each key once, so that many batches take bounded room."""
        joined = self.join([self, other])
        keys = distinct(joined.keys)[0]
        return Spellings(keys, joined.select(keys))

    def select(self, keys: Array, where: Array | bool = True) -> Array:
        """Return the lines of some sorted keys, with an empty one if unknown or not `where`."""
        first = np.full(keys.size + 1, self.keys.size)  # The last is for all the other keys.
        np.minimum.at(first, positions_in(keys, self.keys), np.arange(self.keys.size))
        lines = np.append(self.lines, np.uint8(_END))
        edges = np.append(0, np.flatnonzero(lines == _END) + 1)
        chosen = np.where(where, first[:-1], self.keys.size)
        starts, lengths = edges[chosen], np.diff(edges)[chosen]
        parts = [lines[ranges(starts[p], lengths[p])] for p in blocks(lengths, _BYTES_A_BLOCK)]
        return np.concatenate([self.lines[:0], *parts])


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


def is_worth_listing(spellings: list[str]) -> Array:
    """Tell which spellings are one token, or several words. "car ," only repeats "car"."""
    is_worth = np.fromiter(map(bool, spellings), bool, len(spellings))  # Most lines are empty.
    spellings, parts = list(filter(None, spellings)), [np.ones(0, dtype=bool)]
    for rows in text_blocks(spellings):
        tokens = Tokens(spellings[rows])
        n_tokens = np.bincount(tokens.rows, minlength=tokens.n_texts)
        n_symbols = np.bincount(tokens.rows, tokens.classes == SYMBOL, tokens.n_texts)
        parts.append((n_tokens == 1) | (n_symbols == 0))
    is_worth[is_worth] = np.concatenate(parts)
    return is_worth
