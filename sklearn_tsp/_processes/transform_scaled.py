"""The general transform-scaled process."""

from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.sparse import csr_array, vstack
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._model.general import GeneralModel, ScalePosterior
from sklearn_tsp._model.new_traits import NewTraitsDistribution
from sklearn_tsp._processes.base import BaseProcess, check_horizon
from sklearn_tsp._statistics.sums import sparse_from_arrays, sparse_to_arrays
from sklearn_tsp._utils.arrays import Array, Matrix, distinct
from sklearn_tsp._utils.parameters import check_number
from sklearn_tsp._utils.sparse import renumber_columns, take_rows
from sklearn_tsp._validation.counts import check_scores

# scikit-learn would take attributes with these parameters' names for the estimator's methods.
_STORED_AS = {"transform": "_transform", "score": "_score"}


class TransformScaledProcess(BaseProcess):
    """The paper's general prior, for your own Lévy density, tilt, transform and score law.

    Take a completely random measure with Lévy density ``mass`` · ρ, and reweigh the law of its
    largest jump Δ by h. Each other jump, divided by Δ and passed through T, is a trait's jump.
    Everything is computed by quadrature, so this is for small data, and nothing is estimated.
    The functions must be vectorised, and, for the process to be saved, importable.

    The model is from Beraha and Favaro, *Transform-scaled process priors for trait allocations in
    Bayesian nonparametrics*.
    Read more in the manual, under :doc:`the paper's models </paper>`.

    Parameters
    ----------
    levy : callable
        ``levy(s)`` is log ρ(s).
    tilt : callable or None
        ``tilt(delta)`` is log h(Δ), up to a constant. None means no tilt.
    transform : callable or None
        ``transform(u)`` is T(u), for u in (0, 1). None means the identity.
    score : callable
        ``score(a, s)`` is the log probability of the score a given the jump s, including a = 0.
        For other scores it may be a log density. Read this and `transform` back with
        `get_params`, as scikit-learn reserves both names for methods.
    mass : float, default=1.0
        The factor θ of the Lévy density.
    max_jump : float, default=inf
        The upper end of ρ's support.

    Attributes
    ----------
    scale_grid_, scale_posterior_ : ndarray of shape (n_grid,)
        Values of the largest jump Δ, and their posterior probabilities.
    n_traits_ : int
        The number of distinct traits seen.
    log_marginal_likelihood_ : float
        The log marginal likelihood of the samples.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `X` had names that were all strings.

    References
    ----------
    M. Beraha and S. Favaro, *Transform-scaled process priors for trait allocations in Bayesian
    nonparametrics*, Definition 2.2, and Theorems 2.3 and 2.4.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.stats import poisson
    >>> from sklearn_tsp import TransformScaledProcess
    >>> process = TransformScaledProcess(
    ...     levy=lambda s: -s - 1.5 * np.log(s),
    ...     tilt=None,
    ...     transform=lambda u: -np.log1p(-u),
    ...     score=poisson.logpmf,
    ... ).fit([[2, 0, 1], [1, 3, 0]])
    >>> process.n_traits_
    3
    """

    _derived = ("_model",)

    def __init__(
        self,
        levy: Callable,
        tilt: Callable | None,
        transform: Callable | None,
        score: Callable,
        *,
        mass: float = 1.0,
        max_jump: float = np.inf,
    ) -> None:
        self.levy = levy
        self.tilt = tilt
        self._transform = transform
        self._score = score
        self.mass = mass
        self.max_jump = max_jump

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters.

        Parameters
        ----------
        deep : bool, default=True
            Ignored, as no parameter is an estimator.

        Returns
        -------
        dict
            The parameters by name.
        """
        names = signature(type(self)).parameters
        return {name: getattr(self, _STORED_AS.get(name, name)) for name in names}

    def set_params(self, **params: Any) -> "TransformScaledProcess":
        """Set parameters.

        Parameters
        ----------
        **params : dict
            The parameters by name.

        Returns
        -------
        self : object
            The process.
        """
        super().set_params(**{name: v for name, v in params.items() if name not in _STORED_AS})
        for name in params.keys() & _STORED_AS.keys():
            setattr(self, _STORED_AS[name], params[name])
        return self

    def fit(self, X: Matrix, y: Any = None) -> "TransformScaledProcess":
        """Compute the marginal likelihood and the posterior of the largest jump.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Each sample's score for each trait; 0 is an absence. The process keeps a copy.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted process.
        """
        with self._fitting():
            self._state = {"settings": self._settings()}
            scores = check_scores(self, X, reset=True, signed=True).copy()
            self._derive()
            self._state["log_normalizer"] = self._model.log_normalizer()
            self._state["scores"] = sparse_to_arrays(scores)
            self.scale_grid_, self.scale_posterior_, log_marginal = self._condition(scores)
            self.log_marginal_likelihood_ = float(log_marginal)
            self.n_traits_ = int(np.unique(scores.indices).size)
        return self

    def score_samples(self, X: Matrix) -> Array:
        """Return the log predictive ratio of each row, on its own.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The scores of new samples. A column that the fit never saw is a new trait.

        Returns
        -------
        ndarray of shape (n_samples,)
            The log marginal with the row, less that without it.
        """
        check_is_fitted(self)
        new = check_scores(self, X, reset=False, signed=True)
        seen = sparse_from_arrays(self._state["scores"])
        rows = (take_rows(new, slice(i, i + 1)) for i in range(new.shape[0]))
        after = [self._condition(csr_array(vstack([seen, row]))).log_marginal for row in rows]
        return np.array(after) - self.log_marginal_likelihood_

    def predict_new_traits(self, n_more: ArrayLike) -> NewTraitsDistribution:
        """Return the law of the number of new traits: a Poisson mixture over the largest jump.

        Parameters
        ----------
        n_more : float or array-like
            The number of further samples.

        Returns
        -------
        distribution
            As from `StableProcess.predict_new_traits`.
        """
        check_is_fitted(self)
        horizon = check_horizon(n_more)
        n_seen = self._state["scores"]["indptr"].size - 1
        kept = self.scale_posterior_ > 1e-30
        sizes = n_seen + np.append(0, horizon)
        discovery = self._model.discovery(sizes, self.scale_grid_[kept])
        found = np.where(sizes[1:, None] > n_seen, np.maximum(discovery[1:] - discovery[0], 0), 0)
        means = self._model.mass * found.reshape(*horizon.shape, kept.sum())
        return NewTraitsDistribution(stats.poisson(means), self.scale_posterior_[kept])

    def _settings(self) -> list[Any]:
        """Return the checked parameters, in the order that `GeneralModel` takes them."""
        functions = self.levy, self.tilt, self._transform, self._score
        for name, function in zip(("levy", "tilt", "transform", "score"), functions, strict=True):
            is_left_out = function is None and name in ("tilt", "transform")
            if not is_left_out and not callable(function):
                raise ValueError(f"{name} must be a function; got {function!r}.")
        mass = check_number("mass", self.mass)
        return [*functions, mass, check_number("max_jump", self.max_jump, (1e-30, np.inf))]

    def _derive(self) -> None:
        self._model = GeneralModel(*self._state["settings"])

    def _condition(self, scores: csr_array) -> ScalePosterior:
        columns, trait = distinct(scores.indices)
        by_trait = renumber_columns(scores, trait, columns.size).T.tocsr()[: columns.size]
        return self._model.posterior(by_trait, scores.shape[0], self._state["log_normalizer"])
