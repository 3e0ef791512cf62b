"""The Open Inference Protocol's tensors, to and from tables. There is one tensor for each column."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
import orjson
from pydantic import BaseModel, ConfigDict, Field
from starlette.responses import Response

from expert.errors import InputError, did_you_mean, validated
from expert.inference.model import Answer, Model
from expert.tables import Table
from expert_serving.bodies.json_tables import check_size, parse_json

_DTYPES = {"BOOL": "?", "FP16": "<f2", "FP32": "<f4", "FP64": "<f8"} | {
    f"{sign}INT{8 * size}": f"<{code}{size}" for sign, code in (("", "i"), ("U", "u")) for size in (1, 2, 4, 8)
}
DATATYPES = (*_DTYPES, "BF16", "BYTES")
_DATATYPE_OF = {float: "FP64", str: "BYTES", bool: "BOOL"}
JSON_LENGTH = "Inference-Header-Content-Length"
_BLANKS = {"BYTES": "", "BOOL": False, "FP64": None}


class _Message(BaseModel):
    model_config = ConfigDict(defer_build=True)


class TensorSpec(_Message):
    name: str
    datatype: str
    shape: list[int]


class _Parameters(_Message):
    """The binary extension's parameters of an input, an output or a request. Others are ignored."""

    model_config = ConfigDict(frozen=True)  # or pydantic would copy the default for every tensor

    binary_data_size: int | None = Field(default=None, ge=0)
    binary_data: bool | None = None
    binary_data_output: bool = False


class _WithParameters(_Message):
    parameters: _Parameters = _Parameters()


class InputTensor(TensorSpec, _WithParameters):
    data: list[Any] | None = None


class OutputTensor(TensorSpec):
    data: list[Any]


class _RequestedOutput(_WithParameters):
    name: str


class InferRequest(_WithParameters):
    id: str | None = None
    inputs: list[InputTensor] = Field(min_length=1, max_length=2000)
    outputs: list[_RequestedOutput] | None = None


class InferResponse(_Message):
    model_name: str
    model_version: str
    id: str | None = None
    parameters: dict[Literal["simulated"], bool]
    outputs: list[OutputTensor]


class _Output(NamedTuple):
    name: str
    datatype: str
    is_binary: bool


def input_specs(model: Model[Any]) -> list[TensorSpec]:
    """A tensor of shape [-1] for each column of the model's input table."""
    columns = model.input_columns().items()
    return [TensorSpec(name=name, datatype=_DATATYPE_OF[held], shape=[-1]) for name, held in columns]


def output_specs(model: Model[Any]) -> list[TensorSpec]:
    """A tensor of shape [-1] for each field of a result, and one for `error`."""
    return [TensorSpec(name=name, datatype=datatype, shape=[-1]) for name, datatype, _ in _offered(model, False)]


def _offered(model: Model[Any], is_binary: bool) -> tuple[_Output, ...]:
    return _outputs_of(tuple(model.output_columns().items()), is_binary)


@lru_cache(maxsize=256)
def _outputs_of(columns: tuple[tuple[str, type], ...], is_binary: bool) -> tuple[_Output, ...]:
    # `error` goes last, so that a client which takes the first output gets an answer.
    ordered = sorted({"error": str, **dict(columns)}.items(), key=lambda column: column == ("error", str))
    return tuple(_Output(name, _DATATYPE_OF[held], is_binary) for name, held in ordered)


@dataclass
class Inference:
    """An infer request's body: JSON, then any binary tensors. `table_for` parses it, and `reply` answers it."""

    body: bytes
    json_length: int
    is_plain = True

    @property
    def size(self) -> int:
        return len(self.body)

    def table_for(self, model: Model[Any]) -> Table:
        request = validated(InferRequest, parse_json(self.body[: self.json_length]), "The infer request")
        self._id, self._outputs = request.id, _requested(request, model)
        binary = memoryview(self.body)[self.json_length :]
        columns: dict[str, list[Any]] = {}
        for tensor in request.inputs:
            size = tensor.parameters.binary_data_size or 0
            columns |= _columns(tensor, _values(tensor, binary[:size]), model, alone=len(request.inputs) == 1)
            binary = binary[size:]
        if binary:
            raise InputError(f"The body has {len(binary)} bytes more than its `binary_data_size`s add up to.", "inputs")
        if len(columns) < len(request.inputs) or len({len(cells) for cells in columns.values()}) > 1:
            raise InputError("The input tensors must have distinct names and the same number of rows.", "inputs")
        return Table(columns, "inputs")

    def reply(self, answer: Answer) -> Response:
        """The outputs that the request asked for. If any is binary, a header gives the length of the JSON part."""
        results = answer["results"]
        outputs, binaries, shape = [], [], [len(results)]
        for name, datatype, is_binary in self._outputs:
            data = [_element(result.get(name), datatype) for result in results]
            if is_binary:
                binaries.append(_packed(data, datatype))
                size = {"binary_data_size": len(binaries[-1])}
                outputs.append({"name": name, "datatype": datatype, "shape": shape, "parameters": size})
            else:
                outputs.append({"name": name, "datatype": datatype, "shape": shape, "data": data})
        named = {"model_name": answer["model"], "model_version": str(answer["version"])}
        echoed = {} if self._id is None else {"id": self._id}
        head = orjson.dumps({**named, **echoed, "parameters": {"simulated": answer["simulated"]}, "outputs": outputs})
        if not binaries:
            return Response(head, media_type="application/json")
        headers = {JSON_LENGTH: str(len(head))}
        return Response(b"".join([head, *binaries]), headers=headers, media_type="application/octet-stream")


def _requested(request: InferRequest, model: Model[Any]) -> Sequence[_Output]:
    """Each output to send, and whether as binary. An output's own setting overrides the request's."""
    every = _offered(model, request.parameters.binary_data_output)
    if not request.outputs:
        return every
    offered = {output.name: output for output in every}
    asked = {output.name: output.parameters.binary_data for output in request.outputs}
    for name in asked:
        if name not in offered:
            raise InputError(f"{model.name!r} has no output {name!r}. {did_you_mean(name, offered)}", "outputs")
    return [offered[name] if own is None else offered[name]._replace(is_binary=own) for name, own in asked.items()]


def _values(tensor: InputTensor, binary: memoryview) -> list[Any]:
    """The tensor's elements, flat, in row-major order."""
    if tensor.datatype not in DATATYPES:
        raise _bad(tensor, f"has an unknown datatype. {did_you_mean(tensor.datatype, DATATYPES)}")
    if not 1 <= len(tensor.shape) <= 2 or min(tensor.shape) < 1:
        raise _bad(tensor, "must have the shape [rows] or [rows, columns].")
    check_size(tensor.shape[0], math.prod(tensor.shape[1:]))
    count = math.prod(tensor.shape)
    if tensor.data is not None:
        if tensor.parameters.binary_data_size:
            raise _bad(tensor, "has both `data` and `binary_data_size`. Send one.")
        values = _flat(tensor, tensor.data)
    elif len(binary) != tensor.parameters.binary_data_size:
        raise _bad(tensor, "needs `data`, or `binary_data_size` and that many bytes after the JSON.")
    else:
        try:
            values = _strings(binary, count) if tensor.datatype == "BYTES" else _numbers(binary, tensor.datatype)
        except (ValueError, struct.error) as error:
            raise _bad(tensor, f"is not valid binary {tensor.datatype}: {error}.") from error
    if len(values) != count:
        raise _bad(tensor, f"has the shape {tensor.shape}, and must have {count} elements.")
    return values


def _flat(tensor: InputTensor, data: list[Any]) -> list[Any]:
    if list not in map(type, data):
        return data
    # With only the count checked, a matrix sent column by column would be answered with its inputs mixed up.
    width = math.prod(tensor.shape[1:])
    if not all(isinstance(row, list) and len(row) == width for row in data):
        raise _bad(tensor, f"has the shape {tensor.shape}, so its `data` must be flat, or in rows of {width}.")
    return [cell for row in data for cell in row]


def _numbers(binary: memoryview, datatype: str) -> list[Any]:
    if datatype == "BF16":  # the upper half of an FP32, which NumPy has no type for
        return (np.frombuffer(binary, "<u2").astype(np.uint32) << 16).view(np.float32).tolist()
    return np.frombuffer(binary, _DTYPES[datatype]).tolist()


def _strings(binary: memoryview, count: int) -> list[str]:
    """Decode a binary tensor of strings, each of which is its length in four bytes and then its UTF-8."""
    strings: list[str] = []
    while binary and len(strings) <= count:
        (length,) = struct.unpack_from("<I", binary)
        (text,) = struct.unpack_from(f"{length}s", binary, 4)
        strings.append(text.decode())
        binary = binary[4 + length :]
    return strings


def _columns(tensor: InputTensor, values: list[Any], model: Model[Any], *, alone: bool) -> dict[str, list[Any]]:
    """The table's columns, from a tensor each or from one matrix of the model's inputs in order."""
    width = math.prod(tensor.shape[1:])
    if width == 1:
        return {tensor.name: values}
    names = list(model.input_columns())
    if not alone or width != len(names):
        raise _bad(tensor, f"has {width} columns. Send a tensor for each input, or one matrix of {', '.join(names)}.")
    return {name: values[column::width] for column, name in enumerate(names)}


def _element(value: Any, datatype: str) -> Any:
    # Where a surrogate has an output called "error", a failed row's message has no place in that tensor.
    if value is None or (datatype == "FP64" and isinstance(value, str)):
        return _BLANKS[datatype]
    return orjson.dumps(value).decode() if isinstance(value, list) else value


def _packed(elements: list[Any], datatype: str) -> bytes:
    if datatype == "BYTES":
        return b"".join(struct.pack("<I", len(text)) + text for text in map(str.encode, elements))
    return np.array(elements, _DTYPES[datatype]).tobytes()  # a blank becomes NaN


def _bad(tensor: InputTensor, fault: str) -> InputError:
    return InputError(f"The input tensor {tensor.name!r} {fault}", tensor.name)
