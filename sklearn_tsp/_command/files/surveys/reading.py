"""Tell how a survey is laid out, and read it."""

from argparse import Namespace
from pathlib import Path

from sklearn_tsp._command.files.grid import Grid
from sklearn_tsp._command.files.surveys.long import is_darwin_core, read_long
from sklearn_tsp._command.files.surveys.table import COUNT, SAMPLE, TRAIT, Survey, SurveyTable
from sklearn_tsp._command.files.surveys.totals import may_be_histogram, read_histogram, read_totals
from sklearn_tsp._command.files.surveys.wide import read_wide
from sklearn_tsp._command.files.tables import is_folder_of_texts, open_table

_MAX_MEASURES_OF_A_FIND = 7


def read_surveys(path: Path, options: Namespace, by: str | None = None) -> dict[str, Survey]:
    """Read a survey for each value of the column `by`. With none, the only key is ''."""
    if is_folder_of_texts(path):
        raise ValueError(f"{path} is a folder. Pass the table's own path.")
    with open_table(path, options, []) as stream:
        table = SurveyTable(Grid.of(stream.rows), options, by, is_named=stream.is_named)
    layout = options.layout or _guess_layout(table, options)
    if layout == "totals":
        return read_totals(table, options)
    if layout == "frequencies":
        return read_histogram(table, options)
    if options.samples is not None:
        raise ValueError("--samples is for a list of totals. Drop it, or pass --layout totals.")
    if layout == "long":
        return read_long(table, options)
    try:
        return read_wide(table, layout)
    except ValueError as error:
        if layout or "--trait-column" in str(error) or not any(map(table.recurs, table.textual)):
            raise
        raise ValueError(
            f"{str(error).rstrip('.')}. If each row is one find, name its --sample-column and "
            "--trait-column instead."
        ) from error


def _guess_layout(table: SurveyTable, options: Namespace) -> str | None:
    """Return the layout; None means wide, either way round."""
    if options.sample_column or options.trait_column or is_darwin_core(table):
        return "long"
    recurring = set(filter(table.recurs, table.columns))
    has_finds = len(table.measures) <= _MAX_MEASURES_OF_A_FIND or table.named(COUNT)
    if has_finds and table.named(SAMPLE) and recurring.intersection(table.named(TRAIT)):
        return "long"
    if may_be_histogram(table) and not options.count_column:
        raise ValueError(
            "this may say how many traits have each total. If so, pass --layout frequencies. If a "
            "column numbers the traits, name the other in --count-column. If they are two traits, "
            "pass --layout samples-in-rows."
        )
    if len(table.measures) < 2 and len(recurring - set(table.measures)) > 1:
        return "long"
    is_list_of_traits = table.columns == table.named(TRAIT) and len(table.columns) == 1
    has_a_row_for_each_group = table.n_rows == len(set(table.groups))
    has_one_count = len(table.measures) == 1 or options.count_column
    return "totals" if has_one_count or is_list_of_traits or has_a_row_for_each_group else None
