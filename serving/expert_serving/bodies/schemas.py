"""For the OpenAPI description: the shapes of the tables and answers that are read and built without FastAPI."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from expert.findings import Finding
from expert_serving.bodies.tensors import DATATYPES
from expert_serving.settings import MAX_ROWS

_TEXT = {"type": "string"}
FILE = {"type": "string", "format": "binary"}


class _Open(BaseModel):
    model_config = ConfigDict(extra="allow", defer_build=True)


class SurrogateResult(_Open):
    """For each output `A`: `A`, `A_low` and `A_high` (a 90 % prediction interval), and `A_baseline`."""

    __pydantic_extra__: dict[str, float]
    extrapolating: bool


class Reason(_Open):
    """An input that explains the verdict, with the interval in which sound items lie."""

    code: str
    parameter: str
    text: str


class ClassifierResult(_Open):
    label: str
    confidence: float = Field(ge=0, le=1)
    verdict: Literal["accept", "reject", "review"] | None = Field(default=None, description="With a sound class.")
    defect_chance: float | None = Field(default=None, ge=0, le=1, description="With a sound class.")
    missing: list[str] = Field(default=[], description="The inputs that had no value.")
    reasons: list[Reason] = []
    id: int | None = Field(default=None, description="The journal's record; from `inspect`.")


class TileResult(ClassifierResult):
    tile: str
    defect_size: float | None
    defect_place: float | None


class RowError(_Open):
    """Stands in the place of a row or a tile that can't be answered."""

    error: str


class _Answer(_Open):
    model: str
    version: int
    simulated: bool
    notes: list[str] = Field(default=[], description="What the reader skipped or assumed in a file, if anything.")
    findings: list[Finding] = Field(default=[], description="The notes, as values.")


class PredictAnswer(_Answer):
    results: list[SurrogateResult | TileResult | ClassifierResult | RowError]


class InspectAnswer(_Answer):
    results: list[TileResult | ClassifierResult | RowError]


def _parameters(*own: tuple[str, str, str]) -> dict[str, Any]:
    shared = [
        ("Idempotency-Key", "header", "A retry with the same key gets the same answer, and no second record."),
        ("X-Station", "header", "The station's name in the journal. With an API key, the key's name is used."),
        ("sheet", "query", "A workbook's sheet. The reader's other options go by their own names."),
    ]
    return {
        "parameters": [
            {"name": name, "in": place, "description": text, "schema": {"type": "string", "maxLength": 200}}
            for name, place, text in (*shared, *own)
        ]
    }


ANSWER_PARAMETERS = _parameters(("calibration", "query", "The stored calibration for raw readings."))
RUN_PARAMETERS = _parameters(
    ("id_column", "query", "The column with the plant's own name for each run, such as a batch number.")
)


def array_of(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _object(required: list[str], **properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": required}


def request_body(content: dict[str, Any]) -> dict[str, Any]:
    """The `openapi_extra` of a route that reads its own body, which FastAPI can't see into."""
    return {"requestBody": {"required": True, "content": content}}


def table_body(json_example: dict[str, Any]) -> dict[str, Any]:
    """The `openapi_extra` of a route that calls `receive_upload`."""
    cell = {"type": ["number", "string", "null"]}
    rows = array_of({"type": "object", "additionalProperties": cell}) | {"minItems": 1, "maxItems": MAX_ROWS}
    split = _object(["columns", "data"], columns=array_of(_TEXT), data=array_of(array_of(cell)))
    forms = {"rows": rows, "dataframe_records": rows, "dataframe_split": split}
    json = {"anyOf": [_object([key], **{key: form}) for key, form in forms.items()]}
    content = {
        "application/json": {"schema": json, "example": json_example},
        "multipart/form-data": {"schema": _object(["file"], file=FILE, sheet=_TEXT)},
        "text/csv": {"schema": _TEXT},
    }
    return request_body(content)


def infer_body() -> dict[str, Any]:
    """The `openapi_extra` of the Open Inference Protocol's `infer`."""
    parameters = {"type": "object", "additionalProperties": {"type": ["string", "number", "boolean"]}}
    tensor = _object(
        ["name", "datatype", "shape"],
        name=_TEXT,
        datatype={"enum": list(DATATYPES)},
        parameters=parameters,
        shape=array_of({"type": "integer"}),
        data=array_of({}),
    )
    output = _object(["name"], name=_TEXT, parameters=parameters)
    request = _object(["inputs"], id=_TEXT, parameters=parameters, inputs=array_of(tensor), outputs=array_of(output))
    return request_body({"application/json": {"schema": request}})
