"""One view of a text as a source of scores: its fit, its saved state, and its scores of new texts.

`fit_view` hands the view's counts to `fit_ngrams`, and packs the resulting linear model into small
arrays, as it has a column for every n-gram. `ViewScorer` unpacks them. It looks up a new text's
n-grams by their keys, and returns (damped counts · emphasis) @ coefficients / norm + bias.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.counts import (
    Boilerplate,
    CountMatrix,
    counts_by_key,
    is_phrase,
    row_norms,
    text_norms,
    view_counts,
)
from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._learning.leave_one_out import split_by_fold
from sklearn_tsp._learning.linear_model import LinearModel
from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.merged import pieces_if_all_merged
from sklearn_tsp._learning.ngrams import NgramFit, NgramSettings, fit_ngrams
from sklearn_tsp._learning.novelty import (
    DILUTION,
    FAMILIARITY,
    IN_CORPUS,
    NamedFeatures,
    PlainTexts,
)
from sklearn_tsp._learning.rows import Features, Rows, Sample, source_name
from sklearn_tsp._learning.stacking import SourceFit
from sklearn_tsp._statistics.sums import damp_counts
from sklearn_tsp._text.keys import Counts
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.table import Table
from sklearn_tsp._text.tokens import Block
from sklearn_tsp._text.views import CorpusSize, View, WordView, is_number_length
from sklearn_tsp._utils.arrays import Array, count_values, positions_in, segment_sums
from sklearn_tsp._utils.sparse import (
    cells_of,
    entries_of_rows,
    entry_rows,
    keep_entries,
    select_columns,
    stack_rows,
    with_data,
)
from sklearn_tsp._utils.versioned import State

_BY_WORD = ("word_weights", "word_terms", "corrections")
# A word's document frequency in a class is saved in one byte. It serves novelty, to which any word
# so common is wholly familiar.
_MAX_PRESENCES = 255


class Matched(NamedTuple):
    """Some texts' n-grams, as the model knows them."""

    known: csr_array  # texts × the model's columns: damped counts, times their emphasis.
    norms: Array  # Each text's norm, in which its unknown n-grams count too.
    n_unknown: Array  # The distinct n-grams of each text that are neither known nor boilerplate.

    @classmethod
    def of(cls, counts: Counts, keys: Array, boilerplate: Boilerplate) -> "Matched":
        """Look up the n-grams of a block of texts among a model's sorted keys."""
        X = counts.X
        columns = positions_in(keys, counts.keys).take(X.indices)
        values = damp_counts(X.data)
        values *= boilerplate.emphasis_of(counts.keys).take(X.indices)
        known = select_columns(with_data(X, values), columns, keys.size)
        n_ignored = np.diff(np.searchsorted(np.flatnonzero(values == 0), X.indptr))
        n_unknown = np.diff(X.indptr) - np.diff(known.indptr) - n_ignored
        return cls(known, row_norms(values, X.indptr), n_unknown)

    def with_rows(self, rows: Array, others: "Matched") -> "Matched":
        """Put other texts in the place of some rows."""
        order = np.arange(self.norms.size)
        order[rows] = self.norms.size + np.arange(rows.size)
        return Matched(
            stack_rows([self.known, others.known])[order],
            np.append(self.norms, others.norms)[order],
            np.append(self.n_unknown, others.n_unknown)[order],
        )


def fit_view(
    sample: Sample,
    words: GroupedSample,
    settings: NgramSettings,
    word_counts: CountMatrix,
    view: View,
    column: int | None,
) -> SourceFit | None:
    """Fit a view of the whole text, or of one column, unless it would add nothing to the words.

    `word_counts` is the whole text's view of words, which the search for groups has already made.
    """
    name = source_name(view.name, column)
    counts = word_counts if name == WordView.name else view_counts(sample, name)
    n_entries = counts.sample.X.nnz
    if column is not None and not n_entries:
        return None
    if not view.is_worth_fitting(n_entries, _corpus_size(sample, words, column)):
        return None
    ngrams = fit_ngrams(counts, words, settings)

    def left_out_unsampled(rows: Rows) -> Array:
        texts = counts_by_key(rows, name)
        norms = text_norms(texts.X, counts.boilerplate.emphasis_of(texts.X.indices))
        return ngrams.left_out_unsampled(texts, norms)

    state = _pack(ngrams) | {"kind": "ngrams", "view": view.name}
    return SourceFit(
        name=name,
        state=state if column is None else state | {"kind": "column", "column": column},
        left_out=ngrams.left_out,
        left_out_unsampled=left_out_unsampled,
        family="n-grams" if column is None else f"column {column}",
        share=view.starting_weight,
        novelty_features=partial(_left_out_novelty, ngrams, name) if view.shows_novelty else None,
        validation=ngrams.validation,
    )


class ViewScorer:
    """Scores new texts in one view. It never changes once it is built."""

    def __init__(self, state: State, reader: Reader) -> None:
        self.view = next(view for view in reader.views if view.name == state["view"])
        self.column: int | None = state.get("column")
        self._name = source_name(state["view"], self.column)
        self._keys, self._n_texts = np.asarray(state["keys"]), state["n_texts"]
        self.model, self.presences, self._frequency = _unpack(state)
        self.bias = self.model.bias
        self._boilerplate = Boilerplate(*map(np.asarray, state["boilerplate"]))
        self._unknown_in_norm = reader.settings.unknown_in_norm

    def scores(self, features: Features, table: Table) -> Array:
        """Return outputs × rows."""
        ngrams = features[self._name]
        if not isinstance(ngrams, Counts):
            return self._scores_of_one(ngrams)[:, None]
        texts = self._match(ngrams)
        return (self.model.product(texts.known) / texts.norms[:, None] + self.bias).T

    def contributions(
        self, features: Features, tokens: list[Block], direction: Array
    ) -> list[tuple[str, float]]:
        """Return what each word of one text adds to `direction` @ its scores."""
        counts = features[self._name]
        known, norms, _ = self._match(counts)
        by_key = np.zeros(counts.keys.size + 1)  # For one use. The last is for any other key.
        places = positions_in(counts.keys, self._keys[known.indices])
        by_key[places] = known.data * self.model.word_values(known.indices, direction) / norms
        by_key[counts.X.indices] /= counts.X.data

        def value_of(keys: Array) -> Array:
            return by_key[positions_in(counts.keys, keys)]

        return [credit for block in tokens for credit in self.view.credit(block, value_of)]

    def novelty_features(self, features: Features, best: Array, plain: PlainTexts) -> NamedFeatures:
        """Return how familiar some texts' n-grams are, given each text's best output."""
        if not self.view.shows_novelty:
            return {}
        whole = self._match(features[self._name])
        judged = _without_references(whole, plain, self._name, self._match)
        X = judged.known
        in_best_class = _count_in_class(self.presences, X, best)
        in_corpus = self._frequency.take(X.indices)
        emphasis = self._boilerplate.emphasis_of(self._keys.take(X.indices))
        found = _familiarity(judged, in_best_class, in_corpus, emphasis, self._n_texts)
        return found | {DILUTION: whole.norms / judged.norms}

    def _match(self, counts: Counts) -> Matched:
        texts = Matched.of(counts, self._keys, self._boilerplate)
        if self._unknown_in_norm:
            return texts
        return texts._replace(norms=row_norms(texts.known.data, texts.known.indptr))

    def _scores_of_one(self, occurrences: Array) -> Array:
        """Return the scores of one text, given the key of each occurrence of an n-gram."""
        keys, counts = count_values(occurrences)
        columns = positions_in(self._keys, keys)
        values = damp_counts(counts) * self._boilerplate.emphasis_of(keys)
        is_known = columns >= 0
        product = self.model.product_of_one(columns[is_known], values[is_known])
        in_norm = values if self._unknown_in_norm else values[is_known]
        return product / max(float(in_norm @ in_norm), 1.0) ** 0.5 + self.bias


def _corpus_size(sample: Sample, words: GroupedSample, column: int | None) -> CorpusSize:
    """Describe the sampled texts, or those in one column that are not empty."""
    if column is None:
        was_merged = pieces_if_all_merged(words) is not None
        return CorpusSize(words.given.codes.size, words.given.X.nnz, was_merged)
    keys, X = sample.rows.features[source_name(WordView.name, column)]
    n_words = int(np.count_nonzero(~is_phrase(keys)[X.indices]))
    return CorpusSize(int(np.count_nonzero(np.diff(X.indptr))), n_words, was_merged=False)


def _left_out_novelty(
    ngrams: NgramFit, name: str, texts: ValidationScores, best: Array, plain: PlainTexts
) -> NamedFeatures:
    """Return `ViewScorer.novelty_features` of training texts, as if their groups were left out."""
    counts, rates, rows = ngrams.counts, ngrams.rates, texts.rows
    assert counts.norms is not None
    n_pruned = np.zeros(rows.size) if counts.n_pruned is None else counts.n_pruned[rows]
    whole = Matched(counts.sample.X[rows], counts.norms[rows], n_pruned)
    match = partial(Matched.of, keys=counts.columns, boilerplate=counts.boilerplate)
    judged = _without_references(whole, plain, name, match)

    # A group counts once in each of its n-grams' frequencies. A fold needs its own rates.
    X = judged.known
    in_corpus = np.maximum(rates.frequency - 1, 0).take(X.indices)
    in_best_class = _count_in_class(rates.presences.T.tocsr(), X, best)
    in_best_class -= np.repeat(texts.link.is_true(best), np.diff(X.indptr))
    fold = ngrams.words.grouping.folds.of_row[rows]
    for part in split_by_fold(X, fold, ngrams.learning_rates, ngrams.fold_sums):
        entries, presences = entries_of_rows(X, part.rows), part.rates.presences.T.tocsr()
        in_corpus[entries] = part.rates.frequency.take(part.X.indices)
        in_best_class[entries] = _count_in_class(presences, part.X, best[part.rows])
    keys = counts.columns.take(X.indices)
    if counts.n_pruned is not None:  # A phrase that one other text has would have been pruned.
        in_corpus[is_phrase(keys) & (in_corpus < 1.5)] = 0
    in_best_class, emphasis = in_best_class.clip(0, in_corpus), counts.boilerplate.emphasis_of(keys)
    found = _familiarity(judged, in_best_class, in_corpus, emphasis, rates.n_documents - 1)
    return found | {DILUTION: whole.norms / judged.norms}


def _without_references(whole: Matched, plain: PlainTexts, name: str, match: Callable) -> Matched:
    """Return some texts as the view with this name judges them: by their plain texts, if any.

    A plain text still has a number only if it has no letter, like a phone number. Its digits are
    always new, so the words judge it by its length alone, and the characters abstain with NaN.
    """
    if not plain.rows.size:
        return whole
    keys, X = plain.features[WordView.name]
    is_length, rows = is_number_length(keys)[X.indices], entry_rows(X)
    is_number = np.bincount(rows, is_length, X.shape[0]) > 0
    if name == WordView.name:
        matched = match(Counts(keys, keep_entries(X, is_length | ~is_number[rows])))
    else:
        matched = match(plain.features[name])
        matched = matched._replace(n_unknown=np.where(is_number, np.nan, matched.n_unknown))
    return whole.with_rows(plain.rows, matched)


def _familiarity(
    texts: Matched, in_best_class: Array, in_corpus: Array, emphasis: Array, n_texts: float
) -> NamedFeatures:
    """Return how well the `n_texts` training texts know some texts' n-grams, from 0 to 1.

    The three arrays have a value for each known n-gram of each text: how many training texts of
    the text's best class have it, how many of any class, and its emphasis.
    """
    weight = emphasis * np.maximum(np.log((n_texts + 1) / (in_corpus + 0.5)), 0)
    indptr, of_unknown = texts.known.indptr, max(np.log((n_texts + 1) / 0.5), 0)
    total = np.maximum(segment_sums(weight, indptr) + texts.n_unknown * of_unknown, 1e-12)
    n_uses = {FAMILIARITY: in_best_class, IN_CORPUS: in_corpus}
    return {name: segment_sums(weight * n / (n + 1), indptr) / total for name, n in n_uses.items()}


def _count_in_class(presences: csr_array, X: csr_array, classes: Array) -> Array:
    """Look up each entry of `X` in words × classes, by its word and by its row's class."""
    return cells_of(presences, X.indices, np.repeat(classes, np.diff(X.indptr)))


def _pack(ngrams: NgramFit) -> State:
    """Return a view's state, with its large arrays in single precision.

    The lift and the presences have the same entries, so they share their indices.
    """
    state, rates = ngrams.linear_model(), ngrams.rates
    lift, presences = state["lift"].tocsc(), rates.presences.tocsc()
    small = np.min_scalar_type(lift.shape[0])
    common_words = np.flatnonzero(rates.frequency > _MAX_PRESENCES)
    state |= {name: state[name].astype(np.float32) for name in _BY_WORD if name in state}
    return state | {
        "keys": ngrams.counts.columns.astype(np.int64),
        "boilerplate": list(ngrams.counts.boilerplate),
        "n_classes_of_key": np.diff(lift.indptr).astype(small),
        "classes": lift.indices.astype(small),
        "lift": lift.data.astype(np.float32),
        "n_texts": float(rates.n_documents),
        "presences": np.clip(presences.data.round(), 1, _MAX_PRESENCES).astype(np.uint8),
        "frequency": np.minimum(rates.frequency.round(), _MAX_PRESENCES).astype(np.uint8),
        "common_words": [common_words, rates.frequency[common_words]],
    }


def _unpack(state: State) -> tuple[LinearModel, csr_array, Array]:
    """Return the model, words × classes of the texts with each word, and each word's total."""
    arrays = state | {name: state[name].astype(float) for name in _BY_WORD if name in state}
    arrays["lift"] = _by_word(state, state["lift"].astype(float)).T
    presences = _by_word(state, np.array(state["presences"]))
    if "frequency" in state:
        frequency = state["frequency"].astype(float)
    else:  # Before format 3, it was taken as the sum over the classes or labels.
        frequency = segment_sums(presences.data.astype(float), presences.indptr)
    common_words, their_frequency = state["common_words"]
    frequency[common_words] = their_frequency
    return LinearModel(arrays), presences, frequency


def _by_word(state: State, values: Array) -> csr_array:
    """Return words × classes, given a value for each pair that training saw."""
    indptr = np.append(0, np.cumsum(state["n_classes_of_key"], dtype=np.int64))
    dtype = np.int32 if indptr[-1] < 2**31 else np.int64
    parts = values, state["classes"].astype(dtype), indptr.astype(dtype)
    return csr_array(parts, shape=(indptr.size - 1, state["bias"].size))
