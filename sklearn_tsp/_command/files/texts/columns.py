"""Choose the columns of texts, of labels and of the split, or ask which they are."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sklearn_tsp._command.files.names import (
    LABEL_NAME,
    TEXT_NAME,
    as_words,
    find_column,
    spelling_key,
)
from sklearn_tsp._command.files.texts.exports import columns_of_label_studio
from sklearn_tsp._command.files.texts.labels import holds_marks
from sklearn_tsp._command.files.texts.table import TextTable

Names = Sequence[str]

_SPLIT = re.compile(r"(.*[-_ ])?(train|test|val|dev)(?:ing|id|idation)?", re.IGNORECASE)
_SPLIT_NAME = re.compile(r"(data ?)?(split|set|subset|partition)")
_UNSPACED = re.compile("[\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff\u3040-\u9fff]{2}")
_RECORD = re.compile(r'(\[ ?)?\{ ?"[^"]*" ?:')
SUGGEST_COLUMNS = "label_next", "predicted", "probability"
_LABEL_NEXT = re.compile(r"label_next(_\d+)?", re.IGNORECASE)
_MIN_WORDS = 3  # In the mean cell of prose. A name or a date has fewer.
_MIN_FILLED = 0.05  # A column with fewer of its cells filled holds only remarks.
_CELLS_TO_MEASURE = 1000


class _Profile(NamedTuple):
    """What a column's cells are like."""

    n_distinct: int
    n_words: float  # In its mean filled cell.
    is_filled: bool

    @classmethod
    def of(cls, cells: list[str]) -> "_Profile":
        filled = [cell for cell in cells if cell]
        sample = filled[:: len(filled) // _CELLS_TO_MEASURE + 1]
        n_words = sum(map(_count_words, sample)) / max(len(sample), 1)
        return cls(len(set(filled)), n_words, len(filled) > _MIN_FILLED * len(cells))

    def outdoes(self, other: "_Profile") -> bool:
        """Tell whether the other is a column of categories beside this one."""
        return self.n_distinct > 2 * other.n_distinct and self.n_words > other.n_words


def split_names(names: Iterable[str]) -> dict[str, str]:
    """Return 'train', 'test', 'val' or 'dev' for the names that mean one of them.

    "news-train" and "news-test" do, but "night train" and "blood test" are only labels.
    """
    matches = [match for match in map(_SPLIT.fullmatch, set(names)) if match]
    n_uses = Counter(match[1] for match in matches)
    return {m[0]: m[2].lower() for m in matches if not m[1] or n_uses[m[1]] > 1}


def find_split_column(table: TextTable) -> list[int]:
    """Return the one column, if any, that says which rows are for training."""
    for position in range(len(table.names)):
        values = set(table.column(position)) - {""}
        splits = split_names(values) if len(values) < 5 else {}
        # Where only the test rows are marked, "test" could also be a label, so the name decides.
        is_named = bool(values) and _SPLIT_NAME.fullmatch(as_words(table.names[position]))
        if len(splits) == len(values) and ("train" in splits.values() or is_named):
            return [position]
    return []


def named_columns(table: TextTable, names: Names, option: str) -> list[int]:
    """Return the columns that an option names."""
    return list(dict.fromkeys(find_column(table.names, name, option) for name in names))


def named_as_labels(table: TextTable) -> list[int]:
    """Return the columns that have one of the usual names for labels."""
    return [p for p, name in enumerate(table.names) if LABEL_NAME.fullmatch(as_words(name))]


def names_of_suggest(names: list[str]) -> list[str]:
    """Return the names of the three columns of `suggest`, if it has been through the table."""
    found = list(filter(None, map(_LABEL_NEXT.fullmatch, names)))
    return [name + (found[-1][1] or "") for name in SUGGEST_COLUMNS] if found else []


def columns_of_suggest(names: list[str]) -> list[int]:
    """Return those of the columns of `suggest` that the table has."""
    ours = names_of_suggest(names)
    return [position for position, name in enumerate(names) if name.casefold() in ours]


def text_columns(table: TextTable, named: Names, remembered: Names, taken: list[int]) -> list[int]:
    """Return the columns that the user names, or that the model was trained on, or a guess."""
    present = [name for name in remembered if name.casefold() in map(str.casefold, table.names)]
    if not named and 0 < len(present) < len(remembered):
        raise ValueError(
            f"the model was trained on the columns {list(remembered)}, but only {present} are "
            "here. Add the others, or choose with --text-column."
        )
    chosen = named_columns(table, named or present, "--text-column")
    return chosen or ([0] if len(table.names) == 1 else _guess_text_column(table, taken))


def _guess_text_column(table: TextTable, taken: list[int]) -> list[int]:
    """Return the one column that is named like text or reads like it."""
    profiles = {position: p for position, p in _profiles(table, taken).items() if p.is_filled}

    def unrivalled(among: list[int]) -> list[int]:
        return [a for a in among if not any(profiles[b].outdoes(profiles[a]) for b in among)]

    others = sorted(profiles.keys() - named_as_labels(table))
    with_words = [position for position in others if profiles[position].n_words > 0]
    named = [p for p in with_words if TEXT_NAME.fullmatch(as_words(table.names[p]))]
    prose = [position for position in others if profiles[position].n_words >= _MIN_WORDS]
    candidates = sorted({*named, *unrivalled(prose)})
    if not candidates and len(with_words) <= 2:
        candidates = unrivalled(with_words)
    if len(candidates) != 1:
        advice = "Choose one or several with --text-column."
        raise ValueError(f"the texts {_whereabouts(table, candidates)}. {advice}")
    _check_not_nested(table, candidates[0])
    return candidates


def _check_not_nested(table: TextTable, position: int) -> None:
    """Refuse to guess a column of records, whose other fields may give the label away."""
    cells = [cell for cell in table.column(position) if cell][:_CELLS_TO_MEASURE]
    if sum(bool(_RECORD.match(cell)) for cell in cells) > len(cells) / 2:
        name = table.names[position]
        raise ValueError(
            f"the column {name!r} holds JSON objects, not plain texts. Give the text a column of "
            "its own, as pandas.json_normalize does; to read every field as text, pass "
            f"--text-column {shlex.join([name])}"
        )


def guess_label_columns(table: TextTable, taken: list[int], known: Names) -> list[int]:
    """Return the columns that hold a model's `known` labels, or the one that must hold labels."""
    profiles = _profiles(table, taken)
    keys = set(map(spelling_key, known))
    as_marks = [position for position in profiles if spelling_key(table.names[position]) in keys]
    if len(as_marks) > 1 and all(holds_marks(table.column(position)) for position in as_marks):
        return as_marks
    named = [p for p in named_as_labels(table) if p not in taken]
    # The labels for a comparison may all be still to come, so their column may be blank.
    named = [p for p in named if p in profiles] or (named if known else [])
    n_known = {position: _count_known(table.column(position), keys) for position in profiles}
    enough = max([*n_known.values(), table.grid.lines.size // 2 + 1])
    holding = [position for position in profiles if n_known[position] >= enough]
    most_classes = max(table.grid.lines.size / 2, 2)
    filled = [position for position in profiles if profiles[position].is_filled]
    recurring = [p for p in filled if 1 < profiles[p].n_distinct <= most_classes]
    # Beside Label Studio's answers, a column named "label" may only have been imported.
    guessed = sorted({*named, *recurring}) if columns_of_label_studio(table) else named or recurring
    candidates = holding if len(holding) == 1 else guessed
    if len(candidates or profiles) == 1:  # With no candidate, one column may be all that is left.
        return list(candidates or profiles)
    marks = [position for position in profiles if holds_marks(table.column(position))]
    advice = "Choose with --label-column."
    if not candidates:
        advice += " If that column is blank, label some rows first."
    if len(marks) > 1:
        listed = shlex.join(table.names[position] for position in marks)
        advice += f" If each of these is a label, pass --label-column {listed}"
    raise ValueError(f"the labels {_whereabouts(table, candidates)}. {advice}")


def _profiles(table: TextTable, taken: list[int]) -> dict[int, _Profile]:
    positions = (position for position in range(len(table.names)) if position not in taken)
    profiles = {position: _Profile.of(table.column(position)) for position in positions}
    return {position: profile for position, profile in profiles.items() if profile.n_distinct}


def _count_words(cell: str) -> int:
    """Count the words that have a letter. In a script with no spaces, two letters make one."""
    n_spaced = sum(any(map(str.isalpha, word)) for word in cell[:1000].split())
    return max(n_spaced, len(_UNSPACED.findall(cell[:1000])))


def _count_known(cells: list[str], keys: set[str]) -> int:
    return sum(n for cell, n in Counter(cells).items() if keys and spelling_key(cell) in keys)


def _whereabouts(table: TextTable, candidates: list[int]) -> str:
    if candidates:
        return f"may be in any of {[table.names[position] for position in candidates[:12]]}"
    return f"were not found in the columns {table.names[:12]}"
