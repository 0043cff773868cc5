"""Give a class its public name in saved files, and still let `inspect` find its source.

Pickle and skops write a class's ``__module__`` as text, and programs trust that text by name, so it
must read "sklearn_tsp". `inspect` looks the same attribute up in `sys.modules`, and searches that
module's file for the class. So the name reads as the package, but finds the defining module.
"""

from typing import Any

_PACKAGE = "sklearn_tsp"


class _ModuleName(str):
    """The text "sklearn_tsp", which as a dictionary's key stands for a private module."""

    private_name: str

    def __hash__(self) -> int:
        return hash(self.private_name)

    def __eq__(self, other: object) -> bool:
        return other in (_PACKAGE, self.private_name)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (_PACKAGE,)


def publish(cls: Any) -> None:
    """Make saved files name a class as ``sklearn_tsp.Name``, so that its module is free to move."""
    name = _ModuleName(_PACKAGE)
    name.private_name = cls.__module__
    first_line = vars(cls).get("__firstlineno__")
    cls.__module__ = name
    if first_line is not None:  # From Python 3.13, `inspect` needs it, and the line above drops it.
        cls.__firstlineno__ = first_line
