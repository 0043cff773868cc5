"""Count texts in each of their views."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from sklearn_tsp._text import format_1, tokens
from sklearn_tsp._text.keys import Counts
from sklearn_tsp._text.spellings import Spellings
from sklearn_tsp._text.views import VIEW_TYPES, ReadingSettings, View, WordView
from sklearn_tsp._utils.arrays import Array, distinct
from sklearn_tsp._utils.sparse import indicator, renumber_columns

# Each way of normalising text, by the first saved format that had it. New models use the last.
_TOKENISERS = {1: format_1.tokenise, 2: tokens.tokenise}


@dataclass(frozen=True)
class Reader:
    """The views in which a classifier reads texts. That of words is always among them."""

    settings: ReadingSettings
    words: WordView
    views: tuple[View, ...]
    tokenise: Callable[[Array], Iterator[tokens.Block]]

    @classmethod
    def of(cls, settings: ReadingSettings) -> "Reader":
        """Return the reader that the settings ask for."""
        views = (view_type.from_settings(settings) for view_type in VIEW_TYPES)
        chosen = tuple(view for view in views if view is not None)
        return cls(settings, WordView.from_settings(settings), chosen, _TOKENISERS[settings.rules])

    def keeping(self, names: Collection[str]) -> "Reader":
        """Return a reader of only some of the views."""
        return replace(self, views=tuple(view for view in self.views if view.name in names))

    def read(self, texts: Array, spellings: list[Spellings] | None = None) -> list[Counts]:
        """Count each view of one of the `text_blocks`; add to `spellings` if it is given."""
        parts, owners = [], []
        for block in self.tokenise(texts):
            parts.append([view.count(block) for view in self.views])
            owners.append(block.owners)
            if spellings is not None:
                spellings.append(self.words.spell(block))
        no_text_was_cut = len(parts) == 1 and owners[0].size == texts.size
        if no_text_was_cut:
            return parts[0]
        pieces_of_text = indicator(np.concatenate(owners), texts.size).T.tocsr()
        return [_add_pieces(view, pieces_of_text) for view in zip(*parts, strict=True)]


def _add_pieces(parts: tuple[Counts, ...], pieces_of_text: csr_array) -> Counts:
    X = csr_array(vstack([part.by_key() for part in parts], format="csr"))
    keys, columns = distinct(X.indices.astype(np.int64))
    return Counts(keys, pieces_of_text @ renumber_columns(X, columns, keys.size))
