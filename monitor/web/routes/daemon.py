"""Serves the daemon's own health, and its reload."""

from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from monitor.alarms.notices import queue_tests
from monitor.lines.results import iso_time
from monitor.site.shards import shard_of
from monitor.store.tables import reloads
from monitor.web.access import FOR_VIEWERS, Caller, Engineer, Running, Store
from monitor.web.metrics import DaemonCollector

RELOAD_TIMEOUT = 120.0

router = APIRouter()


@router.get("/healthz")
def health(daemon: Running, caller: Caller) -> Response:
    """Answers 200 while cycles run, whatever the state of the links, and otherwise 503. Only a viewer is told more."""
    body: dict[str, Any] = {"healthy": daemon.healthy, "overloaded": daemon.overload.trouble is not None}
    if caller:
        links = {name: source.health() for name, source in daemon.live_sources.sources.items()}
        body |= {
            "problem": daemon.problem,
            "faults": [fault._asdict() for fault in daemon.snapshot.faults],
            "overload": daemon.overload.trouble,
            "shard": str(shard) if (shard := shard_of(daemon.site)) else None,
            "last_cycle": daemon.snapshot.time and iso_time(daemon.snapshot.time),
            "lag_s": daemon.lag,
            "store": {"on_disk": daemon.store.memory is None},
            "sources": {name: {"connected": link.connected, "problem": link.problem} for name, link in links.items()},
            "sinks": {name: {"problem": sender.problem} for name, sender in daemon.senders.items()},
        }
    return JSONResponse(body, 200 if body["healthy"] else 503)


@router.get("/metrics", dependencies=FOR_VIEWERS)
def metrics(daemon: Running) -> Response:
    return Response(generate_latest(DaemonCollector(daemon)), media_type=CONTENT_TYPE_LATEST)


@router.get("/api/v1/openapi.json", dependencies=FOR_VIEWERS)
def description(request: Request) -> Any:
    return request.app.openapi()


@router.post("/api/v1/reload")
def reload(who: Engineer, store: Store) -> dict[str, bool]:
    """Read the site and rule files again. If they are wrong, the running ones stay."""
    problems = reloads.ask_and_wait(store, who.name, RELOAD_TIMEOUT)
    if problems is None:
        raise HTTPException(503, "The daemon has not answered yet; the journal will show the outcome.")
    if problems:
        raise HTTPException(422, "\n".join(problems))
    return {"reloaded": True}


@router.post("/api/v1/notify-test", status_code=202)
def test_channels(who: Engineer, daemon: Running, store: Store) -> dict[str, list[str]]:
    """Queue a test notice for every channel. /healthz shows a channel that fails."""
    queue_tests(store, daemon.site, who.name, daemon.clock.now())
    return {"channels": list(daemon.site.notify)}
