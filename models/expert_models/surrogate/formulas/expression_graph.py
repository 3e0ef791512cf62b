"""A formula's tree as a float64 graph."""

from collections.abc import Callable, Mapping
from functools import partial, reduce

import numpy as np
import onnx

from expert.formulas.expression import Call, Name, Node, evaluate, names_in
from expert_models.graph import Tensor


def expression_graph(node: Node, columns: Mapping[str, Tensor], constants: Mapping[str, float]) -> Tensor:
    """`evaluate` as a graph. `columns` holds at least one tensor, and parts that use none become constants."""
    if not columns.keys() & names_in(node):
        return next(iter(columns.values())).graph.constant(float(evaluate(node, constants)))
    if isinstance(node, Name):
        return columns[node.name]
    assert isinstance(node, Call)
    first, *others = (expression_graph(operand, columns, constants) for operand in node.operands)
    if node.operation in _OPERATORS:
        return first.op(_OPERATORS[node.operation], *others)
    return _COMPOSED[node.operation](first, *others)


def _extreme(operator: str, *values: Tensor) -> Tensor:
    """Min or Max that passes a NaN through, as NumPy does and not every onnxruntime does."""

    def of_two(a: Tensor, b: Tensor) -> Tensor:
        return a.op("IsNaN").op("Or", b.op("IsNaN")).op("Where", np.nan, a.op(operator, b))

    return reduce(of_two, values)


def _cos(x: Tensor) -> Tensor:
    return (x + np.pi / 2).op("Sin")


def _atan(x: Tensor) -> Tensor:
    """The arctangent: onnxruntime's, which is only float32, and one step of Newton's method for the other digits."""
    x = _extreme("Max", _extreme("Min", x, x.graph.constant(1e30)), x.graph.constant(-1e30))
    rough = x.op("Cast", to=onnx.TensorProto.FLOAT).op("Atan").to_float()
    sine, cosine = rough.op("Sin"), _cos(rough)
    step = (x * cosine - sine) / (cosine + x * sine)
    return rough + step


def _asin(x: Tensor) -> Tensor:
    return _atan(x / (((1.0 - x) * (x + 1.0)).op("Sqrt") + 1.0)) * 2.0


_OPERATORS = {
    "+": "Add",
    "-": "Sub",
    "*": "Mul",
    "/": "Div",
    "^": "Pow",
    "negative": "Neg",
    "exp": "Exp",
    "log": "Log",
    "sqrt": "Sqrt",
    "abs": "Abs",
    "sin": "Sin",
    "tanh": "Tanh",
}
_COMPOSED: dict[str, Callable[..., Tensor]] = {
    "log10": lambda x: x.op("Log") / float(np.log(10)),
    "min": partial(_extreme, "Min"),
    "max": partial(_extreme, "Max"),
    "cos": _cos,
    "tan": lambda x: x.op("Sin") / _cos(x),
    "asin": _asin,
    "acos": lambda x: np.pi / 2 - _asin(x),
    "atan": _atan,
    "sinh": lambda x: (x.op("Exp") - (-x).op("Exp")) * 0.5,
    "cosh": lambda x: (x.op("Exp") + (-x).op("Exp")) * 0.5,
}
