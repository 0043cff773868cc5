"""What the classifiers of raw text share."""

from abc import abstractmethod
from copy import deepcopy
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.base import with_groups
from sklearn_tsp._classifiers.learned import BaseLearnedClassifier, KeptRows, LeftOut
from sklearn_tsp._classifiers.text.migrations import to_format_4
from sklearn_tsp._classifiers.text.text_scorer import TextScorer
from sklearn_tsp._learning.blanks import Blanks
from sklearn_tsp._learning.counting import Corpus, TextBatch, TextCounter
from sklearn_tsp._learning.encoder import ENCODER
from sklearn_tsp._learning.estimates import NOTHING_TO_LEAVE_OUT
from sklearn_tsp._learning.fit import Stack
from sklearn_tsp._learning.memory import Memory, recall_without_own
from sklearn_tsp._learning.novelty import Novelty, fit_novelty
from sklearn_tsp._learning.output import Tempering
from sklearn_tsp._learning.source import Settings
from sklearn_tsp._statistics.sums import Labelled
from sklearn_tsp._text.encoders import RememberingEncoder, as_encoder, check_can_be_saved
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.table import Layout, Table
from sklearn_tsp._text.views import ReadingSettings
from sklearn_tsp._utils.arrays import Array, with_columns
from sklearn_tsp._utils.parallel import call_in_threads
from sklearn_tsp._utils.parameters import check_verbose
from sklearn_tsp._validation.label_sets import LabelNames
from sklearn_tsp._validation.tables import as_table, names_of, read_for_fit
from sklearn_tsp._validation.text_profile import TextProfile
from sklearn_tsp._validation.texts import check_columns, read_cells, record_columns

_MAX_SAMPLED_ENTRIES = 2**25


class BaseTextClassifier(BaseLearnedClassifier):
    """A classifier that reads raw text in several views, and can judge its novelty."""

    _scorer: TextScorer
    encoder: Any
    verbose: bool

    def predict_novelty(self, X: Any) -> Array:
        """Return how unlike the training texts each text is, from 0 to 1.

        It is the fraction of the training texts that looked more familiar when left out. So
        ``> 0.95`` flags about 5% of usual texts, and most of those that belong to no class.
        Identifiers, links and dates among its words do not make a text strange.

        Parameters
        ----------
        X : iterable of str, or table
            The texts, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples,)
            The novelty of each text.
        """
        scale = self._novelty_scale()
        return self._scorer.novelty(self._check_documents(X, reset=False), scale, self.n_jobs)

    def set_params(self, **params: Any) -> Any:
        """Set parameters. A fitted model takes up a new `encoder`, if it gives the same vectors.

        Parameters
        ----------
        **params : dict
            The parameters, by name.

        Returns
        -------
        self : object
            The classifier.
        """
        super().set_params(**params)
        if "encoder" in params and self.__sklearn_is_fitted__():
            self._derive()
        return self

    def __sklearn_clone__(self) -> Any:
        """Share the encoder, which is never changed. A clone of it would be unfitted, or fail."""
        without_encoder: Any = object.__new__(type(self))
        without_encoder.__dict__.update(vars(self), encoder=None)
        twin = super(BaseTextClassifier, without_encoder).__sklearn_clone__()
        return twin.set_params(encoder=self.encoder) if self.encoder is not None else twin

    def __getstate__(self) -> dict[str, Any]:
        check_can_be_saved(getattr(self, "encoder", None))
        return super().__getstate__()

    def __copy__(self) -> Any:
        """Share every attribute. By default this would go through the saved state."""
        twin: Any = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict) -> Any:
        """Copy the saved state, without asking whether a pickle could hold the encoder."""
        twin: Any = object.__new__(type(self))
        twin.__setstate__(deepcopy(super().__getstate__(), memo))
        return twin

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.string = inputs.one_d_array = inputs.allow_nan = True
        inputs.two_d_array = inputs.sparse = inputs.positive_only = False
        tags.classifier_tags.poor_score = False
        return tags

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_verbose(self.verbose)
        ReadingSettings.of(vars(self))

    def _check_documents(self, X: Any, *, reset: bool) -> Table:
        if isinstance(X, Table):
            return X
        columns = read_cells(X)
        check_columns(self, X, len(columns))
        return as_table(columns, self._scorer.layout)

    def _check_batch(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, *, reset: bool
    ) -> TextBatch:
        """Take the user's X, or a `Table` whose layout was found on more rows than these."""
        columns = [] if isinstance(X, Table) else read_cells(X)
        record_columns(self, X)
        n_rows = len(columns[0]) if columns else X.texts.size
        labelled, label_names = self._check_labels(n_rows, y, sample_weight)
        table = read_for_fit(names_of(X), columns, labelled.weight) if columns else X
        profile = TextProfile.of(table, columns, labelled.weight, labelled.classes[labelled.codes])
        return TextBatch(table, with_groups(labelled, groups), profile, label_names)

    @abstractmethod
    def _check_labels(
        self, n_rows: int, y: Any, sample_weight: Any
    ) -> tuple[Labelled, LabelNames | None]:
        """Return the rows' labels and weights and, in multi-label data, the labels' names."""

    def _settings(self, layout: Layout | None = None) -> Settings:
        reader = Reader.of(ReadingSettings.of(vars(self)))
        return Settings(reader, self.encoder, bool(self.verbose), layout)

    def _remember_vectors(self) -> RememberingEncoder | None:
        """Make this model and its clones encode a text once, until it gets its `encoder` back."""
        if self.encoder is None or isinstance(self.encoder, RememberingEncoder):
            return self.encoder
        saved = getattr(self, "_state", {}).get("sources", {}).get(ENCODER, {})
        self.set_params(encoder=RememberingEncoder(self.encoder, saved))
        return self.encoder

    def _counter(self) -> TextCounter:
        if self.encoder is not None:
            as_encoder(self.encoder)  # A wrong one is refused here, and not on Dask's workers.
        return TextCounter(self._settings(), self._sampling(_MAX_SAMPLED_ENTRIES))

    def _count_keeping_rows(self, batch: TextBatch) -> KeptRows:
        corpus, rows = self._counter().count_keeping_rows(batch, self.n_jobs)
        return KeptRows(corpus, corpus.sample, rows, batch.table)

    def _proba_without_rows(self, left_out: LeftOut) -> Array:
        """Take a row's other copies from the memory, which needs no refit."""
        rows, proba, has_data = left_out.kept.rows, left_out.proba.copy(), self.class_count_ > 0
        is_remembered = left_out.kept.sample.would_hold(rows.hashes[left_out.repeated])
        repeated = left_out.repeated[is_remembered]
        if repeated.size:
            has_label = self._has_label(rows.labelled)[:, np.flatnonzero(has_data)]
            shares, weight = recall_without_own(rows, has_label, repeated)
            scores = left_out.scores_of_repeated[np.ix_(is_remembered, has_data)]
            scores = self._scorer.with_memory(np.arange(repeated.size), shares, weight, scores)
            scores = with_columns(scores, has_data) + self._prior_scores()
            proba[repeated] = self._probabilities(scores)
        return proba

    @abstractmethod
    def _has_label(self, rows: Labelled) -> csr_array:
        """Return training rows × `classes_`, with a 1 for each row's class or labels."""

    def _check_profile(self, corpus: Corpus) -> None:
        corpus.profile.check_columns(corpus.layout)
        corpus.profile.check_blanks()

    def _pack(
        self, stack: Stack, corpus: Corpus, blanks: Blanks, tempering: Tempering | None
    ) -> dict[str, Any]:
        """Return the state of fitted sources."""
        whole = stack.without_cells()
        rows, words, held_out = corpus.sample.rows, stack.words, whole.held_out
        has_label = words.fitted.target.has_label(words.counts.table.sample)
        novelty, spellings, sources = call_in_threads(
            [
                lambda: held_out and fit_novelty(whole.models, held_out, rows).to_state(),
                lambda: corpus.spellings.select(words.counts.table.columns),
                lambda: stack.to_state(corpus.fingerprints, whole),
            ],
            self.n_jobs,
        )
        return ReadingSettings.of(vars(self))._asdict() | {
            "layout": corpus.layout and corpus.layout.to_state(),
            "sources": sources,
            "spellings": spellings,
            "memory": Memory.of(rows.hashes, has_label, rows.labelled.weight).to_state(),
            "novelty": novelty,
            "blanks": blanks.to_state(),
            "tempering": tempering and tempering._asdict(),
        }

    def _novelty_scale(self) -> Novelty:
        check_is_fitted(self)
        if self._state["rules"] == 1:
            raise ValueError(
                "This model was saved in format 1, which lacks what novelty needs. Fit it again."
            )
        if self._state["novelty"] is None:
            raise ValueError(f"Novelty is judged against left-out texts. {NOTHING_TO_LEAVE_OUT}")
        return Novelty.from_state(self._state["novelty"])

    def _upgrade_to_format_3(self) -> None:
        if self.__sklearn_is_fitted__():
            self._state = self._state | {"memory": None}

    def _upgrade_to_format_4(self) -> None:
        if self.__sklearn_is_fitted__():
            self._state = to_format_4(self._state)
