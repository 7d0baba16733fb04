"""Who may ask: with a token, whoever has it; without one, this machine alone.

The write token reads too. The routes that write ask for it themselves.
"""

import hashlib
import hmac
import ipaddress
import re
from urllib.parse import urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from trainreg.errors import InvalidValueError
from trainreg.views.web.api import PREFIX, answer
from trainreg.views.web.commands.answers import Refused

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}
# They tell one word, to a probe that may have no way to send a token.
_OPEN = "/health", "/ready"
# After a refusal the server discards the rest of a body up to this size, so that a client that
# is still sending gets the answer. For a longer one, or one of unknown length, it hangs up.
_MOST_DISCARDED = 32 << 20
_READER = "trainreg.reader"
_SIGN_IN = """<!doctype html><html lang="en"><meta charset="utf-8"><title>trainreg</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark"><main><form>
<p>This board needs its token. <span lang="zh">请输入访问令牌。</span></p>
<p><label>Token <span lang="zh">令牌</span>
<input name="token" type="password" autocomplete="off" autofocus></label></p>
<button>Open <span lang="zh">打开</span></button></form></main>"""


def is_loopback(host: str) -> bool:
    """Whether an address is this machine's own. Of names, only 'localhost' is taken on trust."""
    address = _address(host)
    return host.lower() == "localhost" if address is None else address.is_loopback


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def check_tokens(token: object, write_token: object) -> None:
    for name, given in ("a token", token), ("a write token", write_token):
        if given is not None and not (isinstance(given, str) and re.fullmatch("[!-~]{8,}", given)):
            raise InvalidValueError(f"{name} must be 8 or more ASCII characters, without spaces")
    if token is not None and token == write_token:
        raise InvalidValueError("the write token must differ from the token for reading")


def bears(request: HTTPConnection, token: str | None) -> bool:
    """Whether the request has this token in its Authorization header."""
    scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
    return token is not None and scheme.lower() == "bearer" and _same(bearer.strip(), token)


def has_read_token(request: HTTPConnection) -> bool:
    """Whether the guard has let the request in by a token or its cookie."""
    return _READER in request.scope


class Guard:
    def __init__(
        self, app: ASGIApp, token: str | None, unguarded: bool, write_token: str | None = None
    ) -> None:
        self._app = app
        self._token, self._write_token = token, write_token
        self._unguarded = unguarded
        # A browser shares cookies between ports, so each token has a cookie of its own.
        self._pass = hmac.new((token or "").encode(), b"board", hashlib.sha256).hexdigest()
        self._cookie = f"trainreg-{self._pass[:8]}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
                if message["status"] == 408 or (message["status"] >= 300 and _is_long(request)):
                    MutableHeaders(scope=message)["Connection"] = "close"
            await send(message)

        request = HTTPConnection(scope)
        refusal = self._by_token(request, self._token) if self._token else self._by_place(request)
        if self._token:
            scope = {**scope, _READER: True}
        if self._token and "token" in request.query_params:
            scope = {**scope, "query_string": _query_without_token(request).encode()}
        return await (refusal or self._app)(scope, receive, send_with_headers)

    def _by_token(self, request: HTTPConnection, token: str) -> Response | None:
        if _path(request) in _OPEN:
            return None
        # Java's HttpURLConnection, for one, asks for HTML unless it is told otherwise.
        page = "text/html" in request.headers.get("accept", "") and not self._is_write(request)
        if _same(request.query_params.get("token", ""), token):
            if not page:
                return None
            # Take the token out of the address bar and the history.
            response: Response = RedirectResponse(f"?{_query_without_token(request)}", 303)
            secure = request.scope["scheme"] == "https"
            response.set_cookie(self._cookie, self._pass, httponly=True, secure=secure)
            return response
        if bears(request, token) or bears(request, self._write_token):
            return None
        if _same(request.cookies.get(self._cookie, ""), self._pass):
            return None
        message = "this server needs its token: send the header 'Authorization: Bearer TOKEN'"
        response = self._refuse(request, 401, "no_token", message)
        if page:
            response = HTMLResponse(_SIGN_IN, 401)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response

    def _by_place(self, request: HTTPConnection) -> Response | None:
        if self._unguarded:
            return None
        peer = _address(request.client.host) if request.client else None
        host = re.sub(r":\d*$", "", request.headers.get("host", "")).lower().rstrip(".")
        # A page from elsewhere can point its own domain at this machine, and so must be told apart.
        foreign = "." in host and _address(host) is None and not host.endswith(".localhost")
        if foreign or (peer is not None and not peer.is_loopback):
            message = "this server has no token, and so answers only on this machine, as localhost"
            return self._refuse(request, 403, "not_local", message)
        return None

    def _is_write(self, request: HTTPConnection) -> bool:
        posted = self._write_token is not None and request.scope["method"] == "POST"
        return posted and _path(request).startswith(f"{PREFIX}/")

    def _refuse(self, request: HTTPConnection, status: int, error: str, message: str) -> Response:
        """A refused write has the same keys, whoever refuses it."""
        if self._is_write(request):
            return answer(Refused.because(status, error, message).document, status)
        return refuse(status, error, message)


def refuse(status: int, error: str, message: str, *suggestions: str) -> Response:
    return answer({"error": error, "message": message, "suggestions": suggestions}, status)


def _path(request: HTTPConnection) -> str:
    return str(request.scope["path"].removeprefix(request.scope.get("root_path", "")))


def _is_long(request: HTTPConnection) -> bool:
    length = request.headers.get("content-length", "0")
    known = "transfer-encoding" not in request.headers and length.isdecimal() and len(length) < 18
    return not known or int(length) > _MOST_DISCARDED


def _same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), wanted.encode())


def _query_without_token(request: HTTPConnection) -> str:
    return urlencode([pair for pair in request.query_params.multi_items() if pair[0] != "token"])
