"""A text a line."""

from sklearn_tsp._files.encodings import TextFile
from sklearn_tsp._files.rows import Row, Table


def read(text: TextFile) -> Table:
    """Read each line as a row of one cell."""
    numbered = enumerate(text.lines(), 1)
    return Table(Row(number, [line.rstrip("\r\n")]) for number, line in numbered)
