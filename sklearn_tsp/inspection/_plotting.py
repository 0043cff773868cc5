"""What the displays share."""

from typing import Any

# Users' words and labels are never TeX or mathtext.
PLAIN_TEXT = {"parse_math": False, "usetex": False}


def get_axes(ax: Any) -> Any:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which the extra sklearn-tsp[plot] installs: run "
            "pip install '.[plot]' in the project's folder."
        ) from error
    return plt.subplots(layout="constrained")[1]
