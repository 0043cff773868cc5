"""What every classifier shares: a fit in two steps, a scorer, and its place in a Pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._statistics.sums import Labelled, by_key
from sklearn_tsp._utils.arrays import Array, Matrix
from sklearn_tsp._utils.parameters import check_flag, check_hyperparameters, check_n_jobs
from sklearn_tsp._utils.sparse import indicator
from sklearn_tsp._utils.versioned import VersionedEstimator
from sklearn_tsp._validation.counts import check_counts, check_not_dense_fractions, check_row_values
from sklearn_tsp._validation.labels import check_one_label_each, encode_groups, encode_labels

ColumnNamer = Callable[[int], str]
_BLOCK_SCORES = 2**23

Self = TypeVar("Self", bound="BaseClassifier")


class Contrast(NamedTuple):
    """One document's weighted sum of class scores, in parts."""

    words: list[str]
    contributions: Array
    remainder: dict[str, float]  # The parts that belong to no word.


# From a weight for each class, and the columns' names.
Splitter = Callable[[Array, ColumnNamer], Contrast]


class WordEvidence(NamedTuple):
    """What one use of a word says for each class that has used it."""

    totals: csr_array  # words × classes: how much the class has used the word.
    log_odds: Array | None  # For each of those entries; None if there is no other class.
    name_of_word: Callable[[int], str]


class Scorer(ABC):
    """Scores checked documents for each class, before the class prior. Never changes once built."""

    knows_its_words: ClassVar[bool]  # If so, it has no columns, and ignores a `ColumnNamer`.

    @abstractmethod
    def scores(self, documents: Any, n_jobs: int | None) -> Array:
        """Return documents × classes."""

    @abstractmethod
    def scores_and_contrast(self, document: Any) -> tuple[Array, Splitter]:
        """Return one document's scores, and a function that splits any weighted sum of them."""

    @abstractmethod
    def word_evidence(self, name_of_column: ColumnNamer) -> WordEvidence:
        """Return the evidence of the words that are worth showing."""


class BaseClassifier(ClassifierMixin, VersionedEstimator, ABC):
    """A fit in two steps, which `sklearn_tsp.dask` runs apart: `_counter`, then `_fit_counted`."""

    _derived = ("_scorer",)
    _scorer: Scorer
    classes_: Array
    class_count_: Array
    n_jobs: int | None

    def fit(self: Self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the classifier.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Word counts. A positive entry under 1 counts as 1.
        y : array-like of shape (n_samples,)
            Class labels.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 0 removes the document, and 2 repeats it. To balance the classes, pass
            ``fit_prior=False`` instead.

        Returns
        -------
        self : object
            The fitted classifier.
        """
        return self._fit(X, y, sample_weight, None)

    def _fit(self: Self, X: Any, y: Any, sample_weight: Any, groups: Any) -> Self:
        with self._fitting():
            self._check_parameters()
            batch = self._check_batch(X, y, sample_weight, groups, reset=True)
            self._fit_counted(self._counter()(batch, self.n_jobs))
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        tags.classifier_tags.poor_score = True  # On the common checks' blobs, which are not counts.
        return tags

    def _check_documents(self, X: Matrix, *, reset: bool) -> Any:
        """Return what the `_scorer` takes: by default, a matrix of counts."""
        return check_counts(self, X, reset=reset, check=check_not_dense_fractions)

    def _check_batch(
        self, X: Matrix, y: Any, sample_weight: Any, groups: Any, *, reset: bool
    ) -> Any:
        """Return what the `_counter` takes."""
        documents = self._check_documents(X, reset=reset)
        labelled = check_classes(documents.shape[0], y, sample_weight)
        return with_groups(labelled, groups).with_counts(documents)

    @abstractmethod
    def _counter(self) -> Callable[[Any, int | None], Any]:
        """Return a function of a batch and `n_jobs` whose results add up to the fit's input."""

    @abstractmethod
    def _fit_counted(self, counted: Any) -> Any:
        """Set `_state` and the public attributes."""

    @abstractmethod
    def _prior_scores(self) -> Array:
        """Return what is added to every document's scores."""

    @abstractmethod
    def _probabilities(self, scores: Array) -> Array:
        """Turn documents × classes of scores, with the prior, into probabilities."""

    def _check_parameters(self) -> None:
        check_n_jobs(self.n_jobs)
        check_hyperparameters(vars(self))
        check_flag("fit_prior", getattr(self, "fit_prior", True))

    def _joint_scores(self, X: Matrix) -> Array:
        return self._map_scores(X, lambda scores: scores)

    def _map_scores(self, X: Matrix, finish: Callable[[Array], Array]) -> Array:
        """Apply `finish` to the scores of each block of rows, so that only its result is kept."""
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        documents = self._check_documents(X, reset=False)
        n_rows, step = documents.shape[0], max(_BLOCK_SCORES // self.classes_.size, 1)

        def score(block: Any) -> Array:
            return finish(self._scorer.scores(block, self.n_jobs) + self._prior_scores())

        if n_rows <= step:
            return score(documents)
        first = score(documents[:step])
        result = np.empty((n_rows, *first.shape[1:]), first.dtype)
        result[:step] = first
        for start in range(step, n_rows, step):
            result[start : start + step] = score(documents[start : start + step])
        return result


def check_classes(n_rows: int, y: Any, sample_weight: Any) -> Labelled:
    """Check the labels and the weights of documents that have one class each."""
    check_one_label_each(y)
    classes, codes = encode_labels(y, n_rows)
    return Labelled(classes, codes, check_row_values("sample_weight", sample_weight, n_rows))


def with_groups(labelled: Labelled, groups: Any) -> Labelled:
    """Check the user's groups, if there are any, and add them to some documents."""
    if groups is None:
        return labelled
    names, codes = encode_groups(groups, labelled.codes.size)
    return replace(labelled, groups=by_key(indicator(codes, names.size), names))
