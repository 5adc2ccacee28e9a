"""The application: its routes, and how it refuses."""

import sqlite3

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field

from monitor.planning.what_if import NoAnswerError
from monitor.runtime.daemon import Daemon
from monitor.services.arguments import NotFoundError, RequestError
from monitor.store.database import StoreError
from monitor.web import access, pages
from monitor.web.guards import guard, refusal
from monitor.web.routes import alarms, networks, outlooks, overview, sections, status, tags
from monitor.web.routes import daemon as daemon_routes

TOPICS = {
    "Sections": (overview, sections),
    "Seasons and cleaning": (outlooks,),
    "Networks": (networks,),
    "Alarms": (alarms,),
    "Health": (status, tags, daemon_routes),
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
