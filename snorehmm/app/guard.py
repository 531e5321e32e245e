"""What every request must pass: the right host, the right origin, and the key."""

import hashlib
import hmac
import ipaddress
import os
import secrets
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from snorehmm.core.errors import InvalidValueError
from snorehmm.nights.journal.journal import Journal

VARIABLE = "SNOREHMM_KEY"
_COOKIE_SECONDS = 365 * 86_400
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "media-src 'self' data:; img-src 'self'; form-action 'self'; frame-ancestors 'none'; "
        "base-uri 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
# The style sheet needs the key too, so this page has none.
_LOCKED = """<!doctype html><html lang="en"><meta charset="utf-8"><title>Key needed</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<h1>This needs the key</h1>
<p>Open the link, or scan the code, that <code>snorehmm app</code> printed. Or type the key:</p>
<form action="/"><input name="key" type="password" aria-label="Key"> <button>Open</button></form>"""


class Key:
    """From the environment; or else kept in the journal, where any process can replace it."""

    def __init__(self, journal: Journal) -> None:
        self._database, self._given = journal._database, os.environ.get(VARIABLE, "").strip()
        if not (self._given or self._database.setting("key")):
            self.replace()

    @property
    def is_given(self) -> bool:
        return bool(self._given)

    @property
    def value(self) -> str:
        return self._given or str(self._database.setting("key"))

    def replace(self) -> None:
        if self._given:
            raise InvalidValueError(f"The key comes from {VARIABLE}. Change it there.")
        self._database.set("key", secrets.token_urlsafe(24))

    def _token(self) -> str:
        """What the cookie holds. A browser sends a cookie to every port, so it is not the key."""
        return hmac.new(self.value.encode(), b"cookie", hashlib.sha256).hexdigest()

    def admits(self, request: Request) -> bool:
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        if scheme.casefold() == "bearer":
            return _is_same(bearer.strip(), self.value)
        return _is_same(request.cookies.get(_cookie_name(request), ""), self._token())

    def set_cookie(self, request: Request, response: Response) -> None:
        is_secure = request.url.scheme == "https"
        name = _cookie_name(request)
        response.set_cookie(
            name, self._token(), _COOKIE_SECONDS, secure=is_secure, httponly=True, samesite="lax"
        )


def _is_same(given: str, wanted: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), wanted.encode(errors="replace"))


def _cookie_name(request: Request) -> str:
    return f"snorehmm-{(request.scope.get('server') or ('', 0))[1]}"


def is_loopback(host: str) -> bool:
    return host == "localhost" or bool((address := _address(host)) and address.is_loopback)


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


class Guard:
    """`names` are the host names that may be used besides loopback. With None, no address may be.

    Another site can point a name of its own at this computer, but it cannot take over an address.
    """

    def __init__(self, app: ASGIApp, key: Key, names: Collection[str] | None) -> None:
        self._app, self._key, self._names = app, key, names

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "http":
            refusal = await run_in_threadpool(self._refusal, Request(scope))
            await (refusal or self._app)(scope, receive, with_headers)
        elif scope["type"] == "lifespan":
            await self._app(scope, receive, send)

    def _refusal(self, request: Request) -> Response | None:
        """Or the redirection that takes the key out of the address bar."""
        headers, host = request.headers, request.headers.get("host", "")
        if not self._is_ours(host):
            return _error(400, "This host name is not the app's. Add it with --allow-host.")
        is_visit = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_visit
        if is_foreign or headers.get("origin", f"//{host}").partition("//")[2] != host:
            return _error(403, "Another site cannot use this app.")
        linked = request.query_params.get("key")
        if request.method == "GET" and request.scope["path"] == "/" and linked is not None:
            if _is_same(linked, self._key.value):
                self._key.set_cookie(request, response := RedirectResponse("/", 303))
                return response
        elif self._key.admits(request):
            return None
        if "text/html" in headers.get("accept", ""):
            return HTMLResponse(_LOCKED, 401, {"WWW-Authenticate": "Bearer"})
        return _error(401, "The key is missing or wrong.", {"WWW-Authenticate": "Bearer"})

    def _is_ours(self, host: str) -> bool:
        try:
            name = "" if "@" in host else urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name):
            return True
        return self._names is not None and (name in self._names or _address(name) is not None)


def _error(status: int, message: str, headers: dict[str, str] | None = None) -> Response:
    return JSONResponse({"detail": message}, status, headers)
