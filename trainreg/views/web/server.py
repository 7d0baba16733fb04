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
from trainreg.views.web.guard import check_token, is_loopback
from trainreg.views.web.source import Source


def check_address(host: str, port: int, token: str | None) -> None:
    check_token(token)
    if type(port) is not int or not 0 <= port < 65536:
        raise InvalidValueError(f"a port must be from 0 to 65535, not {port!r}")
    if not isinstance(host, str):
        raise InvalidValueError(f"a host must be a name or an address, not {host!r}")
    if token is None and not is_loopback(host):
        raise InvalidValueError(
            f"{host!r} is not a loopback address, so the server needs a token "
            "(--token or TRAINREG_TOKEN; in Python, token=)"
        )


@contextmanager
def serving(source: Source, host: str, port: int, token: str | None) -> Iterator[str]:
    """Serve from another thread until the block ends. Yields the board's address."""
    check_address(host, port, token)
    config = uvicorn.Config(
        build_app(source, token),
        # An access log would hold the tokens of clients that send theirs in the query.
        access_log=False,
        log_config=None,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    with _listen(host.strip("[]"), port) as listener, source.running():
        address, port = listener.getsockname()[:2]
        thread = Thread(target=server.run, args=([listener],), name="trainreg-web", daemon=True)
        thread.start()
        try:
            shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
            yield f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/"
        finally:
            source.stopping.set()
            _stop(server, thread)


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


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        taken = getattr(error, "errno", None) == errno.EADDRINUSE
        why = "it is in use; choose another, or 0 for any that is free" if taken else error
        raise TrainregError(f"cannot listen on {host} port {port}: {why}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
