"""Turn the tables that forecasters have into a spectrum of frequencies, and check it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats
from scipy.sparse import csr_array, issparse

from sklearn_tsp._model.likelihoods import MAX_COUNT
from sklearn_tsp._model.spectrum import Spectrum
from sklearn_tsp._utils.advice import InputError
from sklearn_tsp._utils.arrays import Array, distinct, segment_sums

_LEVEL = 1e-4  # The chance of a false alarm, for each frequency that is tested.
_MIN_AT_CLIFF = 25  # About a third as many would have spilled over.


def spectrum_of_table(X: csr_array, frequency: Array) -> tuple[Spectrum, float]:
    """Return the spectrum of presences, and how much more the samples differ than by chance.

    `frequency` is the number of rows with each column, and never 0.
    """
    frequencies, n_traits = np.unique(frequency, return_counts=True)
    n_unique = segment_sums(1.0 * (frequency == 1)[X.indices], X.indptr)  # In no other sample.
    can_vary = n_unique.any() and n_unique.size > 1
    overdispersion = n_unique.var(ddof=1) / n_unique.mean() if can_vary else 1
    spectrum = Spectrum(1.0 * frequencies, 1.0 * n_traits, float(X.shape[0]))
    return spectrum, max(float(overdispersion), 1.0)


def spectrum_of_totals(frequencies: Any, repeats: Any, n_samples: int | None) -> Spectrum:
    """Return the spectrum of the arguments of `TraitForecaster.fit_frequencies`."""
    totals = _check_whole("{frequencies}", frequencies)
    n_traits = np.ones(totals.size) if repeats is None else _check_whole("{repeats}", repeats)
    if n_traits.size != totals.size:
        raise InputError(
            f"{{repeats}} must say how many traits have each of the {totals.size} frequencies; got "
            f"{n_traits.size} numbers."
        )
    kept = (totals > 0) & (n_traits > 0)
    levels, level = distinct(totals[kept])
    n_traits = np.bincount(level, n_traits[kept])
    if n_samples is not None and levels.max(initial=0) > n_samples:
        raise InputError(
            f"A trait is in {levels[-1]:,.0f} samples, but {{n_samples}} is {n_samples:,}. If "
            "the totals count individuals, leave {n_samples} out."
        )
    n = float(levels @ n_traits if n_samples is None else n_samples)
    if n > MAX_COUNT:
        raise InputError(f"The sample's size, {n:g}, is over {MAX_COUNT:g}. Subsample it.")
    return Spectrum(levels, n_traits, n)


def check_spectrum(spectrum: Spectrum) -> None:
    """Refuse a spectrum that no forecast can come from, such as a filtered one."""
    n_traits = spectrum.n_traits.sum()
    if not n_traits:
        raise InputError("No trait was found, so nothing can be forecast. Check the table.")
    if spectrum.n < 2:
        raise InputError(
            "1 sample cannot tell how often traits recur. Give a row for each sample or, if it "
            "counts individuals, pass {as totals}."
        )
    if n_traits == 1:
        raise InputError(
            "Only one trait was found (n_features = 1), which says nothing about others. Give a "
            "column, or a total, for each trait{of totals}."
        )
    if spectrum.frequencies[-1] == 1:
        raise InputError(
            "Every trait was found exactly once, so nothing says when new ones will run out. "
            "Sample until some recur, and check that these are counts, not a list of presences."
        )
    if lowest := _first_frequency_past_a_gap(spectrum) or _frequency_at_a_cliff(spectrum):
        raise InputError(
            f"Too few traits were found under {lowest} times, so rare traits seem to have been "
            "filtered out, as by min_df or a minimum of reads. A forecast rests on the traits that "
            "were found once or twice. Fit on the unfiltered table."
        )


def _first_frequency_past_a_gap(spectrum: Spectrum) -> int:
    """Return a frequency below which traits are missing, or 0.

    For any mixture of probabilities, the expected fₖ / C(n, k) is log-convex in k. So each two
    frequencies set a floor under the one before them.
    """
    n = spectrum.n
    f = spectrum.between(np.arange(min(n, 52) + 1))
    k = np.arange(2, f.size)
    before, at, after = f[k - 2], f[k - 1], f[k]
    factor = k * (n - k) / ((k + 1) * (n - k + 1))
    # The floor is taken with both of its counts moved one standard deviation against it.
    floor = factor * np.maximum(at - np.sqrt(at), 0) ** 2 / (after + np.sqrt(after) + 1)
    # Traits that come in clumps make bumps too, so the gap must be deep, and have little below it.
    gap = (stats.poisson.cdf(before, floor) < _LEVEL) & (before < 0.8 * floor)
    gap &= np.maximum.accumulate(f)[k - 2] < at
    return int(k[gap][0]) if gap.any() else 0


def _frequency_at_a_cliff(spectrum: Spectrum) -> int:
    """Return the lowest frequency if traits crowd just above it, or 0.

    Chance blurs a frequency by its standard deviation, so a natural spectrum tails off.
    """
    lowest = spectrum.frequencies[0]
    blur = np.sqrt(lowest * (1 - lowest / spectrum.n))
    first, second = spectrum.between(lowest - 0.5 + blur * np.arange(3))
    return int(lowest) if blur > 1.5 and first >= max(_MIN_AT_CLIFF, second / 1.5) else 0


def _check_whole(name: str, values: Any) -> Array:
    if isinstance(values, Mapping):
        values = list(values.values())
    if issparse(values) and 1 in values.shape:
        values = values.toarray()
    if np.ndim(values) != 1 and (np.ndim(values) != 2 or 1 not in np.shape(values)):
        raise InputError(
            f"{name} must be one list of numbers; got shape {np.shape(values)}. Pass a samples × "
            "traits table{to fit}, a frequency table as two lists, and no column of names."
        )
    try:
        numbers = np.asarray(values, dtype=float).ravel()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold numbers, not names, text or missing values ({error}). Pass the "
            "counts alone; collections.Counter(names) counts a list of finds."
        ) from error
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} contains NaN or infinity. Put 0 for a trait that was not found.")
    if (numbers < 0).any():
        raise InputError(f"{name} contains negative values. Give counts, of 0 or more.")
    if (np.abs(numbers - numbers.round()) > 1e-6).any():
        raise InputError(
            f"{name} must be whole counts, since proportions hide how many traits were found once. "
            "Pass the raw counts, or a table of samples and traits{to fit}."
        )
    return numbers.round()
