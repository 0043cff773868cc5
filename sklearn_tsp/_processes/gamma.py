"""The gamma process."""

from sklearn_tsp._model.priors import GammaPrior
from sklearn_tsp._processes.single import SingleProcess


class GammaProcess(SingleProcess):
    """The paper's baseline, in which traits accrue as the logarithm of the number of samples.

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
