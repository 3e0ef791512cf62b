"""What a retraining decided, and on which figures."""

from collections.abc import Iterable
from typing import Any, Literal, Self, TypeAlias

from expert.findings import Finding, as_notes_and_warnings, sentence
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
    """One metric of both models, on the same rows, to which neither was fitted."""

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
    """The number of independent groups of rows."""
    value: float
    low: float
    high: float


class DoubtfulLabel(Frozen):
    """A label that a model which had not seen it contradicts with confidence."""

    place: str
    name: str | None
    """The tile's or the part's own name, if it has one."""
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
    """The version that is live now."""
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
    findings: tuple[Finding, ...] = ()
    """`unfit`, `notes` and `warnings` are their sentences."""

    def with_findings(self, findings: Iterable[Finding]) -> Self:
        """A copy that has these findings in place of its own."""
        said: dict[str, Any] = {**as_notes_and_warnings(findings)}
        unfit = next((sentence(each) for each in said["findings"] if each["code"] == "unfit"), None)
        return self.model_copy(update={"unfit": unfit, **{name: tuple(values) for name, values in said.items()}})
