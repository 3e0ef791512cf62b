"""The web console's files. They hold no data, so they need no key."""

from functools import cache
from pathlib import Path

from fastapi.responses import FileResponse

from expert.errors import NotFoundError
from expert_serving.routes.models import REPORT_POLICY
from expert_serving.routes.router import new_router

router = new_router("console")

_FOLDER = Path(__file__).parents[1] / "console"
# Not from `mimetypes`: on Windows that reads the registry, which may call a script text/plain.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Trusted Types make the browser refuse any string as markup, so users' text can only ever be text.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; frame-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_OTHER_POLICIES = {"models/report-frame.html": f"{REPORT_POLICY}; frame-ancestors 'self'"}


@router.get("/", include_in_schema=False)
async def index() -> FileResponse:
    return await static_file("index.html")


@router.get("/docs", include_in_schema=False)
async def api_page() -> FileResponse:
    return await static_file("api/index.html")


@router.get("/console/{path:path}", include_in_schema=False)
async def static_file(path: str) -> FileResponse:
    if not (file := _files().get(path)):
        raise NotFoundError("The console has no such file. It starts at /.", "path")
    headers = {
        "Content-Security-Policy": _OTHER_POLICIES.get(path, _POLICY),
        "Cache-Control": "no-cache",  # so that an upgrade never runs old modules with new ones
        "Referrer-Policy": "no-referrer",
    }
    return FileResponse(file, headers=headers, media_type=_MEDIA_TYPES[file.suffix])


@cache
def _files() -> dict[str, Path]:
    """The console's files by address. A request is looked up here, and never joined to a folder."""
    return {file.relative_to(_FOLDER).as_posix(): file for file in _FOLDER.rglob("*") if file.suffix in _MEDIA_TYPES}
