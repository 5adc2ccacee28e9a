"""Builds the web application from its routes, and serves it beside a daemon until told to stop."""

import socket
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field

from monitor.planning.what_if import NoAnswerError
from monitor.runtime.daemon import Daemon
from monitor.services.arguments import NotFoundError, RequestError
from monitor.site.load import SiteError
from monitor.site.schema.site import Address
from monitor.store.database import StoreError
from monitor.web import access, pages
from monitor.web.access import guard, refusal
from monitor.web.routes import alarms, health, networks, outlooks, overview, sections

TOPICS = {
    "Sections": (overview, sections),
    "Seasons and cleaning": (outlooks,),
    "Networks": (networks,),
    "Alarms": (alarms,),
    "Health": (health,),
    "Access": (access,),
}
DESCRIPTION = (
    "Results are in SI, with the unit in the name; pressures are absolute, and an unknown is null. "
    'A quantity that you send is text with a unit, like "5.6 m3". '
    "A change needs a bearer token in the Authorization header."
)


class Refusal(BaseModel):
    detail: str = Field(description="What is wrong, and what to do")


def build_app(daemon: Daemon) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet; the console has one instead.
    app = FastAPI(
        title="Slugwatch",
        version="1",
        description=DESCRIPTION,
        openapi_url=None,
        responses={"4XX": {"model": Refusal, "description": "Refused"}},
    )
    app.state.daemon = daemon
    app.add_middleware(guard)
    app.include_router(pages.router)
    for topic, modules in TOPICS.items():
        for module in modules:
            app.include_router(module.router, tags=[topic])

    @app.exception_handler(RequestError)
    @app.exception_handler(NoAnswerError)
    def refuse(request: Request, error: Exception) -> Response:
        return refusal(404 if isinstance(error, NotFoundError) else 422, str(error))

    @app.exception_handler(RequestValidationError)
    def refuse_form(request: Request, error: RequestValidationError) -> Response:
        # FastAPI's own answer repeats the input, and so a password.
        return refusal(422, "; ".join(f"{problem['loc'][-1]}: {problem['msg']}" for problem in error.errors()))

    @app.exception_handler(StoreError)
    @app.exception_handler(sqlite3.Error)
    def fail(request: Request, error: Exception) -> Response:
        return refusal(503, "The store cannot be used; see the daemon's log.")

    return app


@contextmanager
def serving(daemon: Daemon) -> Iterator[str]:
    """Yields the URL, with the port that was chosen if the site asked for port 0."""
    web = daemon.site.web
    config = uvicorn.Config(
        build_app(daemon),
        log_config=None,
        log_level="error",
        lifespan="off",
        proxy_headers=False,
        timeout_graceful_shutdown=2,
        ssl_certfile=web.certificate,
        ssl_keyfile=web.key,
        ssl_keyfile_password="-",  # or OpenSSL would ask on the terminal
    )
    server, thread = uvicorn.Server(config), None
    try:
        try:
            config.load()
        except OSError:
            raise SiteError(
                ["web.certificate: it and web.key must be a pair of PEM files, without a passphrase."]
            ) from None
        listener = _listen(web.listen)
        thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        daemon.start()
        yield Address(*listener.getsockname()[:2]).url("https" if web.certificate else "http")
    finally:
        server.should_exit = True
        daemon.stop()
        if thread:
            thread.join(3)


def _listen(address: Address) -> socket.socket:
    try:
        listener = socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    except OSError as error:
        raise OSError(
            f"cannot listen on {address.url()}: {error.strerror}. Choose another port in web.listen."
        ) from None
    # Connections inherit it. Without it, an answer's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener
