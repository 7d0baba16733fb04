"""Runs the application on a socket of its own."""

import errno
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

import uvicorn

from trainreg.errors import InvalidValueError, TrainregError
from trainreg.views.web.app import build_app
from trainreg.views.web.guard import check_tokens, is_loopback
from trainreg.views.web.source import Source


def check_address(host: str, port: int, token: str | None, write_token: str | None = None) -> None:
    check_tokens(token, write_token)
    if type(port) is not int or not 0 <= port < 65536:
        raise InvalidValueError(f"a port must be from 0 to 65535, not {port!r}")
    if not isinstance(host, str):
        raise InvalidValueError(f"a host must be a name or an address, not {host!r}")
    if token is None and not is_loopback(host):
        raise InvalidValueError(
            f"{host!r} is not a loopback address, so the server needs a token "
            "(TRAINREG_TOKEN, --token-file or --token; in Python, token=)"
        )


@contextmanager
def serving(
    source: Source, host: str, port: int, token: str | None, write_token: str | None = None
) -> Iterator[str]:
    """Serve from another thread until the block ends. Yields the board's address."""
    check_address(host, port, token, write_token)
    with (
        listen(host, port) as listener,
        serving_on(listener, source, token, write_token) as address,
    ):
        yield address


@contextmanager
def serving_on(
    listener: socket.socket, source: Source, token: str | None, write_token: str | None
) -> Iterator[str]:
    """As `serving`, for a caller that has to know its address before it has a source."""
    config = uvicorn.Config(
        build_app(source, token, write_token=write_token),
        # An access log would hold the tokens of clients that send theirs in the query.
        access_log=False,
        log_config=None,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    with source.running():
        thread = Thread(target=server.run, args=([listener],), name="trainreg-web", daemon=True)
        thread.start()
        try:
            yield address_of(listener)
        finally:
            source.stopping.set()
            _stop(server, thread)


def address_of(listener: socket.socket, machine: str | None = None) -> str:
    """One that listens on every interface goes by the name of its `machine`, or by loopback."""
    host, port = listener.getsockname()[:2]
    shown = {"0.0.0.0": machine or "127.0.0.1", "::": machine or "::1"}.get(host, host)
    return f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/"


def _stop(server: uvicorn.Server, thread: Thread) -> None:
    """A client that has stopped reading is cut off, which is not worth a traceback."""

    def of_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread.ident

    log = logging.getLogger("uvicorn.error")
    log.addFilter(of_another_thread)
    try:
        server.should_exit = True
        thread.join(timeout=5)
    finally:
        log.removeFilter(of_another_thread)


def listen(host: str, port: int) -> socket.socket:
    host = host.strip("[]")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        taken = getattr(error, "errno", None) == errno.EADDRINUSE
        why = "it is in use; choose another, or 0 for any that is free" if taken else error
        raise TrainregError(f"cannot listen on {host} port {port}: {why}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
