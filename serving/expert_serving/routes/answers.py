"""`predict` and `inspect`.

These two and `infer` read their own bodies, for speed. Every other route is ordinary FastAPI:

    @router.post("/v1/models/{name}/solve")
    async def solve(name: str, body: Question, service: TheService) -> Solution:
        return await service.in_thread(solver.solve, service.models.get(name), ...)
"""

from fastapi import Request, Response

from expert_serving.answering.dispatch import answer
from expert_serving.answering.service import service_of
from expert_serving.bodies.schemas import ANSWER_PARAMETERS, InspectAnswer, PredictAnswer, table_body
from expert_serving.bodies.uploads import receive_upload
from expert_serving.routes.router import new_router

router = new_router("answers")

_TILE_ROW = {"tile": "A-17", "s11_db": -9.6, "s11_deg": 87.5, "s12_db": -31.8, "s12_deg": 127.0}
_TILE_ROW |= {"s21_db": -31.8, "s21_deg": 127.3, "s22_db": -9.6, "s22_deg": 87.4}


@router.post(
    "/v1/models/{name}/predict",
    response_model=PredictAnswer,
    openapi_extra=table_body({"rows": [{"runout_um": 80, "feed_m_s": 0.27}]}) | ANSWER_PARAMETERS,
)
async def predict(name: str, request: Request) -> Response:
    """One result per row, in order. A row that can't be answered has an `error`; if none can, the reply is 422."""
    return await _respond(name, request, is_inspection=False)


@router.post(
    "/v1/models/{name}/inspect",
    response_model=InspectAnswer,
    openapi_extra=table_body({"rows": [_TILE_ROW | {"rotation": angle} for angle in (0, 90, 180, 270)]})
    | ANSWER_PARAMETERS,
)
async def inspect(name: str, request: Request) -> Response:
    """A verdict per tile or row, with its `id` in the journal, where it is recorded before this answers."""
    return await _respond(name, request, is_inspection=True)


async def _respond(name: str, request: Request, *, is_inspection: bool) -> Response:
    service = await service_of(request)
    return await answer(service, service.models.get(name), request, receive_upload, with_ids=is_inspection)
