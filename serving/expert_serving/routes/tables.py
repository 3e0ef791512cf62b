"""Tables by themselves: how an upload is read, and rows as a file to download."""

from fastapi import Request, Response
from pydantic import Field

from expert.instruments.analyser_files.checking import FileDescription, describe_file
from expert.instruments.analyser_files.reading import open_content
from expert.tables.writing import csv_bytes, xlsx_bytes
from expert.types import Frozen, Row
from expert_serving.answering.dispatch import THREAD_BYTES
from expert_serving.answering.service import TheService
from expert_serving.bodies.json_tables import check_size
from expert_serving.bodies.schemas import table_body
from expert_serving.bodies.uploads import Upload, receive_upload
from expert_serving.routes.router import new_router

router = new_router("tables")

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class Rows(Frozen):
    rows: list[Row] = Field(min_length=1, examples=[[{"runout_um": 80, "feed_m_s": 0.27}]])


@router.post("/v1/tables/check", openapi_extra=table_body({"rows": [{"runout_um": 80, "feed_m_s": "0,27"}]}))
async def check(request: Request, service: TheService) -> FileDescription:
    """How `expert check` reads a table or a sweep. Nothing is stored.

    `outputs` may name a surrogate's columns to predict, or `label` a classifier's column of classes.
    """
    upload = await receive_upload(request)
    run = service.in_thread if upload.size <= THREAD_BYTES else service.in_process
    return await run(_check, upload)


@router.post("/v1/tables/csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def as_csv(body: Rows, service: TheService) -> Response:
    """Rows, such as the results of `solve`, as a file for Excel in which no text becomes a formula."""
    check_size(len(body.rows), len({name for row in body.rows for name in row}))
    content = await service.in_thread(csv_bytes, body.rows, for_excel=True)
    return Response(content, media_type="text/csv; charset=utf-8")


@router.post("/v1/tables/xlsx", response_class=Response, responses={200: {"content": {_XLSX: {}}}})
async def as_xlsx(body: Rows, service: TheService) -> Response:
    """Rows, such as the runs of a plan, as a workbook. Unlike a CSV file, it opens alike under any decimal mark."""
    check_size(len(body.rows), len({name for row in body.rows for name in row}))
    return Response(await service.in_thread(xlsx_bytes, body.rows), media_type=_XLSX)


def _check(upload: Upload) -> FileDescription:
    targets = upload.fields.get("outputs", ()), upload.field("label")
    if len(upload.files) == 1:
        name, content = upload.files[0]
        return describe_file(open_content(content, name, upload.read_options()), *targets)
    return describe_file(upload.table(), *targets)
