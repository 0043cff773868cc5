"""The first step of a fit on raw text: read the texts, and keep what the rest of the fit needs.

Each text is stripped of its markup, cut into tokens once, and counted in every view. The encoder,
if there is one, gives it a vector. The result, a `Corpus`, holds a sample of the rows and sums over
the others. It is the same however the rows were batched, so the texts can be read a bounded number
of characters at a time, or on Dask's workers. New texts are read by the same functions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.counts import ViewSums
from sklearn_tsp._learning.encoder import ENCODER, EncoderProbe, encode
from sklearn_tsp._learning.merged import cut_text, labels_of_pieces
from sklearn_tsp._learning.rows import Features, Rows, Sample, Sampling, add_if_given, source_name
from sklearn_tsp._learning.values import VALUES
from sklearn_tsp._learning.vectors import Vectors, VectorSums
from sklearn_tsp._statistics.sums import ByLabel, ClassSums, Labelled, label_keys, sparse_to_arrays
from sklearn_tsp._text.encoders import as_encoder
from sklearn_tsp._text.keys import Counts, hash_of_one_text, text_hashes
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.spellings import Spellings
from sklearn_tsp._text.table import STRINGS, TEXT, Layout, Table
from sklearn_tsp._text.tokens import text_blocks
from sklearn_tsp._text.views import WordView
from sklearn_tsp._utils.arrays import Array, blocks, distinct_items
from sklearn_tsp._utils.messages import Progress
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.sparse import in_columns, with_data
from sklearn_tsp._utils.versioned import State
from sklearn_tsp._validation.label_sets import LabelNames, check_label_names, check_some_have_two
from sklearn_tsp._validation.text_profile import TextProfile

WORDS = WordView.name  # The name of the first source, which every model has.
_CHARACTERS_AT_A_TIME = 2**26


class TextSettings(NamedTuple):
    """The parameters of a classifier of raw text that its fit depends on."""

    reader: Reader
    encoder: Any
    sampling: Sampling
    verbose: bool


class TextBatch(NamedTuple):
    """Checked training texts."""

    table: Table
    labelled: Labelled
    profile: TextProfile
    label_names: LabelNames | None  # In multi-label data.


@dataclass(frozen=True)
class Corpus:
    """All that a fit on texts needs. Those of several batches add up."""

    layout: Layout | None  # If the rows have several columns.
    sample: Sample
    spellings: Spellings
    profile: TextProfile
    probe: EncoderProbe | None  # If there is an encoder.
    label_names: LabelNames | None  # This and the next are for multi-label data.
    label_sums: ClassSums | None  # By the labels' keys.

    def __add__(self, other: "Corpus") -> "Corpus":
        return Corpus(
            layout=self.layout,
            probe=add_if_given(self.probe, other.probe),
            sample=self.sample + other.sample,
            spellings=self.spellings.united(other.spellings),
            profile=self.profile + other.profile,
            label_names=add_if_given(self.label_names, other.label_names),
            label_sums=add_if_given(self.label_sums, other.label_sums),
        )

    def label_counts(self) -> tuple[Array, Array]:
        """Return the key of each label of multi-label data, and the weight of its texts."""
        assert self.label_names is not None
        assert self.label_sums is not None
        keys = label_keys(self.label_names.names)
        return keys, self.label_sums.with_classes(keys).class_count

    def labels_with_data(self) -> tuple[Array | None, Array | None]:
        """Return `label_counts` for the labels that some text has, or None for single labels."""
        if self.label_names is None:
            return None, None
        keys, counts = self.label_counts()
        return keys[counts > 0], counts[counts > 0]


def count_texts(
    batch: TextBatch, settings: TextSettings, n_jobs: int | None, keep: Callable | None = None
) -> Corpus:
    """Read a batch, in bounded memory.

    A caller that needs every row passes `keep`. It is called with the positions of each part of
    the batch, and that part's rows.
    """
    encoder = None if settings.encoder is None else as_encoder(settings.encoder)
    probe = EncoderProbe(encoder.probe(), encoder.max_tokens()) if encoder else None
    texts, n_dimensions = batch.table.texts, probe.vectors.shape[1] if probe else 0
    progress = Progress("Reading texts", texts.size, shown=settings.verbose)

    def count_part(positions: Array) -> tuple[Sample, Spellings]:
        table = batch.table[positions].map_strings(settings.reader.shown)
        labelled, vectors = batch.labelled.take_rows(positions), None
        if encoder is not None:
            vectors = encode(encoder, table.texts, labelled.weight, n_dimensions, settings.verbose)
        rows, spellings = _read_rows(table, labelled, vectors, settings.reader, progress, n_jobs)
        if keep is not None:
            keep(positions, rows)
        return Sample.of(rows, settings.sampling, _sum_unsampled, n_jobs), spellings

    parts = map(count_part, _deal_into_parts(texts, n_dimensions))
    sample, spellings = next(parts)
    for next_sample, next_spellings in parts:
        sample, spellings = sample + next_sample, spellings.united(next_spellings)
    profile, label_names, label_sums = batch.profile, batch.label_names, None
    if label_names is not None:
        label_sums = ClassSums(*ByLabel.of_all_labels(batch.labelled).class_sums())
    return Corpus(batch.table.layout, sample, spellings, profile, probe, label_names, label_sums)


def cut_row(row: Rows, n_pieces: int, settings: TextSettings) -> Rows:
    """Return one row as so many, each with a part of its text and with all its weight."""
    assert row.table is not None
    repeated = row.table[np.zeros(n_pieces, dtype=int)]
    pieces = repeated.map_strings(lambda texts: cut_text(texts[0], n_pieces))
    labelled, vectors = labels_of_pieces(row, n_pieces), None
    if ENCODER in row.features:
        encoder, n_dimensions = as_encoder(settings.encoder), row.features[ENCODER].shape[1]
        vectors = encode(encoder, pieces.texts, labelled.weight, n_dimensions, verbose=False)
    quiet = Progress("", n_pieces, shown=False)
    return _read_rows(pieces, labelled, vectors, settings.reader, quiet, None)[0]


def check_corpus(corpus: Corpus) -> None:
    """Refuse, or warn of, texts and labels that cannot be what the user meant.

    These checks wait until the batches are added up, as no batch can be judged by itself.
    """
    sample, profile = corpus.sample, corpus.profile
    sample.sums.check()
    profile.check_columns(corpus.layout)
    profile.check_blanks()
    if corpus.label_names is None:
        profile.check_not_swapped(sample.sums.classes, sample.n_distinct_rows())
        return
    n_used_labels = int(np.count_nonzero(corpus.label_counts()[1]))
    if not n_used_labels:
        raise ValueError("No text has a label. Give some texts at least one.")
    check_label_names(corpus.label_names)
    check_some_have_two(sample.rows.labelled.labels, n_used_labels)


def text_columns(layout: Layout | None) -> list[int]:
    """Return the columns of text that get views of their own, beside those of the joined row."""
    return layout.positions(TEXT) if layout is not None and layout.has_cells else []


def view_features(reader: Reader, ngrams: list, column: int | None = None) -> Features:
    """Return the n-grams in each of a reader's views, by the name of their source."""
    names = [source_name(view.name, column) for view in reader.views]
    return dict(zip(names, ngrams, strict=True))


def cell_features(table: Table, reader: Reader, read: Callable[[Array], list]) -> Features:
    """Return the features that only a table has. `read` finds texts' n-grams in each view."""
    features = {VALUES: table.cell_keys()} if table.has_cells else {}
    for column in text_columns(table.layout):
        features |= view_features(reader, read(table.columns[column]), column)
    return features


def columns_of_words(rows: Rows, labels: csr_array, keys: Array, reader: Reader) -> State | None:
    """Return n-grams × outputs: 1 + the column in which most rows of the output have the n-gram.

    `top_words` names a word by that column. A phrase that only spans two cells has no entry.
    """
    if rows.table is None or not rows.table.has_cells:
        return None
    n_codes, best = len(rows.table.columns) + 1, csr_array((max(keys.size, 1), labels.shape[1]))
    for column in rows.table.positions(*STRINGS):
        counts = rows.features.get(source_name(WORDS, column))
        if counts is None:  # A category has no view of its own, so it is counted now.
            values, of_row = distinct_items(rows.table.columns[column].tolist())
            counts = reader.keeping([WORDS]).read(np.array(values, dtype=object))[0]
            counts = Counts(counts.keys, counts.X[of_row])
        uses = in_columns(counts.by_key(), keys)
        n_rows = csr_array(with_data(uses, np.ones(uses.nnz)).T @ labels)
        # The column rides on the count as its last digit, so that the maximum brings it along.
        best = best.maximum(with_data(n_rows, n_rows.data * n_codes + column + 1))
    return sparse_to_arrays(with_data(best, (best.data % n_codes).astype(np.uint16)))


def hash_rows(words: Any, cell_keys: Array | None) -> Array:
    """Return the hashes by which rows are the same: those of their words and their cells.

    A blank row has 0. In place of `Counts`, one text may have the key of each use of a word.
    """
    is_counted = isinstance(words, Counts)
    hashes = text_hashes(words.X, words.keys) if is_counted else hash_of_one_text(words)
    return hashes if cell_keys is None else hashes + cell_keys.sum(axis=1)


def hash_texts(table: Table, reader: Reader) -> Array:
    """Return `hash_rows` of some checked rows, and read no more of them than that takes."""
    reader, table = reader.keeping([WORDS]), table.map_strings(reader.shown)
    hashes = []
    for rows in text_blocks(table.texts):
        cell_keys = table[rows].cell_keys() if table.has_cells else None
        hashes.append(hash_rows(reader.read(table.texts[rows])[0], cell_keys))
    return np.concatenate(hashes)


def _read_rows(
    table: Table,
    labelled: Labelled,
    vectors: Array | None,
    reader: Reader,
    progress: Progress,
    n_jobs: int | None,
) -> tuple[Rows, Spellings]:
    """Count texts that have no markup left, in blocks that threads can share."""

    def read_block(rows: slice) -> tuple[Rows, Spellings]:
        block = table[rows]
        counts, spellings, anchors = reader.read_for_fit(block.texts)
        features = view_features(reader, counts) | cell_features(block, reader, reader.read)
        hashes = hash_rows(features[WORDS], features.get(VALUES))
        features = {
            name: feature.narrowed() if isinstance(feature, Counts) else feature
            for name, feature in features.items()
        }
        if vectors is not None:
            features[ENCODER] = vectors[rows]
        n_given = np.ones(hashes.size)
        return Rows(labelled.take_rows(rows), hashes, features, n_given, anchors, block), spellings

    parts, all_spellings = [], []
    for rows, spellings in map_in_threads(read_block, text_blocks(table.texts), n_jobs):
        parts.append(rows)
        all_spellings.append(spellings)
        progress.advance(rows.hashes.size)
    return Rows.stack(parts), Spellings.join(all_spellings)


def _deal_into_parts(texts: Array, n_dimensions: int) -> list[Array]:
    """Deal texts into parts of bounded memory. Copies go together, so that each is encoded once."""
    costs = np.fromiter(map(len, texts), np.int64, texts.size) + 8 + n_dimensions
    sets_of_rows = [np.arange(texts.size)]
    if n_dimensions and costs.sum() > _CHARACTERS_AT_A_TIME:
        number = distinct_items(texts.tolist())[1]
        numbers = blocks(np.bincount(number, costs), _CHARACTERS_AT_A_TIME)
        sets_of_rows = [np.flatnonzero((number >= n.start) & (number < n.stop)) for n in numbers]
    return [
        rows[part] for rows in sets_of_rows for part in blocks(costs[rows], _CHARACTERS_AT_A_TIME)
    ]


def _sum_unsampled(rows: Rows, n_jobs: int | None) -> dict[str, Any]:
    """Return each source's sums over rows that the sample has no room for.

    A table's values need none, as the sample is enough for their few terms.
    """
    views = [name for name, feature in rows.features.items() if isinstance(feature, Counts)]
    sums: dict[str, Any] = {name: ViewSums.of(rows, name, n_jobs) for name in views}
    if ENCODER in rows.features:
        sums[ENCODER] = VectorSums.of(Vectors.of(rows.labelled, rows.features[ENCODER]))
    return sums
