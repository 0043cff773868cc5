"""Scores of raw texts: a weighted sum of their sources' scores, and the stages after it."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import log_expit, logsumexp

from sklearn_tsp._classifiers.evidence import (
    ColumnNamer,
    Contrast,
    Splitter,
    WordEvidence,
    log_odds_against_others,
    values_of_pairs,
)
from sklearn_tsp._learning.columns import columns_of_words, share_among_columns
from sklearn_tsp._learning.memory import Memory, blend
from sklearn_tsp._learning.novelty import Novelty, Signs
from sklearn_tsp._learning.output import LabelTempering, Tempering
from sklearn_tsp._learning.rivalry import rivalry_change
from sklearn_tsp._learning.rows import BLANK
from sklearn_tsp._learning.scorer import ViewScorer
from sklearn_tsp._learning.source import Settings, SourceScorer, hash_rows
from sklearn_tsp._learning.sources import load_scorers
from sklearn_tsp._text.passage import Passage, PlainTexts
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.references import without_references
from sklearn_tsp._text.spellings import lacks_punctuation, split_lines
from sklearn_tsp._text.table import Layout, Table
from sklearn_tsp._text.tokens import MAX_BLOCK, text_blocks
from sklearn_tsp._text.views import ReadingSettings
from sklearn_tsp._utils.arrays import Array, with_columns
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import entry_rows, keep_entries, with_rows

_BLOCK = MAX_BLOCK * 15 // 16  # The larger a block, the fewer times an n-gram is looked up.

Stage = Callable[[Array], Array]  # From texts × outputs of scores to the same.


class TextScorer:
    """Scores raw texts. A class with no data scores 0."""

    knows_its_words = True
    _tempering_type = Tempering

    def __init__(self, state: dict[str, Any], has_data: Array, encoder: Any) -> None:
        reader = Reader.of(ReadingSettings.of(state))
        reader = reader.keeping([source.get("view") for source in state["sources"].values()])
        self._reader, self.layout = reader, Layout.from_state(state["layout"])
        self._sources = load_scorers(state["sources"], Settings(reader, encoder))
        self._weights = {name: source["weight"] for name, source in state["sources"].items()}
        self._weights_without_cells = {
            name: source["weight_without_cells"]
            for name, source in state["sources"].items()
            if "weight_without_cells" in source
        }
        self._spellings, self._has_data = state["spellings"], has_data
        self._ignores_references = state["rules"] >= 3
        self._memory = state["memory"] and Memory.from_state(state["memory"])
        self._blanks = state["blanks"]
        self._tempering = state["tempering"] and self._tempering_type(**state["tempering"])
        # The training texts' own prior. The user's acts on the result, and so on the memory too.
        self._prior = state["prior"][has_data]

    def scores(self, table: Table, n_jobs: int | None) -> Array:
        whole = self._passage(table.map_strings(self._reader.shown))

        def score(rows: slice) -> Array:
            passage = whole.take(rows)
            scores = self._sum_sources(passage)
            for change in self._last_stages(self._hashes(passage)).values():
                scores = change(scores)
            return scores

        parts = [slice(1)] if whole.texts.size == 1 else text_blocks(whole.texts, _BLOCK)
        scores = np.concatenate(list(map_in_threads(score, parts, n_jobs)))
        return with_columns(scores, self._has_data)

    def linear_scores(self, table: Table) -> Array:
        """Return the weighted sum of the sources' scores of a few rows."""
        return self._sum_sources(self._passage(table.map_strings(self._reader.shown)))

    def novelty(self, table: Table, scale: Novelty, n_jobs: int | None) -> Array:
        """Return the novelty of each row's strings, as one text."""
        texts = table.map_strings(self._reader.shown).texts
        changed, plain_texts = without_references(texts if self._ignores_references else texts[:0])
        whole = self._passage(Table(texts))
        all_plain = PlainTexts(changed, self._passage(Table(plain_texts)))

        def of_block(rows: slice) -> Array:
            passage, plain = whole.take(rows), all_plain.among(rows)
            scores = self._sum_sources(passage).T
            best = scores.argmax(axis=0)
            signs = [own.novelty_signs(passage, plain, best) for _, own in self._weighed(passage)]
            return scale.of(Signs.of(scores, self._prior[:, None], signs))

        return np.concatenate(list(map_in_threads(of_block, text_blocks(texts), n_jobs)))

    def scores_and_contrast(self, row: Table) -> tuple[Array, Splitter]:
        passage = self._passage(row.map_strings(self._reader.shown))
        scores, changes = self._sum_sources(passage), {}
        for name, change in self._last_stages(self._hashes(passage)).items():
            changes[name] = change(scores) - scores
            scores += changes[name]

        def contrast(direction: Array, name_of_column: ColumnNamer) -> Contrast:
            parts = self._contrast_of_sources(passage, direction[self._has_data])
            for name, change in changes.items():
                value = float(change[0] @ direction[self._has_data])
                parts.remainder[name] = parts.remainder.get(name, 0.0) + value
            return parts

        return with_columns(scores, self._has_data)[0], contrast

    def _passage(self, table: Table) -> Passage:
        """Return the rows, with what any source reads of them all at once."""
        texts = table.texts
        ahead = {name: own.read_ahead(texts) for name, own in self._sources.items() if texts.size}
        return Passage(table, {name: own for name, own in ahead.items() if own is not None})

    def _weighed(self, passage: Passage) -> list[tuple[float, SourceScorer]]:
        """Return the sources that can score these rows, each after its weight."""
        weights = self._weights if passage.table.has_cells else self._weights_without_cells
        return [(weight, self._sources[name]) for name, weight in weights.items()]

    def _sum_sources(self, passage: Passage) -> Any:
        return sum(weight * own.scores(passage) for weight, own in self._weighed(passage))

    def _hashes(self, passage: Passage) -> Array:
        return hash_rows([own for _, own in self._weighed(passage)], passage)

    def _last_stages(self, hashes: Array) -> dict[str, Stage]:
        """Return, by the names that explain them, what turns the linear scores into the last."""
        stages: dict[str, Stage] = {}
        if self._blanks:
            stages["bias"] = lambda scores: scores + self._blanks["offset"]
        stages |= self._learned_stages()
        if self._memory and (recalled := self._memory.recall(hashes))[0].size:
            stages["seen before"] = partial(self.with_memory, *recalled)
        if self._blanks and (hashes == BLANK).any():
            is_blank, of_blank = hashes[:, None] == BLANK, self._blanks["scores"]
            stages["blank text"] = lambda scores: np.where(is_blank, of_blank, scores)
        return stages

    def _learned_stages(self) -> dict[str, Stage]:
        """Return the stages that were learned from the left-out scores of the sources' sum."""
        return {"tempering": self._tempered} if self._tempering else {}

    def _tempered(self, scores: Array) -> Array:
        assert self._tempering is not None
        return self._tempering.apply(scores.T).T

    def with_memory(self, rows: Array, shares: Array, weight: Array, scores: Array) -> Array:
        """Blend what `Memory.recall` gave into the scores of the outputs that have data."""
        scores = scores.copy()
        scores[rows] = self._blend(scores[rows] + self._prior, shares, weight) - self._prior
        return scores

    def _blend(self, logits: Array, shares: Array, weight: Array) -> Array:
        """Return the logits of the probabilities that remembered shares are blended into."""
        total = logsumexp(logits, axis=1, keepdims=True)
        return blend(logits - total, shares, weight) + total

    def _contrast_of_sources(self, passage: Passage, direction: Array) -> Contrast:
        by_word: dict[str, float] = defaultdict(float)
        others: dict[str, float] = defaultdict(float)
        columns_of = columns_of_words(passage, self._reader)
        for weight, source in self._weighed(passage):
            parts = source.contributions(passage, weight * direction)
            if columns_of and isinstance(source, ViewScorer):
                parts = share_among_columns(parts, columns_of)
            for word, value in parts.by_word:
                by_word[word] += value
            for other, value in parts.others.items():
                others[other] += value
        return Contrast(list(by_word), np.array(list(by_word.values())), dict(others))

    def word_evidence(self, name_of_column: ColumnNamer) -> WordEvidence:
        words = next(iter(self._sources.values()))
        assert isinstance(words, ViewScorer)

        def terms_of(one_word_a_row: csr_array) -> Array:
            return with_columns(words.predictor.product(one_word_a_row), self._has_data)

        spellings = split_lines(self._spellings.tobytes().decode())
        pairs = with_rows(words.presences.T.tocsr().astype(float), self._has_data).T.tocsr()
        pairs = keep_entries(pairs, lacks_punctuation(spellings)[entry_rows(pairs)])
        return WordEvidence(pairs, self._log_odds(pairs, terms_of), spellings.__getitem__)

    def _log_odds(self, pairs: csr_array, terms_of: Callable[[csr_array], Array]) -> Array | None:
        return log_odds_against_others(pairs, terms_of, self._has_data)


class SelfTrainedScorer(TextScorer):
    """Judges novelty by the labelled texts alone, as the guessed ones are the easiest to know."""

    def __init__(self, state: dict[str, Any], has_data: Array, encoder: Any) -> None:
        super().__init__(state, has_data, encoder)
        self._of_labelled = TextScorer(state["labelled"], has_data, encoder)

    def novelty(self, table: Table, scale: Novelty, n_jobs: int | None) -> Array:
        return self._of_labelled.novelty(table, scale, n_jobs)


class LabelScorer(TextScorer):
    """Each score is already a log odds, of a label against its absence."""

    _tempering_type = LabelTempering

    def __init__(self, state: dict[str, Any], has_data: Array, encoder: Any) -> None:
        super().__init__(state, has_data, encoder)
        self._rivalry = state["rivalry"]

    def _learned_stages(self) -> dict[str, Stage]:
        return {"other labels": self._with_rivalry} | super()._learned_stages()

    def _with_rivalry(self, scores: Array) -> Array:
        return scores + rivalry_change((scores + self._prior).T, self._rivalry).T

    def _blend(self, logits: Array, shares: Array, weight: Array) -> Array:
        has_it = blend(log_expit(logits), shares, weight)
        return has_it - blend(log_expit(-logits), 1 - shares, weight)

    def _log_odds(self, pairs: csr_array, terms_of: Callable[[csr_array], Array]) -> Array:
        return values_of_pairs(pairs, terms_of)
