"""One view of a text's n-grams, as a source of scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sklearn_tsp._learning.familiarity import NgramUse, count_in_class
from sklearn_tsp._learning.folds import split_by_fold
from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.merged import pieces_if_all_merged
from sklearn_tsp._learning.ngrams import Fitted, fit_table
from sklearn_tsp._learning.rows import Rows, Sample
from sklearn_tsp._learning.scorer import Format1ViewScorer, ViewScorer
from sklearn_tsp._learning.source import (
    FittedSource,
    NamedSigns,
    Settings,
    Source,
    SourceScorer,
    State,
    Trust,
)
from sklearn_tsp._learning.storage import pack
from sklearn_tsp._learning.targets import Target
from sklearn_tsp._learning.view_tables import Matched, ViewSums, ViewTable, by_key
from sklearn_tsp._learning.weights import Copies
from sklearn_tsp._text.keys import Counts, text_hashes
from sklearn_tsp._text.passage import Passage, PlainTexts
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.views import CorpusSize, View
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.sparse import entries_of_rows


@dataclass(frozen=True)
class NgramSource(Source):
    """Counts texts in one of a reader's views."""

    kind = "ngrams"

    name: str
    reader: Reader
    view: View

    @classmethod
    def from_settings(cls, settings: Settings) -> list["NgramSource"]:
        return [cls(view.name, settings.reader, view) for view in settings.reader.views]

    @classmethod
    def load(cls, name: str, state: State, settings: Settings) -> SourceScorer:
        reader = settings.reader
        scorer_type = Format1ViewScorer if reader.settings.rules == 1 else ViewScorer
        view = next(view for view in reader.views if view.name == state["view"])
        return scorer_type(state, reader, view, gives_hashes=name == reader.words.name)

    def read(self, passage: Passage) -> Counts:
        return passage.counts(self.reader, self.view).narrowed()

    def hashes(self, passage: Passage) -> Array | None:
        if self.view != self.reader.words:
            return None
        keys, X = passage.counts(self.reader, self.view)
        return text_hashes(X, keys)

    def sum(self, rows: Rows, n_jobs: int | None) -> ViewSums:
        return ViewSums.of(self.view, by_key(rows, self.name), rows.hashes, n_jobs)

    def table(self, sample: Sample) -> ViewTable:
        """Return the view's counts."""
        return ViewTable.of(self.view, sample, self.name)

    def fit(self, sample: Sample, copies: Copies, target: Target) -> "FittedView | None":
        return self.fit_table(self.table(sample), copies, target)

    def fit_table(self, counts: ViewTable, copies: Copies, target: Target) -> "FittedView | None":
        """Do as `fit` does, given the `table`."""
        words = copies.grouped.source
        was_merged = pieces_if_all_merged(copies.grouped) is not None
        size = CorpusSize(words.codes.size, words.X.nnz, was_merged)
        if not self.view.is_worth_fitting(counts.table.sample.X.nnz, size):
            return None
        return FittedView(self, counts, copies, fit_table(counts.table, copies, target))


@dataclass(frozen=True)
class FittedView(FittedSource):
    """A view's counts, and its model."""

    source: NgramSource
    counts: ViewTable
    copies: Copies
    fitted: Fitted

    @property
    def trust(self) -> Trust:
        return Trust("n-grams", share=self.source.view.starting_weight)

    def left_out(self, rows: Array) -> Array:
        return self.fitted.left_out(self.counts.table, self.copies, rows)

    def left_out_unsampled(self, rows: Rows) -> Array:
        texts = by_key(rows, self.source.name)
        norm = self.counts.norm_of(texts.X)
        return self.fitted.score_unsampled(self.counts.table, self.copies, texts, norm)

    def novelty_signs(self, texts: ValidationScores, plain: PlainTexts, best: Array) -> NamedSigns:
        source = self.source
        if not source.view.shows_novelty:
            return {}
        whole = judged = self.counts.sampled_rows(texts.rows)
        if plain.rows.size:
            counts = plain.passage.counts(source.reader, source.view)
            judged = whole.with_rows(plain.rows, self.counts.match(counts))
        return self._use_by_other_groups(judged, texts, best).signs(whole.lengths / judged.lengths)

    def to_state(self, fingerprint: Any) -> State:
        return pack(self.counts, self.fitted) | {"view": self.source.view.name}

    def _use_by_other_groups(self, texts: Matched, own: ValidationScores, best: Array) -> NgramUse:
        X, fitted, counts = texts.known, self.fitted, self.counts
        in_any_class = np.maximum(fitted.rates.frequency - 1, 0).take(X.indices)
        in_best_class = count_in_class(fitted.rates.presences.T.tocsr(), X, best)
        in_best_class -= np.repeat(own.link.is_true(best), np.diff(X.indptr))
        fold = self.copies.grouped.grouping.folds.of_row[own.rows]
        for part in split_by_fold(X, fold, fitted.sample_rates, fitted.fold_sums):
            entries, presences = entries_of_rows(X, part.rows), part.rates.presences.T.tocsr()
            in_any_class[entries] = part.rates.frequency.take(part.X.indices)
            in_best_class[entries] = count_in_class(presences, part.X, best[part.rows])
        in_any_class[counts.was_pruned.take(X.indices) & (in_any_class < 1.5)] = 0
        in_best_class = np.clip(in_best_class, 0, in_any_class)
        emphasis = counts.boilerplate.emphasis_of(counts.table.columns).take(X.indices)
        n_texts = fitted.rates.n_documents - 1
        return NgramUse(X.indptr, in_best_class, in_any_class, emphasis, texts.n_unknown, n_texts)
