"""Class scores of `TraitTextClassifier`: a weighted sum of its views' scores."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._classifiers.count_scorer import log_odds_against_others
from sklearn_tsp._classifiers.scorer import ColumnNamer, Contrast, Scorer, WordEvidence
from sklearn_tsp._classifiers.text.storage import unpack
from sklearn_tsp._learning.linear_model import LinearPredictor
from sklearn_tsp._learning.rates import damp, damp_counts
from sklearn_tsp._text.blocks import text_blocks
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.spellings import lacks_punctuation, split_lines
from sklearn_tsp._text.tally import Counts
from sklearn_tsp._utils.arrays import Array, count_values, positions_in, with_columns
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import entry_rows, keep_entries, select_columns, with_rows

_MAX_DENSE_CELLS = 2**24
_MAX_SHORT_TEXT = 5000  # Characters. In a longer one, looking inside each word only once pays.


class ViewScorer:
    """One view's model, which finds its columns by their keys."""

    def __init__(self, state: dict[str, Any]) -> None:
        self.presences, model = unpack(state)
        self.keys = np.asarray(state["keys"])
        self.predictor = LinearPredictor(model, _MAX_DENSE_CELLS)

    def scores(self, counts: Counts) -> Array:
        """Return the scores of a block of texts."""
        return self.predictor.scores(damp(self._known(counts)))

    def scores_of_one(self, ngram_keys: Array) -> Array:
        """Return the scores of one text, given the key of each occurrence of an n-gram."""
        keys, counts = count_values(ngram_keys)
        columns = positions_in(self.keys, keys)
        is_known = columns >= 0
        damped = damp_counts(counts[is_known])
        product = self.predictor.product_of_one(columns[is_known], damped)
        return product / max(np.sqrt(damped @ damped), 1) + self.predictor.model.bias

    def value_of_a_use(self, counts: Counts, direction: Array) -> Callable[[Array], Array]:
        """Return a function from keys to what each use adds to one text's scores @ `direction`."""
        known = self._known(counts).sorted_indices()
        damped = damp(known).data
        values = damped * self.predictor.word_values(known.indices, direction)
        values /= known.data * max(np.linalg.norm(damped), 1)
        keys, values_or_zero = self.keys[known.indices], np.append(values, 0)
        return lambda asked: values_or_zero[positions_in(keys, asked)]

    def _known(self, counts: Counts) -> csr_array:
        """Return the counts of the keys that the model has, in its own columns."""
        columns = positions_in(self.keys, counts.keys)[counts.X.indices]
        return select_columns(counts.X, columns, self.keys.size)


class TextScorer(Scorer):
    """Scores raw texts. A class with no data scores 0."""

    knows_its_words = True

    def __init__(self, state: dict[str, Any], has_data: Array) -> None:
        reader = Reader.from_parameters(state["word_ngrams"], state["char_ngrams"], state["rules"])
        self._reader = reader.keeping(state["views"])
        self._views = [ViewScorer(state["views"][view.name]) for view in self._reader.views]
        self._weights = [state["views"][view.name]["weight"] for view in self._reader.views]
        self._words = self._views[self._reader.views.index(reader.words)]
        self._spellings, self._has_data = state["spellings"], has_data

    def scores(self, texts: Array, n_jobs: int | None) -> Array:
        if texts.size == 1 and len(texts[0]) <= _MAX_SHORT_TEXT:
            return with_columns(self._scores_of_short_text(texts)[None], self._has_data)

        def score(rows: slice) -> Any:
            parts = zip(self._weights, self._views, self._reader.read(texts[rows]), strict=True)
            return sum(weight * view.scores(counts) for weight, view, counts in parts)

        scores = np.concatenate(list(map_in_threads(score, text_blocks(texts), n_jobs)))
        return with_columns(scores, self._has_data)

    def contrast(self, text: Array, direction: Array, name_of_column: ColumnNamer) -> Contrast:
        values, bias = [], 0.0
        parts = zip(self._weights, self._views, self._reader.read(text), strict=True)
        for weight, scorer, counts in parts:
            weighted_direction = weight * direction[self._has_data]
            values.append(scorer.value_of_a_use(counts, weighted_direction))
            bias += float(scorer.predictor.model.bias @ weighted_direction)

        credits: dict[str, float] = defaultdict(float)
        for block in self._reader.tokenise(text):
            for view, value_of in zip(self._reader.views, values, strict=True):
                for words, value in view.credit(block, value_of):
                    credits[words] += value
        return Contrast(list(credits), np.array(list(credits.values())), {"bias": bias})

    def word_evidence(self, name_of_column: ColumnNamer) -> WordEvidence:
        def terms_of(one_word_a_row: csr_array) -> Array:
            return with_columns(self._words.predictor.product(one_word_a_row), self._has_data)

        spellings = split_lines(self._spellings.tobytes().decode())
        pairs = with_rows(self._words.presences.tocsr(), self._has_data).T.tocsr()
        pairs = keep_entries(pairs, lacks_punctuation(spellings)[entry_rows(pairs)])
        log_odds = log_odds_against_others(pairs, terms_of, self._has_data)
        return WordEvidence(pairs, log_odds, spellings.__getitem__)

    def _scores_of_short_text(self, text: Array) -> Any:
        """Score one text with no sparse matrix, as a chat bot pays mostly for making those."""
        (block,) = self._reader.tokenise(text)
        parts = zip(self._weights, self._views, self._reader.views, strict=True)
        return sum(
            weight * scorer.scores_of_one(view.find(block).keys) for weight, scorer, view in parts
        )
