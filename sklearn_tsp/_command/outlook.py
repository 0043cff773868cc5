"""What a fitted forecaster has to say, as plain values and as text."""

from typing import Any

import numpy as np

from sklearn_tsp import TraitForecaster
from sklearn_tsp._command.terminal import print_table

_TRUSTED = 10  # Times the sampling so far.


def outlook(forecaster: TraitForecaster, more: list[int] | None, unit: str) -> dict[str, Any]:
    """Return the forecasts, and the efforts that would miss a half, a fifth and a tenth as much.

    By default, `more` is as much sampling again, four times as much, and as much as can be trusted.
    """
    horizons = more or [times * forecaster.n_samples_ for times in (1, 4, _TRUSTED)]
    law = forecaster.predict_new_traits(horizons)
    forecasts = zip(horizons, law.mean(), *law.interval(0.95), strict=True)
    efforts = np.ceil(np.geomspace(1, _TRUSTED * forecaster.n_samples_, 2000))
    reached = forecaster.predict_coverage(efforts)
    targets = 1 - (1 - forecaster.coverage_) / np.array([2, 5, 10])
    return {
        "n_traits": forecaster.n_traits_,
        "n_samples": forecaster.n_samples_,
        "unit": unit,
        "coverage": forecaster.coverage_,
        "min_total_traits": forecaster.min_total_traits_,
        "forecasts": [
            {"more": int(n), "new_traits": float(mean), "low": float(low), "high": float(high)}
            for n, mean, low, high in forecasts
        ],
        "efforts": [
            {"coverage": target, "more": next(map(int, efforts[reached >= target]), None)}
            for target in targets.tolist()
        ],
    }


def print_outlook(found: dict[str, Any]) -> None:
    """Print the result of `outlook`."""
    unit, limit = found["unit"], _TRUSTED * found["n_samples"]
    print(f"{found['n_traits']:,} traits seen in {found['n_samples']:,} {unit}")
    coverage = _percent(found["coverage"])
    print(f"Coverage: {coverage} of the next finds should be traits already seen")
    print(f"Chao's bound: at least {found['min_total_traits']:,.1f} traits exist")

    print(f"\n{f'More {unit}':>16}{'New traits':>12}   95% band")
    for row in found["forecasts"]:
        band = f"{row['low']:,.0f} to {row['high']:,.0f}"
        print(f"{row['more']:>16,}{row['new_traits']:>12,.1f}   {band}")
    if max(row["more"] for row in found["forecasts"]) > limit:
        print(f"Past {limit:,} more {unit}, take the forecast as a rough guide.")

    print("\nEffort to reach a higher coverage")
    for row in found["efforts"]:
        needed = f"over {limit:,}" if row["more"] is None else f"about {row['more']:,}"
        print(f"  {_percent(row['coverage'])}: {needed} more {unit}")


def compare(forecasters: dict[str, TraitForecaster]) -> list[dict[str, Any]]:
    """Return each group's traits at the least effort that any had, and at a greater one."""
    sizes = [forecaster.n_samples_ for forecaster in forecasters.values()]
    efforts = sorted({min(sizes), min(max(sizes), (1 + _TRUSTED) * min(sizes))})

    def traits_at(effort: int) -> dict[str, float]:
        return {group: float(f.predict_total_traits(effort)) for group, f in forecasters.items()}

    return [{"n_samples": effort, "n_traits": traits_at(effort)} for effort in efforts]


def print_comparison(comparison: list[dict[str, Any]], by: str, unit: str) -> None:
    """Print the result of `compare`."""
    header = [by, *(f"in {column['n_samples']:,} {unit}" for column in comparison)]
    rows = [
        [group, *(f"{column['n_traits'][group]:,.1f}" for column in comparison)]
        for group in comparison[0]["n_traits"]
    ]
    print_table("Traits to expect at equal effort", header, rows, "<" + ">" * len(comparison))


def _percent(share: float) -> str:
    """Format a share, with the digits that tell it from 100%."""
    n_nines = int(-np.log10(max(1 - share, 1e-9)))
    return f"{share:.{n_nines + (share < 0.9)}%}"
