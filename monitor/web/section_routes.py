"""Results, what-if and records."""

from typing import Any

import numpy as np
from fastapi import APIRouter

from monitor.analysis.low_points import low_points
from monitor.analysis.results import result_of
from monitor.analysis.what_if import what_if
from monitor.daemon import requests
from monitor.store import records
from monitor.web.access import FOR_VIEWERS, Body, Dispatcher, Engineer, Running, Store

router = APIRouter(prefix="/api/v1", dependencies=FOR_VIEWERS)


class NewRecord(Body):
    section: str
    kind: str
    time: str | None = None
    volume: str | None = None
    note: str = ""


@router.get("/sections")
def latest_results(daemon: Running) -> list[dict[str, Any]]:
    """The latest result of each section that has had one."""
    cycle = daemon.cycle
    model = cycle.pipeline.analyser.model
    return [
        {**result_of(name, sample), "low_points": low_points(section, model.terrain, sample)}
        for name, section, sample in zip(cycle.pipeline.names, model.sections, cycle.latest, strict=True)
        if not np.isnan(sample.time)
    ]


@router.get("/what-if")
def try_a_change(daemon: Running, section: str, flow: str | None = None, p_out: str | None = None) -> dict[str, Any]:
    """The slug that another flow or outlet pressure would bring, and the highest safe flow."""
    cycle = daemon.cycle
    requests.check_section(cycle.site, section)
    model, index = cycle.pipeline.analyser.model, cycle.pipeline.names.index(section)
    new_flow = None if flow is None else requests.mass_flow(cycle.site, section, "flow", flow)
    new_pressure = None if p_out is None else requests.pressure(cycle.site, section, "p_out", "p_out", p_out)
    return {
        "section": section,
        **what_if(model.sections[index], model.terrain, cycle.latest[index], new_flow, new_pressure),
    }


@router.get("/records")
def list_records(daemon: Running, store: Store) -> list[dict[str, Any]]:
    """Cleanings, ejections and drainings, and what each has taught."""
    pipeline = daemon.cycle.pipeline
    models = dict(zip(pipeline.names, pipeline.analyser.model.sections, strict=True))
    return [requests.record_json(r, models[r.section]) for r in records.list_records(store) if r.section in models]


@router.post("/records", status_code=201)
def add_record(new: NewRecord, who: Dispatcher, daemon: Running, store: Store) -> dict[str, Any]:
    now = daemon.clock.now()
    record = requests.new_record(daemon.site, new.section, new.kind, new.time, new.volume, who.name, new.note, now)
    requests.add_record(store, record, now)
    return requests.record_json(record, None)


@router.delete("/records/{record_id}", status_code=204)
def withdraw_record(record_id: int, who: Engineer, daemon: Running, store: Store) -> None:
    requests.withdraw_record(store, record_id, who.name, daemon.clock.now())
