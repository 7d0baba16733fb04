"""The routes that write, and their part of the OpenAPI document."""

import asyncio
import logging
import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import msgspec
from fastapi import FastAPI, Request, Response

from trainreg.views.web import api, guard
from trainreg.views.web.commands import answers, body, catalogue, intake
from trainreg.views.web.commands.answers import Refused
from trainreg.views.web.health import Counts
from trainreg.views.web.source import Source

_log = logging.getLogger("trainreg")


class _Route(NamedTuple):
    name: str
    item: Any
    most: int
    answer: Any
    description: str


_ROUTES = [
    _Route(
        "commands",
        catalogue.COMMAND,
        intake.MOST_COMMANDS,
        answers.CommandsStored,
        "Apply commands as one batch: all are stored, or none.",
    ),
    _Route(
        "reports",
        catalogue.REPORT,
        intake.MOST_REPORTS,
        answers.ReportsStored,
        "Record position reports. A faulty one does not hold up the others.",
    ),
    _Route(
        "sightings",
        catalogue.SIGHTING,
        intake.MOST_SIGHTINGS,
        answers.SightingsStored,
        "Have the tracker weigh sightings together, and store what follows from them.",
    ),
]
_REFUSALS = {
    400: "Not JSON, nested too deep, or a faulty key",
    401: "No write token",
    403: "The read token, or a request from another site's page",
    408: "The body came too slowly",
    409: "The registry refuses a command",
    413: "Too many bytes or items",
    415: "Not `application/json`",
    421: "A command is another bureau's",
    422: "A faulty item, a query parameter, or a key that was used for another request",
    503: "This is not the writer, or the store is out of reach",
}
_KEY = "[ -~]{1,255}"
_REFERENCE = "#/components/schemas/{name}"


def mount(app: FastAPI, source: Source, write_token: str, counts: Counts) -> None:
    bodies, taker = body.Bodies(), intake.Intake(source, counts)
    # Requests take turns on one thread, and so never use up those that answer queries.
    turns = ThreadPoolExecutor(1, "trainreg-commands")
    counts.commands.update(dict.fromkeys(catalogue.COMMANDS, 0))

    def add(route: _Route) -> None:
        @app.post(f"{api.PREFIX}/{route.name}", include_in_schema=False)
        async def write(request: Request) -> Response:
            try:
                _admit(request, write_token)
                _need_no_parameters(request)
                key = _key(request)
                async with bodies.read(request, route.most, route.name) as data:
                    done = turns.submit(_take, taker, route.name, data, key)
                    return api.answer(await asyncio.wrap_future(done))
            except Refused as refused:
                counts.refused_requests[refused.document["error"]] += 1
                return _response(refused)

    for route in _ROUTES:
        add(route)
    queries = app.openapi

    def openapi() -> dict[str, Any]:
        document = queries()
        if f"{api.PREFIX}/commands" not in document["paths"]:
            _describe(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _take(taker: intake.Intake, route: str, data: bytes, key: str | None) -> intake.Answer:
    try:
        return taker.take(route, data, key)
    except Refused:
        raise
    except Exception:
        _log.exception("a request with %s failed", route)
        refused = Refused.because(500, "failed", "the server failed, and its log says why")
        refused.document["in_doubt"] = True
        raise refused from None


def _admit(request: Request, write_token: str) -> None:
    """Only the header counts. A browser adds a cookie by itself, and a query ends up in logs."""
    headers = request.headers
    if not guard.bears(request, write_token):
        message = "writing needs the write token, in the header 'Authorization: Bearer TOKEN'"
        raise Refused.because(403 if guard.has_read_token(request) else 401, "no_token", message)
    if site := headers.get("sec-fetch-site"):
        foreign = site not in ("same-origin", "none")
    else:
        origin = headers.get("origin")
        foreign = origin is not None and origin.partition("://")[2] != headers.get("host")
    if foreign:
        raise Refused.because(403, "cross_site", "a page of another site may not write")


def _need_no_parameters(request: Request) -> None:
    """Whoever sends `?key=` or `?dry_run=` counts on something that would not happen."""
    if request.query_params:
        message = "this route takes no parameters; a key goes in the header 'Idempotency-Key'"
        raise Refused.because(422, "bad_parameter", message)


def _key(request: Request) -> str | None:
    keys = request.headers.getlist("idempotency-key")
    if len(keys) > 1 or not all(re.fullmatch(_KEY, key) for key in keys):
        message = "send one Idempotency-Key, of 1 to 255 printable ASCII characters"
        raise Refused.because(400, "bad_key", message)
    return keys[0] if keys else None


def _response(refused: Refused) -> Response:
    response = api.answer(refused.document, refused.status)
    headers = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
    response.headers.update(headers.get(refused.status, {}))
    return response


def _describe(document: dict[str, Any]) -> None:
    kinds = [answers.WriteRefusal, *(kind for r in _ROUTES for kind in (r.item, r.answer))]
    (refusal, *schemas), shapes = msgspec.json.schema_components(kinds, ref_template=_REFERENCE)
    components = document["components"]
    components["schemas"] = {**components["schemas"], **shapes}
    components["securitySchemes"] = {"writeToken": {"type": "http", "scheme": "bearer"}}
    key = {
        "name": "Idempotency-Key",
        "in": "header",
        "required": False,
        "description": "A header. The same request with the same key is applied once.",
        "schema": {"type": "string", "pattern": f"^{_KEY}$"},
    }
    for route, item, answer in zip(_ROUTES, schemas[::2], schemas[1::2], strict=True):
        limits = f"At most {route.most:,} items and {body.MOST_BYTES:,} bytes."
        listed = {"type": "array", "items": item, "maxItems": route.most}
        responses = {str(n): {"description": why, **_json(refusal)} for n, why in _REFUSALS.items()}
        operation = {
            "operationId": f"post_{route.name}",
            "summary": route.name.title(),
            "description": f"{route.description} {limits}",
            "security": [{"writeToken": []}],
            "parameters": [key],
            "requestBody": {"required": True, **_json(listed)},
            "responses": {"200": {"description": "Stored", **_json(answer)}, **responses},
        }
        document["paths"][f"{api.PREFIX}/{route.name}"] = {"post": operation}


def _json(schema: dict[str, Any]) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": schema}}}
