"""Class scores of `TraitTextClassifier`: a weighted sum of its views' scores."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._classifiers.linear_scorer import LinearScorer
from sklearn_tsp._classifiers.text.storage import unpack
from sklearn_tsp._learning.rates import damp
from sklearn_tsp._text.ngrams import OPENING, WORDS, character_sources, count_opening, count_words
from sklearn_tsp._text.reading import Counts, Reader, text_blocks, tokenise
from sklearn_tsp._text.spellings import Spellings, spell, split_lines
from sklearn_tsp._utils.arrays import Array, positions_in
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import select_columns, with_rows

_MAX_DENSE_CELLS = 2**24


class ViewScorer:
    """One view's model, which finds its columns by their keys."""

    def __init__(self, state: dict[str, Any], has_data: Array) -> None:
        presences, model = unpack(state)
        self.keys = np.asarray(state["keys"])
        self.linear = LinearScorer(
            with_rows(presences, has_data), model, has_data, _MAX_DENSE_CELLS
        )

    def known(self, counts: Counts) -> csr_array:
        """Return the counts of the keys that the model has, in its own columns."""
        columns = positions_in(self.keys, counts.keys)[counts.X.indices]
        return select_columns(counts.X, columns, self.keys.size)

    def scores(self, counts: Counts) -> Array:
        """Return the scores of a block of texts."""
        return self.linear.score_damped(damp(self.known(counts), in_place=True))


class TextScorer:
    """Scores raw texts for each class, before the class prior. Never changes once built."""

    rest_name = LinearScorer.rest_name

    def __init__(self, state: dict[str, Any], has_data: Array) -> None:
        self._reader = Reader(state["word_ngrams"], state["char_ngrams"], state["opening"])
        self.views = [ViewScorer(view, has_data) for view in state["views"]]
        self._weights, self._spellings = state["view_weights"], state["spellings"]

    def scores(self, texts: Array, n_jobs: int | None) -> Array:
        """Return the scores of checked texts."""

        def score(rows: slice) -> Any:
            parts = zip(self._weights, self.views, self._reader.read(texts[rows]), strict=True)
            return sum(w * view.scores(counts) for w, view, counts in parts)

        return np.concatenate(list(map_in_threads(score, text_blocks(texts), n_jobs)))

    def spellings(self) -> list[str]:
        """Return the word or words of each column of the first view."""
        return split_lines(self._spellings.tobytes().decode())

    def contrast(self, text: Array, first: int, second: int) -> tuple[list[str], Array, float]:
        """Split one text's score for a class, less that for another, among its words and the bias.

        A character n-gram's part goes to the words that it lies in.
        """
        tables, bias = [], 0.0
        for weight, view, counts in zip(
            self._weights, self.views, self._reader.read(text), strict=True
        ):
            known = view.known(counts)
            entries, rest = view.linear.contrast(known, first, second)
            order = np.argsort(known.indices)
            tables.append((view.keys[known.indices[order]], (weight * entries / known.data)[order]))
            bias += weight * rest

        parts: dict[str, float] = defaultdict(float)
        for tokens, _, opens in tokenise(text):
            words = count_words(tokens, self._reader.word_ngrams)
            names = split_lines(Spellings.of(tokens, words).lines.tobytes().decode())
            uses = words.counts().T @ np.ones(tokens.n_texts)
            values = uses * _look_up(words.keys, *tables[0])
            if self._reader.char_ngrams:
                grams, stretches = character_sources(tokens, words, self._reader.char_ngrams)
                by_source = grams.counts() @ _look_up(grams.keys, *tables[1])
                values += uses * by_source[: uses.size]
                names += split_lines(spell(tokens, *stretches))
                values = np.append(values, by_source[uses.size :])
            if self._reader.opening:
                opening = count_opening(tokens, opens)
                word = np.searchsorted(words.keys, opening.keys - OPENING[0] + WORDS[0])
                values[word] += (opening.counts().T @ opens) * _look_up(opening.keys, *tables[-1])
            for index in np.flatnonzero(values):
                parts[names[index]] += values[index]
        return list(parts), np.array(list(parts.values())), float(bias)


def _look_up(keys: Array, known: Array, values: Array) -> Array:
    return np.append(values, 0)[positions_in(known, keys)]
