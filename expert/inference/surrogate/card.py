"""The card of a surrogate."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from expert.formulas.expression import why_undefined
from expert.formulas.parsing import parse
from expert.inference.card import Card
from expert.inference.surrogate.mixture import Mixture
from expert.inference.variables import Variable
from expert.types import Frozen, Row

COVERAGE = 0.9
"""The share of new measurements that a prediction interval is built to hold."""


class LackOfFit(Frozen):
    """The F test of the quadratic's misfit against the scatter of repeats. A small p: the process is not quadratic."""

    f: float
    p: float


class Constant(Frozen):
    name: str
    value: float
    standard_error: float | None = None
    """None if it was given, or if the data can't tell it from another."""
    given: bool = False


class FittedFormula(Frozen):
    """A user's formula for one output."""

    text: str
    columns: dict[str, str]
    """The input that each name stands for."""
    constants: tuple[Constant, ...]
    log_scale: bool
    """Whether least squares was on the output's logarithm."""

    def why_undefined(self, settings: Mapping[str, Any], *, fitted: bool = True) -> str | None:
        """The part of the formula that has no value at `settings`, which are by input, in words.

        Without `fitted`, parts that hold a fitted constant are skipped, since another fit might mend them.
        """
        named = {name: settings[column] for name, column in self.columns.items()}
        constants = {each.name: each.value for each in self.constants if fitted or each.given}
        return why_undefined(parse(self.text, self.columns), named, constants)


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
    formula: FittedFormula | None = None
    against_formula: str | None = None
    """Whether learning beat the formula, by how much and where, in a sentence."""
    held_out: tuple[tuple[float, float], ...] = ()
    """Each row's measurement and its cross-validated prediction, or an even sample of many rows."""


class Blocks(Frozen):
    """The blocks of an experiment. Predictions are for their average, or under drift for the latest."""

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
    """What `A_baseline` comes from: "quadratic", a built-in formula's name, or "formula" for a user's own."""
    measured: tuple[tuple[float | None, ...], ...] = ()
    """Training rows, or an even sample of many: the inputs, then the outputs. Plots and searches start here."""
    blocks: Blocks | None = None
    mixtures: tuple[Mixture, ...] | None = None
    """None if training did not look for any."""
    analyses: tuple[Analysis, ...] = ()
    """One for each output, in order. A formula has none."""
    round_trips: tuple[RoundTrip, ...] = ()

    def constant_rows(self) -> list[Row]:
        """A row for each constant of each output's formula."""
        fitted = [(each.output, each.formula.constants) for each in self.analyses if each.formula]
        return [{"output": output, **constant.model_dump()} for output, constants in fitted for constant in constants]

    def variables_by_role(self) -> dict[str, tuple[Variable, ...]]:
        return {"input": self.inputs, "output": self.outputs}
