"""The classifier of counts that is weighted and calibrated by leave-one-out, and its scorer."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from sklearn_tsp._classifiers.count_scorer import CountScorer
from sklearn_tsp._classifiers.learned import (
    BaseLearnedClassifier,
    KeptRows,
    LearnedSingleLabelMixin,
)
from sklearn_tsp._learning.blanks import Blanks
from sklearn_tsp._learning.checks import (
    check_blends,
    check_dense_counts,
    check_repeats_are_learned,
    check_selection,
    check_windows,
)
from sklearn_tsp._learning.counts import CountTable, KnownWordsNorm, sum_rates
from sklearn_tsp._learning.estimates import EveryRowScorer
from sklearn_tsp._learning.linear_model import LinearModel, LinearPredictor
from sklearn_tsp._learning.merged import (
    check_counts_were_merged,
    cut_merged_classes,
    deal_words,
    labels_of_pieces,
)
from sklearn_tsp._learning.ngrams import fit_table
from sklearn_tsp._learning.rates import Rates, RateStatistics
from sklearn_tsp._learning.rows import Rows, Sample, Sampling, row_hashes
from sklearn_tsp._learning.targets import SingleLabel
from sklearn_tsp._learning.weights import Copies
from sklearn_tsp._model.predictive import Terms
from sklearn_tsp._model.priors import PRIORS, GammaPrior, StablePrior
from sklearn_tsp._statistics.damping import damp
from sklearn_tsp._statistics.sums import (
    Batch,
    Labelled,
    row_sums,
    sparse_from_arrays,
    sparse_to_arrays,
)
from sklearn_tsp._utils.arrays import Array, blocks, with_columns
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.parameters import check_hyperparameters, check_option
from sklearn_tsp._utils.sparse import indicator, renumber_columns, take_rows, with_data, with_rows

_MAX_SAMPLED_ENTRIES = 2**24
_COUNTS = "counts"  # The name of the only block of its rows.


class TraitNaiveBayesCV(LearnedSingleLabelMixin, BaseLearnedClassifier):
    """Naive Bayes with word weights and calibration learned by leave-one-out.

    Naive Bayes counts correlated words as independent evidence, so it is overconfident and
    listens to the wrong words. The statistics here are sums, so each training document can be
    scored as if it had been left out, with no refit. Those scores teach a linear model how much
    to trust each word. There is nothing to tune, and the fitted model keeps no document.

    Any earlier step that saw the labels, such as ``SelectKBest``, spoils the estimates and the
    probabilities. Drop it, or put the whole Pipeline inside ``CalibratedClassifierCV``.

    A copy is not more evidence: a document is left out together with its copies and near copies,
    whatever their labels, and the weights' class totals set the prior alone.

    Read more in the manual, under :doc:`classifying counts </counts>`.

    Parameters
    ----------
    process : {"stable", "gamma"}, default="stable"
        The prior that gives each class's word rates.
    discount : float in (0, 1), default=None
        The stable process's power-law exponent. None means empirical Bayes.
    max_samples : int or None, default=100_000
        The most distinct documents that are kept to find near copies and to learn the weights,
        which bounds the memory. They also hold at most 2**24 non-zero counts. None keeps them all.
        The weights are learned from at most 2**22 / n_classes of them, and the word rates always
        come from every document.
    fit_prior : bool, default=True
        Whether the class prior is the classes' frequencies. Otherwise it is uniform.
    class_prior : array-like of shape (n_classes,), default=None
        The class prior, in the order of ``classes_``, or by label in a dict or Series. It is
        normalised, and overrides `fit_prior`.
        Learning always uses the frequencies, so a prior moves the log odds by exactly its own.
    random_state : int, RandomState or Generator, default=0
        Chooses the documents that are kept, if there are more than `max_samples` or they hold over
        2**24 non-zero counts. It has no other effect.
    n_jobs : int, default=None
        The number of joblib threads for fitting and predicting; -1 means every core.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The sorted labels.
    class_count_ : ndarray of shape (n_classes,)
        The weighted number of documents in each class.
    class_log_prior_ : ndarray of shape (n_classes,)
        The log prior of each class; ``-inf`` for a class with no data.
    discount_ : ndarray of shape (n_classes,)
        The stable process's discount, which the classes share.
    mass_ : ndarray of shape (n_classes,)
        The gamma process's mass.
    n_traits_ : ndarray of shape (n_classes,)
        The number of distinct words in each class.
    loo_accuracy_, loo_log_loss_ : float
        Estimates of the accuracy and log loss on new documents, with the classes' frequencies as
        the prior. They err on the low side where classes have few documents, and are NaN if no
        class has two different ones, or if the fit has warned that they would flatter. They hold
        for rows like the training rows, and not for later ones: see :doc:`/audit`.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `X` had names that were all strings.

    See Also
    --------
    TraitNaiveBayes : The paper's classifier, which has `partial_fit` and `merge`.

    Examples
    --------
    >>> from sklearn_tsp import TraitNaiveBayesCV
    >>> X = [[3, 1, 0, 0], [2, 2, 0, 0], [0, 0, 4, 1], [0, 1, 2, 2]]
    >>> model = TraitNaiveBayesCV().fit(X, ["cats", "cats", "cars", "cars"])
    >>> model.predict([[1, 1, 0, 0], [0, 0, 1, 3]]).tolist()
    ['cats', 'cars']
    """

    def __init__(
        self,
        process: str = "stable",
        *,
        discount: float | None = None,
        max_samples: int | None = 100_000,
        fit_prior: bool = True,
        class_prior: ArrayLike | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.process = process
        self.discount = discount
        self.max_samples = max_samples
        self.fit_prior = fit_prior
        self.class_prior = class_prior
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("process", self.process, PRIORS)

    def _counter(self) -> Callable[[Batch, int | None], Sample]:
        return partial(_count, sampling=self._sampling(_MAX_SAMPLED_ENTRIES))

    def _count_keeping_rows(self, batch: Batch) -> KeptRows:
        sample = self._counter()(batch, self.n_jobs)
        return KeptRows(sample, sample, _as_rows(batch), batch.X)

    def _fit_counted(self, sample: Sample) -> EveryRowScorer:
        self._fit_classes(sample.sums)
        discount = check_hyperparameters(vars(self))["discount"]
        prior = StablePrior(discount) if self.process == "stable" else GammaPrior()
        target, has_data = SingleLabel(prior, self.n_jobs), self.class_count_ > 0
        pieces = cut_merged_classes(sample, row_sums(_as_batch(sample.rows).X), _deal_row)
        blanks = Blanks.of(pieces.sample, target, pieces.sample.sums.class_count[has_data])
        sample = blanks.made_light(pieces.sample)
        unsampled = sample.unsampled.get(_COUNTS)
        table = CountTable.compact(_as_batch(sample.rows), unsampled, sample.classes_with_data)

        copies = Copies.find(table, sample)
        check_blends(copies.grouped, self.class_count_[has_data])
        check_windows(copies.grouped)
        check_counts_were_merged(copies.grouped)
        was_selected = check_selection(copies.grouped)
        fitted = fit_table(table, copies, target)
        check_dense_counts(copies.grouped, fitted.held_out)

        def score_unsampled(rows: Rows) -> Array:
            return fitted.score_unsampled(table, copies, _as_batch(rows), table.norm)

        score_sampled = partial(fitted.left_out, table, copies)
        left_out = EveryRowScorer(fitted.held_out, score_sampled, score_unsampled)
        left_out = left_out.with_offset(blanks.offset)
        are_honest = not (was_selected or pieces.spoil_estimates)
        self._fit_estimates(left_out.held_out, copies, blanks, are_honest=are_honest)
        self._fit_frequencies(blanks.count, fitted.n_pieces)
        model = fitted.linear_model()
        check_repeats_are_learned(copies.grouped, model)
        self._keep(model, fitted.rates, table, blanks)
        return left_out.with_blanks(blanks).of_given_rows(pieces.places)

    def _keep(self, model: LinearModel, rates: Rates, table: CountTable, blanks: Blanks) -> None:
        """Set the state, and the attributes that describe the rates."""
        has_data, used = self.class_count_ > 0, rates.presences
        used = renumber_columns(used, table.columns[used.indices], self.n_features_in_)
        self._state = model._asdict() | {
            "lift": sparse_to_arrays(model.lift),
            "presences": sparse_to_arrays(with_rows(used, has_data)),
            "blanks": blanks.to_state(),
        }
        self.n_traits_ = np.zeros(has_data.size)
        self.n_traits_[has_data] = rates.n_traits
        if isinstance(rates.prior, GammaPrior):
            self.mass_ = np.ones(has_data.size)
            self.mass_[has_data] = rates.prior.mass
        else:
            self.discount_ = np.full(has_data.size, rates.discount)

    def _upgrade_to_format_4(self) -> None:
        if self.__sklearn_is_fitted__():
            self._state = self._state | {"blanks": None}

    def _derive(self) -> None:
        state = dict(self._state)
        presences = sparse_from_arrays(state.pop("presences"))
        state["lift"] = sparse_from_arrays(state["lift"])
        blanks = state.pop("blanks") or {"offset": 0.0, "scores": state["bias"]}
        model = LinearModel(**state | {"bias": state["bias"] + blanks["offset"]})
        self._scorer = LinearScorer(presences, model, blanks["scores"], self.class_count_ > 0)


def _count(batch: Batch, n_jobs: int | None, *, sampling: Sampling) -> Sample:
    return Sample.of(_as_rows(batch), n_jobs, sampling=sampling, sum_rows=_sum_rows)


def _sum_rows(rows: Rows, n_jobs: int | None) -> dict[str, RateStatistics]:
    return {_COUNTS: sum_rates(_as_batch(rows), n_jobs)}


def _deal_row(row: Rows, n_pieces: int) -> Rows:
    pieces = deal_words(_as_batch(row).X, n_pieces)
    return _as_rows(labels_of_pieces(row, n_pieces).with_counts(pieces))


def _as_rows(batch: Batch) -> Rows:
    labelled = Labelled(batch.classes, batch.codes, batch.weight, groups=batch.groups)
    return Rows(labelled, row_hashes(batch.X), {_COUNTS: batch.X})


def _as_batch(rows: Rows) -> Batch:
    return rows.labelled.with_counts(rows.blocks[_COUNTS])


class LinearScorer(CountScorer):
    """Finds a matrix's columns among the model's words. A class with no data scores 0."""

    remainder_name = "bias"

    def __init__(
        self, presences: csr_array, model: LinearModel, of_blank: Array, has_data: Array
    ) -> None:
        """Take a model of the classes that have data, and their scores of a row with no word."""
        super().__init__(presences, has_data)
        self._predictor = LinearPredictor(model)
        self._bias = with_columns(model.bias[None], has_data)[0]
        self._of_blank = with_columns(of_blank[None], has_data)[0]

    def scores(self, X: csr_array, n_jobs: int | None) -> Array:
        def score(rows: slice) -> Array:
            known = self.vocabulary.restrict(take_rows(X, rows))
            scores = with_columns(self._predictor.scores(damp(known)), self._has_data)
            scores[np.diff(known.indptr) == 0] = self._of_blank
            return scores

        parts = blocks(np.diff(X.indptr) + self.n_classes // 4 + 1, 2**17)
        return np.concatenate(list(map_in_threads(score, parts, n_jobs)))

    def terms(self, X: csr_array, classes: slice) -> Terms:
        x = _unit_rows(damp(X))
        entries = self._product(indicator(x.indices, x.shape[1], x.data))
        return Terms(entries[:, classes], self._constants(X)[:, classes])

    def coefficients(self) -> tuple[Array, Array, Array]:
        """Return the words × classes table of a document, the bias, and a blank row's scores."""
        n_words = self._predictor.n_words
        return self._product(indicator(np.arange(n_words), n_words)), self._bias, self._of_blank

    def _weighted_terms(self, X: csr_array, direction: Array) -> tuple[Array, float]:
        x = _unit_rows(damp(X))
        entries = x.data * self._predictor.word_values(x.indices, direction[self._has_data])
        return entries, float(self._constants(X)[0] @ direction)

    def _constants(self, X: csr_array) -> Array:
        """Return rows × classes of the scores that belong to no word."""
        return np.where(np.diff(X.indptr)[:, None] > 0, self._bias, self._of_blank)

    def _product(self, X: csr_array) -> Array:
        return with_columns(self._predictor.product(X), self._has_data)


def _unit_rows(X: csr_array) -> csr_array:
    return with_data(X, KnownWordsNorm().scale(X.data, X.indices, X.indptr))
