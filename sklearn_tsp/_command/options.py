"""The options for reading, which the command and the examples share.

The readers take the parsed options as they are. One that was not given asks for a guess.
"""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path
from typing import Any

LAYOUTS = ("samples-in-rows", "traits-in-rows", "long", "totals", "frequencies")
_COLUMNS: dict[str, Any] = {"nargs": "+", "default": [], "metavar": "COLUMN"}


def add_text_options(parser: ArgumentParser) -> Any:
    """Add the options for a file of texts, and return their group."""
    group = _add_table_options(parser)
    group.add_argument(
        "--text-column", **_COLUMNS, help="by name or number; several are kept apart"
    )
    # The reader of texts looks at these too, which not every verb offers.
    parser.set_defaults(label_column=[], group_column=[], self_train=False)
    return group


def add_labelled_text_options(parser: ArgumentParser) -> None:
    """Add the options for a file of texts and their labels."""
    group = add_text_options(parser)
    group.add_argument(
        "--label-column",
        **_COLUMNS,
        help="by name or number; several hold a label each, or 0 and 1",
    )
    group.add_argument(
        "--keep-label",
        nargs="+",
        default=[],
        type=_unquoted,
        metavar="LABEL",
        help="such as NA, which would mean none",
    )
    group.add_argument(
        "--label-separator",
        type=_unquoted,
        metavar="SEP",
        help="between a cell's labels, such as ',', or none",
    )


def add_output_options(parser: ArgumentParser) -> None:
    """Add the options for writing a table."""
    parser.add_argument(
        "--output",
        "-o",
        type=Path,
        metavar="FILE",
        help="ending in .csv, .tsv, .json, .jsonl, .parquet or .xlsx; by default, CSV is printed",
    )
    parser.add_argument(
        "--verbatim",
        action="store_true",
        help="put no apostrophe before a cell that a spreadsheet would run as a formula",
    )


def add_survey_options(parser: ArgumentParser) -> None:
    """Add the options for a survey."""
    group = _add_table_options(parser)
    group.add_argument("--layout", choices=LAYOUTS, help="how the table is arranged")
    group.add_argument("--drop", **_COLUMNS, help="not traits")
    group.add_argument("--keep", **_COLUMNS, help="traits after all")
    group.add_argument("--missing-as-zero", action="store_true", help="read NA as an absence")
    group.add_argument("--sample-column", **_COLUMNS, help="of a long table")
    group.add_argument("--trait-column", metavar="COLUMN", help="of a long table")
    group.add_argument("--count-column", metavar="COLUMN", help="of a long table, or of totals")
    group.add_argument(
        "--samples",
        type=_number_or_first,
        metavar="N|first",
        help="if totals count samples: how many there were, or that the first number says so",
    )


def _add_table_options(parser: ArgumentParser) -> Any:
    group = parser.add_argument_group("for a file that is ambiguous")
    group.add_argument("--encoding", help="such as utf-8 or cp1251; by default it is detected")
    group.add_argument(
        "--separator", type=_unquoted, help="between cells, such as ';', tab, space or none"
    )
    group.add_argument("--sheet", help="the name of a workbook's sheet")
    return group


def _unquoted(text: str) -> str:
    """Take off the single quotes of our own advice, which cmd.exe passes on."""
    return text[1:-1] if len(text) > 2 and text[0] == text[-1] == "'" else text


def _number_or_first(text: str) -> int | str:
    if text == "first":
        return text
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"must be a positive whole number or 'first'; got {text!r}")
    return int(text)
