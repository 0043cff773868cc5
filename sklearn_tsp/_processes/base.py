"""What the density estimators share."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from sklearn_tsp._model.misfit import rejects
from sklearn_tsp._utils.arrays import Array, Matrix
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.parameters import HYPERPARAMETERS, check_hyperparameters
from sklearn_tsp._utils.versioned import VersionedEstimator


class BaseProcess(DensityMixin, VersionedEstimator, ABC):
    """A density estimator over a samples × traits matrix."""

    @abstractmethod
    def score_samples(self, X: Matrix) -> Array:
        """Return the log predictive ratio of each row."""

    def score(self, X: Matrix, y: Any = None) -> float:
        """Return the mean of `score_samples`.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The scores of new samples.
        y : None
            Ignored.

        Returns
        -------
        float
            The mean log predictive ratio; higher is better.
        """
        return float(self.score_samples(X).mean())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _set_hyperparameters(self, values: dict[str, Any]) -> None:
        for name in check_hyperparameters(vars(self)):
            setattr(self, f"{name}_", np.asarray(values[name], dtype=float).item())

    def _fitted_hyperparameters(self) -> dict[str, float]:
        return {
            name: getattr(self, f"{name}_") for name in HYPERPARAMETERS if hasattr(self, f"{name}_")
        }

    def _require_given(self, values: dict[str, Any]) -> None:
        if missing := [name for name, value in values.items() if value is None]:
            raise NotFittedError(
                f"This {type(self).__name__} cannot sample yet: give {' and '.join(missing)}, or "
                "call fit first."
            )


def check_law(process: BaseProcess, law: Array, totals: Array) -> None:
    """Warn if the traits' totals reject the law that the process's forecast rests on."""
    if rejects(law, totals):
        warn(
            f"The traits' totals do not follow the power law that this {type(process).__name__} "
            "assumes, so its forecast may be far off, and its band too narrow. Use "
            "TraitForecaster, which learns that law from the data."
        )


def check_horizon(n_more: ArrayLike, name: str = "n_more") -> Array:
    """Return numbers of further samples as floats."""
    try:
        horizon = np.asarray(n_more, dtype=float)
    except (TypeError, ValueError):
        horizon = np.array(np.nan)
    if not np.all((horizon >= 0) & (horizon <= 1e15)):
        raise ValueError(f"{name} must hold numbers of samples from 0 to 1e15; got {n_more!r}.")
    return horizon
