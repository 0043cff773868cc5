"""fastText's format: a text a line, in which each word that starts with `__label__` is a label."""

import re
from collections.abc import Iterator

from sklearn_tsp._command.files.encodings import TextFile
from sklearn_tsp._command.files.rows import Origin, Row, RowStream

_LABEL = re.compile(r"(?<!\S)__label__(\S+)\s*")


def is_fasttext(line: str) -> bool:
    """Tell whether a line has labels, and is not a row of CSV whose label has their prefix."""
    labels = _LABEL.findall(line)
    return bool(labels) and not re.search(r"[,;].", labels[0])


def read(text: TextFile) -> RowStream:
    """Read the columns `text` and `label`."""
    return RowStream(_rows(text), is_named=True, origin=Origin(unread="its form, of fastText"))


def _rows(text: TextFile) -> Iterator[Row]:
    yield Row(0, ["text", "label"])
    for number, line in enumerate(text.lines(), 1):
        labels = [label.rstrip(",") for label in _LABEL.findall(line)]
        yield Row(number, [_LABEL.sub("", line).strip(), labels or None] if line.strip() else [])
