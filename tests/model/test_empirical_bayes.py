import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array
from support import corpus

from sklearn_tsp._model.empirical_bayes import _polish, fit_discount
from sklearn_tsp._model.likelihoods import Bernoulli
from sklearn_tsp._model.marginal import ScoreHistogram, Summary, TotalsHistogram, TraitModel
from sklearn_tsp._model.priors import StablePrior


@pytest.mark.parametrize("start", [(4.99, 4.99), (2.0, 2.1), (5.0, 4.0)])
def test_polish_follows_a_flat_ridge_to_its_bound(start):
    def loss(point):
        gap, tail = point[0] - point[1], 1e-4 * np.exp(-point[0])
        return gap**2 + tail, np.array([2 * gap - tail, -2 * gap])

    end = _polish(loss, np.array(start), np.full(2, -9.0), np.array([5.0, 9.0]))
    assert_allclose(end, 5, atol=1e-8)


@pytest.mark.parametrize(("n", "n_words"), [(6, 10), (60, 8), (60, 100), (30, 9000), (900, 9000)])
def test_the_discount_is_that_of_a_fine_search(n, n_words):
    X, y = corpus(n, n_words)
    presences = csr_array(np.eye(3)[y].T @ (X > 0))
    no_scores = ScoreHistogram(np.ones(1), np.ones(1), csr_array((3, 1)))
    summary = Summary(1.0 * np.bincount(y), TotalsHistogram.of(presences), no_scores)
    model = TraitModel(StablePrior(), Bernoulli(), 1.0)

    def loss(discount):
        fitted = model.updated({"discount": discount}).with_best_mass(summary)
        return -fitted.log_marginal(summary).sum()

    expected = minimize_scalar(loss, bounds=(1e-4, 1 - 1e-4), method="bounded").x
    assert_allclose(fit_discount(model, summary).prior.discount, expected, atol=1e-3)
