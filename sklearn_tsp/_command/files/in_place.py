"""Before a file is written over, check that no cell but ours has changed.

Reading is what changes some cells: it replaces a byte that does not fit the encoding, takes a
formula's value for the formula, or cuts a time to its hours. So the old file and the new one are
both read again, by their format's `Origin.stored_rows`, which converts nothing.
"""

import math
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path
from typing import IO, Any

from sklearn_tsp._command.files.notes import excerpt
from sklearn_tsp._command.files.rows import Output

USE_ANOTHER = "Give --output another name."

# Only workbooks yield floats. They are written with 16 digits, and a date to the millisecond.
_TOLERANCE = 1e-12


def check_no_cell_changed(path: Path, draft: IO[bytes], output: Output) -> None:
    """Refuse a draft in which a cell differs from that in the file, outside our columns."""
    # A column of JSON goes by its name, and any other by its position.
    ours = {*output.types, *(output.names[position] for position in output.types)}

    def their_rows(file: IO[bytes]) -> Iterator[dict]:
        """Yield the filled cells of each row that has any. Blank lines need not survive."""
        for row in output.origin.stored_rows(file):
            if cells := {k: v for k, v in row.items() if k not in ours and v not in (None, "")}:
                yield cells

    with path.open("rb") as file:
        new_rows = islice(their_rows(draft), output.adds_header, None)
        for old, new in zip_longest(their_rows(file), new_rows, fillvalue=dict[Any, Any]()):
            for column in old | new if old != new else ():
                before, after = old.get(column, ""), new.get(column, "")
                if not _are_same(before, after):
                    change = f"a cell from {excerpt(repr(before))} to {excerpt(repr(after))}"
                    raise ValueError(f"writing over {path} would change {change}. {USE_ANOTHER}")


def _are_same(before: Any, after: Any) -> bool:
    are_floats = isinstance(before, float) and isinstance(after, float)
    return math.isclose(before, after, rel_tol=_TOLERANCE) if are_floats else before == after
