"""The names of the designs, and the layout of runs that each returns."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from expert.findings import Finding
from expert.types import Floats, Ints

MAX_RUNS = 2000

Design: TypeAlias = Literal[
    "central-composite",
    "box-behnken",
    "latin-hypercube",
    "factorial",
    "fractional-factorial",
    "screening",
    "optimal",
    "mixture",
]


@dataclass(frozen=True)
class Layout:
    """A design's runs, before they are put in random order."""

    kind: str
    """The construction in words, such as "Plackett-Burman design"."""
    settings: Floats
    """(n_runs, n_factors), in shop units."""
    blocks: Ints | None = None
    """Each run's block, from 0, if the construction chose them."""
    resolution: int | None = None
    aliases: dict[str, list[str]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
