"""ONNX graphs written as arithmetic.

The stock converters work in float32 or get a kernel model's standard deviation wrong, and they can't join
scaling, a blend, intervals and a formula in one graph. So each estimator writes its own few lines of float64.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import helper, numpy_helper

Operand: TypeAlias = "Tensor | ArrayLike"

_OPSETS = {"": 21, "ai.onnx.ml": 5}
_IR_VERSION = 10


class Graph:
    """A graph with one float64 input, `x`, of shape (n_rows, n_columns)."""

    def __init__(self, input_name: str, n_columns: int) -> None:
        self.x = Tensor(self, input_name)
        self._input = helper.make_tensor_value_info(input_name, onnx.TensorProto.DOUBLE, ["rows", n_columns])
        self._nodes: list[onnx.NodeProto] = []
        self._constants: dict[bytes, onnx.TensorProto] = {}

    def constant(self, value: ArrayLike) -> "Tensor":
        """Add a constant, once however often it is used. An array keeps its dtype, and a number becomes float64."""
        array = np.asarray(value, dtype=np.float64 if isinstance(value, int | float) else None)
        tensor = numpy_helper.from_array(array)
        key = tensor.SerializeToString()
        tensor.name = f"constant_{len(self._constants)}"
        return Tensor(self, self._constants.setdefault(key, tensor).name)

    def op(self, op_type: str, *operands: Operand, domain: str = "", **attributes: Any) -> "Tensor":
        """Add an operator that has one output."""
        inputs = [(each if isinstance(each, Tensor) else self.constant(each)).name for each in operands]
        output = f"{op_type}_{len(self._nodes)}_0"
        self._nodes.append(helper.make_node(op_type, inputs, [output], domain=domain, **attributes))
        return Tensor(self, output)

    def concat(self, tensors: Iterable["Tensor"]) -> "Tensor":
        """Join tensors side by side."""
        return self.op("Concat", *tensors, axis=1)

    def serialize(self, **outputs: "Tensor") -> bytes:
        """The finished model, with its weights inside and its outputs named by keyword."""
        naming = [helper.make_node("Identity", [tensor.name], [name]) for name, tensor in outputs.items()]
        results, constants = list(map(helper.make_empty_tensor_value_info, outputs)), list(self._constants.values())
        graph = helper.make_graph([*self._nodes, *naming], "shopfloor-expert", [self._input], results, constants)
        opsets = [helper.make_opsetid(domain, version) for domain, version in _OPSETS.items()]
        model = helper.make_model(graph, opset_imports=opsets, ir_version=_IR_VERSION)
        # Inference gives the outputs their types, and catches mismatched shapes before anything runs.
        model = onnx.shape_inference.infer_shapes(model, strict_mode=True, data_prop=True)
        del model.graph.value_info[:]
        return model.SerializeToString()


@dataclass(frozen=True)
class Tensor:
    """A value in a graph. Operators broadcast as in NumPy."""

    graph: Graph
    name: str

    __array_ufunc__ = None  # so that `array * tensor` comes here, and is not done element by element

    def op(self, op_type: str, *operands: Operand, **attributes: Any) -> "Tensor":
        """Apply an operator to this tensor, as in `x.op("Tanh")` or `x.op("Max", 0.0)`."""
        return self.graph.op(op_type, self, *operands, **attributes)

    def reduce(self, how: str, axis: int, *, keepdims: bool = False) -> "Tensor":
        """Reduce along `axis`. `how` is Sum, SumSquare, Mean, Min, Max or Prod."""
        return self.op(f"Reduce{how}", [axis], keepdims=int(keepdims))

    def take(self, indices: ArrayLike, axis: int = 1) -> "Tensor":
        """As `numpy.take`, by default of columns."""
        return self.op("Gather", np.asarray(indices, dtype=np.int64), axis=axis)

    def unsqueeze(self, axis: int) -> "Tensor":
        return self.op("Unsqueeze", [axis])

    def sigmoid(self) -> "Tensor":
        """The logistic function. onnxruntime's own loses the digits of values near 0."""
        return 1.0 / ((-self).op("Min", 700.0).op("Exp") + 1.0)

    def to_float(self) -> "Tensor":
        return self.op("Cast", to=onnx.TensorProto.DOUBLE)

    def __add__(self, other: Operand) -> "Tensor":
        return self.op("Add", other)

    def __sub__(self, other: Operand) -> "Tensor":
        return self.op("Sub", other)

    def __rsub__(self, other: Operand) -> "Tensor":
        return self.graph.op("Sub", other, self)

    def __mul__(self, other: Operand) -> "Tensor":
        return self.op("Mul", other)

    def __truediv__(self, other: Operand) -> "Tensor":
        return self.op("Div", other)

    def __rtruediv__(self, other: Operand) -> "Tensor":
        return self.graph.op("Div", other, self)

    def __matmul__(self, other: Operand) -> "Tensor":
        return self.op("MatMul", other)

    def __neg__(self) -> "Tensor":
        return self.op("Neg")

    __radd__ = __add__
    __rmul__ = __mul__
