"""What a retraining decided, and on which figures."""

from typing import Literal, TypeAlias

from expert.types import Frozen

Outcome: TypeAlias = Literal[
    "promoted",
    "nothing_new",
    "too_few_rows",
    "disagreement",
    "not_better",
    "more_escapes",
    "more_false_rejects",
    "more_reviews",
    "columns_changed",
    "skipped",
    "failed",
]
Scope: TypeAlias = Literal["all", "earlier", "new"]


class Figure(Frozen):
    """Both models on the same rows, to which neither was fitted."""

    rows: Scope
    count: int
    """A tile counts once."""
    target: str
    metric: str
    champion: float
    challenger: float


class Ratio(Frozen):
    """The challenger's error over the champion's. Each bound is one-sided, at 95 %."""

    rows: Scope
    groups: int
    """Of rows that are independent of each other."""
    value: float
    low: float
    high: float


class DoubtfulLabel(Frozen):
    """A label that a model which had not seen it contradicts with confidence."""

    place: str
    name: str | None
    """A tile's or a part's own."""
    inspection_id: str | None
    label: str
    predicted: str
    confidence: float


class Decision(Frozen):
    outcome: Outcome
    reason: str
    ratios: tuple[Ratio, ...] = ()
    figures: tuple[Figure, ...] = ()
    doubtful_labels: tuple[DoubtfulLabel, ...] = ()


class Retrained(Decision):
    """One model's result. A tile counts as one row."""

    model: str
    promoted: bool = False
    """False in a dry run, whose `outcome` says what would have happened."""
    dry_run: bool = False
    version: int | None = None
    """The one that is live now."""
    champion: int | None = None
    challenger: int | None = None
    new_rows: int = 0
    withdrawn_rows: int = 0
    set_aside_rows: int = 0
    unfit: str | None = None
    """Why the live version is unfit for use, and what to do. None if nothing shows that it is."""
    simulated: bool = False
    run_id: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
