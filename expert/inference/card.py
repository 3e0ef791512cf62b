"""`card.json`: what every bundle says about itself. Each kind of model adds its own fields."""

from collections.abc import Iterable
from typing import Any, ClassVar, Self

from pydantic import model_validator

from expert.findings import Finding, as_notes_and_warnings, note, warning
from expert.inference.variables import Variable
from expert.types import Frozen, Row

FORMAT_VERSION = 3
UNCODED = "uncoded"
"""The code of each note and warning in a card that was stored without findings."""


class Score(Frozen):
    """One family's cross-validated figure, as the choice among families saw it."""

    target: str
    """An output column, or a decision such as "type"."""
    family: str
    metric: str
    value: float
    chosen: bool = False


class Quality(Frozen):
    """How good the finished model is, by cross-validation that repeats the choice of family for each fold."""

    target: str
    metric: str
    value: float
    family: str
    baseline: str | None = None
    baseline_value: float | None = None
    low: float | None = None
    """With `high`, a 90 % interval for `value`."""
    high: float | None = None


class Provenance(Frozen):
    """What it takes to build the same model again."""

    data_sha256: str
    rows: int
    seed: int
    libraries: dict[str, str]


class Card(Frozen):
    """A card holds no name, version or time, so the same data and seed give the same bundle."""

    noun: ClassVar[str] = "rows"
    """What messages call this kind's items."""
    name_field: ClassVar[str | None] = None
    """The field of a result, and the column of a table, that names an item. None if items have no names."""

    format_version: int = FORMAT_VERSION
    kind: str
    """A key of `expert.inference.kinds.KINDS`."""
    simulated: bool
    inputs: tuple[Variable, ...]
    quality: tuple[Quality, ...] = ()
    scores: tuple[Score, ...] = ()
    provenance: Provenance | None = None
    """None for a formula, which is not trained."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    """Give only these: `notes` and `warnings` are their sentences."""

    @model_validator(mode="before")
    @classmethod
    def _fill_findings(cls, fields: Any) -> Any:
        """A new card has only findings, and an earlier release's has only their sentences."""
        if not isinstance(fields, dict):
            return fields
        if "findings" in fields:
            return fields if "notes" in fields else fields | as_notes_and_warnings(fields["findings"])
        said = ((note, fields.get("notes", ())), (warning, fields.get("warnings", ())))
        return fields | {"findings": [kind(UNCODED, text) for kind, texts in said for text in texts]}

    def with_findings(self, findings: Iterable[Finding]) -> Self:
        """A copy that has these findings in place of its own."""
        said: dict[str, Any] = {**as_notes_and_warnings(findings)}
        return self.model_copy(update={name: tuple(values) for name, values in said.items()})

    @property
    def labels(self) -> tuple[str, ...]:
        """What a result's `label` can be. Empty if results have none."""
        return ()

    def constant_rows(self) -> list[Row]:
        """A table of the fitted constants of the model's formulas. Empty if it has none."""
        return []

    def limit_rows(self) -> list[Row]:
        """A table of what each limit on escapes gave on held-out items. Empty if the model has no such limit."""
        return []

    def variables_by_role(self) -> dict[str, tuple[Variable, ...]]:
        """The variables under "input" and, if the model predicts any, under "output"."""
        return {"input": self.inputs}
