"""Putting the app together, and serving it."""

import os
import shutil
import socket
import sys
import threading
import warnings
import webbrowser
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import ifaddr
import segno
import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException

from snorehmm import Journal, SnoreHMMError, SnoreHMMWarning, __version__
from snorehmm.app import actions, api, downloads, views
from snorehmm.app.guard import VARIABLE, Guard, Key, is_loopback
from snorehmm.app.household import Household
from snorehmm.app.jobs import Jobs
from snorehmm.app.uploads import INCOMING
from snorehmm.core.errors import FileAccessError, InvalidValueError, MissingNightError
from snorehmm.core.files import explained, locked
from snorehmm.nights.journal import recordings

_BEARER = {"securitySchemes": {"key": {"type": "http", "scheme": "bearer"}}}


def application(
    journal: Journal, key: Key, most_bytes: float, names: Collection[str] | None
) -> Guard:
    """`names` are as for `Guard`."""
    household = Household(journal, key, Jobs(journal), most_bytes)

    @asynccontextmanager
    async def running(_: FastAPI) -> AsyncIterator[None]:
        household.jobs.start()
        yield
        household.jobs.stop()

    # FastAPI's own documentation pages load their scripts from elsewhere.
    app = FastAPI(
        title="snorehmm", version=__version__, docs_url=None, redoc_url=None, lifespan=running
    )
    app.state.household = household
    for module in (api, views, actions, downloads):
        app.include_router(module.router)
    for kind in (SnoreHMMError, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _explained)
    described = app.openapi()
    described["components"] |= _BEARER
    described["security"] = [{"key": []}]
    return Guard(app, key, names)


def _explained(request: Request, error: Any) -> Response:
    """Every failure is one plain message: a page for a browser, and otherwise JSON."""
    if isinstance(error, HTTPException):
        status, message = error.status_code, error.detail
    elif isinstance(error, RequestValidationError):
        status, message = 422, " ".join(f"{e['loc'][-1]}: {e['msg']}." for e in error.errors())
    elif isinstance(error, MissingNightError):
        status, message = 404, str(error)
    else:
        status, message = 507 if isinstance(error, FileAccessError) else 422, str(error)
    if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
        return HTMLResponse(views.error_page(message), status)
    return JSONResponse({"detail": message}, status)


@dataclass(frozen=True)
class Options:
    """Those of the command."""

    host: str
    port: int
    certificate: str | None
    private_key: str | None
    allow_host: list[str]
    max_upload: float
    new_key: bool
    no_browser: bool


def serve(folder: str, options: Options) -> None:
    journal, is_private = Journal(folder), is_loopback(options.host)
    key = Key(journal)
    if options.new_key:
        key.replace()
    own = socket.gethostname().casefold()
    names = [options.host.casefold(), own, f"{own}.local"] * (not is_private)
    names += map(str.casefold, options.allow_host)
    config = uvicorn.Config(
        application(journal, key, 1e6 * options.max_upload, names or None),
        ssl_certfile=options.certificate,
        ssl_keyfile=options.private_key,
        access_log=False,  # It would hold the link's key.
        log_level="warning",
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=3,
    )
    if options.private_key and not options.certificate:
        raise InvalidValueError("--private-key goes with --certificate.")
    with explained(f"Cannot use the certificate {options.certificate}"):
        config.load()
    with locked(journal.folder / ".app", f"Another `snorehmm app` is serving {journal.folder}."):
        family = socket.AF_INET6 if ":" in options.host else socket.AF_INET
        with explained(
            f"Cannot listen on {options.host}, port {options.port} (--port picks another)"
        ):
            listener = socket.create_server((options.host, options.port), family=family)
        # What a kill left of an upload. Only this process adds any.
        shutil.rmtree(journal.folder / INCOMING, ignore_errors=True)
        with journal._database.reading() as db:
            recordings.sweep(db, journal.folder)
        _announce(options, listener.getsockname()[1], key)
        warnings.simplefilter("ignore", SnoreHMMWarning)  # The pages say the same.
        uvicorn.Server(config).run([listener])


def _announce(options: Options, port: int, key: Key) -> None:
    def link(host: str, has_key: bool = True) -> str:
        scheme, place = (
            "https" if options.certificate else "http",
            f"[{host}]" if ":" in host else host,
        )
        return f"{scheme}://{place}:{port}/" + f"?key={quote(key.value, safe='')}" * has_key

    # Output that is no terminal may be a log. Whoever set the key knows it already.
    shows_key, is_everywhere = (
        sys.stdout.isatty() or not key.is_given,
        options.host in ("0.0.0.0", "::"),
    )
    local = "127.0.0.1" if options.host == "0.0.0.0" else "::1" if is_everywhere else options.host
    print(f"Open {link(local, shows_key)}" + f" and type the key in {VARIABLE}." * (not shows_key))
    if not is_loopback(options.host):
        hosts = (_own_addresses() or [local]) if is_everywhere else [options.host]
        print(
            f"On a phone, scan the code, or open {' or '.join(link(h, shows_key) for h in hosts)}"
        )
        segno.make(link(hosts[0], shows_key), micro=False).terminal(compact=True)
        if not options.certificate:
            print("Plain HTTP is for a network that you trust. On any other, give --certificate.")
    print("Press Ctrl-C to stop.", flush=True)
    if not options.no_browser and _has_screen():
        threading.Thread(target=webbrowser.open, args=[link(local)], daemon=True).start()


def _own_addresses() -> list[str]:
    """A home network's come first."""
    found = [ip.ip for card in ifaddr.get_adapters() for ip in card.ips if isinstance(ip.ip, str)]
    usable = [own for own in found if not own.startswith(("127.", "169.254."))]
    return sorted(usable, key=lambda own: not own.startswith("192.168."))


def _has_screen() -> bool:
    """Without one, a text browser would take over the terminal."""
    return sys.platform != "linux" or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )
