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
    """Normalise one of the `text_blocks`, and yield its tokens."""
    pieces = normalise(texts.tolist())
    owners = np.arange(len(pieces))
    if sum(map(len, pieces)) + len(pieces) <= MAX_BLOCK:
        yield Block(Tokens(pieces), owners, np.ones(owners.size, dtype=bool))
        return
    pieces_by_text = [list(_cut(text)) for text in pieces]
    pieces = [piece for text in pieces_by_text for piece in text]
    owners = np.repeat(owners, [len(text) for text in pieces_by_text])
    opens = np.diff(owners, prepend=-1) > 0
    for part in blocks(np.fromiter(map(len, pieces), np.int64) + 1, MAX_BLOCK):
        yield Block(Tokens(pieces[part]), owners[part], opens[part])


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
