"""Turn texts into a matrix of counts for each view.

This is the text classifiers' vectoriser. A `Reader` holds the steps that a model's settings ask
for: it strips HTML, tokenises a block of texts once, and lets each view count its n-grams
in those tokens. It learns nothing from the data, so any thread or worker can read any block.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._text import format_1, tokens
from sklearn_tsp._text.anchors import find_anchors, no_anchors
from sklearn_tsp._text.keys import Counts
from sklearn_tsp._text.markup import shown_texts
from sklearn_tsp._text.spellings import Spellings
from sklearn_tsp._text.views import ReadingSettings, View, WordView, views_beside
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.sparse import indicator


@dataclass(frozen=True)
class Reader:
    """The views in which a classifier reads texts. That of words is always among them."""

    settings: ReadingSettings
    words: WordView
    views: tuple[View, ...]

    @classmethod
    def of(cls, settings: ReadingSettings) -> "Reader":
        """Return the reader that the settings ask for."""
        words = WordView(settings.word_ngrams, settings.number_lengths)
        return cls(settings, words, (words, *views_beside(words, settings)))

    def keeping(self, names: Collection[str]) -> "Reader":
        """Return a reader of only some of the views."""
        return replace(self, views=tuple(view for view in self.views if view.name in names))

    def shown(self, texts: Array) -> Array:
        """Return the texts without their markup. Every source is given these, and only once."""
        return shown_texts(texts) if self.settings.strip_html else texts

    def tokenise(self, texts: Array) -> Iterator[tokens.Block]:
        """Yield the tokens of one of the `text_blocks`."""
        tokenise = format_1.tokenise if self.settings.normalise_as_format_1 else tokens.tokenise
        for block in tokenise(texts):
            if self.settings.collapse_runs:
                block.tokens.collapse_runs()
            yield block

    def read(self, texts: Array) -> list[Counts]:
        """Count each view of one of the `text_blocks`."""
        return self._count(self.tokenise(texts), texts.size)

    def read_for_fit(self, texts: Array) -> tuple[list[Counts], Spellings, csr_array]:
        """Return what `read` does, the spellings of the words, and the texts' anchors."""
        spellings, anchors = [], no_anchors(texts.size)

        def noted_blocks() -> Iterator[tokens.Block]:
            nonlocal anchors
            for block in self.tokenise(texts):
                yield block
                spellings.append(self.words.spell(block))
                if np.array_equal(block.text_rows, np.arange(texts.size)):
                    anchors = find_anchors(block.tokens)

        counts = self._count(noted_blocks(), texts.size)
        return counts, Spellings.join(spellings), anchors

    def _count(self, blocks: Iterator[tokens.Block], n_texts: int) -> list[Counts]:
        parts, text_rows = [], []
        for block in blocks:
            parts.append([view.count(block) for view in self.views])
            text_rows.append(block.text_rows)
        no_text_was_cut = len(parts) == 1 and text_rows[0].size == n_texts
        if no_text_was_cut:
            return parts[0]
        pieces_of_text = indicator(np.concatenate(text_rows), n_texts).T.tocsr()
        by_view = map(Counts.stack, zip(*parts, strict=True))
        return [Counts(keys, pieces_of_text @ X) for keys, X in by_view]
