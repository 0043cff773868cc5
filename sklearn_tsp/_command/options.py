"""The options for reading, which the command and the examples share.

The readers take the parsed options as they are. One that was not given asks for a guess. Two
more attributes tell them what the verb needs. One that `streams` can take a file of any size. One
that `writes_table` needs the cells as the file has them, and can do without a column of labels.
"""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import Any

LAYOUTS = ("samples-in-rows", "traits-in-rows", "long", "totals", "frequencies")
_COLUMNS: dict[str, Any] = {"nargs": "+", "default": [], "metavar": "COLUMN"}


def _unquoted(text: str) -> str:
    """Take off the single quotes of our advice, which cmd.exe passes on."""
    return text[1:-1] if len(text) > 2 and text[0] == text[-1] == "'" else text


_SEPARATOR: dict[str, Any] = {"type": _unquoted, "metavar": "SEP"}


def add_text_options(parser: ArgumentParser) -> Callable:
    """Add the options for a file of texts, and return the function that adds more beside them."""
    add = _add_table_options(parser)
    add("--text-column", **_COLUMNS, help="by name or number; several are kept apart")
    # The reader of texts looks at these too, which not every verb offers.
    parser.set_defaults(label_column=[], group_column=[], self_train=False)
    return add


def add_labelled_text_options(parser: ArgumentParser) -> None:
    """Add the options for a file of texts and their labels."""
    add = add_text_options(parser)
    add("--label-column", **_COLUMNS, help="by name or number; of several, each has a label or 0/1")
    labels = {"nargs": "+", "default": [], "type": _unquoted, "metavar": "LABEL"}
    add("--keep-label", **labels, help="such as NA, which would mean none")
    add("--label-separator", **_SEPARATOR, help="between a cell's labels, such as ',', or none")


def add_output_options(parser: ArgumentParser) -> None:
    """Add the options for writing the table again, after those for reading it."""
    add, formats = parser.add_argument, ".csv, .tsv, .json, .jsonl, .parquet or .xlsx"
    add("--output", "-o", type=Path, metavar="FILE", help=f"{formats}; by default, CSV is printed")
    add("--verbatim", action="store_true", help="put no apostrophe before a cell like a formula")
    parser.set_defaults(writes_table=True)


def add_survey_options(parser: ArgumentParser) -> None:
    """Add the options for a survey."""
    add = _add_table_options(parser)
    add("--layout", choices=LAYOUTS, help="how the table is arranged")
    add("--drop", **_COLUMNS, help="not traits")
    add("--keep", **_COLUMNS, help="traits after all")
    add("--missing-as-zero", action="store_true", help="read NA as an absence")
    add("--sample-column", **_COLUMNS, help="of a long table")
    add("--trait-column", metavar="COLUMN", help="of a long table")
    add("--count-column", metavar="COLUMN", help="of a long table, or of totals")
    samples = "if totals count samples: how many there were, or that the first number says so"
    add("--samples", type=_number_or_first, metavar="N|first", help=samples)


def whole_number(text: str, least: int = 1) -> int:
    """Read the value of an option that counts something."""
    if not text.isdecimal() or int(text) < least:
        raise ArgumentTypeError(f"must be a whole number, {least} or more; got {text!r}")
    return int(text)


def _add_table_options(parser: ArgumentParser) -> Callable:
    add = parser.add_argument_group("for a file that is ambiguous").add_argument
    add("--encoding", help="such as utf-8 or cp1251; by default it is detected")
    add("--separator", **_SEPARATOR, help="between cells, such as ';', tab, space or none")
    add("--sheet", help="the name of a workbook's sheet")
    parser.set_defaults(streams=False, writes_table=False)
    return add


def _number_or_first(text: str) -> int | str:
    if text != "first" and not (text.isdecimal() and int(text)):
        raise ArgumentTypeError(f"must be a positive whole number or 'first'; got {text!r}")
    return text if text == "first" else int(text)
