"""The one setting that a what-if, a profile or a contour map starts from, and its prediction."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from expert.advice.space.settings import Value, by_column, read_value
from expert.errors import InputError
from expert.findings import Finding, warning
from expert.inference.surrogate.mixture import rebalanced
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.types import Floats


def read_setting(model: Surrogate, at: Mapping[str, Value]) -> Floats:
    """One row, (n_inputs,). An input that is left out takes its default, its mean, or its first level.

    The mean is put on the input's steps, and the parts of a mixture that are left out make up its total.
    """
    given = by_column(at, model.card.inputs, "at")
    setting = np.empty(len(model.card.inputs))
    for column, variable in enumerate(model.card.inputs):
        if column in given:
            setting[column] = read_value(model, column, given[column], "at")
        elif variable.default is not None:
            setting[column] = variable.default
        else:
            setting[column] = 0 if variable.levels else variable.mean
            if step := model.steps[column]:
                setting[column] = float(f"{round(variable.mean / step) * step:.12g}")
    for mixture in model.mixtures:
        parts = mixture.columns(model.card.inputs)
        if not set(parts) <= given.keys():
            means = np.array([variable.mean for variable in model.card.inputs])
            means[parts] *= mixture.total / means[parts].sum()
            setting[parts] = [setting[column] if column in given else means[column] for column in parts]
            setting = balanced(model, means, setting, [column for column in parts if column in given], "at")
    return setting


def balanced(model: Surrogate, start: Floats, moved: Floats, held: Collection[int], field: str) -> Floats:
    """`moved`, (n_inputs,), with each mixture's sum as at `start`. Raises InputError if the `held` parts exceed it."""
    inputs = model.card.inputs
    moved = rebalanced(model.mixtures, inputs, start, moved, held)
    for mixture in model.mixtures:
        if any(moved[column] < 0 for column in mixture.columns(inputs) if column not in held):
            raise InputError(f"{field}: that leaves too little for the other parts of {mixture}. Give less.", field)
    return moved


def broken_totals(model: Surrogate, setting: Floats) -> Iterator[Finding]:
    """A warning for each mixture whose parts don't add up at `setting`, (n_inputs,)."""
    for mixture in model.mixtures:
        if mixture.miss(setting[None], model.card.inputs)[0] > 1:
            found = float(setting[mixture.columns(model.card.inputs)].sum())
            message = (
                f"{' + '.join(mixture.parts)} is {found:.6g} here, but was {mixture.total:g} in every run, so the "
                "prediction can't be trusted."
            )
            yield warning("mixture_total_missed", message, columns=list(mixture.parts), total=mixture.total, sum=found)


def evaluate(model: Surrogate, settings: Floats) -> Prediction:
    """Predict at `settings`, (n_rows, n_inputs). Raises InputError if any answer is not finite."""
    prediction = model.evaluate(settings)
    if not (answered := prediction.answered).all():
        raise InputError(f"{model.name!r}: {model.why_no_answer(settings[answered.argmin()])}")
    return prediction


def ratio(top: float, bottom: float) -> float | None:
    """`top / bottom`, or None where that is not finite, as for the per cent change from zero."""
    quotient = float(top) / float(bottom) if bottom else np.inf
    return quotient if np.isfinite(quotient) else None
