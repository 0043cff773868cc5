"""The list of the kinds of source."""

from sklearn_tsp._learning.columns import ColumnSource
from sklearn_tsp._learning.encoder import EncoderSource
from sklearn_tsp._learning.source import Settings, Source, SourceScorer, State
from sklearn_tsp._learning.values import ValueSource
from sklearn_tsp._learning.view_model import NgramSource

# The view of words must come first, as the groups are found in it, and a `Correction` last.
SOURCE_TYPES: list[type[Source]] = [NgramSource, EncoderSource, ColumnSource, ValueSource]


def make_sources(settings: Settings) -> list[Source]:
    """Return the sources that the settings ask for."""
    return [source for kind in SOURCE_TYPES for source in kind.from_settings(settings)]


def load_scorers(states: dict[str, State], settings: Settings) -> dict[str, SourceScorer]:
    """Return the scorers of saved sources, by name."""
    types = {source_type.kind: source_type for source_type in SOURCE_TYPES}
    return {name: types[own["kind"]].load(name, own, settings) for name, own in states.items()}
