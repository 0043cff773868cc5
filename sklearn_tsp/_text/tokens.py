"""Cut texts into tokens, and hash each token, with NumPy alone.

A token is a run of letters and digits, or one character that stands alone: a punctuation mark, an
emoji, or a character of a script that is written without spaces. No token is ever a Python string.
A block of texts is one array of code points, and a token is a span of it, whose polynomial hash is

    Σᵢ code[start + i] · baseⁱ  (mod 2⁶⁴).

That is a difference of two cumulative sums, so one pass hashes every span. Blocks have a bounded
size, which bounds the memory, and a text that is longer than a block is cut into pieces.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from sklearn_tsp._text.characters import (
    ATTACHED,
    LETTER,
    SPACE,
    SYMBOL,
    digits,
    run_marks,
    to_codes,
    token_classes,
)
from sklearn_tsp._text.keys import GOLDEN, MAX_PLACES, Tally, scramble
from sklearn_tsp._text.normalising import normalise
from sklearn_tsp._utils.arrays import Array, blocks, ranges

_BASE = 0xC2B2AE3D27D4EB4F  # Odd, so that it has an inverse modulo 2**64.
MAX_BLOCK = MAX_PLACES // 2  # In characters, each of which can start a word and an unspaced run.
_USUAL_BLOCK = MAX_BLOCK // 2  # Leaves room for texts that normalising makes longer.
_MAX_PIECE = MAX_BLOCK - 1


class Tokens:
    """The tokens of normalised texts: runs of letters, and characters that stand alone.

    Attributes
    ----------
    codes : the code points of all the texts, with a space around each.
    starts, stops : where each token lies in `codes`.
    classes : the class of its first character.
    rows : the text that it is in.
    hashes : a hash of its spelling.
    """

    def __init__(self, texts: list[str]) -> None:
        self.n_texts = len(texts)
        self.codes = to_codes(" ".join(["", *texts, ""]))
        classes = token_classes().take(self.codes)
        is_letter = classes == LETTER
        is_edge = ~(is_letter[:-1] & is_letter[1:])
        is_edge &= classes[1:] != ATTACHED
        filled = classes != SPACE
        self.starts = np.flatnonzero(is_edge & filled[1:]) + 1
        self.stops = np.flatnonzero(is_edge & filled[:-1]) + 1
        self.classes = classes[self.starts]
        text_ends = np.cumsum([len(text) + 1 for text in texts])
        sizes = np.diff(np.searchsorted(self.starts, text_ends), prepend=0)
        self.rows = np.repeat(np.arange(self.n_texts, dtype=np.int32), sizes)
        self.hashes = span_hashes(self.codes, self.starts, self.stops)

    def collapse_runs(self) -> None:
        """Keep only the first token of each run of one mark, such as "-----" or ". . .".

        Otherwise a line of dashes would be most of a short text, and would outvote its words.
        """
        (previous,) = (self.hashes[1:] == self.hashes[:-1]).nonzero()
        if not previous.size:
            return
        is_mark = run_marks()[self.codes[self.starts[previous]]]
        repeats = previous[is_mark & (self.rows[previous] == self.rows[previous + 1])] + 1
        self.codes = self.codes.copy()  # The repeats become spaces, so that no spelling has them.
        self.codes[self.starts[repeats]] = ord(" ")
        is_kept = np.ones(self.hashes.size, dtype=bool)
        is_kept[repeats] = False
        for name in "starts", "stops", "classes", "rows", "hashes":
            setattr(self, name, getattr(self, name)[is_kept])

    def numbers(self, min_digits: int) -> Array:
        """Return the tokens that are numbers of at least so many digits.

        A number that a mark joins to a shorter one, like the year in 2031-05-12, is only a part of
        a date, a time or an amount. Its length would make a date look like a code.
        """
        is_digit, codes = digits(), self.codes
        is_long = self.stops - self.starts >= min_digits
        (chosen,) = (is_digit.take(codes.take(self.starts)) & is_long).nonzero()
        if not chosen.size:
            return chosen
        starts, stops = self.starts[chosen], self.stops[chosen]
        lengths, steps = stops - starts, np.arange(1, min_digits + 1)
        in_token = is_digit[codes[ranges(starts, lengths)]]
        is_number = np.logical_and.reduceat(in_token, lengths.cumsum() - lengths)
        for mark, outward in (starts - 1, -steps), (stops, steps):
            beyond = is_digit[codes.take(mark[:, None] + outward, mode="clip")]
            is_number &= (token_classes()[codes[mark]] != SYMBOL) | ~beyond[:, 0] | beyond.all(1)
        return chosen[is_number]

    def sequences(self, n: int, among: Array | None = None) -> tuple[Array, Array]:
        """Return the first token and the hash of every `n` tokens in a row, or of some."""
        if among is None:
            rows_of_last = self.rows[n - 1 :]
            among = np.flatnonzero(self.rows[: rows_of_last.size] == rows_of_last)
        hashes = self.hashes[among]
        for offset in range(1, n):
            hashes *= GOLDEN
            hashes += self.hashes[offset:][among]
        return among, scramble(hashes)


def span_hashes(codes: Array, starts: Array, stops: Array) -> Array:
    """Hash each span by Σ code · baseⁱ, which is a difference of two cumulative sums."""
    powers, inverse_powers = _powers(max(codes.size.bit_length(), 16))
    sums = np.zeros(codes.size + 1, dtype=np.uint64)
    np.multiply(codes, powers[: codes.size], out=sums[1:])
    np.cumsum(sums, out=sums)
    hashes = sums[stops]
    hashes -= sums[starts]
    hashes *= inverse_powers[starts]
    return scramble(hashes)


@cache
def _powers(bits: int) -> Array:
    factors = np.empty((2, 2**bits), dtype=np.uint64)
    factors[0], factors[1], factors[:, 0] = np.uint64(_BASE), np.uint64(pow(_BASE, -1, 2**64)), 1
    return np.cumprod(factors, axis=1, out=factors)


@dataclass
class Block:
    """Pieces of texts, as tokens. A text is one piece unless it is very long."""

    tokens: Tokens
    text_rows: Array  # The text that each piece comes from.
    is_first: Array  # Whether it is that text's first piece.
    tallies: dict[Any, Tally] = field(default_factory=dict)  # By view, for other views to reuse.


def text_blocks(texts: Array | list[str], budget: int = _USUAL_BLOCK) -> Iterator[slice]:
    """Cut texts into consecutive slices of about `budget` characters, or one text."""
    return blocks(np.fromiter(map(len, texts), np.int64, len(texts)) + 8, budget)


def tokenise(texts: Array) -> Iterator[Block]:
    """Normalise one of the `text_blocks`, and yield its tokens.

    Normalising can make a text eighteen times as long, so a long one is cut first.
    """
    whole_texts = texts.tolist(), np.arange(texts.size), np.ones(texts.size, dtype=bool)
    for pieces, text_rows, is_first in _bounded(*whole_texts):
        yield from tokenise_normalised(normalise(pieces), text_rows, is_first)


def tokenise_normalised(pieces: list[str], text_rows: Array, is_first: Array) -> Iterator[Block]:
    """Yield the tokens of normalised pieces of texts."""
    for part, part_rows, part_is_first in _bounded(pieces, text_rows, is_first):
        yield Block(Tokens(part), part_rows, part_is_first)


def _bounded(
    pieces: list[str], text_rows: Array, is_first: Array
) -> Iterator[tuple[list[str], Array, Array]]:
    """Cut the long pieces, and group them all into parts of at most `MAX_BLOCK` characters."""
    if sum(map(len, pieces)) + len(pieces) <= MAX_BLOCK:
        yield pieces, text_rows, is_first
        return
    cuts = [list(_cut(piece)) for piece in pieces]
    source = np.repeat(np.arange(len(pieces)), [len(cut) for cut in cuts])
    pieces = [piece for cut in cuts for piece in cut]
    is_first_cut = np.diff(source, prepend=-1) > 0
    text_rows, is_first = text_rows[source], is_first[source] & is_first_cut
    for part in blocks(np.fromiter(map(len, pieces), np.int64) + 1, MAX_BLOCK):
        yield pieces[part], text_rows[part], is_first[part]


def _cut(text: str) -> Iterator[str]:
    """Cut a long text, between words where it has any. N-grams across a cut are lost."""
    start = 0
    while start + _MAX_PIECE < len(text):
        limit = start + _MAX_PIECE
        space = max(text.rfind(blank, start + _MAX_PIECE // 2, limit) for blank in " \n")
        stop = limit if space < 0 else space
        yield text[start:stop]
        start = stop
    yield text[start:]
