"""What a person can say of a file that is ambiguous. None, or nothing, asks for a guess."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TypeVar

Self = TypeVar("Self", bound="FileOptions")


@dataclass(frozen=True)
class FileOptions:
    """How a file is cut into cells."""

    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None

    @classmethod
    def of(cls: type[Self], arguments: object) -> Self:
        """Take the attributes of these names that an object has, such as a parsed command line."""
        given = {field.name: getattr(arguments, field.name, None) for field in fields(cls)}
        return cls(**{name: value for name, value in given.items() if value is not None})


@dataclass(frozen=True)
class TextOptions(FileOptions):
    """Where a table's texts and labels are."""

    text_column: Sequence[str] = ()
    label_column: Sequence[str] = ()
    group_column: Sequence[str] = ()
    keep_label: Sequence[str] = ()
    label_separator: str | None = None
    self_train: bool = False  # Whether the rows with no label are to be used.

    @property
    def mentioned(self) -> list[str]:
        """The columns that the options name."""
        return [*self.text_column, *self.label_column, *self.group_column]


@dataclass(frozen=True)
class SurveyOptions(FileOptions):
    """How a survey is laid out."""

    layout: str | None = None
    drop: Sequence[str] = ()
    keep: Sequence[str] = ()
    missing_as_zero: bool = False
    sample_column: Sequence[str] = ()
    trait_column: str | None = None
    count_column: str | None = None
    samples: int | str | None = None
