"""From counted documents to a linear model: groups, then rates, then the learned stages."""

from typing import NamedTuple

import numpy as np

from sklearn_tsp._classifiers.linear_scorer import LinearModel, LinearScorer
from sklearn_tsp._counts.statistics import Batch
from sklearn_tsp._learning.counting import View
from sklearn_tsp._learning.documents import Documents
from sklearn_tsp._learning.leave_one_out import LeaveOneOut
from sklearn_tsp._learning.loss import LogLoss
from sklearn_tsp._learning.merged_classes import count_pieces, piece_statistics
from sklearn_tsp._learning.rates import Rates, RateStatistics
from sklearn_tsp._learning.stages.sequence import Stages, learn
from sklearn_tsp._model.priors import Prior, StablePrior
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.sparse import renumber_columns
from sklearn_tsp._utils.warnings import warn

MAX_SCORES = 2**22  # Documents × classes; learning holds about a dozen such tables.
_MAX_UNSEEN_COPIES = 0.1
_MAX_SMALL_CLASS = 12
_MAX_FOLDS = 4


class HeldOut(NamedTuple):
    """Some documents' scores, before the class prior, from fits that did not see them."""

    rows: Array  # In the sample.
    scores: Array  # classes × rows


class Copies(NamedTuple):
    """How the sampled documents repeat one another, which holds in every view of them."""

    documents: Documents
    n_pieces: Array  # In each document: 1, unless a class was merged into it.
    outside: bool  # Whether many have near copies outside the sample.

    @classmethod
    def find(cls, sample: Batch, share: float) -> "Copies":
        """Examine the word counts of a sample that holds this share of the documents."""
        documents = Documents(sample)
        n_pieces = count_pieces(sample, documents.n_groups)
        return cls(documents, n_pieces, share < 1 and _has_unseen_copies(documents, share))


class Fitted(NamedTuple):
    """A model of a view."""

    model: LinearModel
    rates: Rates
    held_out: HeldOut | None
    n_pieces: Array  # The mean number in a document of each class.


def fit(view: View, copies: Copies, prior: Prior, n_jobs: int | None) -> Fitted:
    """Fit the model of a view."""
    (_, sample, rest), documents = view, copies.documents
    if sample is not documents.source:
        documents = Documents(sample, (documents.group, documents.lots))
    statistics, n_groups, n_classes = documents.statistics, documents.n_groups, sample.classes.size
    if rest is not None:
        statistics += _as_groups(rest, n_groups, sample.sum_by_class(1.0))
        n_groups, learn_apart = statistics.class_count, copies.outside
    elif learn_apart := copies.n_pieces.max() > 1:
        statistics = piece_statistics(sample, documents, copies.n_pieces)
    rates = Rates(statistics, prior)
    n_pieces = rates.class_count / n_groups
    if not sample.codes.size or n_groups.max() < 2:
        return Fitted(Stages.default(n_classes).applied_to(rates), rates, None, n_pieces)

    # Only rates that hold each group whole, and as it is, can leave it out.
    teacher = Rates(documents.statistics, prior) if learn_apart else rates
    stages, held_out = _learn(teacher, documents, n_jobs)
    few = np.average(n_groups, weights=n_groups) <= _MAX_SMALL_CLASS
    if rest is None and few and sample.codes.size * n_classes <= MAX_SCORES:
        held_out = _cross_validate(sample, documents, teacher)
    return Fitted(stages.applied_to(rates), rates, held_out, n_pieces)


def evaluate(
    held_out: HeldOut | None, documents: Documents, class_count: Array
) -> tuple[float, float]:
    """Return the held-out accuracy and log loss, where the classes have these frequencies."""
    if held_out is None:
        return np.nan, np.nan
    (rows, scores), batch = held_out, documents.batch
    codes, log_prior = batch.codes[rows], np.log(class_count)
    weight = np.exp(log_prior[codes] - log_prior[codes].max())
    weight *= batch.weight[rows] / documents.n_groups[codes]
    loss = LogLoss(scores + log_prior[:, None], codes, weight / weight.sum())
    return float(np.average(loss.logits.argmax(axis=0) == codes, weights=weight)), loss.value


def _learn(rates: Rates, documents: Documents, n_jobs: int | None) -> tuple[Stages, HeldOut]:
    rows, limit = np.arange(documents.lots.size), max(MAX_SCORES // rates.class_count.size, 1)
    if rows.size > limit:
        rows = np.sort(np.argsort(documents.lots, kind="stable")[:limit])
    stages, scores = learn(rates, LeaveOneOut(rates, documents, rows, n_jobs))
    return stages, HeldOut(rows, scores)


def _cross_validate(sample: Batch, documents: Documents, rates: Rates) -> HeldOut:
    """Refit without some groups of every class, in turn.

    Leaving one out of a few handicaps its class alone. The stages learn to tell the class by that,
    which flatters their scores and is of no use on new documents.
    """
    first_row = np.unique(documents.group, return_index=True)[1]
    codes, lots = sample.codes[first_row], documents.lots[first_row]
    place = np.argsort(np.lexsort((lots, codes)))
    n_folds = min(int(documents.n_groups.max()), _MAX_FOLDS)
    fold = np.where(documents.n_groups[codes] > 1, place % n_folds, -1)[documents.group]
    prior = StablePrior(rates.discount) if rates.discount else type(rates.prior)()
    scores, everyone = np.zeros((sample.classes.size, fold.size)), documents.n_groups > 0
    for index in range(n_folds):
        kept = fold != index
        part = Batch(sample.X[kept], sample.classes, sample.codes[kept], sample.weight[kept])
        columns, part, _ = View.compact(part, None, sample.classes)
        training = Documents(part, (documents.group[kept], documents.lots[kept]))
        rates = Rates(training.statistics, prior)
        model = _learn(rates, training, None)[0].applied_to(rates)
        presences = renumber_columns(
            rates.presences, columns[rates.presences.indices], sample.X.shape[1]
        )
        scores[:, ~kept] = LinearScorer(presences, model, everyone).scores(sample.X[~kept], None).T
    return HeldOut(np.flatnonzero(fold >= 0), scores[:, fold >= 0])


def _as_groups(rest: RateStatistics, n_groups: Array, sample_weight: Array) -> RateStatistics:
    """Scale each class's weights to count groups, by the weight of a group in the sample."""
    usual = sample_weight.sum() / n_groups.sum() if n_groups.any() else rest.typical_weight
    # A class that the sample missed has few groups, and at least one.
    unsampled = np.minimum(usual, rest.class_count)
    group_weight = np.where(n_groups > 0, sample_weight / np.maximum(n_groups, 1), unsampled)
    return rest.scaled(1 / group_weight)


def _has_unseen_copies(documents: Documents, share: float) -> bool:
    """Tell whether many sampled documents must have near copies outside it; warn of most."""
    with_copy = np.count_nonzero(documents.share < 1) / max(documents.share.size, 1)
    if with_copy * documents.share.size * (1 - share) > max(documents.share.size / 5, 200):
        warn(
            f"{with_copy:.0%} of the sampled documents have near copies, and the sample holds "
            f"{share:.0%} of the data. Copies outside it cost accuracy, and flatter loo_accuracy_. "
            "Pass max_samples=None, or fit on the original documents."
        )
    return bool(documents.n_groups.all() and with_copy * (1 - share) > _MAX_UNSEEN_COPIES * share)
