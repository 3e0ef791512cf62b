"""The factors of a plan, and the settings that they allow."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from expert.advice.space.constraints import Constraints
from expert.advice.space.ranges import RangeLike, is_range, read_range
from expert.advice.space.region import Region
from expert.advice.space.resolution import read_step
from expert.advice.space.settings import Value
from expert.errors import InputError, did_you_mean
from expert.findings import Finding, note
from expert.inference.surrogate.counts import is_count
from expert.inference.variables import Variable, index_of
from expert.tables import match_key
from expert.types import Bools, Floats


def read_factor(name: str, given: RangeLike) -> Variable:
    """A factor from a range, "5..9" or (5, 9), or from levels, "A,B" or ["A", "B"]."""
    listed = given.split(",") if isinstance(given, str) and not is_range(given) else given
    if isinstance(listed, str) or not isinstance(listed, Sequence) or not all(isinstance(x, str) for x in listed):
        low, high = read_range(given, name)
        if not 1e-100 < high - low < 1e100:
            raise InputError(f"{name}: a factor needs two different, finite ends, as in 5..9.", name)
        return Variable.describing(name, np.array([low, high]))
    levels = list({match_key(text): text for each in listed if (text := str(each).strip())}.values())
    if len(levels) < 2:
        raise InputError(f"{name}: {given!r} does not vary. Give a range like 5..9, or levels like A,B.", name)
    return Variable.describing(name, np.arange(len(levels), dtype=np.float64), levels=levels)


def with_whole_counts(variables: Sequence[Variable], steps: Collection[str]) -> tuple[list[Variable], list[Finding]]:
    """The factors, with a step of 1 for each count that `steps` doesn't name, and a note for each of those."""
    given = {index_of(name, variables) for name in steps}
    factors, findings = list(variables), []
    for column, each in enumerate(variables):
        if column not in given and is_count(each, np.array([each.low, each.high])):
            factors[column] = each.model_copy(update={"step": 1.0})
            message = f"{each.name!r} is taken for a count, so the plan keeps it whole."
            findings.append(note("factor_kept_whole", message, remedy="Give it a step if not.", factor=each.name))
    return factors, findings


@dataclass(frozen=True)
class Factors:
    """A plan's factors. Settings are (n_runs, n_factors), in shop units, and a text factor's is its level's index."""

    variables: tuple[Variable, ...]
    region: Region

    @classmethod
    def of(cls, variables: Sequence[Variable], constraints: Constraints, steps: Mapping[str, Value]) -> Self:
        """Apply the constraints and steps. Raises InputError if they leave no setting, or a factor only one value."""
        names, sizes = [each.name for each in variables], np.array([each.step or 0.0 for each in variables])
        for name, step in steps.items():
            if (column := index_of(name, variables)) is None:
                raise InputError(f"steps: the plan has no factor {name!r}. {did_you_mean(name, names)}", "steps")
            if variables[column].levels:
                raise InputError(f"steps.{names[column]}: a text factor has no step. Leave it out.", "steps")
            sizes[column] = read_step(step, names[column], variables[column].typed_unit)
        low, high = np.array([(each.low, each.high) for each in variables]).T
        choices = {column: np.arange(each.high + 1) for column, each in enumerate(variables) if each.levels}
        region = Region.box(names, low, high, choices, constraints, sizes)
        for stuck in np.flatnonzero(region.width == 0):
            field = f"steps.{names[stuck]}"
            raise InputError(f"{field}: only one multiple of {sizes[stuck]:g} is in range. Give a smaller step.", field)
        return cls(tuple(variables), region)

    def __len__(self) -> int:
        return len(self.variables)

    @property
    def numeric(self) -> Bools:
        return np.array([not each.levels for each in self.variables])

    @property
    def level_counts(self) -> list[int]:
        """The number of levels of each text factor, in order."""
        return [len(each.levels) for each in self.variables if each.levels]

    @property
    def curved(self) -> Bools:
        """Whether each factor is a number with a value between its ends, so that it can show curvature."""
        return self.numeric & (self.region.width > 1.5 * self.region.steps)

    @property
    def is_mixture(self) -> bool:
        """Whether a constraint holds the plain sum of some factors at a total."""
        rows = self.region.constraints.equalities.matrix
        return any(np.count_nonzero(row) > 1 and not np.ptp(row[row != 0]) for row in rows)

    def coded(self, settings: Floats) -> Floats:
        """From shop units to -1..1."""
        return 2 * (settings - self.region.low) / self.region.width - 1

    def decoded(self, coded: Floats) -> Floats:
        """From -1..1 to values that can be set. The ends stay as they were given, and constraints are not applied."""
        low, high, steps = self.region.low, self.region.high, self.region.steps
        settings = (low + high) / 2 + coded * (high - low) / 2
        for column in np.flatnonzero(self.numeric & (steps == 0)):
            # To between a hundredth and a thousandth of the range.
            settings[:, column] = settings[:, column].round(2 - int(np.floor(np.log10(high[column] - low[column]))))
        settings = np.select([coded == -1, coded == 1], [low, high], settings)
        return replace(self.region, constraints=self.region.constraints.take([])).nearest(settings)

    def joined(self, numbers: Floats, levels: Floats) -> Floats:
        """Coded runs, from the numeric factors' coded values and the text factors' level indices."""
        coded = np.empty((len(numbers), len(self)))
        coded[:, self.numeric] = numbers
        coded[:, ~self.numeric] = 2 * levels / (np.array(self.level_counts) - 1) - 1
        return coded
