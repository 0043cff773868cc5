"""The view of the words that open a text."""

from dataclasses import dataclass

import numpy as np

from sklearn_tsp._text.blocks import Block
from sklearn_tsp._text.keys import make_keys
from sklearn_tsp._text.views.base import Ngrams, View
from sklearn_tsp._utils.arrays import ranges

_KIND = 15
_N_TOKENS = 32  # About a title, or a first sentence.
_MAX_FRACTION_OF_WORDS = 0.75


@dataclass(frozen=True)
class OpeningView(View):
    """Counts the first tokens of each text."""

    name = "opening"
    kinds = range(_KIND, _KIND + 1)
    starting_weight = 0.1
    shows_novelty = False  # The view of words has the same ones.

    @classmethod
    def from_parameters(cls, word_ngrams: int, char_ngrams: int | None) -> "OpeningView | None":
        ignores_order = word_ngrams == 1
        return None if ignores_order else cls()

    def find(self, block: Block) -> Ngrams:
        tokens = block.tokens
        edges = np.searchsorted(tokens.rows, np.arange(tokens.n_texts + 1, dtype=np.int32))
        lengths = np.minimum(np.diff(edges), _N_TOKENS) * block.opens
        chosen = ranges(edges[:-1], lengths)
        return Ngrams(make_keys(_KIND, tokens.hashes[chosen]), chosen, chosen)

    def is_worth_fitting(self, n_entries: int, n_word_entries: int, were_merged: bool) -> bool:
        # The opening says nothing more of a short text, and nothing at all of merged ones.
        return n_entries < _MAX_FRACTION_OF_WORDS * n_word_entries and not were_merged
