"""Keep estimated hyperparameters where a word that a class has used counts for that class.

The base measure puts all its mass on the training vocabulary. Where most words occur once, the
marginal expects many new words, and with few classes each word then gets a large share of them. A
class would find a word likelier for never having used it, and misread its own training documents.
"""

import numpy as np
from scipy.optimize import brentq

from sklearn_tsp._model.empirical_bayes import SEARCH_RANGES, fit_hyperparameters
from sklearn_tsp._model.marginal import Summary, TraitModel
from sklearn_tsp._utils.arrays import Array

_MAX_FACTOR = 100.0
_FEW_DOCUMENTS = 5.0
_FEW_DOCUMENTS_DISCOUNT = 0.25


def with_tempered_discount(
    template: TraitModel, fitted: TraitModel, summary: Summary, min_size: float
) -> TraitModel:
    """Pull a high estimate of the discount down, as the mean class goes from five documents to one.

    In so few documents almost every word occurs once, which says little of the discount and drives
    its estimate toward 1, where a word seen once is worth nothing.
    """
    n_documents = summary.exposure.sum() / max(np.count_nonzero(summary.exposure), 1)
    if template.hyperparameters.get("discount", 0) is not None or n_documents >= _FEW_DOCUMENTS:
        return fitted
    trust = max(n_documents - 1, 0) / (_FEW_DOCUMENTS - 1)
    estimate = fitted.hyperparameters["discount"]
    discount = trust * estimate + (1 - trust) * min(estimate, _FEW_DOCUMENTS_DISCOUNT)
    return fit_hyperparameters(template.updated({"discount": discount}), summary, min_size)


def with_positive_evidence(
    template: TraitModel, fitted: TraitModel, summary: Summary, log_base: float
) -> TraitModel:
    """Lower the discount and raise the dispersion, by the least common factor that is enough.

    Only what is None in `template` moves, and nothing does if the discount is given or no factor
    is enough. `log_base` is that of a word which one class has used.
    """
    given, has_data = template.hyperparameters, summary.exposure > 0
    if given.get("discount") is not None or has_data.sum() < 2:
        return fitted
    exposure = summary.exposure[has_data].mean()
    n_traits = summary.totals.traits_by_group[has_data].mean()

    def moved(factor: float) -> TraitModel:
        changes = {}
        for name, scale in (("discount", 1 / factor), ("dispersion", factor)):
            if given.get(name, 0) is None:
                low, _, high = SEARCH_RANGES[name]
                changes[name] = np.clip(fitted.hyperparameters[name] * scale, low, high)
        return template.updated(changes)

    def surplus(factor: float) -> float:
        odds = _log_odds_of_reuse(moved(factor), exposure, n_traits) - log_base
        return odds - np.log(_min_odds(n_traits))

    if not surplus(1.0) < 0 < surplus(_MAX_FACTOR):
        return fitted
    return moved(brentq(surplus, 1.0, _MAX_FACTOR)).with_best_mass(summary)


def with_room_for_new_words(
    fitted: TraitModel, given: dict, summary: Summary, tiny_scale: Array
) -> TraitModel:
    """Raise the estimated mass of each tiny class whose sums were scaled up.

    Its sums say that many documents have brought no new word, so it would lose its own new
    documents. Its rate of new words is in proportion to the gamma process's mass, or to the stable
    process's concentration plus its number of words. That rate is scaled up with the sums.
    """
    name = "mass" if "mass" in fitted.hyperparameters else "concentration"
    if given[name] is not None:
        return fitted
    estimate = fitted.hyperparameters[name]
    rate = estimate + (summary.totals.traits_by_group if name == "concentration" else 0)
    return fitted.updated({name: estimate + rate * (tiny_scale - 1)})


def _min_odds(n_traits: float) -> float:
    """Return Laplace smoothing's 2 for a tiny vocabulary; a large one's estimate gets more room."""
    return 1.25 + 0.75 / (1 + n_traits / 100)


def _log_odds_of_reuse(model: TraitModel, exposure: float, n_traits: float) -> float:
    """Return the log odds that a class's next document has a word seen once, against a new one."""
    prior = model.prior.with_best_mass(n_traits, model.prior.discovery(model.dispersion * exposure))
    size = model.dispersion * (exposure + 1)
    once, twice = model.log_weight(size, np.array([1.0, 2.0]))
    same, more = prior.log_mass_factor(n_traits + np.arange(2), prior.discovery(size))
    return float((twice - once) - (once + more - same))
