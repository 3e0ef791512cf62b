"""`card.json`: what every bundle says about itself. Each kind of model adds its own fields."""

from expert.types import Frozen
from expert.variables import Variable

FORMAT_VERSION = 3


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

    format_version: int = FORMAT_VERSION
    kind: str
    """A key of `expert.kinds.KINDS`."""
    simulated: bool
    inputs: tuple[Variable, ...]
    quality: tuple[Quality, ...] = ()
    scores: tuple[Score, ...] = ()
    provenance: Provenance | None = None
    """None for a formula, which is not trained."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        """What a result's `label` can be. Empty if results have none."""
        return ()

    def variables_by_role(self) -> dict[str, tuple[Variable, ...]]:
        """The variables under "input" and, if the model predicts any, under "output"."""
        return {"input": self.inputs}
