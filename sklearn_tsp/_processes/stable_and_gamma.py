"""The stable process and the gamma process."""

from typing import Any

from sklearn_tsp._model.likelihoods import MAX_COUNT
from sklearn_tsp._model.priors import GammaPrior, StablePrior
from sklearn_tsp._processes.single import SingleProcess
from sklearn_tsp._utils.parameters import check_number


class StableProcess(SingleProcess):
    """The paper's stable transform-scaled process, in which traits accrue as a power law.

    The model is from Beraha and Favaro, *Transform-scaled process priors for trait allocations in
    Bayesian nonparametrics*.
    Read more in the manual, under :doc:`the paper's models </paper>`.

    Parameters
    ----------
    likelihood : {"negative_binomial", "poisson", "bernoulli", "gaussian"}, \
default="negative_binomial"
        The law of a score. The first is the paper's NB-ST-SP, and the third its SB-SP, which
        reads any positive score as a presence. The last is a spike at 0 and a normal slab.
    discount : float in (0, 1), default=None
        The power-law exponent α. None, here and below, means empirical Bayes.
    concentration : float, default=None
        The shape c of the gamma law of the total mass.
    dispersion : float, default=None
        The score parameter r. Bernoulli and Gaussian scores ignore it.
    rate : float, default=1.0
        The rate β of the gamma law of the total mass.
    slab_mean : float, default=0.0
        The mean η of Gaussian scores. The other likelihoods ignore it.

    Attributes
    ----------
    discount_, concentration_, dispersion_ : float
        The hyperparameters, given or estimated. The dispersion is 1 where it is ignored.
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
    nonparametrics*, Theorems 2.3 and 2.4, and section 2.3.

    Examples
    --------
    >>> from sklearn_tsp import StableProcess
    >>> X = [[2, 0, 1, 0], [1, 3, 0, 0], [0, 1, 0, 7]]
    >>> process = StableProcess(discount=0.3, concentration=4, dispersion=2).fit(X)
    >>> print(process.predict_new_traits(10).mean().round(2))
    4.26
    """

    _prior_type = StablePrior

    def __init__(
        self,
        likelihood: str = "negative_binomial",
        *,
        discount: float | None = None,
        concentration: float | None = None,
        dispersion: float | None = None,
        rate: float = 1.0,
        slab_mean: float = 0.0,
    ) -> None:
        self.likelihood = likelihood
        self.discount = discount
        self.concentration = concentration
        self.dispersion = dispersion
        self.rate = rate
        self.slab_mean = slab_mean

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {
            "rate": check_number("rate", self.rate),
            "slab_mean": check_number("slab_mean", self.slab_mean, (-MAX_COUNT, MAX_COUNT)),
        }


class GammaProcess(SingleProcess):
    """The paper's baseline, in which traits accrue as the logarithm of the number of samples.

    The model is from Beraha and Favaro, *Transform-scaled process priors for trait allocations in
    Bayesian nonparametrics*.
    Read more in the manual, under :doc:`the paper's models </paper>`.

    Parameters
    ----------
    likelihood : {"negative_binomial", "poisson"}, default="negative_binomial"
        The law of a score. The first is the paper's NB-Gamma.
    mass : float, default=None
        The total mass θ. None, here and below, means empirical Bayes.
    dispersion : float, default=None
        The score parameter r.

    Attributes
    ----------
    mass_, dispersion_ : float
        The hyperparameters, given or estimated.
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
    nonparametrics*, Theorem 2.1 and appendix C.2.

    Examples
    --------
    >>> from sklearn_tsp import GammaProcess
    >>> X = [[2, 0, 1, 0], [1, 3, 0, 0], [0, 1, 0, 7]]
    >>> process = GammaProcess(mass=3, dispersion=2).fit(X)
    >>> print(process.predict_new_traits(10).mean().round(2))
    4.05
    """

    _prior_type = GammaPrior

    def __init__(
        self,
        likelihood: str = "negative_binomial",
        *,
        mass: float | None = None,
        dispersion: float | None = None,
    ) -> None:
        self.likelihood = likelihood
        self.mass = mass
        self.dispersion = dispersion
