"""The words behind the scores of raw text, for `explain` and `top_words`.

The sources are linear, so a row's scores split exactly into a term for each n-gram. A run of
characters is credited to the word that it lies in, and in a table a word is named with its column.
"""

from collections import defaultdict
from itertools import compress

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._classifiers.evidence import (
    N_TOP_WORDS,
    Contrast,
    WordEvidence,
    log_odds_against_others,
    values_of_pairs,
)
from sklearn_tsp._learning.counting import WORDS
from sklearn_tsp._learning.encoder import ENCODER, EncoderScorer
from sklearn_tsp._learning.output import INTERACTION
from sklearn_tsp._learning.rows import Features
from sklearn_tsp._learning.values import ValueScorer
from sklearn_tsp._learning.view_model import ViewScorer
from sklearn_tsp._statistics.sums import sparse_from_arrays
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.spellings import Spellings, is_worth_listing, split_lines
from sklearn_tsp._text.table import STRINGS, Table
from sklearn_tsp._utils.arrays import Array, with_columns
from sklearn_tsp._utils.sparse import cells_of, entry_rows, indicator, keep_entries, with_rows
from sklearn_tsp._utils.versioned import State

_ACROSS = "phrases across columns"
# A class with so many n-grams that recur in it has all its top words among those. Ranking every
# n-gram of such classes would add a quarter to the time of a fit.
_ENOUGH_RECURRING_NGRAMS = 200


def split_by_word(
    sources: list[tuple], features: Features, row: Table, reader: Reader, direction: Array
) -> Contrast:
    """Split `direction` @ the weighted sum of one row's sources into its words, and the rest.

    `sources` holds the weight and the scorer of each.
    """
    by_word: dict[str, float] = defaultdict(float)
    remainder: dict[str, float] = defaultdict(float)
    names_in_columns = _names_in_columns(row, reader)
    for weight, source in sources:
        if isinstance(source, EncoderScorer):
            remainder[ENCODER] += float(weight * direction @ source.scores(features, row)[:, 0])
            continue
        remainder["bias"] += float(weight * direction @ source.bias)
        if isinstance(source, ValueScorer):
            by_word |= source.contributions(features, row, weight * direction)
            continue
        texts = row.texts if source.column is None else row.columns[source.column]
        tokens = list(reader.tokenise(texts))
        for word, value in source.contributions(features, tokens, weight * direction):
            names = [word]
            if source.column is not None:
                names = [_name_in_column(row, source.column, word)]
            elif names_in_columns:  # A word of the joined text is shared by the columns with it.
                names = names_in_columns.get(word, [])
            for name in names:
                by_word[name] += value / len(names)
            if not names:
                remainder[_ACROSS] += value
    return Contrast(list(by_word), np.array(list(by_word.values())), dict(remainder))


def evidence_of_words(
    state: State, words: ViewScorer, saved_spellings: Array, has_data: Array
) -> WordEvidence:
    """Return the evidence of the words and phrases that are worth showing."""

    def terms_of(one_word_a_row: csr_array) -> Array:
        return with_columns(words.model.product(one_word_a_row), has_data)

    spellings = split_lines(saved_spellings.tobytes().decode())
    pairs = words.presences
    if state["columns_of_words"]:
        # The last word of a cell and the first of the next cell are no phrase.
        pairs = pairs.multiply(sparse_from_arrays(state["columns_of_words"]) > 0)
    pairs = with_rows(pairs.T.tocsr().astype(float), has_data).T.tocsr()
    pairs = keep_entries(pairs, is_worth_listing(spellings)[entry_rows(pairs)])
    if INTERACTION in state:  # A label's term is already a log odds, against its absence.
        return WordEvidence(pairs, values_of_pairs(pairs, terms_of), spellings.__getitem__)
    log_odds = log_odds_against_others(pairs, terms_of, has_data)
    return WordEvidence(pairs, log_odds, spellings.__getitem__)


def with_names_of_columns(evidence: WordEvidence, state: State, has_data: Array) -> WordEvidence:
    """Name a table's words as "payee: garage". The column can differ between the classes."""
    totals, names = evidence.totals, state["layout"]["names"]
    words, outputs = entry_rows(totals), (np.cumsum(has_data) - 1)[totals.indices]
    columns = cells_of(sparse_from_arrays(state["columns_of_words"]), words, outputs)

    def name_of_pair(pair: int) -> str:
        return f"{names[int(columns[pair]) - 1]}: {evidence.name_of_word(words[pair])}"

    one_pair_a_row = indicator(totals.indices, totals.shape[1], totals.data)
    return WordEvidence(one_pair_a_row, evidence.log_odds, name_of_pair)


def spell_top_words(state: State, spellings: Spellings, reader: Reader) -> State:
    """Return a fit's state, in which the top words of each small class are spelled too.

    The fit spells only what two texts have, and a class of a few texts has too little of that.
    """
    view = state["sources"][WORDS]
    n_recurring = np.bincount(view["classes"], view["presences"] > 1, view["bias"].size)
    is_small = n_recurring < _ENOUGH_RECURRING_NGRAMS
    if not is_small.any():
        return state
    keys, words = view["keys"], ViewScorer(view, reader)
    candidates = spellings.select(keys, words.presences @ is_small.astype(float) > 0)
    evidence = evidence_of_words(state, words, candidates, np.ones_like(is_small))
    is_spelled = np.array(split_lines(state["spellings"].tobytes().decode()), dtype=object) != ""
    for top in compress(evidence.best(N_TOP_WORDS), is_small):
        is_spelled[list(top)] = True
    return state | {"spellings": spellings.select(keys, is_spelled)}


def _names_in_columns(row: Table, reader: Reader) -> dict[str, list[str]]:
    """Return, for each word or phrase of one row, its names in the columns that have it."""
    names = defaultdict(list)
    for column in row.positions(*STRINGS):
        blocks = list(reader.tokenise(row.columns[column]))
        credits = (view.credit(block, np.ones_like) for view in reader.views for block in blocks)
        for word in {word for credited in credits for word, _ in credited}:
            names[word].append(_name_in_column(row, column, word))
    return names


def _name_in_column(row: Table, column: int, word: str) -> str:
    return f"{row.names[column]}: {word}"
