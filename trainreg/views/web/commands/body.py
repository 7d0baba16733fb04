"""Reads a request's JSON list, and refuses it as soon as it passes a limit."""

import asyncio
import re
from codecs import BOM_UTF8
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from hashlib import blake2b

import msgspec
import numpy as np
from starlette.requests import ClientDisconnect, Request

from trainreg.views.web.commands.answers import Refused

MOST_BYTES = 8 << 20
MOST_DEPTH = 16
MOST_SECONDS = 30.0
# Of all the requests that are being read or wait for their turn.
MOST_WAITING_BYTES = 256 << 20

_NO_MARKS = bytes(set(range(256)) - set(b"[]{},"))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_split = msgspec.json.Decoder(list[msgspec.Raw]).decode


class Outline:
    """How deep a JSON list goes and which item it has reached, from pieces cut anywhere."""

    def __init__(self) -> None:
        self.index = self.deepest = 0
        self._depth, self._in_string, self._escape = 0, 0, b""

    def feed(self, piece: bytes) -> None:
        text = (self._escape + piece).replace(b"\\\\", b"").replace(b'\\"', b"")
        self._escape = b"\\" if text.endswith(b"\\") else b""
        parts = text.split(b'"')
        marks = b"".join(parts[self._in_string :: 2]).translate(None, _NO_MARKS)
        self._in_string = (self._in_string + len(parts) - 1) % 2
        if marks:
            codes = np.frombuffer(marks, np.uint8)
            depths = _STEPS[codes].cumsum() + self._depth
            self.index += int(np.count_nonzero((codes == ord(",")) & (depths == 1)))
            self._depth, self.deepest = int(depths[-1]), max(self.deepest, int(depths.max()))


class Bodies:
    """The bodies that one server holds in memory."""

    def __init__(self) -> None:
        self._waiting = 0

    @asynccontextmanager
    async def read(self, request: Request, most: int, noun: str) -> AsyncIterator[bytes]:
        _check_headers(request)
        body, outline = bytearray(), Outline()
        try:
            try:
                async with asyncio.timeout(MOST_SECONDS):
                    async for piece in request.stream():
                        self._check_room(len(body), len(piece))
                        self._waiting += len(piece)
                        body += piece
                        outline.feed(piece)
                        _check_outline(outline, most, noun)
            except (TimeoutError, ClientDisconnect):
                message = f"the body did not come whole within {MOST_SECONDS:g} seconds"
                raise Refused.because(408, "too_slow", message) from None
            yield bytes(body).removeprefix(BOM_UTF8)
        finally:
            self._waiting -= len(body)

    def _check_room(self, read: int, more: int) -> None:
        if read + more > MOST_BYTES:
            raise _too_large()
        if self._waiting + more > MOST_WAITING_BYTES:
            raise Refused.because(503, "busy", "too many requests are waiting; send it again")


def items(body: bytes) -> list[msgspec.Raw]:
    try:
        return _split(body)
    except msgspec.ValidationError:
        raise Refused.because(
            422, "bad_json", "the body must be a list, even of one item"
        ) from None
    except msgspec.DecodeError as error:
        index, cause = None, str(error)
        if byte := re.search(r"\(byte (\d+)\)", cause):
            outline, place = Outline(), int(byte[1])
            outline.feed(body[:place])
            index = outline.index if outline.deepest else None
            if re.search(b"NaN|Inf", body[max(place - 2, 0) : place + 4]):
                cause += "; JSON has no NaN or Infinity"
        message = f"the body must be JSON in UTF-8: {cause}"
        raise Refused.because(400, "bad_json", message, index) from None


def digest(body: bytes) -> str:
    """The same whatever the spacing and the order of keys. It is stored, so it may not change."""
    try:
        body = msgspec.json.encode(msgspec.json.decode(body), order="sorted")
    except (msgspec.DecodeError, UnicodeDecodeError):
        body = body.strip()  # One faulty report does not hold up the others.
    return blake2b(body, digest_size=16).hexdigest()


def too_many(most: int, noun: str) -> Refused:
    return Refused.because(413, "too_many", f"a request may have at most {most:,} {noun}")


def _check_headers(request: Request) -> None:
    headers = request.headers
    length = headers.get("content-length", "")
    if length.isdecimal() and (len(length) > 18 or int(length) > MOST_BYTES):
        raise _too_large()
    kind = headers.get("content-type", "application/json").partition(";")[0].strip().lower()
    if kind != "application/json":
        raise Refused.because(415, "not_json", "send the header 'Content-Type: application/json'")
    if headers.get("content-encoding", "identity").lower() != "identity":
        raise Refused.because(415, "not_json", "send the body uncompressed")


def _check_outline(outline: Outline, most: int, noun: str) -> None:
    if outline.deepest > MOST_DEPTH:
        message = f"lists and objects may be nested at most {MOST_DEPTH} deep"
        raise Refused.because(400, "bad_json", message)
    if outline.index >= most:
        raise too_many(most, noun)


def _too_large() -> Refused:
    return Refused.because(413, "too_large", f"a body may have at most {MOST_BYTES:,} bytes")
