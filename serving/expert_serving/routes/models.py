"""What is in the model store."""

from typing import Literal
from urllib.parse import quote

from fastapi import Response
from fastapi.responses import FileResponse, JSONResponse

from expert.errors import NotFoundError
from expert.inference.inspection import rule_table
from expert.store.catalog import load
from expert.store.overview import Details, Listing, details, listing
from expert.tables.writing import sheets_bytes
from expert_serving.answering.service import TheService
from expert_serving.routes.router import new_router

router = new_router("models")

# Reports of release 0.1 draw with a script, and any report may have come in an import. The sandbox keeps scripts away
# from the console's key and from the network.
REPORT_POLICY = (
    "sandbox allow-scripts allow-downloads; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data: blob:"
)
_SPREADSHEETS = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


@router.get("/v1/models")
def models() -> Listing:
    return listing()


@router.get("/v1/models/{name}")
def model(name: str, version: int | None = None) -> Details:
    """A version's card, by default the live one's, with the model's versions and promotions."""
    return details(name, version)


@router.get("/v1/models/{name}/report", response_class=FileResponse, responses={200: {"content": {"text/html": {}}}})
def report(name: str, service: TheService, version: int | None = None) -> FileResponse:
    """The training report, as one self-contained page."""
    path = service.models.store.report_path(name, version)
    if not path.exists():
        raise NotFoundError(f"This version of {name!r} was stored without a report.", "version")
    return FileResponse(path, headers={"Content-Security-Policy": REPORT_POLICY})


@router.get("/v1/models/{name}/rules", responses={200: {"content": {media: {} for media in _SPREADSHEETS.values()}}})
def rules(name: str, version: int | None = None, format: Literal["json", "xlsx", "csv"] = "json") -> Response:
    """The tables from which a person can work out any verdict of a `learned-intervals` model."""
    answer = rule_table.rules(load(name, version))
    if format == "json":
        return JSONResponse(answer)
    filename = quote(f"{name}-{answer['version']}-rules.{format}")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{filename}"}
    return Response(sheets_bytes(answer["sheets"], f".{format}"), headers=headers, media_type=_SPREADSHEETS[format])
