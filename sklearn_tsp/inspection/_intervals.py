"""What a random sample of checked rows proves of the others: intervals, and a safe threshold."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._utils.parameters import check_number

_N_THRESHOLDS = 20
_MIN_DIGITS, _MAX_DIGITS = 6, 16  # Of a threshold.
_MAX_CHECKED = 10**6


class Interval(NamedTuple):
    """An estimate, and the bounds of its confidence interval."""

    estimate: float
    low: float
    high: float


class Automation(NamedTuple):
    """A threshold on the top probability, the share of rows that reach it, and their precision."""

    threshold: float
    share: float
    precision: float


def check_fraction(name: str, value: Any) -> float:
    """Return a confidence or a precision, which can be neither 0 nor 1."""
    if check_number(name, value, (0, 1)) in (0, 1):
        raise ValueError(f"{name} must lie between 0 and 1, as 0.95 does; got {value!r}.")
    return float(value)


def larger_sample_sizes(n: int, limit: int) -> Iterator[int]:
    """Yield round numbers over `n`, each about a fifth over the last, and then the limit."""
    while n < limit:
        n = min(max(int(float(f"{1.2 * n:.2g}")), n + 1), limit)
        yield n


def accuracy_interval(n_right: int, n_checked: int, confidence: float) -> Interval:
    """Return the share of the checked rows that are right, with Clopper and Pearson's bounds."""
    test = stats.binomtest(n_right, n_checked)
    return Interval(float(test.statistic), *map(float, test.proportion_ci(confidence)))


def share_intervals(
    mean_proba: Array, n_rows: int, proba: Array, codes: Array, confidence: float
) -> list[Interval]:
    """Correct all the rows' mean probabilities by the checked rows' mean errors.

    This is prediction-powered inference (Angelopoulos et al. 2023). `proba` and `codes` are those
    of the checked rows, and a class that the model lacks has a code past its columns.
    """
    n, n_known = proba.shape
    n_true = np.bincount(codes, minlength=n_known)
    padding, known = (0, n_true.size - n_known), np.flatnonzero(codes < n_known)
    error = (n_true - np.pad(proba.sum(axis=0, dtype=float), padding)) / n
    # The sum of (label − probability)², without a matrix of the labels.
    squares = n_true - 2.0 * np.bincount(codes[known], proba[known, codes[known]], n_true.size)
    squares += np.pad(np.einsum("nk,nk->k", proba, proba, dtype=float), padding)
    variance = np.maximum(squares - n * error**2, 0) / max(n - 1, 1)
    z = stats.norm.isf((1 - confidence) / 2)
    unbiased = np.pad(mean_proba, padding) + error
    estimate = np.maximum(unbiased, 0) / np.maximum(unbiased, 0).sum()
    # Two draws add to the variance: that of the checked rows from these rows, and that of these
    # rows from all the rows like them. Pseudo-counts stand for the errors of a rare class, which
    # a sample can miss altogether.
    of_checked_rows = variance * (1 / n - 1 / n_rows)
    of_these_rows = estimate * (1 - estimate) / n_rows
    margin = z * np.sqrt(of_checked_rows + of_these_rows + max(2, z**2 / 2) / n**2)
    low = np.clip(unbiased - margin, 0, estimate)
    high = np.clip(np.maximum(unbiased, 0) + margin, estimate, 1)
    return list(map(Interval._make, np.column_stack([estimate, low, high]).tolist()))


def sign_test(n_fixed: int, n_broken: int) -> float:
    """Return the exact two-sided p-value that a row is as likely to be fixed as to be broken."""
    return min(2 * float(stats.binom.cdf(min(n_fixed, n_broken), n_fixed + n_broken, 0.5)), 1.0)


def difference_interval(
    n_fixed: int, n_broken: int, n_checked: int, n_differing: int, n_rows: int, confidence: float
) -> Interval:
    """Estimate one model's accuracy minus another's, from some of the rows where they differ.

    That is the share of the rows where they differ, times the mean gain on those rows. The gain is
    1 on a fixed row, -1 on a broken one, and 0 where both models are wrong.
    """
    if n_differing and not n_checked:
        return Interval(np.nan, np.nan, np.nan)
    estimate = n_differing / n_rows * (n_fixed - n_broken) / max(n_checked, 1)

    # The bounds count one more fixed row and one more broken row, as pseudo-counts. Without them,
    # a few rows that were all fixed would have no variance.
    n, share = n_checked + 2, (n_differing + 2) / (n_rows + 2)
    gain = (n_fixed - n_broken) / n
    variance_of_gain = ((n_fixed + n_broken + 2) / n - gain**2) / n
    variance_of_share = share * (1 - share) / (n_rows + 2)
    variance = share**2 * variance_of_gain + gain**2 * variance_of_share
    margin = stats.t.isf((1 - confidence) / 2, n) * np.sqrt(variance)
    bounds = [estimate, share * gain - margin, share * gain + margin]
    # Those bounds are approximate. They must not rule out a tie where the exact test does not.
    if sign_test(n_fixed, n_broken) > 1 - confidence:
        bounds.append(0.0)
    return Interval(estimate, float(max(min(bounds), -1)), float(min(max(bounds), 1)))


class Thresholds(NamedTuple):
    """Some thresholds on the top probability, from high to low, and the rows that reach each."""

    values: Array
    shares: Array  # Of all the rows.
    believed: Array  # Their mean top probability.
    n_checked: Array
    n_right: Array

    @classmethod
    def of(
        cls, sorted_tops: Array, checked_tops: Array, is_right: Array, floor: float
    ) -> "Thresholds":
        """Take thresholds that split the rows evenly. No label has a say in which.

        The lowest takes every row, and all the others lie over `floor`.
        """
        n_rows = sorted_tops.size
        values = np.unique(sorted_tops[np.arange(_N_THRESHOLDS) * n_rows // _N_THRESHOLDS])
        values = np.append(values[0], values[1:][values[1:] > floor])
        starts = np.searchsorted(sorted_tops, values)
        highest_reached = np.searchsorted(values, checked_tops, "right") - 1
        sums = np.add.reduceat(sorted_tops, starts, dtype=float)
        n_checked = np.bincount(highest_reached, minlength=values.size)
        n_right = np.bincount(highest_reached, is_right, values.size)
        next_lower = np.where(starts > 0, np.maximum(sorted_tops[starts - 1], floor), 0)
        values = np.array(list(map(_round_down, values, next_lower)))
        n_above = n_rows - starts[::-1]
        sums, n_checked, n_right = np.cumsum([sums[::-1], n_checked[::-1], n_right[::-1]], axis=1)
        return cls(values[::-1], n_above / n_rows, sums / n_above, n_checked, n_right)

    @property
    def precisions(self) -> Array:
        """The share of the checked rows that are right, or NaN where there are none."""
        return self.n_right / np.where(self.n_checked > 0, self.n_checked, np.nan)

    def lowest_safe(self, target: float, confidence: float) -> Automation:
        """Return the lowest threshold whose precision is proven to be at least the target.

        Each threshold is judged by the chance that any of those still in doubt would look as good
        by luck. Once some pass, fewer are in doubt, and the others are judged again.
        """
        risk, n_checked = 1 - confidence, self.n_checked
        # The chance of so many right answers, if the precision were only just the target.
        p_values = stats.beta.cdf(target, self.n_right, n_checked - self.n_right + 1)
        in_doubt = np.flatnonzero(target**n_checked <= risk)  # The others could never pass.
        lowest = -1
        while in_doubt.size:
            passes = _chance_of_any(p_values[in_doubt], n_checked[in_doubt]) <= risk
            if not passes.any():
                break
            lowest = max(lowest, in_doubt[passes].max())
            in_doubt = in_doubt[~passes]
        if lowest < 0:
            return Automation(np.inf, 0.0, np.nan)
        figures = self.values[lowest], self.shares[lowest], self.precisions[lowest]
        return Automation(*map(float, figures))

    def n_needed(self, target: float, confidence: float) -> int | None:
        """Return about how many checked rows would find a threshold, if they fared as these did."""
        precisions = np.where(self.n_checked > 0, self.precisions, self.believed)
        for n in larger_sample_sizes(max(int(self.n_checked[-1]), 10), _MAX_CHECKED):
            more = self._replace(n_checked=n * self.shares, n_right=n * self.shares * precisions)
            if more.lowest_safe(target, confidence).share:
                return n
        return None


def _round_down(threshold: np.floating, next_lower: float) -> float:
    """Return a short decimal that takes the same rows as the threshold, so that it can be printed.

    It lies a little lower, so a row still reaches it if its probability is rounded another way.
    """
    for digits in range(_MIN_DIGITS, _MAX_DIGITS):
        rounded = round(float(threshold) - 10.0**-digits, digits)
        if threshold.dtype.type(rounded) > next_lower:  # Probabilities may have single precision.
            return rounded
    return float(threshold)


def _chance_of_any(p_values: Array, sizes: Array) -> Array:
    """Bound the chance that any test of some nested samples has a p-value as low as each of these.

    It is that of the first, plus the chance that each later one is low while the one before is
    not (Hunter 1976), with the tests' statistics taken to be normal.
    """
    correlations = np.sqrt(sizes[:-1] / sizes[1:])
    slopes = np.sqrt((1 - correlations) / (1 + correlations))
    z = stats.norm.isf(p_values)
    return p_values + 2 * special.owens_t(z[:, None], slopes).sum(axis=1)
