"""A recipe: everything about a training except the rows. Its fields are the keys of a recipe file."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from expert.card import Kind
from expert.catalog import FORMULAS
from expert.store import check_name
from expert.tables import ReadOptions
from expert.types import Frozen

FORMAT_VERSION = 1


def _free_name(name: str) -> str:
    if name in FORMULAS:
        raise ValueError(f"{name!r} is a built-in formula. Choose another name.")
    return check_name(name)


class Recipe(Frozen):
    format_version: int = Field(default=FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    name: Annotated[str, AfterValidator(_free_name)]
    kind: Kind
    data: str | None = None
    """The table's path, or `builtin:<name>` for a shipped one."""
    read: ReadOptions = ReadOptions()
    simulated: bool = False
    inputs: tuple[str, ...] = ()
    """By default the other columns, less obvious ids."""
    units: dict[str, str] = Field(default_factory=dict)
    group: str | None = None
    """Rows that share this column's value stay in one fold."""
    family: str | None = None
    """By default cross-validation picks."""
    seed: int = Field(default=0, ge=0, lt=2**31)

    # Surrogates
    outputs: tuple[str, ...] = ()
    centres: int | None = Field(default=None, ge=1)
    formula: Literal["leather"] | None = None
    machine: dict[str, float] = Field(default_factory=dict)
    """The formula's constants, where they differ from its defaults."""

    # Classifiers and tiles
    label: str | None = None
    sound: str | None = None
    escape_rate: float = Field(default=0.01, gt=0, lt=1)
    """The share of defective items that may be accepted."""

    # Tiles measured by an instrument
    labels: str | None = None
    """The table of labels, when `data` is a folder of Touchstone files."""
    frequency_hz: float = Field(default=10e9, gt=0)
