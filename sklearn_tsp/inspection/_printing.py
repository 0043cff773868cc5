"""What the printed audit and the printed comparison share."""

import numpy as np

from sklearn_tsp.inspection._intervals import Interval

MAX_CLASSES = 30


def describe(interval: Interval, sign: str = "") -> str:
    """Return an estimate in percent, with its bounds if it has any. "+" always shows the sign."""
    estimate, low, high = (f"{value:{sign}.1%}" for value in interval)
    return estimate if np.isnan(interval.low) else f"{estimate} ({low} to {high})"


def lines_of_classes(lines: list[str], attribute: str) -> list[str]:
    """Cut a list that has a line for each class, and name the attribute that holds them all."""
    if len(lines) <= MAX_CLASSES:
        return lines
    n_others = len(lines) - MAX_CLASSES
    return [*lines[:MAX_CLASSES], f"  and {n_others:,} rarer ones, which .{attribute} lists"]


def lines_of_training_rows(n_rows: int) -> list[str]:
    """Return a line that counts the training rows that were left out, if there were any."""
    line = f"{n_rows:,} other rows were left out, as they were used in training."
    return [line] if n_rows else []
