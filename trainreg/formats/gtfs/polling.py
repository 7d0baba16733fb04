"""Fetches a realtime feed again and again."""

import http.client
import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from threading import Event
from typing import Any, NamedTuple
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from trainreg import _checks
from trainreg.errors import InvalidValueError, TrainregError
from trainreg.formats.gtfs.messages import MOST_SNAPSHOT_BYTES
from trainreg.formats.limits import MIB

LONGEST_WAIT = 600.0

_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")


class FetchError(TrainregError):
    """A feed could not be fetched. `status` is the HTTP status, if the server gave one.

    `retry_after` is the seconds that the server asked for. No message shows a key.
    """

    def __init__(self, url: str, cause: str, status: int | None = None, retry_after: float = 0):
        self.status = status
        self.retry_after = retry_after
        parts = urlsplit(url)
        super().__init__(f"{parts.scheme}://{parts.netloc}{parts.path}: {cause}")


def fetch(url: str, *, headers: Mapping[str, str] | None = None, timeout: float = 10.0) -> bytes:
    """Get one snapshot. `timeout` bounds each wait for the server, and the body as a whole."""
    return _get(url, _checked(url, headers), timeout, None).body


class _Answer(NamedTuple):
    """`conditions` are the headers that ask whether it has changed."""

    body: bytes
    conditions: dict[str, str]


def _get(url: str, sent: dict[str, str], timeout: float, last: _Answer | None) -> _Answer:
    timeout = min(_checks.positive(timeout, "timeout"), 86_400)
    deadline = time.monotonic() + timeout
    usual = {"User-Agent": f"trainreg/{version('trainreg')}", "Accept-Encoding": "gzip"}
    request = Request(url, headers={**usual, **(last.conditions if last else {}), **sent})
    try:
        with build_opener(_Redirects(sent)).open(request, timeout=timeout) as response:
            body = bytearray()
            while block := response.read1(MIB):
                body += block
                if len(body) > MOST_SNAPSHOT_BYTES:
                    raise FetchError(url, f"it sends more than {MOST_SNAPSHOT_BYTES // MIB} MiB")
                if time.monotonic() > deadline:
                    raise TimeoutError
            if response.length or not body:
                raise FetchError(url, "the answer is cut short" if body else "the answer is empty")
            marks = ((ask, response.headers.get(mark, "")) for mark, ask in _CONDITIONS.items())
            return _Answer(bytes(body), {ask: v for ask, v in marks if v and v.isprintable()})
    except HTTPError as error:
        error.close()
        if error.code == 304 and last:
            return last
        hint = "; is the key right, and in the right header?" if error.code in (401, 403) else ""
        seconds = _retry_after(error.headers.get("Retry-After", ""), error.headers.get("Date", ""))
        raise FetchError(
            url, f"the server answers {error.code}{hint}", error.code, seconds
        ) from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        if isinstance(cause, TimeoutError):
            raise FetchError(url, f"no answer within {timeout:g} s") from None
        text = getattr(cause, "strerror", None) or f"the answer is broken ({type(cause).__name__})"
        raise FetchError(url, text) from None


def _retry_after(wait: str, sent: str) -> float:
    """Seconds or a date. A date counts from the server's own, since its clock may differ."""
    if (wait := wait.strip()).isascii() and wait.isdecimal():
        return float(wait[:15])
    until, now = _seconds(wait), _seconds(sent)
    return 0.0 if until is None else max(until - (time.time() if now is None else now), 0.0)


def _seconds(text: str) -> float | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def poll(
    url: str,
    *,
    every: float = 30.0,
    timeout: float = 10.0,
    headers: Mapping[str, str] | None = None,
    stop: Event | None = None,
    on_error: Callable[[FetchError], object] | None = None,
) -> Iterator[bytes]:
    """Yield a snapshot `every` so many seconds, until `stop` is set.

    Requests are conditional: a snapshot that has not changed is yielded again, but not sent again.
    Each failure in a row doubles the wait, up to ten minutes, and goes to `on_error`, or else to
    the `trainreg` logger. A server's Retry-After is obeyed up to the same limit.
    """
    sent = _checked(url, headers)
    every, timeout = _checks.positive(every, "every"), _checks.positive(timeout, "timeout")
    stopping = stop or Event()

    def snapshots() -> Iterator[bytes]:
        wait, last = every, None
        while not stopping.is_set():
            began = time.monotonic()
            try:
                last = _get(url, sent, timeout, last)
            except FetchError as error:
                wait = max(min(max(2 * wait, error.retry_after), LONGEST_WAIT), every)
                (on_error or logging.getLogger("trainreg").warning)(error)
                stopping.wait(wait)
            else:
                wait = every
                yield last.body
                stopping.wait(max(began + every - time.monotonic(), 0))

    return snapshots()


class _Redirects(HTTPRedirectHandler):
    """The caller's headers hold a key, so they go to no other server."""

    def __init__(self, private: Mapping[str, str]) -> None:
        self._private = private

    def redirect_request(self, req: Request, *details: Any) -> Request | None:
        request = super().redirect_request(req, *details)
        if request is None or request.type not in ("http", "https"):
            return None
        old, new = urlsplit(req.full_url), urlsplit(request.full_url)
        secured = (old.scheme, new.scheme, new.netloc) == ("http", "https", old.hostname)
        if old[:2] != new[:2] and not secured:
            for name in self._private:
                request.remove_header(name.capitalize())
        return request


def _checked(url: str, headers: Mapping[str, str] | None) -> dict[str, str]:
    try:
        parts = urlsplit(_checks.text(url, "the feed's URL"))
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not url.isascii() or re.search(r"[\x00-\x20\x7f]", url):
        raise InvalidValueError(
            "the feed's URL must be http:// or https://, in ASCII with no spaces"
        )
    if parts.username is not None:
        raise InvalidValueError("give a password in an Authorization header, not in the URL")
    if not isinstance(headers, Mapping | None):
        raise InvalidValueError("headers must map names to values")
    for name, value in (headers or {}).items():
        if not (isinstance(name, str) and _HEADER_NAME.fullmatch(name)):
            raise InvalidValueError("a header's name must be one word, such as 'x-api-key'")
        if not (isinstance(value, str) and value.isascii() and value.isprintable()):
            raise InvalidValueError(f"the value of header {name!r} must be one line of ASCII")
    return dict(headers or {})
