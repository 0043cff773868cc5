"""What every public estimator shares: a versioned saved state, and all-or-nothing fitting.

A pickle of private objects breaks when a class is renamed, so an estimator saves only plain values
and the number of their format. Loading migrates an older state one format at a time, and builds
the private objects again. A fit that fails leaves the estimator as it was.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRequest

from sklearn_tsp._utils.arrays import as_python_scalar
from sklearn_tsp._utils.parameters import HYPERPARAMETERS

FORMAT_VERSION = 5
State = dict[str, Any]  # Plain arrays, numbers and strings, and dictionaries of those.
_OBJECTS = "array of objects"
# A fit overwrites its other attributes, and leaves alone any that a subclass has set.
_FITTED_HYPERPARAMETERS = [f"{name}_" for name in HYPERPARAMETERS]
_SET_BY_SOME_FITS = "n_features_in_", "feature_names_in_", *_FITTED_HYPERPARAMETERS


class VersionedEstimator(BaseEstimator):
    """An estimator that is saved as plain arrays and numbers; see docs/persistence.md.

    What a fit learns goes in public attributes and in the dictionary `_state`, which must hold
    plain values only. Objects of private classes go in the attributes that `_derived` lists:
    those are never saved, and `_derive` builds them after each fit and each load.
    """

    _derived: ClassVar[tuple[str, ...]] = ()
    _state: dict[str, Any]

    def _derive(self) -> None:
        raise NotImplementedError

    def _later_parameters(self) -> dict[str, Any]:
        """Return the parameters that some earlier format lacks, and the values that it gets."""
        return {}

    def _upgrade_to_format_2(self) -> None:
        """Bring a fitted model of format 1 into the next format."""

    def _upgrade_to_format_3(self) -> None:
        """Bring a fitted model of format 2 into the next format."""

    def _upgrade_to_format_4(self) -> None:
        """Bring a fitted model of format 3 into the next format."""

    def _upgrade_to_format_5(self) -> None:
        """Bring a fitted model of format 4 into the next format."""

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    def __getstate__(self) -> dict[str, Any]:
        saved = {name: value for name, value in vars(self).items() if name not in self._derived}
        fitted = {name: _as_lists(saved[name]) for name in saved if _is_fitted_part(name)}
        if "_metadata_request" in saved:
            saved["_metadata_request"] = _requests_by_method(saved["_metadata_request"])
        return {"format_version": FORMAT_VERSION, **saved, **fitted}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("format_version", None)
        if version not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"This {type(self).__name__} was saved in format version {version}, but the "
                f"installed sklearn-tsp reads up to version {FORMAT_VERSION}. Upgrade sklearn-tsp."
            )
        fitted = {name: _as_arrays(state[name]) for name in state if _is_fitted_part(name)}
        if isinstance(requests := state.get("_metadata_request"), dict):
            state["_metadata_request"] = _as_metadata_request(requests, type(self).__name__)
        self.__dict__.update(self._later_parameters() | state | fitted)
        if self.__sklearn_is_fitted__():
            for next_version in range(version + 1, FORMAT_VERSION + 1):
                getattr(self, f"_upgrade_to_format_{next_version}")()
            self._derive()

    @contextmanager
    def _fitting(self, *, reset: bool = True) -> Iterator[None]:
        """Run a fit, from nothing if `reset`, and put the old model back if it fails."""
        before = dict(vars(self))
        try:
            if reset:
                for name in ("_state", *self._derived, *_SET_BY_SOME_FITS):
                    self.__dict__.pop(name, None)
            yield
            self._derive()
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise


def _is_fitted_part(name: str) -> bool:
    return name == "_state" or name.endswith("_")


def _requests_by_method(request: MetadataRequest) -> dict[str, dict]:
    """Return what `set_fit_request` and its like have set, as plain values.

    scikit-learn's object refers back to the estimator, and skops cannot save such a cycle.
    """
    parts = vars(request).items()  # One for each method, beside the owner and private attributes.
    return {method: part.requests for method, part in parts if hasattr(part, "requests")}


def _as_metadata_request(requests: dict[str, dict], owner: str) -> MetadataRequest:
    """Undo `_requests_by_method`."""
    request = MetadataRequest(owner=owner)
    for method, aliases in requests.items():
        for parameter, alias in aliases.items():
            getattr(request, method).add_request(param=parameter, alias=alias)
    return request


def _as_lists(value: Any) -> Any:
    """Replace arrays of objects, such as pandas' labels, as NumPy 1 cannot load NumPy 2's."""
    if type(value) is dict:
        return {key: _as_lists(part) for key, part in value.items()}
    if type(value) is np.ndarray and value.dtype == object and value.ndim == 1:
        return {_OBJECTS: list(map(as_python_scalar, value))}
    return value


def _as_arrays(value: Any) -> Any:
    """Undo `_as_lists`."""
    if type(value) is not dict:
        return value
    if value.keys() == {_OBJECTS}:
        return np.fromiter(value[_OBJECTS], dtype=object)
    return {key: _as_arrays(part) for key, part in value.items()}
