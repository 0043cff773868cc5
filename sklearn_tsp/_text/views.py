"""The views of a text: the families of n-grams that are counted in it.

There are four: word n-grams; character n-grams inside words, which survive typos and inflection;
the words of the opening, where a title or a subject stands; and short character n-grams, for names.
Each view gets a naive Bayes model, and the fit learns how much to trust each. In one joint model,
the many character n-grams of a word would outvote the word itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from sklearn_tsp._text.characters import IDEOGRAPH, UNSPACED, syllables
from sklearn_tsp._text.keys import Counts, Tally, kinds_of, make_keys, scramble, tally
from sklearn_tsp._text.spellings import Spellings, spell, split_lines
from sklearn_tsp._text.tokens import Block, Tokens, span_hashes
from sklearn_tsp._utils.arrays import Array, as_python_scalar, ranges
from sklearn_tsp._utils.parameters import check_flag, check_integer
from sklearn_tsp._utils.sparse import indicator

MAX_WORDS = 14
MAX_CHARACTERS = 14
# The kinds of keys. A word n-gram's kind is its number of words. No two views may share a kind.
_CHARACTER_KIND, _OPENING_KIND, _SHORT_RUN_KIND = 0, 15, 16
_MAX_TOKENS_OF_A_NAME = 6  # Punctuation included. Longer texts get no short runs, which saves time.
_MAX_MEAN_WORDS_OF_NAMES = 3.0  # On sentences, short runs cost up to three points of accuracy.
_N_OPENING_TOKENS = 32  # About a title, or a first sentence.
_MAX_FRACTION_OF_WORDS = 0.75  # An opening that holds more of the words only repeats their view.
# A postcode or a phone number is nearly always new, but its length is not. Shorter numbers recur.
_MIN_DIGITS, _MAX_DIGITS = 3, 16
_LENGTHS = np.arange(_MIN_DIGITS, _MAX_DIGITS + 1)
# The lengths have the kind of pairs, because a key of the kind 1 must be a word of the text.
_LENGTH_KEYS = make_keys(2, scramble(_LENGTHS.astype(np.uint64)))
_LENGTH_NAMES = "".join(f"number of {length} digits\n" for length in _LENGTHS)


class ReadingSettings(NamedTuple):
    """How a text is read. A fitted model saves these, so that it reads as its fit did.

    The first three are parameters of the classifiers of raw text. A new fit always has the defaults
    of the others, and the migrations switch them for models that were saved by earlier releases.
    """

    word_ngrams: int = 2
    char_ngrams: int | None = 4
    strip_html: bool = True
    collapse_runs: bool = True  # Whether a run of one mark counts once.
    number_lengths: bool = True  # Whether a number also counts by its length.
    halve_syllable_runs: bool = True  # Whether character n-grams are half as long in syllables.
    skip_references: bool = True  # Whether novelty sets identifiers, links and dates aside.
    unknown_in_norm: bool = True  # Whether n-grams that the model lacks count in a text's norm.
    normalise_as_format_1: bool = False

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "ReadingSettings":
        """Pick the settings from a classifier's attributes or its state, and check them."""
        given = cls(**{name: values[name] for name in cls._fields if name in values})
        if any(isinstance(values.get(name), tuple) for name in ("word_ngrams", "char_ngrams")):
            raise ValueError(
                "word_ngrams and char_ngrams take one integer each, not a range. word_ngrams=2 "
                "means words and pairs, and char_ngrams=4 means runs of four characters."
            )
        check_integer("word_ngrams", given.word_ngrams, 1, MAX_WORDS)
        if given.char_ngrams is not None:
            check_integer("char_ngrams", given.char_ngrams, 1, MAX_CHARACTERS)
        check_flag("strip_html", given.strip_html)
        return cls._make(map(as_python_scalar, given))


class Ngrams(NamedTuple):
    """Occurrences of n-grams, each with the first and the last token that it lies in."""

    keys: Array
    first: Array
    last: Array

    @classmethod
    def join(cls, parts: list["Ngrams"]) -> "Ngrams":
        """Return the occurrences of all the parts."""
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))


class CorpusSize(NamedTuple):
    """What a view may need to know of the sampled training texts."""

    n_texts: int
    n_words: int  # The distinct words of each text, added up.
    was_merged: bool  # Whether some text holds a whole class's texts.


class View(ABC):
    """One way to count a text. A subclass is a frozen dataclass that lists its n-grams."""

    name: ClassVar[str]  # Saved models list their views by it.
    starting_weight: ClassVar[float]  # Of its scores before any learning, up to a constant.
    shows_novelty: ClassVar[bool] = True  # Whether its unfamiliar n-grams mark a strange text.

    @abstractmethod
    def find(self, block: Block) -> Ngrams:
        """Return every occurrence of the view's n-grams."""

    def count(self, block: Block) -> Counts:
        """Return how often each piece of text has each n-gram."""
        return self.tally(block).counts

    def tally(self, block: Block) -> Tally:
        """Return the counts, and the token at which each n-gram first starts."""
        if self not in block.tallies:
            ngrams, tokens = self.find(block), block.tokens
            block.tallies[self] = tally(ngrams.keys, ngrams.first, tokens.rows, tokens.n_texts)
        return block.tallies[self]

    def credit(
        self, block: Block, value_of: Callable[[Array], Array]
    ) -> Iterator[tuple[str, float]]:
        """Give the value of each occurrence of a key to the words that it lies in."""
        keys, first, last = self.find(block)
        # Spell a key only once for each word that it starts in.
        key_in_word = keys.view(np.uint64) ^ block.tokens.hashes[first]
        _, chosen, n_uses = np.unique(key_in_word, return_index=True, return_counts=True)
        values = n_uses * value_of(keys[chosen])
        chosen, values = chosen[values != 0], values[values != 0]
        words = split_lines(spell(block.tokens, first[chosen], last[chosen]))
        return zip(words, values.tolist(), strict=True)

    def is_worth_fitting(self, n_entries: int, corpus: CorpusSize) -> bool:
        """Tell whether the view, which has so many non-zero counts, adds to that of words."""
        return True


@dataclass(frozen=True)
class WordView(View):
    """Counts up to `longest` tokens in a row. A key's kind is its number of tokens.

    With `number_lengths`, a number also counts by its length, which is credited to that number.
    """

    name = "words"
    starting_weight = 0.5

    longest: int
    number_lengths: bool

    def find(self, block: Block) -> Ngrams:
        tokens = block.tokens
        every_token = np.arange(tokens.hashes.size)
        parts = [Ngrams(make_keys(1, tokens.hashes), every_token, every_token)]
        for n in range(2, self.longest + 1):
            first, hashes = tokens.sequences(n)
            parts.append(Ngrams(make_keys(n, hashes), first, first + (n - 1)))
        if self.number_lengths and (numbers := tokens.numbers(_MIN_DIGITS)).size:
            lengths = np.minimum(tokens.stops[numbers] - tokens.starts[numbers], _MAX_DIGITS)
            parts.append(Ngrams(_LENGTH_KEYS[lengths - _MIN_DIGITS], numbers, numbers))
        return Ngrams.join(parts)

    def is_single_word(self, keys: Array) -> Array:
        """Tell which keys are of one token."""
        return kinds_of(keys) == 1

    def spell(self, block: Block) -> Spellings:
        """Spell each n-gram as it first occurs. A length gets a name, and never its number."""
        counts, first = self.tally(block)
        is_ngram = ~is_number_length(counts.keys)
        keys, first = counts.keys[is_ngram], first[is_ngram]
        ngrams = Spellings.of(keys, spell(block.tokens, first, first + kinds_of(keys) - 1))
        return Spellings.join([ngrams, Spellings.of(_LENGTH_KEYS, _LENGTH_NAMES)])


@dataclass(frozen=True)
class CharacterView(View):
    """Counts `length` characters in a row."""

    name = "characters"
    starting_weight = 0.42

    length: int
    words: WordView  # Whose counts save work.
    syllable_length: int  # In a word of a script whose characters are syllables.

    def find(self, block: Block) -> Ngrams:
        tokens = block.tokens
        keys, token = self._inside_words(tokens, np.arange(tokens.hashes.size))
        return Ngrams.join([Ngrams(keys, token, token), *self._along_unspaced_text(tokens)])

    def count(self, block: Block) -> Counts:
        """Count what `find` finds, but look inside each distinct word only once.

        A term is a distinct word, or an n-gram of unspaced text. The counts are the product of
        the matrices texts × terms and terms × n-grams.
        """
        tokens = block.tokens
        (word_keys, terms_in_text), first_tokens = self.words.tally(block)
        n_words = np.count_nonzero(self.words.is_single_word(word_keys))  # These sort first.
        keys, places = self._inside_words(tokens, first_tokens[:n_words])
        term_of_place = np.arange(n_words, dtype=np.int32)
        for unspaced in self._along_unspaced_text(tokens):
            numbers = np.arange(unspaced.keys.size, dtype=np.int32)
            keys = np.append(keys, unspaced.keys)
            places = np.append(places, term_of_place.size + numbers)
            term_of_place = np.append(term_of_place, terms_in_text.shape[1] + numbers)
            in_text = indicator(tokens.rows[unspaced.first], tokens.n_texts).T.tocsr()
            terms_in_text = csr_array(hstack([terms_in_text, in_text], format="csr"))
        in_terms = tally(keys, places, term_of_place, terms_in_text.shape[1]).counts
        return Counts(in_terms.keys, terms_in_text @ in_terms.X)

    def _inside_words(self, tokens: Tokens, chosen: Array) -> tuple[Array, Array]:
        """Return the keys of some tokens' n-grams, and for each its token's place in `chosen`."""
        lengths = np.full(chosen.size, self.length)
        if tokens.codes.itemsize > 1:  # Not ASCII. A Latin word can end in a Korean particle.
            is_syllable = syllables()
            starts_in_syllable = is_syllable[tokens.codes[tokens.starts[chosen]]]
            ends_in_syllable = is_syllable[tokens.codes[tokens.stops[chosen] - 1]]
            lengths[starts_in_syllable | ends_in_syllable] = self.syllable_length
        hashes, token_of_run = _runs_inside_words(tokens, chosen, lengths)
        return make_keys(_CHARACTER_KIND, hashes), token_of_run

    def _along_unspaced_text(self, tokens: Tokens) -> list[Ngrams]:
        """Return the n-grams of each script in which every character is a token."""
        parts = []
        for script, length in (IDEOGRAPH, _half(self.length)), (UNSPACED, self.length):
            in_script = np.flatnonzero(tokens.classes == script)
            if length == 1 or in_script.size < length:
                continue
            starts = tokens.starts[in_script]
            is_unbroken = starts[length - 1 :] - starts[: 1 - length] == length - 1
            first = in_script[np.flatnonzero(is_unbroken)]
            keys = make_keys(_CHARACTER_KIND, tokens.sequences(length, first)[1])
            parts.append(Ngrams(keys, first, first + (length - 1)))
        return parts


@dataclass(frozen=True)
class OpeningView(View):
    """Counts the first tokens of each text."""

    name = "opening"
    starting_weight = 0.1
    shows_novelty = False  # The view of words has the same ones.

    def find(self, block: Block) -> Ngrams:
        tokens = block.tokens
        edges = np.searchsorted(tokens.rows, np.arange(tokens.n_texts + 1, dtype=np.int32))
        lengths = np.minimum(np.diff(edges), _N_OPENING_TOKENS) * block.is_first
        chosen = ranges(edges[:-1], lengths)
        return Ngrams(make_keys(_OPENING_KIND, tokens.hashes[chosen]), chosen, chosen)

    def is_worth_fitting(self, n_entries: int, corpus: CorpusSize) -> bool:
        # The opening says nothing more of a short text, and nothing at all of merged ones.
        return 0 < n_entries < _MAX_FRACTION_OF_WORDS * corpus.n_words and not corpus.was_merged


@dataclass(frozen=True)
class ShortRunView(View):
    """Counts runs of half the usual length, in texts of a word or two, such as names."""

    name = "short runs"
    starting_weight = 0.42
    shows_novelty = False  # Nearly every short run is familiar.

    length: int

    def find(self, block: Block) -> Ngrams:
        tokens = block.tokens
        n_tokens = np.bincount(tokens.rows)[tokens.rows]
        chosen = np.flatnonzero(n_tokens <= _MAX_TOKENS_OF_A_NAME)
        hashes, token_of_run = _runs_inside_words(tokens, chosen, np.full(chosen.size, self.length))
        token = chosen[token_of_run]
        return Ngrams(make_keys(_SHORT_RUN_KIND, hashes), token, token)

    def is_worth_fitting(self, n_entries: int, corpus: CorpusSize) -> bool:
        return n_entries > 0 and corpus.n_words <= _MAX_MEAN_WORDS_OF_NAMES * corpus.n_texts


def views_beside(words: WordView, settings: ReadingSettings) -> Iterator[View]:
    """Yield the other views that the settings ask for. Saved models depend on their order."""
    length = settings.char_ngrams
    if length is not None:
        syllable_length = _half(length) if settings.halve_syllable_runs else length
        yield CharacterView(length, words, syllable_length)
    if settings.word_ngrams > 1:  # With single words, the user has asked to ignore their order.
        yield OpeningView()
    if length is not None and length > 2:
        yield ShortRunView(_half(length))


def _half(length: int) -> int:
    """Return the length of a run of syllables or ideographs, each worth about two letters."""
    return (length + 1) // 2


def _runs_inside_words(tokens: Tokens, chosen: Array, lengths: Array) -> tuple[Array, Array]:
    """Return the hashes of some tokens' runs of characters, and each one's place in `chosen`.

    A token is padded with a space at each end. If it is still too short, it is one run.
    """
    sizes = tokens.stops[chosen] - tokens.starts[chosen] + 2
    padded = tokens.codes[ranges(tokens.starts[chosen] - 1, sizes)]
    word_stops = np.cumsum(sizes)
    word_starts = word_stops - sizes
    padded[word_starts] = padded[word_stops - 1] = ord(" ")
    n_runs = np.maximum(sizes - lengths + 1, 1)
    token_of_run = np.repeat(np.arange(chosen.size), n_runs)
    starts = ranges(word_starts, n_runs)
    stops = np.minimum(starts + lengths[token_of_run], word_stops[token_of_run])
    return span_hashes(padded, starts, stops), token_of_run


def is_number_length(keys: Array) -> Array:
    """Tell which keys stand for the length of a number."""
    return np.isin(keys, _LENGTH_KEYS)
