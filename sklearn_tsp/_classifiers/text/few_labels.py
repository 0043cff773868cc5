"""Keep scikit-learn's scorers from taking one or two labels for the classes of a binary problem.

The scorers tell the kind of problem from ``classes_`` alone. With two values or fewer, they require
their `pos_label` to be among them, and negate the scores if it is the first. Neither makes sense
for labels, of which 1 always means that the text has it, and there is no tag to say so.
"""

from typing import Any

import numpy as np

from sklearn_tsp._utils.arrays import Array


class _Names(list):
    """Names among which a scorer's default `pos_label`, the number 1, is found."""

    def __contains__(self, item: object) -> bool:
        return (type(item) is int and item == 1) or super().__contains__(item)


class _LastName(str):
    """An only name. A scorer takes the last as its `pos_label`, and must not find it first too."""

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        return not isinstance(other, np.str_) and str(self) == other


class _FewNames(np.ndarray):
    """One or two names."""

    def tolist(self) -> Any:
        names = super().tolist()
        return _Names(names) if self.dtype.kind in "UO" else names

    def __getitem__(self, index: Any) -> Any:
        item = np.asarray(self)[index]
        is_only_name = self.size == 1 and isinstance(item, str)
        return _LastName(item) if is_only_name and type(index) is int and index == -1 else item


def as_classes(labels: Array) -> Array:
    """Return the labels as ``classes_`` should hold them."""
    if labels.size > 2 or labels.tolist() == [0, 1]:
        return labels
    if isinstance(labels[0], str):
        return labels.astype(str).view(_FewNames)
    return labels.astype(object)  # The scorers do not take objects for classes.


def as_plain(classes: Array) -> Array:
    """Undo `as_classes`."""
    return classes if classes.size > 2 else np.array(classes.tolist())
