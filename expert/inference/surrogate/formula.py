"""Formulas that answer as a surrogate does, with nothing trained."""

import math
from collections.abc import Callable, Mapping
from difflib import get_close_matches

import numpy as np

from expert.errors import InputError
from expert.findings import note
from expert.formulas.leather import MAX_KNIVES, Machine, envelope_peak_um
from expert.inference.model import in_input_order
from expert.inference.surrogate.card import SurrogateCard
from expert.inference.surrogate.model import Domain, Surrogate
from expert.inference.variables import Variable, encode
from expert.tables import Table
from expert.types import Bools, Floats, Row


class Formula(Surrogate):
    """A closed-form model. Within its inputs' domains its intervals have no width, and it never extrapolates."""

    is_trained = False

    def __init__(
        self, card: SurrogateCard, name: str, function: Callable[[Floats], Floats], domains: Mapping[str, Domain]
    ) -> None:
        super().__init__(card, name, 0, self._apply)
        self._function = function
        self.domains = tuple(domains[variable.name] for variable in card.inputs)

    def results(self, table: Table) -> list[Row]:
        self._refuse_misspelt(table)
        settings, problems = encode(table, self.card.inputs)
        for row, column in np.argwhere(~self._possible(settings)).tolist():
            fault = f"{settings[row, column]:g} is impossible. Give {self.domains[column]}."
            problems.setdefault(row, f"{table.where(row, self.card.inputs[column].name)}: {fault}")
        sound = np.delete(settings, list(problems), axis=0)
        return in_input_order(self.describe(self.evaluate(sound)), problems)

    def _refuse_misspelt(self, table: Table) -> None:
        """Refuse a near miss such as "knifes" for an input with a default, which would silently get that default."""
        columns = [table.column_for(each.name, each.unit) for each in self.card.inputs]
        spare = {name for name in table.names if name not in columns}
        for variable, column in zip(self.card.inputs, columns, strict=True):
            if spare and variable.default is not None and column is None:
                for name in get_close_matches(variable.name, spare, n=1, cutoff=0.7):
                    raise InputError(f"{self.name!r} has no input {name!r}. Did you mean {variable.name!r}?", name)

    def _possible(self, settings: Floats) -> Bools:
        return np.column_stack([domain.holds(values) for domain, values in zip(self.domains, settings.T, strict=True)])

    def _apply(self, settings: Floats) -> dict[str, Floats]:
        possible = self._possible(settings).all(axis=1)
        value = np.full((len(settings), len(self.card.outputs)), np.nan)
        value[possible] = self._function(settings[possible])
        return {"value": value, "low": value, "high": value, "baseline": value, "novelty": np.zeros(len(value))}


def leather_formula() -> Surrogate:
    """The step height on any shaving machine. The machine's constants are inputs that default to the MSG-1500-K's."""
    machine = Machine()
    message = "A formula: nothing is trained. The ranges only set where plots and searches look by default."
    card = SurrogateCard(
        simulated=False,
        inputs=(
            _spanning("runout_um", "um", 0, 250),
            _spanning("feed_m_s", "m/s", 0.01, 0.5),
            _spanning("shaft_diameter_mm", "mm", 150, 350, machine.shaft_diameter_mm),
            _spanning("knives", None, 4, 24, machine.knives),
            _spanning("speed_rpm", "rev/min", 1000, 3000, machine.speed_rpm),
        ),
        outputs=(_spanning("step_height_um", "um", 0, 250),),
        baseline="leather",
        findings=(note("built_in_formula", message),),
    )
    domains = {
        "runout_um": Domain(0, 10_000),
        "feed_m_s": Domain(0, 100),
        "shaft_diameter_mm": Domain(1, 10_000),
        "knives": Domain(1, MAX_KNIVES, whole=True),
        "speed_rpm": Domain(1, 100_000),
    }
    return Formula(card, "leather-formula", _step_heights, domains)


def _step_heights(settings: Floats) -> Floats:
    heights = np.empty((len(settings), 1))
    for knives in set(settings[:, 3].tolist()):
        rows = settings[:, 3] == knives
        runout, feed, diameter, _, speed = settings[rows].T
        heights[rows, 0] = envelope_peak_um(runout, feed, diameter, int(knives), speed)
    return heights


def _spanning(name: str, unit: str | None, low: float, high: float, default: float | None = None) -> Variable:
    """A variable spread evenly over its usual range."""
    mean, sd = (low + high) / 2, (high - low) / math.sqrt(12)
    return Variable(name=name, unit=unit, low=low, high=high, mean=mean, sd=sd, default=default)
