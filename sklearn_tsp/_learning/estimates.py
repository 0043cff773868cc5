"""A fit's estimates of its own accuracy, from the left-out scores of its training rows.

An estimate speaks of new rows that are like the training rows. Mostly those are new texts, so each
training row is left out with its whole group. In a ledger or a log, though, most new rows repeat a
text that the model remembers. There single rows are left out, and their copies stay in.
"""

import numpy as np
from scipy.sparse import csr_array

from sklearn_tsp._learning.fit import Fit
from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._learning.leave_one_out import MAX_SCORES
from sklearn_tsp._learning.loss import Sigmoid, Softmax, ValidationScores
from sklearn_tsp._learning.near_copies import were_made_to_repeat
from sklearn_tsp._learning.output import (
    INTERACTION,
    apply_steps,
    output_steps,
    trust_in_text,
    weight_of_memory,
    with_memory,
)
from sklearn_tsp._learning.rows import BLANK, Rows, has_label
from sklearn_tsp._statistics.sums import Labelled
from sklearn_tsp._utils.arrays import Array, distinct, positions_in
from sklearn_tsp._utils.sparse import indicator

# Texts recur, as in a ledger, if under this fraction of the rows are different. A looser rule would
# flatter a corpus whose rare class was oversampled.
_MAX_FRACTION_DISTINCT = 0.2


def accuracy_and_log_loss(fit: Fit, class_log_prior: Array) -> tuple[float, float]:
    """Return the estimates under a prior on all the classes. Any that would flatter is NaN."""
    is_ledger = texts_recur(fit)
    validated = scores_without_rows(fit) if is_ledger else scores_without_groups(fit)
    if validated is None or fit.is_optimistic:
        return np.nan, np.nan
    log_prior = class_log_prior[fit.pieces.sample.sums.class_count > 0, None]
    weight = validated.weight / validated.weight.max()
    loss = validated._replace(weight=weight / weight.sum(), log_prior=log_prior).loss()
    accuracy = np.average(validated.link.is_true(loss.logits.argmax(axis=0)), weights=weight)
    if not is_ledger:
        # Once a class's only document is left out, nothing could predict it. It stands for the
        # classes that new rows will have and training lacks, so it counts as an error. Its log
        # loss would be infinite, so that figure is of the other rows.
        accuracy *= max(1 - _weight_of_only_documents(fit) / fit.blanks.total, 0)
    return float(accuracy), loss.value


def scores_without_groups(fit: Fit) -> ValidationScores | None:
    """Return the final scores of the validation rows and the blank ones, weighted as given.

    The learning merges copies and down-weights blank rows, but an estimate must count the rows as
    the user gave them. The rows on which the fit validated are plenty for a mean.
    The `_only_documents` are not among them.
    """
    if fit.validation is None:
        return None
    words, blanks = fit.words, fit.blanks
    validation = fit.validation.without(np.append(blanks.rows, _only_documents(fit)))
    rows, link = validation.rows, validation.link
    if blanks.label_keys is None:
        codes = words.given.codes[rows]
        weight = blanks.count_with_words[codes] * (validation.weight / words.n_documents[codes])
        link = Softmax(np.append(codes, blanks.has_label.argmax(axis=0)))
    else:
        # The labels are taken afresh, as the loss ignored any that had too few groups to be fitted.
        is_true = has_label(words.given, blanks.label_keys)[rows].toarray().T > 0
        link = Sigmoid(np.hstack([is_true, blanks.has_label]))
        weight = _weights_as_given(words)[rows]
    scores = apply_steps(output_steps(fit.state, blanks.log_prior), validation.scores)
    # The blank rows get the same share of the weight as they have among all the rows.
    of_others = blanks.total_with_words - _weight_of_only_documents(fit)
    blank_weight = blanks.weight * (weight.sum() / of_others if weight.any() else 1)
    return ValidationScores(
        rows=np.append(rows, blanks.rows),
        scores=np.hstack([scores, blanks.left_out()]),
        link=link,
        weight=np.append(weight, blank_weight),
        log_prior=blanks.log_prior[:, None],
    )


def texts_recur(fit: Fit) -> bool:
    """Tell whether new rows should mostly repeat texts that the model remembers."""
    sample = fit.pieces.sample
    rows, class_count = sample.rows, sample.sums.class_count
    if "memory" not in fit.state or sample.sampling_rate < 1 or rows.labelled.groups is not None:
        return False
    n_given, codes = rows.n_given * (rows.hashes != BLANK), rows.labelled.codes
    n_rows = np.bincount(distinct(rows.hashes)[1], n_given)
    if np.count_nonzero(n_rows) >= _MAX_FRACTION_DISTINCT * n_rows.sum():
        return False
    # An oversampler copies the rows of every class but the richest, until all are as large.
    is_richest = codes == np.bincount(codes).argmax()
    were_levelled = np.count_nonzero(class_count == class_count.max()) > 1
    was_oversampled = were_levelled and np.median(n_given[is_richest]) == 1
    return not (was_oversampled or were_made_to_repeat(n_rows))


def scores_without_rows(fit: Fit) -> ValidationScores | None:
    """Return the final scores of the sampled rows, had one of each one's copies been left out."""
    if fit.validation is None:
        return None
    sample, log_prior = fit.pieces.sample.rows, fit.blanks.log_prior[:, None]
    rows = np.sort(np.argsort(fit.words.grouping.priority)[: MAX_SCORES // log_prior.size + 1])
    labels, are_labels = has_label(fit.words.given, fit.blanks.label_keys), INTERACTION in fit.state
    logits = left_out_scores(fit, rows) + log_prior
    has_words = sample.hashes[rows] != BLANK
    recalled = recall_left_out(sample, labels, rows[has_words])
    logits[:, has_words] = with_memory(logits[:, has_words], *recalled, are_labels)
    is_true = labels[rows].toarray().T > 0
    link = Sigmoid(is_true) if are_labels else Softmax(is_true.argmax(axis=0))
    return ValidationScores(rows, logits - log_prior, link, sample.labelled.weight[rows], log_prior)


def left_out_scores(fit: Fit, rows: Array) -> Array:
    """Return the final scores of some sorted rows of the sample, each without its group."""
    scores = np.tensordot(fit.weights, [source.left_out(rows) for source in fit.sources], 1)
    scores = apply_steps(output_steps(fit.state, fit.blanks.log_prior), scores)
    blank = positions_in(fit.blanks.rows, rows)
    scores[:, blank >= 0] = fit.blanks.left_out()[:, blank[blank >= 0]]
    return scores


def units_of_rows(rows: Labelled) -> Array:
    """Return each given row's *unit*: a number for its value of `groups`, or else for itself."""
    if rows.groups is None:
        return np.arange(rows.codes.size)
    return np.unique(rows.groups.indices, return_inverse=True)[1]


def recall_left_out(rows: Rows, labels: csr_array, repeated: Array) -> tuple[Array, Array]:
    """Return the shares and their weight, as `Memory.recall` would had each row been left out."""
    weight = rows.labelled.weight
    text = np.unique(rows.hashes, return_inverse=True)[1]
    text_weight = np.bincount(text, weight * (rows.hashes != BLANK))
    others = sum_other_copies(rows, csr_array(weight[:, None]))[repeated].toarray()
    by_label = sum_other_copies(rows, csr_array(labels.multiply(weight[:, None])))[repeated]
    shares = np.clip(by_label.toarray() / np.maximum(others, np.finfo(float).tiny), 0, 1)
    trust = trust_in_text(np.maximum(others, 0) / np.median(text_weight[text_weight > 0]))
    return shares.T, weight_of_memory(trust[:, 0])


def sum_other_copies(rows: Rows, values: csr_array) -> csr_array:
    """Add up a matrix of values, for each row, over its copies in other units.

    Of copies that were merged into one row, all but one are such others.
    """
    text, unit = np.unique(rows.hashes, return_inverse=True)[1], units_of_rows(rows.labelled)
    text_in_unit = np.unique(text * np.int64(unit.size) + unit, return_inverse=True)[1]
    in_text, in_unit = (
        csr_array(indicator(sets, sets.max() + 1).T @ values)[sets] for sets in (text, text_in_unit)
    )
    return in_text - csr_array(in_unit.multiply(1 / rows.n_given[:, None]))


def _only_documents(fit: Fit) -> Array:
    """Return the sampled rows with words whose class has no other document."""
    if fit.blanks.label_keys is not None:
        return np.zeros(0, dtype=int)
    words, codes = fit.words, fit.words.given.codes
    has_unsampled = fit.blanks.count > (1 + 1e-6) * words.given.sum_by_class(1.0)
    is_alone = ((words.n_documents <= 1) & ~has_unsampled)[codes]
    return np.setdiff1d(np.flatnonzero(is_alone), fit.blanks.rows)


def _weight_of_only_documents(fit: Fit) -> float:
    return float(fit.words.given.weight[_only_documents(fit)].sum())


def _weights_as_given(words: GroupedSample) -> Array:
    """Return the documents' weights, scaled so that each label set has its given weight."""
    label_set, weight = words.grouping.label_sets, words.documents.batch.weight
    factors = np.bincount(label_set, words.given.weight) / np.bincount(label_set, weight)
    return weight * (factors / factors.max())[label_set]
