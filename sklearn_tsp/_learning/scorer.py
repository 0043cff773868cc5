"""Score new texts in one view of their n-grams."""

from collections.abc import Callable

import numpy as np

from sklearn_tsp._learning.counts import row_norms
from sklearn_tsp._learning.familiarity import NgramUse, count_in_class
from sklearn_tsp._learning.source import Contributions, NamedSigns, SourceScorer, State
from sklearn_tsp._learning.storage import unpack_predictor, unpack_presences
from sklearn_tsp._learning.view_tables import Boilerplate, Matched
from sklearn_tsp._statistics.damping import damp_counts
from sklearn_tsp._text.keys import Counts, hash_of_one_text, text_hashes
from sklearn_tsp._text.passage import Passage, PlainTexts
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.views import View
from sklearn_tsp._utils.arrays import Array, count_values, positions_in


class ViewScorer(SourceScorer):
    """Scores texts in one view. Unknown n-grams count in a text's length."""

    def __init__(self, state: State, reader: Reader, view: View, *, gives_hashes: bool) -> None:
        self._reader, self._view, self._gives_hashes = reader, view, gives_hashes
        self.keys = np.asarray(state["keys"])
        self.predictor = unpack_predictor(state)
        self.presences, self._frequency = unpack_presences(state)
        self._n_texts = state["n_texts"]
        self._boilerplate = Boilerplate(*map(np.asarray, state["boilerplate"]))
        self._emphasis = self._boilerplate.emphasis_of(self.keys)

    def scores(self, passage: Passage) -> Array:
        if passage.is_one_short_text:
            return self._scores_of_one(passage.keys_of_short_text(self._reader, self._view))[None]
        texts = self._matched(passage)
        return self.predictor.product(texts.known) / texts.lengths[:, None] + self.predictor.bias

    def hashes(self, passage: Passage) -> Array | None:
        if not self._gives_hashes:
            return None
        if passage.is_one_short_text:
            return hash_of_one_text(passage.keys_of_short_text(self._reader, self._view))
        keys, X = passage.counts(self._reader, self._view)
        return text_hashes(X, keys)

    def contributions(self, passage: Passage, direction: Array) -> Contributions:
        value_of = self._value_of_a_use(passage.counts(self._reader, self._view), direction)
        blocks = self._reader.tokenise(passage.texts)
        by_word = [credit for block in blocks for credit in self._view.credit(block, value_of)]
        return Contributions(by_word, {"bias": float(self.predictor.bias @ direction)})

    def novelty_signs(self, passage: Passage, plain: PlainTexts, best: Array) -> NamedSigns:
        if not self._view.shows_novelty:
            return {}
        whole = judged = self._matched(passage)
        if plain.rows.size:
            judged = whole.with_rows(plain.rows, self._matched(plain.passage))
        return self._use(judged, best).signs(whole.lengths / judged.lengths)

    def _matched(self, passage: Passage) -> Matched:
        return self._match(passage.counts(self._reader, self._view))

    def _match(self, counts: Counts) -> Matched:
        """Look up the n-grams of a block of texts."""
        return Matched.of(counts, self.keys, self._boilerplate)

    def _scores_of_one(self, ngram_keys: Array) -> Array:
        """Return the scores of one text, given the key of each occurrence of an n-gram."""
        keys, counts = count_values(ngram_keys)
        columns = positions_in(self.keys, keys)
        values = damp_counts(counts) * self._boilerplate.emphasis_of(keys)
        is_known = columns >= 0
        product = self.predictor.product_of_one(columns[is_known], values[is_known])
        in_length = self._in_length(values, columns)
        return product / max(float(in_length @ in_length), 1.0) ** 0.5 + self.predictor.bias

    def _use(self, texts: Matched, best: Array) -> NgramUse:
        """Return how the training texts, and those of each text's best class, used its n-grams."""
        words = texts.known.indices
        return NgramUse(
            texts.known.indptr,
            count_in_class(self.presences, texts.known, best),
            self._frequency.take(words),
            self._emphasis.take(words),
            texts.n_unknown,
            self._n_texts,
        )

    def _value_of_a_use(self, counts: Counts, direction: Array) -> Callable[[Array], Array]:
        """Return a function from keys to what each use adds to one text's scores @ `direction`."""
        known, lengths, _ = self._match(counts)
        by_key = np.zeros(counts.keys.size + 1)  # The last is for any other key.
        places = positions_in(counts.keys, self.keys[known.indices])
        by_key[places] = known.data * self.predictor.word_values(known.indices, direction) / lengths
        by_key[counts.X.indices] /= counts.X.data
        return lambda keys: by_key[positions_in(counts.keys, keys)]

    def _in_length(self, values: Array, columns: Array) -> Array:
        """Return the values as far as they count in the norm; an unknown one's column is -1."""
        return values


class Format1ViewScorer(ViewScorer):
    """Models of format 1 were fitted on texts whose length was that of their known n-grams."""

    def _match(self, counts: Counts) -> Matched:
        texts = super()._match(counts)
        return texts._replace(lengths=row_norms(texts.known.data, texts.known.indptr))

    def _in_length(self, values: Array, columns: Array) -> Array:
        return values * (columns >= 0)
