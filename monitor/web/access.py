"""Finds who is asking and whether they may, and refuses some requests before any route sees them."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from prometheus_client import Counter
from pydantic import AfterValidator, BaseModel, ConfigDict, Field
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.physics.constants import HOUR
from monitor.runtime.daemon import Daemon
from monitor.runtime.login import ThrottledError
from monitor.site.schema.site import WebSettings
from monitor.store.tables import accounts
from monitor.store.tables.accounts import Account

LARGEST_BODY = 64 * 1024
OVERSIZED = Counter("slugwatch_oversized_requests", "Requests refused for the size of their body", registry=None)
HEADERS = {
    # With trusted types, the browser itself refuses to read any string as markup.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types ticker"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def refusal(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)


def names_this_machine(request: Request, web: WebSettings) -> bool:
    """A web page that points its own name at this machine must not be served as if it were local."""
    try:
        return urlsplit("//" + request.headers.get("host", "")).hostname in ("localhost", web.listen.host)
    except ValueError:
        return False


def _from_another_site(request: Request) -> bool:
    """Browsers say where a request comes from; other programs say nothing, and have no one's log-in to ride on."""
    if fetched_from := request.headers.get("sec-fetch-site"):
        return fetched_from not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")


def _objection(request: Request) -> Response | None:
    web: WebSettings = request.app.state.daemon.site.web
    vouched_for = web.needs_login or "authorization" in request.headers or request.scope["path"] == "/healthz"
    if not (vouched_for or names_this_machine(request, web)):
        return refusal(401, "This is not the daemon's own address. Behind a proxy, set web.require_login.")
    if request.method not in ("GET", "HEAD") and _from_another_site(request):
        return refusal(403, "A page of another site may change nothing here.")
    if "transfer-encoding" in request.headers or int(request.headers.get("content-length", 0)) > LARGEST_BODY:
        OVERSIZED.inc()
        return refusal(413, f"Send a body of at most {LARGEST_BODY} bytes, with its Content-Length.")
    return None


def guard(app: ASGIApp) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        objection = _objection(Request(scope)) if scope["type"] == "http" else None
        await (objection or app)(scope, receive, send_with_headers)

    return guarded


LOGIN_LIFETIME = 13 * HOUR  # a shift and its handover
ANONYMOUS = Account("", "viewer")

router = APIRouter(prefix="/api/v1")


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


def _daemon(request: Request) -> Daemon:
    daemon: Daemon = request.app.state.daemon
    return daemon


Running = Annotated[Daemon, Depends(_daemon)]


def _store(daemon: Running) -> Iterator[sqlite3.Connection]:
    with closing(daemon.connect()) as connection:
        yield connection


Store = Annotated[sqlite3.Connection, Depends(_store)]
Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def _caller(request: Request, daemon: Running, store: Store, bearer: Bearer) -> Account | None:
    if bearer:
        return accounts.check_token(store, bearer.credentials, time.time())
    web = daemon.site.web
    return ANONYMOUS if names_this_machine(request, web) and not web.needs_login else None


Caller = Annotated[Account | None, Depends(_caller)]


def needs(role: str) -> Callable[..., Account]:
    def check(caller: Caller) -> Account:
        if caller is None or (caller is ANONYMOUS and not caller.may(role)):
            raise HTTPException(
                401, "Log in, or send a token as `Authorization: Bearer`.", {"WWW-Authenticate": "Bearer"}
            )
        if not caller.may(role):
            raise HTTPException(403, f"This needs the role {role}; yours is {caller.role}.")
        return caller

    return check


Viewer = Annotated[Account, Depends(needs("viewer"))]
Dispatcher = Annotated[Account, Depends(needs("dispatcher"))]
Engineer = Annotated[Account, Depends(needs("engineer"))]
FOR_VIEWERS = [Depends(needs("viewer"))]


class Credentials(Body):
    name: Annotated[str, Field(max_length=200), AfterValidator(str.strip)]
    password: Annotated[str, Field(max_length=1000)]


@router.post("/login")
def log_in(credentials: Credentials, request: Request, daemon: Running, store: Store) -> dict[str, str]:
    """A token that lasts a shift."""
    try:
        account = daemon.login_check.log_in(
            credentials.name, credentials.password, request.client.host if request.client else ""
        )
    except ThrottledError as error:
        raise HTTPException(429, str(error), {"Retry-After": str(error.seconds)}) from None
    if account is None:
        raise HTTPException(401, "The name or the password is wrong.")
    return {"token": accounts.new_token(store, account.name, time.time(), LOGIN_LIFETIME), **account._asdict()}


@router.post("/logout", status_code=204, dependencies=FOR_VIEWERS)
def log_out(bearer: Bearer, store: Store) -> None:
    """Ends the token that it is sent with."""
    if bearer:
        accounts.end_token(store, bearer.credentials)
