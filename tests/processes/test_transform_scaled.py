import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad
from scipy.special import exp1, gammaln
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from support import REFERENCE

from custom_prior import levy, tilt, transform
from sklearn_tsp import TransformScaledProcess

CASES = [c for c in REFERENCE["cases"] if c["process"] == "stable" and c["exposure"] is None]


def score_law(likelihood, r):
    def present(s):
        return np.log(-np.expm1(-s))

    return {
        "negative_binomial": lambda a, s: (
            gammaln(a + r) - gammaln(r) - gammaln(a + 1) + a * present(s) - r * s
        ),
        "poisson": lambda a, s: stats.poisson.logpmf(a, r * s),
        "bernoulli": lambda a, s: np.where(a == 0, -s, present(s)),
        "gaussian": lambda a, s: np.where(
            a == 0, -s, present(s) + stats.norm.logpdf(a, 0, s**-0.5)
        ),
    }[likelihood]


def stable(likelihood="poisson", discount=0.3, concentration=4.0, dispersion=1.0, rate=1.0):
    # Δ^(−α) is Gamma(c, θ), so the mass θ·Δ^(−α) is Gamma(c, 1); the second term sets the rate.
    return TransformScaledProcess(
        lambda s: np.log(discount) - (1 + discount) * np.log(s),
        lambda d: -discount * (concentration - 1) * np.log(d) - (rate - 1) * 2 * d**-discount,
        transform,
        score_law(likelihood, dispersion),
        mass=2.0,
    )


@pytest.mark.parametrize("case", CASES)
def test_recovers_the_stable_closed_forms(case):
    process = stable(**case["params"]).fit(case["X"])
    assert_allclose(process.log_marginal_likelihood_, case["log_marginal"], rtol=1e-8)
    assert_allclose(process.score_samples(case["X_new"]), case["log_predictive"], rtol=1e-8)
    pmf = process.predict_new_traits(10).pmf(np.arange(4))
    assert_allclose(pmf, case["new_traits_in_10_more_pmf_0_to_3"], rtol=1e-7)


def test_the_posterior_mass_is_gamma():
    process = stable("bernoulli").fit([[1, 1, 0]])
    mass = 2 * process.scale_grid_**-0.3
    assert_allclose(mass @ process.scale_posterior_, (4 + 2) / (1 + 0.3 / 0.7), rtol=1e-8)


def test_a_gamma_levy_density_against_nested_quadrature():
    def joint(delta):
        weight = quad(lambda u: (1 - u) * np.exp(-delta * u), 0, 1)[0]
        psi = quad(lambda u: (2 - u) * np.exp(-delta * u), 0, 1)[0]
        return 3 * np.exp(-delta - 3 * exp1(delta) - 3 * psi) / delta * 3 * weight

    process = TransformScaledProcess(
        lambda s: -s - np.log(s), None, None, stats.bernoulli.logpmf, mass=3
    )
    expected = np.log(quad(joint, 0, np.inf, epsabs=0)[0])
    assert_allclose(process.fit([[1], [0]]).log_marginal_likelihood_, expected, rtol=1e-7)


def test_bounded_jumps():
    # With ρ = 1/s on (0, 1), the ratios have intensity θ/u whatever Δ is: the Indian buffet.
    process = TransformScaledProcess(
        lambda s: -np.log(s), None, None, stats.bernoulli.logpmf, mass=3, max_jump=1
    )
    process.fit([[1, 1], [1, 0]])
    assert_allclose(process.predict_new_traits([0, 2]).mean(), [0, 3 * (1 / 3 + 1 / 4)], rtol=1e-7)
    assert_allclose(process.scale_grid_ @ process.scale_posterior_, 3 / 4, rtol=1e-7)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"levy": lambda s: -2 * np.log(s)}, "infinitely many traits"),
        ({"transform": lambda u: u**0.2}, "infinitely many traits"),
        ({"transform": lambda u: 1 + u}, "infinitely many traits"),
        ({"levy": lambda s: -np.log(s)}, "large jumps"),
        ({"tilt": np.log}, "cannot be normalised"),
        ({"score": stats.poisson.pmf}, "log probabilities"),
        ({"score": lambda a, s: np.where(a == 0, -s, -np.inf)}, "never gives"),
        ({"levy": lambda s: np.log(1 - s)}, "NaN"),
        ({"score": None}, "score must be a function"),
    ],
)
def test_invalid_priors_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        stable().set_params(**changes).fit([[1, 2]])


def test_works_with_scikit_learn_s_tools():
    process = TransformScaledProcess(levy, tilt, transform, stats.poisson.logpmf)
    assert clone(process).get_params()["transform"] is transform
    X = np.array([[1, 0], [2, 1], [0, 0], [0, 3]])
    expected = clone(process).fit(X[2:]).score_samples(X[:2]).mean()
    assert_allclose(cross_val_score(process, X, cv=2)[0], expected)
