from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from support import corpus, grouped_sample

from sklearn_tsp._classifiers.base import with_groups
from sklearn_tsp._learning.leave_one_out import LeftOutClasses, LeftOutTwoClasses
from sklearn_tsp._learning.leave_one_out_labels import label_rates
from sklearn_tsp._learning.rates import Rates
from sklearn_tsp._model.priors import GammaPrior, StablePrior
from sklearn_tsp._statistics.sums import Batch, by_key, label_keys
from sklearn_tsp._utils import sparse


def refitted_features(counts, y, weight, group, document, fixed):
    """Recount from dense documents, with the hyperparameters of `fixed`, and score one."""
    v, own = (np.where(a > 0, 1 + np.log(np.maximum(a, 1)), 0) for a in (counts, document))
    length = v.sum(axis=1)
    members = (y == np.arange(3)[:, None]) * weight / np.sqrt(length) * fixed.scale
    totals, exposure = (members @ v).T, members @ length / fixed.mean_length
    frequency = sum((counts[group == g] > 0).any(axis=0) for g in set(group[weight > 0]))
    words = (own > 0) & (frequency > 0)
    seen = ((totals - fixed.discount * np.minimum(totals, 1)) / exposure)[words]
    rate = seen + fixed.new_rate * fixed.base(frequency[words])[:, None]
    idf = np.log(fixed.n_documents / frequency[words]) / np.log(fixed.n_documents)
    top = np.linalg.norm(seen, axis=1) / seen.sum(axis=1)
    x = own[words] / np.linalg.norm(own[words])
    scores = np.array([x, x * idf, x * top, x * top * idf]) @ np.log(rate)
    return scores - scores.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("prior", [StablePrior(), GammaPrior()])
@pytest.mark.parametrize("dense_cells", [0, 10**6])
def test_leave_one_out_equals_refitting(prior, dense_cells, monkeypatch):
    monkeypatch.setattr(sparse, "_MAX_DENSE_CELLS", dense_cells)
    counts, y = corpus(24)
    counts = counts.toarray()
    counts, y = np.vstack([counts, counts[:5] + np.eye(5, 120)]), np.append(y, y[:5])
    order = np.argsort(y, kind="stable")
    counts, y, group = counts[order][:, counts.any(axis=0)], y[order], (np.arange(29) % 24)[order]
    given = 1.0 + (np.arange(29) % 5 == 0)
    grouped = grouped_sample(Batch(np.arange(3), y, given, X=csr_array(counts)), group)
    rates, weight = Rates(grouped.statistics, prior), grouped.documents.batch.weight
    assert_allclose(np.bincount(y, weight), 8)
    features = LeftOutClasses(rates, grouped.documents, [], None).scores(np.eye(4))
    for i in range(29):
        others = weight * (group != group[i])
        expected = refitted_features(counts, y, others, group, counts[i], rates)
        assert_allclose(features[:, :, i], expected, atol=1e-9)


def test_a_log_odds_is_the_difference_of_two_scores():
    counts, y = corpus(40, n_classes=2)
    order = np.argsort(y)
    counts = csr_array(counts[order][:, np.unique(counts.indices)], dtype=float)
    grouped = grouped_sample(Batch(np.arange(2), y[order], np.ones(40), X=counts))
    parts = Rates(grouped.statistics, StablePrior()), grouped.documents, [], None
    table, log_odds = LeftOutClasses(*parts), LeftOutTwoClasses(*parts)
    for rows in None, np.array([3, 4, 30]):
        expected = np.diff(table.scores(np.eye(4), rows), axis=1)
        assert_allclose(log_odds.scores(np.eye(4), rows), expected, atol=1e-12)


@pytest.mark.parametrize("by_user", [False, True])
def test_a_group_that_spans_classes_leaves_them_all(by_user):
    counts, y = corpus(30)
    counts = counts.toarray()[:, np.unique(counts.indices)].astype(float)
    group = np.append(np.arange(30) // 2, [0, 1, 2])  # Pairs of rows, and three disputed texts.
    counts, y = np.vstack([counts, counts[[0, 2, 4]]]), np.append(y, (y[[0, 2, 4]] + 1) % 3)
    order = np.argsort(y, kind="stable")
    counts, y, group = counts[order], y[order], group[order]
    batch = Batch(np.arange(3), y, 1.0 + np.arange(33) % 3, X=csr_array(counts))
    if by_user:
        same_text = np.unique(counts, axis=0, return_inverse=True)[1].ravel()
        grouped = grouped_sample(with_groups(batch, group), groups=same_text)
    else:
        grouped = grouped_sample(batch, groups=group)
    rates = Rates(grouped.statistics, StablePrior())
    fold_sums = [grouped.rate_sums(rows, None) for rows in grouped.grouping.folds.removed]
    left_out = LeftOutClasses(rates, grouped.documents, fold_sums, None)
    features, fold = left_out.scores(np.eye(4)), grouped.grouping.folds.of_row
    same_text = (counts[:, None] == counts).all(axis=2).argmax(axis=1)
    for i in range(33):
        assert set(fold[group == group[i]]) == {fold[i]}
        others = grouped.documents.batch.weight * (fold != fold[i])
        remaining = copy(rates)
        remaining.n_documents = others.sum()
        expected = refitted_features(counts, y, others, same_text, counts[i], remaining)
        assert_allclose(features[:, :, i], expected, atol=1e-8)


def test_a_fold_leaves_every_label():
    counts, y = corpus(30)
    counts = csr_array(counts[:, np.unique(counts.indices)], dtype=float)
    has_label = csr_array(1.0 * (np.random.default_rng(0).random((30, 3)) < 0.4))
    labels, keys = by_key(has_label, np.arange(3)), label_keys(np.arange(3))
    batch = Batch(np.zeros(1, int), 0 * y, np.ones(30), labels=labels, X=counts)
    grouped = grouped_sample(batch, groups=np.arange(30) // 3)
    folds = grouped.grouping.folds
    rates, kept = label_rates(grouped, keys, None), np.flatnonzero(folds.of_row != 0)
    rest = rates.without(grouped.rate_sums(folds.removed[0], keys), np.arange(counts.shape[1]))
    refitted = label_rates(grouped_sample(batch.take_rows(kept)), keys, None)
    assert_allclose(rest.class_count, refitted.class_count)
    assert_allclose(rest.frequency, refitted.frequency)
    assert_allclose(rest.presences.toarray(), refitted.presences.toarray())
    for own, other in (rest, refitted), (rest.corpus, refitted.corpus):
        assert_allclose(own.totals.toarray() / own.scale, other.totals.toarray() / other.scale)
