"""A formula as a tree, and its value. Nothing that a user wrote is ever run as code."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np

from expert.types import Floats

LARGEST = 1e100
"""A formula has no value where it passes this, so that no later step can overflow."""

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
}
OPERATIONS = OPERATORS | FUNCTIONS

Values: TypeAlias = Mapping[str, Floats | float]
"""What each name stands for. Arrays broadcast against each other."""


@dataclass(frozen=True)
class Name:
    """A column or a constant."""

    name: str
    quoted: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class Call:
    """One of the `OPERATIONS`, on its operands."""

    operation: str
    operands: tuple["Node", ...]
    text: str = field(default="", compare=False)
    """As the user wrote it."""

    @cached_property
    def depth(self) -> int:
        return 1 + max(each.depth if isinstance(each, Call) else 0 for each in self.operands)


Node: TypeAlias = float | Name | Call


def walk(node: Node) -> Iterator[Node]:
    """Every node from left to right, each after its operands."""
    if isinstance(node, Call):
        for operand in node.operands:
            yield from walk(operand)
    yield node


def names_in(node: Node) -> list[str]:
    """Each name once, from left to right."""
    return list(dict.fromkeys(each.name for each in walk(node) if isinstance(each, Name)))


def evaluate(node: Node, values: Values) -> Floats:
    """The value of `node`, with NaN or infinity wherever it has none."""
    with np.errstate(all="ignore"):
        return np.asarray(_value(node, values), dtype=np.float64)


def _value(node: Node, values: Values) -> Any:
    if isinstance(node, Call):
        return OPERATIONS[node.operation](*[_value(operand, values) for operand in node.operands])
    return values[node.name] if isinstance(node, Name) else node


def why_undefined(node: Node, settings: Mapping[str, float], constants: Mapping[str, float]) -> str | None:
    """The part of the formula that has no value at one setting, in words. None if the formula has a value there.

    Parts that hold a name which is neither among the `settings` nor the `constants` are taken to have one.
    """
    values = {**settings, **constants}
    if values.keys() >= set(names_in(node)):
        if abs(evaluate(node, values)) < LARGEST:
            return None
        part = next(each for each in walk(node) if not abs(evaluate(each, values)) < LARGEST)
        at = " and ".join(f"{name} is {settings[name]:g}" for name in names_in(part) if name in settings)
        text = part.text if isinstance(part, Call) else "one of the formula's numbers"
        return f"{text} has no value{f' where {at}' if at else ''}"
    operands = node.operands if isinstance(node, Call) else ()
    return next(filter(None, (why_undefined(operand, settings, constants) for operand in operands)), None)
