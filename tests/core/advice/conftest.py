"""Surrogates whose answers are known in closed form."""

import numpy as np
import pytest

from expert.inference.surrogate.card import SurrogateCard
from expert.inference.surrogate.model import Surrogate
from expert.inference.variables import Variable
from expert.store.catalog import load


def unit(name, levels=None):
    return Variable(name=name, low=0, high=len(levels) - 1 if levels else 1, mean=0.5, sd=0.3, levels=levels)


def surrogate(inputs, outputs, function, *, sd=0.05, novelty=None, measured=()):
    """`function`, and `sd` and `novelty` where they are functions, take a column for each input."""

    def forward(settings):
        value = np.column_stack(function(*settings.T))
        half = 1.6448536269514722 * (sd(*settings.T)[:, None] if callable(sd) else sd)
        strangeness = novelty(*settings.T) if novelty else np.zeros(len(value))
        return {
            "value": value,
            "low": value - half,
            "high": value + half,
            "baseline": 0 * value,
            "novelty": strangeness,
        }

    card = SurrogateCard(
        simulated=False,
        inputs=[each if isinstance(each, Variable) else unit(each) for each in inputs],
        outputs=list(map(unit, outputs)),
        baseline="quadratic",
        measured=measured,
    )
    return Surrogate(card, "known", 1, forward)


@pytest.fixture
def formula():
    return load("leather-formula")


@pytest.fixture
def disc():
    """Its data is the disc of radius 0.5 about the middle of the unit square."""
    return surrogate(
        "xy", ["sum", "product"], lambda x, y: (x + y, x * y), novelty=lambda x, y: 2 * np.hypot(x - 0.5, y - 0.5)
    )


@pytest.fixture
def alloys():
    inputs = ["heat", unit("Alloy", ("2024", "cast", "wrought"))]
    return surrogate(inputs, ["hardness"], lambda heat, alloy: (heat * np.array([1, 3, 2])[alloy.astype(int)],))
