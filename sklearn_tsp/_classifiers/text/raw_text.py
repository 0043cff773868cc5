"""What the two classifiers of raw text share: the checks of their input, novelty, and the encoder.

Their `fit` methods are in `text_classifier.py` and `multi_label_classifier.py`.
"""

from abc import abstractmethod
from copy import deepcopy
from typing import Any, ClassVar

from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.base import BaseClassifier, check_classes, with_groups
from sklearn_tsp._classifiers.text.migrations import to_format_4, to_format_5, with_repeated_share
from sklearn_tsp._classifiers.text.text_scorer import TextScorer
from sklearn_tsp._learning.counting import Corpus, TextBatch, TextSettings
from sklearn_tsp._learning.encoder import ENCODER
from sklearn_tsp._learning.fit import NOTHING_TO_LEAVE_OUT, Fit
from sklearn_tsp._learning.rows import Sampling
from sklearn_tsp._statistics.sums import Labelled
from sklearn_tsp._text.encoders import RememberingEncoder, as_encoder, check_can_be_saved
from sklearn_tsp._text.reading import Reader
from sklearn_tsp._text.table import TEXT, Table
from sklearn_tsp._text.views import ReadingSettings
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.parameters import check_verbose
from sklearn_tsp._utils.versioned import State
from sklearn_tsp._validation.columns import read_columns, read_new_columns, record_columns
from sklearn_tsp._validation.label_sets import LabelNames
from sklearn_tsp._validation.tables import as_table, read_for_fit
from sklearn_tsp._validation.text_profile import TextProfile

_MAX_SAMPLED_ENTRIES = 2**25


class BaseTextClassifier(BaseClassifier):
    """A classifier that reads raw text in several views, and can judge its novelty."""

    _scorer: TextScorer
    column_roles: Any
    encoder: Any
    max_samples: int | None
    random_state: Any
    verbose: bool
    # With metadata routing, `groups` is for the splitter alone until the user requests it.
    __metadata_request__fit: ClassVar = {"groups": False}

    @property
    def column_roles_(self) -> dict[Any, str]:
        """How each column of a table is read."""
        check_is_fitted(self)
        if layout := self._scorer.layout:
            return dict(zip(layout.names, layout.roles, strict=True))
        # The model has one column or none or, if it was saved before format 4, it joins them.
        positions = range(getattr(self, "n_features_in_", 0))
        return dict.fromkeys(getattr(self, "feature_names_in_", positions), TEXT)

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
        """Set parameters. A fitted model takes a new `encoder`, which must give the same vectors.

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
        duplicate = super(BaseTextClassifier, without_encoder).__sklearn_clone__()
        return duplicate.set_params(encoder=self.encoder) if self.encoder is not None else duplicate

    def __getstate__(self) -> dict[str, Any]:
        check_can_be_saved(getattr(self, "encoder", None))
        return super().__getstate__()

    def __copy__(self) -> Any:
        """Share every attribute. By default this would go through the saved state."""
        duplicate: Any = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def __deepcopy__(self, memo: dict) -> Any:
        """Copy the saved state, without asking whether a pickle could hold the encoder."""
        duplicate: Any = object.__new__(type(self))
        duplicate.__setstate__(deepcopy(super().__getstate__(), memo))
        return duplicate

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
        self._reader()

    def _check_documents(self, X: Any, *, reset: bool) -> Table:
        if isinstance(X, Table):
            return X
        return as_table(read_new_columns(X, self.column_roles_), self._scorer.layout)

    def _check_batch(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, *, reset: bool
    ) -> TextBatch:
        """Take the user's X, or a `Table` whose layout was found on more rows than these."""
        columns = {} if isinstance(X, Table) else read_columns(X)
        n_rows = len(next(iter(columns.values()))) if columns else X.texts.size
        labelled, label_names = self._check_labels(n_rows, y, sample_weight)
        table = X
        if columns:
            table = read_for_fit(columns, labelled.weight, self.column_roles, verbose=self.verbose)
        record_columns(self, table.layout.names if table.layout else columns or [None])
        y = labelled.classes[labelled.codes]
        profile = TextProfile.of(table, list(columns.values()), labelled.weight, y)
        return TextBatch(table, with_groups(labelled, groups), profile, label_names)

    def _check_labels(
        self, n_rows: int, y: Any, sample_weight: Any
    ) -> tuple[Labelled, LabelNames | None]:
        """Return the rows' labels and weights and, in multi-label data, the labels' names."""
        return check_classes(n_rows, y, sample_weight), None

    def _reader(self) -> Reader:
        return Reader.of(ReadingSettings.of(vars(self)))

    def _settings(self) -> TextSettings:
        if self.encoder is not None:
            as_encoder(self.encoder)  # A wrong one is refused here, and not on Dask's workers.
        sampling = Sampling.of(self.max_samples, _MAX_SAMPLED_ENTRIES, self.random_state)
        return TextSettings(self._reader(), self.encoder, sampling, bool(self.verbose))

    @abstractmethod
    def _store(self, corpus: Corpus, fit: Fit) -> None:
        """Set the state and the public attributes."""

    def _derive(self) -> None:
        self._scorer = TextScorer(self._state, self.class_count_ > 0, self.encoder)

    def _remember_vectors(self) -> RememberingEncoder | None:
        """Make this model and its clones encode a text once, until it gets its `encoder` back."""
        if self.encoder is None or isinstance(self.encoder, RememberingEncoder):
            return self.encoder
        saved = getattr(self, "_state", {}).get("sources", {}).get(ENCODER, {})
        self.set_params(encoder=RememberingEncoder(self.encoder, saved))
        return self.encoder

    def _novelty_scale(self) -> State:
        check_is_fitted(self)
        if self._state.get("predates_novelty"):
            raise ValueError("A model saved in format 1 cannot judge novelty. Fit it again.")
        if self._state["novelty"] is None:
            raise ValueError(f"Novelty is judged against left-out texts. {NOTHING_TO_LEAVE_OUT}")
        return self._state["novelty"]

    def _later_parameters(self) -> dict[str, Any]:
        return {"encoder": None, "verbose": False, "strip_html": True, "column_roles": None}

    def _upgrade_to_format_3(self) -> None:
        self._state = self._state | {"memory": None}

    def _upgrade_to_format_4(self) -> None:
        self._state = to_format_4(self._state)

    def _upgrade_to_format_5(self) -> None:
        self._state = with_repeated_share(to_format_5(self._state), self.class_count_)
