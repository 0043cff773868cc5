"""Learn three stages in turn, each from the left-out scores that those before it leave.

1. Word weights: how far to trust a word, by how rare it is and how few classes use it.
2. Mixing: a bias for each class, and a matrix that mixes the classes' scores.
3. Corrections: for each frequent word, a change to its weight and a free term for each class.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.leave_one_out import LeftOutScorer, StageSettings, WordFeatures
from sklearn_tsp._learning.loss import LogLoss, precision_for
from sklearn_tsp._learning.rates import inverse_frequency
from sklearn_tsp._learning.solvers import conjugate_gradient, newton
from sklearn_tsp._learning.tiny_classes import LengthTerms, fit_length_terms
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.messages import warn
from sklearn_tsp._utils.sparse import with_data

_BASIS_RIDGE = 1.0  # More keeps the starting weights, which suit few texts better than many.
# Leaving one out of a few handicaps its class, and a free fit would learn to prefer the class that
# scores worst. So the ridge grows where classes are smaller than this.
_SMALL_CLASS = 20.0
_MAX_DEVIATIONS = 6.0  # Two documents that share a word see each other, so chance alone reaches 4.
_MAX_ROWS_FOR_BASIS = 1500  # Plenty for four coefficients.
_BIAS_RIDGE = 3.0  # Less lets a small class's bias follow its few documents; more leaves it skewed.
# Less learns which classes are confused from fewer documents, but also fits their chance errors.
_MIXING_RIDGE = 7.0
_BIAS_STEPS = 5  # With no matrix, each output has one number to fit.
_MAX_MIXED_OUTPUTS = 300  # The matrix costs their square for each document.
# A leverage taken from the Hessian's diagonal is too large among correlated inputs. This fraction
# of it matches the accuracy on unused documents; see docs/model.md.
_LEVERAGE_FRACTION = 0.4
# Less moves toward logistic regression, which suits much data; more keeps naive Bayes, for little.
_TERM_RIDGE = 0.35
_MIN_FREQUENCY = 3  # A rarer word's terms would cost room, and only learn its documents by heart.
_MIN_LOSS = 1e-2  # Documents that are classified more surely barely move the corrections.


class Stages(NamedTuple):
    """What is learned; each stage's file says what its part means."""

    basis_weights: Array
    mixing: Array | None
    bias: Array
    corrected_words: Array
    corrections: Array
    length_terms: LengthTerms | None = None  # Added before the mixing, if some class is tiny.

    def folded_in(self, by_weight: Array) -> tuple[Array, Array]:
        """Add the length terms to the factors on a document's total weight, and to the bias."""
        if self.length_terms is None:
            return by_weight, self.bias
        slopes, usual_total = self.length_terms
        mixed = slopes if self.mixing is None else slopes @ self.mixing
        return by_weight + slopes, self.bias - usual_total * mixed

    @classmethod
    def default(cls, n_outputs: int, settings: StageSettings) -> "Stages":
        """Return the stages that stand where there is nothing to learn from."""
        no_words, no_corrections = np.zeros(0, dtype=np.intp), np.zeros((0, n_outputs + 1))
        basis_weights = np.array(settings.basis_weights)
        return cls(basis_weights, None, np.zeros(n_outputs), no_words, no_corrections)


class Mixing(NamedTuple):
    """logits = scores @ matrix + bias + log prior."""

    matrix: Array | None  # None stands for the identity.
    bias: Array
    loss: LogLoss  # At those logits.
    self_influence: Array  # How far each document has moved its own.


class Corrections(NamedTuple):
    """What the stage has learned, and what that does to the documents that taught it."""

    words: Array
    coefficients: Array  # For each word, the change to its weight, then a term for each output.
    rows: Array  # The documents that were in the loss.
    held_out_change: Array  # outputs × rows: the change to their logits, less their self-influence.


def learn_stages(left_out: LeftOutScorer, check_fold: Array | None) -> tuple[Stages, Array]:
    """Return the stages, and the documents' held-out scores, which lack the prior.

    With a `check_fold` for each document, those come from a cross-validation of the later stages.
    """
    basis_weights, length_terms = left_out.starting_weights(), None
    if left_out.can_teach():
        basis_weights = fit_basis_weights(left_out)
    scores, is_tiny = left_out.scores(basis_weights[None])[0], left_out.tiny_outputs()
    if is_tiny.any() and left_out.weight.any():
        totals = left_out.total_weights(basis_weights)
        length_terms = fit_length_terms(scores, totals, left_out.weight, is_tiny)
        length_terms = length_terms._replace(slopes=left_out.link.centred(length_terms.slopes))
        scores += length_terms.of(totals)
    stages, held_out = _learn_later_stages(left_out, basis_weights, scores)
    stages = stages._replace(length_terms=length_terms)
    if check_fold is None:
        return stages, held_out

    held_out = np.empty_like(scores)
    for fold in np.unique(check_fold):
        rows, others = np.flatnonzero(check_fold == fold), copy(left_out)
        others.weight = left_out.weight * (check_fold != fold)
        of_others = _learn_later_stages(others, basis_weights, scores)[0]
        held_out[:, rows] = apply_stages(
            of_others._replace(length_terms=length_terms), left_out, rows
        )
    return stages, held_out


def _learn_later_stages(
    left_out: LeftOutScorer, basis_weights: Array, scores: Array
) -> tuple[Stages, Array]:
    """Return what `learn_stages` does, given the first stage and its scores."""
    log_prior = left_out.log_prior
    if not left_out.can_teach():
        default = Stages.default(len(log_prior), left_out.settings)
        return default._replace(basis_weights=basis_weights), scores
    precision = precision_for(scores.size)
    scores, log_prior = scores.astype(precision, copy=False), log_prior.astype(precision)
    loss = LogLoss(left_out.link, left_out.weight, scores + log_prior)
    explained_entropy = _explained_entropy(loss, left_out)

    mixing = fit_mixing(loss, scores, explained_entropy, left_out.settings.mixing_steps)
    # Near copies move their logits together.
    held_out = mixing.loss.logits - log_prior - mixing.self_influence * left_out.group_size

    corrections = fit_corrections(left_out, mixing.loss, explained_entropy)
    if _seem_to_help(corrections, held_out, left_out):
        held_out[:, corrections.rows] += corrections.held_out_change
    stages = Stages(
        basis_weights, mixing.matrix, mixing.bias, corrections.words, corrections.coefficients
    )
    return stages, held_out


def apply_stages(stages: Stages, left_out: LeftOutScorer, rows: Array) -> Array:
    """Return outputs × rows: their left-out scores after the stages, before the prior."""
    scores = left_out.scores(stages.basis_weights[None], rows)[0]
    if stages.length_terms is not None:
        scores += stages.length_terms.of(left_out.total_weights(stages.basis_weights, rows))
    if stages.mixing is not None:
        scores = stages.mixing.T @ scores
    if stages.corrected_words.size:
        features = left_out.word_features(rows, stages.corrected_words, np.float64)
        scores += correction_logits(features, stages.corrections)
    return scores + stages.bias[:, None]


def _explained_entropy(loss: LogLoss, left_out: LeftOutScorer) -> float:
    """Return the fraction of the labels' entropy that the scores explain.

    The later stages' ridges are divided by it, so they stay still when the labels are noise.
    """
    entropy = float(left_out.weight @ left_out.link.prior_losses(left_out.log_prior))
    return max(1 - loss.value / entropy, 1e-9) if entropy > 0 else 1e-9


def _seem_to_help(corrections: Corrections, held_out: Array, left_out: LeftOutScorer) -> bool:
    """Tell whether the corrections lower the held-out loss.

    Their estimated gain errs low, and far too low where columns repeat one another. They do no
    real harm, so an estimated loss is ignored.
    """
    rows = corrections.rows
    logits = held_out.take(rows, axis=1) + left_out.log_prior
    before = LogLoss(left_out.link.take(rows), left_out.weight[rows], logits)
    return before.at(logits + corrections.held_out_change).value < before.value


def fit_basis_weights(left_out: LeftOutScorer) -> Array:
    """Return the four coefficients of `word_weights`."""
    start = left_out.starting_weights()
    rows = np.flatnonzero(left_out.weight)
    n_available = rows.size
    if n_available > _MAX_ROWS_FOR_BASIS:
        draw_order = left_out.draw_order[rows]
        rows = rows[
            draw_order <= np.partition(draw_order, _MAX_ROWS_FOR_BASIS)[_MAX_ROWS_FOR_BASIS]
        ]
    features = left_out.scores(np.eye(start.size), rows)
    logits = np.einsum("f,fkn->kn", start, features) + left_out.log_prior
    loss = LogLoss(left_out.link.take(rows), left_out.weight[rows], logits)
    ridge = _BASIS_RIDGE * (rows.size / n_available + (_SMALL_CLASS / left_out.class_size) ** 2)
    basis_weights = start + newton(loss, features, ridge).coefficients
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
    loss = loss.at(np.einsum("t,tkn->kn", start[:3], features) + left_out.log_prior)
    return (start[:3] + newton(loss, features, ridge).coefficients) @ tied


def _rare_words_mislead(left_out: LeftOutScorer, rows: Array) -> bool:
    """Tell whether, beyond chance, the words of just two documents point away from the label."""
    n_outputs = len(left_out.log_prior)
    words = np.flatnonzero(left_out.frequency.round() == 2)[
        : left_out.settings.max_terms // n_outputs
    ]
    if not words.size:
        return False
    unit_weights = np.zeros((words.size, n_outputs + 1))
    unit_weights[:, 0] = 1
    evidence = correction_logits(left_out.word_features(rows, words, np.float64), unit_weights)
    at_prior = LogLoss(
        left_out.link.take(rows), left_out.weight[rows], np.tile(left_out.log_prior, rows.size)
    )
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
    left_out: LeftOutScorer, loss: LogLoss, explained_entropy: float
) -> Corrections:
    """Fit corrections to the logits of `loss`."""
    n_outputs, settings = len(loss.logits), left_out.settings
    rows = np.flatnonzero((loss.losses > _MIN_LOSS) & (left_out.weight > 0))
    words = _frequent_words(left_out.frequency, settings.max_terms // n_outputs)
    features = left_out.word_features(rows, words, loss.logits.dtype.type)
    if not features.X.data.any():
        no_change = np.zeros((n_outputs, rows.size))
        return Corrections(words[:0], np.zeros((0, n_outputs + 1)), rows, no_change)
    before, log_rates = loss.take(rows), features.log_rates
    by_word, own_by_word = features.X.T, features.own_change.T
    squares = with_data(features.X, features.X.data**2)

    def forward(coefficients: Array) -> Array:
        return correction_logits(features, coefficients)

    def backward(gradient: Array) -> Array:
        of_terms = by_word @ gradient.T
        of_weights = np.einsum("wk,wk->w", of_terms, log_rates)
        of_weights += own_by_word @ gradient.take(features.own_cells)
        return features.by_word(np.column_stack([of_weights, of_terms]))

    term_curvature = squares.T @ before.curvature().T
    weight_curvature = np.einsum("wk,wk->w", term_curvature, log_rates**2)
    curvature = features.by_word(np.column_stack([weight_curvature, term_curvature]))

    # The free terms act on TF-IDF, scaled to a mean square norm of 1.
    n_documents = max(left_out.n_documents, 2)
    idf = 1 + inverse_frequency(left_out.frequency[words], n_documents) * np.log(n_documents)
    idf /= np.sqrt(np.average(squares @ features.by_column(idf**2), weights=before.weight))
    ridge = np.empty_like(curvature)
    ridge[:, 0] = settings.weight_ridge / explained_entropy
    ridge[:, 1:] = _TERM_RIDGE * loss.link.ridge_factor / explained_entropy / idf[:, None] ** 2

    coefficients, after = conjugate_gradient(
        before, forward, backward, ridge, curvature, settings.correction_steps
    )
    variances = features.by_column(settings.leverage_factor / (curvature + ridge))
    variances = correction_table(variances, log_rates**2)
    self_influence = after.self_influence((squares @ variances).T) * left_out.group_size[rows]
    return Corrections(words, coefficients, rows, after.logits - before.logits - self_influence)


def correction_table(coefficients: Array, log_rates: Array) -> Array:
    """Return words × outputs: what a unit of each word adds to the logits."""
    return coefficients[:, :1] * log_rates + coefficients[:, 1:]


def correction_logits(features: WordFeatures, coefficients: Array) -> Array:
    """Return outputs × documents: what the corrections add to left-out documents' logits."""
    coefficients = features.by_column(coefficients)
    table = correction_table(coefficients, features.log_rates)
    logits = np.ascontiguousarray((features.X @ table).T)
    logits.ravel()[features.own_cells] += features.own_change @ coefficients[:, 0]
    return logits


def _frequent_words(frequency: Array, limit: int) -> Array:
    """Return at most `limit` words; ties fall together, so that column order has no effect."""
    threshold = _MIN_FREQUENCY * (1 - 1e-9)
    if frequency.size > limit:
        first_left_out = np.partition(frequency, -limit - 1)[-limit - 1]
        threshold = max(threshold, first_left_out * (1 + 1e-9))
    return np.flatnonzero(frequency > threshold)
