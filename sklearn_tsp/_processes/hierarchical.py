"""The hierarchical stable process."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.special import logsumexp
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._model.hierarchy import Hierarchy, Patterns, fit_hierarchy
from sklearn_tsp._model.likelihoods import NegativeBinomial
from sklearn_tsp._model.misfit import law_of_group_totals
from sklearn_tsp._model.new_traits import NewTraitsDistribution, discount_posterior
from sklearn_tsp._model.sampling import sample_hierarchy
from sklearn_tsp._processes.base import BaseProcess, check_horizon, check_law
from sklearn_tsp._statistics.sums import Batch, TraitStatistics
from sklearn_tsp._utils.arrays import Array, Matrix, distinct, distinct_pairs, segment_sums
from sklearn_tsp._utils.parameters import as_generator, check_flag, check_hyperparameters
from sklearn_tsp._utils.sparse import in_columns, indicator, take_rows
from sklearn_tsp._validation.counts import check_counts
from sklearn_tsp._validation.labels import by_label, encode_labels


class HierarchicalStableProcess(BaseProcess):
    """Groups of samples that share one set of traits, with negative binomial scores.

    A stable process gives each trait a shared jump s. Each group draws its own jump τ from
    1 − e^(−τ) ~ Beta(coupling·s, group_scale).

    The model is from Beraha and Favaro, *Transform-scaled process priors for trait allocations in
    Bayesian nonparametrics*.
    Read more in the manual, under :doc:`the paper's models </paper>`.

    Parameters
    ----------
    discount : float in (0, 1), default=None
        The power-law exponent α. None, here and below, means empirical Bayes.
    concentration : float, default=None
        The shape c of the gamma law of the total mass.
    dispersion : float, default=None
        The score parameter r.
    coupling : float, default=None
        κ. The larger it is, the more closely the groups follow the shared jumps.
    group_scale : float, default=None
        b. A group's jumps are about κ / b times the shared ones.

    Attributes
    ----------
    groups_ : ndarray of shape (n_groups,)
        The sorted group labels.
    discount_, concentration_, dispersion_, coupling_, group_scale_ : float
        The hyperparameters, given or estimated.
    n_traits_ : int
        The number of distinct traits seen in any group.
    log_marginal_likelihood_ : float
        The log marginal likelihood of all groups.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `X` had names that were all strings.

    References
    ----------
    M. Beraha and S. Favaro, *Transform-scaled process priors for trait allocations in Bayesian
    nonparametrics*, Definition 3.2 and Theorem 3.3.

    Examples
    --------
    >>> from sklearn_tsp import HierarchicalStableProcess
    >>> X = [[2, 0, 1, 0], [1, 3, 0, 0], [0, 1, 0, 7]]
    >>> process = HierarchicalStableProcess().fit(X, ["north", "north", "south"])
    >>> process.score_samples([[1, 1, 0, 0]]).shape
    (1, 2)
    """

    _derived = ("_model", "_statistics")

    def __init__(
        self,
        *,
        discount: float | None = None,
        concentration: float | None = None,
        dispersion: float | None = None,
        coupling: float | None = None,
        group_scale: float | None = None,
    ) -> None:
        self.discount = discount
        self.concentration = concentration
        self.dispersion = dispersion
        self.coupling = coupling
        self.group_scale = group_scale

    def fit(
        self, X: Matrix, y: ArrayLike | None = None, *, groups: ArrayLike | None = None
    ) -> "HierarchicalStableProcess":
        """Estimate the hyperparameters that are None, and keep each group's totals.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Each sample's count of each trait. A positive entry under 1 counts as 1.
        y, groups : array-like of shape (n_samples,)
            The group of each sample, under either name; scikit-learn's tools pass it as `y`.

        Returns
        -------
        self : object
            The fitted process.
        """
        with self._fitting():
            given = check_hyperparameters(vars(self))
            counts = check_counts(self, X, reset=True, whole=True)
            ones = np.ones(counts.shape[0])
            name, given_labels = ("y", y) if groups is None else ("groups", groups)
            labels = encode_labels(given_labels, ones.size, name)
            statistics = TraitStatistics.count(Batch(*labels, ones, X=counts), ones)
            summary = statistics.summary(1.0)
            model = fit_hierarchy(Hierarchy.build(given), summary, statistics.totals)
            self._state = {"settings": given, "statistics": statistics.to_arrays()}
            self._set_hyperparameters(vars(model))
            self.groups_ = statistics.classes.copy()
            self.n_traits_ = int(np.unique(counts.indices).size)
            self.log_marginal_likelihood_ = model.log_marginal(summary, statistics.totals)
        return self

    def score_samples(self, X: Matrix) -> Array:
        """Return the exact log predictive ratio of each row, as the next sample of each group.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The counts of new samples. A column that the fit never saw is a new trait.

        Returns
        -------
        ndarray of shape (n_samples, n_groups)
            The log marginal with the row, less that without it.
        """
        check_is_fitted(self)
        counts = check_counts(self, X, reset=False, whole=True)
        model, totals, n_groups = self._model, self._statistics.totals, self.groups_.size
        size = model.dispersion * self._statistics.length
        patterns, seen_columns = Patterns.of_groups(totals), np.unique(totals.indices)

        columns, scores, item = distinct_pairs(counts.indices, counts.data)
        used, column = distinct(columns)
        item_totals = in_columns(totals, used).T.tocsr()[column]
        seen = np.diff(item_totals.indptr) > 0
        pattern = patterns.pattern_of_trait[np.searchsorted(seen_columns, columns[seen])]
        n_traits = self.n_traits_ + segment_sums(1.0 - seen[item], counts.indptr)
        before = patterns.n_traits @ model.integrate(size, patterns)[0]
        before += model.prior.log_mass_factor(self.n_traits_, model.discovery(size))

        result = np.empty((counts.shape[0], n_groups))
        for group in range(n_groups):
            after = size + model.dispersion * (np.arange(n_groups) == group)
            if_absent = model.integrate(after, patterns)[0]
            grown = Patterns(item_totals + indicator(np.full(scores.size, group), n_groups, scores))
            terms = model.integrate(after, grown)[0][grown.pattern_of_trait]
            terms += NegativeBinomial().log_coefficient(scores, model.dispersion)
            terms[seen] -= if_absent[pattern]
            result[:, group] = (
                model.prior.log_mass_factor(n_traits, model.discovery(after))
                + segment_sums(terms[item], counts.indptr)
                + (patterns.n_traits @ if_absent - before)
            )
        return result

    def score(self, X: Matrix, y: ArrayLike | None = None) -> float:
        """Return the mean log predictive ratio.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The counts of new samples.
        y : array-like of shape (n_samples,), default=None
            The group of each sample. If None, the groups are mixed in their fitted proportions.

        Returns
        -------
        float
            The mean log predictive ratio; higher is better.
        """
        scores = self.score_samples(X)
        if y is None:
            sizes = self._statistics.class_count
            return float(logsumexp(scores, b=sizes / sizes.sum(), axis=1).mean())
        labels, codes = encode_labels(y, len(scores))
        self._check_known(labels.tolist())
        group = self.groups_.searchsorted(labels)[codes]
        return float(scores[np.arange(len(scores)), group].mean())

    def predict_new_traits(
        self, n_more: ArrayLike | Mapping[Any, ArrayLike], *, plug_in: bool = False
    ) -> NewTraitsDistribution:
        """Return the law of the number of traits that are new to every group.

        Parameters
        ----------
        n_more : float, dict, Series, DataFrame or array-like of shape (..., n_groups)
            The further samples of each group: one number for all, a mapping from some labels to
            numbers, or numbers in the order of ``groups_``. Leading axes are several forecasts.
            A Series is read by its index, and a frame by its columns.
        plug_in : bool, default=False
            Whether to treat an estimated discount as known, or to average over its posterior.

        Returns
        -------
        distribution
            As from `StableProcess.predict_new_traits`.
        """
        check_is_fitted(self)
        check_flag("plug_in", plug_in)
        horizon = self._check_horizon_by_group(n_more)
        models, weights = [self._model], np.ones(1)
        if not plug_in and self._state["settings"]["discount"] is None:
            models, weights = self._plausible_models()
        exposure, totals = self._statistics.length, self._statistics.totals
        richest = np.diff(totals.indptr).argmax()
        of_richest = take_rows(totals, slice(richest, richest + 1)).data
        check_law(self, law_of_group_totals(self._model, exposure[richest]), of_richest)
        rows = np.vstack([exposure, (exposure + horizon).reshape(-1, exposure.size)])
        discovery = np.array([[m.discovery(m.dispersion * row) for m in models] for row in rows])
        concentration = np.array([model.concentration for model in models])
        after = discovery[1:].reshape(*horizon.shape[:-1], len(models))
        prior = replace(self._model.prior, concentration=concentration)
        return NewTraitsDistribution(prior.new_traits(self.n_traits_, discovery[0], after), weights)

    def sample(self, n_samples: ArrayLike, random_state: Any = None) -> tuple[csr_array, Array]:
        """Draw groups from the prior, at the fitted hyperparameters or else the given ones.

        Parameters
        ----------
        n_samples : array-like of int of shape (n_groups,)
            The number of samples in each group. The groups are new, and need not be the fit's.
        random_state : int, RandomState or Generator, default=None
            The source of randomness.

        Returns
        -------
        X : sparse array of shape (sum(n_samples), n_traits)
            The counts.
        groups : ndarray of shape (sum(n_samples),)
            Each row's position in `n_samples`.
        """
        sizes = np.atleast_1d(n_samples)
        if sizes.ndim != 1 or sizes.dtype.kind not in "iu" or sizes.min() < 0 or not sizes.any():
            raise ValueError(
                f"n_samples must list a whole number for each group, not all 0; got {n_samples!r}."
            )
        if self.__sklearn_is_fitted__():
            model = self._model
        else:
            model = Hierarchy.build(check_hyperparameters(vars(self)))
            self._require_given(vars(model))
        sizes = sizes.astype(np.int64)
        X = sample_hierarchy(model, sizes, as_generator(random_state))
        return X, np.repeat(np.arange(sizes.size), sizes)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.target_tags.required = True
        return tags

    def _derive(self) -> None:
        self._model = Hierarchy.build(self._fitted_hyperparameters())
        self._statistics = TraitStatistics.from_arrays(self._state["statistics"])

    def _plausible_models(self) -> tuple[list[Hierarchy], Array]:
        """Return the model over the discount's posterior."""
        settings, summary = self._state["settings"], self._statistics.summary(1.0)
        patterns = Patterns.of_groups(self._statistics.totals)

        def at(discount: float) -> Hierarchy:
            return replace(self._model, discount=discount, concentration=settings["concentration"])

        grid, weights = discount_posterior(
            lambda discount: at(discount).log_marginal_and_slopes(summary, patterns, [])[0]
        )
        size = self._model.dispersion * summary.exposure
        return [at(discount).with_best_mass(size, self.n_traits_) for discount in grid], weights

    def _check_horizon_by_group(self, n_more: Any) -> Array:
        groups, n_groups = self.groups_.tolist(), self.groups_.size
        if (labelled := by_label("n_more", n_more, groups)) is not None:
            self._check_known(labelled)
            by_group = [check_horizon(labelled.get(group, 0)) for group in groups]
            return np.stack(np.broadcast_arrays(*by_group), axis=-1)
        horizon = check_horizon(n_more)
        if horizon.ndim and horizon.shape[-1] != n_groups:
            raise ValueError(
                f"n_more must have one number for each of the {n_groups} groups on its last "
                f"axis; got shape {horizon.shape}."
            )
        return horizon + np.zeros(n_groups)

    def _check_known(self, labels: Iterable) -> None:
        groups = set(self.groups_.tolist())
        if unknown := [label for label in labels if label not in groups]:
            raise ValueError(f"Unknown groups {unknown}. Use the labels in groups_.")
