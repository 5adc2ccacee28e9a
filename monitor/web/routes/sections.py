"""Results, what-if and records."""

import math
from typing import Any, get_args

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field, create_model
from pydantic_core import to_json

from monitor.engine.snapshot import Snapshot
from monitor.lines.liquid.low_points import low_points_of_all
from monitor.lines.results import NUMBERS, WORDS, iso_time, result_columns
from monitor.planning.what_if import WhatIf, what_if
from monitor.services import requests
from monitor.site.schema.planning import Way
from monitor.store.tables import records
from monitor.web.access import FOR_VIEWERS, Body, Dispatcher, Engineer, Running, Store
from monitor.web.cache import Cache

SECTIONS_IN_A_PIECE = 250

router = APIRouter(prefix="/api/v1", dependencies=FOR_VIEWERS)


class LowPoint(BaseModel):
    chainage_m: float
    sweep_velocity_m_s: float | None
    critical_m3: float | None
    liquid_m3: float | None


_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("time", "section", *WORDS), (str, ...)),
    **dict.fromkeys(NUMBERS, (float | None, ...)),
    "low_points": (list[LowPoint], ...),
}
Result = create_model("Result", **_FIELDS)
_latest: Cache[bytes] = Cache()


class NewRecord(Body):
    section: str
    kind: str
    time: str | None = None
    volume: str | None = None
    note: str = ""
    way: str | None = Field(None, description=f"Of a cleaning: {', '.join(get_args(Way))}")


def _as_json(snapshot: Snapshot) -> bytes:
    """In pieces, since the cycle's thread can run only between two calls of the encoder."""
    model, samples, pieces = snapshot.model, snapshot.samples, []
    for start in range(0, len(samples), SECTIONS_IN_A_PIECE):
        part = slice(start, start + SECTIONS_IN_A_PIECE)
        times = samples["time"][part].tolist()
        written = {time: iso_time(time) for time in set(times) if math.isfinite(time)}
        columns = {
            "time": [*map(written.get, times)],
            "section": snapshot.sections[part],
            **{name: column.tolist() for name, column in result_columns(samples[part]).items()},
            "low_points": low_points_of_all(model.sections[part], model.terrain, samples[part]),
        }
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True) if row[0]]
        pieces.append(to_json(rows, inf_nan_mode="null")[1:-1])
    return b"[" + b",".join(filter(None, pieces)) + b"]"


@router.get("/sections", response_model=list[Result])  # type: ignore[valid-type]
def latest_results(daemon: Running) -> Response:
    """The latest result of each section that has had one."""
    snapshot = daemon.snapshot
    return Response(_latest.get(snapshot, 0, lambda: _as_json(snapshot)), media_type="application/json")


@router.get("/what-if")
def try_a_change(daemon: Running, section: str, flow: str | None = None, p_out: str | None = None) -> WhatIf:
    """The slug that another flow or outlet pressure would bring, and the highest safe flow."""
    snapshot = daemon.snapshot
    requests.check_section(snapshot.site, section)
    model, index = snapshot.model, snapshot.places[section]
    new_flow = None if flow is None else requests.mass_flow(snapshot.site, section, "flow", flow)
    new_pressure = None if p_out is None else requests.pressure(snapshot.site, section, "p_out", "p_out", p_out)
    return what_if(section, model.sections[index], model.terrain, snapshot.samples[index], new_flow, new_pressure)


@router.get("/records")
def list_records(daemon: Running, store: Store, section: str | None = None) -> list[dict[str, Any]]:
    """Cleanings, ejections and drainings, and what each has taught."""
    snapshot = daemon.snapshot
    places, models = snapshot.places, snapshot.model.sections
    return [
        requests.record_json(record, models[places[record.section]])
        for record in records.list_records(store)
        if record.section in places and section in (None, record.section)
    ]


@router.post("/records", status_code=201)
def add_record(new: NewRecord, who: Dispatcher, daemon: Running, store: Store) -> dict[str, Any]:
    """Record a cleaning, an ejection or a draining. A time without an offset is in the site's time zone."""
    now = daemon.clock.now()
    record = requests.new_record(
        daemon.site, new.section, new.kind, new.time, new.volume, who.name, new.note, now, new.way
    )
    requests.add_record(store, record, now)
    return requests.record_json(record, None)


@router.delete("/records/{record_id}", status_code=204)
def withdraw_record(record_id: int, who: Engineer, daemon: Running, store: Store) -> None:
    """It stays listed, and teaches nothing any more."""
    requests.withdraw_record(store, record_id, who.name, daemon.clock.now())
