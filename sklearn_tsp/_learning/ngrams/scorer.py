"""The parts of a text's scores: one for each view of its n-grams, and one for an encoder."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from sklearn_tsp._learning.ngrams.linear_model import (
    LabelModel,
    LabelPredictor,
    LinearModel,
    LinearPredictor,
    Predictor,
)
from sklearn_tsp._learning.ngrams.storage import unpack_model, unpack_presences
from sklearn_tsp._learning.ngrams.table import row_norms
from sklearn_tsp._learning.ngrams.view_tables import Boilerplate, Matched
from sklearn_tsp._learning.novelty import NgramUse, count_in_class
from sklearn_tsp._statistics.damping import damp_counts
from sklearn_tsp._text.encoders import Encoder, as_encoder, check_same_encoder
from sklearn_tsp._text.keys import Counts
from sklearn_tsp._utils.arrays import (
    Array,
    count_values,
    distinct_items,
    positions_in,
)


class ViewScorer:
    """Scores texts in one view. Unknown n-grams count in a text's length."""

    model_type: ClassVar[type] = LinearModel
    predictor_type: ClassVar[type[Predictor]] = LinearPredictor

    def __init__(self, state: dict[str, Any]) -> None:
        self.weight: float = state["weight"]
        self.keys = np.asarray(state["keys"])
        self.predictor = self.predictor_type(unpack_model(state, self.model_type))
        self.presences, self._frequency = unpack_presences(state)
        self._n_texts = state["n_texts"]
        self._boilerplate = Boilerplate(*map(np.asarray, state["boilerplate"]))
        self._emphasis = self._boilerplate.emphasis_of(self.keys)

    def match(self, counts: Counts) -> Matched:
        """Look up the n-grams of a block of texts."""
        return Matched.of(counts, self.keys, self._boilerplate)

    def scores(self, texts: Matched) -> Array:
        """Return texts × classes."""
        return self.predictor.product(texts.known) / texts.lengths[:, None] + self.predictor.bias

    def scores_of_one(self, ngram_keys: Array) -> Array:
        """Return the scores of one text, given the key of each occurrence of an n-gram."""
        keys, counts = count_values(ngram_keys)
        columns = positions_in(self.keys, keys)
        values = damp_counts(counts) * self._boilerplate.emphasis_of(keys)
        is_known = columns >= 0
        product = self.predictor.product_of_one(columns[is_known], values[is_known])
        in_length = self._in_length(values, columns)
        return product / max(float(in_length @ in_length), 1.0) ** 0.5 + self.predictor.bias

    def use(self, texts: Matched, best: Array) -> NgramUse:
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

    def value_of_a_use(self, counts: Counts, direction: Array) -> Callable[[Array], Array]:
        """Return a function from keys to what each use adds to one text's scores @ `direction`."""
        known, lengths, _ = self.match(counts)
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

    def match(self, counts: Counts) -> Matched:
        texts = super().match(counts)
        return texts._replace(lengths=row_norms(texts.known.data, texts.known.indptr))

    def _in_length(self, values: Array, columns: Array) -> Array:
        return values * (columns >= 0)


class EncoderScorer:
    """Scores that are linear in a text's vector. The encoder is first touched to make them."""

    def __init__(self, state: dict[str, Any], encoder: Any) -> None:
        self._state, self._given = state, encoder

    @cached_property
    def encoder(self) -> Encoder:
        """The encoder. A pretrained model is then kept, even if its folder is written again."""
        if self._given is None:
            raise ValueError(
                "This model was fitted with an encoder, but its encoder is now None. Give it back "
                "with set_params(encoder=...), or fit again."
            )
        return as_encoder(self._given, self._state.get("folders"))

    def scores(self, texts: Array) -> Array:
        """Return texts × outputs."""
        return self._products(texts, self._state["coefficients"]) + self._state["intercept"]

    def scores_and_closeness(self, texts: Array) -> tuple[Array, Array]:
        """Return the `scores`, and each text's cosine with each class's centre."""
        table = np.hstack([self._state["coefficients"], self._state["centres"]])
        scores, closeness = np.split(
            self._products(texts, table), [self._state["intercept"].size], 1
        )
        return scores + self._state["intercept"], closeness

    def _products(self, texts: Array, table: Array) -> Array:
        check_same_encoder(self.encoder.probe(), self._state["probe"])
        distinct_texts, position = distinct_items(texts.tolist())
        products = np.empty((len(distinct_texts), table.shape[1]))
        for rows, vectors in self.encoder.batches(distinct_texts, len(table)):
            products[rows] = vectors @ table
        return products[position]


class LabelViewScorer(ViewScorer):
    """Scores labels in one view."""

    model_type, predictor_type = LabelModel, LabelPredictor
