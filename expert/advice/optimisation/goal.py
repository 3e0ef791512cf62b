"""Targets and aims as one merit function to minimise: an exact L1 penalty, `sum(weights * max(terms, floors))`.

A constraint is a term whose floor is 0, so it costs nothing once it is met. An aim has no floor. The weights are orders
of magnitude apart, so that staying in the data comes first, then the specification, then the aims.
"""

from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np

from expert.advice.optimisation.desirability import Compromise
from expert.advice.space.settings import find
from expert.advice.space.specification import Specification, span
from expert.errors import InputError
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.types import Bools, Floats

Direction: TypeAlias = Literal["maximize", "minimize"]

LIMIT_WEIGHT = 1e3
_DATA_WEIGHT = 1e5
# A search aims this share of the range inside each limit, so that rounding can't put its answer outside.
_CLEARANCE, _DATA_CLEARANCE = 1e-6, 1e-8
# With no aim, it keeps clear of each limit by this many standard deviations, or this share of the range.
_MARGIN_SD, _MARGIN_SHARE = 3.0, 0.05
# Further than this many ranges away, a limit would drown the differences between settings.
_FAR = 1e4


@dataclass(frozen=True)
class Aim:
    """An objective: one numeric input or output to maximise or minimise."""

    name: str
    direction: Direction
    column: int
    """Its index among the inputs followed by the outputs."""
    span: float

    @classmethod
    def read(cls, model: Surrogate, name: str, direction: Direction) -> Self:
        """The aim that a user's `name` stands for. Raises InputError for an unknown name or a text factor."""
        variables = (*model.card.inputs, *model.card.outputs)
        column = find(name, variables, direction, "input or output")
        if variables[column].levels:
            raise InputError(f"{direction}: {name!r} is a text factor, which has no order. Name a number.", direction)
        return cls(variables[column].name, direction, column, span(variables[column]))

    def cost(self, settings: Floats, prediction: Prediction) -> Floats:
        """The objective to minimise, (n_rows,), as a share of its measured range."""
        sign = -1 if self.direction == "maximize" else 1
        return sign * np.hstack([settings, prediction.value])[:, self.column] / self.span


@dataclass(frozen=True)
class Goal:
    """The optimisation problem: the specification as constraints, and up to two objectives or else a compromise."""

    specification: Specification
    aims: tuple[Aim, ...]
    confined: bool
    """Whether settings must stay inside the data."""
    compromise: Compromise | None = None

    def allows(self, prediction: Prediction) -> Bools:
        """(n_rows,): whether each row is inside the applicability domain, or need not be."""
        return ~(prediction.extrapolating & self.confined)

    def accepts(self, prediction: Prediction) -> Bools:
        """(n_rows,): whether each row is feasible, that is, allowed and in specification."""
        return self.specification.met(prediction) & self.allows(prediction)

    def terms(self, settings: Floats, prediction: Prediction) -> Floats:
        """(n_rows, n_terms): the novelty, the limits, then the aims, the ramps or else the margins."""
        novelty = (prediction.novelty[:, None] - 1 + _DATA_CLEARANCE) * self.confined
        if self.compromise:
            objectives = [self.compromise.costs(settings, prediction)]
        else:
            objectives = [aim.cost(settings, prediction)[:, None] for aim in self.aims] or [self._margins(prediction)]
        return np.hstack([novelty, self.excesses(prediction), *objectives])

    def weights_and_floors(self) -> tuple[Floats, Floats]:
        """The penalty weight and the floor of each column of `terms`, each (n_terms,)."""
        n_limits = self._is_finite_limit().sum()
        objectives = self.compromise.weights() if self.compromise else np.ones(len(self.aims) or n_limits)
        weights = np.concatenate([[_DATA_WEIGHT], np.full(n_limits, LIMIT_WEIGHT), objectives])
        return weights, np.append(np.zeros(1 + n_limits), np.full(len(objectives), -np.inf if self.aims else 0))

    def excesses(self, prediction: Prediction) -> Floats:
        """(n_rows, n_limits): by how many ranges each limit is passed. A point target is aimed at exactly."""
        wanted = self.specification
        inset = np.where(wanted.is_point, self._half_widths(), _CLEARANCE * wanted.spans)
        return self._violations(*wanted.reach(prediction), inset, inset)

    def _margins(self, prediction: Prediction) -> Floats:
        wanted = self.specification
        value = prediction.value[:, wanted.columns]
        # Near its lower limit a part fails by falling short, so the deviation below counts there.
        insets = np.maximum(_MARGIN_SD * np.array(wanted.deviations(prediction)), _MARGIN_SHARE * wanted.spans)
        return self._violations(value, value, *np.minimum(insets, self._half_widths()))

    def _violations(self, least: Floats, greatest: Floats, low_inset: Floats, high_inset: Floats) -> Floats:
        wanted, spans = self.specification, self.specification.spans
        low, high = np.clip([wanted.low, wanted.high], wanted.means - _FAR * spans, wanted.means + _FAR * spans)
        violations = np.hstack([(low + low_inset - least) / spans, (greatest - high + high_inset) / spans])
        return violations[:, self._is_finite_limit()]

    def _half_widths(self) -> Floats:
        return self.specification.high / 2 - self.specification.low / 2

    def _is_finite_limit(self) -> Bools:
        return np.isfinite(np.concatenate([self.specification.low, self.specification.high]))


def merit(terms: Floats, weights: Floats, floors: Floats) -> Floats:
    """The penalised objective, summed over the last axis. Less is better, and a NaN term gives infinity."""
    return np.nan_to_num((weights * np.maximum(terms, floors)).sum(axis=-1), nan=np.inf, posinf=np.inf)
