"""The board and the query API as one ASGI application."""

from importlib.resources import files
from pathlib import PurePath
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException

from trainreg import _checks, errors
from trainreg.journal import StoredRegistry
from trainreg.views.web import api, health
from trainreg.views.web.guard import Guard, check_tokens, refuse
from trainreg.views.web.history import Past
from trainreg.views.web.parameters import Nothing
from trainreg.views.web.playback import Playing
from trainreg.views.web.reference import reference_page
from trainreg.views.web.source import Source

_DESCRIPTION = (
    "Where every train is. {}. Units are metres, seconds, m/s and kilograms. Version 1 "
    "may gain routes and keys, and loses none. Where the server has a token, send "
    "`Authorization: Bearer TOKEN`."
)
# Not left to the system's table, which on some machines calls a script plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


def build_app(
    source: Source, token: str | None, unguarded: bool = False, write_token: str | None = None
) -> FastAPI:
    check_tokens(token, write_token)
    app = FastAPI(
        title="trainreg query API",
        version="1",
        description=_DESCRIPTION.format(
            "POST needs the write token" if write_token else "Read-only"
        ),
        openapi_url=f"{api.PREFIX}/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.include_router(api.routes(source))
    counts = health.Counts()
    app.include_router(health.routes(source, counts, writes=write_token is not None))
    if write_token is not None:
        from trainreg.views.web.commands.routes import mount

        mount(app, source, write_token, counts)
    app.add_middleware(Guard, token=token, unguarded=unguarded, write_token=write_token)
    if isinstance(source, Playing):
        _controls(app, source)
    _history(app, source)
    _pages(app)
    _refusals(app)
    return app


class _Control(Nothing):
    paused: bool | None = None
    speed: float | None = None
    time: float | None = None


def _controls(app: FastAPI, playback: Playing) -> None:
    """The board's own route, outside the read-only API. It moves the clock and nothing else."""

    def from_the_board(request: Request) -> None:
        # Another site's page cannot send this type without asking first, and is never told yes.
        if request.headers.get("content-type", "").partition(";")[0] != "application/json":
            raise HTTPException(415, "send application/json")

    @app.post("/playback", include_in_schema=False, dependencies=[Depends(from_the_board)])
    def control(wanted: _Control) -> Response:
        playback.control(**wanted.model_dump())
        return api.answer(playback.playback())


def _history(app: FastAPI, source: Source) -> None:
    """A store's past has a board of its own, behind this one's guard."""
    if isinstance(store := source.watch.registry, StoredRegistry):
        source.other_time = "past"
        app.mount("/history", Past(source, store, lambda past: build_app(past, None, True)))


def _pages(app: FastAPI) -> None:
    folder = files("trainreg.views.web") / "static"
    static = {f.name: f.read_bytes() for f in folder.iterdir() if PurePath(f.name).suffix in _TYPES}

    @app.get("/static/{name}", include_in_schema=False)
    async def asset(name: str) -> Response:
        if name not in static:
            raise HTTPException(404)
        kind = _TYPES[PurePath(name).suffix]
        return Response(static[name], media_type=kind, headers={"Cache-Control": "no-cache"})

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def board() -> Response:
        return await asset("index.html")

    @app.get(f"{api.PREFIX}/docs", include_in_schema=False)
    def reference() -> Response:
        return HTMLResponse(reference_page(app.openapi()))


def _refusals(app: FastAPI) -> None:
    @app.exception_handler(errors.TrainregError)
    async def refused(_: Request, error: errors.TrainregError) -> Response:
        if isinstance(error, errors.UnknownNameError):
            return refuse(404, "unknown_name", str(error), *error.suggestions)
        if isinstance(error, errors.NoRouteError):
            return refuse(404, "no_section", str(error))
        if isinstance(error, errors.InvalidValueError | errors.AmbiguousRouteError):
            return refuse(422, "bad_parameter", str(error))
        return refuse(503, "unavailable", str(error))

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        faults = [(_name(fault), fault) for fault in error.errors()]
        route = app.openapi()["paths"].get(request.scope["route"].path_format, {})
        known = [p["name"] for p in route.get("get", {}).get("parameters", ())]
        strange = [name for name, fault in faults if fault["type"] == "extra_forbidden"]
        message = "; ".join(
            f"{name}: {'no such parameter' if name in strange else fault['msg']}"
            for name, fault in faults
        )
        near = [suggestion for name in strange for suggestion in _checks.suggest(name, known)]
        return refuse(422, "bad_parameter", message, *near)

    @app.exception_handler(HTTPException)
    async def other(request: Request, error: HTTPException) -> Response:
        if error.status_code == 404:
            path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
            near = _checks.suggest(path, [*app.openapi()["paths"], f"{api.PREFIX}/docs"])
            return refuse(404, "no_such_route", f"there is nothing at {path!r}", *near)
        kind = {405: "read_only", 503: "unavailable"}.get(error.status_code, "refused")
        response = refuse(error.status_code, kind, error.detail)
        response.headers.update(error.headers or {})
        return response


def _name(fault: Any) -> str:
    return next((part for part in reversed(fault["loc"]) if isinstance(part, str)), "request")
