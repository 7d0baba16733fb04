"""The live board, the query API and commands over HTTP, for a program that has its own registry."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from trainreg import _checks
from trainreg._extras import needs_extra
from trainreg.errors import InvalidValueError
from trainreg.registry import Registry

if TYPE_CHECKING:
    from fastapi import FastAPI

    from trainreg.tracking import Tracker
    from trainreg.views.web.source import Source

HOST, PORT = "127.0.0.1", 8642


def board_app(
    registry: Registry,
    *,
    token: str | None = None,
    write_token: str | None = None,
    unguarded: bool = False,
    tracker: "Tracker | None" = None,
    silent_after: float | None = None,
) -> "FastAPI":
    """The board and the API as an ASGI application, to mount or to run.

    It only reads, unless it has a `write_token`: whoever sends that may give commands.
    Without a `token` it answers clients on this machine alone, unless it is `unguarded`, which is
    for a program that controls access itself. It listens for as long as the registry lives.
    With the registry's `tracker` it shows delays and forecasts too. A train is marked as silent
    after `silent_after` seconds: by default the registry's `max_age`, or else five minutes.
    """
    require_web()
    from trainreg.views.web.app import build_app

    return build_app(_source(registry, tracker, silent_after), token, unguarded, write_token)


@contextmanager
def serve_board(
    registry: Registry,
    *,
    host: str = HOST,
    port: int = PORT,
    token: str | None = None,
    write_token: str | None = None,
    tracker: "Tracker | None" = None,
    silent_after: float | None = None,
) -> Iterator[str]:
    """Serve the board and the API from another thread while the block runs. Yields the address.

    Port 0 takes any that is free. A `host` other than loopback needs a `token`. Whoever sends the
    `write_token` may give commands, and without one nobody may.
    """
    require_web()
    from trainreg.views.web.server import serving

    source = _source(registry, tracker, silent_after)
    try:
        with serving(source, host, port, token, write_token) as address:
            yield address
    finally:
        source.watch.close()


def require_web() -> None:
    with needs_extra("web", "the live board"):
        import fastapi  # noqa: F401
        import uvicorn  # noqa: F401


def _source(registry: Registry, tracker: "Tracker | None", silent_after: float | None) -> "Source":
    from trainreg.views.web.source import Source
    from trainreg.views.web.watch import Watch

    if not isinstance(registry, Registry):
        raise InvalidValueError(f"the board needs a Registry, not {registry!r}")
    if tracker is not None and getattr(tracker, "registry", None) is not registry:
        raise InvalidValueError(f"tracker must be a Tracker of this registry, not {tracker!r}")
    if silent_after is not None:
        silent_after = _checks.positive(silent_after, "silent_after")
    source = Source(Watch(registry, tracker=tracker))
    source.silent_after = silent_after
    return source
