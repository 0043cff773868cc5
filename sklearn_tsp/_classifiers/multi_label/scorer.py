"""The log odds of raw texts' labels, before the prior."""

from collections.abc import Callable
from typing import Any

from scipy.sparse import csr_array

from sklearn_tsp._classifiers.count_scorer import values_of_pairs
from sklearn_tsp._classifiers.scorer import ColumnNamer, Contrast, Splitter
from sklearn_tsp._classifiers.text.text_scorer import TextScorer
from sklearn_tsp._classifiers.text.view_scorer import ViewScorer
from sklearn_tsp._learning.labels.model import LabelModel, LabelPredictor
from sklearn_tsp._learning.rivalry import rivalry_change
from sklearn_tsp._utils.arrays import Array, with_columns


class LabelViewScorer(ViewScorer):
    """Scores labels in one view."""

    model_type, predictor_type = LabelModel, LabelPredictor


class LabelScorer(TextScorer):
    """Each score is already a log odds, of a label against its absence."""

    def __init__(self, state: dict[str, Any], has_data: Array, encoder: Any) -> None:
        super().__init__(state, has_data, encoder)
        self._prior, self._rivalry = state["prior"][has_data], state["rivalry"]

    def scores(self, texts: Array, n_jobs: int | None) -> Array:
        scores = super().scores(texts, n_jobs)
        return scores + self._rivalry_change(scores)

    def scores_and_contrast(self, text: Array) -> tuple[Array, Splitter]:
        scores, split = super().scores_and_contrast(text)
        change = self._rivalry_change(scores[None])[0]

        def contrast(direction: Array, name_of_column: ColumnNamer) -> Contrast:
            parts = split(direction, name_of_column)
            parts.remainder["other labels"] = float(change @ direction)
            return parts

        return scores + change, contrast

    def _rivalry_change(self, scores: Array) -> Array:
        log_odds = scores[:, self._has_data] + self._prior
        return with_columns(rivalry_change(log_odds.T, self._rivalry).T, self._has_data)

    def _view_scorer(self, state: dict[str, Any], rules: int) -> ViewScorer:
        return LabelViewScorer(state)

    def _log_odds(self, pairs: csr_array, terms_of: Callable[[csr_array], Array]) -> Array:
        return values_of_pairs(pairs, terms_of)
