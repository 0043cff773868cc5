"""The priors on the traits' jumps.

A prior is a law for the total mass, and a Lévy density ρ for the jumps given that mass. The two
have the same methods, which `StablePrior` defines.

A hyperparameter is a number, or an array with one for each group. `size` is x in docs/model.md:
the sum of the samples' dispersion times exposure. The stable prior is that of section 2.3 of Beraha
and Favaro, and the gamma prior that of their appendix C.2.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import digamma, gammaln, zeta

from sklearn_tsp._model.likelihoods import Kernel
from sklearn_tsp._model.special import (
    log_beta,
    log_beta_ratio,
    log_gamma_process_integral,
    log_jump_integral,
    log_rising,
    sample_jumps,
)
from sklearn_tsp._utils.arrays import Array, Real

_MASS_BOUNDS = (1e-6, 1e15)  # For estimates; a group with no trait reaches the lower one.
_SMALLEST_JUMP = 1e-250


@dataclass(frozen=True)
class StablePrior:
    """ρ(s) = α (1 − e^(−s))^(−1−α) e^(−s), with a Gamma(concentration, rate) mass."""

    likelihoods = ("negative_binomial", "poisson", "bernoulli", "gaussian")

    discount: Real = None
    concentration: Real = None
    rate: Real = 1.0

    def discovery(self, size: Real) -> Array:
        """Return Ψ = ∫ (1 − e^(−size·s)) ρ(s) ds, the traits expected per unit of mass."""
        # Γ(1−α) Γ(x+1) / Γ(x+1−α) − 1
        return np.expm1(-log_beta_ratio(1 - self.discount, size, self.discount))

    def log_mass_factor(self, n_traits: Real, discovery: Real) -> Array:
        """Return log M(k, Ψ) = log E[mass^k e^(−mass·Ψ)]."""
        return (
            log_rising(self.concentration, n_traits)
            - self.concentration * np.log1p(discovery / self.rate)
            - n_traits * np.log(self.rate + discovery)
        )

    def log_weight(self, kernel: Kernel) -> Array:
        """Return log w = log ∫ kernel(s) ρ(s) ds."""
        decay, presence_power, jump_power = kernel
        if jump_power is None:
            integral = log_beta(decay + 1, presence_power - self.discount)
        else:
            power = -1 if presence_power is None else presence_power - 1
            integral = log_jump_integral(decay + 1, power - self.discount, jump_power)
        return np.log(self.discount) + integral

    def log_levy_density(self, jumps: Array) -> Array:
        """Return log ρ(s)."""
        return np.log(self.discount) - (1 + self.discount) * np.log(-np.expm1(-jumps)) - jumps

    def with_best_mass(self, n_traits: Real, discovery: Real) -> "StablePrior":
        """Return the prior whose mass parameter, unless it is given, maximises M."""
        if self.concentration is not None:
            return self
        return replace(self, concentration=_best_concentration(n_traits, discovery / self.rate))

    def new_traits(self, n_traits: Real, before: Real, after: Real) -> Any:
        """Return the frozen law of the number of traits found as Ψ grows."""
        stay = np.minimum((self.rate + before) / (self.rate + after), 1)
        return stats.nbinom(self.concentration + n_traits, stay)

    def sample_mass(self, n_traits: float, discovery: float, rng: np.random.Generator) -> float:
        """Draw the total mass, given that so many traits were found at this Ψ."""
        return rng.gamma(self.concentration + n_traits, 1 / (self.rate + discovery))

    def sample_seen_jumps(self, kernel: Kernel, rng: np.random.Generator) -> Array:
        """Draw jumps of traits that were seen, from the density ∝ kernel(s) ρ(s)."""
        decay, presence_power, jump_power = kernel.with_zeros()
        jumps = sample_jumps(decay + 1, presence_power - 1 - self.discount, jump_power, rng)
        return np.maximum(jumps, _SMALLEST_JUMP)

    def sample_new_jumps(self, before: Array, size: float, rng: np.random.Generator) -> Array:
        """Draw jumps of traits that samples of size `before` lack and the next sample shows."""
        return sample_shown_beta_jumps(-self.discount, before + 1, size, rng)


@dataclass(frozen=True)
class GammaPrior:
    """ρ(s) = e^(−s) / s, with a fixed mass."""

    likelihoods = ("negative_binomial", "poisson")

    mass: Real = None

    def discovery(self, size: Real) -> Array:
        return np.log1p(size)

    def log_mass_factor(self, n_traits: Real, discovery: Real) -> Array:
        return n_traits * np.log(self.mass) - self.mass * discovery

    def log_weight(self, kernel: Kernel) -> Array:
        decay, presence_power, jump_power = kernel
        if jump_power is None:
            return log_gamma_process_integral(decay + 1, presence_power)
        return gammaln(jump_power) - jump_power * np.log1p(decay)

    def with_best_mass(self, n_traits: Real, discovery: Real) -> "GammaPrior":
        if self.mass is not None:
            return self
        return GammaPrior(_traits_per_discovery(n_traits, discovery))

    def new_traits(self, n_traits: Real, before: Real, after: Real) -> Any:
        return stats.poisson(self.mass * (after - before))

    def sample_mass(self, n_traits: float, discovery: float, rng: np.random.Generator) -> float:
        return float(self.mass)

    def sample_seen_jumps(self, kernel: Kernel, rng: np.random.Generator) -> Array:
        decay, presence_power, jump_power = kernel.with_zeros()
        return sample_jumps(decay + 1, presence_power, jump_power - 1, rng)

    def sample_new_jumps(self, before: Array, size: float, rng: np.random.Generator) -> Array:
        # e^(−bs) (1 − e^(−rs)) / s mixes exponentials whose rates are log-uniform on (b, b + r).
        rates = (before + 1) * (1 + size / (before + 1)) ** rng.random(before.size)
        return np.maximum(rng.exponential(1 / rates), _SMALLEST_JUMP)


Prior = StablePrior | GammaPrior
PRIORS: dict[str, type[Prior]] = {"stable": StablePrior, "gamma": GammaPrior}


def sample_beta_jumps(a: Real, b: Real, rng: np.random.Generator) -> Array:
    """Draw s with 1 − e^(−s) ~ Beta(a, b), through gammas, which keep both tails."""
    a, b = np.broadcast_arrays(a, b)
    odds = rng.standard_gamma(a) / np.maximum(rng.standard_gamma(b), _SMALLEST_JUMP)
    return np.maximum(np.log1p(odds), _SMALLEST_JUMP)


def sample_shown_beta_jumps(a: Real, b: Real, size: float, rng: np.random.Generator) -> Array:
    """Draw s with y = 1 − e^(−s) from the density ∝ y^(a−1) (1 − y)^(b−1) (1 − e^(−size·s))."""
    a, b = np.broadcast_arrays(a, b)
    jumps = np.zeros(a.size)
    pending = np.arange(a.size)
    tries = 1
    while pending.size:
        index = np.repeat(pending, tries)
        proposal = sample_beta_jumps(a[index] + 1, b[index], rng)
        # 1 − e^(−rs) is at most max(r, 1)·y.
        chance = np.expm1(-size * proposal) / (max(size, 1) * np.expm1(-proposal))
        accepted = rng.random(index.size) < chance
        jumps[index[accepted]] = proposal[accepted]
        pending = np.flatnonzero(jumps == 0)
        tries = max(1, min(2 * tries, 2**20 // max(pending.size, 1)))
    return jumps


def _traits_per_discovery(n_traits: Real, discovery: Real) -> Array:
    """Return k / Ψ within bounds, or 1 for a group with no exposure, which any mass fits."""
    floor = np.maximum(n_traits / _MASS_BOUNDS[1], np.finfo(float).tiny)
    ratio = n_traits / np.maximum(discovery, floor)
    return np.where((discovery > 0) | (n_traits > 0), np.clip(ratio, *_MASS_BOUNDS), 1.0)


def _best_concentration(n_traits: Real, discovery: Real) -> Array:
    """Solve digamma(c + k) − digamma(c) = log(1 + Ψ) for c."""
    n_traits, discovery = np.broadcast_arrays(n_traits, discovery)
    ratio = _traits_per_discovery(n_traits, discovery)
    # digamma(c) ≈ log(c − 1/2) gives k/Ψ + 1/2, exact enough where the digammas would cancel.
    result = np.where((n_traits > 0) & (discovery > 0), ratio + 0.5, ratio)
    refine = (n_traits >= 1e-3) & (discovery > 0) & (result < 1e4)
    k, target, c = n_traits[refine], np.log1p(discovery[refine]), result[refine]
    for _ in range(50):
        gap = digamma(c + k) - digamma(c)
        step = np.log(gap / target) * gap / (c * (zeta(2, c) - zeta(2, c + k)))
        c = c * np.exp(np.clip(step, -1, 1))
        if np.all(np.abs(step) < 1e-7):
            break
    result[refine] = np.maximum(c, _MASS_BOUNDS[0])
    return result
