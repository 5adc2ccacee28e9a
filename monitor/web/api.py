"""The application: its routes, and how it refuses."""

import sqlite3
from collections.abc import Awaitable, Callable

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from monitor.analysis.what_if import NoAnswerError
from monitor.daemon.daemon import Daemon
from monitor.daemon.requests import NotFoundError, RequestError
from monitor.store.database import StoreError
from monitor.web import access, alarm_routes, daemon_routes, section_routes

LARGEST_BODY = 64 * 1024


def build_app(daemon: Daemon) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="Slugwatch", openapi_url=None)
    app.state.daemon = daemon
    for module in (access, section_routes, alarm_routes, daemon_routes):
        app.include_router(module.router)

    @app.exception_handler(RequestError)
    @app.exception_handler(NoAnswerError)
    def refuse(request: Request, error: Exception) -> Response:
        return _refusal(404 if isinstance(error, NotFoundError) else 422, str(error))

    @app.exception_handler(RequestValidationError)
    def refuse_form(request: Request, error: RequestValidationError) -> Response:
        # FastAPI's own answer repeats the input, and so a password.
        return _refusal(422, "; ".join(f"{problem['loc'][-1]}: {problem['msg']}" for problem in error.errors()))

    @app.exception_handler(StoreError)
    @app.exception_handler(sqlite3.Error)
    def fail(request: Request, error: Exception) -> Response:
        return _refusal(503, "The store cannot be used; see the daemon's log.")

    @app.middleware("http")
    async def limit_body(request: Request, call_next: Callable[[Request], Awaitable[Response]]) -> Response:
        if "transfer-encoding" in request.headers or int(request.headers.get("content-length", 0)) > LARGEST_BODY:
            return _refusal(413, f"Send a body of at most {LARGEST_BODY} bytes, with its Content-Length.")
        return await call_next(request)

    return app


def _refusal(status: int, detail: str) -> Response:
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
