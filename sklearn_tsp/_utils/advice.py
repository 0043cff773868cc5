"""Errors and warnings whose remedy is worded one way for Python, and another for the command."""

from typing import NamedTuple


class _Term(NamedTuple):
    in_python: str
    in_command: str


# A message holds a term's name in braces.
_TERMS = {
    "groups": _Term("groups", "--group-column"),
    "groups=": _Term("groups= to fit", "--group-column"),
    "max_samples=None": _Term("max_samples=None", "max_samples=None to a fit in Python"),
    "swap back": _Term("Call fit(texts, labels)", "Check --text-column and --label-column"),
    "new encoder": _Term("set_params(encoder=...)", "--encoder"),
    "n_samples": _Term("n_samples", "--samples"),
    "n_more": _Term("n_more", "--more"),
    "frequencies": _Term("frequencies", "The totals"),
    "repeats": _Term("repeats", "The numbers of traits"),
    "as totals": _Term("its totals to fit_frequencies with no n_samples", "--layout totals"),
    "of totals": _Term("; a column of totals goes to fit_frequencies", ""),
    "to fit": _Term(" to fit", ""),
    "drop index": _Term(
        "To silence this, drop it, or read the file with index_col=0",
        "To silence this, name it in --drop",
    ),
}


class AdviceError(Exception):
    """An error or a warning that prints for Python, and keeps its wording for the command."""

    def __init__(self, message: str) -> None:
        in_python = self.in_command = message
        for name, term in _TERMS.items():
            in_python = in_python.replace(f"{{{name}}}", term.in_python)
            self.in_command = self.in_command.replace(f"{{{name}}}", term.in_command)
        super().__init__(in_python)


class InputError(AdviceError, ValueError):
    """The data or a parameter cannot be used."""


class EncoderNotFoundError(AdviceError, OSError):
    """An encoder's folder is not where it was."""


class InputWarning(AdviceError, UserWarning):
    """The model will handle these data badly."""
