"""Microwave measurements, and the calibrations that raw readings need."""

from typing import Any

import orjson
from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict, Field

from expert.errors import InputError
from expert.findings import Finding
from expert.instruments import calibration
from expert.instruments.calibration_store import list_calibrations, save_calibration
from expert.instruments.measurement import measurement
from expert.instruments.setup import CalibrationSetup, Setup
from expert.tables import ReadOptions
from expert.types import Row
from expert_serving.answering.service import TheService
from expert_serving.bodies.json_tables import parse_json
from expert_serving.bodies.schemas import RowError, table_body
from expert_serving.bodies.uploads import Upload, receive_upload
from expert_serving.gateway.access import ENGINEER
from expert_serving.gateway.replies import Reply
from expert_serving.routes.router import new_router

router = new_router("microwave")

_THREAD_BYTES = 2**18  # the answer may be 40 times as large, so a larger upload gets a process of its own
_NOT_SETTINGS = {"rows", "dataframe_records", "dataframe_split", "sheet", *ReadOptions.model_fields}
_FREQUENCY = {"name": "frequency", "in": "query", "schema": {"type": "string"}, "example": "10GHz"}


class Measurement(BaseModel):
    """The matrix, then the derived quantities, which end in their port's number. Where errors are known, each has an
    `_sd`. A slab's `roots_1` and `roots_2` list every plausible material."""

    model_config = ConfigDict(extra="allow")
    frequency_hz: float
    s11_re: float | None = Field(description="Null if S11 was not measured, or has no phase.")
    s11_im: float | None
    permittivity: float | None = Field(description="The best estimate from all that was measured, if there is one.")
    loss_tangent: float | None
    permittivity_1: float | None = Field(description="Null unless exactly one material gives this reflection.")


class Measurements(BaseModel):
    results: list[Measurement | RowError]
    notes: list[str]
    findings: list[Finding]


class CalibrationSummary(BaseModel):
    model_config = ConfigDict(extra="allow")
    name: str
    frequency_hz: float
    distance_mm_1: float
    distance_mm_2: float


class Calibrations(BaseModel):
    results: list[CalibrationSummary | RowError]


def _described(settings: type[BaseModel], example: Row) -> Row:
    schemas = settings.model_json_schema()["properties"]
    parameters = [{"name": name, "in": "query", "schema": schema} for name, schema in schemas.items()]
    return table_body(example) | {"parameters": [_FREQUENCY, *parameters]}


def _reading(name: str, level: float) -> Row:
    return {"object": name} | {f"{stem}_{part}": level for stem in calibration.READINGS for part in ("re", "im")}


@router.post(
    "/v1/measure",
    response_model=Measurements,
    openapi_extra=_described(Setup, {"frequency": "10GHz", "rows": [{"s11_mag": 0.420641, "s11_deg": 178.5994}]}),
)
async def measure(request: Request, service: TheService) -> Response:
    """A sweep, or a table of raw readings or of S. Settings go in the query, the form or the JSON body."""
    upload = await receive_upload(request)
    run = service.in_thread if upload.size <= _THREAD_BYTES else service.in_process
    return Reply(await run(_measure, upload))


@router.get("/v1/calibrations", response_model=Calibrations)
async def calibrations(service: TheService) -> Response:
    return Reply({"results": await service.in_thread(list_calibrations)})


@router.put(
    "/v1/calibrations/{name}",
    response_model=Calibrations,
    dependencies=[ENGINEER],
    openapi_extra=_described(
        CalibrationSetup, {"frequency": "10GHz", "rows": [_reading("empty", 1), _reading("metal", 2)]}
    ),
)
async def calibrate(name: str, request: Request, service: TheService) -> Response:
    """Store readings of the empty rig and a metal plate. The one named `default` serves wherever none is named."""
    return Reply({"results": [await service.in_thread(_calibrate, name, await receive_upload(request))]})


def _measure(upload: Upload) -> bytes:
    setup = Setup.of(_settings(upload), "The request")
    if upload.json is not None:
        return orjson.dumps(measurement.measure(upload.table(), setup))
    if len(upload.files) != 1:
        raise InputError(f"The request has {len(upload.files)} files. Upload one at a time.", "file")
    return orjson.dumps(measurement.measure_upload(*upload.files[0], setup, upload.read_options()))


def _calibrate(name: str, upload: Upload) -> Row:
    setup = CalibrationSetup.of(_settings(upload), "The request")
    return save_calibration(calibration.calibrate(upload.table(), setup), name)


def _settings(upload: Upload) -> dict[str, Any]:
    given = {name: values[0] if len(values) == 1 else values for name, values in upload.fields.items()}
    if upload.json is not None and isinstance(body := parse_json(upload.json), dict):
        given |= body
    return {name: value for name, value in given.items() if name not in _NOT_SETTINGS}
