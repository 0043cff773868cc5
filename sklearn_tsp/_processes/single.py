"""The estimator behind `StableProcess` and `GammaProcess`: one group, with closed forms."""

from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._model.empirical_bayes import fit_hyperparameters
from sklearn_tsp._model.likelihoods import LIKELIHOODS, Gaussian, Likelihood
from sklearn_tsp._model.marginal import ScoreHistogram, Summary, TotalsHistogram, TraitModel
from sklearn_tsp._model.misfit import law_of_totals
from sklearn_tsp._model.new_traits import NewTraitsDistribution, discount_posterior
from sklearn_tsp._model.predictive import Posterior, predictive_terms
from sklearn_tsp._model.priors import Prior
from sklearn_tsp._model.sampling import sample_further
from sklearn_tsp._model.tabulated import MIN_TABULATED_ENTRIES, TabulatedPosterior, log_predictive
from sklearn_tsp._processes.base import BaseProcess, check_horizon, check_law
from sklearn_tsp._utils.arrays import Array, Matrix, blocks, distinct, distinct_pairs, positions_in
from sklearn_tsp._utils.parameters import (
    as_generator,
    check_flag,
    check_hyperparameters,
    check_integer,
    check_number,
    check_pair,
)
from sklearn_tsp._utils.sparse import entry_rows, renumber_columns, take_rows
from sklearn_tsp._validation.counts import check_counts, check_scores
from sklearn_tsp._validation.labels import check_row_values

Self = TypeVar("Self", bound="SingleProcess")


class SingleProcess(BaseProcess):
    """Subclasses choose the prior and name its parameters."""

    _derived = ("_posterior", "_summary")
    _prior_type: ClassVar[type[Prior]]
    likelihood: str

    def fit(self: Self, X: Matrix, y: Any = None, exposure: ArrayLike | None = None) -> Self:
        """Estimate the hyperparameters that are None, and keep the traits' totals.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Each sample's score for each trait; 0 is an absence. A count under 1 counts as 1.
        y : None
            Ignored.
        exposure : array-like of shape (n_samples,), default=None
            The size of each sample, such as its length or area; None means 1. Any unit gives
            the same fit, with a dispersion for each unit. Only negative binomial and Poisson
            scores take one.

        Returns
        -------
        self : object
            The fitted process.
        """
        with self._fitting():
            settings = self._settings()
            model = self._model(settings)
            scores, sizes = self._check_samples(X, exposure, model.likelihood, reset=True)
            self._state = {"settings": settings, **_count(scores, sizes, model.likelihood)}
            summary = _summarize(self._state)
            model = _fit_in_any_unit(model, summary, sizes)
            self._set_hyperparameters(model.hyperparameters)
            self.n_traits_ = int(self._state["columns"].size)
            self.log_marginal_likelihood_ = float(model.log_marginal(summary)[0])
        return self

    def score_samples(self, X: Matrix, exposure: ArrayLike | None = None) -> Array:
        """Return the log predictive ratio of each row, on its own.

        A column that the fit never saw is a new trait, and pays nothing for its label. So
        the scores of processes that were fitted apart cannot be compared as a classifier's: use
        `TraitNaiveBayes`, which charges for a new word.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The scores of new samples.
        exposure : array-like of shape (n_samples,), default=None
            The size of each sample; None means 1.

        Returns
        -------
        ndarray of shape (n_samples,)
            The log marginal with the row, less that without it.
        """
        check_is_fitted(self)
        scores, sizes = self._check_samples(X, exposure, self._posterior.model.likelihood)
        if self._posterior.model.likelihood.has_dispersion and scores.nnz >= MIN_TABULATED_ENTRIES:
            return self._tabulated_scores(scores, sizes)
        # A new trait has the position -1, so it takes the zeros that are appended here.
        totals = np.insert(self._state["totals"], self.n_traits_, 0, axis=-1)
        result = np.empty(scores.shape[0])
        for rows in blocks(np.diff(scores.indptr) + 1, 2**16):
            block = take_rows(scores, rows)
            seen = totals[..., positions_in(self._state["columns"], block.indices), None]
            terms = predictive_terms(self._posterior, block, sizes[rows], seen)
            result[rows] = terms.total(block)[:, 0]
        return result

    def predict_seen_traits(self, n_more: float = 1) -> Array:
        """Return the posterior chance that each trait seen so far shows in the next sample.

        Parameters
        ----------
        n_more : float, default=1
            Look this many samples ahead, or this much exposure, for at least one showing.

        Returns
        -------
        ndarray of shape (n_features,)
            The probabilities; 0 for a column that the fit never saw, which is no known trait.
        """
        check_is_fitted(self)
        horizon = np.array([check_number("n_more", n_more, (0, 1e15))])
        posterior, totals = self._posterior, self._state["totals"]
        after = posterior.model.log_weight(posterior.size_after(horizon)[0], totals)
        log_absent = after - posterior.model.log_weight(posterior.size, totals)
        chances = np.zeros(self.n_features_in_)
        chances[self._state["columns"]] = np.maximum(-np.expm1(log_absent), 0)
        return chances

    def predict_new_traits(
        self, n_more: ArrayLike, *, plug_in: bool = False
    ) -> NewTraitsDistribution:
        """Return the law of the number of traits that further samples show for the first time.

        Parameters
        ----------
        n_more : float or array-like
            The number of further samples, or their total exposure.
        plug_in : bool, default=False
            Whether to treat an estimated discount as known, as the paper does. Otherwise the law
            is averaged over the discount's posterior, which gives wider and more honest bands.

        Returns
        -------
        distribution
            With ``mean``, ``var``, ``std``, ``median``, ``pmf``, ``cdf``, ``sf``, ``ppf``,
            ``interval`` and ``rvs``, as in `scipy.stats`, and the shape of `n_more`.
        """
        check_is_fitted(self)
        check_flag("plug_in", plug_in)
        horizon = check_horizon(n_more)[..., None]
        model, summary, weights = self._posterior.model, self._summary, np.ones(1)
        settings, totals = self._state["settings"], model.likelihood.count(self._state["totals"])
        if totals.size:
            check_law(self, law_of_totals(model, summary.exposure[0]), totals)
        if not plug_in and settings.get("discount", 0) is None:
            free = model.updated({"concentration": settings["concentration"]})

            def at(discount: Any) -> TraitModel:
                return free.updated({"discount": discount}).with_best_mass(summary)

            grid, weights = discount_posterior(lambda value: at(value).log_marginal(summary)[0])
            model = at(grid)
        before = model.prior.discovery(model.dispersion * summary.exposure)
        after = model.prior.discovery(model.dispersion * (summary.exposure + horizon))
        return NewTraitsDistribution(model.prior.new_traits(self.n_traits_, before, after), weights)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> csr_array:
        """Draw samples from the prior, at the fitted hyperparameters or else the given ones.

        Parameters
        ----------
        n_samples : int, default=1
            The number of samples, each with exposure 1.
        random_state : int, RandomState or Generator, default=None
            The source of randomness.

        Returns
        -------
        sparse array of shape (n_samples, n_traits)
            The scores, with the traits in order of appearance. The columns are not the fit's.

        See Also
        --------
        sample_posterior : Further samples, given those of the fit.
        """
        check_integer("n_samples", n_samples, 1)
        if self.__sklearn_is_fitted__():
            model = self._posterior.model
        else:
            model = self._model(self._settings())
            self._require_given(model.hyperparameters)
        no_totals = model.likelihood.summarize(np.zeros(0))
        return sample_further(model, 0.0, no_totals, n_samples, as_generator(random_state))

    def sample_posterior(self, n_samples: int = 1, random_state: Any = None) -> csr_array:
        """Draw further samples, jointly, given those of the fit and its hyperparameters.

        This is the predictive scheme of Beraha and Favaro, their "Indian buffet".

        Parameters
        ----------
        n_samples : int, default=1
            The number of samples, each with exposure 1.
        random_state : int, RandomState or Generator, default=None
            The source of randomness.

        Returns
        -------
        sparse array of shape (n_samples, n_features + n_new_traits)
            The scores. The fit's columns come first, and then one for each new trait, in order of
            appearance. A column that the fit never saw is no known trait, and stays empty.
        """
        check_is_fitted(self)
        check_integer("n_samples", n_samples, 1)
        state, rng = self._state, as_generator(random_state)
        totals = np.asarray(state["totals"])
        drawn = sample_further(self._posterior.model, state["exposure"], totals, n_samples, rng)
        new_columns = self.n_features_in_ + np.arange(drawn.shape[1] - self.n_traits_)
        columns = np.append(state["columns"], new_columns)
        width = self.n_features_in_ + new_columns.size
        return renumber_columns(drawn, columns[drawn.indices], width)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self.likelihood != "gaussian"
        return tags

    def _settings(self) -> dict[str, Any]:
        """Return the checked parameters."""
        check_pair(type(self).__name__, self._prior_type.likelihoods, self.likelihood)
        return {"likelihood": str(self.likelihood), **check_hyperparameters(vars(self))}

    def _model(self, settings: dict[str, Any]) -> TraitModel:
        likelihood = LIKELIHOODS[settings["likelihood"]]
        if isinstance(likelihood, Gaussian):
            likelihood = Gaussian(settings["slab_mean"])
        return TraitModel.build(self._prior_type, likelihood, settings)

    def _derive(self) -> None:
        model = self._model(self._state["settings"] | self._fitted_hyperparameters())
        self._summary = _summarize(self._state)
        self._posterior = Posterior(model, self._summary.exposure, self._summary.totals)

    def _tabulated_scores(self, scores: csr_array, exposure: Array) -> Array:
        columns, trait = distinct(np.append(self._state["columns"], scores.indices))
        seen, shown = np.split(trait, [self.n_traits_])
        totals = csr_array((self._state["totals"], seen, [0, seen.size]), shape=(1, columns.size))
        model, summary = self._posterior.model, self._summary
        posterior = TabulatedPosterior(model, summary.exposure, summary.totals)
        scores, log_base = renumber_columns(scores, shown, columns.size), np.zeros(columns.size)
        return log_predictive(posterior, totals, scores, exposure, log_base, None)[:, 0]

    def _check_samples(
        self, X: Matrix, exposure: Any, likelihood: Likelihood, *, reset: bool = False
    ) -> tuple[csr_array, Array]:
        if isinstance(likelihood, Gaussian):
            scores = check_scores(self, X, reset=reset, signed=True)
        else:
            scores = check_counts(self, X, reset=reset, whole=likelihood.has_dispersion)
        sizes = check_row_values("exposure", exposure, scores.shape[0])
        if not likelihood.has_dispersion and (sizes != 1).any():
            raise ValueError(
                f"{type(likelihood).__name__} scores have no exposure. Leave it None, or use "
                "likelihood='negative_binomial' or 'poisson'."
            )
        if (sizes[np.diff(scores.indptr) > 0] < 1e-30).any() or (sizes > 1e30).any():
            raise ValueError(
                "exposure must be from 1e-30 to 1e30 for a sample that shows a trait, and may be "
                "0 only for an empty one. Rescale it to a mean near 1."
            )
        return scores, sizes


def _fit_in_any_unit(model: TraitModel, summary: Summary, exposure: Array) -> TraitModel:
    """Search for the dispersion of a sample of the mean size, so that its bounds fit any unit."""
    if model.dispersion is not None or not exposure.any():
        return fit_hyperparameters(model, summary)
    unit = exposure[exposure > 0].mean()
    scores = summary.scores._replace(exposures=summary.scores.exposures / unit)
    fitted = fit_hyperparameters(model, Summary(summary.exposure / unit, summary.totals, scores))
    return fitted.updated({"dispersion": fitted.dispersion / unit})


def _count(X: csr_array, exposure: Array, likelihood: Likelihood) -> dict[str, Any]:
    """Return the sufficient statistics, as plain arrays."""
    columns, trait = distinct(X.indices)
    summaries = likelihood.summarize(X.data)
    totals = np.array([np.bincount(trait, row, columns.size) for row in np.atleast_2d(summaries)])
    exposures, level = distinct(exposure)
    level, scores, pair = distinct_pairs(level[entry_rows(X)], likelihood.count(summaries))
    return {
        "exposure": float(exposure.sum()),
        "columns": columns,
        "totals": totals.reshape(*summaries.shape[:-1], columns.size).astype(float),
        "scores": np.stack([scores, exposures[level], np.bincount(pair, minlength=scores.size)]),
    }


def _summarize(state: dict[str, Any]) -> Summary:
    totals, n_traits = np.unique(np.asarray(state["totals"]), axis=-1, return_counts=True)
    scores, exposures, weights = np.asarray(state["scores"])
    return Summary(
        np.array([state["exposure"]]),
        TotalsHistogram(np.array([0, n_traits.size]), totals, n_traits.astype(float)),
        ScoreHistogram(scores, exposures, csr_array(weights[None])),
    )
