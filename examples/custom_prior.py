"""Build a prior that is not stable, and see what it learns that the stable one cannot.

Under the stable prior, a forecast of new traits depends on the data only through the numbers of
samples and of traits. With a generalised gamma Lévy density it also heeds how common they are.
"""

import numpy as np
from scipy.stats import poisson

import console
from sklearn_tsp import StableProcess, TransformScaledProcess


def levy(s: np.ndarray) -> np.ndarray:
    """Return the log of the generalised gamma density, s^(−1.3) e^(−s)."""
    return -1.3 * np.log(s) - s


def tilt(delta: np.ndarray) -> np.ndarray:
    """Favour a large largest jump, by h(Δ) = Δ²."""
    return 2 * np.log(delta)


def transform(u: np.ndarray) -> np.ndarray:
    """Stretch (0, 1) over all positive Poisson rates."""
    return -np.log1p(-u)


def main() -> None:
    """Forecast from two data sets with the same numbers of samples and of traits."""
    rare = np.eye(10, 8)
    common = 1 + np.random.default_rng(0).poisson(1.0, (10, 8))
    processes = {
        "stable": StableProcess("poisson", discount=0.3, concentration=3, dispersion=1),
        "generalised gamma": TransformScaledProcess(levy, tilt, transform, poisson.logpmf, mass=3),
    }
    print("New traits in 50 more samples, after 8 traits in 10 samples")
    for name, process in processes.items():
        for kind, X in (("rare", rare), ("common", common)):
            forecast = process.fit(X).predict_new_traits(50)
            band = "95% band {:.0f} to {:.0f}".format(*forecast.interval(0.95))
            print(f"  {name:<18} {kind:<6} traits: {forecast.mean():5.1f} ({band})")


if __name__ == "__main__":
    console.run(main)
