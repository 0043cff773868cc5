"""Explanations, audits, comparisons and plots. The plots need the ``plot`` extra."""

from sklearn_tsp.inspection._accumulation_display import AccumulationDisplay
from sklearn_tsp.inspection._audit import Audit
from sklearn_tsp.inspection._comparison import Comparison
from sklearn_tsp.inspection._explain import Explanation, explain
from sklearn_tsp.inspection._explanation_display import ExplanationDisplay
from sklearn_tsp.inspection._left_out import loo_predict_proba
from sklearn_tsp.inspection._new_traits_display import NewTraitsDisplay
from sklearn_tsp.inspection._probability_display import ClassProbabilityDisplay
from sklearn_tsp.inspection._top_words import top_words

__all__ = [
    "AccumulationDisplay",
    "Audit",
    "ClassProbabilityDisplay",
    "Comparison",
    "Explanation",
    "ExplanationDisplay",
    "NewTraitsDisplay",
    "explain",
    "loo_predict_proba",
    "top_words",
]
