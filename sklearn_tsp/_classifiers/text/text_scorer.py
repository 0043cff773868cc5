"""How a fitted classifier of raw text scores new rows. `TextScorer.scores` has the steps in order.

The scorer is built from the saved state alone, and never changes. Inside it, scores are outputs ×
rows, as in the fit, and only for the classes that had training data. `scores` hands them on as
scikit-learn expects them: rows × all the classes, where a class with no data has 0.
"""

from functools import partial
from typing import Any

import numpy as np

from sklearn_tsp._classifiers.evidence import Attributor, ColumnNamer, Contrast, WordEvidence
from sklearn_tsp._classifiers.text.text_evidence import (
    evidence_of_words,
    split_by_word,
    with_names_of_columns,
)
from sklearn_tsp._learning.counting import WORDS, cell_features, hash_rows, view_features
from sklearn_tsp._learning.encoder import ENCODER, EncoderScorer
from sklearn_tsp._learning.novelty import NoveltyFeatures, PlainTexts, novelty_of
from sklearn_tsp._learning.output import (
    INTERACTION,
    Memory,
    Step,
    apply_steps,
    output_steps,
    with_memory,
)
from sklearn_tsp._learning.rows import BLANK, Features
from sklearn_tsp._learning.values import VALUES, ValueScorer
from sklearn_tsp._learning.view_model import ViewScorer
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.references import without_references
from sklearn_tsp._text.table import Layout, Table
from sklearn_tsp._text.tokens import MAX_BLOCK, text_blocks
from sklearn_tsp._text.views import ReadingSettings
from sklearn_tsp._utils.arrays import Array, with_columns
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.versioned import State

# The larger a block, the fewer times an n-gram is looked up. Normalising can lengthen a text, so a
# block stays a little under the tokeniser's limit.
_BLOCK = MAX_BLOCK * 15 // 16
_MAX_SHORT_TEXT = 5000  # Characters. In a longer one, looking inside each word only once pays.


class TextScorer:
    """Scores checked rows, before the class prior."""

    knows_its_words = True  # It needs no vectorizer to name them.

    def __init__(self, state: State, has_data: Array, encoder: Any) -> None:
        self.state, self.has_data = state, has_data
        self.layout, self.are_labels = Layout.from_state(state["layout"]), INTERACTION in state
        views = [source.get("view") for source in state["sources"].values()]
        self.reader = Reader.of(ReadingSettings.of(state)).keeping(views)
        self.sources: dict[str, Any] = {}
        for name, source in state["sources"].items():
            if source["kind"] == ENCODER:
                self.sources[name] = EncoderScorer(source, encoder)
            elif source["kind"] == VALUES:
                self.sources[name] = ValueScorer(source)
            else:
                self.sources[name] = ViewScorer(source, self.reader)
        # The training texts' prior. The user's acts on the result, and so on the memory too.
        self._training_prior = state["prior"][has_data, None]
        self._output_steps = output_steps(state, self._training_prior[:, 0])
        self.memory = state["memory"] and Memory.from_state(state["memory"])
        # A self-trained model judges novelty by its model of the labelled rows, because the rows
        # whose labels it guessed are the ones that are easiest to know.
        labelled = state.get("labelled")
        self._novelty_scorer = labelled and TextScorer(labelled, has_data, encoder)

    def scores(self, table: Table, n_jobs: int | None) -> Array:
        """Return rows × classes."""
        table = table.map_strings(self.reader.shown)  # Markup is removed.
        encoded = self._encode(table.texts)  # An encoder does best on all the texts at once.

        def score(rows: slice) -> Array:
            block = table[rows]
            features = self._read(block, encoded[rows], may_skip_matrices=True)
            return apply_steps(self._last_steps(features), self._sum_sources(features, block)).T

        parts = [slice(1)] if table.texts.size == 1 else text_blocks(table.texts, _BLOCK)
        scores = np.concatenate(list(map_in_threads(score, parts, n_jobs)))
        return with_columns(scores, self.has_data)

    def linear_scores(self, table: Table) -> Array:
        """Return a few rows × outputs of the weighted sum of the sources, before any last step."""
        table = table.map_strings(self.reader.shown)
        return self._sum_sources(self._read(table, self._encode(table.texts)), table).T

    def novelty(self, table: Table, scale: State, n_jobs: int | None) -> Array:
        """Return the novelty of each row's strings, as one text; see `novelty.py`."""
        if self._novelty_scorer:
            return self._novelty_scorer.novelty(table, scale, n_jobs)
        texts = table.map_strings(self.reader.shown).texts
        skips_references = self.reader.settings.skip_references
        changed, plain_texts = without_references(texts if skips_references else texts[:0])
        encoded, plain_encoded = self._encode(texts), self._encode(plain_texts)

        def of_block(rows: slice) -> Array:
            block, among = Table(texts[rows]), slice(*changed.searchsorted([rows.start, rows.stop]))
            features = self._read(block, encoded[rows])
            of_plain = self._read(Table(plain_texts[among]), plain_encoded[among])
            plain = PlainTexts(changed[among] - rows.start, of_plain)
            scores = self._sum_sources(features, block)
            best = scores.argmax(axis=0)
            found = [s.novelty_features(features, best, plain) for _, s in self.weighted(block)]
            return novelty_of(NoveltyFeatures.of(scores, self._training_prior, found), scale)

        return np.concatenate(list(map_in_threads(of_block, text_blocks(texts), n_jobs)))

    def scores_and_contrast(self, row: Table) -> tuple[Array, Attributor]:
        """Return one row's scores, and a function that splits any weighted sum of them."""
        row = row.map_strings(self.reader.shown)
        features = self._read(row, self._encode(row.texts))
        scores, changes = self._sum_sources(features, row), {}
        for name, step in self._last_steps(features).items():
            changes[name] = step(scores) - scores
            scores += changes[name]

        def contrast(direction: Array, name_of_column: ColumnNamer) -> Contrast:
            direction = direction[self.has_data]
            parts = split_by_word(self.weighted(row), features, row, self.reader, direction)
            for name, change in changes.items():
                value = float(direction @ change[:, 0])
                parts.remainder[name] = parts.remainder.get(name, 0.0) + value
            return parts

        return with_columns(scores.T, self.has_data)[0], contrast

    def word_evidence(self, name_of_column: ColumnNamer) -> WordEvidence:
        """Return what one use of each word or phrase says for each class that has used it."""
        state, has_data = self.state, self.has_data
        evidence = evidence_of_words(state, self.sources[WORDS], state["spellings"], has_data)
        if state["columns_of_words"]:
            return with_names_of_columns(evidence, state, has_data)
        return evidence

    def weighted(self, table: Table) -> list[tuple[float, Any]]:
        """Return the sources that can score these rows, each after its weight."""
        # A model of a table has further weights, for a list of texts that has no columns.
        key = "weight" if table.has_cells else "weight_without_cells"
        states = self.state["sources"].items()
        return [(state[key], self.sources[name]) for name, state in states if key in state]

    def recalling(self, rows: Array, shares: Array, weight: Array, scores: Array) -> Array:
        """Return the scores, once what the memory recalls of some rows is blended in."""
        logits, scores = scores[:, rows] + self._training_prior, scores.copy()
        blended = with_memory(logits, shares, weight, self.are_labels)
        scores[:, rows] = blended - self._training_prior
        return scores

    def _encode(self, texts: Array) -> Array:
        """Return what the encoder reads of each text, which is nothing if there is no encoder."""
        has_work = ENCODER in self.sources and texts.size
        return self.sources[ENCODER].read(texts) if has_work else np.empty((texts.size, 0))

    def _read(self, table: Table, encoded: Array, *, may_skip_matrices: bool = False) -> Features:
        """Return what each source reads of a block of rows."""
        if not table.texts.size:
            return {}
        # For one short text, as a chat bot sends, making sparse matrices would be most of the work.
        is_short = table.texts.size == 1 and len(table.texts[0]) <= _MAX_SHORT_TEXT
        read = self._list_ngrams if may_skip_matrices and is_short else self.reader.read
        features = view_features(self.reader, read(table.texts)) | {ENCODER: encoded}
        return features | cell_features(table, self.reader, read)

    def _list_ngrams(self, one_text: Array) -> list:
        """Return, for each view, the key of each occurrence of an n-gram."""
        (tokens,) = self.reader.tokenise(one_text)
        return [view.find(tokens).keys for view in self.reader.views]

    def _sum_sources(self, features: Features, table: Table) -> Any:
        weighted = self.weighted(table)
        return sum(weight * source.scores(features, table) for weight, source in weighted)

    def _last_steps(self, features: Features) -> dict[str, Step]:
        """Return the output steps, and then those for rows that were seen before or are blank."""
        steps, hashes = dict(self._output_steps), hash_rows(features[WORDS], features.get(VALUES))
        if self.memory and (recalled := self.memory.recall(hashes))[0].size:
            steps["seen before"] = partial(self.recalling, *recalled)
        if (blanks := self.state["blanks"]) and (hashes == BLANK).any():
            of_blank = blanks["scores"][:, None]
            steps["blank text"] = lambda scores: np.where(hashes == BLANK, of_blank, scores)
        return steps
