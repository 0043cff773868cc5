"""Self-training, in which no text confirms its own guess. See docs/model.md."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_softmax, softmax
from sklearn.base import clone

from sklearn_tsp._classifiers.left_out import NothingToLeaveOutError, fit_and_leave_out
from sklearn_tsp._classifiers.text.text_classifier import TraitTextClassifier
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import Progress, without_warnings
from sklearn_tsp.labeling._blend import Blend
from sklearn_tsp.labeling._pool import Pool

_FRACTIONS = 0.1, 0.25, 0.5, 0.75  # Of each predicted class, that each round learns from.
_WEIGHT_OF_A_GUESS = 0.15
_PULL_OF_FIRST_GUESS = 0.25  # Less lets the classes drift from their labels; more gains less.
_PRIOR_STEPS = 2  # Further steps let the likeliest class swallow the others.
_TRUSTED_ROWS = 3  # Labelled rows a class, from which the estimate of the prior is trusted.
_LOWEST_SHARPNESS = 1e-3
_LARGE_CLASS = 0.5  # Of the labels. One of two classes always has so many.
_SHARE_OF_LABELLED = 0.5  # Beside such a class. Less can gain more, but loses a rare class.
_FEW_ROWS = 20  # So few say little of how sure a model should be.


def self_train(model: TraitTextClassifier, pool: Pool, *, verbose: bool) -> None:
    """Update a model of the pool's labelled rows with what it can learn from the others."""
    rows = pool.unknown()
    if not rows.size:
        return
    first = of_labelled = model.predict_log_proba(pool.table[rows])
    confidence = mean_confidence(first, pool.weight[rows])
    learner = clone(model).set_params(verbose=False)
    if model.class_prior is None and model.fit_prior:
        n_labelled = np.unique(pool.hashes[pool.is_labelled & (pool.weight > 0)]).size
        learner.class_prior, first = _shares_of_pool(model, first, pool.weight[rows], n_labelled)

    guesses, progress = first, Progress("Self-training rounds", len(_FRACTIONS), shown=verbose)
    for fraction in _FRACTIONS:
        is_sure = _surest(guesses, pool.hashes[rows], fraction)
        guessed = model.classes_[guesses[is_sure].argmax(axis=1)]
        try:
            of_learner = _guess_again(learner, pool, rows, is_sure, guessed)
        except NothingToLeaveOutError:  # Every guessed text is in a group with a labelled one.
            return
        sharpness = _sharpness_for(of_learner, pool.weight[rows], confidence)
        log_proba = log_softmax(sharpness * of_learner, axis=1)
        guesses = (1 - _PULL_OF_FIRST_GUESS) * log_proba + _PULL_OF_FIRST_GUESS * first
        progress.advance()

    # A large class is often "all the rest". Most guesses of another are then wrong, and shrinking
    # the learner's scores by `sharpness` takes away the prior that would say so. Only the labelled
    # rows know better, so their model keeps a share.
    has_large_class = model.class_count_.max() >= _LARGE_CLASS * model.class_count_.sum()
    share = _SHARE_OF_LABELLED if has_large_class else 0.0
    blend = Blend(of_learner=sharpness * (1 - share), of_labelled=share)
    proba = np.exp(blend.apply(of_learner, of_labelled))
    blend.store(model, learner, pool.hashes[rows], proba)


def mean_confidence(scores: Array, weight: Array | None = None) -> float:
    """Return the mean probability of the likeliest class, which estimates the accuracy."""
    return float(np.average(softmax(scores, axis=1).max(axis=1), weights=weight))


def _shares_of_pool(
    model: TraitTextClassifier, log_proba: Array, weight: Array, n_labelled: int
) -> tuple[Array, Array]:
    """Return the classes' shares of all the rows, and the log probabilities under that prior.

    People label a few of each class, however rare it is. These are steps of the EM of Saerens,
    Latinne and Decaestecker (2002). They take the model's probabilities at their word, and a model
    of one example a class gives most texts to a few classes. So the pool counts only as far as the
    labelled rows support it: not at all from one row a class, and in full from `_TRUSTED_ROWS`.
    """
    labelled, has_data = model.class_count_, model.class_count_ > 0
    trust = np.interp(n_labelled / has_data.sum(), [1, _TRUSTED_ROWS], [0, 1])

    def counts_under(log_proba: Array) -> Array:
        return labelled ** (1 - trust) * (labelled + weight @ np.exp(log_proba)) ** trust

    scores = log_proba - np.where(has_data, model.class_log_prior_, 0)
    for _ in range(_PRIOR_STEPS):
        log_prior = np.log(np.where(has_data, counts_under(log_proba), 1))
        log_proba = log_softmax(scores + log_prior, axis=1)
    return counts_under(log_proba), log_proba


def _guess_again(
    learner: TraitTextClassifier, pool: Pool, rows: Array, is_sure: Array, guessed: Array
) -> Array:
    """Fit on the labels, and on those `guessed` for the sure rows among `rows`.

    Return the log probabilities of all the `rows`, each as if it had been left out.
    """
    labelled, sure = np.flatnonzero(pool.is_labelled), rows[is_sure]
    used, labels = np.append(labelled, sure), np.append(pool.labels, guessed)
    weight = np.append(pool.weight[labelled], _WEIGHT_OF_A_GUESS * pool.weight[sure])
    with without_warnings():
        # The scores stay linear, since self-training sets a temperature of its own.
        X, groups = pool.table[used], pool.groups_of(used)
        left_out = fit_and_leave_out(learner, X, labels, weight, groups, tempers=False)
    proba = np.empty((rows.size, learner.classes_.size))
    proba[is_sure] = left_out.proba[labelled.size :]
    if not is_sure.all():
        proba[~is_sure] = learner.predict_proba(pool.table[rows[~is_sure]])
    log_proba = np.log(np.maximum(proba, np.finfo(float).tiny))
    return np.where(np.isfinite(learner.class_log_prior_), log_proba, -np.inf)


def _surest(guesses: Array, hashes: Array, fraction: float) -> Array:
    """Mark a fraction of each predicted class's distinct texts, with their copies."""
    _, first, text = np.unique(hashes, return_index=True, return_inverse=True)
    best = guesses[first].argmax(axis=1)
    runner_up, top = np.partition(guesses[first], -2, axis=1)[:, -2:].T
    order = np.lexsort((runner_up - top, best))
    rank = np.empty(best.size)
    rank[order] = np.arange(best.size) - np.searchsorted(best[order], best[order])
    return (rank < fraction * np.bincount(best)[best])[text]


def _sharpness_for(log_proba: Array, weight: Array, confidence: float) -> float:
    """Return the factor that makes a model no surer than the labels alone made it."""

    def excess(sharpness: float) -> float:
        return mean_confidence(sharpness * log_proba, weight) - confidence

    if excess(1) <= 0:
        return 1.0
    sharpness = _LOWEST_SHARPNESS
    if excess(sharpness) < 0:
        sharpness = brentq(excess, sharpness, 1, rtol=1e-4)
    return float(sharpness ** (weight.size**2 / (weight.size**2 + _FEW_ROWS**2)))
