"""One view of one column of text, as a source of scores beside those of the joined columns."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_tsp._learning.ngrams import fit_table
from sklearn_tsp._learning.rows import Sample
from sklearn_tsp._learning.source import Contributions, Settings, SourceScorer, State, Trust
from sklearn_tsp._learning.targets import Target
from sklearn_tsp._learning.view_model import FittedView, NgramSource
from sklearn_tsp._learning.weights import Copies
from sklearn_tsp._text.keys import Counts
from sklearn_tsp._text.passage import Passage
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.table import STRINGS, TEXT
from sklearn_tsp._text.views import CorpusSize, View
from sklearn_tsp._utils.arrays import Array

_ACROSS = "phrases across columns"


@dataclass(frozen=True)
class ColumnSource(NgramSource):
    """Counts one column in one view."""

    kind = "column"
    needs_cells = True

    column: int

    @classmethod
    def from_settings(cls, settings: Settings) -> list["NgramSource"]:
        return [
            cls(_name(view, column), settings.reader, view, column)
            for column in settings.columns(TEXT)
            for view in settings.reader.views
        ]

    @classmethod
    def load(cls, name: str, state: State, settings: Settings) -> "ColumnScorer":
        return ColumnScorer(super().load(name, state, settings), state["column"])

    def read(self, passage: Passage) -> Counts:
        return super().read(passage.column(self.column))

    def hashes(self, passage: Passage) -> None:
        return None

    def fit(self, sample: Sample, copies: Copies, target: Target) -> "FittedColumn | None":
        counts = self.table(sample)
        n_entries = counts.table.sample.X.nnz
        if not n_entries or not self.view.is_worth_fitting(n_entries, self._size(sample)):
            return None
        return FittedColumn(self, counts, copies, fit_table(counts.table, copies, target))

    def _size(self, sample: Sample) -> CorpusSize:
        words = sample.rows.blocks[_name(self.reader.words, self.column)]
        assert isinstance(words, Counts)
        n_filled = int(np.count_nonzero(np.diff(words.X.indptr)))
        n_words = int(self.reader.words.is_single_word(words.keys)[words.X.indices].sum())
        return CorpusSize(n_filled, n_words, was_merged=False)


@dataclass(frozen=True)
class FittedColumn(FittedView):
    """The views of each column are a family."""

    source: ColumnSource

    @property
    def trust(self) -> Trust:
        return super().trust._replace(family=f"column {self.source.column}")

    def to_state(self, fingerprint: Any) -> State:
        return super().to_state(fingerprint) | {"column": self.source.column}


@dataclass(frozen=True)
class ColumnScorer(SourceScorer):
    """Shows one column to the scorer of a view."""

    view: SourceScorer
    column: int

    def scores(self, passage: Passage) -> Array:
        return self.view.scores(passage.column(self.column))

    def contributions(self, passage: Passage, direction: Array) -> Contributions:
        parts = self.view.contributions(passage.column(self.column), direction)
        by_word = [(_name_in_column(passage, self.column, w), value) for w, value in parts.by_word]
        return parts._replace(by_word=by_word)


def columns_of_words(row: Passage, reader: Reader) -> dict[str, list[str]]:
    """Return, for each word or phrase of one row, its names in the columns that have it."""
    names = defaultdict(list)
    for column in row.table.layout.positions(*STRINGS) if row.table.layout else []:
        blocks = list(reader.tokenise(row.table.columns[column]))
        credits = (view.credit(block, np.ones_like) for view in reader.views for block in blocks)
        for word in {word for own in credits for word, _ in own}:
            names[word].append(_name_in_column(row, column, word))
    return names


def share_among_columns(parts: Contributions, columns_of: dict[str, list[str]]) -> Contributions:
    """Credit the words of the joined text to their columns."""
    by_word, others = [], dict(parts.others)
    for word, value in parts.by_word:
        if word in columns_of:
            by_word += [(name, value / len(columns_of[word])) for name in columns_of[word]]
        else:
            others[_ACROSS] = others.get(_ACROSS, 0.0) + value
    return Contributions(by_word, others)


def _name_in_column(row: Passage, column: int, word: str) -> str:
    assert row.table.layout is not None
    return f"{row.table.layout.names[column]}: {word}"


def _name(view: View, column: int) -> str:
    return f"{view.name} of column {column}"
