"""The values that an input can be set to: whole multiples of a step."""

from collections.abc import Mapping

import numpy as np

from expert.advice.space.settings import Value, by_column
from expert.errors import InputError
from expert.inference.surrogate.model import Surrogate
from expert.tables import parse_number
from expert.types import Floats


def read_step(given: Value, name: str, unit: str | None = None) -> float:
    """The step that a user gave for the input `name`, in `unit`. Raises InputError unless it is positive."""
    field = f"steps.{name}"
    step = parse_number(given, field, unit)
    if not 1e-30 < step < 1e30:
        raise InputError(f"{field} is {step:g}. Give a step above 0, such as 1 or 2.5.", field)
    return step


def read_steps(model: Surrogate, given: Mapping[str, Value]) -> Floats:
    """Each input's step, (n_inputs,): the one `given`, or else the model's own, or else 0."""
    inputs = model.card.inputs
    steps = np.array([step or 0.0 for step in model.steps])
    for column, value in by_column(given, inputs, "steps").items():
        variable = inputs[column]
        field = f"steps.{variable.name}"
        if variable.levels:
            raise InputError(f"{field}: a text factor has no step. Choose its levels with `fix`.", field)
        steps[column] = read_step(value, variable.name, variable.typed_unit)
        if model.domains[column].whole and steps[column] % 1:
            raise InputError(f"{field} is {steps[column]:g}, but this input is a count. Give a whole step.", field)
    return steps


def resolution(width: Floats) -> Floats:
    """The power of ten that cuts each range of `width` into 100 to 1,000 steps."""
    return 10.0 ** (np.floor(np.log10(width) + 1e-9) - 2)


def multiples(values: Floats, steps: Floats) -> Floats:
    """`values`, (..., n_inputs), at the nearest multiple of each input's step. A step of 0 leaves them as they are."""
    stepped = steps > 0
    if not stepped.any():
        return values
    unit = np.where(stepped, steps, 1)
    # Three steps of 0.1 are 0.3. Whole numbers divided by a power of ten give that, and a product does not.
    scale = np.maximum(10.0 ** (5 - np.floor(np.log10(unit))), 1)
    digits = np.where(np.isclose(unit * scale, (unit * scale).round(), 1e-12, 0), (unit * scale).round(), unit * scale)
    return np.where(stepped, (values / unit).round() * digits / scale + 0.0, values)


def inward(low: Floats, high: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest multiple of `steps` from `low` to `high`, each (n_inputs,)."""
    almost_half = (0.5 - 1e-7) * steps
    return multiples(low + almost_half, steps), multiples(high - almost_half, steps)
