"""Have the sources read labelled texts, a bounded number of characters at a time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sklearn_tsp._learning.merged import cut_text, labels_of_pieces
from sklearn_tsp._learning.rows import Rows, Sample, Sampling, Sums, add_by_name
from sklearn_tsp._learning.source import Settings, Source, hash_rows
from sklearn_tsp._learning.sources import make_sources
from sklearn_tsp._statistics.sums import ByLabel, ClassSums, Labelled
from sklearn_tsp._text.passage import Passage
from sklearn_tsp._text.spellings import Spellings
from sklearn_tsp._text.table import Layout, Table
from sklearn_tsp._text.tokens import text_blocks
from sklearn_tsp._utils.arrays import Array, blocks, distinct_items
from sklearn_tsp._utils.messages import Progress
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._validation.label_sets import LabelNames
from sklearn_tsp._validation.text_profile import TextProfile

_CHARACTERS_AT_A_TIME = 2**26


class TextBatch(NamedTuple):
    """Checked training texts."""

    table: Table
    labelled: Labelled
    profile: TextProfile
    label_names: LabelNames | None  # In multi-label data.


@dataclass(frozen=True)
class Corpus:
    """All that a fit on texts needs. Parts add up to the same whole, however they were batched."""

    layout: Layout | None
    sample: Sample
    spellings: Spellings
    profile: TextProfile
    fingerprints: Mapping[str, Any]  # By the source's name.
    label_names: LabelNames | None  # This and the next are for multi-label data.
    label_sums: ClassSums | None  # By the labels' keys.

    def __add__(self, other: "Corpus") -> "Corpus":
        return Corpus(
            layout=self.layout,
            fingerprints=add_by_name(self.fingerprints, other.fingerprints),
            sample=self.sample + other.sample,
            spellings=self.spellings.united(other.spellings),
            profile=self.profile + other.profile,
            label_names=_add_if_given(self.label_names, other.label_names),
            label_sums=_add_if_given(self.label_sums, other.label_sums),
        )


class _Part(NamedTuple):
    """Some of a batch's texts, as the sources have read them."""

    positions: Array
    rows: Rows
    spellings: Spellings


@dataclass(frozen=True)
class TextCounter:
    """Counts every batch of one fit alike."""

    settings: Settings
    sampling: Sampling

    def __call__(self, batch: TextBatch, n_jobs: int | None) -> Corpus:
        """Count a batch, in bounded memory."""
        sources = self._sources_for(batch.table)
        return self._sum(self._read_parts(batch, sources, n_jobs), batch, sources, n_jobs)

    def count_keeping_rows(self, batch: TextBatch, n_jobs: int | None) -> tuple[Corpus, Rows]:
        """Count a batch, and also return every row."""
        sources = self._sources_for(batch.table)
        parts = list(self._read_parts(batch, sources, n_jobs))
        rows = Rows.stack([part.rows for part in parts])
        if len(parts) > 1:
            rows = rows.take(np.argsort(np.concatenate([part.positions for part in parts])))
        return self._sum(parts, batch, sources, n_jobs), rows

    def cut_row(self, row: Rows, n_pieces: int) -> Rows:
        """Return one row as so many, each with a part of its text and with all its weight."""
        assert row.table is not None
        repeated = row.table[np.zeros(n_pieces, dtype=int)]
        pieces = repeated.map_strings(lambda texts: cut_text(texts[0], n_pieces))
        labelled, quiet = labels_of_pieces(row, n_pieces), Progress("", n_pieces, shown=False)
        return self._read(pieces, labelled, self._sources_for(pieces), quiet, None)[0]

    def _sources_for(self, table: Table) -> list[Source]:
        return make_sources(self.settings._replace(layout=table.layout))

    def _read_parts(
        self, batch: TextBatch, sources: list[Source], n_jobs: int | None
    ) -> Iterator[_Part]:
        texts = batch.table.texts
        progress = Progress("Reading texts", texts.size, shown=self.settings.verbose)
        for positions in _deal_into_parts(texts, sum(source.width for source in sources)):
            table = batch.table[positions].map_strings(self.settings.reader.shown)
            labelled = batch.labelled.take_rows(positions)
            yield _Part(positions, *self._read(table, labelled, sources, progress, n_jobs))

    def _read(
        self,
        table: Table,
        labelled: Labelled,
        sources: list[Source],
        progress: Progress,
        n_jobs: int | None,
    ) -> tuple[Rows, Spellings]:
        texts = table.texts
        ahead = {source.name: source.read_ahead(texts, labelled.weight) for source in sources}
        whole, reader = Passage(table, _without_none(ahead)), self.settings.reader

        def read_passage(own: slice) -> tuple[Rows, Spellings]:
            passage = whole.take(own)
            counts, spellings, anchors = reader.read_for_fit(passage.texts)
            passage.keep(reader, counts)
            by_source = {source.name: source.read(passage) for source in sources}
            hashes = hash_rows(sources, passage)
            rows = Rows(labelled.take_rows(own), hashes, by_source, anchors, passage.table)
            return rows, spellings

        parts, all_spellings = [], []
        for rows, spellings in map_in_threads(read_passage, text_blocks(texts), n_jobs):
            parts.append(rows)
            all_spellings.append(spellings)
            progress.advance(rows.hashes.size)
        return Rows.stack(parts), Spellings.join(all_spellings)

    def _sum(
        self, parts: Iterable[_Part], batch: TextBatch, sources: list[Source], n_jobs: int | None
    ) -> Corpus:
        sum_rows = partial(_sum_rows, sources=sources)
        samples, all_spellings = None, None
        for _, rows, spellings in parts:
            sample = Sample.of(rows, n_jobs, sampling=self.sampling, sum_rows=sum_rows)
            samples = samples + sample if samples else sample
            all_spellings = all_spellings.united(spellings) if all_spellings else spellings
        assert samples is not None
        assert all_spellings is not None
        label_sums = None
        if batch.label_names is not None:
            label_sums = ClassSums(*ByLabel.of_all_labels(batch.labelled).class_sums())
        fingerprints = _without_none({source.name: source.fingerprint() for source in sources})
        return Corpus(
            batch.table.layout,
            samples,
            all_spellings,
            batch.profile,
            fingerprints,
            batch.label_names,
            label_sums,
        )


def hash_texts(table: Table, settings: Settings) -> Array:
    """Return the hashes by which a fit would take rows for the same. A blank row has 0."""
    # The other views would only cost time.
    reader = settings.reader.keeping([settings.reader.words.name])
    sources = make_sources(Settings(reader, layout=table.layout))
    whole = Passage(table.map_strings(reader.shown))
    return np.concatenate([hash_rows(sources, whole.take(own)) for own in text_blocks(whole.texts)])


def _deal_into_parts(texts: Array, width: int) -> list[Array]:
    """Deal texts into parts of bounded memory. Copies go together, so that each is encoded once."""
    costs = np.fromiter(map(len, texts), np.int64, texts.size) + 8 + width
    sets_of_rows = [np.arange(texts.size)]
    if width and costs.sum() > _CHARACTERS_AT_A_TIME:
        number = distinct_items(texts.tolist())[1]
        numbers = blocks(np.bincount(number, costs), _CHARACTERS_AT_A_TIME)
        sets_of_rows = [np.flatnonzero((number >= n.start) & (number < n.stop)) for n in numbers]
    return [
        rows[part] for rows in sets_of_rows for part in blocks(costs[rows], _CHARACTERS_AT_A_TIME)
    ]


def _sum_rows(rows: Rows, n_jobs: int | None, *, sources: list[Source]) -> dict[str, Sums]:
    return _without_none({source.name: source.sum(rows, n_jobs) for source in sources})


def _without_none(by_name: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in by_name.items() if value is not None}


def _add_if_given(first: Any, second: Any) -> Any:
    return None if first is None else first + second
