"""Look inside scikit-learn's searches and threshold classifiers."""

from typing import Any

from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import make_pipeline

from sklearn_tsp._classifiers.pipelines import fitted_steps

_THRESHOLDS = FixedThresholdClassifier, TunedThresholdClassifierCV


def unwrap(model: Any) -> Any:
    """Return the classifier or the Pipeline whose probabilities a fitted model gives as its own."""
    *transformers, last = fitted_steps(model) or [None]
    if isinstance(last, _THRESHOLDS):
        # A fixed threshold can predict without a fit of its own, if its classifier has had one.
        last = unwrap(getattr(last, "estimator_", last.estimator))
    elif hasattr(last, "best_estimator_"):
        last = unwrap(last.best_estimator_)
    return make_pipeline(*transformers, last) if transformers else last


def has_threshold(model: Any) -> bool:
    """Tell whether a threshold makes the model's predictions, in place of the likeliest class."""
    last = fitted_steps(model)[-1]
    if hasattr(last, "best_estimator_"):
        return has_threshold(last.best_estimator_)
    return isinstance(last, _THRESHOLDS)
