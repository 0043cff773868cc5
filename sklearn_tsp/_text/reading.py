"""Read any number of texts, of any length, in blocks of bounded size."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from sklearn_tsp._text.ngrams import (
    CHARACTERS,
    MAX_BLOCK,
    N_COLUMNS,
    OPENING,
    WORD_NGRAMS,
    count_characters,
    count_opening,
    count_words,
)
from sklearn_tsp._text.normalising import normalise
from sklearn_tsp._text.spellings import Spellings
from sklearn_tsp._text.tokens import Tokens
from sklearn_tsp._utils.arrays import Array, blocks, distinct
from sklearn_tsp._utils.sparse import indicator, renumber_columns

_USUAL_BLOCK = 2**18  # Larger ones fall out of the processor's cache.
_MAX_PIECE = MAX_BLOCK - 1


class Counts(NamedTuple):
    """The n-grams of one view of some texts."""

    keys: Array  # Sorted and distinct.
    X: csr_array  # texts × keys

    def by_key(self) -> csr_array:
        """Return the matrix whose columns are all the possible keys."""
        return renumber_columns(self.X, self.keys[self.X.indices], N_COLUMNS)


@dataclass(frozen=True)
class Reader:
    """Counts the word n-grams of texts and, as further views, their characters and opening."""

    word_ngrams: int
    char_ngrams: int | None
    opening: bool = False

    @property
    def spans(self) -> list[tuple[int, int]]:
        """The range of keys of each view."""
        return [WORD_NGRAMS] + [CHARACTERS] * bool(self.char_ngrams) + [OPENING] * self.opening

    def read(self, texts: Array, spellings: list[Spellings] | None = None) -> list[Counts]:
        """Count each view of one of the `text_blocks`; add to `spellings` if it is given."""
        parts, owners = [], []
        for tokens, owner, opens in tokenise(texts):
            words = count_words(tokens, self.word_ngrams)
            views = [Counts(words.keys, words.counts())]
            if self.char_ngrams:
                views.append(Counts(*count_characters(tokens, words, views[0].X, self.char_ngrams)))
            if self.opening:
                opening = count_opening(tokens, opens)
                views.append(Counts(opening.keys, opening.counts()))
            if spellings is not None:
                spellings.append(Spellings.of(tokens, words))
            parts.append(views)
            owners.append(owner)
        if len(parts) == 1 and owners[0].size == texts.size:
            return parts[0]
        by_text = indicator(np.concatenate(owners), texts.size).T.tocsr()
        return [_add_pieces(view, by_text) for view in zip(*parts, strict=True)]


def text_blocks(texts: Array | list[str], budget: int = _USUAL_BLOCK) -> Iterator[slice]:
    """Cut texts into consecutive slices of about `budget` characters, or one text."""
    return blocks(np.fromiter(map(len, texts), np.int64, len(texts)) + 8, budget)


def tokenise(texts: Array) -> Iterator[tuple[Tokens, Array, Array]]:
    """Yield the tokens of pieces of the texts, the text of each, and whether it opens that."""
    pieces = normalise(texts.tolist())
    owners = np.arange(len(pieces))
    if max(map(len, pieces)) > _MAX_PIECE:
        cut = [list(_cut(text)) for text in pieces]
        pieces = [piece for text in cut for piece in text]
        owners = np.repeat(owners, [len(text) for text in cut])
    if sum(map(len, pieces)) + len(pieces) <= MAX_BLOCK:
        yield Tokens(pieces), owners, np.ones(owners.size, dtype=bool)
        return
    opens = np.diff(owners, prepend=-1) > 0
    for part in blocks(np.fromiter(map(len, pieces), np.int64) + 1, MAX_BLOCK):
        yield Tokens(pieces[part]), owners[part], opens[part]


def _cut(text: str) -> Iterator[str]:
    """Cut a long text, between words where it has any. N-grams across a cut are lost."""
    start = 0
    while (stop := start + _MAX_PIECE) < len(text):
        space = max(text.rfind(blank, start + _MAX_PIECE // 2, stop) for blank in " \n")
        stop = stop if space < 0 else space
        yield text[start:stop]
        start = stop
    yield text[start:]


def _add_pieces(parts: tuple[Counts, ...], by_text: csr_array) -> Counts:
    X = csr_array(vstack([part.by_key() for part in parts], format="csr"))
    keys, columns = distinct(X.indices.astype(np.int64))
    return Counts(keys, by_text @ renumber_columns(X, columns, keys.size))
