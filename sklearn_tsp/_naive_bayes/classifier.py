"""The classifier of section 4.2 of Beraha and Favaro."""

from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._classifiers.base import BaseClassifier
from sklearn_tsp._model.empirical_bayes import fit_hyperparameters
from sklearn_tsp._model.hierarchy import Hierarchy, fit_hierarchy
from sklearn_tsp._model.likelihoods import LIKELIHOODS
from sklearn_tsp._model.marginal import Summary, TraitModel
from sklearn_tsp._model.priors import PRIORS
from sklearn_tsp._naive_bayes.evidence import (
    with_positive_evidence,
    with_room_for_new_words,
    with_tempered_discount,
)
from sklearn_tsp._naive_bayes.hierarchical_scorer import HierarchicalScorer
from sklearn_tsp._naive_bayes.reading import DocumentSums, Reading
from sklearn_tsp._naive_bayes.scales import find_class_scale
from sklearn_tsp._naive_bayes.trait_scorer import TraitScorer, base_weights
from sklearn_tsp._statistics.sums import ClassSums, TraitStatistics
from sklearn_tsp._utils.arrays import Array, Matrix
from sklearn_tsp._utils.parameters import (
    HYPERPARAMETERS,
    check_flag,
    check_hyperparameters,
    check_option,
    check_pair,
)
from sklearn_tsp._validation.labels import by_label, encode_labels, unite_classes

_MODELS: dict[str, Any] = {**PRIORS, "hierarchical": Hierarchy}
_SETTINGS = ("process", "likelihood", "exposure", "base_measure")
# A class that has used no word is scored by the prior alone, which suits any odd document. So each
# use of a word lowers its log score by this much, and it can take only empty documents.
_PENALTY_OF_WORDLESS_CLASS = 1e6
_MAX_RATIO_OF_UNITS = 2


class TraitNaiveBayes(BaseClassifier):
    """Naive Bayes for word counts, with a Bayesian nonparametric model of each class.

    A document's score for a class is the ratio of the class's marginal likelihood with the
    document to that without it. There is no smoothing to tune: the model itself says how likely
    a class is to use a word that it has not used before.

    The model is from Beraha and Favaro, *Transform-scaled process priors for trait allocations in
    Bayesian nonparametrics*.
    Read more in the manual, under :doc:`classifying counts </counts>`.

    Parameters
    ----------
    process : {"stable", "gamma", "hierarchical"}, default="stable"
        The prior on each class's word rates: the paper's NB-ST-SP, its NB-Gamma, or a stable
        process that the classes share. A parameter that the model lacks is ignored.
    likelihood : {"negative_binomial", "poisson", "bernoulli"}, default="negative_binomial"
        The law of a word's count. ``"gamma"`` takes the first two, ``"hierarchical"`` the first.
    discount : float in (0, 1), default=None
        The stable process's power-law exponent. None, here and below, means that it is estimated
        (empirical Bayes). It is bounded, so that a word seen in a class counts in its favour.
    concentration : float, default=None
        The shape of the gamma law of the stable process's total mass.
    mass : float, default=None
        The gamma process's total mass.
    dispersion : float, default=None
        The score parameter r of a document with exposure 1. Small values mean bursty words.
    share_hyperparameters : bool, default=True
        Whether the classes share one estimated discount and dispersion. The paper's do not.
    exposure : {"length", "constant"}, default="length"
        Whether a document's exposure is its length over the mean length, or 1 as in the paper.
    base_measure : {"pooled", "uniform"}, default="pooled"
        The chance of each word when a class draws a new one: in proportion to the number of
        classes that use it, or equal.
    damping : bool, default=False
        Whether to read a count a as 1 + log a, and to weigh a training document by one over the
        square root of its length. It is no longer the paper's model, but on text it is mostly
        more accurate. ``class_count_`` and the prior still count documents.
    fit_prior : bool, default=True
        Whether the class prior is the classes' frequencies. Otherwise it is uniform.
    class_prior : array-like of shape (n_classes,), default=None
        The class prior, in the order of ``classes_``, or by label in a dict or Series. It is
        normalised, and overrides `fit_prior`.
    n_jobs : int, default=None
        The number of joblib workers for fitting and predicting; -1 means every core. Classes that
        do not share their hyperparameters are fitted in parallel.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The sorted labels.
    class_count_ : ndarray of shape (n_classes,)
        The weighted number of documents in each class.
    class_log_prior_ : ndarray of shape (n_classes,)
        The log prior of each class; ``-inf`` for a class with no data.
    count_unit_ : float
        The value of `X` that stands for one use of a word: 1 for raw counts, and infinity if only
        presence is read, as in TF-IDF.
    class_scale_ : ndarray of shape (n_classes,)
        The factor on each class's sums, which undoes heavy weights and copies, and keeps a tiny
        class from taking others' documents. In the paper's model, all are 1. The attributes below
        describe the scaled sums.
    discount_, concentration_ : ndarray of shape (n_classes,)
        The hyperparameters of the stable and hierarchical processes.
    mass_ : ndarray of shape (n_classes,)
        The hyperparameter of the gamma process.
    coupling_, group_scale_ : ndarray of shape (n_classes,)
        The hierarchical process's own hyperparameters, as in `HierarchicalStableProcess`.
    dispersion_ : ndarray of shape (n_classes,)
        The score parameter; 1 for Bernoulli scores.
    n_traits_ : ndarray of shape (n_classes,)
        The number of distinct words in each class. Fractional weights make it fractional.
    log_marginal_likelihood_ : ndarray of shape (n_classes,)
        Each class's log marginal likelihood, without the base measure. The hierarchical process
        has one for all classes, which is split equally among those with data.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `X` had names that were all strings.

    See Also
    --------
    TraitNaiveBayesCV : More accurate, with calibrated probabilities, but with no `partial_fit`.

    References
    ----------
    M. Beraha and S. Favaro, *Transform-scaled process priors for trait allocations in Bayesian
    nonparametrics*, section 4.2.

    Examples
    --------
    >>> from sklearn_tsp import TraitNaiveBayes
    >>> X = [[3, 1, 0, 0], [2, 2, 0, 0], [0, 0, 4, 1], [0, 1, 2, 2]]
    >>> model = TraitNaiveBayes().fit(X, ["cats", "cats", "cars", "cars"])
    >>> model.predict([[1, 1, 0, 0], [0, 0, 1, 3]]).tolist()
    ['cats', 'cars']
    """

    _keeps_large_counts = True

    def __init__(
        self,
        process: str = "stable",
        *,
        likelihood: str = "negative_binomial",
        discount: float | None = None,
        concentration: float | None = None,
        mass: float | None = None,
        dispersion: float | None = None,
        share_hyperparameters: bool = True,
        exposure: str = "length",
        base_measure: str = "pooled",
        damping: bool = False,
        fit_prior: bool = True,
        class_prior: ArrayLike | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.process = process
        self.likelihood = likelihood
        self.discount = discount
        self.concentration = concentration
        self.mass = mass
        self.dispersion = dispersion
        self.share_hyperparameters = share_hyperparameters
        self.exposure = exposure
        self.base_measure = base_measure
        self.damping = damping
        self.fit_prior = fit_prior
        self.class_prior = class_prior
        self.n_jobs = n_jobs

    def fit(
        self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "TraitNaiveBayes":
        """Fit the classifier.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Word counts, which may have been rescaled: see ``count_unit_``.
        y : array-like of shape (n_samples,)
            Class labels.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 0 removes the document, and 2 repeats it. Weights that are far from 1
            still set the class prior, but are not read as more evidence: see ``class_scale_``.

        Returns
        -------
        self : object
            The fitted classifier.
        """
        with self._fitting():
            self._check_parameters()
            batch = self._fit_unit(self._check_batch(X, y, sample_weight, None, reset=True))
            # The model depends on the documents only through a few sums for each class. So
            # `partial_fit`, `merge` and Dask add up such sums, and end with the same last step.
            sums = Reading.of(vars(self)).count(batch, self.n_jobs)
            self._fit_sums(sums)
        return self

    def partial_fit(
        self,
        X: Matrix,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> "TraitNaiveBayes":
        """Add a batch of documents. Any batches of raw counts give the model of one `fit`.

        The first batch sets ``count_unit_``, so if the counts were rescaled, make it a large one.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Word counts.
        y : array-like of shape (n_samples,)
            Class labels.
        classes : array-like of shape (n_classes,), default=None
            Every label that may occur; from then on, any other is an error. If it is never
            given, a new label may turn up in any batch.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each document counts.

        Returns
        -------
        self : object
            The updated classifier.
        """
        first = not self.__sklearn_is_fitted__()
        with self._fitting(reset=False):
            self._check_parameters()
            batch = self._check_batch(X, y, sample_weight, None, reset=first)
            if first:
                batch = self._fit_unit(batch)
            sums = Reading.of(vars(self)).count(batch, self.n_jobs)
            declared = None if classes is None else encode_labels(classes, name="classes")[0]
            if not first:
                sums = self._sums_to_extend() + sums
                declared = _agreed_classes(self._declared_classes(), declared)
            self._fit_sums(sums, declared)
        return self

    def merge(self, other: "TraitNaiveBayes") -> "TraitNaiveBayes":
        """Add the documents of another fitted classifier to this one, in place.

        Parameters
        ----------
        other : TraitNaiveBayes
            A classifier with equal parameters (`n_jobs` aside), the same columns, and a
            ``count_unit_`` within a factor of two. It is not changed, and its classes may differ.

        Returns
        -------
        self : object
            The classifier that one `fit` on both sets of documents gives; only nearly so, if the
            units differ. It keeps its own unit.
        """
        if not isinstance(other, TraitNaiveBayes):
            raise ValueError(f"merge takes a fitted TraitNaiveBayes; got {type(other).__name__}.")
        check_is_fitted(self)
        check_is_fitted(other)
        mine, theirs = vars(self), vars(other)
        labels = unite_classes(self.classes_, other.classes_).tolist()
        for name in sorted(TraitNaiveBayes().get_params().keys() - {"n_jobs"}):
            if not _are_equal(mine[name], theirs[name], labels):
                raise ValueError(
                    f"Cannot merge classifiers with different parameters: {name} is "
                    f"{mine[name]!r} and {theirs[name]!r}. Fit both from clones of one estimator."
                )
        for name in ("n_features_in_", "feature_names_in_"):
            if not np.array_equal(vars(self).get(name, []), vars(other).get(name, [])):
                raise ValueError(
                    f"Cannot merge classifiers with different features: {name} differs. "
                    "Use one vectorizer for both, such as a HashingVectorizer."
                )
        low, high = sorted([self.count_unit_, other.count_unit_])
        if high > _MAX_RATIO_OF_UNITS * low:
            raise ValueError(
                f"Cannot merge classifiers that read their counts on different scales: one use of "
                f"a word (count_unit_) is {self.count_unit_:g} and {other.count_unit_:g}. Fit both "
                "on raw counts, or add the second's documents with partial_fit."
            )
        with self._fitting(reset=False):
            self._check_parameters()
            sums = self._sums_to_extend() + other._sums_to_extend()
            declared = self._declared_classes(), other._declared_classes()
            closed = all(classes is not None for classes in declared)
            self._fit_sums(sums, sums.given.classes if closed else None)
        return self

    def predict_joint_log_proba(self, X: Matrix) -> Array:
        """Return the log class prior plus the log predictive ratio.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Word counts.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The log scores, before they are normalised over the classes.
        """
        return self._joint_scores(X)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("process", self.process, _MODELS)
        check_option("likelihood", self.likelihood, ("negative_binomial", "poisson", "bernoulli"))
        check_pair(f"process={self.process!r}", _MODELS[self.process].likelihoods, self.likelihood)
        check_option("exposure", self.exposure, ("length", "constant"))
        check_option("base_measure", self.base_measure, ("pooled", "uniform"))
        check_flag("share_hyperparameters", self.share_hyperparameters)
        check_flag("damping", self.damping)

    def _fit_sums(self, counted: DocumentSums, declared: Array | None = None) -> None:
        """Estimate the hyperparameters from the classes' sums, and store both."""
        if declared is not None:
            known = unite_classes(declared, counted.given.classes)
            if known.size > declared.size:
                raise ValueError(
                    f"The labels {np.setdiff1d(known, declared)[:10].tolist()} are not among the "
                    "declared classes. Declare them too, or never pass classes."
                )
            counted = counted.with_classes(declared)
        self._fit_classes(counted.given)
        counted.traits.check()
        self._state = {name: str(getattr(self, name)) for name in _SETTINGS}
        self._state |= {"damping": bool(self.damping), "declared": declared is not None}
        self._state |= counted.to_state()

        self.class_scale_, tiny_scale = find_class_scale(counted, damping=self.damping)
        statistics = counted.statistics(self.class_scale_)
        has_no_words = (np.diff(statistics.totals.indptr) == 0) & (self.class_count_ > 0)
        self._state["word_penalty"] = np.where(has_no_words, _PENALTY_OF_WORDLESS_CLASS, 0.0)

        histogram = Reading.of(self._state).histogram(statistics.totals)
        summary = statistics.summary(statistics.mean_length, histogram)
        given = check_hyperparameters(vars(self))
        # In a class much smaller than this, a new word is likelier than one that it has used. One
        # document a class, or fractional weights, would drive the dispersion there. Copies that
        # `class_scale_` has shrunk only look like such weights, so the unscaled sums count too.
        typical_weight = max(statistics.typical_weight, counted.statistics().typical_weight)
        min_size = 1 / min(typical_weight, 1)
        if self.process == "hierarchical":
            hierarchy = fit_hierarchy(Hierarchy.build(given), summary, statistics.totals, min_size)
            values, has_data = vars(hierarchy), self.class_count_ > 0
            log_marginal = hierarchy.log_marginal(summary, statistics.totals)
            self.log_marginal_likelihood_ = log_marginal * has_data / has_data.sum()
        else:
            model = self._fit_independent(given, statistics, summary, min_size)
            model = with_room_for_new_words(model, given, summary, tiny_scale)
            values = model.hyperparameters
            self.log_marginal_likelihood_ = model.log_marginal(summary)
        self.n_traits_ = summary.totals.traits_by_group
        for name in HYPERPARAMETERS:
            self.__dict__.pop(f"{name}_", None)
            if name in values:
                setattr(self, f"{name}_", np.full(self.classes_.size, values[name]))

    def _fit_independent(
        self, given: dict, statistics: TraitStatistics, summary: Summary, min_size: float
    ) -> TraitModel:
        model = TraitModel.build(PRIORS[self.process], LIKELIHOODS[self.likelihood], given)
        if self.share_hyperparameters:
            fitted = fit_hyperparameters(model, summary, min_size)
            fitted = with_tempered_discount(model, fitted, summary, min_size)
            total = base_weights(statistics.totals, self.base_measure).sum()
            return with_positive_evidence(model, fitted, summary, -np.log(total))
        fits = Parallel(self.n_jobs)(
            delayed(fit_hyperparameters)(model, summary.take(np.array([index])), min_size)
            for index in range(self.classes_.size)
        )
        by_class = [fit.hyperparameters for fit in fits]
        return model.updated({n: np.hstack([fit[n] for fit in by_class]) for n in by_class[0]})

    def _derive(self) -> None:
        state, fitted = self._state, vars(self)
        statistics = DocumentSums.from_state(state).statistics(np.asarray(self.class_scale_))
        reading, penalty = Reading.of(state), np.asarray(state["word_penalty"])
        values = {n: np.asarray(fitted[f"{n}_"]) for n in HYPERPARAMETERS if f"{n}_" in fitted}
        if state["process"] == "hierarchical":
            hierarchy = Hierarchy.build({name: value[0] for name, value in values.items()})
            self._scorer = HierarchicalScorer(statistics, hierarchy, reading, penalty)
        else:
            # Shared values become scalars, which broadcast for free.
            values = {name: v if np.ptp(v) else v[0] for name, v in values.items()}
            likelihood = LIKELIHOODS[state["likelihood"]]
            model = TraitModel.build(PRIORS[state["process"]], likelihood, values)
            self._scorer = TraitScorer(statistics, model, reading, penalty, state["base_measure"])

    def _later_parameters(self) -> dict[str, Any]:
        return {"damping": False}

    def _upgrade_to_format_4(self) -> None:
        sums = self._state["statistics"]
        given = {name: sums[name] for name in ("classes", "class_count", "root_weight")}
        n_rows = float(ClassSums.from_arrays(given).n_documents.sum())
        self._state = self._state | {"damping": False, "given": given, "n_rows": n_rows}

    def _upgrade_to_format_5(self) -> None:
        self.count_unit_, self.class_scale_ = 1.0, np.ones(self.classes_.size)
        self._state = self._state | {"word_penalty": np.zeros(self.classes_.size)}

    def _sums_to_extend(self) -> DocumentSums:
        if Reading.of(self._state) != Reading.of(vars(self)):
            raise ValueError(
                "damping, likelihood or exposure has changed since the fit, whose documents were "
                "counted another way. Set it back, or start again with fit."
            )
        return DocumentSums.from_state(self._state)

    def _declared_classes(self) -> Array | None:
        return np.asarray(self.classes_) if self._state["declared"] else None


def _are_equal(first: Any, second: Any, labels: list) -> bool:
    """Compare two values of a parameter. A prior that comes with its labels is read by them."""

    def in_order(value: Any) -> Any:
        labelled = by_label("class_prior", value, labels)
        return value if labelled is None else [labelled.get(label) for label in labels]

    return np.array_equal(in_order(first), in_order(second))


def _agreed_classes(earlier: Array | None, given: Array | None) -> Array | None:
    if earlier is not None and given is not None and earlier.tolist() != given.tolist():
        raise ValueError(
            f"classes={given.tolist()} is not the same as in an earlier call to partial_fit, "
            f"{earlier.tolist()}. Pass the same classes, or None."
        )
    return given if earlier is None else earlier
