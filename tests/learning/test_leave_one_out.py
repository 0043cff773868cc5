import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from support import corpus

from sklearn_tsp._learning.groups import GroupedSample
from sklearn_tsp._learning.leave_one_out import LeaveOneOut, LeftOutLogOdds
from sklearn_tsp._learning.near_copies import Groups
from sklearn_tsp._learning.rates import Rates
from sklearn_tsp._learning.table import CountTable
from sklearn_tsp._model.priors import GammaPrior, StablePrior
from sklearn_tsp._statistics.sums import Batch
from sklearn_tsp._utils import sparse


def table_of(counts, y, weight):
    return CountTable(np.arange(counts.shape[1]), Batch(counts, np.unique(y), y, weight), None)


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
    grouped = GroupedSample(
        table_of(csr_array(counts), y, given), Groups(group, np.arange(group.size))
    )
    rates, weight = Rates(grouped.statistics, prior), grouped.documents.batch.weight
    assert_allclose(np.bincount(y, weight), 8)
    features = LeaveOneOut(rates, grouped.documents, None).scores(np.eye(4))
    for i in range(29):
        others = weight * (group != group[i])
        expected = refitted_features(counts, y, others, group, counts[i], rates)
        assert_allclose(features[:, :, i], expected, atol=1e-9)


def test_a_log_odds_is_the_difference_of_two_scores():
    counts, y = corpus(40, n_classes=2)
    order = np.argsort(y)
    counts = csr_array(counts[order][:, np.unique(counts.indices)], dtype=float)
    grouped = GroupedSample(table_of(counts, y[order], np.ones(40)))
    parts = Rates(grouped.statistics, StablePrior()), grouped.documents, None
    table, log_odds = LeaveOneOut(*parts), LeftOutLogOdds(*parts)
    for rows in None, np.array([3, 4, 30]):
        expected = np.diff(table.scores(np.eye(4), rows), axis=1)
        assert_allclose(log_odds.scores(np.eye(4), rows), expected, atol=1e-12)
