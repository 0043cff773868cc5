"""The forecaster of new traits for real data."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_tsp._forecast.abundance import forecast_curves
from sklearn_tsp._forecast.drift import check_drift
from sklearn_tsp._forecast.frequencies import check_spectrum, spectrum_of_table, spectrum_of_totals
from sklearn_tsp._forecast.sample_tables import check_survey
from sklearn_tsp._model.new_traits import NewTraitsDistribution
from sklearn_tsp._model.spectrum import Spectrum
from sklearn_tsp._processes.base import check_horizon
from sklearn_tsp._utils.arrays import Array, Matrix, Real
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.parameters import check_integer
from sklearn_tsp._utils.versioned import VersionedEstimator

_DEVIATIONS = np.linspace(-4, 4, 81)
_LONGEST_TESTED = 100


class TraitForecaster(VersionedEstimator):
    """Forecast how many new species, variants or words more sampling will find.

    A trait is any such thing that a sample can show. The forecaster learns from the data how many
    traits are how rare, where the processes assume a power law. It has no parameters. Trust it up
    to ten times the sampling done so far, if the further samples are like the earlier ones.

    Read more in the manual, under :doc:`forecasting </forecasting>`.

    Attributes
    ----------
    n_traits_ : int
        The number of distinct traits seen.
    n_samples_ : int
        The sampling done so far, in the unit of ``n_more``: samples, or individuals.
    coverage_ : float
        The share of the next sample's finds that are expected to be traits already seen.
    min_total_traits_ : float
        Chao's lower bound on the number of traits that exist. No method can give an upper bound.
    n_features_in_ : int
        The number of columns, after `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `X` had names that were all strings.

    See Also
    --------
    StableProcess : The paper's model, which is exact where traits do follow a power law.

    Examples
    --------
    Of 26 species of spider, 12 were caught once, 4 twice, and so on. Another 168 spiders:

    >>> from sklearn_tsp import TraitForecaster
    >>> totals, n_species = [1, 2, 4, 6, 8, 9, 15, 17, 22, 46], [12, 4, 1, 2, 1, 1, 2, 1, 1, 1]
    >>> forecaster = TraitForecaster().fit_frequencies(totals, n_species)
    >>> print(forecaster.predict_new_traits(168).mean().round(1))
    8.5

    Half as many spiders would have shown 19 species, and the place has at least 44:

    >>> print(forecaster.predict_total_traits(84).round(1), round(forecaster.min_total_traits_, 1))
    18.9 43.9
    """

    _derived = ("_paths",)

    def fit(self, X: Matrix, y: Any = None) -> "TraitForecaster":
        """Fit to a table of samples and traits; ``n_more`` will count samples.

        Keep the rows in their order of time or place. If they drift along it, the fit warns.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Counts, proportions or presences. All that is read is whether an entry is above 0.
            A column that numbers the rows, such as a saved index, is left out with a warning.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted forecaster.
        """
        with self._fitting():
            table, frequency = check_survey(self, X)
            one_find_each = bool((np.diff(table.indptr) == 1).all())
            self._fit_spectrum(*spectrum_of_table(table, frequency), one_find_each=one_find_each)
            check_drift(table, frequency)
        return self

    def fit_frequencies(
        self,
        frequencies: ArrayLike,
        repeats: ArrayLike | None = None,
        *,
        n_samples: int | None = None,
    ) -> "TraitForecaster":
        """Fit to the traits' totals. Prefer `fit`, which also sees how much the samples differ.

        Parameters
        ----------
        frequencies : array-like of shape (n_totals,)
            One total for each trait or, with `repeats`, the totals that occur.
        repeats : array-like of shape (n_totals,), default=None
            How many traits have each total.
        n_samples : int, default=None
            The number of samples, if a total counts the samples that show the trait. If None, the
            totals count individuals, such as reads or tokens, and so will ``n_more``.

        Returns
        -------
        self : object
            The fitted forecaster.
        """
        with self._fitting():
            if n_samples is not None:
                check_integer("n_samples", n_samples, 1)
            spectrum = spectrum_of_totals(frequencies, repeats, n_samples)
            self._fit_spectrum(spectrum, 1.0, one_find_each=n_samples is None)
        return self

    @property
    def min_total_traits_(self) -> float:
        """Chao's lower bound on the number of traits that exist, seen or not."""
        return self._spectrum("Chao's bound").chao_bound()

    def predict_total_traits(self, n_samples: ArrayLike) -> Real:
        """Return the expected number of distinct traits at any total effort.

        Up to the sampling so far, it is the exact mean over all subsets of the samples, which is
        called rarefaction. Beyond, it is the traits seen plus the forecast. Use it to compare sites
        at equal effort.

        Parameters
        ----------
        n_samples : float or array-like
            The total sampling, in the unit of ``n_samples_``.

        Returns
        -------
        float or ndarray
            The expected number of traits, in the shape of `n_samples`.
        """
        check_is_fitted(self)
        effort = check_horizon(n_samples, "n_samples")
        new = self.predict_new_traits(np.maximum(effort - self.n_samples_, 0)).mean()
        total, is_below = np.array(self.n_traits_ + new), effort < self.n_samples_
        if is_below.any():
            total[is_below] = self._spectrum("rarefaction").rarefied(effort[is_below])
        return total[()]

    def predict_new_traits(self, n_more: ArrayLike) -> NewTraitsDistribution:
        """Return the law of the number of traits that more sampling finds for the first time.

        Parameters
        ----------
        n_more : float or array-like
            The further sampling, in the unit of ``n_samples_``.

        Returns
        -------
        distribution
            With ``mean``, ``interval`` and the other methods of `StableProcess.predict_new_traits`,
            and the shape of `n_more`.
        """
        effort, grid = self._log_effort(n_more), self._state["log_efforts"]
        log_means = np.stack([np.interp(effort, grid, path) for path in self._paths], axis=-1)
        means = np.exp(log_means + np.minimum(effort - grid[0], 0)[..., None])
        excess = self._state["overdispersion"] - 1
        if self._state["one_find_each"]:
            n_finds = check_horizon(n_more).astype(np.int64)[..., None]
            laws = stats.binom(n_finds, np.minimum(means / np.maximum(n_finds, 1), 1))
        elif excess < 1e-3:
            laws = stats.poisson(means)
        else:
            chance = np.where(means > 0, 1 / (1 + excess), 1)
            laws = stats.nbinom(np.maximum(means / excess, 1e-30), chance)
        return NewTraitsDistribution(laws, stats.norm.pdf(_DEVIATIONS))

    def predict_coverage(self, n_more: ArrayLike) -> Real:
        """Return the share of a sample's finds that will be known traits, after more sampling.

        Parameters
        ----------
        n_more : float or array-like
            The further sampling, in the unit of ``n_samples_``.

        Returns
        -------
        float or ndarray
            The expected coverage, from 0 to 1, in the shape of `n_more`.
        """
        effort = self._log_effort(n_more)
        return 1 - np.interp(effort, self._state["log_efforts"], self._state["missing"])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.positive_only = True
        return tags

    def _fit_spectrum(
        self, spectrum: Spectrum, overdispersion: float, *, one_find_each: bool
    ) -> None:
        """Fit. If each sample is one find, as an individual is, it adds at most one trait."""
        check_spectrum(spectrum)
        self._state = forecast_curves(spectrum, overdispersion) | {
            "overdispersion": overdispersion,
            "one_find_each": one_find_each,
            "spectrum": spectrum._asdict(),
        }
        self.n_traits_, self.n_samples_ = int(spectrum.n_traits.sum()), int(spectrum.n)
        self.coverage_ = float(1 - self._state["missing"][0])

    def _spectrum(self, purpose: str) -> Spectrum:
        check_is_fitted(self)
        if self._state["spectrum"] is None:
            raise NotFittedError(
                f"This forecaster was saved in format 1, which lacks what {purpose} needs. Refit "
                "it on the same data."
            )
        return Spectrum(**self._state["spectrum"])

    def _upgrade_to_format_2(self) -> None:
        self._state = self._state | {"one_find_each": False, "spectrum": None}

    def _derive(self) -> None:
        """Spread the curve into rising paths, so that no end of any band falls as it goes on."""
        log_new, spread = self._state["log_new"], self._state["spread"]
        paths = log_new + spread * (_DEVIATIONS[:, None] - spread / 2)
        self._paths = np.maximum.accumulate(paths, axis=1)

    def _log_effort(self, n_more: ArrayLike) -> Array:
        check_is_fitted(self)
        effort = check_horizon(n_more) / self.n_samples_
        if effort.max(initial=0) > _LONGEST_TESTED:
            warn(
                f"{{n_more}} is {effort.max():,.0f} times the sampling so far. The data say little "
                f"that far out. The band is tested up to {_LONGEST_TESTED} times; ask for less."
            )
        with np.errstate(divide="ignore"):
            return np.log(effort)
