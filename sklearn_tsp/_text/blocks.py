"""Cut any number of texts, of any length, into tokenised blocks of bounded size."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sklearn_tsp._text.normalising import normalise
from sklearn_tsp._text.tally import MAX_PLACES, Tally
from sklearn_tsp._text.tokens import Tokens
from sklearn_tsp._utils.arrays import Array, blocks

MAX_BLOCK = MAX_PLACES // 2  # In characters, each of which can start a word and an unspaced run.
_USUAL_BLOCK = 2**18  # Larger ones fall out of the processor's cache.
_MAX_PIECE = MAX_BLOCK - 1


@dataclass
class Block:
    """Pieces of texts, as tokens. A text is one piece unless it is very long."""

    tokens: Tokens
    owners: Array  # The text that each piece comes from.
    opens: Array  # Whether it is that text's first.
    tallies: dict[Any, Tally] = field(default_factory=dict)  # By view, for other views to reuse.


def text_blocks(texts: Array | list[str], budget: int = _USUAL_BLOCK) -> Iterator[slice]:
    """Cut texts into consecutive slices of about `budget` characters, or one text."""
    return blocks(np.fromiter(map(len, texts), np.int64, len(texts)) + 8, budget)


def tokenise(texts: Array) -> Iterator[Block]:
    """Normalise one of the `text_blocks`, and yield its tokens.

    Normalising can make a text eighteen times as long, so a long one is cut first.
    """
    whole_texts = texts.tolist(), np.arange(texts.size), np.ones(texts.size, dtype=bool)
    for pieces, owners, opens in _bounded(*whole_texts):
        yield from tokenise_normalised(normalise(pieces), owners, opens)


def tokenise_normalised(pieces: list[str], owners: Array, opens: Array) -> Iterator[Block]:
    """Yield the tokens of normalised pieces of texts."""
    for part, part_owners, part_opens in _bounded(pieces, owners, opens):
        yield Block(Tokens(part), part_owners, part_opens)


def _bounded(
    pieces: list[str], owners: Array, opens: Array
) -> Iterator[tuple[list[str], Array, Array]]:
    """Cut and deal the pieces into parts of at most `MAX_BLOCK` characters."""
    if sum(map(len, pieces)) + len(pieces) <= MAX_BLOCK:
        yield pieces, owners, opens
        return
    cuts = [list(_cut(piece)) for piece in pieces]
    source = np.repeat(np.arange(len(pieces)), [len(cut) for cut in cuts])
    pieces = [piece for cut in cuts for piece in cut]
    is_first_cut = np.diff(source, prepend=-1) > 0
    owners, opens = owners[source], opens[source] & is_first_cut
    for part in blocks(np.fromiter(map(len, pieces), np.int64) + 1, MAX_BLOCK):
        yield pieces[part], owners[part], opens[part]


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
