"""What the classifiers of raw text share."""

from typing import Any

from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.leaving_out import (
    NOTHING_TO_LEAVE_OUT,
    BaseLeavingOutClassifier,
)
from sklearn_tsp._classifiers.text.storage import pack, pack_encoder
from sklearn_tsp._classifiers.text.text_scorer import TextScorer
from sklearn_tsp._learning.novelty import NoveltyScale
from sklearn_tsp._learning.text_counting import (
    CountedTexts,
    SumUnsampled,
    TextCounter,
)
from sklearn_tsp._learning.view_fitting import FittedViews
from sklearn_tsp._text.encoders import as_encoder
from sklearn_tsp._text.reading import NEWEST_RULES, Reader
from sklearn_tsp._text.views import MAX_CHARACTERS, MAX_WORDS
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.parameters import check_integer, check_verbose
from sklearn_tsp._validation.text_profile import TextProfile
from sklearn_tsp._validation.texts import check_columns, join_columns, read_columns

_MAX_SAMPLED_ENTRIES = 2**25


class BaseTextClassifier(BaseLeavingOutClassifier):
    """A classifier that reads raw text in several views, and can judge its novelty."""

    _scorer: TextScorer
    word_ngrams: int
    char_ngrams: int | None
    encoder: Any
    verbose: bool

    def predict_novelty(self, X: Any) -> Array:
        """Return how unlike the training texts each text is, from 0 to 1.

        It is the fraction of the training texts that looked more familiar when left out. So
        ``> 0.95`` flags about 5% of usual texts, and most of those that belong to no class.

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
        check_integer("word_ngrams", self.word_ngrams, 1, MAX_WORDS)
        if self.char_ngrams is not None:
            check_integer("char_ngrams", self.char_ngrams, 1, MAX_CHARACTERS)

    def _check_documents(self, X: Any, *, reset: bool) -> Array:
        columns = read_columns(X)
        check_columns(self, X, len(columns))
        return join_columns([column.texts for column in columns])

    def _reading_settings(self) -> dict[str, Any]:
        char_ngrams = None if self.char_ngrams is None else int(self.char_ngrams)
        return {
            "word_ngrams": int(self.word_ngrams),
            "char_ngrams": char_ngrams,
            "rules": NEWEST_RULES,
        }

    def _reader(self) -> Reader:
        return Reader.from_parameters(**self._reading_settings())

    def _text_counter(self, sum_unsampled: SumUnsampled) -> TextCounter:
        encoder = None if self.encoder is None else as_encoder(self.encoder)
        sampling = self._sampling(_MAX_SAMPLED_ENTRIES)
        return TextCounter(self._reader(), sampling, sum_unsampled, encoder, bool(self.verbose))

    def _check_profile(self, profile: TextProfile) -> None:
        profile.check_columns(getattr(self, "feature_names_in_", None))
        profile.check_blanks()

    def _pack(self, fitted: FittedViews, texts: CountedTexts) -> dict[str, Any]:
        """Return the state of fitted views."""
        words, scale = fitted.views[self._reader().words], fitted.novelty_scale()
        weighted_views = zip(fitted.views.items(), fitted.weights, strict=True)
        return self._reading_settings() | {
            "views": {view.name: pack(model, weight) for (view, model), weight in weighted_views},
            "spellings": texts.spellings.select(words.counts.table.columns),
            "novelty": None if scale is None else scale._asdict(),
            "encoder": fitted.encoder
            and pack_encoder(fitted.encoder, fitted.encoder_weight, texts.probe),
        }

    def _novelty_scale(self) -> NoveltyScale:
        check_is_fitted(self)
        if self._state["rules"] == 1:
            raise ValueError(
                "This model was saved in format 1, which lacks what novelty needs. Fit it again."
            )
        if self._state["novelty"] is None:
            raise ValueError(f"Novelty is judged against left-out texts. {NOTHING_TO_LEAVE_OUT}")
        return NoveltyScale(**self._state["novelty"])
