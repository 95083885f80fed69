"""The server's addresses: the page's files, the model's file, and the tasks."""

from __future__ import annotations

import asyncio
import contextlib
from importlib import resources
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from epidyn._errors import InputError
from epidyn._explore.source import Source, save, text_on_disk, version_of
from epidyn._explore.worker import Worker, Workers

# Stated here, since Windows takes them from its registry, where scripts are often plain text.
_MEDIA = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".woff": "font/woff",
}


def application(source: Source, workers: Workers) -> Starlette:
    files = _served_files()

    async def file(request: Request) -> Response:
        path = files.get(request.path_params.get("name", "index.html"))
        return FileResponse(path, media_type=_MEDIA[path.suffix]) if path else Response(status_code=404)

    async def read(_: Request) -> Response:
        return JSONResponse(_as_it_stands(source))

    async def write(request: Request) -> Response:
        return JSONResponse(_saved(source, await _fields(request)))

    async def task(request: Request) -> Response:
        name = request.path_params["name"]
        worker = workers.for_task(name)
        return _Answer(worker, name, await _fields(request)) if worker else Response(status_code=404)

    routes = [
        Route("/", file),
        Route("/source", read),
        Route("/source", write, methods=["POST"]),
        Route("/tasks/{name}", task, methods=["POST"]),
        Route("/{name}", file),
    ]
    return Starlette(routes=routes, exception_handlers={InputError: _explained})


def _served_files() -> dict[str, Path]:
    """A fixed list, so that no path is ever made from a request."""
    here = Path(__file__).parent
    plotly = Path(str(resources.files("plotly"))) / "package_data" / "plotly.min.js"
    paths = [*(here / "static").iterdir(), here.parent / "_present" / "templates" / "math.woff", plotly]
    return {path.name: path for path in paths if path.suffix in _MEDIA}


async def _fields(request: Request) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        fields = await request.json()
        if isinstance(fields, dict) and isinstance(fields.get("text"), str):
            return fields
    raise InputError("The request must be a JSON object with a text.")


async def _explained(_: Request, error: Exception) -> Response:
    assert isinstance(error, InputError)
    return JSONResponse({"error": {"message": error.message, "hint": error.hint}}, 400)


def _as_it_stands(source: Source) -> dict[str, Any]:
    """The text that was opened, which has the values of --set, until the file changes; from then on the file's."""
    saved = text_on_disk(source)
    version = source.version if saved is None else version_of(saved)
    return {
        "name": source.name,
        "file": source.file and source.file.name,
        "text": source.text if version == source.version else saved,
        "saved": saved,
        "version": version,
    }


def _saved(source: Source, fields: dict[str, Any]) -> dict[str, Any]:
    """The page names the version that it means to replace, so that nothing written meanwhile is lost unseen."""
    saved = text_on_disk(source)
    if saved is not None and version_of(saved) != fields.get("version"):
        return {"conflict": True, "version": version_of(saved)}
    save(source, fields["text"])
    return {"conflict": False, "version": version_of(fields["text"])}


class _Answer(Response):
    """A task's parts as they come, one line of JSON each. The page cancels a task by hanging up."""

    def __init__(self, worker: Worker, task: str, fields: dict[str, Any]) -> None:
        super().__init__()
        self._worker, self._task, self._fields = worker, task, fields

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def deliver(line: bytes) -> None:
            with contextlib.suppress(OSError):
                await send({"type": "http.response.body", "body": line, "more_body": bool(line)})

        hung_up = asyncio.ensure_future(receive())
        await send({"type": "http.response.start", "status": 200, "headers": [(b"content-type", b"application/jsonl")]})
        try:
            await self._worker.answer(self._task, self._fields, deliver, hung_up)
            await deliver(b"")
        finally:
            hung_up.cancel()
