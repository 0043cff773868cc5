import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import log_softmax

from sklearn_tsp._learning.loss import LogLoss, Sigmoid, Softmax, conjugate_gradient, newton


def test_optimisers_agree_with_scipy():
    rng = np.random.default_rng(0)
    features, y, weight = rng.normal(size=(4, 3, 50)), rng.integers(3, size=50), rng.random(50)
    features[0, y, np.arange(50)] += 1

    def logits(coefficients):
        return np.tensordot(coefficients, features, 1)

    def objective(c):
        return -weight @ log_softmax(logits(c), axis=0)[y, np.arange(50)] + c @ c

    start = LogLoss(Softmax(y), weight, np.zeros((3, 50)))
    expected = minimize(objective, np.zeros(4), tol=1e-10).x
    assert_allclose(newton(start, features, 2.0), expected, atol=1e-3)
    found, end = conjugate_gradient(
        start, logits, lambda gradient: np.tensordot(features, gradient), 2.0, np.ones(4), 30
    )
    assert_allclose(found, expected, atol=1e-4)
    assert_allclose(end.value + found @ found, objective(expected))
    assert_array_equal(start.logits, 0)


def test_a_sigmoid_is_a_softmax_of_two():
    rng = np.random.default_rng(0)
    log_odds, y, weight = 40 * rng.normal(size=(3, 1, 99)), rng.integers(2, size=99), rng.random(99)
    as_two = np.concatenate([0 * log_odds, log_odds], axis=1)
    one, two = (
        LogLoss(Sigmoid(y[None] == 1), weight, log_odds[0]),
        LogLoss(Softmax(y), weight, as_two[0]),
    )
    assert_allclose(one.losses, two.losses, atol=1e-12)
    assert_allclose(one.gradient()[0], two.gradient()[1], atol=1e-12)
    assert_allclose(one.hessian(log_odds), two.hessian(as_two))
