"""Bayesian nonparametric naive Bayes and trait processes for scikit-learn."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from sklearn_tsp._classifiers.naive_bayes_cv import TraitNaiveBayesCV
from sklearn_tsp._classifiers.text.multi_label_classifier import TraitMultiLabelClassifier
from sklearn_tsp._classifiers.text.text_classifier import TraitTextClassifier
from sklearn_tsp._forecast.forecaster import TraitForecaster
from sklearn_tsp._naive_bayes.classifier import TraitNaiveBayes
from sklearn_tsp._processes.hierarchical import HierarchicalStableProcess
from sklearn_tsp._processes.stable_and_gamma import GammaProcess, StableProcess
from sklearn_tsp._processes.transform_scaled import TransformScaledProcess
from sklearn_tsp.labeling._self_training import TraitSelfTrainingClassifier

__version__ = "0.5.0"
__all__ = [
    "GammaProcess",
    "HierarchicalStableProcess",
    "StableProcess",
    "TraitForecaster",
    "TraitMultiLabelClassifier",
    "TraitNaiveBayes",
    "TraitNaiveBayesCV",
    "TraitSelfTrainingClassifier",
    "TraitTextClassifier",
    "TransformScaledProcess",
]

# Saved files then name a class as `sklearn_tsp.Name`, so that its module is free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__


def __getattr__(name: str) -> _ModuleType:
    if name in ("dask", "inspection", "labeling", "onnx"):
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
