"""Read values that come with their labels, in a dictionary or a pandas object."""

from collections.abc import Mapping
from typing import Any


def by_label(name: str, values: Any, labels: list) -> Mapping | None:
    """Return the values by label, or None if they are to be read by position.

    A frame may have the labels on either axis. An axis that pandas merely numbered has none,
    unless those numbers are the labels.
    """
    if isinstance(values, Mapping):
        return values
    if hasattr(values, "coords") and hasattr(values, "to_pandas"):  # xarray
        values = values.to_pandas()
    axes = [axis.tolist() for axis in getattr(values, "axes", [])]
    named = [axis for axis in axes if axis != list(range(len(axis)))]
    known = set(labels)
    for axis in [*named[::-1], *axes[-1:]]:
        if set(axis) <= known:
            if len(set(axis)) < len(axis):
                raise ValueError(f"The index of {name} repeats a label. Give each one once.")
            return dict((values if axis is axes[-1] else values.T).items())
    if axes and axes[-1] in named:
        raise ValueError(
            f"The index or columns of {name}, {axes[-1][:5]}, are not among the labels "
            f"{labels[:5]}. Use those labels, or pass {name}.to_numpy() to go by position."
        )
    return None
