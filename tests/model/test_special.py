import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import digamma, gammaln, zeta
from support import REFERENCE

from sklearn_tsp._model.interpolation import (
    N_NODES,
    chebyshev_rule,
    node_values,
    spread_on_log_grid,
)
from sklearn_tsp._model.priors import StablePrior
from sklearn_tsp._model.special import (
    log_beta,
    log_gamma_process_integral,
    log_jump_integral,
    log_rising,
)


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def test_gamma_process_integral_matches_the_reference():
    b, q, expected = np.transpose([[c["b"], c["q"], c["value"]] for c in REFERENCE["log_J"]])
    assert_allclose(log_gamma_process_integral(b, q), expected, rtol=1e-10)


@given(powers_of_ten(-8, 15), st.integers(0, 40))
def test_log_rising_is_a_sum_of_logs(x, n):
    expected = math.fsum(math.log(x + i) for i in range(n))
    assert_allclose(log_rising(x, n), expected, rtol=1e-13, atol=1e-13)


@given(powers_of_ten(-3, 9).filter(lambda x: not 1 < x < 2))
def test_log_rising_keeps_its_digits_for_a_tiny_step(x):
    assert_allclose(log_rising(x, 1e-30), 1e-30 * digamma(x), rtol=1e-11)


@given(powers_of_ten(0, 6), powers_of_ten(0, 5))
def test_jump_integral_agrees_with_the_special_cases(b, q):
    assert_allclose(log_jump_integral(b, 0, q), gammaln(q + 1) - (q + 1) * np.log(b), atol=1e-8)
    assert_allclose(log_jump_integral(b, q, 0), log_beta(b, q + 1), atol=1e-8)
    assert_allclose(log_jump_integral(b, q, -1), log_gamma_process_integral(b, q), atol=1e-8)


@pytest.mark.parametrize("b", [1, 1.5, 40, 1e5])
@pytest.mark.parametrize("p", [1e-6, 0.01, 1, 9])
def test_jump_integral_follows_a_slow_left_tail(b, p):
    expected = gammaln(p + 1) + np.log(zeta(p + 1, b))
    assert_allclose(log_jump_integral(b, -1, p), expected, atol=1e-8)


@given(powers_of_ten(0, 6), powers_of_ten(-3, 4))
def test_best_concentration_solves_its_equation(k, psi):
    c = StablePrior(0.5).with_best_mass(k, psi).concentration
    assert_allclose(digamma(c + k) - digamma(c), np.log1p(psi), rtol=1e-8)


def test_log_grid_reproduces_a_smooth_function():
    values = np.geomspace(1e-3, 1e9, 300)
    on_grid = spread_on_log_grid(values) @ gammaln(node_values(np.arange(N_NODES)) + 3)
    assert_allclose(on_grid, gammaln(values + 3), rtol=1e-10)


@pytest.mark.parametrize("ratio", [1.001, 3, 1000])
def test_chebyshev_rule_reaches_its_tolerance_with_few_nodes(ratio):
    points = np.linspace(2, 2 * ratio, 500)
    nodes, weights = chebyshev_rule(points, 1e-9)
    assert nodes.size < 40
    assert_allclose(weights @ np.log(nodes + 7), np.log(points + 7), atol=1e-9)
