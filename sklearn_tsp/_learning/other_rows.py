"""Left-out scores of the documents from which the stages were not learned."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sklearn_tsp._learning.corrections import correction_logits
from sklearn_tsp._learning.groups import Documents, GroupedSample, weight_of_a_group
from sklearn_tsp._learning.left_out import MAX_SCORES, LeftOut
from sklearn_tsp._learning.norms import Norm
from sklearn_tsp._learning.rates import damp, length_weight
from sklearn_tsp._learning.stages import Stages
from sklearn_tsp._learning.table import CountTable
from sklearn_tsp._statistics.sums import Batch, row_sums
from sklearn_tsp._utils.arrays import Array, blocks


def score_other_rows(
    fitted: Any,
    leaving_out_of: Callable[[Any], Callable[[Documents], LeftOut]],
    table: CountTable,
    grouped: GroupedSample,
    sampled: Array,
    unsampled: Batch,
    norm: Norm,
) -> Array:
    """Score some rows of the sample, then some outside it, each by rates that hold it.

    `fitted` is a `Fitted` or a `FittedLabels`, and `leaving_out_of` takes its kind of rates.
    """
    documents = grouped.documents.take(sampled)
    scores = _score_left_out(documents, fitted.stages, leaving_out_of(fitted.sample_rates))
    if table.unsampled is None:
        return scores
    documents = _unsampled_documents(table, grouped, unsampled, norm)
    others = _score_left_out(documents, fitted.stages, leaving_out_of(fitted.rates))
    return np.hstack([scores, others])


def _unsampled_documents(
    table: CountTable, grouped: GroupedSample, rows: Batch, norm: Norm
) -> Documents:
    """Return rows outside a table's sample, given in the columns in which they were counted.

    Each is a group of its own.
    """
    assert table.unsampled is not None
    batch, length = table.in_own_terms(rows), row_sums(damp(rows.X))
    weight = batch.weight / weight_of_a_group(grouped, table.unsampled)[batch.codes]
    X, batch = damp(batch.X), batch._replace(weight=weight)
    weight_in_rates = batch.weight * length_weight(length)
    group_totals = X.data * np.repeat(weight_in_rates, np.diff(X.indptr))
    order, ones = np.arange(length.size), np.ones(length.size)
    return Documents(batch._replace(X=X), order, ones, weight_in_rates * length, group_totals, norm)


def _score_left_out(
    documents: Documents, stages: Stages, leave_out: Callable[[Documents], LeftOut]
) -> Array:
    """Return outputs × documents. They taught the stages nothing, so no influence is taken back."""
    n_outputs, n_rows = stages.bias.size, documents.draw_order.size
    scores = np.empty((n_outputs, n_rows))
    for part in blocks(np.full(n_rows, n_outputs), MAX_SCORES):
        left_out = leave_out(documents.take(np.arange(part.start, part.stop)))
        scores[:, part] = _apply(stages, left_out)
    return scores


def _apply(stages: Stages, left_out: LeftOut) -> Array:
    scores = left_out.scores(stages.basis_weights[None])[0]
    if stages.mixing is not None:
        scores = stages.mixing.T @ scores
    if stages.corrected_words.size:
        rows = np.arange(scores.shape[1])
        features = left_out.word_features(rows, stages.corrected_words, np.float64)
        scores += correction_logits(features, stages.corrections)
    return scores + stages.bias[:, None]
