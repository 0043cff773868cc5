"""What the classifiers of raw text share."""

from abc import abstractmethod
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.base import with_groups
from sklearn_tsp._classifiers.learned import BaseLearnedClassifier, CountedRows
from sklearn_tsp._classifiers.text.text_scorer import TextScorer
from sklearn_tsp._learning.counting import CountedTexts, TextBatch, TextCounter
from sklearn_tsp._learning.estimates import NOTHING_TO_LEAVE_OUT
from sklearn_tsp._learning.fitting import FittedView, FittedViews, fit_views
from sklearn_tsp._learning.memory import Memory
from sklearn_tsp._learning.ngrams.source import fit_novelty
from sklearn_tsp._learning.ngrams.storage import pack, pack_encoder
from sklearn_tsp._learning.novelty import Novelty
from sklearn_tsp._learning.targets import Target
from sklearn_tsp._statistics.sums import Batch
from sklearn_tsp._text.encoders import RememberingEncoder, as_encoder, folders_of
from sklearn_tsp._text.keys import text_hashes
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.views import ReadingSettings
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.parallel import call_in_threads
from sklearn_tsp._utils.parameters import check_verbose
from sklearn_tsp._utils.sparse import keep_span, row_blocks
from sklearn_tsp._validation.label_sets import LabelNames
from sklearn_tsp._validation.text_profile import TextProfile
from sklearn_tsp._validation.texts import check_columns, join_columns, read_columns, record_columns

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

    def _check_documents(self, X: Any, *, reset: bool) -> Array:
        columns = read_columns(X)
        check_columns(self, X, len(columns))
        return join_columns([column.texts for column in columns])

    def _check_batch(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, *, reset: bool
    ) -> TextBatch:
        columns = read_columns(X)
        record_columns(self, X)
        texts = join_columns([column.texts for column in columns])
        batch, labels = self._check_labels(texts, y, sample_weight)
        profile = TextProfile.of(columns, texts, batch.weight, batch.classes[batch.codes])
        return TextBatch(with_groups(batch, groups), profile, labels)

    @abstractmethod
    def _check_labels(
        self, texts: Array, y: Any, sample_weight: Any
    ) -> tuple[Batch, LabelNames | None]:
        """Return the labelled texts and, if they are multi-label, the labels' names."""

    def _reader(self) -> Reader:
        return Reader.of(ReadingSettings.of(vars(self)))

    def _remember_vectors(self) -> RememberingEncoder | None:
        """Make this model and its clones encode a text once, until it gets its `encoder` back."""
        if self.encoder is None or isinstance(self.encoder, RememberingEncoder):
            return self.encoder
        saved = getattr(self, "_state", {}).get("encoder") or {}
        self.set_params(encoder=RememberingEncoder(self.encoder, saved.get("folders")))
        return self.encoder

    def _counter(self) -> TextCounter:
        encoder = None if self.encoder is None else as_encoder(self.encoder)
        sampling = self._sampling(_MAX_SAMPLED_ENTRIES)
        return TextCounter(self._reader(), sampling, encoder, bool(self.verbose))

    def _count_keeping_rows(self, texts: TextBatch) -> CountedRows:
        counted, counts = self._counter().count_keeping_rows(texts, self.n_jobs)
        return CountedRows(counted, counted.counted.sample, counts, texts.batch.X)

    def _fit_views(self, texts: CountedTexts, target: Target) -> FittedViews:
        reader, verbose = self._reader(), bool(self.verbose)
        return fit_views(texts.counted, reader, target, self.n_jobs, verbose=verbose)

    def _check_profile(self, profile: TextProfile) -> None:
        profile.check_columns(getattr(self, "feature_names_in_", None))
        profile.check_blanks()

    def _pack(self, fitted: FittedViews, texts: CountedTexts) -> dict[str, Any]:
        """Return the state of fitted views."""
        reader, sample = self._reader(), texts.counted.sample.batch
        words = fitted.views[reader.words]
        weighted_views = zip(fitted.views.items(), fitted.weights, strict=True)
        scale, spellings, memory, views = call_in_threads(
            [
                lambda: fit_novelty(fitted, sample, reader),
                lambda: texts.spellings.select(words.counts.table.columns),
                lambda: self._memory(sample, words),
                lambda: {
                    view.name: pack(model, weight) for (view, model), weight in weighted_views
                },
            ],
            self.n_jobs,
        )
        encoder = None
        if fitted.encoder:
            encoder = pack_encoder(fitted.encoder, fitted.encoder_weight, texts.probe)
            encoder["folders"] = folders_of(self.encoder)
        return reader.settings._asdict() | {
            "views": views,
            "spellings": spellings,
            "memory": memory.to_state(),
            "novelty": None if scale is None else scale.to_state(),
            "encoder": encoder,
        }

    def _memory(self, sample: Batch, words: FittedView) -> Memory:
        span, parts = self._reader().words.span, row_blocks(sample.X)
        hashes = np.concatenate([text_hashes(keep_span(part, span)) for part in parts])
        return Memory.of(
            hashes, words.fitted.target.has_label(words.counts.table.sample), sample.weight
        )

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
