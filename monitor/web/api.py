"""The routes."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from typing import Annotated, Any

import numpy as np
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from pydantic import BaseModel, ConfigDict

from monitor.analysis.low_points import low_points
from monitor.analysis.results import iso_time, result_of
from monitor.analysis.what_if import NoAnswerError, what_if
from monitor.daemon import requests
from monitor.daemon.daemon import Daemon
from monitor.store import alarms, records
from monitor.store.database import connect
from monitor.web.metrics import DaemonCollector


class NewRecord(BaseModel):
    model_config = ConfigDict(extra="forbid")

    section: str
    kind: str
    by: str
    time: str | None = None
    volume: str | None = None
    note: str = ""


def build_app(daemon: Daemon) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="Slugwatch", docs_url=None, redoc_url=None, openapi_url="/api/v1/openapi.json")
    site, model = daemon.site, daemon.cycle.pipeline.analyser.model
    position = {name: index for index, name in enumerate(site.sections)}
    registry = CollectorRegistry()
    registry.register(DaemonCollector(daemon))

    def open_store() -> Iterator[sqlite3.Connection]:
        with closing(connect(site.site.data_dir)) as connection:
            yield connection

    Store = Annotated[sqlite3.Connection, Depends(open_store)]

    @app.exception_handler(requests.RequestError)
    @app.exception_handler(NoAnswerError)
    def refuse(request: Request, error: Exception) -> Response:
        return JSONResponse({"detail": str(error)}, 422)

    @app.get("/api/v1/sections")
    def latest_results() -> list[dict[str, Any]]:
        """The latest result of each section that has had one."""
        return [
            {**result_of(name, sample), "low_points": low_points(section, model.terrain, sample)}
            for name, section, sample in zip(site.sections, model.sections, daemon.cycle.latest, strict=True)
            if not np.isnan(sample.time)
        ]

    @app.get("/api/v1/alarms")
    def standing_alarms(store: Store) -> list[dict[str, Any]]:
        """The alarms that are not back to normal, each with its last event."""
        return [
            {**event.as_json(), "active": True, "since": iso_time(since)}
            for since, event in alarms.active_alarms(store)
        ]

    @app.get("/api/v1/what-if")
    def try_a_change(section: str, flow: str | None = None, p_out: str | None = None) -> dict[str, Any]:
        """The slug that another flow or outlet pressure would bring, and the highest safe flow."""
        requests.check_section(site, section)
        sample = daemon.cycle.latest[position[section]]
        new_flow = None if flow is None else requests.mass_flow(site, section, "flow", flow)
        new_pressure = None if p_out is None else requests.pressure(site, section, "p_out", "p_out", p_out)
        return {
            "section": section,
            **what_if(model.sections[position[section]], model.terrain, sample, new_flow, new_pressure),
        }

    @app.get("/api/v1/records")
    def list_records(store: Store) -> list[dict[str, Any]]:
        """Cleanings, ejections and drainings, and what each has taught."""
        return [
            requests.record_json(record, model.sections[position[record.section]])
            for record in records.list_records(store)
            if record.section in position
        ]

    @app.post("/api/v1/records", status_code=201)
    def add_record(new: NewRecord, store: Store) -> dict[str, Any]:
        record = requests.new_record(
            site, new.section, new.kind, new.time, new.volume, new.by, new.note, daemon.clock.now()
        )
        records.add_record(store, record)
        return requests.record_json(record, None)

    @app.delete("/api/v1/records/{record_id}", status_code=204)
    def withdraw_record(record_id: int, by: str, store: Store) -> None:
        if not records.withdraw_record(store, record_id, by):
            raise HTTPException(404, f"there is no record {record_id}.")

    @app.get("/healthz")
    def health() -> Response:
        """200 while cycles run, whatever the state of the links; else 503."""
        links = {name: source.health() for name, source in daemon.sources.items()}
        body = {
            "healthy": daemon.healthy,
            "problem": daemon.problem,
            "last_cycle": daemon.cycle.last_time and iso_time(daemon.cycle.last_time),
            "sources": {name: {"connected": link.connected, "problem": link.problem} for name, link in links.items()},
            "influxdb": daemon.drain and {"problem": daemon.drain.problem},
        }
        return JSONResponse(body, 200 if body["healthy"] else 503)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return app
