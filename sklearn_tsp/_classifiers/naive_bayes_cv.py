"""The classifier of counts that is weighted and calibrated by leave-one-out, and its scorer."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from sklearn_tsp._classifiers.base import BaseClassifier
from sklearn_tsp._classifiers.count_scorer import CountScorer
from sklearn_tsp._learning.counts import row_norms
from sklearn_tsp._learning.estimates import accuracy_and_log_loss
from sklearn_tsp._learning.fit import Fit
from sklearn_tsp._learning.linear_model import LinearModel
from sklearn_tsp._learning.matrix import count_matrix, fit_matrix
from sklearn_tsp._learning.rows import Sample, Sampling
from sklearn_tsp._model.predictive import Terms
from sklearn_tsp._model.priors import PRIORS, GammaPrior, Prior, StablePrior
from sklearn_tsp._statistics.sums import (
    damp,
    sparse_from_arrays,
)
from sklearn_tsp._utils.arrays import Array, Matrix, blocks, with_columns
from sklearn_tsp._utils.parallel import map_in_threads
from sklearn_tsp._utils.parameters import check_hyperparameters, check_option
from sklearn_tsp._utils.sparse import indicator, take_rows, with_data
from sklearn_tsp._utils.versioned import State

_MAX_SAMPLED_ENTRIES = 2**24


class TraitNaiveBayesCV(BaseClassifier):
    """Naive Bayes with word weights and calibration learned by leave-one-out.

    Naive Bayes counts correlated words as independent evidence, so it is overconfident and
    listens to the wrong words. The statistics here are sums, so each training document can be
    scored as if it had been left out, with no refit. A linear model learns from those scores how
    much to trust each word. There is nothing to tune, and the fitted model keeps no document.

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
        Learning always uses the frequencies, so another prior only adds its own log odds to the
        scores.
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
    count_unit_ : float
        The value of `X` that stands for one use of a word: 1 for sparse raw counts, a low entry of
        a dense matrix, and infinity if only presence is read, as in TF-IDF.
    discount_ : ndarray of shape (n_classes,)
        The stable process's discount, which the classes share.
    mass_ : ndarray of shape (n_classes,)
        The gamma process's mass.
    n_traits_ : ndarray of shape (n_classes,)
        The number of distinct words in each class.
    loo_accuracy_, loo_log_loss_ : float
        Leave-one-out estimates of the accuracy and log loss on documents like the training ones,
        under this model's prior. A class of one document counts as an error. They are NaN if no
        class has two different documents, or if the fit has warned that they would be too good.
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

    # With metadata routing, `groups` is for the splitter alone until the user requests it.
    __metadata_request__fit: ClassVar = {"groups": False}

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

    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> "TraitNaiveBayesCV":
        """Fit the classifier.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Word counts, which may have been rescaled: see ``count_unit_``.
        y : array-like of shape (n_samples,)
            Class labels.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 0 removes the document, and 2 repeats it. A class's total weight affects
            only its prior, so to balance the classes, pass ``fit_prior=False`` instead.
        groups : array-like of shape (n_samples,), default=None
            A value for each row, shared by rows that came together and would not be met again in
            new data: the parts of one document, or the messages of one author. The classifier
            learns, and estimates its accuracy, by leaving such rows out together.

        Returns
        -------
        self : object
            The fitted classifier.
        """
        with self._fitting():
            self._check_parameters()
            batch = self._fit_unit(self._check_batch(X, y, sample_weight, groups, reset=True))
            # Keep a bounded sample of the documents, and sums over the others.
            sample = count_matrix(batch, self._sampling(), self.n_jobs)
            # Fit the word rates, and learn from left-out scores how far to trust each word.
            fit = fit_matrix(sample, self._rate_prior(), self.n_jobs)
            self._store(sample, fit)
        return self

    def decision_function(self, X: Matrix) -> Array:
        """Return the class scores, whose softmax is `predict_proba`.

        Parameters
        ----------
        X : collection of n_samples documents
            The documents, in the form that `fit` takes.

        Returns
        -------
        ndarray of shape (n_samples, n_classes) or (n_samples,)
            The scores; with two classes, the log odds of the second.
        """
        return self._decision_scores(X)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("process", self.process, PRIORS)

    def _sampling(self) -> Sampling:
        return Sampling.of(self.max_samples, _MAX_SAMPLED_ENTRIES, self.random_state)

    def _rate_prior(self) -> Prior:
        """Return the prior on each class's word rates."""
        discount = check_hyperparameters(vars(self))["discount"]
        return StablePrior(discount) if self.process == "stable" else GammaPrior()

    def _store(self, sample: Sample, fit: Fit) -> None:
        """Set the state and the public attributes."""
        self._state = fit.state
        self._fit_classes(sample.sums, fit.frequencies)
        self.loo_accuracy_, self.loo_log_loss_ = accuracy_and_log_loss(fit, self.class_log_prior_)
        rates, has_data = fit.rates, self.class_count_ > 0
        assert rates is not None
        self.n_traits_ = with_columns(rates.n_traits[None], has_data)[0]
        if isinstance(rates.prior, GammaPrior):
            self.mass_ = np.ones(has_data.size)
            self.mass_[has_data] = rates.prior.mass
        else:
            self.discount_ = np.full(has_data.size, rates.discount)

    def _upgrade_to_format_4(self) -> None:
        self._state = self._state | {"blanks": None}

    def _upgrade_to_format_5(self) -> None:
        self.count_unit_ = 1.0

    def _derive(self) -> None:
        self._scorer = LinearScorer(self._state, self.class_count_ > 0)


class LinearScorer(CountScorer):
    """Finds a matrix's columns among the model's words. A class with no data scores 0."""

    remainder_name = "bias"

    def __init__(self, state: State, has_data: Array) -> None:
        super().__init__(sparse_from_arrays(state["presences"]), has_data)
        # The offset, which is the only output step of a matrix of counts, is folded into the bias.
        blanks = state["blanks"] or {"offset": 0.0, "scores": state["bias"]}
        lift, bias = sparse_from_arrays(state["lift"]), state["bias"] + blanks["offset"]
        self._model = LinearModel(state | {"lift": lift, "bias": bias})
        self._bias, self._of_blank = with_columns(np.array([bias, blanks["scores"]]), has_data)

    def scores(self, X: csr_array, n_jobs: int | None) -> Array:
        def score(rows: slice) -> Array:
            known = self.vocabulary.restrict(take_rows(X, rows))
            scores = with_columns(self._model.scores(damp(known)).T, self._has_data)
            scores[np.diff(known.indptr) == 0] = self._of_blank
            return scores

        parts = blocks(np.diff(X.indptr) + self.n_classes // 4 + 1, 2**17)
        return np.concatenate(list(map_in_threads(score, parts, n_jobs)))

    def terms(self, X: csr_array, classes: slice) -> Terms:
        x = _unit_rows(damp(X))
        entries = self._product(indicator(x.indices, x.shape[1], x.data))
        return Terms(entries[:, classes], self._constants(X)[:, classes])

    def coefficients(self) -> tuple[Array, Array, Array]:
        """Return the words × classes matrix of coefficients, the bias, and a blank row's scores."""
        n_words = self._model.n_words
        return self._product(indicator(np.arange(n_words), n_words)), self._bias, self._of_blank

    def _weighted_terms(self, X: csr_array, direction: Array) -> tuple[Array, float]:
        x = _unit_rows(damp(X))
        entries = x.data * self._model.word_values(x.indices, direction[self._has_data])
        return entries, float(self._constants(X)[0] @ direction)

    def _constants(self, X: csr_array) -> Array:
        """Return rows × classes of the scores that belong to no word."""
        return np.where(np.diff(X.indptr)[:, None] > 0, self._bias, self._of_blank)

    def _product(self, X: csr_array) -> Array:
        return with_columns(self._model.product(X), self._has_data)


def _unit_rows(X: csr_array) -> csr_array:
    return with_data(X, X.data / np.repeat(row_norms(X.data, X.indptr), np.diff(X.indptr)))
