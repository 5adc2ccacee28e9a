"""Who is asking, and whether they may."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from monitor.physics.constants import HOUR
from monitor.runtime.daemon import Daemon
from monitor.runtime.login import ThrottledError
from monitor.store.tables import accounts
from monitor.store.tables.accounts import Account
from monitor.web.guards import names_this_machine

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
