"""Bayesian nonparametric naive Bayes and trait processes for scikit-learn."""

from sklearn_tsp._naive_bayes.trait_naive_bayes import TraitNaiveBayes

__version__ = "0.1.0"
__all__ = ["TraitNaiveBayes"]

# A pickle names its class by module. Naming the public one lets the private modules move.
for _name in __all__:
    globals()[_name].__module__ = __name__
