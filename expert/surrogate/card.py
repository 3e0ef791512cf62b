"""The card of a surrogate."""

from typing import Literal

from expert.card import Card
from expert.variables import Variable

COVERAGE = 0.9
"""The share of new measurements that a prediction interval is built to hold."""


class SurrogateCard(Card):
    kind: Literal["surrogate"] = "surrogate"
    outputs: tuple[Variable, ...]
    baseline: str
    """What `A_baseline` comes from: a formula's name, or "quadratic"."""
    measured: tuple[tuple[float | None, ...], ...] = ()
    """Training rows, or an even sample of many: the inputs, then the outputs. Plots and searches start here."""
