"""Scores of raw texts: a weighted sum of their views' scores."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import log_expit, logsumexp

from sklearn_tsp._classifiers.base import ColumnNamer, Contrast, Scorer, Splitter, WordEvidence
from sklearn_tsp._classifiers.count_scorer import log_odds_against_others, values_of_pairs
from sklearn_tsp._learning.memory import Memory, blend
from sklearn_tsp._learning.ngrams.scorer import (
    EncoderScorer,
    Format1ViewScorer,
    LabelViewScorer,
    ViewScorer,
)
from sklearn_tsp._learning.ngrams.view_tables import Matched
from sklearn_tsp._learning.novelty import Novelty, Signs, UseOfBest, with_plain_texts
from sklearn_tsp._learning.rivalry import rivalry_change
from sklearn_tsp._text.keys import Counts, hash_of_one_text, text_hashes
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.references import without_references
from sklearn_tsp._text.spellings import lacks_punctuation, split_lines
from sklearn_tsp._text.tokens import MAX_BLOCK, text_blocks
from sklearn_tsp._text.views import ReadingSettings, View
from sklearn_tsp._utils.arrays import Array, with_columns
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import entry_rows, keep_entries, with_rows

_BLOCK = MAX_BLOCK * 15 // 16  # The larger a block, the fewer times an n-gram is looked up.
_MAX_SHORT_TEXT = 5000  # Characters. In a longer one, looking inside each word only once pays.


class TextScorer(Scorer):
    """Scores raw texts. A class with no data scores 0."""

    knows_its_words = True

    def __init__(self, state: dict[str, Any], has_data: Array, encoder: Any) -> None:
        reader = Reader.of(ReadingSettings.of(state))
        self._reader = reader.keeping(state["views"])
        self._views = {
            view: self._view_scorer(state["views"][view.name], state["rules"])
            for view in self._reader.views
        }
        self._spellings, self._has_data = state["spellings"], has_data
        self._encoder = state["encoder"] and EncoderScorer(state["encoder"], encoder)
        self._ignores_references = state["rules"] >= 3
        self._memory = state["memory"] and Memory.from_state(state["memory"])
        # The training texts' own prior. The user's acts on the result, and so on the memory too.
        self._prior = state["prior"][has_data]

    def scores(self, texts: Array, n_jobs: int | None) -> Array:
        scores, hashes = self._scores_of_views(texts, n_jobs)
        if self._encoder:
            scores += self._encoder.scores(texts)
        for change in self._last_stages(hashes).values():
            scores = change(scores)
        return with_columns(scores, self._has_data)

    def novelty(self, texts: Array, scale: Novelty, n_jobs: int | None) -> Array:
        """Return the novelty of each text."""
        judged = [view for view in self._views if view.shows_novelty]
        reader = self._reader.keeping([view.name for view in judged])
        changed, plain_texts = without_references(texts if self._ignores_references else texts[:0])
        if self._encoder:
            encoder_scores, cosines = self._encoder.scores_and_closeness(texts)
            if changed.size:
                # The training texts may have had references or not, so either may fit.
                plain_cosines = self._encoder.scores_and_closeness(plain_texts)[1]
                cosines[changed] = np.maximum(cosines[changed], plain_cosines)

        def match(block: Array) -> dict[View, Matched]:
            return self._match(dict(zip(judged, reader.read(block), strict=True)))

        def of_block(rows: slice) -> Array:
            whole = self._match(self._read(texts[rows]))
            scores, closeness = self._sum_views(whole), None
            if self._encoder:
                scores += encoder_scores[rows]
                closeness = partial(_cell_of_each_row, cosines[rows])
            own = slice(*np.searchsorted(changed, [rows.start, rows.stop]))
            plain, dilution = with_plain_texts(
                whole, changed[own] - rows.start, plain_texts[own], match
            )
            uses: list[UseOfBest] = [partial(self._views[view].use, plain[view]) for view in judged]
            return scale.of(Signs.of(scores.T, self._prior[:, None], dilution, uses, closeness))

        return np.concatenate(list(map_in_threads(of_block, text_blocks(texts), n_jobs)))

    def scores_and_contrast(self, text: Array) -> tuple[Array, Splitter]:
        scores, hashes = self._scores_of_views(text, None)
        changes = {"encoder": self._encoder.scores(text)} if self._encoder else {}
        scores += changes.get("encoder", 0)
        for name, change in self._last_stages(hashes).items():
            changes[name] = change(scores) - scores
            scores += changes[name]

        def contrast(direction: Array, name_of_column: ColumnNamer) -> Contrast:
            parts = self._contrast_of_views(text, direction)
            for name, change in changes.items():
                parts.remainder[name] = float(change[0] @ direction[self._has_data])
            return parts

        return with_columns(scores, self._has_data)[0], contrast

    def _last_stages(self, hashes: Array) -> dict[str, Callable[[Array], Array]]:
        """Return, by the names that explain them, what turns the linear scores into the last."""
        if self._memory is None:
            return {}
        rows, shares, weight = self._memory.recall(hashes)

        def with_memory(scores: Array) -> Array:
            scores = scores.copy()
            scores[rows] = self._blend(scores[rows] + self._prior, shares, weight) - self._prior
            return scores

        return {"seen before": with_memory} if rows.size else {}

    def _blend(self, logits: Array, shares: Array, weight: Array) -> Array:
        """Return the logits of the probabilities that remembered shares are blended into."""
        total = logsumexp(logits, axis=1, keepdims=True)
        return blend(logits - total, shares, weight) + total

    def _contrast_of_views(self, text: Array, direction: Array) -> Contrast:
        values, bias = {}, 0.0
        for view, counts in self._read(text).items():
            scorer = self._views[view]
            weighted_direction = scorer.weight * direction[self._has_data]
            values[view] = scorer.value_of_a_use(counts, weighted_direction)
            bias += float(scorer.predictor.bias @ weighted_direction)

        credits: dict[str, float] = defaultdict(float)
        for block in self._reader.tokenise(text):
            for view, value_of in values.items():
                for words, value in view.credit(block, value_of):
                    credits[words] += value
        return Contrast(list(credits), np.array(list(credits.values())), {"bias": bias})

    def word_evidence(self, name_of_column: ColumnNamer) -> WordEvidence:
        words = self._views[self._reader.words]

        def terms_of(one_word_a_row: csr_array) -> Array:
            return with_columns(words.predictor.product(one_word_a_row), self._has_data)

        spellings = split_lines(self._spellings.tobytes().decode())
        pairs = with_rows(words.presences.T.tocsr().astype(float), self._has_data).T.tocsr()
        pairs = keep_entries(pairs, lacks_punctuation(spellings)[entry_rows(pairs)])
        return WordEvidence(pairs, self._log_odds(pairs, terms_of), spellings.__getitem__)

    def _view_scorer(self, state: dict[str, Any], rules: int) -> ViewScorer:
        return Format1ViewScorer(state) if rules == 1 else ViewScorer(state)

    def _log_odds(self, pairs: csr_array, terms_of: Callable[[csr_array], Array]) -> Array | None:
        return log_odds_against_others(pairs, terms_of, self._has_data)

    def _scores_of_views(self, texts: Array, n_jobs: int | None) -> tuple[Array, Array]:
        """Return the sum of the views' scores, and the texts' hashes."""
        if texts.size == 1 and len(texts[0]) <= _MAX_SHORT_TEXT:
            return self._scores_of_short_text(texts)

        def score(rows: slice) -> tuple[Array, Array]:
            counts = self._read(texts[rows])
            keys, words = counts[self._reader.words]
            return self._sum_views(self._match(counts)), text_hashes(words, keys)

        scores, hashes = zip(
            *map_in_threads(score, text_blocks(texts, _BLOCK), n_jobs), strict=True
        )
        return np.concatenate(scores), np.concatenate(hashes)

    def _read(self, texts: Array) -> dict[View, Counts]:
        return dict(zip(self._views, self._reader.read(texts), strict=True))

    def _match(self, counts: dict[View, Counts]) -> dict[View, Matched]:
        return {view: self._views[view].match(own) for view, own in counts.items()}

    def _sum_views(self, matched: dict[View, Matched]) -> Any:
        return sum(
            scorer.weight * scorer.scores(matched[view]) for view, scorer in self._views.items()
        )

    def _scores_of_short_text(self, text: Array) -> tuple[Array, Array]:
        """Score one text with no sparse matrix, as a chat bot pays mostly for making those."""
        (block,) = self._reader.tokenise(text)
        keys = {view: view.find(block).keys for view in self._views}
        parts = [
            scorer.weight * scorer.scores_of_one(keys[view]) for view, scorer in self._views.items()
        ]
        return reduce(add, parts)[None], hash_of_one_text(keys[self._reader.words])


class SelfTrainedScorer(TextScorer):
    """Judges novelty by the labelled texts alone, as the guessed ones are the easiest to know."""

    def __init__(self, state: dict[str, Any], has_data: Array, encoder: Any) -> None:
        super().__init__(state, has_data, encoder)
        self._of_labelled = TextScorer(state["labelled"], has_data, encoder)

    def novelty(self, texts: Array, scale: Novelty, n_jobs: int | None) -> Array:
        return self._of_labelled.novelty(texts, scale, n_jobs)


class LabelScorer(TextScorer):
    """Each score is already a log odds, of a label against its absence."""

    def __init__(self, state: dict[str, Any], has_data: Array, encoder: Any) -> None:
        super().__init__(state, has_data, encoder)
        self._rivalry = state["rivalry"]

    def _last_stages(self, hashes: Array) -> dict[str, Callable[[Array], Array]]:
        return {"other labels": self._with_rivalry} | super()._last_stages(hashes)

    def _with_rivalry(self, scores: Array) -> Array:
        return scores + rivalry_change((scores + self._prior).T, self._rivalry).T

    def _blend(self, logits: Array, shares: Array, weight: Array) -> Array:
        has_it = blend(log_expit(logits), shares, weight)
        return has_it - blend(log_expit(-logits), 1 - shares, weight)

    def _view_scorer(self, state: dict[str, Any], rules: int) -> ViewScorer:
        return LabelViewScorer(state)

    def _log_odds(self, pairs: csr_array, terms_of: Callable[[csr_array], Array]) -> Array:
        return values_of_pairs(pairs, terms_of)


def _cell_of_each_row(table: Array, columns: Array) -> Array:
    return table[np.arange(columns.size), columns]
