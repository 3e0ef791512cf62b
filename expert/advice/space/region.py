"""The settings that a search may try."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from expert.advice.space import polytope
from expert.advice.space.constraints import Constraints
from expert.advice.space.ranges import RangeLike, in_words, is_range, read_range
from expert.advice.space.resolution import inward, multiples, read_steps, resolution
from expert.advice.space.settings import Value, by_column, read_value
from expert.errors import InputError
from expert.inference.surrogate.model import Surrogate
from expert.stats.least_squares import independent_columns
from expert.tables import match_key
from expert.types import Bools, Floats, Ints

EXTRAPOLATION = 0.25
"""When told to extrapolate, a search goes this share of an input's range past each end."""
MOST_FINER = 4
"""How many digits rounding may add, where a target or a constraint is too narrow for the usual ones."""

# An integer programme takes milliseconds, so only this many rows of a batch get their own.
_MOST_PROGRAMMES = 4


@dataclass(frozen=True)
class Region:
    """A box, `low` to `high`, each (n_inputs,), cut by linear constraints. A fixed input has equal ends."""

    low: Floats
    high: Floats
    choices: dict[int, Floats]
    """For each text factor, or a formula's whole number, the values that it may take."""
    beyond: tuple[str, ...]
    """The inputs that were asked to be wholly outside their measured range."""
    constraints: Constraints
    """The constraints that the user gave, and each mixture's total."""
    steps: Floats
    """(n_inputs,): an input takes whole multiples of its step, and its two ends. 0 if it is continuous or fixed."""

    @classmethod
    def read(
        cls,
        model: Surrogate,
        fixed: Mapping[str, RangeLike],
        aims: Sequence[int],
        *,
        extrapolate: bool,
        where: str | Sequence[str] | None = None,
        steps: Mapping[str, Value] | None = None,
    ) -> Self:
        """The measured ranges, narrowed by `fixed` and widened by `extrapolate`. `aims` are the objectives' columns.

        An input that has a default stays there, unless it is in `fixed` or is one of the `aims`. The model's mixtures
        join the constraints in `where`, and `steps` replace its own. Raises InputError if no setting is left.
        """
        inputs = model.card.inputs
        names = [variable.name for variable in inputs]
        given = by_column(fixed, inputs, "fixed")
        ends, choices, beyond = [], {}, []
        for column, variable in enumerate(inputs):
            wanted = given.get(column, None if column in aims else variable.default)
            if variable.levels:
                choices[column] = _levels(model, column, wanted)
                ends.append(choices[column][[0, -1]].tolist())
                continue
            low, high = _bounds(model, column, wanted, extrapolate=extrapolate)
            ends.append([low, high])
            if model.domains[column].whole:
                choices[column] = np.arange(low, high + 1)
            if (high < variable.low or low > variable.high) and model.is_trained:
                beyond.append(variable.name)
        constraints = Constraints.read(where, names, [variable.name for variable in inputs if variable.levels])
        for mixture in model.mixtures:
            constraints = constraints.with_total(mixture.columns(inputs), mixture.total, names)
        lows, highs = np.array(ends, dtype=np.float64).T
        region = cls.box(names, lows, highs, choices, constraints, read_steps(model, steps or {}))
        return replace(region, beyond=tuple(beyond))

    @classmethod
    def box(
        cls,
        names: Sequence[str],
        low: Floats,
        high: Floats,
        choices: Mapping[int, Floats],
        constraints: Constraints,
        steps: Floats,
    ) -> Self:
        """A region that needs no model. Raises InputError, naming the constraints at fault, if it has no setting."""
        steps = np.where(high > low, steps, 0.0)
        least, most = inward(low, high, steps)
        for column in np.flatnonzero(least > most).tolist():
            span, field = in_words(low[column], high[column]), f"steps.{names[column]}"
            raise InputError(f"{field}: no multiple of {steps[column]:g} lies in {span}. Give a smaller step.", field)
        choices = dict(choices)
        for column, values in choices.items():
            if steps[column] or constraints.involved[column]:
                steps[column] = steps[column] or 1
                choices[column] = values[values % steps[column] == 0]
        region = cls(least, most, choices, (), constraints, steps)
        if len(constraints) and region._on_grid((least + most) / 2) is None:
            raise polytope.contradiction(names, least, most, constraints, steps)
        return region

    @property
    def width(self) -> Floats:
        return self.high - self.low

    @property
    def sliding(self) -> Ints:
        """The columns of the inputs that are neither fixed nor among the `choices`. They may have steps."""
        return np.array([column for column in np.flatnonzero(self.width) if column not in self.choices], dtype=np.int64)

    def rounded(self, finer: int = 0) -> Self:
        """The region with a step for each continuous input: the power of ten that cuts its range into 100 to 1,000.

        Each of `finer` adds a digit. One input of each equality is left continuous, to make up the sum.
        """
        loose = np.isin(np.arange(len(self.low)), self.sliding) & (self.steps == 0)
        equalities = self.constraints.equalities.matrix
        candidates = np.flatnonzero(loose)[self.width[loose].argsort(kind="stable")]
        if len(equalities) and len(candidates):
            loose[candidates[independent_columns(equalities[:, candidates])]] = False
        width = self.width
        if len(self.constraints):
            left = np.ptp(polytope.corners(self.low, self.high, self.constraints, np.random.default_rng(0)), axis=0)
            width = np.where(self.constraints.involved, np.maximum(left, 1e-4 * width), width)
        added = np.where(loose, resolution(np.where(loose, width, 1)) / 10**finer, 0)
        # On the coarsest grid, an end stays within reach if it has only one digit more.
        low, high = inward(self.low, self.high, added if finer else added / 10)
        region = replace(self, low=low, high=high, steps=self.steps + added)
        if len(self.constraints) and region._on_grid((low + high) / 2) is None:
            return self.rounded(finer + 1) if finer < MOST_FINER else self
        return region

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniformly random settings, (count, n_inputs)."""
        if len(self.constraints):
            settings = polytope.hit_and_run(count, self.low, self.high, self.constraints, rng)
        else:
            # Half a step past each end gives the ends the same probability as the other values.
            settings = rng.uniform(self.low - self.steps / 2, self.high + self.steps / 2, (count, len(self.low)))
        for column, values in self.choices.items():
            settings[:, column] = rng.choice(values, count)
        return self.nearest(settings)

    def nearest(self, settings: Floats) -> Floats:
        """The region's closest setting to each of `settings`, (n_rows, n_inputs).

        Where steps and constraints meet it is a close one, and may not be the closest.
        """
        settings = np.clip(settings, self.low, self.high)
        if not len(self.constraints):
            return self._snapped(settings)
        shape = self.low, self.high, self.constraints
        wanted = polytope.project(settings, *shape, self.width > 0)
        settings = self._snapped_and_projected(polytope.repair(self._snapped(wanted), *shape, self.steps))
        good = self.constraints.holds(settings)
        for row in np.flatnonzero(~good)[:_MOST_PROGRAMMES]:
            if (found := self._on_grid(wanted[row])) is not None:
                settings[row], good[row] = found, True
        if not good.all():
            # The rest borrow their constrained inputs from the nearest row that has them right.
            tied = self.constraints.involved & (self.width > 0)
            donors = settings[good] if good.any() else np.array([self._on_grid((self.low + self.high) / 2)])
            for row in np.flatnonzero(~good):
                gaps = np.abs(donors - wanted[row])[:, tied] / self.width[tied]
                settings[row, tied] = donors[gaps.sum(axis=1).argmin(), tied]
        return settings

    def project(self, settings: Floats, constraints: Constraints, columns: Ints) -> Floats:
        """The closest settings in the box that meet these `constraints`, changing only the `columns`."""
        if not len(constraints):
            return settings
        return polytope.project(settings, self.low, self.high, constraints, np.isin(range(len(self.low)), columns))

    def holds(self, settings: Floats) -> Bools:
        """(n_rows,): whether each of `settings` is in the region: in the box, on the steps, within the constraints."""
        on_steps = self._snapped(settings) == settings
        return np.logical_and.reduce(on_steps, axis=1) & self.constraints.holds(settings)

    def neighbours(self, settings: Floats) -> Floats:
        """Each of `settings` on the steps, then a step either way in each input: (n_rows, n_neighbours, n_inputs)."""
        moves = np.diag(self.steps)[self.steps > 0]
        around = settings[:, None] + np.vstack([np.zeros(len(self.steps)), moves, -moves])
        return self.nearest(around.reshape(-1, len(self.steps))).reshape(around.shape)

    def _snapped(self, settings: Floats) -> Floats:
        at_end = (settings == self.low) | (settings == self.high)
        settings = np.where(at_end, settings, multiples(settings, self.steps)).clip(self.low, self.high)
        for column, values in self.choices.items():
            settings[:, column] = values[np.abs(settings[:, column, None] - values).argmin(axis=1)]
        return settings

    def _snapped_and_projected(self, settings: Floats) -> Floats:
        """The settings put on the steps, with the continuous inputs then moved to meet the constraints, if they can."""
        settings = polytope.project(self._snapped(settings), self.low, self.high, self.constraints, self.steps == 0)
        # What makes up a total is 26.1, and not 26.099999999999994.
        tied = self.constraints.involved & (self.steps == 0) & (self.width > 0)
        tidy = multiples(settings, np.where(tied, resolution(np.where(tied, self.width, 1)) * 1e-8, 0))
        tidy = tidy.clip(self.low, self.high)
        return np.where(self.constraints.holds(tidy)[:, None], tidy, settings)

    def _on_grid(self, setting: Floats) -> Floats | None:
        found = polytope.nearest_on_grid(setting, self.low, self.high, self.constraints, self.steps)
        if found is None:
            return None
        completed = self._snapped_and_projected(found[None])
        return completed[0] if self.constraints.holds(completed)[0] else None

    def distance(self, settings: Floats, other: Floats) -> Floats:
        """The Chebyshev distance from each of `settings` to `other`, in widths. Another level is a whole width away."""
        shares = np.abs(settings - other) / np.where(self.width > 0, self.width, np.inf)
        columns = list(self.choices)
        shares[..., columns] = shares[..., columns] > 0
        return shares.max(axis=-1)

    def distinct(self, settings: Floats, ranking: Ints, count: int, gap: float) -> Ints:
        """Up to `count` rows of `settings`, taken in the order of `ranking`, each at least `gap` from the others."""
        chosen: list[int] = []
        while len(ranking) and len(chosen) < count:
            chosen.append(ranking[0])
            ranking = ranking[self.distance(settings[ranking], settings[ranking[0]]) >= gap]
        return np.array(chosen, dtype=np.int64)


def _levels(model: Surrogate, column: int, wanted: RangeLike | None) -> Floats:
    variable = model.card.inputs[column]
    levels, field = variable.levels or (), f"fixed.{variable.name}"
    if isinstance(wanted, str) and match_key(wanted) not in map(match_key, levels):
        wanted = wanted.split(",")
    listed = levels if wanted is None else [wanted] if isinstance(wanted, str | float | int) else wanted
    if isinstance(listed, Mapping) or not listed:
        raise InputError(f"{field} is a text factor. Give one level or a list, from {', '.join(levels)}.", field)
    return np.unique([float(read_value(model, column, "" if level is None else level, "fixed")) for level in listed])


def _bounds(model: Surrogate, column: int, wanted: RangeLike | None, *, extrapolate: bool) -> tuple[float, float]:
    variable, possible = model.card.inputs[column], model.domains[column]
    field = f"fixed.{variable.name}"
    low, high = (-np.inf, np.inf) if wanted is None else read_range(wanted, field, variable.typed_unit)
    if wanted is not None and not is_range(wanted):
        return (read_value(model, column, low, "fixed"),) * 2
    margin = EXTRAPOLATION * (variable.high - variable.low) * extrapolate
    usual_low = max(variable.low - margin, 0 if variable.low >= 0 else -np.inf)
    usual_high = variable.high + margin
    if extrapolate or not model.is_trained or low > usual_high or high < usual_low:
        # The ends that were given hold as they are, and an open one closes where a search would stop by itself.
        low, high = (min(usual_low, high) if np.isinf(low) else low), (max(usual_high, low) if np.isinf(high) else high)
    else:
        low, high = max(low, usual_low), min(high, usual_high)
    least, most = max(low, possible.least), min(high, possible.most)
    if possible.whole:
        least, most = np.ceil(least), np.floor(most)
    if least > most:
        raise InputError(f"{field}: {in_words(low, high)} can't be searched. Give {possible}.", field)
    return least, most
