"""The card of a surrogate."""

from typing import ClassVar, Literal

from expert.card import Card
from expert.surrogate.mixture import Mixture
from expert.types import Frozen
from expert.variables import Variable

COVERAGE = 0.9
"""The share of new measurements that a prediction interval is built to hold."""


class LackOfFit(Frozen):
    """The F test of the quadratic's misfit against the scatter of repeats. A small p: the process is not quadratic."""

    f: float
    p: float


class Analysis(Frozen):
    """What training found out about one output."""

    output: str
    blend: dict[str, float]
    """Each chosen family's weight."""
    importances: dict[str, float]
    """Each input's share of the model's variation."""
    equation: str
    """The quadratic in shop units, whichever family was chosen."""
    inestimable: tuple[str, ...] = ()
    """The quadratic's terms that the design can't tell from others."""
    noise_sd: float | None = None
    """The scatter of repeated settings, which no model's error can go below. None if repeats show none."""
    lack_of_fit: LackOfFit | None = None
    censored: int = 0
    """How many of its measurements were bounds, such as "<0.1". `measured` has their limits."""
    held_out: tuple[tuple[float, float], ...] = ()
    """Each row's measurement and its cross-validated prediction, or an even sample of many rows."""


class Blocks(Frozen):
    """The blocks of an experiment. Predictions are for their average."""

    column: str
    names: tuple[str, ...]
    of_rows: tuple[int, ...]
    """For each row of `measured`, its block's index among `names`."""


class RoundTrip(Frozen):
    """The RMSE between wanted qualities and the model's own predictions at the inverse network's settings."""

    output: str
    alone: float
    refined: float


class SurrogateCard(Card):
    MOST_ROWS: ClassVar[int] = 2000

    kind: Literal["surrogate"] = "surrogate"
    outputs: tuple[Variable, ...]
    baseline: str
    """What `A_baseline` comes from: a formula's name, or "quadratic"."""
    measured: tuple[tuple[float | None, ...], ...] = ()
    """Training rows, or an even sample of many: the inputs, then the outputs. Plots and searches start here."""
    blocks: Blocks | None = None
    mixtures: tuple[Mixture, ...] | None = None
    """None if training did not look for any."""
    analyses: tuple[Analysis, ...] = ()
    """One for each output, in order. A formula has none."""
    round_trips: tuple[RoundTrip, ...] = ()

    def variables_by_role(self) -> dict[str, tuple[Variable, ...]]:
        return {"input": self.inputs, "output": self.outputs}
