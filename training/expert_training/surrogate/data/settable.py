"""Constraints on the settings: the total that a mixture's parts keep, and the steps that an input moves in."""

from collections.abc import Mapping, Sequence

import numpy as np

from expert.advice.space.resolution import inward, read_step
from expert.advice.space.settings import by_column
from expert.errors import InputError
from expert.findings import Finding, note
from expert.inference.surrogate.counts import is_count
from expert.inference.surrogate.mixture import Mixture
from expert.inference.variables import Variable
from expert.tables import Table
from expert.types import Floats, Problems


def off_total(table: Table, mixtures: Sequence[Mixture], inputs: Sequence[Variable], settings: Floats) -> Problems:
    """A problem for each row of `settings`, (n_rows, n_inputs), whose parts don't add up as the others' do."""
    return {
        row: f"{table.where(row)}: {' + '.join(mixture.parts)} is {settings[row, mixture.columns(inputs)].sum():g}, "
        f"and {mixture.total:g} in the other rows. Check its parts."
        for mixture in mixtures
        for row in np.flatnonzero(mixture.miss(settings, inputs) > 1).tolist()
    }


def on_total(
    mixtures: Sequence[Mixture], inputs: Sequence[Variable], settings: Floats
) -> tuple[list[Variable], Floats, list[Finding]]:
    """The inputs and their settings with each mixture scaled to its exact total, and a note for each.

    A fit would otherwise take the rounding in the sums for one more input, and give it a wild slope.
    """
    inputs, notes = list(inputs), []
    for mixture in mixtures:
        rounded = np.count_nonzero(mixture.miss(settings, inputs) > 1e-6)
        settings = mixture.scaled(settings, inputs, within=np.inf)
        for column in mixture.columns(inputs):
            # Advice must stay within the limits that were written, and within what the model has seen.
            low, high = np.clip([inputs[column].low, inputs[column].high], *np.sort(settings[:, column])[[0, -1]])
            inputs[column] = inputs[column].model_copy(update={"low": float(low), "high": float(high)})
        scaled = f" Rows that miss it by rounding, {rounded} here, are scaled to it." if rounded else ""
        message = f"The inputs are a mixture: {mixture}. The fit and all advice keep that total.{scaled}"
        notes.append(note("mixture_found", message, parts=list(mixture.parts), total=mixture.total))
    return inputs, settings, notes


def with_steps(
    inputs: Sequence[Variable], settings: Floats, steps: Mapping[str, float]
) -> tuple[list[Variable], list[Finding]]:
    """The inputs, each with its step from `steps`, or with 1 if it is a count, and a note for each count."""
    given = by_column(steps, inputs, "steps")
    inputs, notes = list(inputs), []
    for column, variable in enumerate(inputs):
        if column in given:
            inputs[column] = variable.model_copy(update={"step": _checked(variable, given[column])})
        elif is_count(variable, settings[:, column]):
            inputs[column] = variable.model_copy(update={"step": 1.0})
            message = f"{variable.name!r} is taken for a count, so advice keeps it whole."
            notes.append(note("taken_as_count", message, remedy="--step gives another step.", column=variable.name))
    return inputs, notes


def _checked(variable: Variable, given: float) -> float:
    field = f"steps.{variable.name}"
    if variable.levels:
        message = f"{field}: a text factor has no step."
        raise InputError(message, field, code="step_of_text_factor", remedy="Leave it out, or train with --inputs.")
    step = read_step(given, variable.name)
    least, most = inward(np.array([variable.low]), np.array([variable.high]), np.array([step]))
    if least > most:
        span = f"{variable.low:g} to {variable.high:g}"
        raise InputError(f"{field}: no multiple of {step:g} lies in {span}. Give a smaller step.", field)
    return step
