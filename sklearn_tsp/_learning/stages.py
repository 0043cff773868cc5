"""Learn the stages in turn, each from the left-out scores that those before it leave."""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._learning.corrections import Corrections, fit_corrections
from sklearn_tsp._learning.left_out import LeftOut, StageSettings
from sklearn_tsp._learning.loss import LogLoss
from sklearn_tsp._learning.mixing import fit_mixing
from sklearn_tsp._learning.word_weights import fit_basis_weights
from sklearn_tsp._utils.arrays import Array

_MIN_SINGLE_PRECISION_SCORES = 2**15  # From here on, halving the tables' size saves real time.


class Stages(NamedTuple):
    """What is learned; each stage's file says what its part means."""

    basis_weights: Array
    mixing: Array | None
    bias: Array
    corrected_words: Array
    corrections: Array

    @classmethod
    def default(cls, n_outputs: int, settings: StageSettings) -> "Stages":
        """Return the stages that stand where there is nothing to learn from."""
        no_words, no_corrections = np.zeros(0, dtype=np.intp), np.zeros((0, n_outputs + 1))
        basis_weights = np.array(settings.basis_weights)
        return cls(basis_weights, None, np.zeros(n_outputs), no_words, no_corrections)


def learn_stages(left_out: LeftOut) -> tuple[Stages, Array]:
    """Return the stages, and the documents' held-out scores, which lack the prior."""
    log_prior = left_out.log_prior
    if not left_out.weight.any():
        stages = Stages.default(len(log_prior), left_out.settings)
        return stages, left_out.scores(stages.basis_weights[None])[0]

    basis_weights = fit_basis_weights(left_out)
    scores = left_out.scores(basis_weights[None])[0]
    if scores.size >= _MIN_SINGLE_PRECISION_SCORES:
        scores, log_prior = scores.astype(np.float32), log_prior.astype(np.float32)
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


def _explained_entropy(loss: LogLoss, left_out: LeftOut) -> float:
    """Return the fraction of the labels' entropy that the scores explain.

    The later stages' ridges are divided by it, so they stay still when the labels are noise.
    """
    entropy = float(left_out.weight @ left_out.link.prior_losses(left_out.log_prior))
    return max(1 - loss.value / entropy, 1e-9) if entropy > 0 else 1e-9


def _seem_to_help(corrections: Corrections, held_out: Array, left_out: LeftOut) -> bool:
    """Tell whether the corrections lower the held-out loss.

    Their estimated gain errs low, and far too low where columns repeat one another. They do no
    real harm, so an estimated loss is ignored.
    """
    rows = corrections.rows
    logits = held_out.take(rows, axis=1) + left_out.log_prior
    before = LogLoss(left_out.link.take(rows), left_out.weight[rows], logits)
    return before.at(logits + corrections.held_out_change).value < before.value
