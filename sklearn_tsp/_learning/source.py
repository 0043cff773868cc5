"""What every source of scores does: read, sum, fit, leave out, save, score and explain.

A source is one way to see a text, such as its words or an encoder's vector. It gives a score for
each output, and `stacking.py` weighs the sources. Counting, fitting and serving have different
lifetimes, so a source is three objects. To add one, write those, and list it in `sources.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from sklearn_tsp._learning.loss import ValidationScores
from sklearn_tsp._learning.rows import Block, Rows, Sample, Sums
from sklearn_tsp._learning.targets import Target
from sklearn_tsp._learning.weights import Copies
from sklearn_tsp._text.passage import Passage, PlainTexts
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.table import Layout
from sklearn_tsp._utils.arrays import Array

State = dict[str, Any]  # Plain arrays, numbers and strings.
# By name, a number for each text, which is higher if it is usual. See `novelty.Signs`.
NamedSigns = dict[str, Array]


class Settings(NamedTuple):
    """The parameters from which a classifier's sources are made."""

    reader: Reader
    encoder: Any = None
    verbose: bool = False
    layout: Layout | None = None  # If the rows have several columns.

    def columns(self, *roles: str) -> list[int]:
        """Return the columns with these roles, if a row is more than one text."""
        return self.layout.positions(*roles) if self.layout and self.layout.has_cells else []


class Trust(NamedTuple):
    """How far a source's scores are trusted before any learning. See `stacking.py`."""

    family: str  # Sources of one family tend to be useful, or useless, together.
    share: float = 1.0  # Its part of its family's weight, up to a constant.
    temperature: float = 1.0  # The factor that would make its scores about calibrated.
    temperature_ridge: float | None = None  # If given, that factor is learned, and held so firmly.


class Contributions(NamedTuple):
    """What one text's parts add to a weighted sum of its scores."""

    by_word: Sequence[tuple[str, float]]
    others: Mapping[str, float]


class Source(ABC):
    """Reads rows, and fits a model to them. It is made anew for each batch."""

    kind: ClassVar[str]  # By which a saved model finds its `SourceScorer`.
    name: str  # Of this source among those of one model.
    needs_cells: ClassVar[bool] = False  # If so, it sits out when a row is given as a whole text.

    @classmethod
    @abstractmethod
    def from_settings(cls, settings: Settings) -> Sequence["Source"]:
        """Return the sources of this kind that the settings ask for."""

    @classmethod
    @abstractmethod
    def load(cls, name: str, state: State, settings: Settings) -> "SourceScorer":
        """Return the scorer of what `FittedSource.to_state` gave."""

    @property
    def width(self) -> int:
        """The numbers that a row takes in its block, whatever the row's length."""
        return 0

    def fingerprint(self) -> Sums | None:
        """Return what all the batches must agree on. Adding two raises an error if they differ."""
        return None

    def read_ahead(self, texts: Array, weight: Array) -> Array | None:
        """Return a row for each of many texts, if that is cheaper than a passage at a time."""
        return None

    @abstractmethod
    def read(self, passage: Passage) -> Block:
        """Return a row for each of a passage's."""

    def hashes(self, passage: Passage) -> Array | None:
        """Return this source's part of the rows' hashes, if it can tell more rows apart."""
        return None

    @abstractmethod
    def sum(self, rows: Rows, n_jobs: int | None) -> Sums | None:
        """Return what the fit needs of rows that the sample has no room for, if anything."""

    @abstractmethod
    def fit(self, sample: Sample, copies: Copies, target: Target) -> "FittedSource | None":
        """Fit a model, unless these rows give the source nothing to add."""


class FittedSource(ABC):
    """A model that still has its training rows, and can score them as if they were new."""

    @property
    @abstractmethod
    def trust(self) -> Trust:
        """Where the source's weight starts."""

    @abstractmethod
    def left_out(self, rows: Array) -> Array:
        """Return outputs × some sorted rows of the sample: their scores without their groups."""

    @abstractmethod
    def left_out_unsampled(self, rows: Rows) -> Array:
        """Return outputs × rows outside the sample: the scores of each without itself."""

    def novelty_signs(self, texts: ValidationScores, plain: PlainTexts, best: Array) -> NamedSigns:
        """Return the signs of left-out texts, given each one's best output."""
        return {}

    @abstractmethod
    def to_state(self, fingerprint: Any) -> State:
        """Return all that is saved, given the sum of the batches' `Source.fingerprint`."""


class Correction(FittedSource):
    """A model of what the other sources miss. It gives no score until it has seen theirs."""

    @abstractmethod
    def learn(self, others: ValidationScores) -> None:
        """Fit what is to be added to the weighted sum of the others' left-out scores."""


class SourceScorer(ABC):
    """Scores new rows. It never changes once it is built."""

    def read_ahead(self, texts: Array) -> Array | None:
        """Return a row for each of all the texts, if that is cheaper than a passage at a time."""
        return None

    @abstractmethod
    def scores(self, passage: Passage) -> Array:
        """Return rows × outputs."""

    def hashes(self, passage: Passage) -> Array | None:
        """Return what `Source.hashes` does."""
        return None

    @abstractmethod
    def contributions(self, passage: Passage, direction: Array) -> Contributions:
        """Split the scores of one row, summed over the outputs with these weights."""

    def novelty_signs(self, passage: Passage, plain: PlainTexts, best: Array) -> NamedSigns:
        """Return the signs of new texts, given each one's best output."""
        return {}


def hash_rows(sources: Sequence[Source] | Sequence[SourceScorer], passage: Passage) -> Array:
    """Return the hashes by which rows are the same. A blank row has 0."""
    parts = [part for source in sources if (part := source.hashes(passage)) is not None]
    return sum(parts[1:], parts[0])
