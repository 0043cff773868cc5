"""Learn how far to trust each word, from the training documents' left-out scores.

Naive Bayes counts correlated words as independent evidence, so it is overconfident, and listens to
the wrong words. Three *stages* fix that. Each is a logistic regression with a ridge penalty, fitted
on top of the stages before it:

1. Word weights. A word's log rate is multiplied by λ · (1, idf, e, e · idf), where e is its
   *exclusiveness*, which is highest if only one class uses it. The four λ are the *basis weights*.
2. Mixing. A matrix mixes the classes' scores, and each class gets a bias.
3. Word corrections. Each frequent word gets a change to its weight, and a free term for each class.

The stages have seen the documents that they were fitted on, so those documents' scores would now
flatter. The last two stages therefore estimate each document's *self-influence*, which is how far
it has moved its own logits, and subtract it. That is approximate leave-one-out, by one Newton step,
and what remains are the validation scores.
"""

from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.leave_one_out import (
    LeftOutClasses,
    LeftOutDocuments,
    LeftOutTwoClasses,
    WordFeatures,
)
from sklearn_tsp._learning.loss import LogLoss, conjugate_gradient, newton, precision_for
from sklearn_tsp._learning.rates import inverse_frequency
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import with_data

_BASIS_RIDGE = 1.0  # More keeps the starting weights, which suit few texts better than many.
# Leaving one out of a few handicaps its class, and a free fit would learn to prefer the class that
# scores worst. So the ridge grows where classes are smaller than this.
_SMALL_CLASS = 20.0
# A z-score. Two documents that share a word are not independent, so chance alone can reach 4.
_MAX_DEVIATIONS = 6.0
_MAX_ROWS_FOR_BASIS = 1500  # Plenty for four coefficients.
_BIAS_RIDGE = 3.0  # Less lets a small class's bias follow its few documents; more leaves it skewed.
# Less learns which classes are confused from fewer documents, but also fits their chance errors.
_MIXING_RIDGE = 7.0
_BIAS_STEPS = 5  # With no matrix, each output has one number to fit.
_MAX_MIXED_OUTPUTS = 300  # The matrix costs their square for each document.
# A leverage taken from the Hessian's diagonal is too large among correlated inputs. This fraction
# of it matches the accuracy on unused documents of the benchmark's training splits.
_LEVERAGE_FRACTION = 0.4
# Less moves toward logistic regression, which suits a large corpus. More stays near naive Bayes.
_TERM_RIDGE = 0.35
_MIN_FREQUENCY = 3  # A rarer word's terms would cost room, and only memorise its documents.
_MIN_LOSS = 1e-2  # Documents that are classified more surely barely move the corrections.

# A class is tiny up to the first size, and not at all from the second; see `_tininess`.
_TINY_SIZES = 10, 20
# It is also tiny only beside larger classes: not if a typical document's class is under 5 times its
# size, and in full from 10 times.
_RATIOS = 5, 10
# Where all classes but one are tiny together, a word that they share with it says little unless it
# is rare. So the learning starts from weights by idf alone, as in a search engine.
_IDF_ONLY = np.array([0.0, 5.0, 0.0, 0.0])


class LengthTerms(NamedTuple):
    """scores += slopes · (total weight of words − usual_total). See `_fit_length_terms`."""

    slopes: Array  # For each output.
    usual_total: float

    def of(self, totals: Array) -> Array:
        """Return outputs × documents."""
        return np.outer(self.slopes, totals - self.usual_total)


class NgramWeights(NamedTuple):
    """What the three stages have learned."""

    basis_weights: Array
    mixing: Array | None  # outputs × outputs. None stands for the identity.
    bias: Array
    corrected_words: Array
    corrections: Array  # For each of those, the change to its weight, then a term for each output.
    length_terms: LengthTerms | None = None  # Added before the mixing, if some class is tiny.

    @classmethod
    def unlearned(cls, n_outputs: int, basis_weights: Array) -> "NgramWeights":
        """Return the weights that stand where there is nothing to learn from."""
        no_words, no_corrections = np.zeros(0, dtype=np.intp), np.zeros((0, n_outputs + 1))
        return cls(basis_weights, None, np.zeros(n_outputs), no_words, no_corrections)


class Mixing(NamedTuple):
    """logits = scores @ matrix + bias + log prior."""

    matrix: Array | None  # None stands for the identity.
    bias: Array
    loss: LogLoss  # At those logits.
    self_influence: Array  # How far each document has moved its logits.


class WordCorrections(NamedTuple):
    """What the third stage has learned, and what that does to the documents it was fitted on."""

    words: Array
    coefficients: Array
    rows: Array  # The documents that were in the loss.
    validation_change: Array  # outputs × rows: the change to their logits, less self-influence.


def fit_ngram_weights(
    left_out: LeftOutDocuments, stage_fold: Array | None
) -> tuple[NgramWeights, Array]:
    """Return the weights, and the documents' validation scores.

    With a `stage_fold` for each document, the scores come from a cross-validation of the last two
    stages, in place of the estimate of self-influence.
    """
    # The two remedies for tiny classes are not used for labels, where they cost F1.
    basis_weights, length_terms = np.array(left_out.settings.basis_weights), None
    if isinstance(left_out, LeftOutClasses):
        sizes = left_out.rates.class_count
        share = _tininess(sizes.sum() - sizes.max(), sizes.max())
        basis_weights = (1 - share) * basis_weights + share * _IDF_ONLY
    if left_out.has_contrast():
        basis_weights = fit_basis_weights(left_out, basis_weights)
    scores = left_out.scores(basis_weights[None])[0]
    if isinstance(left_out, LeftOutClasses):
        length_terms, scores = _fit_length_terms(left_out, basis_weights, scores)

    weights, validation = _learn_later_stages(left_out, basis_weights, scores)
    if stage_fold is not None:
        validation = np.empty_like(scores)
        for fold in np.unique(stage_fold):
            rows, others = np.flatnonzero(stage_fold == fold), copy(left_out)
            others.weight = left_out.weight * (stage_fold != fold)
            of_others = _learn_later_stages(others, basis_weights, scores)[0]
            of_others = of_others._replace(length_terms=length_terms)
            validation[:, rows] = apply_weights(of_others, left_out, rows)
    return weights._replace(length_terms=length_terms), validation


def _fit_length_terms(
    left_out: LeftOutClasses, basis_weights: Array, scores: Array
) -> tuple[LengthTerms | None, Array]:
    """Keep a tiny class beside large ones from being scored by a text's shortness.

    A class of two texts has seen few words, so nearly every word counts against it, and the
    shortest text scores best. Its texts are too few to correct that. But the other classes' texts
    show how its score falls with a text's total weight of words, so the score is regressed on that
    total, and the slope is taken out. Return the terms, if any, and the scores after them.
    """
    is_tiny, weight = _tininess(left_out.rates.class_count, left_out.class_size), left_out.weight
    if not is_tiny.any() or not weight.any():
        return None, scores
    totals = left_out.total_weights(basis_weights)
    usual_total = float(np.average(totals, weights=weight))
    deviations = totals - usual_total
    # The second term keeps the slopes small where all the documents are equally long.
    variance = weight @ deviations**2 + 1e-3 * weight.sum() * usual_total**2 + 1e-12
    slopes = -(scores @ (weight * deviations)) / variance
    if isinstance(left_out, LeftOutTwoClasses):
        slopes *= is_tiny.max()
    else:
        slopes *= is_tiny
        slopes -= slopes.mean()  # The scores stay centred.
    terms = LengthTerms(slopes, usual_total)
    return terms, scores + terms.of(totals)


def _tininess(size: Array, typical_size: float) -> Array:
    """Return how far classes of these sizes count as tiny, from 0 to 1."""
    ratio = typical_size / np.maximum(size, 1)
    return np.interp(size, _TINY_SIZES, [1, 0]) * np.interp(ratio, _RATIOS, [0, 1])


def _learn_later_stages(
    left_out: LeftOutDocuments, basis_weights: Array, scores: Array
) -> tuple[NgramWeights, Array]:
    """Fit the mixing and the corrections to the scores of the first stage."""
    log_prior = left_out.log_prior
    if not left_out.has_contrast():
        return NgramWeights.unlearned(len(log_prior), basis_weights), scores
    precision = precision_for(scores.size)
    scores, log_prior = scores.astype(precision, copy=False), log_prior.astype(precision)
    loss = LogLoss(left_out.link, left_out.weight, scores + log_prior)
    explained_entropy = _explained_entropy(loss, left_out)

    mixing = fit_mixing(loss, scores, explained_entropy, left_out.settings.mixing_steps)
    # Near copies move their logits together.
    self_influence = mixing.self_influence * left_out.documents.group_size
    validation = mixing.loss.logits - log_prior - self_influence

    corrections = fit_corrections(left_out, mixing.loss, explained_entropy)
    if _lower_validation_loss(corrections, validation, left_out):
        validation[:, corrections.rows] += corrections.validation_change
    words, coefficients = corrections.words, corrections.coefficients
    return NgramWeights(basis_weights, mixing.matrix, mixing.bias, words, coefficients), validation


def apply_weights(weights: NgramWeights, left_out: LeftOutDocuments, rows: Array) -> Array:
    """Return outputs × rows: their left-out scores after all three stages, before the prior."""
    scores = left_out.scores(weights.basis_weights[None], rows)[0]
    if weights.length_terms is not None:
        assert isinstance(left_out, LeftOutClasses)
        scores += weights.length_terms.of(left_out.total_weights(weights.basis_weights)[rows])
    if weights.mixing is not None:
        scores = weights.mixing.T @ scores
    if weights.corrected_words.size:
        features = left_out.word_features(rows, weights.corrected_words, np.float64)
        scores += correction_logits(features, weights.corrections)
    return scores + weights.bias[:, None]


def _explained_entropy(loss: LogLoss, left_out: LeftOutDocuments) -> float:
    """Return the fraction of the labels' entropy that the scores explain.

    The later stages' ridges are divided by it, so they stay still when the labels are noise.
    """
    entropy = float(left_out.weight @ left_out.link.prior_losses(left_out.log_prior))
    return max(1 - loss.value / entropy, 1e-9) if entropy > 0 else 1e-9


def _lower_validation_loss(
    corrections: WordCorrections, validation: Array, left_out: LeftOutDocuments
) -> bool:
    """Tell whether the corrections lower the log loss of the validation scores.

    The model keeps the corrections in any case, as they do no real harm on new documents. But their
    self-influence is overestimated where columns repeat one another, so that they can seem to do
    harm. The validation scores then leave them out.
    """
    before = left_out.loss(corrections.rows, validation.take(corrections.rows, axis=1))
    return before.at(before.logits + corrections.validation_change).value < before.value


def fit_basis_weights(left_out: LeftOutDocuments, start: Array) -> Array:
    """Return the four coefficients of `word_weights`, which a ridge draws toward `start`."""
    rows = np.flatnonzero(left_out.weight)
    n_available = rows.size
    if n_available > _MAX_ROWS_FOR_BASIS:
        priority = left_out.documents.priority[rows]
        rows = rows[priority <= np.partition(priority, _MAX_ROWS_FOR_BASIS)[_MAX_ROWS_FOR_BASIS]]
    features = left_out.scores(np.eye(start.size), rows)
    loss = left_out.loss(rows, np.einsum("f,fkn->kn", start, features))
    ridge = _BASIS_RIDGE * (rows.size / n_available + (_SMALL_CLASS / left_out.class_size) ** 2)
    basis_weights = start + newton(loss, features, ridge)
    rare_word = np.array(left_out.settings.rare_word)
    if basis_weights @ rare_word >= 0 or not _rare_words_mislead(left_out, rows):
        return basis_weights
    warn(
        "Rare words seem to count against the class that uses them. That happens when a text has "
        "an edited twin under another label, too unlike it to be found. The model and its "
        "leave-one-out figures suffer. Pass {groups=}, with one value for each text and its twins."
    )
    # Fit again, with the last coefficient set by the others so that rare words have no weight.
    tied = np.column_stack([np.eye(3), -rare_word[:3] / rare_word[3]])
    features = np.einsum("tf,fkn->tkn", tied, features)
    loss = left_out.loss(rows, np.einsum("t,tkn->kn", start[:3], features))
    return (start[:3] + newton(loss, features, ridge)) @ tied


def _rare_words_mislead(left_out: LeftOutDocuments, rows: Array) -> bool:
    """Tell whether, beyond chance, the words of just two documents point away from the label."""
    n_outputs = len(left_out.log_prior)
    words = np.flatnonzero(left_out.rates.frequency.round() == 2)
    words = words[: left_out.settings.max_terms // n_outputs]
    if not words.size:
        return False
    unit_weights = np.zeros((words.size, n_outputs + 1))
    unit_weights[:, 0] = 1
    evidence = correction_logits(left_out.word_features(rows, words, np.float64), unit_weights)
    at_prior = left_out.loss(rows, np.zeros_like(evidence))
    harm = (at_prior.gradient() * (evidence - evidence.mean(axis=1, keepdims=True))).sum(axis=0)
    return bool(harm.sum() > _MAX_DEVIATIONS * np.linalg.norm(harm))


def fit_mixing(loss: LogLoss, scores: Array, explained_entropy: float, n_steps: int) -> Mixing:
    """Fit the mixing of `scores`, which with the log prior make the logits of `loss`."""
    n_outputs, n_documents = scores.shape
    inputs = np.ones((1, n_documents), scores.dtype)
    ridge = np.full((1, n_outputs), _BIAS_RIDGE * loss.link.ridge_factor)
    spread = float(np.sqrt(np.average((scores**2).mean(axis=0), weights=loss.weight)))
    is_mixed = n_outputs <= _MAX_MIXED_OUTPUTS and spread > 1e-9
    if is_mixed:
        inputs = np.vstack([inputs, scores / spread])
        matrix_ridge = np.full((n_outputs, n_outputs), _MIXING_RIDGE / explained_entropy)
        # A log odds equals two opposed logits, so on the diagonal the factor applies twice.
        matrix_ridge[np.diag_indices(n_outputs)] *= loss.link.ridge_factor**2
        ridge = np.vstack([ridge, matrix_ridge])
    else:
        n_steps = _BIAS_STEPS
    squares, ridge = inputs**2, ridge.astype(scores.dtype)

    def forward(coefficients: Array) -> Array:
        return coefficients.T @ inputs if is_mixed else coefficients.T * inputs

    def backward(gradient: Array) -> Array:
        return inputs @ gradient.T

    curvature = squares @ loss.curvature().T
    coefficients, loss = conjugate_gradient(loss, forward, backward, ridge, curvature, n_steps)
    variances = _LEVERAGE_FRACTION / (squares @ loss.curvature().T + ridge)
    matrix = np.eye(n_outputs) + coefficients[1:] / spread if is_mixed else None
    bias = coefficients[0].astype(float)
    return Mixing(matrix, bias, loss, loss.self_influence(variances.T @ squares))


def fit_corrections(
    left_out: LeftOutDocuments, loss: LogLoss, explained_entropy: float
) -> WordCorrections:
    """Fit corrections to the logits of `loss`."""
    n_outputs, settings = len(loss.logits), left_out.settings
    rows = np.flatnonzero((loss.losses > _MIN_LOSS) & (left_out.weight > 0))
    words = _frequent_words(left_out.rates.frequency, settings.max_terms // n_outputs)
    features = left_out.word_features(rows, words, loss.logits.dtype.type)
    if not features.X.data.any():
        no_change = np.zeros((n_outputs, rows.size))
        return WordCorrections(words[:0], np.zeros((0, n_outputs + 1)), rows, no_change)
    before, log_rates = loss.take(rows), features.log_rates
    by_word, true_by_word = features.X.T, features.true_change.T
    squares = with_data(features.X, features.X.data**2)

    def backward(gradient: Array) -> Array:
        of_terms = by_word @ gradient.T
        of_weights = np.einsum("wk,wk->w", of_terms, log_rates)
        of_weights += true_by_word @ gradient.take(features.true_cells)
        return features.by_word(np.column_stack([of_weights, of_terms]))

    term_curvature = squares.T @ before.curvature().T
    weight_curvature = np.einsum("wk,wk->w", term_curvature, log_rates**2)
    curvature = features.by_word(np.column_stack([weight_curvature, term_curvature]))

    # The free terms act on TF-IDF, scaled to a mean square norm of 1.
    n_documents = max(left_out.rates.n_documents, 2)
    idf = 1 + inverse_frequency(left_out.rates.frequency[words], n_documents) * np.log(n_documents)
    idf /= np.sqrt(np.average(squares @ features.by_column(idf**2), weights=before.weight))
    ridge = np.empty_like(curvature)
    ridge[:, 0] = settings.weight_ridge / explained_entropy
    ridge[:, 1:] = _TERM_RIDGE * loss.link.ridge_factor / explained_entropy / idf[:, None] ** 2

    forward, n_steps = partial(correction_logits, features), settings.correction_steps
    coefficients, after = conjugate_gradient(before, forward, backward, ridge, curvature, n_steps)
    variances = features.by_column(settings.leverage_factor / (curvature + ridge))
    leverage = (squares @ correction_matrix(variances, log_rates**2)).T
    self_influence = after.self_influence(leverage) * left_out.documents.group_size[rows]
    return WordCorrections(words, coefficients, rows, after.logits - before.logits - self_influence)


def correction_matrix(coefficients: Array, log_rates: Array) -> Array:
    """Return words × outputs: what a unit of each word adds to the logits."""
    return coefficients[:, :1] * log_rates + coefficients[:, 1:]


def correction_logits(features: WordFeatures, coefficients: Array) -> Array:
    """Return outputs × documents: what the corrections add to left-out documents' logits."""
    coefficients = features.by_column(coefficients)
    matrix = correction_matrix(coefficients, features.log_rates)
    logits = np.ascontiguousarray((features.X @ matrix).T)
    logits.ravel()[features.true_cells] += features.true_change @ coefficients[:, 0]
    return logits


def _frequent_words(frequency: Array, limit: int) -> Array:
    """Return at most `limit` words; ties fall together, so that column order has no effect."""
    threshold = _MIN_FREQUENCY * (1 - 1e-9)
    if frequency.size > limit:
        first_left_out = np.partition(frequency, -limit - 1)[-limit - 1]
        threshold = max(threshold, first_left_out * (1 + 1e-9))
    return np.flatnonzero(frequency > threshold)
