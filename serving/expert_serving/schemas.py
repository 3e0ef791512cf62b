"""The shapes of `predict` and `inspect` answers, for the OpenAPI description. The core builds them as plain dicts."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class _Open(BaseModel):
    model_config = ConfigDict(extra="allow", defer_build=True)


class SurrogateResult(_Open):
    """For each output `A`: `A`, `A_low` and `A_high` (a 90 % prediction interval), and `A_baseline`."""

    __pydantic_extra__: dict[str, float]
    extrapolating: bool


class Reason(_Open):
    """A parameter that decided, with the interval in which sound items lie."""

    parameter: str
    text: str


class ClassifierResult(_Open):
    label: str
    confidence: float = Field(ge=0, le=1)
    verdict: Literal["accept", "reject", "review"] | None = Field(default=None, description="With a sound class.")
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


class PredictAnswer(_Answer):
    results: list[SurrogateResult | TileResult | ClassifierResult | RowError]


class InspectAnswer(_Answer):
    results: list[TileResult | ClassifierResult | RowError]


ANSWER_PARAMETERS = {
    "parameters": [
        {"name": name, "in": place, "description": text, "schema": {"type": "string", "maxLength": 200}}
        for name, place, text in [
            ("Idempotency-Key", "header", "A retry with the same key gets the same verdicts, and no second record."),
            ("X-Station", "header", "The station's name in the journal. With an API key, the key's name is used."),
            ("sheet", "query", "A workbook's sheet. The reader's other options go by their own names."),
            ("calibration", "query", "The stored calibration for raw readings."),
        ]
    ]
}
